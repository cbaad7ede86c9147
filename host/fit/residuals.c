#include "host/fit/residuals.h"

#include <stdlib.h>

#include "host/util/statistics.h"
#include "kernels/random.h"

#define NEGLIGIBLE 1e-3 /* root mean square error over the unit's power */
#define CLOSE 0.1       /* the share of the signal, beyond noise, that a close fit may miss */
enum { USUAL_PARAMETERS = 6, ENOUGH_READINGS = 200 };

void ff_sketch_add(ff_error_sketch *sketch, const ff_batch *batch, int window, int t,
                   double error) {
    sketch->square += error * error;
    sketch->count++;
    const double first = ff_batch_start(batch, window) / (3600.0 * batch->info.step_hours);
    if (!batch->info.has[FF_SERIES_START] || !(fabs(first) < 1e15))
        return;
    uint64_t key = (uint64_t)((int64_t)(first + 0.5) + t);
    const uint64_t hash = random_bits(&key);
    sketch->bucket[(hash >> 1) % FF_SKETCH_SIZE] += hash & 1 ? error : -error;
}

/* The sketch is scaled to the length that it estimates, which is known. */
void ff_sketch_keep(const ff_error_sketch *sketch, int fitted, ff_result *result) {
    double length = 0.0;
    for (int i = 0; i < FF_SKETCH_SIZE; i++)
        length += sketch->bucket[i] * sketch->bucket[i];
    const double sd = result->metric.error_sd =
        sqrt(sketch->square / fmax(sketch->count - fitted, 0.5 * sketch->count));
    for (int i = 0; i < FF_SKETCH_SIZE; i++)
        result->error_sketch[i] =
            length > 0.0 && sd < 1e30 ? (float)(sketch->bucket[i] * sd / sqrt(length)) : 0.0F;
}

typedef struct {
    double count, square, fourth, lagged, signal;
    double response; /* the forecast's squared departures from its own mean window */
} moments;

/* White noise has no heavy tails and no memory. It is not enough that the model says nothing and
 * the readings are all noise; and few readings can look white only because they are few. */
static bool is_noise(const moments *m) {
    const double kurtosis = m->count * m->fourth / (m->square * m->square),
                 correlation = m->lagged / m->square;
    return kurtosis < 4.0 + 5.0 * sqrt(24.0 / m->count) &&
           fabs(correlation) < 0.02 + 4.0 / sqrt(m->count) &&
           m->response > 100.0 * m->square / m->count &&
           (m->count >= ENOUGH_READINGS || (m->count >= 40.0 && m->square < 0.05 * m->signal));
}

/* Noise is no more than the median error suggests, nor than the errors' memory leaves room for. */
static bool is_close(const moments *m, double *sizes) {
    const double deviation = 1.4826 * ff_quantile(sizes, (size_t)m->count, 0.5);
    const double noise =
        fmax(fmin(m->count * deviation * deviation, m->square - 2.0 * fabs(m->lagged)), 0.0);
    return m->square - noise <= CLOSE * (m->signal - noise);
}

bool ff_test_residuals(const ff_batch *batch, const ff_unit_stats *stats,
                       const ff_dispatch_query *query, const ff_schedules *schedules,
                       const unsigned char *left_out, ff_result *result, ff_residuals *residuals) {
    const size_t steps = (size_t)batch->info.steps;
    const int channels = ff_channels(&batch->info);
    double *sum = calloc(steps * (1 + (size_t)stats->count * (size_t)channels), sizeof *sum);
    if (!sum)
        return false;
    double *sizes = sum + steps;
    moments m = {0};
    ff_error_sketch sketch = {0};
    for (int i = 0; i < stats->count; i++) {
        const int w = stats->windows[i], slot = query->slot + w - query->first_window;
        const double *charge = ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                     *discharge = ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot);
        double before[2] = {0.0, 0.0};
        for (size_t t = 0, at = (size_t)w * steps; t < steps; t++, at++) {
            const double net = discharge[t] - charge[t],
                         forecast[2] = {channels == 2 ? charge[t] : net, discharge[t]},
                         miss = ff_batch_power(batch, w, (int)t) - net;
            sum[t] += net;
            m.response += net * net;
            if (left_out && left_out[at])
                continue;
            if (isfinite(miss))
                ff_sketch_add(&sketch, batch, w, (int)t, miss);
            for (int channel = 0; channel < (channels == 2 ? 2 : 1); channel++) {
                const double y = ff_batch_observed(batch, channel)[at], r = y - forecast[channel];
                if (!isfinite(r))
                    continue;
                sizes[(size_t)m.count++] = fabs(r);
                m.square += r * r;
                m.fourth += r * r * r * r;
                m.lagged += r * before[channel];
                m.signal += y * y;
                before[channel] = r;
            }
        }
    }
    for (size_t t = 0; t < steps; t++)
        m.response -= sum[t] * sum[t] / stats->count;
    ff_sketch_keep(&sketch, USUAL_PARAMETERS, result);
    residuals->explained =
        m.square <= m.count * NEGLIGIBLE * NEGLIGIBLE * stats->power * stats->power || is_noise(&m);
    residuals->close = residuals->explained || is_close(&m, sizes);
    free(sum);
    return true;
}
