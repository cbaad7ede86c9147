#include "host/fit/score.h"

#include <math.h>
#include <stdlib.h>

#include "host/record/outages.h"

/* A start counts as moved only if it lies outside the limits by this share of a negligible power,
 * held for an hour. Less than that is the solver's rounding. */
#define MOVED_SHARE 1e-3

/* A CPU thread scores about this many steps at a time, whose forecasts then stay in its cache. */
enum { SLICE_VALUES = 1 << 15, FEWEST_SLICE_UNITS = 32 };

static double square(double x) { return x * x; }

static bool is_left_out(const unsigned char *left_out, const ff_batch *batch, int window, int t) {
    return left_out && left_out[(size_t)window * (size_t)batch->info.steps + (size_t)t];
}

void ff_add_window_errors(ff_error_sums *sums, const ff_batch *batch, int window,
                          const ff_schedules *schedules, int slot, const unsigned char *left_out) {
    const double *charge = ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                 *discharge = ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot);
    const bool both = ff_channels(&batch->info) == 2;
    const double *first = ff_batch_row(batch, ff_batch_observed(batch, 0), window),
                 *second = both ? ff_batch_row(batch, ff_batch_observed(batch, 1), window) : NULL;
    double error = sums->error;
    int steps = 0;
    for (int t = 0; t < batch->info.steps; t++) {
        if (is_left_out(left_out, batch, window, t))
            continue;
        const bool seen[2] = {isfinite(first[t]), both && isfinite(second[t])};
        if (seen[0])
            error += square((both ? charge[t] : discharge[t] - charge[t]) - first[t]);
        if (seen[1])
            error += square(discharge[t] - second[t]);
        steps += seen[0] || seen[1];
    }
    *sums = (ff_error_sums){error, sums->steps + steps};
}

/* Sums over the observed steps of some windows. x is forecast net power and y is observed. */
typedef struct {
    double count, x, y, xx, yy, xy, error;
} net_sums;

static void add_net_power(net_sums *sums, const ff_batch *batch, int window,
                          const ff_schedules *schedules, int slot, const unsigned char *left_out) {
    net_sums sum = *sums;
    for (int t = 0; t < batch->info.steps; t++) {
        const double x = ff_forecast_power(schedules,
                                           (size_t)slot * (size_t)batch->info.steps + (size_t)t),
                     y = ff_batch_power(batch, window, t);
        if (is_left_out(left_out, batch, window, t) || !isfinite(y))
            continue;
        sum.count++;
        sum.x += x;
        sum.y += y;
        sum.xx += x * x;
        sum.yy += y * y;
        sum.xy += x * y;
        sum.error += square(x - y);
    }
    *sums = sum;
}

/* The holdout errors of forecasting each step by its mean over the training windows: of net power,
 * and of charge and discharge together. */
static void profile_errors(const ff_batch *batch, const ff_unit_stats *stats, double errors[2]) {
    const int bins = ff_day_bins(&batch->info), series = ff_channels(&batch->info) == 2 ? 3 : 1;
    double(*profile)[3][2] = calloc((size_t)bins, sizeof *profile);
    errors[0] = errors[1] = profile ? 0.0 : NAN;
    for (int scoring = 0; profile && scoring < 2; scoring++)
        for (int i = 0; i < (scoring ? stats->record : stats->training).count; i++) {
            const int w = (scoring ? stats->record : stats->training).window[i];
            const bool wanted =
                !scoring || (ff_batch_held_out(batch, w) && ff_batch_usable(batch, w));
            for (int t = 0; wanted && t < batch->info.steps; t++) {
                double(*bin)[2] =
                    profile[ff_day_bin(batch, batch->info.has[FF_SERIES_START], bins, w, t)];
                for (int n = 0; n < series; n++) {
                    const double y = n ? ff_batch_row(batch, ff_batch_observed(batch, n - 1), w)[t]
                                       : ff_batch_power(batch, w, t);
                    if (!isfinite(y))
                        continue;
                    const double miss = scoring ? y - bin[n][0] / fmax(bin[n][1], 1.0) : 0.0;
                    errors[n > 0] += miss * miss;
                    bin[n][0] += scoring ? 0.0 : y;
                    bin[n][1] += !scoring;
                }
            }
        }
    free(profile);
}

static void diagnose(const ff_staged_batch *staged, const ff_unit_stats *stats, int window,
                     const ff_schedules *schedules, int slot, ff_result *result) {
    const ff_batch *batch = &staged->batch;
    const double *charge = ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                 *discharge = ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot);
    const double *theta = result->theta, start = ff_batch_initial_energy(batch, window),
                 small = FF_NEGLIGIBLE_POWER * stats->power;
    int both = 0;
    for (int t = 0; t < batch->info.steps; t++)
        both += (charge[t] < discharge[t] ? charge[t] : discharge[t]) > small;
    result->metric.simultaneous_steps += both;
    result->metric.moved_starts +=
        !staged->layout->general && (start < theta[FF_ENERGY_MIN] - MOVED_SHARE * small ||
                                     start > theta[FF_ENERGY_MAX] + MOVED_SHARE * small);
    result->metric.convex_rounds = fmax(result->metric.convex_rounds, schedules->rounds[slot]);
}

