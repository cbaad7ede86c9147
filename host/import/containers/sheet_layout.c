#include "host/import/containers/sheet_layout.h"

#include <stdlib.h>
#include <string.h>

/* Fewer values in a run may be a title's date. Fewer in a column that stands apart are a note. */
enum { LEAST_RUN = 3, LEAST_APART = 12 };

typedef struct {
    ff_sheet_layout *layout;
    const ff_grid *grid;
    int32_t most_values; /* in any column */
    int32_t last_full;   /* the last column that is full of values */
    int32_t run;
    int32_t
        spanning_row; /* the latest that has the key's heading, and a cell merged across others */
} search;

static bool is_value(const ff_grid_cell *cell) { return cell && cell->kind != FF_CELL_WORDS; }

static bool is_most(const search *s, int32_t count) { return 2 * count > s->most_values; }

/* A comma may be the decimal mark, and two points may separate thousands. */
static bool suggests_decimal_comma(const char *text) {
    return !strchr(text, ':') && (strchr(text, ',') || strchr(text, '.') != strrchr(text, '.'));
}

static ff_status count_cells(void *context, const ff_grid_row *row, ff_error *error) {
    (void)error;
    search *s = context;
    for (const ff_grid_cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        ff_sheet_column *column = &s->layout->columns[cell->column];
        column->cells++;
        column->values += is_value(cell);
        column->has_times |= cell->kind == FF_CELL_TIME || cell->kind == FF_CELL_FIGURES;
        column->has_results |= cell->formula == FF_FORMULA_RESULT;
        s->most_values = column->values > s->most_values ? column->values : s->most_values;
        s->layout->may_have_decimal_comma |=
            cell->kind == FF_CELL_FIGURES && suggests_decimal_comma(ff_grid_text(row, cell));
    }
    return FF_OK;
}

/* A title has one cell over the table, and a header has more. */
static bool could_be_header(const search *s, const ff_grid_row *row) {
    const int32_t reach = s->last_full > s->layout->key ? s->last_full : s->last_full + 1;
    return row->count > 1 && row->cells[1].column <= reach;
}

static void take_header(search *s, const ff_grid_row *row) {
    ff_sheet_layout *layout = s->layout;
    const bool heads_key = ff_grid_cell_in(row, layout->key) != NULL;
    layout->header_row = row->index;
    layout->group_row = !heads_key && s->spanning_row == row->index - 1 ? s->spanning_row : -1;
    for (const ff_grid_cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        const ff_merged_range *range = ff_grid_merged_from(s->grid, row->index, cell->column);
        layout->columns[cell->column].headed = true;
        if (heads_key && range && range->right > range->left && cell->column > layout->key)
            s->spanning_row = row->index;
    }
}

static ff_status find_first_row(void *context, const ff_grid_row *row, ff_error *error) {
    (void)error;
    search *s = context;
    ff_sheet_layout *layout = s->layout;
    const ff_grid_cell *key = ff_grid_cell_in(row, layout->key);
    if (is_value(key)) {
        layout->first_row = s->run++ == 0 ? row->index : layout->first_row;
    } else if (could_be_header(s, row) && (s->run == 0 || !is_value(&row->cells[1]))) {
        s->run = 0;
        layout->first_row = -1;
        take_header(s, row);
    }
    return s->run == LEAST_RUN ? FF_STOPPED : FF_OK;
}

/* The table is its full columns, the headed ones that adjoin them, and any that stands apart but
 * has a heading and content to match. */
static void choose_columns(const search *s) {
    ff_sheet_layout *layout = s->layout;
    ff_sheet_column *columns = layout->columns;
    for (int32_t at = 0; at < s->grid->columns; at++) {
        ff_sheet_column *column = &columns[at];
        const bool needs_no_heading = layout->header_row < 0 || at < layout->key;
        column->in_table =
            (at >= layout->key && at <= s->last_full) ||
            (is_most(s, column->cells) && (column->headed || needs_no_heading)) ||
            (column->headed && column->values >= LEAST_APART) ||
            (column->headed && at > 0 && columns[at - 1].in_table) ||
            (layout->header_row < 0 && column->values > 0 && at > 0 && columns[at - 1].in_table);
    }
    for (int32_t at = s->grid->columns - 1; at-- > 0;)
        columns[at].in_table |= columns[at].headed && columns[at + 1].in_table;
}

static ff_status find_last_row(void *context, const ff_grid_row *row, ff_error *error) {
    (void)error;
    ff_sheet_layout *layout = ((search *)context)->layout;
    int cells = 0, values = 0;
    for (const ff_grid_cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        cells += layout->columns[cell->column].in_table;
        values += layout->columns[cell->column].in_table && is_value(cell);
    }
    /* A time without values belongs to the table unless a blank row parts them. */
    if (values > 1 ||
        (is_value(ff_grid_cell_in(row, layout->key)) &&
         (cells > 1 || (layout->last_row >= 0 && row->index == layout->last_row + 1))))
        layout->last_row = row->index;
    return FF_OK;
}

ff_status ff_sheet_layout_find(ff_sheet_layout *layout, ff_grid *grid, ff_error *error) {
    *layout = (ff_sheet_layout){
        calloc((size_t)grid->columns + 1, sizeof *layout->columns), -1, -1, -1, -1, -1, false};
    if (!layout->columns)
        return FF_NO_MEMORY(error);
    search s = {.layout = layout, .grid = grid, .spanning_row = -1};
    FF_TRY(ff_grid_scan(grid, count_cells, &s, error));
    for (int32_t at = 0; at < grid->columns; at++)
        if (is_most(&s, layout->columns[at].values)) {
            layout->key = layout->key < 0 ? at : layout->key;
            s.last_full = at;
        }
    FF_TRY(ff_grid_scan(grid, find_first_row, &s, error));
    choose_columns(&s);
    FF_TRY(ff_grid_scan(grid, find_last_row, &s, error));
    if (layout->first_row < 0 || layout->last_row < layout->first_row)
        layout->first_row = layout->last_row = layout->header_row = layout->group_row = -1;
    return FF_OK;
}
