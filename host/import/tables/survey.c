/* Reads as far into a table as it takes to learn its conventions. */
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "host/import/tables/direction.h"
#include "host/import/tables/unit_survey.h"

enum { HOUR = 3600, DAY = 86400 };

/* Two days of five-minute rows, which is enough to see both ends of a day. */
enum { LEAST_ROWS = 600 };

typedef struct {
    int least, most;
} range;

typedef struct {
    ff_table_format *format;
    const ff_config *config;
    ff_header columns;
    bool anchored, timed_dates, off_the_hour;
    bool marked;              /* some number has had a point or a comma */
    int64_t rows, doubt_line; /* of a number that could be read with either mark */
    range clock, hour, period;
    int last_hour;
    ff_unit_survey units;
    ff_direction_survey direction;
    int64_t chosen;                        /* rows that the options keep */
    uint64_t noted[FF_COLUMNS_NOTED / 64]; /* the set of columns that have shown a value */
} survey;

static void widen(range *r, int value) {
    r->least = value < r->least ? value : r->least;
    r->most = value > r->most ? value : r->most;
}

static bool is_stamp(const ff_header *c, int role, const ff_table_line *line) {
    ff_stamp ends[2];
    return ff_line_range(line, c->of[role].at, FF_DAY_FIRST, ends) ||
           ff_line_range(line, c->of[role].at, FF_MONTH_FIRST, ends);
}

static bool has_offset(const ff_header *c, int role, const ff_table_line *line) {
    ff_stamp ends[2];
    return (ff_line_range(line, c->of[role].at, FF_DAY_FIRST, ends) ||
            ff_line_range(line, c->of[role].at, FF_MONTH_FIRST, ends)) &&
           ends[0].has_offset;
}

static void move_role(ff_header *c, int from, int to) {
    const ff_header_column column = c->of[from];
    ff_drop_role(c, from);
    c->of[to] = column;
}

/* Whether a stamp that is not headed as a start is better read from the column of ends: because
 * that has the same time, or because only that names its zone. */
static bool prefers_end(const ff_header *c, int anchor, const ff_table_line *line) {
    const ff_header_column *own = &c->of[anchor], *end = &c->of[FF_END];
    if (own->named || own->beginning || anchor == FF_DATE || !is_stamp(c, FF_END, line))
        return false;
    return (end->zone && !own->zone && !has_offset(c, anchor, line)) ||
           ff_same_span(ff_line_key(line, own->at), ff_line_key(line, end->at));
}

/* Headers do not say whether "time" is a whole stamp or "interval" a number; the first row does. */
static bool find_anchor(ff_header *c, const ff_table_line *line) {
    static const int preferred[] = {FF_TIME, FF_HOUR, FF_PERIOD, FF_END, FF_DATE};
    ff_day_part part;
    int anchor = -1;
    for (int i = 0; i < FF_COUNT(preferred); i++)
        if (is_stamp(c, preferred[i], line) &&
            (anchor < 0 || (c->of[preferred[i]].named && !c->of[anchor].named)))
            anchor = preferred[i];
    if (anchor >= 0 && anchor != FF_END && prefers_end(c, anchor, line)) {
        ff_drop_role(c, anchor);
        anchor = FF_END;
    }
    const bool in_three = anchor < 0 && ff_has_role(c, FF_YEAR) && ff_has_role(c, FF_MONTH) &&
                          ff_line_day_part(line, c->of[FF_DATE].at, &part);
    if (anchor < 0 && !in_three)
        return false;
    anchor = in_three ? FF_DATE : anchor;
    if (!in_three)
        ff_drop_role(c, FF_YEAR);
    if (anchor != FF_TIME && !is_stamp(c, FF_TIME, line) && ff_has_role(c, FF_TIME) &&
        (!in_three || c->of[FF_TIME].at > 0) && !c->of[FF_HOUR].named)
        move_role(c, FF_TIME, FF_HOUR);
    if (anchor != FF_TIME)
        move_role(c, anchor, FF_TIME);
    ff_drop_role(c, FF_DATE);
    /* All of a row's times are read in one zone. */
    if (c->of[FF_END].zone && is_stamp(c, FF_END, line) && !has_offset(c, FF_END, line) &&
        strcmp(c->of[FF_END].named_zone.name, c->of[FF_TIME].named_zone.name) != 0)
        ff_drop_role(c, FF_END);
    const bool clock_in_period =
        ff_line_day_part(line, c->of[FF_PERIOD].at, &part) && part.count > 0;
    if (clock_in_period && !ff_has_role(c, FF_HOUR))
        move_role(c, FF_PERIOD, FF_HOUR);
    if (!ff_has_role(c, FF_HOUR) && ff_line_day_part(line, c->of[FF_END].at, &part))
        move_role(c, FF_END, FF_HOUR);
    if (!ff_line_day_part(line, c->of[FF_HOUR].at, &part))
        ff_drop_role(c, FF_HOUR);
    const bool exact_hour =
        ff_has_role(c, FF_HOUR) && part.count > 0 &&
        (part.count == 2 || part.ends[0].of_day % HOUR || ff_has_role(c, FF_END));
    if (exact_hour || clock_in_period || !ff_line_day_part(line, c->of[FF_PERIOD].at, &part))
        ff_drop_role(c, FF_PERIOD);
    return true;
}

