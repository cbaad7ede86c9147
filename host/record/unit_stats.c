#include "host/record/unit_stats.h"

#include <math.h>
#include <stdlib.h>

/* The first guess at efficiency leans on a typical battery's, one way and both ways, where the
 * record says little. It stays within the round trips that storage plants have; the fit may go on
 * from there. */
#define TYPICAL_EFFICIENCY 0.9
#define TYPICAL_ROUND_TRIP 0.81
#define LOWEST_FIRST_ROUND_TRIP 0.6
#define HIGHEST_FIRST_ROUND_TRIP 0.96

/* A meter's noise reaches about six times its mean size, but no further. */
#define NOISE_REACH 6.0

static double max(double a, double b) { return a > b ? a : b; }

/* Observed charge and discharge at one step; zero where not seen. Returns whether either was. */
static inline bool flows(const ff_batch *batch, int window, int t, double flow[2]) {
    const double first = ff_batch_row(batch, ff_batch_observed(batch, 0), window)[t];
    if (ff_channels(&batch->info) == 1) {
        flow[0] = isfinite(first) ? max(-first, 0.0) : 0.0;
        flow[1] = isfinite(first) ? max(first, 0.0) : 0.0;
        return isfinite(first);
    }
    const double second = ff_batch_row(batch, ff_batch_observed(batch, 1), window)[t];
    flow[0] = isfinite(first) ? first : 0.0;
    flow[1] = isfinite(second) ? second : 0.0;
    return isfinite(first) || isfinite(second);
}

/* Training takes the windows that are usable, observed and not held out, up to train.max_windows.
 */
static void choose_windows(ff_timeline record, int limit, int *windows, ff_unit_stats *s) {
    const ff_batch *batch = record.batch;
    ff_timeline training = {batch, windows, 0};
    for (int i = 0; i < record.count; i++) {
        const int w = record.window[i];
        const bool usable = ff_batch_usable(batch, w);
        bool seen = false;
        double flow[2];
        for (int t = 0; t < batch->info.steps && !seen; t++)
            seen = flows(batch, w, t, flow);
        s->skipped += !usable;
        if (usable && seen && !ff_batch_held_out(batch, w))
            windows[training.count++] = w;
    }
    s->training = limit > 0 ? ff_timeline_latest(training, limit) : training;
}

/* The mean of the values at or above their mean: a peak that one noisy reading does not set. */
static double typical_peak(const double *values, int count) {
    double mean = 0.0, sum = 0.0, above = 0.0;
    for (int i = 0; i < count; i++)
        mean += values[i] / count;
    for (int i = 0; i < count; i++) {
        sum += values[i] >= mean ? values[i] : 0.0;
        above += values[i] >= mean;
    }
    return above > 0.0 ? sum / above : mean;
}

/* The median over windows of the mean absolute price, which spikes do not move. */
static double price_level(const ff_batch *batch, const ff_unit_stats *s, double *spare) {
    for (int i = 0; i < s->training.count; i++) {
        const double *price = ff_batch_prices(batch, s->training.window[i]);
        double sum = 0.0;
        for (int t = 0; t < batch->info.steps; t++)
            sum += fabs(price[t]);
        spare[i] = sum / batch->info.steps;
    }
    ff_sort_numbers(spare, (size_t)s->training.count);
    return spare[s->training.count / 2] > 0.0   ? spare[s->training.count / 2]
           : spare[s->training.count - 1] > 0.0 ? spare[s->training.count - 1]
                                                : 1.0;
}

/* Units tend to end their windows at one level, so energy out rises with energy in at the
 * round-trip efficiency. Also finds the peak power. */
static void measure_flows(const ff_batch *batch, ff_unit_stats *s, double *spare) {
    double in = 0.0, out = 0.0, in_in = 0.0, in_out = 0.0;
    for (int i = 0; i < s->training.count; i++) {
        double total[2] = {0.0, 0.0}, flow[2], peak = 0.0;
        for (int t = 0; t < batch->info.steps; t++) {
            flows(batch, s->training.window[i], t, flow);
            total[0] += flow[0];
            total[1] += flow[1];
            peak = max(peak, max(fabs(flow[0]), fabs(flow[1])));
        }
        spare[i] = peak;
        total[1] -= TYPICAL_EFFICIENCY * ff_batch_initial_energy(batch, s->training.window[i]) /
                    batch->info.step_hours;
        in += total[0];
        out += total[1];
        in_in += total[0] * total[0];
        in_out += total[0] * total[1];
    }
    s->power = typical_peak(spare, s->training.count);
    const double prior = s->power * s->power / (batch->info.step_hours * batch->info.step_hours);
    const double round_trip = (in_out - in * out / s->training.count + TYPICAL_ROUND_TRIP * prior) /
                              (in_in - in * in / s->training.count + prior);
    s->efficiency = sqrt(fmin(fmax(round_trip, LOWEST_FIRST_ROUND_TRIP), HIGHEST_FIRST_ROUND_TRIP));
}

static void measure_energy(const ff_batch *batch, ff_unit_stats *s, double *spare) {
    const double in = batch->info.step_hours * s->efficiency,
                 out = batch->info.step_hours / s->efficiency;
    const int count = s->training.count;
    double *depths = spare, *heights = spare + count, furthest[2] = {-INFINITY, -INFINITY};
    for (int i = 0; i < count; i++) {
        double energy = ff_batch_initial_energy(batch, s->training.window[i]), depth = -energy,
               height = energy, flow[2];
        furthest[0] = max(furthest[0], depth);
        furthest[1] = max(furthest[1], height);
        for (int t = 0; t < batch->info.steps; t++) {
            flows(batch, s->training.window[i], t, flow);
            energy += in * flow[0] - out * flow[1];
            depth = max(depth, -energy);
            height = max(height, energy);
        }
        depths[i] = depth;
        heights[i] = height;
    }
    s->energy[0] = -typical_peak(depths, count);
    s->energy[1] = typical_peak(heights, count);
    s->initial[0] = -furthest[0];
    s->initial[1] = furthest[1];
}

