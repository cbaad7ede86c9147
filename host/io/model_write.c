#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/cost_curve.h"
#include "host/domain/rating.h"
#include "host/io/model.h"

const char *const ff_outage_datasets[FF_OUTAGE_VALUES] = {
    "/outage/start", "/outage/end", "/outage/first_window", "/outage/last_window",
    "/outage/available"};

typedef struct {
    ff_writer *writer;
    const ff_layout *layout;
    const ff_result *results;
    size_t count;
    ff_rows rows;
    double *buffer;
} block;

static void write_buffer(const block *b, const char *group, const char *name, ff_storage storage,
                         int columns) {
    char path[96];
    ff_rows rows = b->rows;
    rows.columns = columns;
    ff_write_numbers(b->writer, ff_format(path, sizeof path, "/%s/%s", group, name), storage, rows,
                     b->buffer);
}

/* Writes `value`, an expression of the unit `i` and the column `c`. With 0 columns it is a vector.
 */
#define WRITE_FIELD(group, name, storage, columns, value)                                          \
    do {                                                                                           \
        const size_t each = (columns) ? (size_t)(columns) : 1;                                     \
        for (size_t i = 0; i < b->count; i++)                                                      \
            for (size_t c = 0; c < each; c++)                                                      \
                b->buffer[i * each + c] = value;                                                   \
        write_buffer(b, group, name, storage, columns);                                            \
    } while (0)

static bool has_network(const ff_result *result) {
    return ff_result_ok(result) && (ff_result_cost(result) == FF_COST_STEP_NETWORK ||
                                    ff_result_cost(result) == FF_COST_WINDOW_NETWORK);
}

static ff_status write_networks(const block *b, ff_error *error) {
    static const char *const names[3][2] = {{"charge", "charge_marginal_cost"},
                                            {"discharge", "discharge_marginal_cost"},
                                            {"energy", "energy_marginal_cost"}};
    ff_cost_curves *curves = malloc(b->count * sizeof *curves);
    ff_status status = curves ? FF_OK : FF_NO_MEMORY(error);
    const ff_result failed = {.status = FF_UNIT_NOT_SOLVED};
    for (size_t i = 0; status == FF_OK && i < b->count; i++)
        status = ff_cost_curves_of(
            b->layout, has_network(&b->results[i]) ? &b->results[i] : &failed, &curves[i], error);
    for (int x = 0; status == FF_OK && x < 3; x++) {
        WRITE_FIELD("curve", names[x][0], FF_AS_SPARSE, FF_CURVE_POINTS, curves[i].at[x][c]);
        WRITE_FIELD("curve", names[x][1], FF_AS_SPARSE, FF_CURVE_POINTS, curves[i].slope[x][c]);
        if (x < 2)
            WRITE_FIELD("equivalent", ff_parameters[FF_DISCHARGE_COST + x].name, FF_AS_SPARSE, 0,
                        curves[i].equivalent[x]);
    }
    WRITE_FIELD("network", "weights", FF_AS_SPARSE, b->layout->network,
                b->results[i].theta[(size_t)b->layout->values + c]);
    free(curves);
    return status;
}

static ff_confidence interval_of(const block *b, size_t i, int k, bool rating) {
    ff_confidence interval;
    (void)(rating ? ff_rating : ff_result_value)(b->layout, &b->results[i], k, &interval);
    return interval;
}

static void write_estimates(const block *b, int k, bool rating) {
    const char *name = rating ? ff_ratings[k].name : b->layout->name[k];
    WRITE_FIELD(rating ? "rating" : "parameter", name, FF_AS_DOUBLE, 0,
                (rating ? ff_rating : ff_result_value)(b->layout, &b->results[i], k, NULL));
    WRITE_FIELD(rating ? "rating_interval" : "interval", name, FF_AS_DOUBLE, 2,
                c ? interval_of(b, i, k, rating).high : interval_of(b, i, k, rating).low);
    WRITE_FIELD(rating ? "rating_evidence" : "evidence", name, FF_AS_INT8, 0,
                interval_of(b, i, k, rating).evidence);
}

