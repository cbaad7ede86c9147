#include "host/record/seen_ratings.h"

#include <stdlib.h>
#include <string.h>

#include "host/util/statistics.h"

#define RATING_QUANTILE 0.999
#define USUAL_ROUND_TRIP 0.85 /* stands in where the record does not show one */
#define ROUND_TRIP_SPREAD 0.08
#define LOWEST_ROUND_TRIP 0.5
#define NEAR 0.95 /* a window that comes this close to a limit has reached it */
enum { REPEATS = 3 };

typedef struct {
    const ff_batch *batch;
    const ff_unit_stats *stats;
    double *spare;      /* one value for each training step, and one more for each window */
    double *extreme[2]; /* one value for each window */
    bool metered;       /* most steps have a reading of stored energy */
} record;

static double power_at(const record *r, int i, int t) {
    return ff_batch_power(r->batch, r->stats->windows[i], t);
}

/* At the end of step t, which may be -1. */
static double energy_at(const record *r, int i, int t) {
    const ff_batch *batch = r->batch;
    const int w = r->stats->windows[i];
    return t < 0
               ? batch->info.has[FF_SERIES_INITIAL_ENERGY] ? ff_batch_initial_energy(batch, w) : NAN
           : batch->series[FF_SERIES_ENERGY]
               ? ff_batch_row(batch, batch->series[FF_SERIES_ENERGY], w)[t]
               : NAN;
}

/* A limit that many windows reach and none passes is a measurement. Any other is a lower bound. */
static ff_confidence judge_limit(const double *peaks, int count, double value, double tolerance) {
    int reached = 0;
    double most = value;
    for (int i = 0; i < count; i++) {
        reached += peaks[i] >= NEAR * value;
        most = fmax(most, peaks[i]);
    }
    if (reached >= REPEATS && 4 * reached >= count && value >= NEAR * NEAR * most && value > 0.0)
        return (ff_confidence){(1.0 - tolerance) * value, (1.0 + tolerance) * most, FF_MEASURED};
    return (ff_confidence){(1.0 - tolerance) * value, INFINITY, FF_AT_LEAST};
}

/* In a short record the quantile leans on the largest reading; a rating gives that a little less.
 */
static void see_power(const record *r, int k, ff_seen_ratings *seen) {
    const double sign = k == FF_CHARGE_MAX ? -1.0 : 1.0;
    size_t count = 0;
    for (int i = 0; i < r->stats->count; i++) {
        r->extreme[0][i] = 0.0;
        for (int t = 0; t < r->batch->info.steps; t++)
            if (isfinite(power_at(r, i, t)))
                r->extreme[0][i] =
                    fmax(r->extreme[0][i], r->spare[count++] = sign * power_at(r, i, t));
    }
    const double quantile = ff_quantile(r->spare, count, RATING_QUANTILE),
                 repeated = count > 1 ? ff_quantile(r->spare, count,
                                                    (double)(count - 2) / (double)(count - 1))
                                      : 0.0;
    seen->value[k] = fmax(fmax(fmin(quantile, repeated), 0.92 * quantile), 0.0);
    seen->interval[k] = judge_limit(r->extreme[0], r->stats->count, seen->value[k], 0.02);
}

/* Each window's lowest and highest energy, by the meter or else from the integral of its power. */
static void trace_energy(const record *r, double efficiency) {
    const double hours = r->batch->info.step_hours;
    for (int i = 0; i < r->stats->count; i++) {
        double energy = ff_batch_initial_energy(r->batch, r->stats->windows[i]);
        r->extreme[0][i] = r->extreme[1][i] = energy;
        for (int t = 0; t < r->batch->info.steps; t++) {
            const double power = power_at(r, i, t);
            if (isfinite(power))
                energy -= hours * (power < 0.0 ? power * efficiency : power / efficiency);
            r->extreme[0][i] = fmin(r->extreme[0][i], energy);
            r->extreme[1][i] = fmax(r->extreme[1][i], energy);
        }
    }
}

static double quantile_of(const record *r, const double *values, double share) {
    memcpy(r->spare, values, (size_t)r->stats->count * sizeof *values);
    return ff_quantile(r->spare, (size_t)r->stats->count, share);
}

/* Leaves each window's swing in `spare`'s far end, and returns that. */
static double *swings(const record *r) {
    double *swing = r->spare + (size_t)r->stats->count * (size_t)r->batch->info.steps;
    for (int i = 0; i < r->stats->count; i++)
        swing[i] = r->extreme[1][i] - r->extreme[0][i];
    return swing;
}

typedef struct {
    double in, out, stored; /* MWh */
} flows;

