#include "host/import/tables/headless.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const ff_table_format *format;
    int width; /* the first rows may end in blanks */
} first_lines;

static bool has_time_in(const ff_table_line *line, const char *names) {
    ff_stamp ends[2];
    double number;
    for (ff_span name; ff_list_next(&names, "\n", &name, NULL);)
        if (ff_parse_number(name.text, name.length, &number) && number >= 1.0 &&
            number <= line->count &&
            (ff_line_range(line, (int)number - 1, FF_DAY_FIRST, ends) ||
             ff_line_range(line, (int)number - 1, FF_MONTH_FIRST, ends)))
            return true;
    return false;
}

bool ff_is_headless_row(const ff_table_format *format, const ff_table_line *line) {
    const ff_config *config = format->config;
    bool timed = format->kind == FF_PRICES && has_time_in(line, config->import.price_time_column);
    for (int role = FF_TIME; role <= FF_END; role++)
        timed |= has_time_in(line, config->import.column[role]);
    for (int at = 0; timed && !format->typed && line->count > 1 && at < line->count; at++) {
        double value;
        if ((ff_line_number(line, at, FF_DECIMAL_POINT, &value) ||
             ff_line_number(line, at, FF_DECIMAL_COMMA, &value)) &&
            !isnan(value))
            return true;
    }
    return false;
}

static ff_status take_line(void *context, const ff_table_line *line, ff_error *error) {
    first_lines *f = context;
    if (ff_is_headless_row(f->format, line))
        f->width = line->count > f->width ? line->count : f->width;
    (void)error;
    return line->number < FF_HEADER_LINES ? FF_OK : FF_STOPPED;
}

/* The options serve both kinds of table, so a number that is meant for one must not take a column
 * of the other. */
static void keep_to_kind(ff_config *config, int kind) {
    ff_setting *column = config->import.column;
    for (int role = 0; role < FF_ROLES; role++) {
        const bool units_own =
            role == FF_UNIT || (role >= FF_FIRST_VALUE && ff_is_units_own(role - FF_FIRST_VALUE));
        if (kind == FF_PRICES && units_own)
            *column[role] = '\0';
        else if (kind == FF_METERS && role != FF_PRICE_COLUMN &&
                 strcmp(column[role], column[FF_PRICE_COLUMN]) == 0)
            *column[FF_PRICE_COLUMN] = '\0';
    }
    if (kind == FF_PRICES && *config->import.price_time_column)
        *column[FF_TIME] = '\0';
}

static ff_status adopt_numbers(ff_table_format *format, int width, ff_error *error) {
    enum { DIGITS = 12 };
    char *text = calloc((size_t)width + 1, DIGITS);
    ff_cell *cells = calloc((size_t)width + 1, sizeof *cells);
    ff_status status = text && cells ? FF_OK : FF_NO_MEMORY(error);
    for (int at = 0; status == FF_OK && at < width; at++) {
        cells[at].text = ff_format(text + (size_t)at * DIGITS, DIGITS, "%d", at + 1);
        cells[at].length = strlen(cells[at].text);
    }
    ff_config config = *format->config;
    keep_to_kind(&config, format->kind);
    if (status == FF_OK)
        status = ff_adopt_header(format, &(ff_table_line){cells, NULL, width, 0}, &config, error);
    free(text);
    free(cells);
    return status;
}

ff_status ff_headless_adopt(ff_table_format *format, ff_error *error) {
    first_lines f = {.format = format};
    FF_TRY(ff_table_scan_as_written(format, take_line, &f, error));
    FF_TRY(adopt_numbers(format, f.width, error));
    bool values = format->columns.wide;
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++)
        values |= ff_has_role(&format->columns, role);
    ff_text_add(&format->remark, "no header, so its columns are known by their numbers");
    return values ? FF_OK
                  : FF_REFUSE(error,
                              "%s has no header; give --%s-column the number of a column, from 1 "
                              "to %d",
                              format->path, format->kind == FF_PRICES ? "price" : "power", f.width);
}
