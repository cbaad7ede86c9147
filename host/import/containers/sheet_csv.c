#include "host/import/containers/sheet_csv.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/containers/sheet_layout.h"

enum { FLUSH_BYTES = 1 << 16, QUOTED_BYTES = 80, MOST_KEPT_NOTES = 1000, LONGEST_NOTE = 1000 };

/* Text that a merged cell, or the upper row of a header, hands down to the rows below it. */
typedef struct {
    ff_text text;
    int32_t until; /* the first row that does not get it */
} handed_down;

typedef struct {
    const ff_grid *grid;
    ff_sources *sources;
    ff_sheet_layout layout;
    bool avoid_points;
    handed_down *above; /* for each column */
    int32_t handing;    /* no column from this one on has had any */
    int32_t lines;
    ff_text out, joined;
    int64_t notes;
    char quoted_note[FF_CELL_NAME_BYTES + QUOTED_BYTES + 8];
    ff_text kept_notes;
    int32_t note_lines, kept_count;
} writer;

static void put_text(ff_text *out, const char *text) {
    const bool quoted = strpbrk(text, ",\"") != NULL;
    ff_text_append(out, "\"", quoted);
    for (const char *quote; (quote = strchr(text, '"')); text = quote + 1) {
        ff_text_append(out, text, (size_t)(quote - text));
        ff_text_append(out, "\"\"", 2);
    }
    ff_text_append(out, text, strlen(text));
    ff_text_append(out, "\"", quoted);
}

/* Writes 1.125 as 1125e-3, which means the same whichever mark the cells of text have. A whole
 * number stays one, since it may be an hour or a name. */
static void drop_point(const char *text, ff_text *out) {
    const size_t length = strcspn(text, " %");
    const char *rest = text + length, *end = rest;
    char rounded[FF_NUMBER_BYTES];
    double value = 0.0;
    (void)ff_parse_number(text, length, &value);
    if (value == floor(value) && fabs(value) < 1e15) {
        ff_text_add(out, "%.0f%s", value, rest);
        return;
    }
    /* A count of days or seconds is known by its digits, and 13 of them will do for either. */
    if ((value > 3e4 && value < 8e4) || value > 1e8) {
        text = ff_format(rounded, sizeof rounded, "%.12e", value);
        end = text + strlen(text);
    }
    long exponent = 0;
    for (bool fraction = false, begun = false; text < end && ff_lower(*text) != 'e'; text++) {
        begun |= *text >= '1' && *text <= '9';
        exponent -= fraction;
        fraction |= *text == '.';
        ff_text_append(out, text, *text != '.' && (begun || *text != '0'));
    }
    ff_text_add(out, "e%ld%s", exponent + (text < end ? strtol(text + 1, NULL, 10) : 0), rest);
}

/* Below the table, a lone line of words may stay, as the trailer of a CSV file does. */
static bool is_note(const writer *w, const ff_grid_row *row, const ff_grid_cell *cell) {
    const ff_sheet_layout *layout = &w->layout;
    if (layout->first_row < 0 ||
        row->index < (layout->header_row < 0 ? layout->first_row : layout->header_row))
        return false;
    return !layout->columns[cell->column].in_table ||
           (row->index > layout->last_row && (row->count > 1 || cell->kind != FF_CELL_WORDS ||
                                              ff_is_digit(*ff_grid_text(row, cell))));
}

static void count_note(writer *w, const ff_grid_row *row, const ff_grid_cell *cell) {
    if (w->notes++ > 0)
        return;
    ff_format(w->quoted_note, sizeof w->quoted_note, "%s, '%.*s'",
              FF_CELL_NAME(row->index, cell->column), QUOTED_BYTES, ff_grid_text(row, cell));
    ff_make_printable(w->quoted_note);
}

/* A note may give the table's units. Each keeps its row, and its neighbours in that row. */
static void keep_note(writer *w, const ff_grid_row *row, const ff_grid_cell *cell) {
    const char *text = ff_grid_text(row, cell);
    if (w->kept_count == MOST_KEPT_NOTES || strlen(text) > LONGEST_NOTE)
        return;
    ff_text_append(&w->kept_notes, ",", w->kept_count++ > 0 && w->note_lines == row->index);
    for (; w->note_lines < row->index; w->note_lines++)
        ff_text_append(&w->kept_notes, "\n", 1);
    put_text(&w->kept_notes, text);
}

/* A program that cannot calculate leaves no result, or a 0 in every formula. */
static bool lacks_result(const writer *w, const ff_grid_cell *cell) {
    return cell->formula == FF_FORMULA_NO_RESULT ||
           (cell->formula == FF_FORMULA_ZERO && !w->layout.columns[cell->column].has_results);
}

/* A row cannot do without its time and its names. Any other column may be one that is not used, so
 * its cell gets words that are refused, with the cure, only where a value is wanted. */
static ff_status put_no_result(writer *w, const ff_grid_row *row, const ff_grid_cell *cell,
                               ff_error *error) {
    const ff_sheet_layout *layout = &w->layout;
    const char *name = FF_CELL_NAME(row->index, cell->column);
    if (layout->first_row < 0 || row->index < layout->first_row)
        return FF_OK;
    if (layout->columns[layout->key].has_times && cell->column <= layout->key)
        return FF_REFUSE(error,
                         "formula %s has no result; open and save the workbook in a spreadsheet "
                         "program, which calculates it",
                         name);
    ff_text_add(&w->out, "formula %s" FF_NO_RESULT, name);
    return FF_OK;
}

