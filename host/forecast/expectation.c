#include "host/forecast/expectation.h"

#include "host/util/statistics.h"

static double clamped(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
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

static void blend(const ff_staged_batch *staged, const ff_result *result, int window,
                  double *const series[FF_OUT_VALUE]) {
    const ff_batch *batch = &staged->batch;
    const ff_layout *layout = staged->layout;
    const double *theta = result->theta, hours = batch->info.step_hours,
                 floor = theta[FF_ENERGY_MIN], top = theta[FF_ENERGY_MAX];
    const double in = hours * ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY),
                 out = hours / ff_parameter_in_force(theta, FF_DISCHARGE_EFFICIENCY);
    const double most_in = ff_parameter_in_force(theta, FF_CHARGE_MAX),
                 most_out = ff_parameter_in_force(theta, FF_DISCHARGE_MAX);
    const double weight = ff_result_has_habit(layout, result) ? theta[FF_HABIT_WEIGHT] : 0.0;
    double energy = clamped(ff_batch_initial_energy(batch, window), floor, top);
    for (int t = 0; t < batch->info.steps; t++) {
        const double available = ff_batch_available(batch, window, t);
        double power = series[FF_OUT_DISCHARGE][t] - series[FF_OUT_CHARGE][t];
        if (weight > 0.0)
            power += weight * (available * result->habit[ff_day_bin(batch, layout->by_clock,
                                                                    layout->day_bins, window, t)] -
                               power);
        const double charge = series[FF_OUT_CHARGE][t] =
            clamped(0.0 - power, 0.0, fmin(available * most_in, (top - energy) / in));
        const double discharge = series[FF_OUT_DISCHARGE][t] =
            clamped(power, 0.0, fmin(available * most_out, (energy - floor) / out));
        energy = clamped(energy + in * charge - out * discharge, floor, top);
        if (series[FF_OUT_ENERGY])
            series[FF_OUT_ENERGY][t] = energy;
    }
}

void ff_adjust_window(const ff_staged_batch *staged, const ff_result *result, int window,
                      double *const series[FF_OUT_VALUE]) {
    if (ff_result_has_habit(staged->layout, result) || result->theta[FF_SOFTNESS] > 0.0)
        blend(staged, result, window, series);
    else if (!(result->theta[FF_POWER_MIN] > 0.0))
        drop_traces(staged->batch.info.steps, series[FF_OUT_CHARGE], series[FF_OUT_DISCHARGE]);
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
    return width;
}

static ff_band from_table(const ff_band_table *table, const ff_band_width *width, double power,
                          int hour) {
    double quantile[FF_BAND_LEVELS], variance = 0.0;
    for (int i = 0; i < FF_BAND_LEVELS; i++) {
        const double below = i ? ff_band_levels[i - 1] : -ff_band_levels[0],
                     above =
                         i + 1 < FF_BAND_LEVELS ? ff_band_levels[i + 1] : 2.0 - ff_band_levels[i];
        quantile[i] = ff_band_quantile(table, i, power, hour);
        variance += 0.5 * (above - below) * (quantile[i] - power) * (quantile[i] - power);
    }
    const double *low = quantile + width->level,
                 *high = quantile + FF_BAND_LEVELS - 1 - width->level;
    return (ff_band){low[0] + width->share * (low[1] - low[0]),
                     high[0] + width->share * (high[-1] - high[0]), sqrt(variance)};
}

ff_band ff_band_at(const ff_staged_batch *staged, const ff_result *result,
                   const ff_band_width *width, int window, int t, double power) {
    const ff_batch *batch = &staged->batch;
    const double available = ff_batch_available(batch, window, t);
    /* A model of release 0.1 has only its training error. */
    const double sd =
        isnan(result->metric.error_sd) ? sqrt(result->metric.train_mse) : result->metric.error_sd;
    ff_band band = {power - width->normal * sd, power + width->normal * sd,
                    isnan(power) ? NAN : sd};
    if (result->has_band && !isnan(power)) {
        const int hour =
            ff_day_bin(batch, staged->layout->by_clock && batch->info.has[FF_SERIES_START],
                       FF_BAND_HOURS, window, t);
        band = from_table(&result->extras->band, width, available > 0.0 ? power / available : 0.0,
                          hour);
        band = (ff_band){available * band.low, available * band.high, available * band.sd};
    }
    if (staged->layout->general)
        return band;
    const double low = -available * ff_parameter_in_force(result->theta, FF_CHARGE_MAX),
                 high = available * ff_parameter_in_force(result->theta, FF_DISCHARGE_MAX);
    return (ff_band){clamped(band.low, low, high), clamped(band.high, low, high), band.sd};
}