static bool in_parts(const ff_header *c) {
    return ff_has_role(c, FF_HOUR) || ff_has_role(c, FF_PERIOD);
}

static bool note_parts(survey *s, const ff_written_time *time, const ff_table_line *line) {
    ff_table_format *format = s->format;
    const int hour = time->hour.number;
    if (hour >= 0)
        widen(&s->hour, hour);
    if (time->period >= 0)
        widen(&s->period, time->period);
    if (time->hour.count > 0)
        widen(&s->clock, time->hour.ends[0].of_day);
    s->off_the_hour |= time->hour.count > 0 && time->hour.ends[0].of_day % HOUR != 0;
    format->late_25 |= hour == 3 && s->last_hour == -25;
    s->last_hour = hour == 25 && (s->last_hour == 2 || s->last_hour == -25) ? -25 : hour;
    const ff_span date = ff_line_key(line, s->columns.of[FF_TIME].at);
    const size_t known = format->dates.count;
    const int64_t at = ff_names_intern(&format->dates, date.text, date.length);
    if (at < 0 || !ff_grow(&format->latest, &format->latest_capacity, known + 1, sizeof(int)))
        return false;
    const int seconds = hour >= 0          ? HOUR * hour
                        : time->hour.count ? time->hour.ends[0].of_day
                                           : HOUR * time->period;
    format->latest[at] =
        (size_t)at == known || seconds > format->latest[at] ? seconds : format->latest[at];
    return true;
}

static void note_mark(survey *s, const ff_table_line *line, int at) {
    ff_table_format *format = s->format;
    const int evidence = ff_line_decimal_evidence(line, at);
    format->decimal = evidence > 0 ? evidence : format->decimal;
    s->marked |= evidence != 0;
    if (evidence == -FF_DECIMAL_COMMA || (evidence < 0 && format->delimiter == ';'))
        s->doubt_line = s->doubt_line ? s->doubt_line : line->number;
}

static bool knows_mark(const survey *s) { return s->format->decimal && s->marked; }

/* The first number that shows its decimal mark settles it for the table. If none before it had a
 * mark, it even outranks the option, which may be meant for another table. */
static void note_decimal(survey *s, const ff_table_line *line) {
    const ff_header *c = &s->columns;
    for (int at = 0; c->wide && at < line->count && !knows_mark(s); at++)
        if (at == c->of[FF_PRICE_COLUMN].at || !ff_header_uses(c, at))
            note_mark(s, line, at);
    for (int series = 0; series < FF_BUILT_IN_SERIES + s->format->inputs->count && !knows_mark(s);
         series++)
        if (!c->wide || !ff_is_units_own(series))
            note_mark(s, line, ff_column_of_series(c, series));
}

static void note_percentage(const survey *s, const ff_table_line *line) {
    const ff_cell cell = ff_cell_of(&s->columns, FF_ENERGY_COLUMN, line);
    if (cell.length > 0 && cell.text[cell.length - 1] == '%')
        ff_column_set_unit(&s->format->columns.of[FF_ENERGY_COLUMN], FF_SERIES_ENERGY,
                           (ff_measure){.percent = true});
}

/* A column's first value tells whether it holds numbers. */
static void note_numbers(survey *s, const ff_table_line *line) {
    for (int at = 0; at < line->count && at < FF_COLUMNS_NOTED; at++) {
        const uint64_t bit = (uint64_t)1 << at % 64;
        if (s->noted[at / 64] & bit)
            continue;
        double value;
        ff_cell unit;
        const ff_cell cell = ff_split_unit(ff_line_text(line, at), &unit);
        const bool read = (unit.length == 0 || ff_read_heading(unit).nameless) &&
                          (ff_read_number(cell, FF_DECIMAL_POINT, &value) ||
                           ff_read_number(cell, FF_DECIMAL_COMMA, &value));
        s->noted[at / 64] |= read && isnan(value) ? 0 : bit;
        s->format->columns.numeric[at / 64] |= read && !isnan(value) ? bit : 0;
    }
}