static void hand_down(writer *w, int32_t column, const char *text, int32_t last_row) {
    handed_down *above = &w->above[column];
    above->text.length = 0;
    ff_text_append(&above->text, text, strlen(text) + 1);
    above->until = last_row + 1;
    w->handing = column < w->handing ? w->handing : column + 1;
    w->out.failed |= above->text.failed;
}

/* Of a header in two rows, only the titles of groups stay above, and in one cell, lest they pass
 * for the header. The headings under a title get its unit: "Power (kW)" over "Charge" gives "Charge
 * (kW)". */
static void put_group_row(writer *w, const ff_grid_row *row) {
    w->joined.length = 0;
    for (const ff_grid_cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        const ff_merged_range *range = ff_grid_merged_from(w->grid, row->index, cell->column);
        const char *text = ff_grid_text(row, cell), *unit = strpbrk(text, "([");
        if (!range || range->right == range->left || range->bottom > row->index) {
            hand_down(w, cell->column, text, row->index + 1);
            continue;
        }
        ff_text_add(&w->joined, "%s%s", w->joined.length ? ", " : "", text);
        const int32_t next = cell + 1 < row->cells + row->count ? cell[1].column : w->grid->columns;
        for (int32_t at = cell->column;
             unit && strlen(unit) < QUOTED_BYTES && at <= range->right && at < next; at++)
            hand_down(w, at, unit, row->index + 1);
    }
    put_text(&w->out, w->joined.length ? ff_text_string(&w->joined) : "");
}

static const char *from_above(const writer *w, int32_t row, int32_t column) {
    return row < w->above[column].until ? ff_text_string(&w->above[column].text) : "";
}

static ff_status put_cell(writer *w, const ff_grid_row *row, const ff_grid_cell *cell,
                          ff_error *error) {
    const ff_sheet_layout *layout = &w->layout;
    const char *text = ff_grid_text(row, cell), *above = from_above(w, row->index, cell->column);
    if (lacks_result(w, cell))
        return put_no_result(w, row, cell, error);
    w->joined.length = 0;
    if (row->index == layout->header_row && *above) {
        const bool is_unit = strchr("([", *above) != NULL;
        ff_text_add(&w->joined, "%s %s", is_unit ? text : above, is_unit ? above : text);
    } else if (cell->kind == FF_CELL_NUMBER && w->avoid_points && row->index > layout->header_row &&
               strchr(text, '.')) {
        drop_point(text, &w->joined);
    }
    put_text(&w->out, w->joined.length ? ff_text_string(&w->joined) : text);
    /* A merged date or name is that of all its rows. A number could be their total, so it is not.
     */
    const ff_merged_range *range = ff_grid_merged_from(w->grid, row->index, cell->column);
    if (range && layout->first_row >= 0 && row->index > layout->header_row &&
        (cell->kind == FF_CELL_WORDS || cell->kind == FF_CELL_TIME || cell->column < layout->key))
        hand_down(w, cell->column, text, range->bottom);
    return FF_OK;
}

static ff_status flush(writer *w, ff_error *error) {
    const size_t length = w->out.length;
    w->out.length = 0;
    return w->out.failed || w->joined.failed
               ? FF_NO_MEMORY(error)
               : ff_sources_write(w->sources, ff_text_string(&w->out), length, error);
}

static ff_status put_row(void *context, const ff_grid_row *row, ff_error *error) {
    writer *w = context;
    for (; w->lines < row->index; w->lines++)
        ff_text_append(&w->out, "\n", 1);
    if (row->index == w->layout.group_row) {
        put_group_row(w, row);
        return FF_OK;
    }
    const ff_grid_cell *cell = row->cells, *end = cell + row->count;
    const bool inherits = row->index <= w->layout.last_row;
    for (int32_t column = 0; cell < end || (inherits && column < w->handing); column++) {
        ff_text_append(&w->out, ",", column > 0);
        if (cell < end && cell->column == column) {
            const bool note = is_note(w, row, cell);
            if (note || (w->layout.last_row >= 0 && !inherits))
                keep_note(w, row, cell);
            if (note)
                count_note(w, row, cell);
            else
                FF_TRY(put_cell(w, row, cell, error));
            cell++;
        } else if (inherits) {
            put_text(&w->out, from_above(w, row->index, column));
        }
        if (w->out.length > FLUSH_BYTES)
            FF_TRY(flush(w, error));
    }
    return FF_OK;
}

ff_status ff_sheet_write(ff_grid *grid, ff_sources *sources, const char *name,
                         int64_t *notes_length, ff_error *error) {
    writer w = {.grid = grid,
                .sources = sources,
                .above = calloc((size_t)grid->columns + 1, sizeof *w.above)};
    ff_status status = w.above ? ff_sheet_layout_find(&w.layout, grid, error) : FF_NO_MEMORY(error);
    w.avoid_points = !sources->no_decimal_comma || w.layout.may_have_decimal_comma;
    status = status == FF_OK ? ff_grid_scan(grid, put_row, &w, error) : status;
    ff_text_append(&w.out, "\n", 1);
    *notes_length = (int64_t)w.kept_notes.length;
    ff_text_append(&w.out, ff_text_string(&w.kept_notes), w.kept_notes.length);
    w.out.failed |= w.kept_notes.failed;
    status = status == FF_OK ? flush(&w, error) : status;
    if (w.notes > 0)
        ff_text_add(&sources->remarks, "  %s: %s left out, such as %s\n", name,
                    FF_COUNTED(w.notes, "cell[s] outside the table [was|were]"), w.quoted_note);
    for (int32_t column = 0; column < w.handing; column++)
        ff_text_free(&w.above[column].text);
    free(w.above);
    free(w.layout.columns);
    ff_text_free(&w.out);
    ff_text_free(&w.joined);
    ff_text_free(&w.kept_notes);
    return status;
}
