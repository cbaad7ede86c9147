#include "host/util/table_out.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/util/names.h"

enum {
    /* A megabyte of numbers, which leaves even a model's wide table hundreds of rows a block. */
    BLOCK_CELLS = 1 << 17,
    /* CSV is written in pieces of about this size, which is what a Linux pipe holds. */
    CSV_PIECE_BYTES = 1 << 16
};

/* A column's variable, and its cells in the present block. `shown` points to the arrays here. */
typedef struct ff_bound_column {
    ff_column shown;
    const void *variable;
    double *values;
    int32_t *codes;
    ff_names labels;
    const char **label_list;
    size_t label_capacity;
    char name[];
} bound_column;

ff_status ff_table_to_file(ff_table_out *table, const char *path, bool force, ff_error *error) {
    return ff_output_begin(&table->file, path, NULL, force, error);
}

/* ---- Binding columns ---- */

/* Our name for a fixed offset is "UTC+10:00", which POSIX reads as ten hours west of Greenwich.
 * Callers get "+10:00", and NULL for UTC itself. */
static const char *public_zone_name(const ff_zone *zone) {
    if (!zone)
        return NULL;
    const char *name = zone->name + (strncmp(zone->name, "UTC", 3) == 0 ? 3 : 0);
    return *name ? name : NULL;
}

static bool reserve_column(ff_table_out *table) {
    const size_t count = (size_t)table->block.count + 1;
    return ff_grow(&table->bound, &table->bound_capacity, count, sizeof(bound_column *)) &&
           ff_grow(&table->column, &table->column_capacity, count, sizeof(ff_column *)) &&
           ff_grow(&table->style, &table->style_capacity, count, sizeof(ff_csv_style));
}

static void bind_column(ff_table_out *table, const char *name, ff_column_type type,
                        const void *variable, ff_csv_style style) {
    if (table->block_rows > 0) {
        table->fault = "a column was bound after the first row";
        return;
    }
    const size_t name_bytes = strlen(name) + 1;
    bound_column *column = reserve_column(table) ? calloc(1, sizeof *column + name_bytes) : NULL;
    if (!column) {
        table->fault = "out of memory";
        return;
    }
    ff_make_printable(memcpy(column->name, name, name_bytes));
    column->variable = variable;
    column->shown = (ff_column){.size = sizeof(ff_column),
                                .name = column->name,
                                .type = type,
                                .timezone = public_zone_name(style.zone)};
    const int place = table->block.count++;
    table->bound[place] = column;
    table->column[place] = &column->shown;
    table->style[place] = style;
}

void ff_table_bind_number(ff_table_out *table, const char *name, const double *value) {
    bind_column(table, name, FF_COLUMN_NUMBER, value, (ff_csv_style){0});
}

void ff_table_bind_integer(ff_table_out *table, const char *name, const double *value) {
    bind_column(table, name, FF_COLUMN_INTEGER, value, (ff_csv_style){0});
}

void ff_table_bind_time(ff_table_out *table, const char *name, const double *seconds,
                        const ff_zone *zone) {
    bind_column(table, name, FF_COLUMN_TIME, seconds, (ff_csv_style){.zone = zone});
}

void ff_table_bind_name(ff_table_out *table, const char *name, const char *const *text) {
    bind_column(table, name, FF_COLUMN_TEXT, text, (ff_csv_style){.guarded = true});
}

void ff_table_bind_words(ff_table_out *table, const char *name, const char *const *text) {
    bind_column(table, name, FF_COLUMN_TEXT, text, (ff_csv_style){0});
}

bool ff_table_has_column(const ff_table_out *table, const char *name) {
    for (int i = 0; i < table->block.count; i++)
        if (strcmp(table->bound[i]->name, name) == 0)
            return true;
    return false;
}

/* ---- Sending a block ---- */

static bool list_labels(bound_column *column) {
    const size_t count = column->labels.count;
    if (!ff_grow(&column->label_list, &column->label_capacity, count + 1, sizeof(char *)))
        return false;
    for (size_t i = 0; i < count; i++)
        column->label_list[i] = ff_name(&column->labels, i);
    column->shown.labels = column->label_list;
    column->shown.label_count = (int32_t)count;
    return true;
}

static ff_status write_csv_piece(ff_table_out *table, ff_error *error) {
    if (!table->file.path)
        return ff_write_result(table->hooks, &table->csv, error);
    if (table->csv.failed)
        return FF_NO_MEMORY(error);
    const size_t length = table->csv.length;
    table->csv.length = 0;
    return ff_output_write(&table->file, table->csv.data, length, error);
}

static ff_status send_as_csv(ff_table_out *table, ff_error *error) {
    if (!table->any_block_sent)
        ff_csv_add_header(&table->csv, &table->block);
    for (int64_t row = 0; row < table->block.rows; row++) {
        ff_csv_add_row(&table->csv, &table->block, table->style, row);
        if (table->csv.length >= CSV_PIECE_BYTES)
            FF_TRY(write_csv_piece(table, error));
    }
    return write_csv_piece(table, error);
}

