/* Corrects the marks on a record with the residuals of a close fit. */
#include "host/record/outages.h"

/* An outlier misses the fit by this many standard deviations, which normal noise does about twice
 * in a billion readings. It must also be this many times the forecast: a meter's fault adds power,
 * whereas a reading that falls short may be the unit's own choice. */
#define OUTLIER_DEVIATIONS 6.0
#define OUTLIER_FACTOR 2.0

/* Outliers are rare by definition. A record may have this many, and this share of its readings
 * more. Beyond that, large errors are the model's. */
#define FEW_OUTLIERS 3.0
#define OUTLIER_SHARE 0.005
enum { MOST_OUTLIERS = 64 };

/* An exact fit still leaves the solver's error, so the noise's variance is taken to be at least
 * this share of the unit's power squared. */
#define LEAST_VARIANCE 1e-10

/* An idle window is the unit's own choice unless the fit's squared error there exceeds that of
 * forecasting zero by this many variances (five deviations), and by this share of the unit's power
 * squared (a step at 3% of its power). */
#define IDLE_VARIANCES 25.0
#define IDLE_POWER_SQUARED 1e-3

typedef struct {
    const ff_unit_stats *stats;
    const ff_schedules *schedules;
    size_t shift; /* from a place in the batch to the same one in the schedules */
    unsigned char *left_out;
} revision;

typedef struct {
    size_t at;
    double square, readings_square;
    bool too_large; /* the channel that misses most has a reading far above its forecast */
} residual;

static residual residual_at(const revision *v, size_t at) {
    const ff_batch *batch = v->stats->training.batch;
    const int channels = ff_channels(&batch->info) == 2 ? 2 : 1;
    const double charge = v->schedules->output[FF_OUT_CHARGE][at + v->shift],
                 discharge = v->schedules->output[FF_OUT_DISCHARGE][at + v->shift];
    const double forecast[2] = {channels == 2 ? charge : discharge - charge, discharge};
    residual r = {.at = at};
    for (int channel = 0; channel < channels; channel++) {
        const double y = ff_batch_observed(batch, channel)[at], miss = y - forecast[channel];
        if (!isfinite(miss))
            continue;
        if (miss * miss > r.square)
            r.too_large = fabs(y) > OUTLIER_FACTOR * fabs(forecast[channel]);
        r.square += miss * miss;
        r.readings_square += y * y;
    }
    return r;
}

/* Keeps the `room` largest residuals in `worst`, and returns the variance of all the others. */
static double find_worst(const revision *v, int room, residual worst[MOST_OUTLIERS + 1]) {
    const ff_timeline training = v->stats->training;
    double sum = 0.0, count = 0.0;
    for (int i = 0; i < training.count; i++)
        for (int t = 0; t < training.batch->info.steps; t++) {
            const size_t at = ff_timeline_place(training, i, t);
            if (v->left_out[at])
                continue;
            const residual r = residual_at(v, at);
            int rank = room;
            for (; rank > 0 && r.square > worst[rank - 1].square; rank--)
                worst[rank] = worst[rank - 1];
            worst[rank] = r;
            sum += worst[room].square;
            count += ff_channels(&training.batch->info);
        }
    return fmax(sum / fmax(count, 1.0), LEAST_VARIANCE * v->stats->power * v->stats->power);
}

/* Returns whether training window i was marked idle, and is so no longer. */
static bool restore_idle_window(const revision *v, int i, double variance) {
    const ff_timeline training = v->stats->training;
    const size_t first = ff_timeline_place(training, i, 0),
                 end = first + (size_t)training.batch->info.steps;
    if (!(v->left_out[first] & FF_IDLE))
        return false;
    double excess = 0.0;
    for (size_t at = first; at < end; at++) {
        const residual r = residual_at(v, at);
        excess += r.square;
        excess -= r.readings_square;
    }
    if (excess >
        fmax(IDLE_VARIANCES * variance, IDLE_POWER_SQUARED * v->stats->power * v->stats->power))
        return false;
    for (size_t at = first; at < end; at++)
        v->left_out[at] &= (unsigned char)~FF_IDLE;
    return true;
}

bool ff_revise_outages(const ff_unit_stats *stats, const ff_dispatch_query *query,
                       const ff_schedules *schedules, unsigned char *left_out) {
    const ff_fleet_info *info = &stats->training.batch->info;
    const revision v = {stats, schedules,
                        (size_t)(query->slot - query->first_window) * (size_t)info->steps,
                        left_out};
    const int room = (int)fmin(FEW_OUTLIERS + OUTLIER_SHARE * stats->training.count * info->steps *
                                                  ff_channels(info),
                               MOST_OUTLIERS);
    residual worst[MOST_OUTLIERS + 1] = {{0}};
    const double variance = find_worst(&v, room, worst);
    bool changed = false;
    for (int n = 0; n < room; n++)
        if (worst[n].too_large &&
            worst[n].square > OUTLIER_DEVIATIONS * OUTLIER_DEVIATIONS * variance) {
            left_out[worst[n].at] |= FF_OUTLIER;
            changed = true;
        }
    for (int i = 0; i < stats->training.count; i++)
        changed |= restore_idle_window(&v, i, variance);
    return changed;
}

unsigned ff_clear_marks(ff_timeline training, unsigned cleared, unsigned char *left_out) {
    unsigned remaining = 0;
    for (int i = 0; i < training.count; i++)
        for (int t = 0; t < training.batch->info.steps; t++)
            remaining |= left_out[ff_timeline_place(training, i, t)] &= (unsigned char)~cleared;
    return remaining;
}
