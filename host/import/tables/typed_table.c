#include "host/import/tables/typed_table.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/tables/csv.h"
#include "host/util/hooks.h"

/* The sizes that the public structs had when they were first released. */
#define LEAST_COLUMN_SIZE (offsetof(ff_column, timezone) + sizeof(const char *))
#define LEAST_COLUMNS_SIZE (offsetof(ff_columns, column) + sizeof(const ff_column *const *))

/* A little beyond the year 9999, which databases use for "never". A column that the import does not
 * use may hold such times, but a larger one is a count of something finer than seconds. */
#define LARGEST_SECONDS 3e11

/* Beyond this, neighbouring whole numbers are one double. */
#define LARGEST_INTEGER 0x1p53

enum { FIRST_ROW_LINE = 2 };

typedef struct {
    ff_column given;
    ff_cell *labels; /* trimmed, as the cells of CSV are */
    ff_zone zone;
} typed_column;

struct ff_typed_table {
    const char *name;
    int64_t rows;
    int count;
    typed_column *columns;
    ff_cell *cells; /* of the present line, as `typed` is */
    ff_typed_cell *typed;
};

static ff_cell trimmed(const char *text) {
    ff_cell cell = {text, strlen(text)};
    ff_trim(&cell.text, &cell.length);
    return cell;
}

static ff_status open_text(typed_column *column, int64_t rows, ff_error *error) {
    const ff_column *given = &column->given;
    if ((rows > 0 && !given->codes) || given->label_count < 0 ||
        (given->label_count > 0 && !given->labels))
        return FF_REFUSE(error, "it is of text; set its codes, labels and label_count");
    column->labels = calloc((size_t)given->label_count + 1, sizeof *column->labels);
    if (!column->labels)
        return FF_NO_MEMORY(error);
    for (int32_t i = 0; i < given->label_count; i++) {
        if (!given->labels[i])
            return FF_REFUSE(error, "labels[%" PRId32 "] is NULL; give a blank the code -1", i);
        column->labels[i] = trimmed(given->labels[i]);
    }
    for (int64_t row = 0; row < rows; row++)
        if (given->codes[row] < -1 || given->codes[row] >= given->label_count)
            return FF_REFUSE(error,
                             "codes[%" PRId64 "] is %" PRId32
                             "; give a place among its %s, or -1 for a blank",
                             row, given->codes[row], FF_COUNTED(given->label_count, "label[s]"));
    return FF_OK;
}

static ff_status check_integers(const double *values, int64_t rows, ff_error *error) {
    for (int64_t row = 0; row < rows; row++)
        if (fabs(values[row]) > LARGEST_INTEGER || values[row] > floor(values[row]))
            return FF_REFUSE(error,
                             "values[%" PRId64
                             "] is %g; give whole numbers up to 2^53, or make it FF_COLUMN_NUMBER",
                             row, values[row]);
    return FF_OK;
}

static ff_status check_times(const double *values, int64_t rows, ff_error *error) {
    for (int64_t row = 0; row < rows; row++)
        if (fabs(values[row]) > LARGEST_SECONDS)
            return FF_REFUSE(
                error,
                "values[%" PRId64
                "] is %g, which is no time; give seconds from 1970, or NaN for a blank",
                row, values[row]);
    return FF_OK;
}

static ff_status open_column(typed_column *column, int64_t rows, ff_error *error) {
    const ff_column *given = &column->given;
    if (given->type == FF_COLUMN_TEXT)
        return open_text(column, rows, error);
    if (rows > 0 && !given->values)
        return FF_REFUSE(error, "it has no values; set them, or make it FF_COLUMN_TEXT");
    switch (given->type) {
    case FF_COLUMN_NUMBER:
        return FF_OK;
    case FF_COLUMN_INTEGER:
        return check_integers(given->values, rows, error);
    case FF_COLUMN_TIME:
        if (given->timezone)
            FF_TRY(ff_zone_open(&column->zone, given->timezone, error));
        return check_times(given->values, rows, error);
    case FF_COLUMN_LOCAL_TIME:
        return check_times(given->values, rows, error);
    default:
        return FF_REFUSE(error, "its type is %d; give one of ff_column_type", (int)given->type);
    }
}