static flows flows_of(const record *r, int i) {
    flows f = {0.0, 0.0, 0.0};
    for (int t = 0; t < r->batch->info.steps; t++) {
        const double energy = r->batch->info.step_hours * power_at(r, i, t),
                     change = r->metered ? energy_at(r, i, t) - energy_at(r, i, t - 1) : 0.0;
        if (!isfinite(energy + change))
            continue;
        f.in += fmax(-energy, 0.0);
        f.out += fmax(energy, 0.0);
        f.stored += change;
    }
    return f;
}

static bool follows_on(const record *r, int i) {
    const ff_batch *batch = r->batch;
    return i > 0 && batch->info.has[FF_SERIES_START] &&
           fabs(ff_batch_start(batch, r->stats->windows[i]) -
                ff_batch_start(batch, r->stats->windows[i - 1]) -
                3600.0 * batch->info.step_hours * batch->info.steps) <= 3600.0;
}

/* Solves η in − out / η = stored over the whole record. Without a meter of stored energy, each
 * unbroken run of windows may have ended anywhere in the store, and that is the error. */
static void see_efficiency(const record *r, ff_seen_ratings *seen) {
    flows sum = {0.0, 0.0, 0.0};
    for (int i = 0; i < r->stats->count; i++) {
        const flows f = flows_of(r, i);
        sum = (flows){sum.in + f.in, sum.out + f.out, sum.stored + f.stored};
    }
    const double eta = (sum.stored + sqrt(sum.stored * sum.stored + 4.0 * sum.in * sum.out)) /
                       (2.0 * sum.in),
                 ratio = eta * eta;
    trace_energy(r, sqrt(USUAL_ROUND_TRIP));
    const double capacity = quantile_of(r, swings(r), 0.95);
    double variance = 0.0, drift = 0.0, lowest = 0.0, highest = 0.0, widest = 0.0;
    for (int i = 0; i < r->stats->count; i++) {
        const flows f = flows_of(r, i);
        const double miss = eta * f.in - f.out / eta - f.stored;
        variance += r->metered ? miss * miss : follows_on(r, i) ? 0.0 : capacity * capacity / 6.0;
        if (!follows_on(r, i))
            drift = lowest = highest = 0.0;
        drift += miss;
        lowest = fmin(lowest, drift);
        highest = fmax(highest, drift);
        widest = fmax(widest, highest - lowest);
    }
    const double error = hypot(sqrt(variance) / sum.in, 0.01), allowance = fmin(2.0 * error, 0.1);
    const bool possible = ratio >= LOWEST_ROUND_TRIP - allowance && ratio <= 1.0 + allowance &&
                          widest <= 3.0 * capacity;
    seen->out_over_in = sum.in > 0.0 ? ratio : INFINITY;
    seen->unbalanced = !possible && r->stats->count >= REPEATS;
    const double trust = ROUND_TRIP_SPREAD * ROUND_TRIP_SPREAD /
                         (ROUND_TRIP_SPREAD * ROUND_TRIP_SPREAD + error * error);
    const double value = seen->value[FF_EFFICIENCY] =
        sqrt(possible ? fmin(USUAL_ROUND_TRIP + trust * (ratio - USUAL_ROUND_TRIP), 0.995)
                      : USUAL_ROUND_TRIP);
    seen->interval[FF_EFFICIENCY] =
        possible && error <= ROUND_TRIP_SPREAD
            ? (ff_confidence){fmin(sqrt(ratio - 2.0 * error), value),
                              fmax(sqrt(fmin(ratio + 2.0 * error, 1.0)), value), FF_MEASURED}
            : (ff_confidence){ff_parameters[FF_EFFICIENCY].lower, 1.0, FF_UNDETERMINED};
}

static void read_energy_meter(const record *r, double limit[2]) {
    size_t count = 0;
    for (int i = 0; i < r->stats->count; i++) {
        r->extreme[0][i] = r->extreme[1][i] = NAN;
        for (int t = 0; t < r->batch->info.steps; t++) {
            const double energy =
                energy_at(r, i, t) -
                (r->batch->info.has[FF_SERIES_INITIAL_ENERGY] ? 0.0 : energy_at(r, i, 0));
            if (!isfinite(energy))
                continue;
            r->spare[count++] = energy;
            r->extreme[0][i] = fmin(r->extreme[0][i], energy);
            r->extreme[1][i] = fmax(r->extreme[1][i], energy);
        }
        if (isnan(r->extreme[0][i]))
            r->extreme[0][i] = r->extreme[1][i] =
                ff_batch_initial_energy(r->batch, r->stats->windows[i]);
    }
    const double tail = fmax(1.0 - RATING_QUANTILE, count > 20 ? 1.0 / (double)(count - 1) : 0.0);
    limit[0] = count ? ff_quantile(r->spare, count, tail) : 0.0;
    limit[1] = count ? ff_quantile(r->spare, count, 1.0 - tail) : 0.0;
}

