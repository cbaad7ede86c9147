#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/tables/csv.h"
#include "host/import/tables/table_format.h"
#include "host/util/text_stream.h"

/* Titles and notes may stand above the header, but not more lines of them than this. */
enum { HEADER_LINES = 200 };

typedef struct {
    ff_table_format *format;
    ff_header columns;
    ff_text widest; /* the row most like a header, to quote if none is one */
    int widest_count;
    bool price_is_input; /* in some row that was no header */
    char rivals[300];    /* a refusal, if two columns could be one thing */
} format_search;

ff_status ff_table_scan(const ff_table_format *format, ff_line_taker *take, void *context,
                        ff_error *error) {
    return format->typed ? ff_typed_table_scan(format->typed, take, context, error)
                         : ff_csv_scan(format->source, format->config->import.encoding,
                                       format->delimiter, take, context, error);
}

static bool starts_with_letter(const ff_table_line *line, char letter) {
    const ff_cell cell = ff_line_text(line, 0);
    return cell.length == 1 && ff_lower(*cell.text) == letter;
}

static bool read_header(const ff_table_format *format, ff_header *columns,
                        const ff_table_line *line) {
    return ff_header_read(columns, line, format->kind == FF_PRICES, format->config, format->inputs);
}

static void name_rivals(format_search *s, const ff_table_line *line) {
    const int input = s->columns.input_rival.input;
    if (s->columns.input_rival.at >= 0)
        ff_format(s->rivals, sizeof s->rivals,
                  "columns %d and %d are both the input '%s'; give each its own header and its own "
                  "NAME in --input",
                  s->columns.input[input] + 1, s->columns.input_rival.at + 1,
                  s->format->inputs->row[input].name);
    for (int role = 0; role < FF_ROLES; role++) {
        if (s->columns.of[role].rival < 0 ||
            (role > FF_TIME && role <= FF_END && ff_has_role(&s->columns, FF_TIME)))
            continue;
        const ff_cell a = ff_cell_of(&s->columns, role, line),
                      b = ff_line_text(line, s->columns.of[role].rival);
        ff_format(s->rivals, sizeof s->rivals,
                  "both '%.*s' and '%.*s' could be the %s; choose with --%s-column", FF_QUOTED(a),
                  FF_QUOTED(b), ff_role_name(role), ff_role_name(role));
    }
}

static ff_status seek_header(void *context, const ff_table_line *line, ff_error *error) {
    format_search *s = context;
    const int count = line->count;
    if (count > 1 && read_header(s->format, &s->columns, line)) {
        s->format->header_line = line->number;
        s->format->sectioned = starts_with_letter(line, 'i') && s->columns.market == ff_aemo;
        s->format->columns = s->columns;
        name_rivals(s, line);
        bool room = true;
        for (int at = 0; at < count && room; at++) {
            const ff_cell cell = ff_line_text(line, at);
            s->widest.length = 0;
            ff_recode_utf8(cell.text, cell.length, &s->widest);
            room = !s->widest.failed &&
                   ff_names_add(&s->format->header, ff_text_string(&s->widest), s->widest.length);
        }
        return room ? FF_STOPPED : FF_NO_MEMORY(error);
    }
    s->price_is_input |= s->columns.price_is_input;
    if (count > s->widest_count) {
        s->widest_count = count;
        s->widest.length = 0;
        for (int at = 0; at < count; at++) {
            const ff_cell cell = ff_line_text(line, at);
            ff_text_add(&s->widest, "%s%.*s", at ? ", " : "", (int)cell.length, cell.text);
        }
    }
    if (s->columns.failed || s->widest.failed)
        return FF_NO_MEMORY(error);
    /* AEMO's files hold several tables, so the one that we want may be far down. */
    return line->number < HEADER_LINES || (count > 4 && ff_line_text(line, 0).length == 1)
               ? FF_OK
               : FF_STOPPED;
}

