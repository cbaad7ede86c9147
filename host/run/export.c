/* `export`: a model file as one row for each unit, a fleet or a forecast as one for each step. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/rating.h"
#include "host/io/fleet.h"
#include "host/io/model.h"
#include "host/util/calendar.h"
#include "host/util/csv_out.h"
#include "host/util/hooks.h"

/* What a fleet or a forecast may hold beside prices and dispatch. The status is one for a window.
 */
static const char *const extras[] = {"/window/energy",     "/window/energy_value",
                                     "/window/status",     "/window/power_low",
                                     "/window/power_high", "/window/available"};
enum { EXTRAS = FF_COUNT(extras), STATUS = 2 };

static void add_estimate(ff_text *text, double value, const ff_confidence *interval) {
    ff_csv_number(text, value);
    ff_csv_number(text, interval->low);
    ff_csv_number(text, interval->high);
    ff_text_add(text, ",%s", ff_evidence_names[interval->evidence]);
}

static void add_headings(ff_text *text, const char *name) {
    static const char *const endings[] = {"", "_low", "_high", "_evidence"};
    for (int i = 0; i < FF_COUNT(endings); i++) {
        char heading[2 * FF_VALUE_NAME_BYTES];
        ff_text_add(text, ",");
        ff_csv_text(text, ff_format(heading, sizeof heading, "%s%s", name, endings[i]));
    }
}

/* As ISO 8601 intervals, or as ranges of windows, with spaces between. */
static void add_outages(const ff_result *result, ff_text *text) {
    ff_text_add(text, ",");
    for (int i = 0; i < result->outages; i++) {
        const ff_outage *outage = &result->extras->outage[i];
        char start[FF_TIME_BYTES], end[FF_TIME_BYTES];
        if (isnan(outage->start))
            ff_text_add(text, "%s%.0f/%.0f", i ? " " : "", outage->first_window,
                        outage->last_window);
        else
            ff_text_add(text, "%s%s/%s", i ? " " : "", ff_format_time(start, outage->start),
                        ff_format_time(end, outage->end));
    }
}

static void add_result(const ff_layout *layout, const ff_result *result, ff_text *text) {
    ff_text_add(text, ",%s,%s", ff_unit_statuses[result->status], ff_models[result->model].name);
    for (int k = 0; k < layout->values; k++)
        if (layout->shown[k])
            add_estimate(text, result->theta[k], &result->interval[k]);
    for (int m = 0; m < FF_METRICS; m++)
        ff_csv_number(text, ff_metric_get(&result->metric, ff_metric_table[m]));
    ff_text_add(text, ",%s", ff_verdict_names[result->fit]);
    for (int kind = 0; kind < FF_RATINGS && !layout->general; kind++) {
        ff_confidence interval;
        const double value = ff_rating(layout, result, kind, &interval);
        add_estimate(text, value, &interval);
    }
    add_outages(result, text);
}

static ff_status export_model(const ff_model_file *model, ff_results *block, const ff_hooks *hooks,
                              ff_text *text, ff_error *error) {
    const ff_layout *layout = &model->layout;
    ff_text_add(text, "unit,status,model");
    for (int k = 0; k < layout->values; k++)
        if (layout->shown[k])
            add_headings(text, layout->name[k]);
    for (int m = 0; m < FF_METRICS; m++)
        ff_text_add(text, ",%s", ff_metric_table[m].name);
    ff_text_add(text, ",fit");
    for (int kind = 0; kind < FF_RATINGS && !layout->general; kind++)
        add_headings(text, ff_ratings[kind].name);
    ff_text_add(text, ",outages");
    FF_TRY(ff_csv_end_line(hooks, text, error));
    for (int64_t first = 0; first < model->units; first += block->count) {
        FF_TRY(ff_model_read(model, first, model->units, block, error));
        for (int i = 0; i < block->count; i++) {
            ff_csv_text(text, ff_name(&block->names, (size_t)i));
            add_result(layout, &block->unit[i], text);
            FF_TRY(ff_csv_end_line(hooks, text, error));
        }
    }
    return FF_OK;
}

typedef struct {
    ff_fleet_file fleet;
    ff_batch batch;
    ff_h5_data extra[EXTRAS];
    double *values[EXTRAS];
    size_t capacity[EXTRAS];
} steps;

