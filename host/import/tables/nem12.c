#include "host/import/tables/nem12.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MINUTES_IN_DAY = 1440, MARKET_OFFSET = 10 * 3600 };

/* The fields of the records 200, 300 and 400. */
enum { NMI = 1, CONFIGURATION = 2, SUFFIX = 4, MEASURE = 7, MINUTES = 8 };
enum { DATE = 1, FIRST_VALUE = 2 };
enum { FROM = 1, TO = 2, RANGE_QUALITY = 3 };

/* The columns of the made-up header. */
enum { UNIT, START, END, CHARGE, DISCHARGE, QUALITY, COLUMNS };

typedef struct {
    ff_line_taker *take;
    void *context;
    ff_zone zone;

    /* The channel of the last 200 record. */
    bool has_channel;
    int column;  /* CHARGE or DISCHARGE, or -1 if it is not read */
    bool lone;   /* its meter has no channel for the other direction */
    int count;   /* of intervals in a day */
    double size; /* of its unit of measure, in kWh */
    char unit[128];

    /* The day of the last 300 record, which waits for any 400 records that give its qualities. */
    int64_t line, midnight;
    double value[MINUTES_IN_DAY];
    char quality[MINUTES_IN_DAY];
} reader;

static bool is_cell(const ff_table_line *line, int at, const char *text) {
    return ff_same_span(ff_line_text(line, at), (ff_span){text, strlen(text)});
}

/* Gives 0 unless the cell is a whole number from 1 to `most`. */
static int count_in(const ff_table_line *line, int at, int most) {
    ff_day_part part;
    return ff_line_day_part(line, at, &part) && part.number > 0 && part.number <= most ? part.number
                                                                                       : 0;
}

static char letter_in(const ff_table_line *line, int at) {
    const ff_cell cell = ff_line_text(line, at);
    return (char)(cell.length > 0 && ff_is_letter(*cell.text) ? ff_lower(*cell.text) : '\0');
}

/* Portals often leave out the 100 record. */
bool ff_starts_nem12(const ff_table_line *line) {
    return (is_cell(line, 0, "100") && is_cell(line, 1, "NEM12")) ||
           (is_cell(line, 0, "200") && ff_line_text(line, SUFFIX).length == 2 &&
            letter_in(line, SUFFIX) && letter_in(line, MEASURE) && count_in(line, MINUTES, 60));
}

static bool has_suffix(ff_cell configuration, char letter, char element) {
    for (size_t at = 0; at + 1 < configuration.length; at += 2)
        if (ff_lower(configuration.text[at]) == letter && configuration.text[at + 1] == element)
            return true;
    return false;
}

static ff_status take_channel(reader *r, const ff_table_line *line, ff_error *error) {
    const ff_cell suffix = ff_line_text(line, SUFFIX), nmi = ff_line_text(line, NMI),
                  configuration = ff_line_text(line, CONFIGURATION);
    const char letter = letter_in(line, SUFFIX);
    const int minutes = count_in(line, MINUTES, MINUTES_IN_DAY);
    const ff_measure measure = ff_read_heading(ff_line_text(line, MEASURE)).unit;
    if (!letter || suffix.length != 2)
        return FF_REFUSE(error, "the suffix '%.*s' is not like E1 or B1; correct it",
                         FF_QUOTED(suffix));
    r->has_channel = true;
    r->column = letter == 'e' ? CHARGE : letter == 'b' ? DISCHARGE : -1;
    if (r->column < 0)
        return FF_OK;
    if (minutes == 0 || MINUTES_IN_DAY % minutes != 0 || measure.size == 0.0)
        return FF_REFUSE(error, "a 200 record must end like kWh,30, with the unit of measure and "
                                "the minutes in an interval; correct it");
    r->count = MINUTES_IN_DAY / minutes;
    r->size = 1e3 * measure.size * (measure.hours ? 1.0 : minutes / 60.0);
    const char element = suffix.text[1];
    r->lone = has_suffix(configuration, letter, element) &&
              !has_suffix(configuration, letter == 'e' ? 'b' : 'e', element);
    if (element == '1')
        ff_format(r->unit, sizeof r->unit, "%.*s", FF_QUOTED(nmi));
    else
        ff_format(r->unit, sizeof r->unit, "%.*s-%c", FF_QUOTED(nmi), element);
    return FF_OK;
}

static ff_status take_day(reader *r, const ff_table_line *line, ff_error *error) {
    const char quality = letter_in(line, FIRST_VALUE + r->count);
    ff_stamp date;
    if (!ff_line_stamp(line, DATE, FF_DAY_FIRST, &date) || date.of_day != 0)
        return FF_REFUSE(error, "'%.*s' is not a date; write it like 20240516",
                         FF_QUOTED(ff_line_text(line, DATE)));
    bool readable = quality != '\0';
    for (int i = 0; i < r->count && readable; i++)
        readable = ff_line_number(line, FIRST_VALUE + i, FF_DECIMAL_POINT, &r->value[i]);
    if (!readable)
        return FF_REFUSE(error,
                         "the row is not %d numbers and then a quality flag, as the 200 record "
                         "above it says; correct it, or download the file again",
                         r->count);
    memset(r->quality, quality, (size_t)r->count);
    r->midnight = date.clock - MARKET_OFFSET;
    r->line = line->number;
    return FF_OK;
}