static ff_status open_columns(ff_typed_table *table, const ff_column *const *list,
                              ff_error *error) {
    for (int at = 0; at < table->count; at++) {
        typed_column *column = &table->columns[at];
        if (!list[at] || list[at]->size < LEAST_COLUMN_SIZE || !list[at]->name)
            return FF_REFUSE(error,
                             "%s: column[%d] is not set; start it as {.size = sizeof(ff_column)}, "
                             "and give it a name",
                             table->name, at);
        ff_copy_sized(&column->given, sizeof column->given, list[at]);
        const ff_status status = open_column(column, table->rows, error);
        if (status != FF_OK)
            return ff_error_at(error, status, "%s, column '%.60s'", table->name,
                               column->given.name);
        table->typed[at] =
            (ff_typed_cell){.type = column->given.type, .zone = &column->zone, .spelt = NAN};
    }
    return FF_OK;
}

ff_status ff_typed_table_open(ff_typed_table **opened, const ff_source *source, ff_error *error) {
    const ff_columns *given = source->columns;
    *opened = NULL;
    if (given->size < LEAST_COLUMNS_SIZE)
        return FF_REFUSE(error,
                         "%s: its columns have no size; start them as {.size = sizeof(ff_columns)}",
                         source->name);
    if (given->count < 1 || !given->column)
        return FF_REFUSE(error, "%s has no columns; set count and column", source->name);
    if (given->rows < 0 || given->rows > UINT32_MAX - FIRST_ROW_LINE)
        return FF_REFUSE(error, "%s has %" PRId64 " rows; give from 0 to %" PRIu32 " in one table",
                         source->name, given->rows, UINT32_MAX - FIRST_ROW_LINE);
    ff_typed_table *table = *opened = calloc(1, sizeof *table);
    if (!table)
        return FF_NO_MEMORY(error);
    const size_t count = (size_t)given->count;
    *table = (ff_typed_table){.name = source->name,
                              .rows = given->rows,
                              .count = given->count,
                              .columns = calloc(count, sizeof *table->columns),
                              .cells = calloc(count, sizeof *table->cells),
                              .typed = calloc(count, sizeof *table->typed)};
    return table->columns && table->cells && table->typed
               ? open_columns(table, given->column, error)
               : FF_NO_MEMORY(error);
}

void ff_typed_table_close(ff_typed_table *table) {
    if (!table)
        return;
    for (int at = 0; table->columns && at < table->count; at++) {
        free(table->columns[at].labels);
        ff_zone_free(&table->columns[at].zone);
    }
    free(table->columns);
    free(table->cells);
    free(table->typed);
    free(table);
}

static void load_names(const ff_typed_table *table) {
    for (int at = 0; at < table->count; at++)
        table->cells[at] = trimmed(table->columns[at].given.name);
}

/* Returns false if a cell is longer than one of CSV may be. */
static bool load_row(const ff_typed_table *table, int64_t row) {
    for (int at = 0; at < table->count; at++) {
        const typed_column *column = &table->columns[at];
        if (column->given.type == FF_COLUMN_TEXT) {
            const int32_t code = column->given.codes[row];
            table->cells[at] = code < 0 ? (ff_cell){"", 0} : column->labels[code];
            if (table->cells[at].length > FF_LONGEST_CELL)
                return false;
        } else {
            table->typed[at].value = column->given.values[row];
            table->cells[at] = (ff_cell){isnan(table->typed[at].value) ? "" : NULL, 0};
        }
    }
    return true;
}

ff_status ff_typed_table_scan(ff_typed_table *table, ff_line_taker *take, void *context,
                              ff_error *error) {
    for (int64_t number = 1; number < FIRST_ROW_LINE + table->rows; number++) {
        if (number < FIRST_ROW_LINE)
            load_names(table);
        else if (!load_row(table, number - FIRST_ROW_LINE))
            return ff_error_at(error, ff_refuse_long_row(error), "%s, line %" PRId64, table->name,
                               number);
        ff_table_line line = {table->cells, table->typed, table->count, number};
        while (line.count > 0 && ff_line_is_blank(&line, line.count - 1))
            line.count--;
        const ff_status status = line.count > 0 ? take(context, &line, error) : FF_OK;
        if (status != FF_OK)
            return status == FF_STOPPED
                       ? FF_OK
                       : ff_error_at(error, status, "%s, line %" PRId64, table->name, number);
    }
    return FF_OK;
}