static void see_energy(const record *r, ff_seen_ratings *seen) {
    const double *initial = r->stats->initial,
                 flow = fmax(seen->value[FF_CHARGE_MAX], seen->value[FF_DISCHARGE_MAX]) *
                        r->batch->info.step_hours;
    double limit[2];
    if (r->metered) {
        read_energy_meter(r, limit);
    } else {
        trace_energy(r, seen->value[FF_EFFICIENCY]);
        limit[0] =
            fmin(fmax(quantile_of(r, r->extreme[0], 0.2), initial[0] >= 0.0 ? 0.0 : -INFINITY),
                 initial[0]);
        limit[1] = fmax(quantile_of(r, r->extreme[1], 0.8), initial[1]);
    }
    const double *swing = swings(r);
    double range = fmax(quantile_of(r, swing, seen->unbalanced ? 1.0 : 0.95), flow);
    if (initial[0] ==
        initial[1]) { /* Limits are relative to a start, which is put where it usually is. */
        double below = 0.0, all = 0.0;
        for (int i = 0; i < r->stats->count; i++) {
            below += initial[0] - r->extreme[0][i];
            all += swing[i];
        }
        limit[0] = initial[0] - range * (all > 0.0 ? fmin(fmax(below / all, 0.0), 1.0) : 0.5);
    } else {
        range = fmax(range, limit[1] - limit[0]);
    }
    ff_confidence whole = judge_limit(swing, r->stats->count, range, r->metered ? 0.02 : 0.1);
    if (seen->unbalanced && !r->metered)
        whole = (ff_confidence){0.0, INFINITY, FF_UNDETERMINED};
    /* Only the range is known, so its interval goes to the top. */
    const double floor = seen->value[FF_ENERGY_MIN] = limit[0];
    seen->value[FF_ENERGY_MAX] = floor + range;
    seen->interval[FF_ENERGY_MAX] =
        (ff_confidence){floor + whole.low, floor + whole.high, whole.evidence};
    seen->interval[FF_ENERGY_MIN] =
        whole.evidence == FF_MEASURED
            ? (ff_confidence){floor, floor, FF_MEASURED}
            : (ff_confidence){-INFINITY, floor,
                              whole.evidence == FF_AT_LEAST ? FF_AT_MOST : FF_UNDETERMINED};
}

bool ff_see_ratings(const ff_batch *batch, const ff_unit_stats *stats, ff_seen_ratings *seen) {
    const size_t windows = (size_t)stats->count, values = windows * (size_t)batch->info.steps;
    double *memory = calloc(values + 3 * windows, sizeof *memory);
    if (!memory)
        return false;
    record r = {batch, stats, memory + 2 * windows, {memory, memory + windows}, false};
    size_t readings = 0;
    for (int i = 0; batch->series[FF_SERIES_ENERGY] && i < stats->count; i++)
        for (int t = 0; t < batch->info.steps; t++)
            readings += isfinite(energy_at(&r, i, t) - energy_at(&r, i, t - 1));
    r.metered = 2 * readings > values;
    for (int k = 0; k < FF_NAMED; k++)
        seen->value[k] = NAN;
    see_power(&r, FF_CHARGE_MAX, seen);
    see_power(&r, FF_DISCHARGE_MAX, seen);
    const int larger = seen->value[FF_CHARGE_MAX] > seen->value[FF_DISCHARGE_MAX]
                           ? FF_CHARGE_MAX
                           : FF_DISCHARGE_MAX;
    if (!(seen->value[larger] > 0.0)) { /* it has moved less often than the quantile sees */
        seen->value[larger] = stats->power;
        seen->interval[larger] = (ff_confidence){0.0, INFINITY, FF_UNDETERMINED};
    }
    seen->value[FF_POWER_MAX] = seen->value[larger];
    seen->interval[FF_POWER_MAX] = seen->interval[larger];
    /* The solver needs some room in a direction that was never seen. */
    const int smaller = FF_CHARGE_MAX + FF_DISCHARGE_MAX - larger;
    if (seen->value[smaller] < 0.05 * seen->value[larger]) {
        seen->interval[smaller] = (ff_confidence){seen->value[smaller], INFINITY, FF_UNDETERMINED};
        seen->value[smaller] = 0.05 * seen->value[larger];
    }
    see_efficiency(&r, seen);
    see_energy(&r, seen);
    free(memory);
    return true;
}
