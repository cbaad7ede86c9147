#include "host/import/tables/line.h"

#include <math.h>
#include <string.h>

enum { DAY = 86400, LARGEST_ORDINAL = 9999 };

/* Whole numbers below this are written out, and larger ones with an exponent. */
#define LARGEST_WRITTEN_OUT 1e16

static bool is_time(const ff_typed_cell *cell) {
    return cell->type == FF_COLUMN_TIME || cell->type == FF_COLUMN_LOCAL_TIME;
}

static void spell_number(ff_typed_cell *cell) {
    if (cell->value == floor(cell->value) && fabs(cell->value) < LARGEST_WRITTEN_OUT)
        ff_format(cell->spelling, sizeof cell->spelling, "%.0f%s", cell->value,
                  cell->type == FF_COLUMN_INTEGER ? "" : ".0");
    else
        ff_format_number(cell->spelling, cell->value);
}

/* Returns false if the time is beyond the calendar. */
static bool spell_time(ff_typed_cell *cell) {
    _Static_assert(sizeof cell->spelling >= FF_TIME_BYTES, "a time must fit");
    char *text = cell->type == FF_COLUMN_TIME
                     ? ff_format_local_time(cell->spelling, cell->value, cell->zone)
                     : ff_format_time(cell->spelling, cell->value);
    char *middle = strchr(text, 'T');
    if (middle)
        *middle = ' ';
    text[strcspn(text, "Z")] = '\0';
    return middle != NULL;
}

ff_cell ff_typed_cell_text(ff_typed_cell *cell) {
    const bool is_spelt =
        cell->spelt == cell->value && !signbit(cell->spelt) == !signbit(cell->value);
    if (!is_spelt && !(is_time(cell) && spell_time(cell)))
        spell_number(cell);
    cell->spelt = cell->value;
    return (ff_cell){cell->spelling, strlen(cell->spelling)};
}

/* Rounds to the second, as the reading of text does. Returns false outside the years that text may
 * have. */
static bool stamp_of_time(const ff_typed_cell *cell, ff_stamp *stamp) {
    const double whole = floor(cell->value);
    const bool zoned = cell->type == FF_COLUMN_TIME;
    const int offset = zoned ? ff_zone_offset(cell->zone, (int64_t)whole) : 0,
              up = cell->value - whole >= 0.5;
    const int64_t clock = (int64_t)whole + offset;
    *stamp = (ff_stamp){.clock = clock + up,
                        .of_day = (int)(clock % DAY) + up,
                        .has_offset = zoned,
                        .offset = offset};
    _Static_assert(FF_FIRST_YEAR == 1970, "the clock starts with the first year");
    return clock >= 0 && clock / DAY < ff_days_of(FF_LAST_YEAR + 1, 1, 1);
}

bool ff_line_stamp(const ff_table_line *line, int at, int order, ff_stamp *stamp) {
    const ff_typed_cell *typed = ff_line_typed(line, at);
    if (typed && is_time(typed))
        return stamp_of_time(typed, stamp);
    if (typed && ff_is_time_count(typed->value))
        return ff_stamp_of_count(typed->value, stamp);
    return ff_read_stamp(ff_line_text(line, at), order, stamp);
}

int ff_line_range(const ff_table_line *line, int at, int order, ff_stamp ends[2]) {
    return ff_line_typed(line, at) ? ff_line_stamp(line, at, order, ends)
                                   : ff_read_range(ff_line_text(line, at), order, ends);
}

bool ff_line_day_part(const ff_table_line *line, int at, ff_day_part *part) {
    const ff_typed_cell *typed = ff_line_typed(line, at);
    if (typed && is_time(typed)) {
        *part = (ff_day_part){.number = -1};
        return false;
    }
    if (typed && typed->value >= 0.0 && typed->value <= LARGEST_ORDINAL &&
        typed->value == floor(typed->value)) {
        *part = (ff_day_part){.number = (int)typed->value};
        return true;
    }
    return ff_read_day_part(ff_line_text(line, at), part);
}

bool ff_line_number(const ff_table_line *line, int at, int decimal, double *value) {
    const ff_typed_cell *typed = ff_line_typed(line, at);
    if (!typed)
        return ff_read_number(ff_line_text(line, at), decimal, value);
    *value = is_time(typed) ? NAN : typed->value;
    return isfinite(*value);
}

/* A column of numbers counts as written with a point, so that a table's columns of text are read as
 * they would be in its CSV. */
int ff_line_decimal_evidence(const ff_table_line *line, int at) {
    const ff_typed_cell *typed = ff_line_typed(line, at);
    return !typed                            ? ff_decimal_evidence(ff_line_text(line, at))
           : typed->type == FF_COLUMN_NUMBER ? FF_DECIMAL_POINT
                                             : 0;
}

bool ff_line_matches(const ff_table_line *line, int at, ff_span wanted) {
    const ff_typed_cell *typed = ff_line_typed(line, at);
    double value;
    ff_stamp own, other;
    if (!typed)
        return ff_same_span(ff_line_text(line, at), wanted);
    if (!is_time(typed))
        return ff_parse_number(wanted.text, wanted.length, &value) && value == typed->value;
    return stamp_of_time(typed, &own) && ff_read_stamp(wanted, FF_DAY_FIRST, &other) &&
           !other.by_order &&
           own.clock - (other.has_offset ? own.offset - other.offset : 0) == other.clock;
}