static ff_status find_header(format_search *s, bool *is_table, ff_error *error) {
    ff_table_format *format = s->format;
    ff_error likeliest = {0}; /* how the scan ended with the delimiter that gave the widest row */
    for (const char *delimiter = format->typed ? "," : ",;\t|"; *delimiter && !format->header_line;
         delimiter++) {
        const int widest = s->widest_count;
        ff_error own = {0};
        format->delimiter = *delimiter;
        if (ff_table_scan(format, seek_header, s, &own) == FF_FAILED)
            return FF_FAIL(error, FF_FAILED, "%s", own.message);
        if (*delimiter == ',' || s->widest_count > widest || format->header_line)
            likeliest = own;
    }
    *is_table = format->header_line > 0;
    if (likeliest.status != FF_OK)
        return FF_FAIL(error, likeliest.status, "%s", likeliest.message);
    if (!format->header_line && s->price_is_input)
        return ff_refuse_price_as_input(format->path, error);
    if (!format->header_line)
        return FF_REFUSE(error,
                         "%s: no header names a time and %s (the likeliest row has: %.300s); name "
                         "them with --time-column and %s%s",
                         format->path, format->kind == FF_PRICES ? "a price" : "a power or price",
                         ff_text_string(&s->widest),
                         format->kind == FF_PRICES ? "--price-column"
                         : format->for_model
                             ? "--price-column or --power-column"
                             : "--power-column, or add --wide if each unit has a column",
                         format->inputs->count ? "; an input cannot have a table of its own" : "");
    if (*s->rivals)
        return FF_REFUSE(error, "%s, line %" PRId64 ": %s", format->path, format->header_line,
                         s->rivals);
    return FF_OK;
}

ff_status ff_table_find_header(ff_table_format *format, bool *is_table, ff_error *error) {
    *is_table = true;
    if (format->source->columns)
        FF_TRY(ff_typed_table_open(&format->typed, format->source, error));
    format_search s = {.format = format};
    const ff_status status = find_header(&s, is_table, error);
    ff_text_free(&s.widest);
    return status;
}

bool ff_table_format_follow(const ff_table_format *format, ff_header *columns,
                            const ff_table_line *line) {
    if (!format->sectioned || line->number <= format->header_line)
        return line->number > format->header_line;
    if (starts_with_letter(line, 'i')) {
        bool alike = read_header(format, columns, line);
        for (int role = 0; role < FF_ROLES; role++)
            alike = alike && ((role > FF_TIME && role <= FF_END) ||
                              ff_has_role(columns, role) == ff_has_role(&format->columns, role));
        for (int role = FF_DATE; role <= FF_END; role++)
            ff_drop_role(columns, role);
        columns->count = alike ? columns->count : 0;
    }
    return columns->count > 0 && starts_with_letter(line, 'd');
}

static bool read_date(const ff_header *columns, const ff_table_line *line, int order,
                      ff_written_time *time) {
    if (ff_has_role(columns, FF_YEAR)) {
        const ff_cell year = ff_cell_of(columns, FF_YEAR, line),
                      month = ff_cell_of(columns, FF_MONTH, line),
                      day = ff_cell_of(columns, FF_TIME, line);
        char joined[48];
        ff_format(joined, sizeof joined, "%.*s-%.*s-%.*s", FF_QUOTED(year), FF_QUOTED(month),
                  FF_QUOTED(day));
        time->count = ff_read_range((ff_cell){joined, strlen(joined)}, order, time->ends);
    } else {
        time->count = ff_line_range(line, columns->of[FF_TIME].at, order, time->ends);
    }
    return time->count > 0;
}

static bool read_hour(const ff_header *columns, const ff_table_line *line, ff_day_part *hour) {
    ff_day_part other;
    if (!ff_line_day_part(line, columns->of[FF_HOUR].at, hour))
        return false;
    if (hour->number >= 0 && ff_has_role(columns, FF_MINUTE)) {
        if (!ff_line_day_part(line, columns->of[FF_MINUTE].at, &other) || other.number < 0 ||
            other.number > 60 || hour->number > 24)
            return false;
        const int seconds = 3600 * hour->number + 60 * other.number;
        *hour = (ff_day_part){
            .number = -1, .ends = {{.clock = seconds, .of_day = seconds}}, .count = 1};
    }
    if (hour->count == 1 && ff_line_day_part(line, columns->of[FF_END].at, &other) &&
        other.count == 1)
        hour->ends[hour->count++] = other.ends[0];
    return true;
}

bool ff_read_written_time(const ff_header *columns, const ff_table_line *line, int order,
                          ff_written_time *time) {
    time->hour.number = time->period = -1;
    time->hour.count = time->hour.occurrence = 0;
    if (!read_date(columns, line, order, time))
        return false;
    if (ff_has_role(columns, FF_PERIOD)) {
        ff_day_part period;
        if (!ff_line_day_part(line, columns->of[FF_PERIOD].at, &period) || period.number < 0)
            return false;
        time->period = period.number;
    }
    if (ff_has_role(columns, FF_HOUR))
        return read_hour(columns, line, &time->hour);
    if (ff_has_role(columns, FF_END) && time->count == 1)
        time->count += ff_line_stamp(line, columns->of[FF_END].at, order, &time->ends[1]);
    return true;
}

void ff_table_format_free(ff_table_format *format) {
    ff_typed_table_close(format->typed);
    ff_names_free(&format->header);
    ff_names_free(&format->dates);
    free(format->latest);
}