/* A known range and one held limit give the other limit. The fleet outranks the config, so a limit
 * of the config's gives way where both are held. */
static bool apply_range(const ff_batch *batch, int unit, ff_unit_stats *s) {
    const double range = *ff_batch_known(batch, unit, FF_KNOWN_RANGE);
    const double floor = *ff_batch_known(batch, unit, FF_ENERGY_MIN),
                 top = *ff_batch_known(batch, unit, FF_ENERGY_MAX);
    double *held = s->held;
    if (isnan(range))
        return true;
    if (!isnan(floor) && !isnan(top))
        return fabs(top - floor - range) <= FF_SAME_VALUE * range;
    if (isnan(top) && !isnan(held[FF_ENERGY_MIN]))
        held[FF_ENERGY_MAX] = held[FF_ENERGY_MIN] + range;
    else if (!isnan(held[FF_ENERGY_MAX]))
        held[FF_ENERGY_MIN] = held[FF_ENERGY_MAX] - range;
    else
        s->range = range;
    return range >= 0.0 && isfinite(range);
}

static bool find_held(const ff_staged_batch *staged, int unit, ff_unit_stats *s) {
    const ff_batch *batch = &staged->batch;
    const int values = staged->layout->values;
    const double *known = ff_batch_known(batch, unit, 0);
    bool finite = true;
    for (int k = 0; k < values; k++) {
        s->held[k] = isnan(known[k]) && !staged->layout->general ? ff_config_held(staged->config, k)
                                                                 : known[k];
        finite = finite && !isinf(s->held[k]);
    }
    if (staged->layout->general)
        return finite;
    if (!apply_range(batch, unit, s))
        return false;
    const bool starts_outside = !batch->info.has[FF_SERIES_INITIAL_ENERGY] &&
                                (s->held[FF_ENERGY_MIN] > 0.0 || s->held[FF_ENERGY_MAX] < 0.0);
    return ff_parameter_impossible(s->held) < 0 && !starts_outside;
}

/* For each window of the record, `windows` has room for one value and `spare` for two. */
static void gather_unit(const ff_staged_batch *staged, int unit, ff_timeline record, int *windows,
                        double *spare, ff_unit_stats *stats) {
    const ff_batch *batch = &staged->batch;
    *stats = (ff_unit_stats){.record = record, .range = NAN};
    choose_windows(record, staged->config->train.max_windows, windows, stats);
    const bool possible = find_held(staged, unit, stats);
    stats->status = !possible                    ? FF_UNIT_IMPOSSIBLE
                    : stats->training.count == 0 ? FF_UNIT_NO_WINDOWS
                                                 : FF_UNIT_OK;
    if (stats->status != FF_UNIT_OK)
        return;
    measure_flows(batch, stats, spare);
    if (!(stats->power > 0.0)) {
        stats->status = FF_UNIT_NO_ACTIVITY;
        return;
    }
    if (!staged->layout->general &&
        (stats->held[FF_POWER_MAX] == 0.0 && isnan(stats->held[FF_CHARGE_MAX]) &&
         isnan(stats->held[FF_DISCHARGE_MAX])))
        stats->status = FF_UNIT_IMPOSSIBLE;
    stats->price = price_level(batch, stats, spare);
    measure_energy(batch, stats, spare);
}

ff_status ff_batch_stats_gather(const ff_staged_batch *staged, const ff_timeline *records,
                                ff_batch_stats *stats, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    stats->unit = calloc((size_t)batch->units + 1, sizeof *stats->unit);
    stats->windows = malloc(((size_t)batch->windows + 1) * sizeof *stats->windows);
    double *spare = malloc((2 * (size_t)batch->windows + 1) * sizeof *spare);
    const bool room = stats->unit && stats->windows && spare;
    const int units = room ? batch->units : 0;
#pragma omp parallel for schedule(dynamic, 16) num_threads(staged->backend->threads) if (units > 16)
    for (int unit = 0; unit < units; unit++)
        gather_unit(staged, unit, records ? records[unit] : ff_unit_timeline(batch, unit),
                    stats->windows + batch->first_window[unit],
                    spare + 2 * (size_t)batch->first_window[unit], &stats->unit[unit]);
    free(spare);
    return room ? FF_OK : FF_NO_MEMORY(error);
}

void ff_batch_stats_free(ff_batch_stats *stats) {
    free(stats->unit);
    free(stats->windows);
    *stats = (ff_batch_stats){0};
}

/* A true flow is never negative, so the negative readings show the size of the noise. */
bool ff_seen_to_do_both(const ff_unit_stats *stats) {
    const ff_batch *batch = stats->training.batch;
    double most = 0.0, below = 0.0, count = 0.0;
    for (int i = 0; ff_channels(&batch->info) == 2 && i < stats->training.count; i++)
        for (int t = 0; t < batch->info.steps; t++) {
            double flow[2];
            flows(batch, stats->training.window[i], t, flow);
            most = max(most, -max(-flow[0], -flow[1]));
            below += max(-flow[0], 0.0) + max(-flow[1], 0.0);
            count += (flow[0] < 0.0) + (flow[1] < 0.0);
        }
    return most > max(FF_NEGLIGIBLE_POWER * stats->power, NOISE_REACH * below / max(count, 1.0));
}