static void note_values(survey *s, const ff_table_line *line, const ff_written_time *time) {
    const bool sample = s->chosen < LEAST_ROWS;
    if ((!sample && !ff_direction_survey_is_open(&s->direction)) ||
        !ff_line_is_chosen(&s->columns, s->config, line))
        return;
    s->chosen++;
    if (sample) {
        note_numbers(s, line);
        note_percentage(s, line);
        ff_unit_survey_row(&s->units, s->format, line);
    }
    ff_direction_survey_row(&s->direction, s->format, line, time);
}

/* Whether no later line could show a date order. One such as 05/05 settles nothing, and a date that
 * starts with its year needs no order. */
static bool knows_order(const survey *s, const ff_table_line *line) {
    const ff_cell date = ff_cell_of(&s->columns, FF_TIME, line);
    const bool year_first =
        date.length > 4 && ff_is_digit(date.text[1]) && ff_is_digit(date.text[2]);
    return s->format->order || (year_first && !s->format->order_line);
}

static ff_status take_row(void *context, const ff_table_line *line, ff_error *error) {
    survey *s = context;
    ff_table_format *format = s->format;
    if (!ff_table_format_follow(format, &s->columns, line) ||
        (!s->anchored && !find_anchor(&s->columns, line))) {
        if (!s->anchored && line->number != format->header_line)
            ff_unit_survey_preamble(&s->units, format, &s->columns, line);
        return s->columns.failed ? FF_NO_MEMORY(error) : FF_OK;
    }
    if (!s->anchored)
        format->columns = s->columns;
    s->anchored = true;
    ff_written_time time, other;
    const bool by_day = ff_read_written_time(&s->columns, line, format->order, &time);
    if (!by_day && !ff_read_written_time(&s->columns, line, FF_MONTH_FIRST, &time)) {
        ff_unit_survey_footer(&s->units, format, line);
        return FF_OK;
    }
    if (!format->order && (!by_day || time.ends[0].by_order)) {
        format->order_line = format->order_line ? format->order_line : line->number;
        format->order = !by_day ? FF_MONTH_FIRST
                        : ff_read_written_time(&s->columns, line, FF_MONTH_FIRST, &other)
                            ? FF_ORDER_AUTO
                            : FF_DAY_FIRST;
    }
    note_decimal(s, line);
    note_values(s, line, &time);
    if (in_parts(&s->columns)) {
        s->timed_dates = time.ends[0].of_day != 0 || time.count > 1;
        return s->timed_dates               ? FF_STOPPED
               : note_parts(s, &time, line) ? FF_OK
                                            : FF_NO_MEMORY(error);
    }
    widen(&s->clock, time.ends[0].of_day);
    s->off_the_hour |= time.ends[0].of_day % HOUR != 0;
    const bool stamping_known =
        s->columns.market->stamping != FF_END_IF_UNDER_AN_HOUR || s->off_the_hour;
    return ++s->rows >= LEAST_ROWS && stamping_known && format->decimal && knows_order(s, line) &&
                   s->chosen > 0 && !ff_direction_survey_is_open(&s->direction)
               ? FF_STOPPED
               : FF_OK;
}

static ff_status scan(survey *s, ff_error *error) {
    s->columns = s->format->columns;
    s->timed_dates = s->off_the_hour = false;
    s->clock = s->hour = s->period = (range){INT_MAX, -1};
    ff_names_clear(&s->format->dates);
    return ff_table_scan(s->format, take_row, s, error);
}

/* The whole table may show that a column of hours or periods is not what its first line suggested.
 * This drops or moves its role, and returns whether it did. */
static bool revise_parts(survey *s) {
    ff_header *c = &s->format->columns;
    const bool hour = ff_has_role(c, FF_HOUR), period = ff_has_role(c, FF_PERIOD);
    if (s->timed_dates) {
        ff_drop_role(c, FF_HOUR);
        ff_drop_role(c, FF_PERIOD);
    } else if (hour && period && (s->off_the_hour || s->period.most > 12)) {
        ff_drop_role(c, s->off_the_hour ? FF_PERIOD : FF_HOUR);
    } else if (s->hour.most > 25 && s->hour.most <= 300) {
        move_role(c, FF_HOUR, FF_PERIOD);
    }
    return hour != ff_has_role(c, FF_HOUR) || period != ff_has_role(c, FF_PERIOD);
}

