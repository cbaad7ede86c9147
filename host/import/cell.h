/* Numbers and time stamps, as people and spreadsheets write them. */
#ifndef FF_HOST_IMPORT_CELL_H
#define FF_HOST_IMPORT_CELL_H

#include "host/config/config.h"
#include "host/util/calendar.h"

typedef struct {
    const char *text;
    size_t length;
} ff_cell;

/* What a number shows of its file's decimal mark: FF_DECIMAL_POINT or FF_DECIMAL_COMMA, minus that
 * for one like 1.234 or 1,234 that could go either way, or 0. */
int ff_decimal_evidence(ff_cell cell);

/* A blank, or a word such as N/A, gives NaN. Returns false if the cell is no number. */
bool ff_read_number(ff_cell cell, int decimal, double *value);

typedef struct {
    int64_t clock; /* seconds from 1970 on the clock that was read */
    bool has_offset;
    int offset;
    bool by_order; /* the other order of day and month would not give the same */
} ff_stamp;

/* `order` is FF_DAY_FIRST or FF_MONTH_FIRST. Returns false if the cell is no time in that order. */
bool ff_read_stamp(ff_cell cell, int order, ff_stamp *stamp);

#endif
