#include "host/calibration/calibrate.h"

#include <stdlib.h>

#include "host/calibration/out_of_fold.h"
#include "host/fit/plan.h"
#include "host/fit/unit_fit.h"

enum { FEWEST_WINDOWS = 3 }; /* with fewer, a fold would be fitted to a single window */

typedef struct {
    const ff_subset *subset;
    double *forecast;
    int *folds; /* of each unit */
    ff_unit_fit *fits;
    ff_dispatch_query *queries;
} calibration;

/* A fold is cheap only as a warm start of Levenberg-Marquardt on the chain solver. Otherwise each
 * would cost as much as the whole fit, so such a unit is judged on the windows that it was fitted
 * to. */
static bool gets_folds(const ff_subset *subset, int unit) {
    const ff_result *result = &subset->results.unit[unit];
    const ff_config *config = &subset->config;
    const bool quick =
        ff_may_use_levenberg(config) && (ff_result_cost(result) == FF_COST_QUADRATIC ||
                                         (result->model == FF_ICNN && config->network.depth == 1));
    return subset->stats.unit[unit].training.count >= FEWEST_WINDOWS &&
           (result->model == FF_EXPECTED || (quick && config->train.intervals));
}

static void keep_forecasts(const calibration *c, const ff_dispatch_query *query,
                           const ff_schedules *schedules) {
    const size_t steps = (size_t)c->subset->staged.batch.info.steps;
    for (size_t i = 0; i < (size_t)query->count; i++)
        for (size_t t = 0, from = ((size_t)query->slot + i) * steps; t < steps; t++)
            c->forecast[(size_t)query->windows[i] * steps + t] =
                ff_result_ok(query->result) ? schedules->output[FF_OUT_DISCHARGE][from + t] -
                                                  schedules->output[FF_OUT_CHARGE][from + t]
                                            : NAN;
}

/* The fit's own intervals take windows to be independent, but a plant's ways change from week to
 * week. A jackknife over the folds sees that, so each interval becomes the wider of the two. */
static void widen(const ff_layout *layout, const ff_result *folds, int count, ff_result *result) {
    for (int k = 0; k < layout->values; k++) {
        ff_confidence *interval = &result->interval[k];
        if (interval->evidence == FF_FIXED || interval->evidence == FF_NOT_ASSESSED)
            continue;
        double mean = 0.0, variance = 0.0;
        for (int i = 0; i < count; i++)
            mean += folds[i].theta[k] / count;
        for (int i = 0; i < count; i++)
            variance +=
                (folds[i].theta[k] - mean) * (folds[i].theta[k] - mean) * (count - 1) / count;
        const double half = ff_student_quantile(count - 1) * sqrt(variance);
        interval->low = fmin(interval->low, fmax(result->theta[k] - half,
                                                 isnan(half) ? INFINITY : ff_parameters[k].lower));
        interval->high =
            fmax(interval->high,
                 fmin(result->theta[k] + half, isnan(half) ? -INFINITY : ff_parameters[k].upper));
    }
}

static ff_status cross_validate(const calibration *c, int model, ff_error *error) {
    const ff_subset *subset = c->subset;
    int count = 0;
    for (int unit = 0; unit < subset->results.count; unit++) {
        const ff_result *result = &subset->results.unit[unit];
        if (ff_result_ok(result) && result->model == (ff_model_kind)model &&
            gets_folds(subset, unit))
            count += c->folds[unit] =
                ff_plan_folds(&subset->stats.unit[unit], unit, subset->config.model.folds, result,
                              c->fits + count);
    }
    if (count == 0)
        return FF_OK;
    ff_results fitted = {0};
    ff_schedules schedules;
    const ff_status status = ff_run_folds(&subset->staged, subset->stats.unit, model, c->fits,
                                          count, &fitted, c->queries, &schedules, error);
    for (int i = 0; status == FF_OK && i < count; i++) {
        const int unit = c->fits[i].unit;
        keep_forecasts(c, &c->queries[i], &schedules);
        if (c->fits[i].skip_first == 0)
            widen(subset->staged.layout, &fitted.unit[i], c->folds[unit],
                  &subset->results.unit[unit]);
    }
    ff_schedules_free(&schedules);
    ff_results_free(&fitted);
    return status;
}

static ff_status forecast_in_sample(const calibration *c, ff_error *error) {
    const ff_subset *subset = c->subset;
    int count = 0;
    for (int unit = 0; unit < subset->results.count; unit++)
        if (c->folds[unit] == 0) {
            c->folds[unit] = 1;
            c->queries[count++] =
                (ff_dispatch_query){.result = &subset->results.unit[unit],
                                    .windows = subset->stats.unit[unit].training.window,
                                    .count = subset->stats.unit[unit].training.count};
        }
    ff_schedules schedules;
    const ff_status status =
        ff_forecast_run(&subset->staged, c->queries, count, 2, &schedules, error);
    for (int i = 0; status == FF_OK && i < count; i++)
        keep_forecasts(c, &c->queries[i], &schedules);
    ff_schedules_free(&schedules);
    return status;
}

static bool judge_unit(const calibration *c, int unit) {
    const ff_subset *subset = c->subset;
    ff_result *result = &subset->results.unit[unit];
    const ff_out_of_fold o = {&subset->staged.batch, subset->staged.layout,
                              &subset->stats.unit[unit], c->forecast, c->folds[unit]};
    if (!ff_result_ok(result))
        return true;
    for (ff_confidence *interval = result->interval; interval < result->interval + o.layout->values;
         interval++)
        if (interval->evidence == FF_DETERMINED || interval->evidence == FF_FLAT ||
            interval->evidence == FF_AT_LEAST || interval->evidence == FF_AT_MOST)
            interval->evidence = FF_DESCRIPTIVE;
    return ff_weigh_habit(&o, result->model == FF_EXPECTED, result) && ff_fit_band(&o, result);
}

static ff_status calibrate_all(const calibration *c, ff_error *error) {
    const int units = c->subset->results.count;
    for (int model = 0; model < FF_MODELS; model++)
        FF_TRY(cross_validate(c, model, error));
    FF_TRY(forecast_in_sample(c, error));
    int failed = 0;
#pragma omp parallel for schedule(dynamic) num_threads(c->subset->staged.backend->threads) reduction(+ : failed) if (units > 1)
    for (int unit = 0; unit < units; unit++)
        failed += !judge_unit(c, unit);
    return failed ? FF_NO_MEMORY(error) : FF_OK;
}

ff_status ff_calibrate(const ff_subset *subset, ff_error *error) {
    const ff_batch *batch = &subset->staged.batch;
    if (subset->results.count == 0)
        return FF_OK;
    const size_t units = (size_t)batch->units, folds = units * (size_t)subset->config.model.folds;
    const calibration c = {
        subset, calloc((size_t)batch->windows * (size_t)batch->info.steps + 1, sizeof(double)),
        calloc(units, sizeof(int)), calloc(folds, sizeof(ff_unit_fit)),
        calloc(folds, sizeof(ff_dispatch_query))};
    const ff_status status = c.forecast && c.folds && c.fits && c.queries ? calibrate_all(&c, error)
                                                                          : FF_NO_MEMORY(error);
    free(c.forecast);
    free(c.folds);
    free(c.fits);
    free(c.queries);
    return status;
}