static void score_unit(const ff_staged_batch *staged, const ff_unit_stats *stats,
                       const ff_dispatch_query *query, const ff_schedules *schedules,
                       const unsigned char *left_out, ff_result *result, ff_residuals *residuals) {
    const ff_batch *batch = &staged->batch;
    ff_error_sums train = {0}, held = {0};
    net_sums net = {0};
    result->metric.holdout_windows = result->metric.moved_starts =
        result->metric.simultaneous_steps = result->metric.convex_rounds = 0.0;
    for (int i = 0, next = 0; i < query->count; i++) {
        const int window = query->first_window + i, slot = query->slot + i;
        const bool trained = next < stats->training.count && stats->training.window[next] == window;
        next += trained;
        if (schedules->outcome[slot] != FF_SOLVED) {
            if (ff_batch_usable(batch, window)) {
                ff_result_clear(staged->layout, result, FF_UNIT_NOT_SOLVED, result->model);
                return;
            }
            continue;
        }
        const double before = result->metric.simultaneous_steps;
        diagnose(staged, stats, window, schedules, slot, result);
        residuals->does_both |= trained && result->metric.simultaneous_steps > before;
        result->metric.holdout_windows += ff_batch_held_out(batch, window);
        if (trained || ff_batch_held_out(batch, window))
            ff_add_window_errors(trained ? &train : &held, batch, window, schedules, slot,
                                 left_out);
        if (!trained && ff_batch_held_out(batch, window))
            add_net_power(&net, batch, window, schedules, slot, left_out);
    }
    result->metric.train_mse = train.error / train.steps;
    if (held.steps == 0.0)
        return;
    double profile[2];
    profile_errors(batch, stats, profile);
    result->metric.holdout_mse = held.error / held.steps;
    result->metric.profile_mse = profile[ff_channels(&batch->info) == 2] / held.steps;
    const double spread =
        (net.count * net.xx - net.x * net.x) * (net.count * net.yy - net.y * net.y);
    if (spread > 0.0)
        result->metric.holdout_correlation =
            fmin(fmax((net.count * net.xy - net.x * net.y) / sqrt(spread), -1.0), 1.0);
    if (net.yy > 0.0) {
        result->metric.holdout_skill = 1.0 - net.error / net.yy;
        result->metric.profile_skill = 1.0 - profile[0] / net.yy;
    }
}

static ff_status score_slice(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                             ff_unit_list units, const ff_score_plan *plan, ff_result *results,
                             ff_residuals *residuals, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    ff_dispatch_query *queries = calloc((size_t)units.count + 1, sizeof *queries);
    if (!queries)
        return FF_NO_MEMORY(error);
    for (int i = 0; i < units.count; i++) {
        const ff_timeline record = batch_stats[units.unit[i]].record;
        queries[i] = (ff_dispatch_query){.result = &results[units.unit[i]],
                                         .first_window = record.count ? *record.window : 0,
                                         .count = record.count};
    }
    ff_schedules schedules;
    const ff_status status = ff_forecast_run(staged, queries, units.count, 2, &schedules, error);
    const int count = status == FF_OK ? units.count : 0;
    int failed = 0;
#pragma omp parallel for schedule(dynamic, 16) num_threads(staged->backend->threads) reduction(+ : failed) if (count > 16)
    for (int i = 0; i < count; i++) {
        const int unit = units.unit[i];
        const ff_unit_stats *stats = &batch_stats[unit];
        ff_result *result = &results[unit];
        ff_residuals *left = &residuals[unit];
        *left = (ff_residuals){0};
        if (ff_result_ok(result))
            score_unit(staged, stats, &queries[i], &schedules, plan->left_out, result, left);
        if (ff_result_ok(result) && !result->has_band)
            failed += !ff_test_residuals(batch, stats, &queries[i], &schedules, plan->left_out,
                                         result, left);
        if (plan->revises_marks && left->close)
            left->marks_changed = ff_revise_outages(stats, &queries[i], &schedules, plan->left_out);
    }
    ff_schedules_free(&schedules);
    free(queries);
    return failed ? FF_NO_MEMORY(error) : status;
}

ff_status ff_score_units(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                         ff_unit_list units, const ff_score_plan *plan, ff_result *results,
                         ff_residuals *residuals, ff_error *error) {
    const int threads = staged->backend->threads;
    const size_t most = staged->backend->gpu[0] ? SIZE_MAX : (size_t)threads * SLICE_VALUES;
    for (int first = 0, last = 0; first < units.count; first = last) {
        for (size_t values = 0;
             last < units.count && (values < most || last - first < threads * FEWEST_SLICE_UNITS);
             last++)
            values += (size_t)batch_stats[units.unit[last]].record.count *
                      (size_t)staged->batch.info.steps;
        FF_TRY(score_slice(staged, batch_stats, (ff_unit_list){units.unit + first, last - first},
                           plan, results, residuals, error));
    }
    return FF_OK;
}
