#include "host/fit/residuals.h"

#include <stdlib.h>

#include "host/util/statistics.h"
#include "kernels/random.h"

/* Normal noise has a kurtosis of 3 and no correlation from step to step. Each limit is a fixed
 * allowance, since a real meter is not quite normal, plus so many standard errors of the estimate.
 * They are wide because a fleet has thousands of units, and hardly any should fail by chance. */
#define MOST_KURTOSIS 4.0
#define KURTOSIS_ERRORS 5.0
#define MOST_CORRELATION 0.02
#define CORRELATION_ERRORS 4.0

/* A forecast must vary from window to window by this many variances of the noise, in all. That is
 * ten standard deviations, far more than a few parameters can find in noise alone. */
#define LEAST_RESPONSE 100.0

/* With this many readings those tests have the power to fail. Down to the second number they are
 * believed only if the squared error is also below this share of the readings' squares. */
#define ENOUGH_READINGS 200.0
#define FEWEST_READINGS 40.0
#define SMALL_ERROR 0.05

/* No plant has a better round trip than this. */
#define BEST_ROUND_TRIP 0.98

/* A close fit leaves at most this share of the readings' squares, beyond the noise. Its residuals
 * can then be trusted to point at outliers. */
#define CLOSE 0.1

/* A normal standard deviation over its median absolute value. */
#define SD_OVER_MEDIAN 1.4826

/* The simplest model fits this many values, which take that many degrees of freedom from the error.
 */
enum { USUAL_PARAMETERS = 6 };

int64_t ff_first_step(const ff_batch *batch, int window) {
    const double first = ff_batch_start(batch, window) / (3600.0 * batch->info.step_hours);
    return batch->info.has[FF_SERIES_START] && fabs(first) < 1e15 ? (int64_t)(first + 0.5)
                                                                  : FF_NO_STEP;
}

void ff_sketch_add(ff_error_sketch *sketch, int64_t first_step, int t, double error) {
    static const double sign[2] = {-1.0, 1.0}; /* A branch on a random bit is slow. */
    sketch->square += error * error;
    sketch->count++;
    if (first_step == FF_NO_STEP)
        return;
    uint64_t key = (uint64_t)(first_step + t);
    const uint64_t hash = random_bits(&key);
    sketch->bucket[(hash >> 1) % FF_SKETCH_SIZE] += sign[hash & 1] * error;
}

/* A sketch's length only estimates the errors' standard deviation. That is known exactly, so the
 * sketch is scaled to it. */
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

/* White noise has no heavy tails and no memory. Two cases look white and must not pass: a model
 * that says nothing of readings that are all noise, and readings that are too few to show anything.
 */
static bool is_noise(const moments *m) {
    const double kurtosis = m->count * m->fourth / (m->square * m->square),
                 correlation = m->lagged / m->square;
    return kurtosis < MOST_KURTOSIS + KURTOSIS_ERRORS * sqrt(24.0 / m->count) &&
           fabs(correlation) < MOST_CORRELATION + CORRELATION_ERRORS / sqrt(m->count) &&
           m->response > LEAST_RESPONSE * m->square / m->count &&
           (m->count >= ENOUGH_READINGS ||
            (m->count >= FEWEST_READINGS && m->square < SMALL_ERROR * m->signal));
}

/* A loose fit that finds a store without losses has spent its efficiency on something else that the
 * model lacks, however white the rest may look. */
static bool hides_a_misfit(const moments *m, const ff_unit_stats *stats, const ff_result *result) {
    return result->model != FF_GENERAL && isnan(stats->held[FF_EFFICIENCY]) &&
           m->square >= SMALL_ERROR * m->signal &&
           ff_parameter_in_force(result->theta, FF_CHARGE_EFFICIENCY) *
                   ff_parameter_in_force(result->theta, FF_DISCHARGE_EFFICIENCY) >
               BEST_ROUND_TRIP;
}

/* The noise is put at the smaller of two estimates: one from the median error, which large misses
 * do not move, and the part of the squared error that is not shared by neighbouring steps. */
static bool is_close(const moments *m, double *sizes) {
    const double deviation = SD_OVER_MEDIAN * ff_quantile(sizes, (size_t)m->count, 0.5);
    const double noise =
        fmax(fmin(m->count * deviation * deviation, m->square - 2.0 * fabs(m->lagged)), 0.0);
    return m->square - noise <= CLOSE * (m->signal - noise);
}

bool ff_test_residuals(const ff_batch *batch, const ff_unit_stats *stats,
                       const ff_dispatch_query *query, const ff_schedules *schedules,
                       const unsigned char *left_out, ff_result *result, ff_residuals *residuals) {
    const size_t steps = (size_t)batch->info.steps;
    const int channels = ff_channels(&batch->info);
    double *sum =
        calloc(steps * (1 + (size_t)stats->training.count * (size_t)channels), sizeof *sum);
    if (!sum)
        return false;
    double *sizes = sum + steps, *next_size = sizes;
    const double *const observed[2] = {ff_batch_observed(batch, 0), ff_batch_observed(batch, 1)};
    moments m = {0};
    ff_error_sketch sketch = {0};
    for (int i = 0; i < stats->training.count; i++) {
        const int w = stats->training.window[i], slot = query->slot + w - query->first_window;
        const double *charge = ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                     *discharge = ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot);
        const int64_t first_step = ff_first_step(batch, w);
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
                ff_sketch_add(&sketch, first_step, (int)t, miss);
            for (int channel = 0; channel < (channels == 2 ? 2 : 1); channel++) {
                const double y = observed[channel][at], r = y - forecast[channel];
                if (!isfinite(r))
                    continue;
                *next_size++ = fabs(r);
                m.square += r * r;
                m.fourth += r * r * r * r;
                m.lagged += r * before[channel];
                m.signal += y * y;
                before[channel] = r;
            }
        }
    }
    m.count = (double)(next_size - sizes);
    for (size_t t = 0; t < steps; t++)
        m.response -= sum[t] * sum[t] / stats->training.count;
    ff_sketch_keep(&sketch, USUAL_PARAMETERS, result);
    residuals->explained = m.square <= m.count * FF_NEGLIGIBLE_POWER * FF_NEGLIGIBLE_POWER *
                                           stats->power * stats->power ||
                           (is_noise(&m) && !hides_a_misfit(&m, stats, result));
    residuals->close = residuals->explained || is_close(&m, sizes);
    free(sum);
    return true;
}
