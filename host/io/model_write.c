#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/base/curve.h"
#include "host/io/model.h"

typedef struct {
    ff_writer *writer;
    const ff_layout *layout;
    const double *records;
    size_t width, count;
    ff_rows rows;
    double *buffer;
} block;

/* Writes `columns` fields of each record, `apart` from each other; 0 columns is one, as a vector.
 */
static void write_field(const block *b, const char *group, const char *name, ff_storage storage,
                        const double *from, size_t stride, int columns, int apart) {
    const size_t each = columns ? (size_t)columns : 1;
    for (size_t i = 0; i < b->count; i++)
        for (size_t c = 0; c < each; c++)
            b->buffer[i * each + c] = from[i * stride + c * (size_t)apart];
    char path[96];
    ff_rows rows = b->rows;
    rows.columns = columns;
    ff_write_numbers(b->writer, ff_format(path, sizeof path, "/%s/%s", group, name), storage, rows,
                     b->buffer);
}

static bool has_network(const double *record) {
    return ff_record_ok(record) && (ff_record_cost(record) == FF_COST_STEP_NETWORK ||
                                    ff_record_cost(record) == FF_COST_WINDOW_NETWORK);
}

static ff_status write_networks(const block *b, ff_error *error) {
    static const char *const names[3][2] = {{"charge", "charge_marginal_cost"},
                                            {"discharge", "discharge_marginal_cost"},
                                            {"energy", "energy_marginal_cost"}};
    ff_curves *curves = malloc(b->count * sizeof *curves);
    ff_status status = curves ? FF_OK : FF_NO_MEMORY(error);
    const double failed[FF_VALUES] = {FF_UNIT_NOT_SOLVED};
    for (size_t i = 0; status == FF_OK && i < b->count; i++)
        status = ff_curves_of(
            b->layout, has_network(b->records + i * b->width) ? b->records + i * b->width : failed,
            &curves[i], error);
    const size_t stride = sizeof *curves / sizeof(double);
    for (int x = 0; status == FF_OK && x < 3; x++) {
        write_field(b, "curve", names[x][0], FF_AS_SPARSE, curves->at[x], stride, FF_CURVE_POINTS,
                    1);
        write_field(b, "curve", names[x][1], FF_AS_SPARSE, curves->slope[x], stride,
                    FF_CURVE_POINTS, 1);
        if (x < 2)
            write_field(b, "equivalent", ff_parameters[FF_DISCHARGE_COST + x].name, FF_AS_SPARSE,
                        curves->equivalent + x, stride, 0, 0);
    }
    write_field(b, "network", "weights", FF_AS_SPARSE, b->records + FF_VALUES + b->layout->values,
                b->width, b->layout->network, 1);
    free(curves);
    return status;
}

static ff_status write_block(const block *b, const char **words, ff_error *error) {
    const ff_layout *layout = b->layout;
    bool networks = false;
    for (size_t i = 0; i < b->count; i++) {
        const double *record = b->records + i * b->width;
        words[i] = ff_unit_statuses[(int)record[FF_STATUS]];
        words[b->count + i] = ff_models[(int)record[FF_MODEL]].name;
        networks = networks || has_network(record);
    }
    ff_write_strings(b->writer, "/unit/status", b->rows, words);
    ff_write_strings(b->writer, "/unit/model", b->rows, words + b->count);
    for (int m = FF_FIRST_METRIC; m < FF_VALUES; m++)
        write_field(b, "metric", ff_metric_names[m], FF_AS_DOUBLE, b->records + m, b->width, 0, 0);
    for (int k = 0; k < layout->values; k++) {
        if (!layout->shown[k])
            continue;
        write_field(b, "parameter", layout->name[k], FF_AS_DOUBLE, b->records + FF_VALUES + k,
                    b->width, 0, 0);
        write_field(b, "interval", layout->name[k], FF_AS_DOUBLE,
                    b->records + ff_low_at(layout) + k, b->width, 2, layout->values);
        write_field(b, "evidence", layout->name[k], FF_AS_INT8,
                    b->records + ff_evidence_at(layout) + k, b->width, 0, 0);
    }
    return networks ? write_networks(b, error) : FF_OK;
}

ff_status ff_model_write(ff_writer *writer, const ff_layout *layout, const ff_records *records,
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
        ff_record(records, skip),
        records->width,
        (size_t)count,
        {units, first, count, 0},
        malloc((size_t)count * ((size_t)layout->network + FF_CURVE_POINTS) * sizeof(double))};
    const char **words = calloc(2 * b.count, sizeof *words);
    ff_write_names(writer, "/unit/name", b.rows, &records->names, (size_t)skip);
    const ff_status status =
        words && b.buffer ? write_block(&b, words, error) : FF_NO_MEMORY(error);
    free(words);
    free(b.buffer);
    return status;
}
