#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/table_format.h"
#include "host/util/text_stream.h"

enum { HEADER_LINES = 200 };

typedef struct {
    ff_table_format *format;
    const ff_config *config;
    ff_header columns;
    ff_text widest; /* the row most like a header, to quote if none is one */
    int widest_count;
    char rivals[300];

} format_search;

static bool is_letter_cell(ff_cell cell, char letter) {
    return cell.length == 1 && ff_lower(*cell.text) == letter;
}

static void name_rivals(format_search *s, const ff_cell *cells) {
    for (int role = 0; role < FF_ROLES; role++) {
        if (s->columns.of[role].rival < 0 ||
            (role > FF_TIME && role <= FF_END && ff_has_role(&s->columns, FF_TIME)))
            continue;
        const ff_cell a = cells[s->columns.of[role].at], b = cells[s->columns.of[role].rival];
        ff_format(s->rivals, sizeof s->rivals,
                  "both '%.*s' and '%.*s' could be the %s; choose with --%s-column", FF_QUOTED(a),
                  FF_QUOTED(b), ff_role_names[role], ff_role_names[role]);
    }
}

static ff_status seek_header(void *context, const ff_cell *cells, int count, int64_t line,
                             ff_error *error) {
    format_search *s = context;
    if (count > 1 &&
        ff_columns_find(&s->columns, cells, count, s->format->kind == FF_PRICES, s->config)) {
        s->format->header_line = line;
        s->format->sectioned = is_letter_cell(cells[0], 'i') && s->columns.market == ff_aemo;
        s->format->columns = s->columns;
        name_rivals(s, cells);
        bool room = true;
        for (int at = 0; at < count && room; at++) {
            s->widest.length = 0;
            ff_recode_utf8(cells[at].text, cells[at].length, &s->widest);
            room = ff_names_add(&s->format->header, ff_text_string(&s->widest), s->widest.length);
        }
        return room ? FF_STOPPED : FF_NO_MEMORY(error);
    }
    if (count > s->widest_count) {
        s->widest_count = count;
        s->widest.length = 0;
        for (int i = 0; i < count; i++)
            ff_text_add(&s->widest, "%s%.*s", i ? ", " : "", (int)cells[i].length, cells[i].text);
    }
    /* AEMO's files hold several tables, so the one that we want may be far down. */
    return line < HEADER_LINES || (count > 4 && cells[0].length == 1) ? FF_OK : FF_STOPPED;
}

static ff_status find_header(format_search *s, bool *found, ff_error *error) {
    ff_table_format *format = s->format;
    ff_error likeliest = {0}; /* how the scan ended with the delimiter that gave the widest row */
    for (const char *delimiter = ",;\t|"; *delimiter && !format->header_line; delimiter++) {
        const int widest = s->widest_count;
        ff_error own = {0};
        format->delimiter = *delimiter;
        (void)ff_table_scan(format->source, s->config->import.encoding, *delimiter, seek_header, s,
                            &own);
        if (*delimiter == ',' || s->widest_count > widest || format->header_line)
            likeliest = own;
    }
    *found = format->header_line || likeliest.status == FF_FAILED;
    if (likeliest.status != FF_OK)
        return FF_FAIL(error, likeliest.status, "%s", likeliest.message);
    if (!format->header_line)
        return FF_REFUSE(error,
                         "%s: no header names a time and %s (the likeliest row has: %.300s); name "
                         "them with --time-column and %s",
                         format->path, format->kind == FF_PRICES ? "a price" : "a power or price",
                         ff_text_string(&s->widest),
                         format->kind == FF_PRICES
                             ? "--price-column"
                             : "--power-column, or add --wide if each unit has a column");
    if (*s->rivals)
        return FF_REFUSE(error, "%s, line %" PRId64 ": %s", format->path, format->header_line,
                         s->rivals);
    return FF_OK;
}

ff_status ff_table_find_header(ff_table_format *format, const ff_config *config, bool *found,
                               ff_error *error) {
    format_search s = {.format = format, .config = config};
    const ff_status status = find_header(&s, found, error);
    ff_text_free(&s.widest);
    return status;
}

bool ff_table_format_follow(const ff_table_format *format, const ff_config *config,
                            ff_header *columns, const ff_cell *cells, int count, int64_t line) {
    if (!format->sectioned || line <= format->header_line)
        return line > format->header_line;
    if (is_letter_cell(cells[0], 'i')) {
        const bool usable =
            ff_columns_find(columns, cells, count, format->kind == FF_PRICES, config);
        bool alike = usable;
        for (int role = 0; role < FF_ROLES; role++)
            alike = alike && ((role > FF_TIME && role <= FF_END) ||
                              ff_has_role(columns, role) == ff_has_role(&format->columns, role));
        for (int role = FF_DATE; role <= FF_END; role++)
            ff_drop_role(columns, role);
        columns->count = alike ? columns->count : 0;
    }
    return columns->count > 0 && is_letter_cell(cells[0], 'd');
}

static bool read_date(const ff_header *columns, const ff_cell *cells, int count, int order,
                      ff_written_time *time) {
    ff_cell cell = ff_cell_of(columns, FF_TIME, cells, count);
    char joined[48];
    if (ff_has_role(columns, FF_YEAR)) {
        const ff_cell year = ff_cell_of(columns, FF_YEAR, cells, count),
                      month = ff_cell_of(columns, FF_MONTH, cells, count);
        cell.length = strlen(ff_format(joined, sizeof joined, "%.*s-%.*s-%.*s", FF_QUOTED(year),
                                       FF_QUOTED(month), FF_QUOTED(cell)));
        cell.text = joined;
    }
    time->count = ff_read_range(cell, order, time->ends);
    return time->count > 0;
}

static bool read_hour(const ff_header *columns, const ff_cell *cells, int count,
                      ff_day_part *hour) {
    ff_day_part other;
    if (!ff_read_day_part(ff_cell_of(columns, FF_HOUR, cells, count), hour))
        return false;
    if (hour->number >= 0 && ff_has_role(columns, FF_MINUTE)) {
        if (!ff_read_day_part(ff_cell_of(columns, FF_MINUTE, cells, count), &other) ||
            other.number < 0 || other.number > 60 || hour->number > 24)
            return false;
        const int seconds = 3600 * hour->number + 60 * other.number;
        *hour = (ff_day_part){
            .number = -1, .ends = {{.clock = seconds, .of_day = seconds}}, .count = 1};
    }
    if (hour->count == 1 && ff_read_day_part(ff_cell_of(columns, FF_END, cells, count), &other) &&
        other.count == 1)
        hour->ends[hour->count++] = other.ends[0];
    return true;
}

bool ff_read_written_time(const ff_header *columns, const ff_cell *cells, int count, int order,
                          ff_written_time *time) {
    time->hour.number = time->period = -1;
    time->hour.count = time->hour.occurrence = 0;
    if (!read_date(columns, cells, count, order, time))
        return false;
    if (ff_has_role(columns, FF_PERIOD)) {
        ff_day_part period;
        if (!ff_read_day_part(ff_cell_of(columns, FF_PERIOD, cells, count), &period) ||
            period.number < 0)
            return false;
        time->period = period.number;
    }
    if (ff_has_role(columns, FF_HOUR))
        return read_hour(columns, cells, count, &time->hour);
    if (ff_has_role(columns, FF_END) && time->count == 1)
        time->count +=
            ff_read_stamp(ff_cell_of(columns, FF_END, cells, count), order, &time->ends[1]);
    return true;
}

void ff_table_format_free(ff_table_format *format) {
    ff_names_free(&format->header);
    ff_names_free(&format->dates);
    free(format->latest);
}
