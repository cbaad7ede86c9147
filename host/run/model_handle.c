#include "host/run/model_handle.h"

#include <stdlib.h>
#include <string.h>

#include "host/config/config.h"
#include "host/domain/rating.h"
#include "host/io/model.h"

enum { UNITS_AT_ONCE = 1024, CONFIG_BYTES = 1 << 14 };

bool ff_model_name_unit(ff_model *model, const char *name) {
    const int64_t at = ff_names_intern(&model->index, name, strlen(name));
    if (at < 0 || !ff_grow(&model->row, &model->capacity, model->index.count, sizeof *model->row))
        return false;
    model->row[at] = (int64_t)model->results.names.count;
    return ff_names_add(&model->results.names, name, strlen(name));
}

static ff_status load(ff_model *model, const ff_model_file *file, ff_results *block,
                      ff_error *error) {
    char config[CONFIG_BYTES] = "";
    if (!ff_model_is_table(file))
        ff_h5_text_attribute(&file->file, "config", config, sizeof config);
    ff_text_add(&model->config, "%s", config);
    model->layout = file->layout;
    FF_TRY(ff_results_resize(&model->results, &model->layout, (int)file->units, error));
    for (int64_t first = 0; first < file->units; first += block->count) {
        FF_TRY(ff_model_read(file, first, file->units, block, error));
        for (int i = 0; i < block->count; i++) {
            ff_result_copy(&model->layout, &model->results.unit[first + i], &block->unit[i],
                           model->layout.network);
            if (!ff_model_name_unit(model, ff_name(&block->names, (size_t)i)))
                return FF_NO_MEMORY(error);
        }
    }
    return FF_OK;
}

ff_status ff_model_load_and_warn(const char *path, const ff_hooks *hooks, ff_model **model,
                                 ff_error *error) {
    if (!model)
        return FF_REFUSE(error, "ff_model_load needs somewhere to put the model");
    *model = calloc(1, sizeof **model);
    if (!*model)
        return FF_NO_MEMORY(error);
    const ff_h5_handler handler = ff_h5_silence();
    ff_model_file file;
    ff_results block = {0};
    ff_status status = ff_model_open(&file, path, NULL, error);
    if (status == FF_OK) {
        ff_model_table_warn(&file.table, hooks);
        status = load(*model, &file, &block, error);
    }
    ff_results_free(&block);
    ff_model_close(&file);
    if (status != FF_OK) {
        ff_model_destroy(*model);
        *model = NULL;
    }
    return ff_h5_restore(handler, status);
}

ff_status ff_model_load(const char *path, ff_model **model, ff_error *error) {
    return ff_model_load_and_warn(path, &(ff_hooks){0}, model, error);
}

static ff_status save(const ff_model *model, ff_writer *writer, ff_error *error) {
    const int units = model->results.count;
    ff_layout layout = model->layout;
    for (const ff_result *result = model->results.unit;
         !layout.general && result < model->results.unit + units; result++)
        for (int k = 0; ff_result_ok(result) && k < layout.values; k++)
            layout.shown[k] =
                (char)(layout.shown[k] ||
                       (!isnan(result->theta[k]) && result->theta[k] != ff_parameters[k].fallback));
    ff_write_text_attribute(writer, "config", ff_text_string(&model->config));
    for (int first = 0; first < units; first += UNITS_AT_ONCE)
        FF_TRY(ff_model_write(writer, &layout, &model->results, first,
                              units - first < UNITS_AT_ONCE ? units - first : UNITS_AT_ONCE, first,
                              units, error));
    return FF_OK;
}

ff_status ff_model_save(const ff_model *model, const char *path, const ff_config *config,
                        ff_error *error) {
    const bool force = config && config->run.force;
    if (!model || (int64_t)model->index.count < model->results.count)
        return FF_REFUSE(error, "ff_model_save needs a model whose units all have different names");
    FF_TRY(ff_output_check(path, NULL, force, error));
    const ff_h5_handler handler = ff_h5_silence();
    ff_writer writer;
    const ff_status status = ff_writer_open(&writer, path, NULL, force, error);
    return ff_h5_restore(handler, status == FF_OK
                                      ? ff_writer_close(&writer, save(model, &writer, error), error)
                                      : status);
}

int64_t ff_model_units(const ff_model *model) { return model ? model->results.count : 0; }

const char *ff_model_unit_name(const ff_model *model, int64_t unit) {
    return unit >= 0 && unit < ff_model_units(model) ? ff_name(&model->results.names, (size_t)unit)
                                                     : NULL;
}

int64_t ff_model_find_unit(const ff_model *model, const char *name) {
    const int64_t at = model && name ? ff_names_find(&model->index, name, strlen(name)) : -1;
    return at < 0 ? -1 : model->row[at];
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
    if (!model)
        return;
    ff_results_free(&model->results);
    ff_names_free(&model->index);
    ff_text_free(&model->config);
    free(model->row);
    free(model);
}
