/* `export`: a model file as one row for each unit, a fleet or a forecast as one for each step. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/io/fleet.h"
#include "host/io/model.h"
#include "host/util/calendar.h"
#include "host/util/hooks.h"

enum { PIECE_BYTES = 1 << 16, EXTRAS = 3 };

/* A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
static void add_name(ff_text *text, const char *name) {
    char clean[FF_MAX_NAME + 1];
    ff_make_printable(ff_format(clean, sizeof clean, "%s", name));
    const char first = clean[strspn(clean, " ")];
    const bool formula = first && strchr("=+-@", first),
               quoted = formula || strpbrk(clean, ",;\" ");
    ff_text_add(text, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
    for (const char *c = clean; *c; c++)
        ff_text_append(text, *c == '"' ? "\"\"" : c, 1 + (*c == '"'));
    ff_text_append(text, "\"", quoted);
}

static void add_number(ff_text *text, double value) {
    char number[FF_NUMBER_BYTES];
    ff_text_add(text, ",%s", isnan(value) ? "" : ff_format_number(number, value));
}

static ff_status end_line(const ff_hooks *hooks, ff_text *text, ff_error *error) {
    ff_text_append(text, "\n", 1);
    return text->length < PIECE_BYTES && !text->failed ? FF_OK
                                                       : ff_write_result(hooks, text, error);
}

static void add_result(const ff_layout *layout, const ff_result *result, ff_text *text) {
    ff_text_add(text, ",%s,%s", ff_unit_statuses[result->status], ff_models[result->model].name);
    for (int k = 0; k < layout->values; k++) {
        if (!layout->shown[k])
            continue;
        add_number(text, result->theta[k]);
        add_number(text, result->interval[k].low);
        add_number(text, result->interval[k].high);
        ff_text_add(text, ",%s", ff_evidence_names[result->interval[k].evidence]);
    }
    for (int m = 0; m < FF_METRICS; m++)
        add_number(text, ff_metric_get(&result->metric, ff_metric_table[m]));
}

static ff_status export_model(const ff_model_file *model, ff_results *block, const ff_hooks *hooks,
                              ff_text *text, ff_error *error) {
    static const char *const endings[] = {"", "_low", "_high", "_evidence"};
    const ff_layout *layout = &model->layout;
    ff_text_add(text, "unit,status,model");
    for (int k = 0; k < layout->values; k++)
        for (int i = 0; layout->shown[k] && i < FF_COUNT(endings); i++) {
            char heading[2 * FF_VALUE_NAME_BYTES];
            ff_text_add(text, ",");
            add_name(text, ff_format(heading, sizeof heading, "%s%s", layout->name[k], endings[i]));
        }
    for (int m = 0; m < FF_METRICS; m++)
        ff_text_add(text, ",%s", ff_metric_table[m].name);
    FF_TRY(end_line(hooks, text, error));
    for (int64_t first = 0; first < model->units; first += block->count) {
        FF_TRY(ff_model_read(model, first, model->units, block, error));
        for (int i = 0; i < block->count; i++) {
            add_name(text, ff_name(&block->names, (size_t)i));
            add_result(layout, &block->unit[i], text);
            FF_TRY(end_line(hooks, text, error));
        }
    }
    return FF_OK;
}

typedef struct {
    ff_fleet_file fleet;
    ff_batch batch;
    ff_h5_data extra[EXTRAS]; /* what a forecast adds */
    double *values[EXTRAS];
    size_t capacity[EXTRAS];
} steps;

static ff_status add_window(const steps *s, int unit, int w, const ff_hooks *hooks, ff_text *text,
                            ff_error *error) {
    const ff_batch *batch = &s->batch;
    const ff_fleet_info *info = &batch->info;
    for (int t = 0; t < info->steps; t++) {
        char time[FF_TIME_BYTES];
        add_name(text, ff_name(&batch->names, (size_t)unit));
        if (info->has_start)
            ff_text_add(text, ",%s",
                        ff_format_time(time, batch->start[w] + 3600.0 * info->step_hours * t));
        ff_text_add(text, ",%d,%d", w - batch->first_window[unit], t);
        add_number(text, ff_batch_row(batch, batch->price, w)[t]);
        for (int channel = 0; channel < info->channels; channel++)
            add_number(text, ff_batch_row(batch, batch->observed[channel], w)[t]);
        for (int i = 0; i < EXTRAS; i++)
            if (s->extra[i].id)
                add_number(text, i < 2 ? ff_batch_row(batch, s->values[i], w)[t] : s->values[i][w]);
        if (info->has_holdout)
            add_number(text, batch->holdout[w]);
        FF_TRY(end_line(hooks, text, error));
    }
    return FF_OK;
}

static ff_status export_steps(steps *s, const ff_hooks *hooks, ff_text *text, ff_error *error) {
    static const char *const observed[] = {"", ",power", ",charge,discharge"};
    static const char *const extras[EXTRAS] = {"/window/energy", "/window/energy_value",
                                               "/window/status"};
    const ff_fleet_info *info = &s->fleet.info;
    ff_text_add(text, "unit%s,window,step,price%s", info->has_start ? ",time" : "",
                observed[info->channels]);
    for (int i = 0; i < EXTRAS; i++) {
        FF_TRY(ff_h5_dataset(&s->fleet.file, extras[i], i < 2 ? FF_H5_MATRIX : 0, info->windows,
                             info->steps, &s->extra[i], error));
        if (s->extra[i].id)
            ff_text_add(text, ",%s", strrchr(extras[i], '/') + 1);
    }
    ff_text_add(text, "%s\n", info->has_holdout ? ",holdout" : "");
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
