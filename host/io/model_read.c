#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/io/model.h"

ff_status ff_is_model_file(const char *path, bool *is_model, ff_error *error) {
    *is_model = ff_is_model_table(path);
    if (*is_model)
        return FF_OK;
    ff_h5_file file;
    ff_status status = ff_h5_open(&file, path, error);
    if (status == FF_OK)
        status = ff_h5_exists(&file, "/parameter", is_model, error);
    ff_h5_close(&file);
    return status;
}

/* Takes the layout's values from the members of /parameter. */
static ff_status name_values(ff_model_file *model, const ff_names *members, const ff_agent *agent,
                             ff_error *error) {
    ff_layout *layout = &model->layout;
    double general = 0.0;
    FF_TRY(ff_h5_number_attribute(&model->file, "general", &general, error));
    if (members->count == 0 || members->count > FF_MAX_VALUES)
        return FF_REFUSE(error,
                         "%s: /parameter is missing, empty or too large; name a model file, as "
                         "'fleetfit fit' writes",
                         model->file.path);
    for (size_t i = 0; agent && i < members->count; i++)
        general += ff_parameter_find(ff_name(members, i)) < 0;
    ff_layout_init(layout, general != 0.0 ? agent : NULL);
    if (general != 0.0 && !agent) {
        layout->general = 1;
        layout->values = (int)members->count;
        for (int k = 0; k < layout->values; k++)
            ff_make_printable(ff_format(layout->name[k], sizeof layout->name[k], "%s",
                                        ff_name(members, (size_t)k)));
    }
    for (size_t i = 0; i < members->count; i++) {
        ff_nearest nearest = {.word = ff_name(members, i)};
        for (int k = 0; k < layout->values && strcmp(nearest.best, nearest.word) != 0; k++)
            ff_nearest_offer(&nearest, layout->name[k]);
        if (strcmp(nearest.best, nearest.word) != 0)
            return FF_REFUSE(error, "%s: /parameter/%s is not a parameter; did you mean '%s'?",
                             model->file.path, nearest.word, nearest.best);
    }
    return FF_OK;
}

static ff_status open_in(ff_model_file *model, const char *group, const char *name, int flags,
                         ff_h5_data *data, ff_error *error) {
    char path[sizeof data->name];
    return ff_h5_dataset(&model->file, ff_format(path, sizeof path, "/%s/%s", group, name), flags,
                         model->units, 2, data, error);
}

static ff_status open_values(ff_model_file *model, ff_error *error) {
    ff_layout *layout = &model->layout;
    for (int k = 0; k < layout->values; k++) {
        FF_TRY(open_in(model, "parameter", layout->name[k], layout->general ? FF_H5_REQUIRED : 0,
                       &model->value[k], error));
        layout->shown[k] = (char)(model->value[k].id != 0);
        if (!model->assessed)
            continue;
        FF_TRY(
            open_in(model, "interval", layout->name[k], FF_H5_MATRIX, &model->interval[k], error));
        FF_TRY(open_in(model, "evidence", layout->name[k], 0, &model->evidence[k], error));
    }
    for (int k = 0; !layout->general && k < FF_NAMED; k++) {
        int overrides = 0;
        for (int own = 0; own < FF_NAMED; own++)
            overrides += ff_parameters[own].overrides == k && layout->shown[own];
        if (!layout->shown[k] && isnan(ff_parameters[k].fallback) &&
            ff_parameters[k].overrides < 0 && overrides < 2)
            return FF_REFUSE(error, "%s: /parameter/%s is missing, and has no default; add it",
                             model->file.path, layout->name[k]);
    }
    for (int m = 0; m < FF_METRICS; m++)
        FF_TRY(open_in(model, "metric", ff_metric_table[m].name, 0, &model->metric[m], error));
    return FF_OK;
}

