#include "host/import/tables/tabs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double value;
    int sheet;
} reading;

typedef struct {
    int64_t readings;
    int64_t shared, differing; /* of its readings, with the sheet that is being read */
} tally;

typedef struct {
    const ff_table_format *format;
    int sheet;
    ff_names keys;  /* a series and a time, as it is written */
    reading *first; /* for each of `keys` */
    size_t capacity;
    tally *tallies; /* for each sheet */
} comparison;

bool ff_is_unnamed_sheet(const ff_table_format *format) {
    const ff_header *c = &format->columns;
    bool own = false;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        own |= ff_is_units_own(series) && ff_column_of_series(c, series) >= 0;
    return format->source->sheet && format->kind == FF_METERS && own && !c->wide &&
           !ff_has_role(c, FF_UNIT) && !*format->config->import.unit;
}

bool ff_in_one_workbook(const ff_source *a, const ff_source *b) {
    const char *colon = strrchr(a->name, ':');
    return a->sheet && b->sheet && a->origin == b->origin && colon &&
           strncmp(a->name, b->name, (size_t)(colon - a->name) + 1) == 0;
}

static bool note(comparison *c, const ff_written_time *time, int series, double value) {
    const ff_day_part *hour = &time->hour;
    const int64_t key[] = {series,
                           time->ends[0].clock - time->ends[0].offset +
                               (hour->count > 0 ? hour->ends[0].of_day : 0),
                           hour->number, time->period};
    const size_t known = c->keys.count;
    const int64_t at = ff_names_intern(&c->keys, (const char *)key, sizeof key);
    if (at < 0 || !ff_grow(&c->first, &c->capacity, c->keys.count, sizeof *c->first))
        return false;
    if ((size_t)at == known)
        c->first[at] = (reading){value, c->sheet};
    c->tallies[c->sheet].readings++;
    c->tallies[c->first[at].sheet].shared++;
    c->tallies[c->first[at].sheet].differing += c->first[at].value != value;
    return true;
}

static ff_status take_line(void *context, const ff_table_line *line, ff_error *error) {
    comparison *c = context;
    const ff_table_format *format = c->format;
    ff_written_time time;
    if (line->number <= format->header_line ||
        !ff_read_written_time(&format->columns, line, format->order, &time) ||
        !ff_line_is_chosen(&format->columns, format->config, line))
        return FF_OK;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        double value;
        if (ff_is_units_own(series) &&
            ff_line_number(line, ff_column_of_series(&format->columns, series), format->decimal,
                           &value) &&
            !isnan(value) && !note(c, &time, series, value))
            return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

static bool clashes_with_earlier(const comparison *c) {
    bool clash = false;
    for (tally *earlier = c->tallies, *own = earlier + c->sheet; earlier < own; earlier++) {
        const int64_t fewer = earlier->readings < own->readings ? earlier->readings : own->readings;
        clash |= 2 * earlier->shared > fewer && earlier->differing > 0;
    }
    for (int sheet = 0; sheet <= c->sheet; sheet++)
        c->tallies[sheet].shared = c->tallies[sheet].differing = 0;
    return clash;
}

ff_status ff_sheets_clash(const ff_table_format *formats, int count, bool *clash, ff_error *error) {
    comparison c = {.tallies = calloc((size_t)count, sizeof *c.tallies)};
    ff_status status = c.tallies ? FF_OK : FF_NO_MEMORY(error);
    int unnamed = 0;
    for (int sheet = 0; sheet < count; sheet++)
        unnamed += ff_is_unnamed_sheet(&formats[sheet]);
    *clash = false;
    for (; status == FF_OK && unnamed > 1 && !*clash && c.sheet < count; c.sheet++) {
        c.format = &formats[c.sheet];
        if (ff_is_unnamed_sheet(c.format))
            status = ff_table_scan(c.format, take_line, &c, error);
        *clash = clashes_with_earlier(&c);
    }
    ff_names_free(&c.keys);
    free(c.first);
    free(c.tallies);
    return status;
}
