/* Numbers and time stamps, as people and spreadsheets write them. */
#ifndef FF_HOST_IMPORT_TABLES_CELL_H
#define FF_HOST_IMPORT_TABLES_CELL_H

#include <string.h>

#include "host/config/config.h"
#include "host/util/calendar.h"
#include "host/util/list.h"

typedef ff_span ff_cell;

static inline ff_cell ff_as_cell(const char *text) { return (ff_cell){text, strlen(text)}; }

/* For "%.*s" in a message. */
#define FF_QUOTED(cell) (int)((cell).length < 60 ? (cell).length : 60), (cell).text

/* What a number shows of its file's decimal mark: FF_DECIMAL_POINT or FF_DECIMAL_COMMA, or 0 if it
 * has no mark. The result is negated for a number such as 1.234 or 1,234, whose mark could also
 * separate thousands. */
int ff_decimal_evidence(ff_cell cell);

/* A blank, or a word such as N/A, gives NaN. Returns false if the cell is no number. */
bool ff_read_number(ff_cell cell, int decimal, double *value);

/* Returns the number in a cell such as "-250 kW", and sets `unit` to the rest. That is empty, and
 * the whole cell is returned, if no word or percent sign follows the last digit. */
ff_cell ff_split_unit(ff_cell cell, ff_cell *unit);

typedef struct {
    int64_t clock; /* seconds from 1970 on the clock that was read */
    int of_day;    /* the seconds since its date began; 24:00 gives a whole day */
    bool has_offset;
    int offset;
    bool by_order;            /* the other order of day and month would not give the same */
    unsigned char occurrence; /* of a repeated hour, as in ff_day_part */
} ff_stamp;

/* `order` is FF_DAY_FIRST or FF_MONTH_FIRST. Returns false if the cell is no time in that order. */
bool ff_read_stamp(ff_cell cell, int order, ff_stamp *stamp);

/* Whether a number has as many digits as a spreadsheet's count of days, or as Unix seconds or
 * milliseconds. Other numbers may still be dates, as 20240516 is. */
bool ff_is_time_count(double value);

/* Reads such a count. Returns false if it is far from the present. */
bool ff_stamp_of_count(double value, ff_stamp *stamp);

/* A stamp, or two that are a range. Returns how many, or 0. */
int ff_read_range(ff_cell cell, int order, ff_stamp ends[2]);

/* What stands beside a date: a time of day, a range of them, or the number of an hour or period. */
typedef struct {
    int number; /* or -1 */
    ff_stamp ends[2];
    int count;      /* of `ends` */
    int occurrence; /* of a repeated hour, as in 2A, 2B, 02X or 2*: 1 or 2; else 0 */
} ff_day_part;

bool ff_read_day_part(ff_cell cell, ff_day_part *part);

/* An offset alone, such as EDT or +01:00. */
bool ff_read_zone_mark(ff_cell cell, ff_stamp *stamp);

#endif
