/* Fitting and forecasting fleets that are in the caller's arrays. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/fit/plan.h"
#include "host/forecast/dispatch.h"
#include "host/forecast/expectation.h"
#include "host/io/writer.h"
#include "host/run/model_handle.h"
#include "host/run/progress.h"
#include "host/train/train.h"

typedef struct {
    ff_fleet fleet;
    const double *series[FF_BUILT_IN_SERIES + FF_MAX_INPUTS]; /* the fleet's arrays, by number */
    ff_inputs inputs;
    ff_config config;
    ff_hooks hooks;
    ff_backend backend;
    ff_staged_batch staged;
    ff_progress_meter meter;
    int64_t next_unit, next_window, first_window;
} batch_reader;

/* Finds the caller's array for each series but the holdout, which is not of doubles. */
static ff_status find_series(batch_reader *w, ff_fleet_info *info, ff_error *error) {
    const ff_fleet *fleet = &w->fleet;
    const double **series = w->series;
    series[FF_SERIES_PRICE] = fleet->price;
    series[FF_SERIES_POWER] = fleet->power;
    series[FF_SERIES_CHARGE] = fleet->charge;
    series[FF_SERIES_DISCHARGE] = fleet->discharge;
    series[FF_SERIES_ENERGY] = fleet->energy;
    series[FF_SERIES_AVAILABLE] = fleet->available;
    series[FF_SERIES_INITIAL_ENERGY] = fleet->initial_energy;
    series[FF_SERIES_START] = fleet->start;
    for (int i = 0; i < fleet->inputs; i++) {
        if (!fleet->input_name || !fleet->input_name[i] || !fleet->input || !fleet->input[i])
            return FF_REFUSE(error, "ff_fleet: input %d needs a name and an array; set both", i);
        FF_TRY(
            ff_error_at(error, ff_inputs_add(&w->inputs, fleet->input_name[i], error), "ff_fleet"));
        series[FF_BUILT_IN_SERIES + i] = fleet->input[i];
    }
    for (int i = 0; i < FF_BUILT_IN_SERIES; i++)
        info->has[i] = series[i] != NULL;
    info->has[FF_SERIES_HOLDOUT] = fleet->holdout != NULL;
    ff_set_channels(info, fleet->charge && fleet->discharge ? 2 : fleet->power != NULL);
    info->inputs = w->inputs.count;
    info->input = w->inputs.row;
    return FF_OK;
}

static ff_status check_ranges(const batch_reader *w, const ff_fleet_info *info, ff_error *error) {
    for (int series = 0; series < ff_series_count(info); series++) {
        const ff_series_info *row = ff_series_of(info, series);
        const size_t width = (size_t)ff_series_width(info, series),
                     count = w->series[series] ? (size_t)info->windows * width : 0,
                     at = ff_series_first_outside(row, w->series[series], count);
        if (at < count)
            return FF_REFUSE(error, "ff_fleet: %s is %g in window %zu; give %s", row->name,
                             w->series[series][at], at / width, row->range_words);
    }
    return FF_OK;
}

static ff_status check_fleet(batch_reader *w, ff_fleet_info *info, ff_error *error) {
    const ff_fleet *fleet = &w->fleet;
    if (fleet->units < 1 || fleet->units > FF_MAX_UNITS || fleet->steps < 1 ||
        fleet->steps > FF_MAX_STEPS || !(fleet->step_hours >= 1e-6 && fleet->step_hours <= 1e6))
        return FF_REFUSE(
            error, "ff_fleet: set size, 1 to %d units, 1 to %d steps and a positive step_hours",
            FF_MAX_UNITS, FF_MAX_STEPS);
    if (!fleet->name || !fleet->windows || !fleet->price)
        return FF_REFUSE(error, "ff_fleet: set name, windows and price");
    *info = (ff_fleet_info){
        .units = fleet->units, .steps = fleet->steps, .step_hours = fleet->step_hours};
    for (int64_t unit = 0; unit < fleet->units; unit++) {
        if (!fleet->name[unit] || fleet->windows[unit] < 0 ||
            fleet->windows[unit] > FF_MAX_UNIT_VALUES / fleet->steps)
            return FF_REFUSE(error,
                             "ff_fleet: unit %" PRId64 " needs a name, and from 0 to %d windows",
                             unit, FF_MAX_UNIT_VALUES / fleet->steps);
        info->windows += fleet->windows[unit];
    }
    FF_TRY(find_series(w, info, error));
    return check_ranges(w, info, error);
}

static ff_status reader_open(batch_reader *w, const ff_fleet *fleet, const ff_config *config,
                             const ff_hooks *hooks, const ff_layout *layout, ff_error *error) {
    ff_fleet_info info;
    ff_copy_sized(&w->fleet, sizeof w->fleet, fleet);
    ff_config_adopt(&w->config, config);
    w->hooks = ff_hooks_adopt(hooks);
    FF_TRY(check_fleet(w, &info, error));
    FF_TRY(ff_backend_from_config(&w->backend, &w->config, &w->hooks, error));
    ff_staged_init(&w->staged, &w->config, &w->backend, layout, 0);
    w->staged.batch.info = info;
    return FF_OK;
}

