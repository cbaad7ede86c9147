/* Finds a table's delimiter, its shape and its header. */
#include <string.h>

#include "host/import/tables/day_rows.h"
#include "host/import/tables/headless.h"
#include "host/import/tables/nem12.h"

typedef struct {
    ff_table_format *format;
    ff_header columns;
    ff_text widest; /* the row most like a header, to quote if none is one */
    int widest_count;
    bool starts_with_data; /* its first line holds a number, so the table may have no header */
    int64_t lines;         /* seen with the present delimiter */
    bool price_is_input;   /* in some row that was no header */
    bool found, headless, nem12;
    bool only_units;    /* the header that was found names nothing else, so a better may follow */
    char day_delimiter; /* with which the table may have a row for each day; or 0 */
    ff_error rivals;    /* a refusal, if two columns could be one thing */
} format_search;

/* A title such as "Date,2024-05-16,Price" passes for a header. */
static bool has_date(const ff_table_line *line) {
    for (int at = 0; at < line->count; at++)
        if (ff_is_written_date(ff_line_text(line, at)))
            return true;
    return false;
}

static bool names_only_units(const ff_table_line *line) {
    for (int at = 0; at < line->count; at++)
        if (!ff_read_heading(ff_line_text(line, at)).nameless)
            return false;
    return true;
}

static bool read_header(format_search *s, const ff_table_line *line) {
    const ff_table_format *format = s->format;
    return line->count > 1 && ff_header_read(&s->columns, line, format->kind == FF_PRICES,
                                             format->config, format->inputs);
}

static ff_status adopt(format_search *s, const ff_table_line *line, ff_error *error) {
    s->rivals = (ff_error){0};
    if (ff_adopt_header(s->format, line, s->format->config, &s->rivals) == FF_FAILED)
        return FF_NO_MEMORY(error);
    s->only_units = names_only_units(line);
    return s->only_units ? FF_OK : FF_STOPPED;
}

static ff_status seek_header(void *context, const ff_table_line *line, ff_error *error) {
    format_search *s = context;
    ff_table_format *format = s->format;
    const int count = line->count;
    if (s->only_units)
        return !ff_line_is_blank(line, 0) && read_header(s, line) ? adopt(s, line, error)
               : s->columns.failed                                ? FF_NO_MEMORY(error)
                                                                  : FF_STOPPED;
    s->nem12 = s->lines++ == 0 && ff_starts_nem12(line);
    s->headless = !s->day_delimiter && ff_is_headless_row(format, line);
    s->found = s->nem12 || s->headless;
    if (s->found)
        return FF_STOPPED;
    s->found = read_header(s, line);
    ff_day_columns day;
    if (!s->day_delimiter && (ff_day_columns_read(&day, line) || (s->found && has_date(line))))
        s->day_delimiter = format->delimiter;
    if (s->found)
        return adopt(s, line, error);
    s->price_is_input |= s->columns.price_is_input;
    if (count > s->widest_count) {
        s->widest_count = count;
        s->widest.length = 0;
        for (int at = 0; at < count; at++) {
            const ff_cell cell = ff_line_text(line, at);
            double number;
            s->starts_with_data |=
                line->number == 1 && ff_parse_number(cell.text, cell.length, &number);
            ff_text_add(&s->widest, "%s%.*s", at ? ", " : "", (int)cell.length, cell.text);
        }
    }
    if (s->columns.failed || s->widest.failed)
        return FF_NO_MEMORY(error);
    /* AEMO's files hold several tables, so the one that we want may be far down. */
    return line->number < FF_HEADER_LINES || (count > 4 && ff_line_text(line, 0).length == 1)
               ? FF_OK
               : FF_STOPPED;
}

static ff_status refuse_no_header(const format_search *s, ff_error *error) {
    const ff_table_format *format = s->format;
    const bool prices = format->kind == FF_PRICES;
    if (s->price_is_input)
        return ff_refuse_price_as_input(format->path, error);
    return FF_REFUSE(
        error,
        "%s: no header names a time and %s (the likeliest row has: %.300s); name them with "
        "--time-column and %s%s%s",
        format->path, prices ? "a price" : "a power or price", ff_text_string(&s->widest),
        prices              ? "--price-column"
        : format->for_model ? "--price-column or --power-column"
                            : "--power-column, or add --wide if each unit has a column",
        format->typed || !s->starts_with_data
            ? ""
            : "; if there is no header, give the columns' numbers, as in --time-column 1",
        format->inputs->count ? "; an input cannot have a table of its own" : "");
}

static ff_status find_header(format_search *s, bool *is_table, ff_error *error) {
    ff_table_format *format = s->format;
    ff_error likeliest = {0}; /* how the scan ended with the delimiter that gave the widest row */
    for (const char *delimiter = format->typed ? "," : ",;\t|"; *delimiter && !s->found;
         delimiter++) {
        const int widest = s->widest_count;
        ff_error own = {0};
        format->delimiter = *delimiter;
        s->lines = 0;
        if (ff_table_scan_as_written(format, seek_header, s, &own) == FF_FAILED)
            return FF_FAIL(error, FF_FAILED, "%s", own.message);
        if (s->day_delimiter == *delimiter)
            FF_TRY(ff_day_rows_find(format, error));
        if (format->day_rows)
            return FF_OK;
        if (*delimiter == ',' || s->widest_count > widest || s->found)
            likeliest = own;
    }
    *is_table = s->found;
    if (likeliest.status != FF_OK)
        return FF_FAIL(error, likeliest.status, "%s", likeliest.message);
    if (s->rivals.status != FF_OK)
        return FF_REFUSE(error, "%s", s->rivals.message);
    return !s->found     ? refuse_no_header(s, error)
           : s->nem12    ? ff_nem12_adopt(format, error)
           : s->headless ? ff_headless_adopt(format, error)
                         : FF_OK;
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
