#include "host/forecast/expectation.h"

#include "host/util/statistics.h"

enum { STEPS_TOGETHER = 48 };

static double clamped(double x, double low, double high) {
    const double capped = x > high ? high : x;
    return x < low ? low : capped;
}

/* The nearest flow to `wanted` that is within a limit of power, and whose `energy` for each MW fits
 * in the `room`. Each step waits for the last one's, so it divides only where the room may bind. */
static double feasible_flow(double wanted, double limit, double room, double energy) {
    if (!(wanted * energy * (1.0 + 1e-12) < room))
        limit = limit < room / energy ? limit : room / energy;
    return clamped(wanted, 0.0, limit);
}

bool ff_is_exclusive(const ff_config *config, const ff_result *result) {
    return config->model.exclusive ? config->model.exclusive % 2
                                   : result->theta[FF_EXCLUSIVE] > 0.0;
}

bool ff_needs_adjusting(const ff_staged_batch *staged, const ff_result *result) {
    return !staged->layout->general &&
           (ff_result_has_habit(staged->layout, result) || ff_is_exclusive(staged->config, result));
}

/* An interior-point solution keeps a trace of the direction that it does not use. */
static void drop_traces(int steps, double *charge, double *discharge) {
    for (int t = 0; t < steps; t++) {
        const double net = discharge[t] - charge[t];
        charge[t] = net < 0.0 ? -net : 0.0;
        discharge[t] = net > 0.0 ? net : 0.0;
    }
}

/* Leaves the net power, blended with any habit, in the place of the discharge. */
static void blend(const ff_staged_batch *staged, const ff_result *result, int window,
                  const double *charge, double *restrict discharge) {
    const ff_batch *batch = &staged->batch;
    const ff_layout *layout = staged->layout;
    for (int t = 0; t < batch->info.steps; t++)
        discharge[t] -= charge[t];
    if (!ff_result_has_habit(layout, result))
        return;
    for (int t = 0; t < batch->info.steps; t++) {
        const int bin = ff_day_bin(batch, layout->by_clock, layout->day_bins, window, t);
        discharge[t] += result->theta[FF_HABIT_WEIGHT] *
                        (ff_batch_available(batch, window, t) * result->habit[bin] - discharge[t]);
    }
}

/* Turns that net power into the nearest schedule that keeps the limits. */
static void keep_limits(const ff_staged_batch *staged, const ff_result *result, int window,
                        double *const series[FF_OUT_VALUE]) {
    const ff_batch *batch = &staged->batch;
    const double *theta = result->theta, hours = batch->info.step_hours,
                 floor = theta[FF_ENERGY_MIN], top = theta[FF_ENERGY_MAX];
    const double in = hours * ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY),
                 out = hours / ff_parameter_in_force(theta, FF_DISCHARGE_EFFICIENCY);
    const double most_in = ff_parameter_in_force(theta, FF_CHARGE_MAX),
                 most_out = ff_parameter_in_force(theta, FF_DISCHARGE_MAX);
    double energy = clamped(ff_batch_initial_energy(batch, window), floor, top);
    for (int t = 0; t < batch->info.steps; t++) {
        const double available = ff_batch_available(batch, window, t),
                     power = series[FF_OUT_DISCHARGE][t];
        const double charge = series[FF_OUT_CHARGE][t] =
            feasible_flow(0.0 - power, available * most_in, top - energy, in);
        const double discharge = series[FF_OUT_DISCHARGE][t] =
            feasible_flow(power, available * most_out, energy - floor, out);
        energy = clamped(energy + in * charge - out * discharge, floor, top);
        if (series[FF_OUT_ENERGY])
            series[FF_OUT_ENERGY][t] = energy;
    }
}

void ff_adjust_window(const ff_staged_batch *staged, const ff_result *result, int window,
                      double *const series[FF_OUT_VALUE]) {
    if (ff_result_has_habit(staged->layout, result) || result->theta[FF_SOFTNESS] > 0.0) {
        blend(staged, result, window, series[FF_OUT_CHARGE], series[FF_OUT_DISCHARGE]);
        keep_limits(staged, result, window, series);
    } else if (!(result->theta[FF_POWER_MIN] > 0.0)) {
        drop_traces(staged->batch.info.steps, series[FF_OUT_CHARGE], series[FF_OUT_DISCHARGE]);
    }
}

