#include "host/record/seen_ratings.h"

#include <stdlib.h>
#include <string.h>

#include "host/domain/rating.h"
#include "host/util/statistics.h"

/* A rating is this quantile of the readings: the top, less the odd reading that is too high. */
#define RATING_QUANTILE 0.999

/* In a short record that quantile leans on the single largest reading. The rating is then the
 * second largest, but at least this share of the quantile. */
#define LONE_PEAK_SHARE 0.92

/* A limit is measured if windows keep coming this near to it: at least so many, and this share of
 * all. Otherwise the record only shows a lower bound. */
#define NEAR 0.95
#define REACHING_SHARE 0.25
enum { REPEATS = 3 };

/* The relative error of a metered limit, and of a range of energy that is summed from power. */
#define METER_TOLERANCE 0.02
#define SUMMED_TOLERANCE 0.1

/* The solver needs some room in a direction that was never seen: this share of the other one. */
#define UNSEEN_DIRECTION_SHARE 0.05

/* The prior of the round trip is that of a lithium battery with its auxiliary load. An estimate is
 * shrunk towards it, and it stands in where the record does not show one. */
#define USUAL_ROUND_TRIP 0.85
#define ROUND_TRIP_SPREAD 0.08

/* No working plant returns less than this, and none is without loss. */
#define LOWEST_ROUND_TRIP 0.5
#define HIGHEST_ROUND_TRIP 0.995

/* However long the record, the meters leave this error in a round trip. However short, an estimate
 * may lie only so far outside the possible before the record counts as unbalanced. */
#define LEAST_ROUND_TRIP_ERROR 0.01
#define MOST_ALLOWANCE 0.1

/* A record is also unbalanced if its summed energy drifts by this many capacities, which no store
 * could hide. Noise and a wrong efficiency account for less. */
#define WIDEST_DRIFT 3.0

/* The capacity is this quantile of the windows' swings of energy, so that one bad day does not set
 * it. */
#define CAPACITY_QUANTILE 0.95

/* Summed energy drifts within a window, so its limits come from these quantiles of the windows'
 * lows and highs, well inside the extremes. */
#define SUMMED_LOW_QUANTILE 0.2
#define SUMMED_HIGH_QUANTILE 0.8

/* From this many readings of stored energy on, the most extreme one at each end is not believed. */
enum { READINGS_TO_TRIM = 21 };

typedef struct {
    const ff_batch *batch;
    const ff_unit_stats *stats;
    double *spare;      /* one value for each training step, and one more for each window */
    double *extreme[2]; /* one value for each window */
    bool metered;       /* most steps have a reading of stored energy */
} record;

static double power_at(const record *r, int i, int t) {
    return ff_batch_power(r->batch, r->stats->training.window[i], t);
}

/* At the end of step t, which may be -1. */
static double energy_at(const record *r, int i, int t) {
    const ff_batch *batch = r->batch;
    const int w = r->stats->training.window[i];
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
    if (reached >= REPEATS && reached >= REACHING_SHARE * count && value >= NEAR * NEAR * most &&
        value > 0.0)
        return (ff_confidence){(1.0 - tolerance) * value, (1.0 + tolerance) * most, FF_MEASURED};
    return (ff_confidence){(1.0 - tolerance) * value, INFINITY, FF_AT_LEAST};
}