static ff_status add_window(const steps *s, int unit, int w, const ff_hooks *hooks, ff_text *text,
                            ff_error *error) {
    const ff_batch *batch = &s->batch;
    const ff_fleet_info *info = &batch->info;
    for (int t = 0; t < info->steps; t++) {
        char time[FF_TIME_BYTES];
        ff_csv_text(text, ff_name(&batch->names, (size_t)unit));
        if (info->has[FF_SERIES_START])
            ff_text_add(
                text, ",%s",
                ff_format_time(time, ff_batch_start(batch, w) + 3600.0 * info->step_hours * t));
        ff_text_add(text, ",%d,%d", w - batch->first_window[unit], t);
        ff_csv_number(text, ff_batch_prices(batch, w)[t]);
        for (int channel = 0; channel < ff_channels(info); channel++)
            ff_csv_number(text, ff_batch_row(batch, ff_batch_observed(batch, channel), w)[t]);
        for (int i = 0; i < EXTRAS; i++) {
            if (s->extra[i].id)
                ff_csv_number(text, i == STATUS ? s->values[i][w]
                                                : ff_batch_row(batch, s->values[i], w)[t]);
            if (i == STATUS && info->has[FF_SERIES_HOLDOUT])
                ff_csv_number(text, batch->series[FF_SERIES_HOLDOUT][w]);
        }
        FF_TRY(ff_csv_end_line(hooks, text, error));
    }
    return FF_OK;
}

static ff_status export_steps(steps *s, const ff_hooks *hooks, ff_text *text, ff_error *error) {
    static const char *const observed[] = {"", ",power", ",charge,discharge"};
    const ff_fleet_info *info = &s->fleet.info;
    ff_text_add(text, "unit%s,window,step,price%s", info->has[FF_SERIES_START] ? ",time" : "",
                observed[ff_channels(info)]);
    for (int i = 0; i < EXTRAS; i++) {
        FF_TRY(ff_h5_dataset(&s->fleet.file, extras[i], i == STATUS ? 0 : FF_H5_MATRIX,
                             info->windows, info->steps, &s->extra[i], error));
        if (s->extra[i].id)
            ff_text_add(text, ",%s", strrchr(extras[i], '/') + 1);
        ff_text_add(text, "%s", i == STATUS && info->has[FF_SERIES_HOLDOUT] ? ",holdout" : "");
    }
    ff_text_add(text, "\n");
    for (int64_t first = 0, window = 0; first < info->units;
         first += s->batch.units, window += s->batch.windows) {
        FF_TRY(ff_fleet_read(&s->fleet, first, info->units, 1 << 18, &s->batch, error));
        for (int i = 0; i < EXTRAS; i++) {
            if (!ff_grow(&s->values[i], &s->capacity[i],
                         (size_t)(s->batch.windows * s->extra[i].columns) + 1, sizeof(double)))
                return FF_NO_MEMORY(error);
            FF_TRY(ff_h5_numbers(&s->extra[i], window, s->batch.windows, s->values[i], error));
        }
        for (int unit = 0; unit < s->batch.units; unit++)
            for (int w = s->batch.first_window[unit]; w < s->batch.first_window[unit + 1]; w++)
                FF_TRY(add_window(s, unit, w, hooks, text, error));
    }
    return FF_OK;
}

static ff_status export_file(const char *path, const ff_hooks *hooks, ff_text *text,
                             ff_error *error) {
    bool is_model;
    FF_TRY(ff_is_model_file(path, &is_model, error));
    if (is_model) {
        ff_model_file model;
        ff_results block = {0};
        ff_status status = ff_model_open(&model, path, NULL, error);
        if (status == FF_OK)
            status = export_model(&model, &block, hooks, text, error);
        ff_results_free(&block);
        ff_model_close(&model);
        return status;
    }
    steps s = {0};
    ff_status status = ff_fleet_open(&s.fleet, path, FF_READ_OBSERVED, error);
    if (status == FF_OK)
        status = export_steps(&s, hooks, text, error);
    for (int i = 0; i < EXTRAS; i++)
        free(s.values[i]);
    ff_batch_free(&s.batch);
    ff_fleet_close(&s.fleet);
    return status;
}

ff_status ff_export_file(const char *path, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    const ff_hooks ours = ff_hooks_adopt(hooks);
    ff_text text = {0};
    ff_status status = export_file(path, &ours, &text, error);
    if (status == FF_OK)
        status = ff_write_result(&ours, &text, error);
    ff_text_free(&text);
    return ff_h5_restore(handler, status);
}