static ff_status open_network(ff_model_file *model, ff_error *error) {
    ff_layout *layout = &model->layout;
    FF_TRY(ff_h5_dataset(&model->file, "/network/weights", FF_H5_MATRIX, model->units, FF_ANY,
                         &model->network, error));
    const struct {
        const char *name;
        int *value, most;
    } sizes[] = {{"network_width", &layout->width, 128},
                 {"network_depth", &layout->depth, 6},
                 {"network_steps", &layout->steps, FF_MAX_STEPS}};
    for (int i = 0; model->network.id && i < FF_COUNT(sizes); i++) {
        double size = 0.0;
        FF_TRY(ff_h5_number_attribute(&model->file, sizes[i].name, &size, error));
        if (!(size >= 1.0 && size <= sizes[i].most))
            return FF_REFUSE(
                error,
                "%s: the root attribute %s is missing or out of range; copy it along with /network",
                model->file.path, sizes[i].name);
        *sizes[i].value = (int)size;
    }
    layout->network = model->network.id && !layout->general ? (int)model->network.columns : 0;
    return FF_OK;
}

static ff_status open_extras(ff_model_file *model, ff_error *error) {
    ff_h5_file *file = &model->file;
    double by_clock = 0.0;
    FF_TRY(ff_h5_number_attribute(file, "by_clock", &by_clock, error));
    if (model->assessed)
        FF_TRY(open_in(model, "unit", "fit", FF_H5_TEXT, &model->fit, error));
    FF_TRY(ff_h5_dataset(file, "/error/sketch", FF_H5_MATRIX, model->units, FF_SKETCH_SIZE,
                         &model->sketch, error));
    FF_TRY(ff_h5_dataset(file, "/error/band", FF_H5_MATRIX, model->units, FF_BAND_VALUES,
                         &model->band, error));
    FF_TRY(ff_h5_dataset(file, "/habit/power", FF_H5_MATRIX, model->units, FF_ANY, &model->habit,
                         error));
    for (int field = 0; field < FF_OUTAGE_VALUES; field++)
        FF_TRY(ff_h5_dataset(file, ff_outage_datasets[field], FF_H5_MATRIX, model->units,
                             FF_OUTAGES_KEPT, &model->outage[field], error));
    FF_TRY(open_in(model, "unit", "zone", FF_H5_TEXT, &model->zone, error));
    double hours = 0.0, steps = 0.0;
    FF_TRY(ff_h5_number_attribute(file, "step_hours", &hours, error));
    FF_TRY(ff_h5_number_attribute(file, "window_steps", &steps, error));
    ff_h5_text_attribute(file, "timezone", model->layout.timezone, sizeof model->layout.timezone);
    model->layout.step_hours = hours >= 1e-6 && hours <= 1e6 ? hours : 0.0;
    model->layout.window_steps = steps >= 1.0 && steps <= FF_MAX_STEPS ? (int64_t)steps : 0;
    model->layout.by_clock = by_clock != 0.0;
    model->layout.day_bins = (int)model->habit.columns;
    return FF_OK;
}

static ff_status open_model(ff_model_file *model, const char *path, const ff_agent *agent,
                            ff_error *error) {
    if (ff_is_model_table(path)) {
        model->file.path = path;
        FF_TRY(ff_model_table_open(&model->table, path, &model->layout, error));
        model->units = (int64_t)model->table.names.count;
        return FF_OK;
    }
    FF_TRY(ff_h5_open(&model->file, path, error));
    ff_names members = {0};
    ff_status status = ff_h5_list(&model->file, "/parameter", &members, error);
    if (status == FF_OK)
        status = name_values(model, &members, agent, error);
    ff_names_free(&members);
    FF_TRY(status);
    FF_TRY(ff_h5_dataset(&model->file, "/unit/name", FF_H5_TEXT | FF_H5_REQUIRED | FF_H5_WRITTEN,
                         FF_ANY, 0, &model->name, error));
    model->units = model->name.rows;
    if (model->units < 1 || model->units > FF_MAX_UNITS)
        return FF_REFUSE(error, "%s: /unit/name has %" PRId64 " units; a model has from 1 to %d",
                         path, model->units, FF_MAX_UNITS);
    FF_TRY(open_in(model, "unit", "status", FF_H5_TEXT, &model->status, error));
    FF_TRY(open_in(model, "unit", "model", FF_H5_TEXT, &model->model, error));
    FF_TRY(open_values(model, error));
    FF_TRY(open_network(model, error));
    FF_TRY(open_extras(model, error));
    return ff_h5_unique(&model->name, error);
}

ff_status ff_model_open(ff_model_file *model, const char *path, const ff_agent *agent,
                        ff_error *error) {
    *model = (ff_model_file){.assessed = true};
    return open_model(model, path, agent, error);
}