static void see_power(const record *r, int k, ff_seen_ratings *seen) {
    const double sign = k == FF_CHARGE_MAX ? -1.0 : 1.0;
    size_t count = 0;
    for (int i = 0; i < r->stats->training.count; i++) {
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
    seen->value[k] = fmax(fmax(fmin(quantile, repeated), LONE_PEAK_SHARE * quantile), 0.0);
    seen->interval[k] =
        judge_limit(r->extreme[0], r->stats->training.count, seen->value[k], METER_TOLERANCE);
}

/* Each window's lowest and highest energy, by the meter or else from the integral of its power. */
static void trace_energy(const record *r, double efficiency) {
    const double hours = r->batch->info.step_hours;
    for (int i = 0; i < r->stats->training.count; i++) {
        double energy = ff_batch_initial_energy(r->batch, r->stats->training.window[i]);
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
    memcpy(r->spare, values, (size_t)r->stats->training.count * sizeof *values);
    return ff_quantile(r->spare, (size_t)r->stats->training.count, share);
}

/* Leaves each window's swing in `spare`'s far end, and returns that. */
static double *swings(const record *r) {
    double *swing = r->spare + (size_t)r->stats->training.count * (size_t)r->batch->info.steps;
    for (int i = 0; i < r->stats->training.count; i++)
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

/* Solves η in − out / η = stored over the whole record. Without a meter of stored energy, each
 * unbroken run of windows may have begun and ended anywhere in the store. The difference of two
 * such uniform draws has a variance of capacity² / 6, and that is the estimate's error. */
static void see_efficiency(const record *r, ff_seen_ratings *seen) {
    flows sum = {0.0, 0.0, 0.0};
    for (int i = 0; i < r->stats->training.count; i++) {
        const flows f = flows_of(r, i);
        sum = (flows){sum.in + f.in, sum.out + f.out, sum.stored + f.stored};
    }
    const double eta = (sum.stored + sqrt(sum.stored * sum.stored + 4.0 * sum.in * sum.out)) /
                       (2.0 * sum.in),
                 ratio = eta * eta;
    trace_energy(r, sqrt(USUAL_ROUND_TRIP));
    const double capacity = quantile_of(r, swings(r), CAPACITY_QUANTILE);
    double variance = 0.0, drift = 0.0, lowest = 0.0, highest = 0.0, widest = 0.0;
    for (int i = 0; i < r->stats->training.count; i++) {
        const flows f = flows_of(r, i);
        const double miss = eta * f.in - f.out / eta - f.stored;
        variance += r->metered                                      ? miss * miss
                    : ff_timeline_follows_on(r->stats->training, i) ? 0.0
                                                                    : capacity * capacity / 6.0;
        if (!ff_timeline_follows_on(r->stats->training, i))
            drift = lowest = highest = 0.0;
        drift += miss;
        lowest = fmin(lowest, drift);
        highest = fmax(highest, drift);
        widest = fmax(widest, highest - lowest);
    }
    const double error = hypot(sqrt(variance) / sum.in, LEAST_ROUND_TRIP_ERROR),
                 allowance = fmin(2.0 * error, MOST_ALLOWANCE);
    const bool possible = ratio >= LOWEST_ROUND_TRIP - allowance && ratio <= 1.0 + allowance &&
                          widest <= WIDEST_DRIFT * capacity;
    seen->out_over_in = sum.in > 0.0 ? ratio : INFINITY;
    seen->unbalanced = !possible && r->stats->training.count >= REPEATS;
    const double trust = ROUND_TRIP_SPREAD * ROUND_TRIP_SPREAD /
                         (ROUND_TRIP_SPREAD * ROUND_TRIP_SPREAD + error * error);
    const double value = seen->value[FF_EFFICIENCY] = sqrt(
        possible ? fmin(USUAL_ROUND_TRIP + trust * (ratio - USUAL_ROUND_TRIP), HIGHEST_ROUND_TRIP)
                 : USUAL_ROUND_TRIP);
    seen->interval[FF_EFFICIENCY] =
        possible && error <= ROUND_TRIP_SPREAD
            ? (ff_confidence){fmin(sqrt(ratio - 2.0 * error), value),
                              fmax(sqrt(fmin(ratio + 2.0 * error, 1.0)), value), FF_MEASURED}
            : (ff_confidence){ff_parameters[FF_EFFICIENCY].lower, 1.0, FF_UNDETERMINED};
}

static void read_energy_meter(const record *r, double limit[2]) {
    size_t count = 0;
    for (int i = 0; i < r->stats->training.count; i++) {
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
                ff_batch_initial_energy(r->batch, r->stats->training.window[i]);
    }
    const double tail =
        fmax(1.0 - RATING_QUANTILE, count >= READINGS_TO_TRIM ? 1.0 / (double)(count - 1) : 0.0);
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
        limit[0] = fmin(fmax(quantile_of(r, r->extreme[0], SUMMED_LOW_QUANTILE),
                             initial[0] >= 0.0 ? 0.0 : -INFINITY),
                        initial[0]);
        limit[1] = fmax(quantile_of(r, r->extreme[1], SUMMED_HIGH_QUANTILE), initial[1]);
    }
    const double *swing = swings(r);
    double range = fmax(quantile_of(r, swing, seen->unbalanced ? 1.0 : CAPACITY_QUANTILE), flow);
    /* If every window starts at one level, the limits are relative to it. The range is then laid
     * about that level in the proportion in which the unit usually swings below it and above. */
    if (initial[0] == initial[1]) {
        double below = 0.0, all = 0.0;
        for (int i = 0; i < r->stats->training.count; i++) {
            below += initial[0] - r->extreme[0][i];
            all += swing[i];
        }
        limit[0] = initial[0] - range * (all > 0.0 ? fmin(fmax(below / all, 0.0), 1.0) : 0.5);
    } else {
        range = fmax(range, limit[1] - limit[0]);
    }
    ff_confidence whole = judge_limit(swing, r->stats->training.count, range,
                                      r->metered ? METER_TOLERANCE : SUMMED_TOLERANCE);
    if (seen->unbalanced && !r->metered)
        whole = (ff_confidence){0.0, INFINITY, FF_UNDETERMINED};
    /* The record shows the range, energy_max - energy_min, and not where it lies. So the floor is
     * taken as given, and the whole interval of the range is put on energy_max. */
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

/* Lays a known range over the one that was seen. Limits that are relative to the windows' start
 * keep their proportion about it. Others keep their middle, as far as the floor then stays above
 * zero.
 */
static void place_known_range(const ff_unit_stats *stats, ff_seen_ratings *seen) {
    const double floor = seen->value[FF_ENERGY_MIN], span = seen->value[FF_ENERGY_MAX] - floor,
                 start = stats->initial[0], range = stats->range;
    const double placed = start == stats->initial[1] ? start - (start - floor) * range / span
                                                     : floor + 0.5 * (span - range);
    ff_tie_limits(floor >= 0.0 ? fmax(placed, 0.0) : placed, range, seen->value);
    const double lowest = fmin(floor, floor + span - range),
                 highest = fmax(floor, floor + span - range);
    seen->interval[FF_ENERGY_MIN] =
        (ff_confidence){lowest, highest,
                        seen->interval[FF_ENERGY_MAX].evidence == FF_UNDETERMINED ? FF_UNDETERMINED
                                                                                  : FF_DESCRIPTIVE};
    ff_tie_intervals(range, seen->interval);
}

bool ff_see_ratings(const ff_unit_stats *stats, ff_seen_ratings *seen) {
    const ff_batch *batch = stats->training.batch;
    const size_t windows = (size_t)stats->training.count,
                 values = windows * (size_t)batch->info.steps;
    double *memory = calloc(values + 3 * windows, sizeof *memory);
    if (!memory)
        return false;
    record r = {batch, stats, memory + 2 * windows, {memory, memory + windows}, false};
    size_t readings = 0;
    for (int i = 0; batch->series[FF_SERIES_ENERGY] && i < stats->training.count; i++)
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
    const int smaller = FF_CHARGE_MAX + FF_DISCHARGE_MAX - larger;
    if (seen->value[smaller] < UNSEEN_DIRECTION_SHARE * seen->value[larger]) {
        seen->interval[smaller] = (ff_confidence){seen->value[smaller], INFINITY, FF_UNDETERMINED};
        seen->value[smaller] = UNSEEN_DIRECTION_SHARE * seen->value[larger];
    }
    see_efficiency(&r, seen);
    see_energy(&r, seen);
    if (!isnan(stats->range))
        place_known_range(stats, seen);
    free(memory);
    return true;
}
