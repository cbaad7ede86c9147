#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/tables/csv.h"
#include "host/import/tables/table_format.h"
#include "host/util/text_stream.h"

ff_status ff_table_scan_as_written(const ff_table_format *format, ff_line_taker *take,
                                   void *context, ff_error *error) {
    return format->typed ? ff_typed_table_scan(format->typed, take, context, error)
                         : ff_csv_scan(format->source,
                                       format->source->sheet ? "" : format->config->import.encoding,
                                       format->delimiter, take, context, error);
}

ff_status ff_table_scan(const ff_table_format *format, ff_line_taker *take, void *context,
                        ff_error *error) {
    return (format->unfold ? format->unfold : ff_table_scan_as_written)(format, take, context,
                                                                        error);
}

static bool starts_with_letter(const ff_table_line *line, char letter) {
    const ff_cell cell = ff_line_text(line, 0);
    return cell.length == 1 && ff_lower(*cell.text) == letter;
}

static bool read_header(const ff_table_format *format, ff_header *columns,
                        const ff_table_line *line) {
    return ff_header_read(columns, line, format->kind == FF_PRICES, format->config, format->inputs);
}

bool ff_copy_header(ff_names *names, const ff_table_line *line) {
    ff_text name = {0};
    bool room = true;
    ff_names_clear(names);
    for (int at = 0; at < line->count && room; at++) {
        const ff_cell cell = ff_line_text(line, at);
        name.length = 0;
        ff_recode_utf8(cell.text, cell.length, &name);
        room = !name.failed && ff_names_add(names, ff_text_string(&name), name.length);
    }
    ff_text_free(&name);
    return room;
}

static ff_status refuse_rivals(const ff_table_format *format, const ff_table_line *line,
                               ff_error *error) {
    const ff_header *c = &format->columns;
    for (int role = FF_ROLES; role-- > 0;) {
        if (c->of[role].rival < 0 || (role > FF_TIME && role <= FF_END && ff_has_role(c, FF_TIME)))
            continue;
        const ff_cell a = ff_cell_of(c, role, line), b = ff_line_text(line, c->of[role].rival);
        return FF_REFUSE(error,
                         "%s, line %" PRId64
                         ": both '%.*s' and '%.*s' could be the %s; choose with --%s-column",
                         format->path, line->number, FF_QUOTED(a), FF_QUOTED(b), ff_role_name(role),
                         ff_role_name(role));
    }
    if (c->input_rival.at < 0)
        return FF_OK;
    return FF_REFUSE(error,
                     "%s, line %" PRId64
                     ": columns %d and %d are both the input '%s'; give each its own header and "
                     "its own NAME in --input",
                     format->path, line->number, c->input[c->input_rival.input] + 1,
                     c->input_rival.at + 1, format->inputs->row[c->input_rival.input].name);
}

/* For a line that has been read into the format's columns. */
static ff_status keep_header(ff_table_format *format, const ff_table_line *line, ff_error *error) {
    format->header_line = line->number;
    format->sectioned = starts_with_letter(line, 'i') && format->columns.market == ff_aemo;
    return !format->columns.failed && ff_copy_header(&format->header, line)
               ? refuse_rivals(format, line, error)
               : FF_NO_MEMORY(error);
}

ff_status ff_adopt_header(ff_table_format *format, const ff_table_line *line,
                          const ff_config *config, ff_error *error) {
    ff_header_read(&format->columns, line, format->kind == FF_PRICES, config, format->inputs);
    return keep_header(format, line, error);
}

void ff_read_made_header(const ff_table_format *format, const ff_table_line *line,
                         ff_header *columns) {
    ff_config config = *format->config;
    config.import.wide = false;
    ff_header_read(columns, line, format->kind == FF_PRICES, &config, format->inputs);
}

ff_status ff_adopt_made_header(ff_table_format *format, const ff_table_line *line,
                               ff_error *error) {
    ff_read_made_header(format, line, &format->columns);
    return keep_header(format, line, error);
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
    if (format->day_rows)
        format->free_day_rows(format->day_rows);
    ff_text_free(&format->remark);
    ff_names_free(&format->header);
    ff_names_free(&format->dates);
    free(format->latest);
}
