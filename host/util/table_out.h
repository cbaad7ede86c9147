/* The one way in which a command gives a table.
 *
 * A command binds each column to a variable. Adding a row reads all those variables, so a column's
 * name, type and place are stated once, and no cell can land under another heading:
 *
 *     struct { const char *unit; double power; } row;
 *     ff_table_out table = {.hooks = hooks};
 *     ff_table_bind_name(&table, "unit", &row.unit);
 *     ff_table_bind_number(&table, "power", &row.power);
 *     for (int i = 0; status == FF_OK && i < units; i++) {
 *         row.unit = names[i];
 *         row.power = power[i];
 *         status = ff_table_add_row(&table, error);
 *     }
 *     return ff_table_close(&table, status, error);
 *
 * Rows gather in a block of fixed size, so memory does not grow with the table. A full block goes
 * to `hooks->columns` if there is one, and otherwise as CSV to `hooks->write`. */
#ifndef FF_HOST_UTIL_TABLE_OUT_H
#define FF_HOST_UTIL_TABLE_OUT_H

#include "host/util/atomic_file.h"
#include "host/util/csv_out.h"
#include "host/util/hooks.h"

/* Start as {.hooks = ...}, with hooks from ff_hooks_adopt. The other members are private. */
typedef struct {
    const ff_hooks *hooks;
    struct ff_bound_column **bound;
    const ff_column **column;
    ff_csv_style *style;
    size_t bound_capacity, column_capacity, style_capacity;
    ff_columns block;
    int64_t block_rows; /* 0 until the first row is added */
    bool any_block_sent;
    const char *fault; /* why a column could not be bound, or NULL */
    ff_text csv, scratch;
    ff_output file; /* its path is NULL unless the table goes to a file */
} ff_table_out;

/* Sends the table to a CSV file and not to the hooks. The file appears when the table is closed. */
ff_status ff_table_to_file(ff_table_out *table, const char *path, bool force, ff_error *error);

/* Each of these adds a column on the right, and must come before the first row. `name` is copied.
 * The variable must last until the last row is added. A failure is reported by the next call that
 * has a status. */

/* NaN is a blank. Integers are counts, flags and codes. */
void ff_table_bind_number(ff_table_out *table, const char *name, const double *value);
void ff_table_bind_integer(ff_table_out *table, const char *name, const double *value);

/* Unix seconds, which are given to the nearest second. `zone` is the clock that shows them, and
 * must last until the table is closed; NULL is UTC. */
void ff_table_bind_time(ff_table_out *table, const char *name, const double *seconds,
                        const ff_zone *zone);

/* NULL or "" is a blank, and what cannot be printed becomes '?'. A name is text that came from a
 * user, which CSV guards against spreadsheets. Words are the program's own, such as a status. */
void ff_table_bind_name(ff_table_out *table, const char *name, const char *const *text);
void ff_table_bind_words(ff_table_out *table, const char *name, const char *const *text);

bool ff_table_has_column(const ff_table_out *table, const char *name);

/* Copies the present values of the bound variables. After a failure, only closing is allowed. */
ff_status ff_table_add_row(ff_table_out *table, ff_error *error);

/* If `status` is FF_OK, sends the remaining rows; a table with no rows still gives its columns.
 * Frees the table whatever the status. */
ff_status ff_table_close(ff_table_out *table, ff_status status, ff_error *error);

#endif