/* What few units have goes into sparse datasets, a row at a time. */
static void write_extras(const block *b, size_t i) {
    const ff_result *result = &b->results[i];
    ff_rows row = {b->rows.rows, b->rows.first + (int64_t)i, 1, FF_BAND_VALUES};
    if (result->has_band)
        ff_write_numbers(b->writer, "/error/band", FF_AS_SPARSE, row,
                         &result->extras->band.time_weight);
    row.columns = b->layout->day_bins;
    if (ff_result_has_habit(b->layout, result))
        ff_write_numbers(b->writer, "/habit/power", FF_AS_SPARSE, row, result->habit);
    row.columns = FF_OUTAGES_KEPT;
    for (int field = 0; result->outages > 0 && field < FF_OUTAGE_VALUES; field++) {
        double values[FF_OUTAGES_KEPT], fields[FF_OUTAGE_VALUES];
        for (int n = 0; n < FF_OUTAGES_KEPT; n++) {
            memcpy(fields, &result->extras->outage[n < result->outages ? n : 0], sizeof fields);
            values[n] = n < result->outages ? fields[field] : NAN;
        }
        ff_write_numbers(b->writer, ff_outage_datasets[field], FF_AS_SPARSE, row, values);
    }
}

static ff_status write_block(const block *b, const char **words, ff_error *error) {
    const ff_layout *layout = b->layout;
    bool networks = false;
    for (size_t i = 0; i < b->count; i++) {
        const ff_result *result = &b->results[i];
        words[i] = ff_unit_statuses[result->status];
        words[b->count + i] = ff_models[result->model].name;
        words[2 * b->count + i] = ff_verdict_names[result->fit];
        words[3 * b->count + i] = result->zone;
        networks = networks || has_network(result);
        write_extras(b, i);
    }
    ff_write_strings(b->writer, "/unit/status", b->rows, words);
    ff_write_strings(b->writer, "/unit/model", b->rows, words + b->count);
    for (int m = 0; m < FF_METRICS; m++)
        WRITE_FIELD("metric", ff_metric_table[m].name, FF_AS_DOUBLE, 0,
                    ff_metric_get(&b->results[i].metric, ff_metric_table[m]));
    ff_write_strings(b->writer, "/unit/fit", b->rows, words + 2 * b->count);
    ff_write_strings(b->writer, "/unit/zone", b->rows, words + 3 * b->count);
    for (int k = 0; k < layout->values; k++)
        if (layout->shown[k])
            write_estimates(b, k, false);
    for (int kind = 0; !layout->general && kind < FF_RATINGS; kind++)
        write_estimates(b, kind, true);
    WRITE_FIELD("error", "sketch", FF_AS_FLOAT, FF_SKETCH_SIZE, b->results[i].error_sketch[c]);
    return networks ? write_networks(b, error) : FF_OK;
}

ff_status ff_model_write(ff_writer *writer, const ff_layout *layout, const ff_results *results,
                         int skip, int count, int64_t first, int64_t units, ff_error *error) {
    if (first == 0 && layout->general)
        ff_write_attribute(writer, "general", H5T_NATIVE_INT, &layout->general);
    if (first == 0)
        ff_write_attribute(writer, "by_clock", H5T_NATIVE_INT, &layout->by_clock);
    if (first == 0 && layout->step_hours > 0.0) {
        ff_write_attribute(writer, "step_hours", H5T_NATIVE_DOUBLE, &layout->step_hours);
        ff_write_attribute(writer, "window_steps", H5T_NATIVE_INT64, &layout->window_steps);
        ff_write_text_attribute(writer, "timezone", layout->timezone);
    }
    if (first == 0 && layout->network) {
        ff_write_attribute(writer, "network_width", H5T_NATIVE_INT, &layout->width);
        ff_write_attribute(writer, "network_depth", H5T_NATIVE_INT, &layout->depth);
        ff_write_attribute(writer, "network_steps", H5T_NATIVE_INT, &layout->steps);
    }
    const block b = {
        writer,
        layout,
        &results->unit[skip],

        (size_t)count,
        {units, first, count, 0},
        malloc((size_t)count * ((size_t)layout->network + FF_CURVE_POINTS + FF_SKETCH_SIZE) *
               sizeof(double))};
    const char **words = calloc(4 * b.count, sizeof *words);
    ff_write_names(writer, "/unit/name", b.rows, &results->names, (size_t)skip);
    const ff_status status =
        words && b.buffer ? write_block(&b, words, error) : FF_NO_MEMORY(error);
    free(words);
    free(b.buffer);
    return status;
}