static ff_status find_period(const survey *s, ff_error *error) {
    static const int lengths[] = {3600, 1800, 900, 600, 300};
    ff_table_format *format = s->format;
    const bool of_hour = ff_has_role(&format->columns, FF_HOUR);
    format->first_period = s->period.least > 0;
    const int count = s->period.most + 1 - format->first_period;
    format->period = format->columns.market->period;
    for (int i = 0; i < FF_COUNT(lengths) && !format->period; i++)
        if (of_hour ? count * lengths[i] == HOUR
                    : count * lengths[i] >= DAY - HOUR && count * lengths[i] <= DAY + HOUR)
            format->period = lengths[i];
    const char *header = ff_name(&format->header, (size_t)format->columns.of[FF_PERIOD].at);
    if (!format->period && (int64_t)s->config->import.step * count <= (of_hour ? HOUR : DAY + HOUR))
        format->period = (int)s->config->import.step;
    if (!format->period)
        return FF_REFUSE(error,
                         "%s: '%.60s' runs to %d, which does not show how long a period is; give "
                         "that with --step",
                         format->path, header, s->period.most);
    int coarser = 0;
    for (size_t i = 0; !of_hour && i < format->dates.count; i++)
        coarser += format->latest[i] / HOUR * format->period * 2 == DAY ||
                   format->latest[i] / HOUR * format->period * 4 == DAY;
    return coarser < 2 ? FF_OK
                       : FF_REFUSE(error,
                                   "%s: '%.60s' counts longer periods on some days than on others; "
                                   "split the table where their length changes",
                                   format->path, header);
}

/* Decides whether stamps start or end their intervals. An option decides first, then the header,
 * then the market's habit, then an option that is only remembered, and last the times themselves.
 */
static ff_status find_stamping(const survey *s, ff_error *error) {
    ff_table_format *format = s->format;
    const ff_header *c = &format->columns;
    const ff_header_column *column = &c->of[ff_has_role(c, FF_HOUR) ? FF_HOUR : FF_TIME];
    const int *option =
        format->kind == FF_PRICES ? &s->config->import.price_stamps : &s->config->import.stamps;
    const bool stated =
        column->ending || column->beginning || c->market->name || ff_has_role(c, FF_END);
    const int asked = stated && ff_is_remembered(s->config, option) ? FF_STAMPS_AUTO : *option;
    format->military = s->hour.most > 300;
    format->hourly = !s->off_the_hour && !format->military;
    const int hour = format->military ? HOUR / 100 : HOUR;
    const range seen =
        s->hour.most < 0 ? s->clock : (range){hour * s->hour.least, hour * s->hour.most};
    const ff_stamping habit = c->market->stamping;
    format->ending = asked ? asked == FF_STAMPS_END
                     : column->ending || column->beginning
                         ? column->ending
                         : habit == FF_STAMPED_AT_END ||
                               (habit == FF_END_IF_UNDER_AN_HOUR && s->off_the_hour) ||
                               (seen.least > 0 && seen.most >= DAY);
    if (format->ending && asked)
        ff_drop_role(&format->columns, FF_END);
    if (s->hour.most >= 0 && !format->military && !asked && !format->ending && !column->beginning &&
        seen.least > 0)
        return FF_REFUSE(error,
                         "%s: '%.60s' has neither a 0 nor a 24, so its hours could start or end "
                         "their intervals; add --%sstamps start or end",
                         format->path, ff_name(&format->header, (size_t)column->at),
                         format->kind == FF_PRICES ? "price-" : "");
    return FF_OK;
}

ff_status ff_table_survey(ff_table_format *format, ff_error *error) {
    const ff_config *config = format->config;
    ff_header *c = &format->columns;
    survey s = {.format = format, .config = config};
    /* A remembered order of dates is a last resort, after the other tables; see table_set.c. */
    const bool habit = ff_is_remembered(config, &config->import.decimal);
    format->order = ff_is_remembered(config, &config->import.date_order)
                        ? FF_ORDER_AUTO
                        : config->import.date_order;
    format->decimal = habit ? FF_DECIMAL_AUTO : config->import.decimal;
    FF_TRY(scan(&s, error));
    if (revise_parts(&s))
        FF_TRY(scan(&s, error));
    /* With no row to go by, the reader will quote the likeliest column. */
    for (int role = FF_DATE;
         role <= FF_END && !s.anchored && (!ff_has_role(c, FF_TIME) || role == FF_DATE); role++)
        if (ff_has_role(c, role))
            move_role(c, role, FF_TIME);
    format->order = format->order ? format->order : c->market->order;
    if (!format->decimal && habit && (s.doubt_line || format->delimiter != ','))
        format->decimal = config->import.decimal;
    if (!format->decimal && s.doubt_line)
        return FF_REFUSE(
            error,
            "%s, line %" PRId64
            ": the mark in a number like 1,234 or 1.234 could be decimal or separate thousands, "
            "and no other number shows which; add --decimal point or --decimal comma",
            format->path, s.doubt_line);
    FF_TRY(ff_unit_survey_settle(&s.units, format, error));
    FF_TRY(ff_direction_survey_settle(&s.direction, format, error));
    if (s.period.most >= 0)
        FF_TRY(find_period(&s, error));
    return find_stamping(&s, error);
}
