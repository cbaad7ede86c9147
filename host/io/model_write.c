#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/cost_curve.h"
#include "host/io/model.h"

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

static ff_status write_block(const block *b, const char **words, ff_error *error) {
    const ff_layout *layout = b->layout;
    bool networks = false;
    for (size_t i = 0; i < b->count; i++) {
        const ff_result *result = &b->results[i];
        words[i] = ff_unit_statuses[result->status];
        words[b->count + i] = ff_models[result->model].name;
        networks = networks || has_network(result);
    }
    ff_write_strings(b->writer, "/unit/status", b->rows, words);
    ff_write_strings(b->writer, "/unit/model", b->rows, words + b->count);
    for (int m = 0; m < FF_METRICS; m++)
        WRITE_FIELD("metric", ff_metric_table[m].name, FF_AS_DOUBLE, 0,
                    ff_metric_get(&b->results[i].metric, ff_metric_table[m]));
    for (int k = 0; k < layout->values; k++) {
        if (!layout->shown[k])
            continue;
        WRITE_FIELD("parameter", layout->name[k], FF_AS_DOUBLE, 0, b->results[i].theta[k]);
        WRITE_FIELD("interval", layout->name[k], FF_AS_DOUBLE, 2,
                    c ? b->results[i].interval[k].high : b->results[i].interval[k].low);
        WRITE_FIELD("evidence", layout->name[k], FF_AS_INT8, 0, b->results[i].interval[k].evidence);
    }
    return networks ? write_networks(b, error) : FF_OK;
}

ff_status ff_model_write(ff_writer *writer, const ff_layout *layout, const ff_results *results,
                         int skip, int count, int64_t first, int64_t units, ff_error *error) {
    if (first == 0 && layout->general)
        ff_write_attribute(writer, "general", H5T_NATIVE_INT, &layout->general);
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
        malloc((size_t)count * ((size_t)layout->network + FF_CURVE_POINTS) * sizeof(double))};
    const char **words = calloc(2 * b.count, sizeof *words);
    ff_write_names(writer, "/unit/name", b.rows, &results->names, (size_t)skip);
    const ff_status status =
        words && b.buffer ? write_block(&b, words, error) : FF_NO_MEMORY(error);
    free(words);
    free(b.buffer);
    return status;
}
