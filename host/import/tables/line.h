/* One line of a table, as a reader hands it on. The CSV reader gives cells of text. The reader of
 * typed columns also gives cells that are numbers or times already. Everything after the readers
 * asks for a cell's meaning through these functions, so one set of rules serves both. */
#ifndef FF_HOST_IMPORT_TABLES_LINE_H
#define FF_HOST_IMPORT_TABLES_LINE_H

#include "host/import/tables/cell.h"

typedef struct {
    ff_column_type type;
    double value;
    const ff_zone *zone; /* of FF_COLUMN_TIME */
    double spelt;        /* the value that `spelling` holds; start it as NaN */
    char spelling[FF_NUMBER_BYTES];
} ff_typed_cell;

/* A cell is asked for by its place, `at`. A place that is negative or beyond the line is blank. */
typedef struct {
    const ff_cell *cells; /* one with NULL text is in `typed`, and is not blank */
    ff_typed_cell *typed;
    int count;      /* up to the last cell that is not blank */
    int64_t number; /* from 1 */
} ff_table_line;

/* Takes a line that is not blank. FF_STOPPED ends the scan quietly. */
typedef ff_status ff_line_taker(void *context, const ff_table_line *line, ff_error *error);

static inline bool ff_line_has(const ff_table_line *line, int at) {
    return at >= 0 && at < line->count;
}

static inline ff_typed_cell *ff_line_typed(const ff_table_line *line, int at) {
    return ff_line_has(line, at) && !line->cells[at].text ? &line->typed[at] : NULL;
}

static inline bool ff_line_is_blank(const ff_table_line *line, int at) {
    return !ff_line_has(line, at) || (line->cells[at].text && line->cells[at].length == 0);
}

/* A typed cell as it would stand in CSV, such as 7, 7.0 or 2024-05-16 16:30:00+02:00. */
ff_cell ff_typed_cell_text(ff_typed_cell *cell);

/* For names and messages. The text lasts until the next line. */
static inline ff_cell ff_line_text(const ff_table_line *line, int at) {
    ff_typed_cell *typed = ff_line_typed(line, at);
    return typed                   ? ff_typed_cell_text(typed)
           : ff_line_has(line, at) ? line->cells[at]
                                   : (ff_cell){"", 0};
}

/* Bytes that tell a cell from the different cells of its column, for looking it up. */
static inline ff_span ff_line_key(const ff_table_line *line, int at) {
    const ff_typed_cell *typed = ff_line_typed(line, at);
    return typed ? (ff_span){(const char *)&typed->value, sizeof typed->value}
                 : ff_line_text(line, at);
}

/* Whether a cell holds what the user wrote. Text is compared without regard to case. */
bool ff_line_matches(const ff_table_line *line, int at, ff_span wanted);

/* These are the functions of cell.h, for a cell of either kind. */
bool ff_line_number(const ff_table_line *line, int at, int decimal, double *value);
int ff_line_decimal_evidence(const ff_table_line *line, int at);
bool ff_line_stamp(const ff_table_line *line, int at, int order, ff_stamp *stamp);
int ff_line_range(const ff_table_line *line, int at, int order, ff_stamp ends[2]);
bool ff_line_day_part(const ff_table_line *line, int at, ff_day_part *part);

#endif