static ff_status take_qualities(reader *r, const ff_table_line *line, ff_error *error) {
    const int from = count_in(line, FROM, r->count), to = count_in(line, TO, r->count);
    if (from == 0 || to < from || !letter_in(line, RANGE_QUALITY))
        return FF_REFUSE(error,
                         "a 400 record must have two intervals from 1 to %d and a quality flag; "
                         "correct it",
                         r->count);
    memset(r->quality + from - 1, letter_in(line, RANGE_QUALITY), (size_t)(to - from) + 1);
    return FF_OK;
}

/* The quality N marks a zero that stands for no reading. */
static ff_status hand_on_day(reader *r, ff_error *error) {
    const int64_t number = r->line;
    r->line = 0;
    for (int i = 0; number > 0 && i < r->count; i++) {
        const int64_t length = 60 * MINUTES_IN_DAY / r->count, start = r->midnight + i * length;
        const char quality = (char)(r->quality[i] - 'a' + 'A');
        const bool known = quality != 'N' && !isnan(r->value[i]);
        ff_typed_cell typed[COLUMNS] = {
            [START] = {FF_COLUMN_TIME, (double)start, &r->zone, NAN, ""},
            [END] = {FF_COLUMN_TIME, (double)(start + length), &r->zone, NAN, ""},
            [CHARGE] = {FF_COLUMN_NUMBER, 0.0, NULL, NAN, ""},
            [DISCHARGE] = {FF_COLUMN_NUMBER, 0.0, NULL, NAN, ""}};
        ff_cell cells[COLUMNS] = {[UNIT] = {r->unit, strlen(r->unit)}, [QUALITY] = {&quality, 1}};
        typed[r->column].value = r->size * r->value[i];
        for (int at = CHARGE; at <= DISCHARGE; at++)
            cells[at].text = known && (at == r->column || r->lone) ? NULL : "";
        FF_TRY(r->take(r->context, &(ff_table_line){cells, typed, COLUMNS, number}, error));
    }
    return FF_OK;
}

static ff_status take_record(void *context, const ff_table_line *line, ff_error *error) {
    reader *r = context;
    if (is_cell(line, 0, "400"))
        return r->line > 0 ? take_qualities(r, line, error) : FF_OK;
    FF_TRY(hand_on_day(r, error));
    if (is_cell(line, 0, "200"))
        return take_channel(r, line, error);
    if (is_cell(line, 0, "300") && r->has_channel)
        return r->column < 0 ? FF_OK : take_day(r, line, error);
    return is_cell(line, 0, "100") || is_cell(line, 0, "500") || is_cell(line, 0, "900")
               ? FF_OK
               : FF_REFUSE(error,
                           "a record '%.*s' cannot stand here in a NEM12 file; correct it, or "
                           "download the file again",
                           FF_QUOTED(ff_line_text(line, 0)));
}

static ff_status scan(const ff_table_format *format, ff_line_taker *take, void *context,
                      ff_error *error) {
    reader *r = calloc(1, sizeof *r);
    if (!r)
        return FF_NO_MEMORY(error);
    r->take = take;
    r->context = context;
    r->zone = ff_zone_fixed(MARKET_OFFSET);
    ff_status status = ff_table_scan_as_written(format, take_record, r, error);
    const int64_t last = r->line;
    if (status == FF_OK && last > 0) {
        status = hand_on_day(r, error);
        status = status == FF_STOPPED
                     ? FF_OK
                     : ff_error_at(error, status, "%s, line %" PRId64, format->path, last);
    }
    free(r);
    return status;
}

ff_status ff_nem12_adopt(ff_table_format *format, ff_error *error) {
    static const ff_market form = {.name = "NEM12", .zone = "+10:00"};
    static const char *const names[COLUMNS] = {"unit",         "interval start",  "interval end",
                                               "charge (kWh)", "discharge (kWh)", "quality"};
    if (format->kind == FF_PRICES)
        return FF_REFUSE(error, "%s is a NEM12 file, which has no prices; give it before --prices",
                         format->path);
    ff_cell cells[COLUMNS];
    for (int at = 0; at < COLUMNS; at++)
        cells[at] = (ff_cell){names[at], strlen(names[at])};
    FF_TRY(ff_adopt_made_header(format, &(ff_table_line){cells, NULL, COLUMNS, 0}, error));
    format->columns.market = &form;
    format->unfold = scan;
    ff_text_add(&format->remark,
                "a row for each day, in UTC+10; channel E is charge and B is discharge, and no "
                "other is read; a meter's second pair is the unit NMI-2");
    return FF_OK;
}