/* Quantiles are nearly linear in their normal scores. */
ff_band_width ff_band_width_of(double probability) {
    const double tail = 0.5 * (1.0 - probability);
    ff_band_width width = {.normal = -ff_normal_quantile(tail)};
    while (width.level + 1 < FF_BAND_LEVELS / 2 && ff_band_levels[width.level + 1] <= tail)
        width.level++;
    const double from = ff_normal_quantile(ff_band_levels[width.level]),
                 to = ff_normal_quantile(ff_band_levels[width.level + 1]);
    width.share = clamped((-width.normal - from) / (to - from), 0.0, 1.0);
    for (int i = 0; i < FF_BAND_LEVELS; i++) {
        const double below = i ? ff_band_levels[i - 1] : -ff_band_levels[0],
                     above =
                         i + 1 < FF_BAND_LEVELS ? ff_band_levels[i + 1] : 2.0 - ff_band_levels[i];
        width.mass[i] = 0.5 * (above - below);
    }
    return width;
}

static void normal_band(const ff_result *result, const ff_band_width *width, int steps,
                        const double *charge, const double *discharge, ff_band band) {
    /* A model of release 0.1 has only its training error. */
    const double sd =
        isnan(result->metric.error_sd) ? sqrt(result->metric.train_mse) : result->metric.error_sd;
    const double half = width->normal * sd;
#pragma omp simd
    for (int t = 0; t < steps; t++) {
        const double power = discharge[t] - charge[t];
        band.low[t] = power - half;
        band.high[t] = power + half;
        band.sd[t] = isnan(power) ? NAN : sd;
    }
}

/* A table describes the unit with all its power, so it is scaled to the share that is available.
 * One step is a long chain of operations that wait for each other, so a few steps go through each
 * part of it together. */
static void table_band(const ff_staged_batch *staged, const ff_band_table *table,
                       const ff_band_width *width, int window, int first, const double *charge,
                       const double *discharge, ff_band band) {
    const ff_batch *batch = &staged->batch;
    const bool by_clock = staged->layout->by_clock && batch->info.has[FF_SERIES_START];
    const int count =
        batch->info.steps - first < STEPS_TOGETHER ? batch->info.steps - first : STEPS_TOGETHER;
    double available[STEPS_TOGETHER], power[STEPS_TOGETHER],
        variance[STEPS_TOGETHER] = {0}, quantile[STEPS_TOGETHER][FF_BAND_LEVELS];
    int hour[STEPS_TOGETHER];
    for (int i = 0, t = first; i < count; i++, t++) {
        available[i] = ff_batch_available(batch, window, t);
        power[i] = available[i] > 0.0 ? (discharge[t] - charge[t]) / available[i] : 0.0;
        hour[i] = ff_day_bin(batch, by_clock, FF_BAND_HOURS, window, t);
    }
    for (int i = 0; i < count; i++)
        ff_band_quantiles(table, power[i], hour[i], quantile[i]);
    for (int i = 0; i < count; i++)
        for (int level = 0; level < FF_BAND_LEVELS; level++) {
            const double miss = quantile[i][level] - power[i];
            variance[i] += width->mass[level] * miss * miss;
        }
    for (int i = 0, t = first; i < count; i++, t++) {
        const double *low = quantile[i] + width->level,
                     *high = quantile[i] + FF_BAND_LEVELS - 1 - width->level;
        if (isnan(discharge[t] - charge[t]))
            continue;
        band.low[t] = available[i] * (low[0] + width->share * (low[1] - low[0]));
        band.high[t] = available[i] * (high[0] + width->share * (high[-1] - high[0]));
        band.sd[t] = available[i] * sqrt(variance[i]);
    }
}

static void keep_within_ratings(const ff_batch *batch, const double *theta, int window,
                                ff_band band) {
    const double most_in = ff_parameter_in_force(theta, FF_CHARGE_MAX),
                 most_out = ff_parameter_in_force(theta, FF_DISCHARGE_MAX);
    for (int t = 0; t < batch->info.steps; t++) {
        const double available = ff_batch_available(batch, window, t), low = -available * most_in,
                     high = available * most_out;
        band.low[t] = clamped(band.low[t], low, high);
        band.high[t] = clamped(band.high[t], low, high);
    }
}

void ff_band_of_window(const ff_staged_batch *staged, const ff_result *result,
                       const ff_band_width *width, int window, const double *charge,
                       const double *discharge, ff_band band) {
    normal_band(result, width, staged->batch.info.steps, charge, discharge, band);
    for (int t = 0; result->has_band && t < staged->batch.info.steps; t += STEPS_TOGETHER)
        table_band(staged, &result->extras->band, width, window, t, charge, discharge, band);
    if (!staged->layout->general)
        keep_within_ratings(&staged->batch, result->theta, window, band);
}