/* The times become those that CSV would show: whole seconds, and blanks for what is no time. */
static ff_status send_as_columns(ff_table_out *table, ff_error *error) {
    for (int i = 0; i < table->block.count; i++) {
        double *seconds = table->bound[i]->values;
        if (table->column[i]->type == FF_COLUMN_TIME)
            for (int64_t row = 0; row < table->block.rows; row++)
                seconds[row] = fabs(seconds[row]) < FF_FARTHEST_TIME ? round(seconds[row]) : NAN;
    }
    return table->hooks->columns(table->hooks->context, &table->block) == 0
               ? FF_OK
               : FF_FAIL(error, FF_FAILED, "the caller's columns hook did not take the result");
}

static ff_status send_block(ff_table_out *table, ff_error *error) {
    for (int i = 0; i < table->block.count; i++)
        if (table->column[i]->type == FF_COLUMN_TEXT && !list_labels(table->bound[i]))
            return FF_NO_MEMORY(error);
    FF_TRY(table->hooks->columns && !table->file.path ? send_as_columns(table, error)
                                                      : send_as_csv(table, error));
    for (int i = 0; i < table->block.count; i++)
        ff_names_clear(&table->bound[i]->labels);
    table->block.rows = 0;
    table->any_block_sent = true;
    return FF_OK;
}

/* ---- Adding rows ---- */

/* Allocates the block when it is first needed, by which time the columns are known. */
static ff_status require_block(ff_table_out *table, ff_error *error) {
    if (table->fault || table->block.count == 0)
        return FF_FAIL(error, FF_FAILED, "the table of results could not be made: %s",
                       table->fault ? table->fault : "it has no columns");
    if (table->block_rows > 0)
        return FF_OK;
    const size_t rows = BLOCK_CELLS / (size_t)table->block.count + 1;
    for (int i = 0; i < table->block.count; i++) {
        bound_column *column = table->bound[i];
        if (column->shown.type == FF_COLUMN_TEXT)
            column->shown.codes = column->codes = malloc(rows * sizeof *column->codes);
        else
            column->shown.values = column->values = malloc(rows * sizeof *column->values);
        if (!column->codes && !column->values)
            return FF_NO_MEMORY(error);
    }
    table->block.size = sizeof table->block;
    table->block.column = table->column;
    table->block_rows = (int64_t)rows;
    return FF_OK;
}

/* The place of a text among a column's labels, to which it is added if it is new; or -1 if memory
 * is short. Most cells repeat a label, and those need no cleaning. */
static int64_t label_of(bound_column *column, const char *text, ff_text *scratch) {
    const size_t length = strlen(text);
    const int64_t known = ff_names_find(&column->labels, text, length);
    if (known >= 0)
        return known;
    scratch->length = 0;
    ff_text_append(scratch, text, length);
    if (scratch->failed)
        return -1;
    ff_make_printable(scratch->data);
    return ff_names_intern(&column->labels, scratch->data, strlen(scratch->data));
}

/* Returns false if memory is short. */
static bool copy_cell(bound_column *column, int64_t row, ff_text *scratch) {
    if (column->shown.type != FF_COLUMN_TEXT) {
        column->values[row] = *(const double *)column->variable;
        return true;
    }
    const char *text = *(const char *const *)column->variable;
    const bool blank = !text || !*text;
    column->codes[row] = blank ? -1 : (int32_t)label_of(column, text, scratch);
    return blank || column->codes[row] >= 0;
}

ff_status ff_table_add_row(ff_table_out *table, ff_error *error) {
    FF_TRY(require_block(table, error));
    for (int i = 0; i < table->block.count; i++)
        if (!copy_cell(table->bound[i], table->block.rows, &table->scratch))
            return FF_NO_MEMORY(error);
    return ++table->block.rows < table->block_rows ? FF_OK : send_block(table, error);
}

ff_status ff_table_close(ff_table_out *table, ff_status status, ff_error *error) {
    if (status == FF_OK)
        status = require_block(table, error);
    if (status == FF_OK && (table->block.rows > 0 || !table->any_block_sent))
        status = send_block(table, error);
    if (table->file.path)
        status = ff_output_end(&table->file, status, error);
    for (int i = 0; i < table->block.count; i++) {
        bound_column *column = table->bound[i];
        free(column->values);
        free(column->codes);
        free((void *)column->label_list);
        ff_names_free(&column->labels);
        free(column);
    }
    free((void *)table->bound);
    free((void *)table->column);
    free(table->style);
    ff_text_free(&table->csv);
    ff_text_free(&table->scratch);
    *table = (ff_table_out){.hooks = table->hooks};
    return status;
}
