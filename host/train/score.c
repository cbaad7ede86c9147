#include "host/train/score.h"

#include <math.h>
#include <stdlib.h>

/* Charge and discharge both above this share of the unit's power count as simultaneous. */
#define SIMULTANEOUS_SHARE 1e-3

void ff_add_window_errors(ff_error_sums *tally, const ff_batch *batch, int window,
                          const ff_schedules *schedules, int slot) {
    const double *forecast[2] = {ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                                 ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot)};
    const int channels = batch->info.channels;
    ff_error_sums sum = *tally;
    for (int t = 0; t < batch->info.steps; t++) {
        const double x = forecast[1][t] - forecast[0][t], y = ff_batch_power(batch, window, t);
        bool seen = false;
        for (int channel = 0; channel < channels; channel++) {
            const double observed = ff_batch_row(batch, batch->observed[channel], window)[t];
            const double miss = (channels == 2 ? forecast[channel][t] : x) - observed;
            sum.error += isfinite(observed) ? miss * miss : 0.0;
            seen = seen || isfinite(observed);
        }
        sum.steps += seen;
        if (!isfinite(y))
            continue;
        sum.count++;
        sum.x += x;
        sum.y += y;
        sum.xx += x * x;
        sum.yy += y * y;
        sum.xy += x * y;
        sum.net_error += (x - y) * (x - y);
    }
    *tally = sum;
}

/* A step's place in the day where windows have start times, and else its place in the window. */
static int profile_bin(const ff_batch *batch, int bins, int window, int t) {
    if (!batch->info.has_start || !(fabs(batch->start[window]) < 1e15))
        return t % bins;
    const double day = batch->start[window] / FF_DAY + (t + 0.25) * batch->info.step_hours / 24.0;
    return (int)((day - floor(day)) * bins) % bins;
}

/* The holdout error of forecasting each step by its mean over the training windows. */
static double profile_error(const ff_batch *batch, int unit, const ff_unit_stats *stats) {
    const double daily = round(24.0 / batch->info.step_hours);
    const int bins =
        batch->info.has_start && daily >= 1.0 && daily <= FF_DAY ? (int)daily : batch->info.steps;
    double(*profile)[2] = calloc((size_t)bins, sizeof *profile), error = 0.0;
    if (!profile)
        return NAN;
    for (int i = 0; i < stats->count; i++)
        for (int t = 0; t < batch->info.steps; t++) {
            const double y = ff_batch_power(batch, stats->windows[i], t);
            double *bin = profile[profile_bin(batch, bins, stats->windows[i], t)];
            bin[0] += isfinite(y) ? y : 0.0;
            bin[1] += isfinite(y) != 0;
        }
    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        const bool scored = ff_batch_held_out(batch, w) && ff_batch_usable(batch, w);
        for (int t = 0; scored && t < batch->info.steps; t++) {
            const double *bin = profile[profile_bin(batch, bins, w, t)],
                         miss = ff_batch_power(batch, w, t) - bin[0] / fmax(bin[1], 1.0);
            error += isfinite(miss) ? miss * miss : 0.0;
        }
    }
    free(profile);
    return error;
}

static void diagnose(const ff_staged_batch *staged, const ff_unit_stats *stats, int window,
                     const ff_schedules *schedules, int slot, ff_result *result) {
    const ff_batch *batch = &staged->batch;
    const double *charge = ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                 *discharge = ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot);
    const double *theta = result->theta, start = batch->initial_energy[window],
                 small = SIMULTANEOUS_SHARE * stats->power;
    int both = 0;
    for (int t = 0; t < batch->info.steps; t++)
        both += charge[t] > small && discharge[t] > small;
    result->metric.simultaneous_steps += both;
    result->metric.moved_starts +=
        !staged->layout->general && (start < theta[FF_ENERGY_MIN] - 1e-3 * small ||
                                     start > theta[FF_ENERGY_MAX] + 1e-3 * small);
    result->metric.convex_rounds = fmax(result->metric.convex_rounds, schedules->rounds[slot]);
}

static void score_unit(const ff_staged_batch *staged, int unit, const ff_unit_stats *stats,
                       const ff_dispatch_query *query, const ff_schedules *schedules,
                       ff_result *result) {
    const ff_batch *batch = &staged->batch;
    ff_error_sums train = {0}, held = {0};
    result->metric.holdout_windows = result->metric.moved_starts =
        result->metric.simultaneous_steps = result->metric.convex_rounds = 0.0;
    for (int i = 0, next = 0; i < query->count; i++) {
        const int window = query->first_window + i, slot = query->slot + i;
        const bool trained = next < stats->count && stats->windows[next] == window;
        next += trained;
        if (schedules->outcome[slot] != FF_SOLVED) {
            if (ff_batch_usable(batch, window)) {
                ff_result_clear(staged->layout, result, FF_UNIT_NOT_SOLVED, result->model);
                return;
            }
            continue;
        }
        diagnose(staged, stats, window, schedules, slot, result);
        result->metric.holdout_windows += ff_batch_held_out(batch, window);
        if (trained || ff_batch_held_out(batch, window))
            ff_add_window_errors(trained ? &train : &held, batch, window, schedules, slot);
    }
    result->metric.train_mse = train.error / train.steps;
    if (held.steps > 0.0)
        result->metric.holdout_mse = held.error / held.steps;
    const double spread =
        (held.count * held.xx - held.x * held.x) * (held.count * held.yy - held.y * held.y);
    if (spread > 0.0)
        result->metric.holdout_correlation =
            fmin(fmax((held.count * held.xy - held.x * held.y) / sqrt(spread), -1.0), 1.0);
    if (held.yy > 0.0) {
        result->metric.holdout_skill = 1.0 - held.net_error / held.yy;
        result->metric.profile_skill = 1.0 - profile_error(batch, unit, stats) / held.yy;
    }
}

ff_status ff_score_batch(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                         ff_result *results, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    ff_dispatch_query *queries = ff_queries_of_batch(staged, results);
    if (!queries)
        return FF_NO_MEMORY(error);
    ff_schedules schedules;
    const ff_status status = ff_forecast_run(staged, queries, batch->units, 2, &schedules, error);
    const int units = status == FF_OK ? batch->units : 0;
#pragma omp parallel for schedule(dynamic, 16) num_threads(staged->backend->threads) if (units > 16)
    for (int unit = 0; unit < units; unit++) {
        ff_result *result = &results[unit];
        if (ff_result_ok(result))
            score_unit(staged, unit, &batch_stats[unit], &queries[unit], &schedules, result);
        result->metric.train_windows = batch_stats[unit].count;
        result->metric.skipped_windows = batch_stats[unit].skipped;
    }
    ff_schedules_free(&schedules);
    free(queries);
    return status;
}