ff_status ff_model_open_to_forecast(ff_model_file *model, const char *path, const ff_agent *agent,
                                    ff_error *error) {
    *model = (ff_model_file){0};
    return open_model(model, path, agent, error);
}

void ff_model_close(ff_model_file *model) {
    ff_h5_close(&model->file);
    ff_register_close(&model->table);
    ff_results_free(&model->block);
    free(model->index);
    model->index = NULL;
}

ff_status ff_model_names(const ff_model_file *model, bool zones, int64_t first, int64_t count,
                         ff_names *out, ff_error *error) {
    if (!ff_model_is_table(model))
        return ff_h5_strings(zones ? &model->zone : &model->name, first, count, out, error);
    for (int64_t row = first; row < first + count; row++) {
        const char *name = ff_name(zones ? &model->table.zones : &model->table.names, (size_t)row);
        if (!ff_names_add(out, name, strlen(name)))
            return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

/* Starts each result from its status and model. `words` is spare. */
static ff_status read_labels(const ff_model_file *model, int64_t first, ff_results *results,
                             ff_names *words, ff_error *error) {
    const ff_layout *layout = &model->layout;
    FF_TRY(ff_h5_strings(&model->model, first, results->count, words, error));
    const size_t statuses = words->count;
    FF_TRY(ff_h5_strings(&model->status, first, results->count, words, error));
    const size_t verdicts = words->count;
    FF_TRY(ff_h5_strings(&model->fit, first, results->count, words, error));
    const size_t zones = words->count;
    FF_TRY(ff_h5_strings(&model->zone, first, results->count, words, error));
    for (int i = 0; i < results->count; i++) {
        const int kind = model->model.id   ? ff_model_find(ff_name(words, (size_t)i))
                         : layout->general ? FF_GENERAL
                                           : FF_QUADRATIC;
        ff_unit_status status = model->status.id ? FF_UNIT_NOT_SOLVED : FF_UNIT_OK;
        for (int s = 0; model->status.id && s < FF_UNIT_STATUSES; s++)
            status = ff_same_word(ff_name(words, statuses + (size_t)i), ff_unit_statuses[s])
                         ? (ff_unit_status)s
                         : status;
        if (kind < 0 || (kind == FF_GENERAL) != (layout->general != 0))
            return FF_REFUSE(error,
                             "%s: /unit/model[%" PRId64
                             "] is not a model that these parameters describe; correct it, or "
                             "remove the dataset",
                             model->file.path, first + i);
        const ff_cost cost = ff_models[kind].cost;
        if (status == FF_UNIT_OK &&
            ff_layout_theta(layout, cost) > layout->values + layout->network)
            return FF_REFUSE(
                error,
                "%s: /network/weights is missing or too narrow for the %s at row %" PRId64
                "; copy it from the fitted file",
                model->file.path, ff_models[kind].name, first + i);
        ff_result_clear(layout, &results->unit[i], status, kind);
        if (model->zone.id)
            ff_format(results->unit[i].zone, FF_ZONE_BYTES, "%s",
                      ff_name(words, zones + (size_t)i));
        for (int v = 0; model->fit.id && v < FF_VERDICTS; v++)
            if (ff_same_word(ff_name(words, verdicts + (size_t)i), ff_verdict_names[v]))
                results->unit[i].fit = (ff_verdict)v;
    }
    return FF_OK;
}

/* Reads a dataset, if the file has it, and runs `store` on each unit's `result` and its `row`. */
#define READ_FIELD(data, store)                                                                    \
    do {                                                                                           \
        FF_TRY(ff_h5_numbers(data, first, results->count, buffer, error));                         \
        for (int i = 0; (data)->id && i < results->count; i++) {                                   \
            ff_result *result = &results->unit[i];                                                 \
            const double *row = buffer + i * (data)->columns;                                      \
            store;                                                                                 \
        }                                                                                          \
    } while (0)

static bool all_finite(const double *values, int count) {
    bool finite = true;
    for (int i = 0; i < count; i++)
        finite = finite && isfinite(values[i]);
    return finite;
}

static void take_sketch(ff_result *result, const double *row) {
    for (int i = 0; i < FF_SKETCH_SIZE; i++)
        result->error_sketch[i] = fabs(row[i]) < 1e30 ? (float)row[i] : 0.0F;
}

static void take_band(ff_result *result, const double *row) {
    result->has_band = all_finite(row, FF_BAND_VALUES);
    if (result->has_band)
        memcpy(&result->extras->band, row, sizeof result->extras->band);
}

/* `first_window` comes first, since it tells how many there are. */
static ff_status read_outages(const ff_model_file *model, int64_t first, const ff_results *results,
                              double *buffer, ff_error *error) {
    enum { FIRST_WINDOW = offsetof(ff_outage, first_window) / sizeof(double) };
    READ_FIELD(&model->outage[FIRST_WINDOW],
               while (result->outages < FF_OUTAGES_KEPT && !isnan(row[result->outages]))
                   result->extras->outage[result->outages++] =
                   ((ff_outage){NAN, NAN, NAN, NAN, NAN}));
    for (size_t field = 0; field < FF_OUTAGE_VALUES; field++)
        READ_FIELD(&model->outage[field],
                   for (int n = 0; n < result->outages; n++)
                       memcpy((char *)&result->extras->outage[n] + field * sizeof *row, &row[n],
                              sizeof *row));
    return FF_OK;
}

static void fill_defaults(const ff_layout *layout, ff_result *result) {
    for (int k = 0; k < FF_NAMED; k++)
        if (isnan(result->theta[k])) {
            result->theta[k] = ff_parameters[k].fallback;
            result->interval[k].evidence = FF_FIXED;
        }
    const bool lacks_habit = result->theta[FF_HABIT_WEIGHT] > 0.0 &&
                             !(layout->day_bins > 0 && all_finite(result->habit, layout->day_bins));
    if (ff_parameter_impossible(result->theta) >= 0 || lacks_habit)
        result->status = FF_UNIT_IMPOSSIBLE;
}

static ff_status read_fields(const ff_model_file *model, int64_t first, const ff_results *results,
                             double *buffer, ff_error *error) {
    const ff_layout *layout = &model->layout;
    for (int m = 0; m < FF_METRICS; m++)
        READ_FIELD(&model->metric[m], ff_metric_set(&result->metric, ff_metric_table[m], *row));
    for (int k = 0; k < layout->values; k++) {
        READ_FIELD(&model->value[k], result->theta[k] = *row);
        READ_FIELD(&model->interval[k],
                   (result->interval[k].low = row[0], result->interval[k].high = row[1]));
        READ_FIELD(&model->evidence[k], result->interval[k].evidence = ff_evidence_from(*row));
    }
    if (layout->network)
        READ_FIELD(&model->network, memcpy(result->theta + layout->values, row,
                                           (size_t)layout->network * sizeof *row));
    READ_FIELD(&model->sketch, take_sketch(result, row));
    READ_FIELD(&model->band, take_band(result, row));
    READ_FIELD(&model->habit, memcpy(result->habit, row, (size_t)layout->day_bins * sizeof *row));
    FF_TRY(read_outages(model, first, results, buffer, error));
    for (int i = 0; !layout->general && i < results->count; i++)
        if (ff_result_ok(&results->unit[i]))
            fill_defaults(layout, &results->unit[i]);
    return FF_OK;
}

ff_status ff_model_read(const ff_model_file *model, int64_t first, int64_t count,
                        ff_results *results, ff_error *error) {
    const int64_t widest = FF_SKETCH_SIZE + model->layout.network + model->band.columns +
                           model->layout.day_bins,
                  most = 1 + (1 << 18) / (4 * model->layout.values + widest);
    count = count < model->units - first ? count : model->units - first;
    count = count < most ? count : most;
    FF_TRY(ff_results_resize(results, &model->layout, (int)count, error));
    if (ff_model_is_table(model))
        return ff_model_table_read(&model->table, &model->layout, first, results, error);
    ff_names words = {0};
    double *buffer = calloc((size_t)count * (size_t)widest + 1, sizeof *buffer);
    ff_status status =
        buffer ? read_labels(model, first, results, &words, error) : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = read_fields(model, first, results, buffer, error);
    ff_names_free(&words);
    free(buffer);
    FF_TRY(status);
    ff_names_clear(&results->names);
    return ff_h5_strings(&model->name, first, count, &results->names, error);
}