static void reader_close(batch_reader *w) {
    ff_staged_free(&w->staged);
    ff_backend_close(&w->backend);
    ff_inputs_free(&w->inputs);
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
           (units == 0 || (double)(windows + counts[units]) * ff_window_weight(&batch->info) <=
                              (double)w->backend.batch_values))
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
    for (int series = 0; series < ff_series_count(&batch->info); series++)
        copy_rows(ff_batch_series(batch, series), w->series[series], first, windows,
                  ff_series_width(&batch->info, series));
    for (int i = 0; fleet->holdout && i < windows; i++)
        batch->series[FF_SERIES_HOLDOUT][i] = fleet->holdout[first + i] != 0;
    ff_batch_finish(batch);
    return ff_staged_require(&w->staged, error);
}

static ff_status fit_all(batch_reader *w, ff_model *model, ff_error *error) {
    w->meter = (ff_progress_meter){
        .hooks = &w->hooks, .state.total = w->fleet.units, .began = ff_seconds()};
    ff_progress_watch(&w->meter, &w->backend);
    FF_TRY(ff_plan_layout(&w->config, &w->staged.batch.info, &model->layout, error));
    FF_TRY(ff_results_resize(&model->results, &model->layout, (int)w->fleet.units, error));
    ff_config_write(&w->config, false, &model->config);
    for (int64_t unit = 0; unit < w->fleet.units; unit++)
        if (!ff_model_name_unit(model, w->fleet.name[unit]))
            return FF_NO_MEMORY(error);
    ff_disorder disorder = {0};
    while (w->next_unit < w->fleet.units) {
        FF_TRY(read_batch(w, error));
        FF_TRY(ff_fit_batch(&w->staged, (ff_fit_options){.disorder = &disorder},
                            &model->results.unit[w->staged.batch.first_unit], error));
        ff_progress_report(&w->meter, w->next_unit);
    }
    ff_warn_of_disorder(&disorder, &w->hooks);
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

static ff_status choose_units(const ff_model *model, const ff_fleet *fleet, ff_result *chosen,
                              ff_error *error) {
    if (model->layout.general)
        return FF_REFUSE(error,
                         "this is a model of a general agent; forecast it with ff_predict_file");
    const char *unknown = NULL;
    for (int64_t unit = 0; unit < fleet->units && !unknown; unit++)
        unknown = ff_model_find_unit(model, fleet->name[unit]) < 0 ? fleet->name[unit] : NULL;
    const bool in_order = fleet->units == model->results.count &&
                          (unknown || (int64_t)model->index.count < fleet->units);
    if (unknown && !in_order)
        return FF_REFUSE(error,
                         "the model has no unit '%.200s'; give its own units by name, or all of "
                         "them in the same order",
                         unknown);
    for (int64_t unit = 0; unit < fleet->units; unit++)
        chosen[unit] =
            model->results.unit[in_order ? unit : ff_model_find_unit(model, fleet->name[unit])];
    return FF_OK;
}

static ff_status predict_all(batch_reader *w, const ff_result *chosen, const ff_forecast *forecast,
                             ff_error *error) {
    double *const outputs[] = {forecast->charge,       forecast->discharge, forecast->energy,
                               forecast->energy_value, forecast->power_low, forecast->power_high};
    const ff_batch *batch = &w->staged.batch;
    int64_t failed = 0;
    while (w->next_unit < w->fleet.units) {
        FF_TRY(read_batch(w, error));
        ff_schedules schedules = {0};
        const ff_result *results = &chosen[batch->first_unit];
        const bool banded = forecast->power_low || forecast->power_high;
        const ff_status status = (banded ? ff_forecast_with_bands : ff_forecast_batch)(
            &w->staged, results, &schedules, error);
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
    ff_result *chosen = status == FF_OK ? calloc((size_t)w.fleet.units, sizeof *chosen) : NULL;
    if (status == FF_OK)
        status = chosen ? choose_units(model, &w.fleet, chosen, error) : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = predict_all(&w, chosen, &ours, error);
    free(chosen);
    reader_close(&w);
    return status;
}

static ff_status write_fleet(batch_reader *w, ff_writer *writer, ff_error *error) {
    const ff_batch *batch = &w->staged.batch;
    while (w->next_unit < w->fleet.units) {
        FF_TRY(read_batch(w, error));
        ff_write_fleet(writer, batch, w->first_window);
    }
    return FF_OK;
}

ff_status ff_fleet_save(const ff_fleet *fleet, const char *path, const ff_config *config,
                        ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    const bool force = config && config->run.force;
    ff_config on_cpu;
    ff_config_adopt(&on_cpu, NULL);
    on_cpu.run.backend = FF_BACKEND_CPU;
    batch_reader w = {0};
    ff_writer writer;
    ff_status status = reader_open(&w, fleet, &on_cpu, NULL, NULL, error);
    if (status == FF_OK)
        status = ff_output_check(path, NULL, force, error);
    if (status == FF_OK)
        status = ff_writer_open(&writer, path, NULL, force, error);
    if (status == FF_OK)
        status = ff_writer_close(&writer, write_fleet(&w, &writer, error), error);
    reader_close(&w);
    return ff_h5_restore(handler, status);
}
