/* Fitting and forecasting fleets that are in the caller's arrays. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/rating.h"
#include "host/forecast/dispatch.h"
#include "host/forecast/expectation.h"
#include "host/run/progress.h"
#include "host/train/fit.h"
#include "host/train/plan.h"

struct ff_model {
    ff_layout layout;
    ff_results results;
};

typedef struct {
    ff_fleet fleet;
    ff_config config;
    ff_hooks hooks;
    ff_backend backend;
    ff_staged_batch staged;
    ff_progress_meter meter;
    int64_t next_unit, next_window, first_window;
} batch_reader;

static ff_status check_fleet(const ff_fleet *fleet, ff_fleet_info *info, ff_error *error) {
    if (fleet->units < 1 || fleet->units > FF_MAX_UNITS || fleet->steps < 1 ||
        fleet->steps > FF_MAX_STEPS || !(fleet->step_hours >= 1e-6 && fleet->step_hours <= 1e6))
        return FF_REFUSE(
            error, "ff_fleet: set size, 1 to %d units, 1 to %d steps and a positive step_hours",
            FF_MAX_UNITS, FF_MAX_STEPS);
    if (!fleet->name || !fleet->windows || !fleet->price)
        return FF_REFUSE(error, "ff_fleet: set name, windows and price");
    *info =
        (ff_fleet_info){.units = fleet->units,
                        .steps = fleet->steps,
                        .step_hours = fleet->step_hours,
                        .channels = fleet->charge && fleet->discharge ? 2 : fleet->power != NULL,
                        .has_initial_energy = fleet->initial_energy != NULL,
                        .has_holdout = fleet->holdout != NULL,
                        .has_start = fleet->start != NULL,
                        .has_available = fleet->available != NULL,
                        .has_energy = fleet->energy != NULL};
    for (int64_t unit = 0; unit < fleet->units; unit++) {
        if (!fleet->name[unit] || fleet->windows[unit] < 0 ||
            fleet->windows[unit] > FF_MAX_UNIT_VALUES / fleet->steps)
            return FF_REFUSE(error,
                             "ff_fleet: unit %" PRId64 " needs a name, and from 0 to %d windows",
                             unit, FF_MAX_UNIT_VALUES / fleet->steps);
        info->windows += fleet->windows[unit];
    }
    for (int64_t i = 0; fleet->available && i < info->windows * info->steps; i++)
        if (fleet->available[i] < 0.0 || fleet->available[i] > 1.0)
            return FF_REFUSE(
                error, "ff_fleet: available is %g in window %" PRId64 "; give a share from 0 to 1",
                fleet->available[i], i / info->steps);
    return FF_OK;
}

static ff_status reader_open(batch_reader *w, const ff_fleet *fleet, const ff_config *config,
                             const ff_hooks *hooks, const ff_layout *layout, ff_error *error) {
    ff_fleet_info info;
    ff_copy_sized(&w->fleet, sizeof w->fleet, fleet);
    ff_config_adopt(&w->config, config);
    w->hooks = ff_hooks_adopt(hooks);
    FF_TRY(check_fleet(&w->fleet, &info, error));
    FF_TRY(ff_backend_from_config(&w->backend, &w->config, &w->hooks, error));
    ff_staged_init(&w->staged, &w->config, &w->backend, layout, 0);
    w->staged.batch.info = info;
    return FF_OK;
}

static void reader_close(batch_reader *w) {
    ff_staged_free(&w->staged);
    ff_backend_close(&w->backend);
}

static void copy_rows(double *to, const double *from, int64_t first, int rows, int width) {
    if (to && from)
        memcpy(to, from + first * width, (size_t)rows * (size_t)width * sizeof *to);
}

static ff_status read_batch(batch_reader *w, ff_error *error) {
    const ff_fleet *fleet = &w->fleet;
    const int64_t *counts = fleet->windows + w->next_unit, left = fleet->units - w->next_unit;
    const int64_t most = w->config.run.batch_units ? w->config.run.batch_units
                                                   : (int64_t)w->backend.batch_values / 256 + 1;
    ff_batch *batch = &w->staged.batch;
    int units = 0, windows = 0;
    while (units < left && units < most &&
           (units == 0 ||
            (size_t)((windows + counts[units]) * fleet->steps) <= w->backend.batch_values))
        windows += (int)counts[units++];
    ff_staged_release(&w->staged);
    FF_TRY(ff_batch_resize(batch, units, windows, error));
    batch->first_unit = w->next_unit;
    batch->first_window[0] = 0;
    for (int unit = 0; unit < units; unit++) {
        const char *name = fleet->name[w->next_unit++];
        batch->first_window[unit + 1] = batch->first_window[unit] + (int)counts[unit];
        if (!ff_names_add(&batch->names, name, strlen(name)))
            return FF_NO_MEMORY(error);
    }
    const int64_t first = w->first_window = w->next_window;
    w->next_window += windows;
    copy_rows(batch->price, fleet->price, first, windows, fleet->steps);
    copy_rows(batch->observed[0], batch->info.channels == 2 ? fleet->charge : fleet->power, first,
              windows, fleet->steps);
    copy_rows(batch->observed[1], fleet->discharge, first, windows, fleet->steps);
    copy_rows(batch->initial_energy, fleet->initial_energy, first, windows, 1);
    copy_rows(batch->start, fleet->start, first, windows, 1);
    copy_rows(batch->available, fleet->available, first, windows, fleet->steps);
    copy_rows(batch->energy, fleet->energy, first, windows, fleet->steps);
    for (int i = 0; fleet->holdout && i < windows; i++)
        batch->holdout[i] = fleet->holdout[first + i] != 0;
    ff_batch_finish(batch);
    return ff_staged_require(&w->staged, error);
}

static ff_status fit_all(batch_reader *w, ff_model *model, ff_error *error) {
    w->meter = (ff_progress_meter){
        .hooks = &w->hooks, .state.total = w->fleet.units, .began = ff_seconds()};
    ff_progress_watch(&w->meter, &w->backend);
    FF_TRY(ff_plan_layout(&w->config, &w->staged.batch.info, &model->layout, error));
    FF_TRY(ff_results_resize(&model->results, &model->layout, (int)w->fleet.units, error));
    while (w->next_unit < w->fleet.units) {
        FF_TRY(read_batch(w, error));
        FF_TRY(ff_fit_batch(&w->staged, NULL, &model->results.unit[w->staged.batch.first_unit],
                            error));
        ff_progress_report(&w->meter, w->next_unit);
    }
    for (int64_t unit = 0; unit < w->fleet.units; unit++)
        if (!ff_result_ok(&model->results.unit[unit]))
            return FF_FAIL(error, FF_PARTIAL, "some units failed, the first '%.200s': %s",
                           w->fleet.name[unit], ff_model_status(model, unit));
    return FF_OK;
}

ff_status ff_fit(const ff_fleet *fleet, const ff_config *config, const ff_hooks *hooks,
                 ff_model **model, ff_error *error) {
    if (!model)
        return FF_REFUSE(error, "ff_fit needs somewhere to put the model");
    batch_reader w = {0};
    *model = calloc(1, sizeof **model);
    ff_status status = *model ? reader_open(&w, fleet, config, hooks, &(*model)->layout, error)
                              : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = fit_all(&w, *model, error);
    reader_close(&w);
    if (status != FF_OK && status != FF_PARTIAL) {
        ff_model_destroy(*model);
        *model = NULL;
    }
    return status;
}

static ff_status predict_all(batch_reader *w, const ff_model *model, const ff_forecast *forecast,
                             ff_error *error) {
    double *const outputs[] = {forecast->charge,       forecast->discharge, forecast->energy,
                               forecast->energy_value, forecast->power_low, forecast->power_high};
    const ff_batch *batch = &w->staged.batch;
    int64_t failed = 0;
    if (w->fleet.units != model->results.count)
        return FF_REFUSE(error,
                         "the model has %s and the fleet %" PRId64
                         "; give the same units in the same order",
                         FF_COUNTED(model->results.count, "unit[s]"), w->fleet.units);
    while (w->next_unit < w->fleet.units) {
        FF_TRY(read_batch(w, error));
        ff_schedules schedules;
        const ff_result *results = &model->results.unit[batch->first_unit];
        ff_status status = ff_forecast_batch(&w->staged, results, &schedules, error);
        if (status == FF_OK && (forecast->power_low || forecast->power_high))
            status = ff_forecast_bands(&w->staged, results, &schedules, error);
        for (int x = 0; status == FF_OK && x < FF_COUNT(outputs); x++)
            copy_rows(outputs[x] ? outputs[x] + w->first_window * w->fleet.steps : NULL,
                      ff_schedule_series(&schedules, x), 0, batch->windows, w->fleet.steps);
        for (int i = 0; status == FF_OK && i < batch->windows; i++) {
            failed += schedules.outcome[i] != FF_SOLVED;
            if (forecast->outcome)
                forecast->outcome[w->first_window + i] = schedules.outcome[i];
        }
        ff_schedules_free(&schedules);
        FF_TRY(status);
    }
    return failed ? FF_FAIL(error, FF_PARTIAL, "%s no forecast; the outcomes say why",
                            FF_COUNTED(failed, "window[s] [has|have]"))
                  : FF_OK;
}

ff_status ff_predict(const ff_model *model, const ff_fleet *fleet, const ff_config *config,
                     const ff_forecast *forecast, ff_error *error) {
    if (!model)
        return FF_REFUSE(error, "ff_predict needs a model");
    batch_reader w = {0};
    ff_forecast ours;
    ff_copy_sized(&ours, sizeof ours, forecast);
    ff_status status = reader_open(&w, fleet, config, NULL, &model->layout, error);
    if (status == FF_OK)
        status = predict_all(&w, model, &ours, error);
    reader_close(&w);
    return status;
}

static const ff_result *result_of(const ff_model *model, int64_t unit) {
    return model && unit >= 0 && unit < model->results.count ? &model->results.unit[unit] : NULL;
}

const char *ff_model_status(const ff_model *model, int64_t unit) {
    const ff_result *result = result_of(model, unit);
    return result ? ff_unit_statuses[result->status] : NULL;
}

const char *ff_model_name(const ff_model *model, int64_t unit) {
    const ff_result *result = result_of(model, unit);
    return result ? ff_models[result->model].name : NULL;
}

const char *ff_model_fit(const ff_model *model, int64_t unit) {
    const ff_result *result = result_of(model, unit);
    return result ? ff_verdict_names[result->fit] : NULL;
}

static double value_named(const ff_layout *layout, const ff_result *result, const char *name,
                          ff_confidence *interval) {
    for (int m = 0; m < FF_METRICS; m++)
        if (ff_same_word(name, ff_metric_table[m].name))
            return ff_metric_get(&result->metric, ff_metric_table[m]);
    for (int kind = 0; kind < FF_RATINGS; kind++)
        if (ff_same_word(name, ff_ratings[kind].name))
            return ff_rating(layout, result, kind, interval);
    for (int k = 0; k < layout->values; k++)
        if (ff_same_word(name, layout->name[k]))
            return ff_result_value(layout, result, k, interval);
    return NAN;
}

double ff_model_value(const ff_model *model, int64_t unit, const char *name, double *interval) {
    const ff_result *result = name ? result_of(model, unit) : NULL;
    ff_confidence ends = {NAN, NAN, FF_NOT_ASSESSED};
    const double value = result ? value_named(&model->layout, result, name, &ends) : NAN;
    if (interval) {
        interval[0] = ends.low;
        interval[1] = ends.high;
    }
    return value;
}

void ff_model_destroy(ff_model *model) {
    if (model)
        ff_results_free(&model->results);
    free(model);
}
