#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "host/import/job.h"

enum { HEADER_LINES = 200 };

typedef struct {
    ff_table_format *format;
    const ff_config *config;
    ff_columns columns;
    ff_text widest; /* the row most like a header, to quote if none is one */
    int widest_count;
    char rivals[200];
    int64_t doubt_line; /* of a number that could be read with either mark */
} format_search;

static bool is_letter_cell(ff_cell cell, char letter) {
    return cell.length == 1 && ff_lower(*cell.text) == letter;
}

static void name_rivals(format_search *s, const ff_cell *cells) {
    for (int role = 0; role < FF_ROLES; role++) {
        if (s->columns.rival[role] < 0)
            continue;
        const ff_cell a = cells[s->columns.at[role]], b = cells[s->columns.rival[role]];
        ff_format(s->rivals, sizeof s->rivals,
                  "both '%.*s' and '%.*s' could be the %s; choose with --%s-column",
                  (int)(a.length < 50 ? a.length : 50), a.text,
                  (int)(b.length < 50 ? b.length : 50), b.text, ff_role_names[role],
                  ff_role_names[role]);
    }
}

static ff_status seek_header(void *context, const ff_cell *cells, int count, int64_t line,
                             ff_error *error) {
    (void)error;
    format_search *s = context;
    if (count > 1 &&
        ff_columns_find(&s->columns, cells, count, s->format->kind == FF_PRICES, s->config)) {
        s->format->header_line = line;
        s->format->sectioned = is_letter_cell(cells[0], 'i') && s->columns.market == FF_AEMO;
        s->format->columns = s->columns;
        name_rivals(s, cells);
        return FF_STOPPED;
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

static ff_status find_header(format_search *s, ff_error *error) {
    ff_table_format *format = s->format;
    ff_error first = {0};
    for (const char *delimiter = ",;\t|"; *delimiter && !format->header_line; delimiter++) {
        format->delimiter = *delimiter;
        (void)ff_table_scan(format->path, s->config->import.encoding, *delimiter, seek_header, s,
                            first.status == FF_OK ? &first : NULL);
    }
    if (!format->header_line && first.status != FF_OK)
        return FF_FAIL(error, first.status, "%s", first.message);
    if (!format->header_line)
        return FF_REFUSE(error,
                         "%s: no header names a time and %s (the likeliest row has: %.300s); name "
                         "them with --time-column and %s",
                         format->path, format->kind == FF_PRICES ? "a price" : "a power or price",
                         ff_text_string(&s->widest),
                         format->kind == FF_PRICES ? "--price-column" : "--power-column");
    if (*s->rivals)
        return FF_REFUSE(error, "%s, line %" PRId64 ": %s", format->path, format->header_line,
                         s->rivals);
    return FF_OK;
}

bool ff_table_format_follow(const ff_table_format *format, const ff_config *config,
                            ff_columns *columns, const ff_cell *cells, int count, int64_t line) {
    if (!format->sectioned || line <= format->header_line)
        return line > format->header_line;
    if (is_letter_cell(cells[0], 'i')) {
        const bool usable =
            ff_columns_find(columns, cells, count, format->kind == FF_PRICES, config);
        bool alike = usable;
        for (int role = 0; role < FF_ROLES; role++)
            alike = alike && (columns->at[role] < 0) == (format->columns.at[role] < 0);
        columns->count = alike ? columns->count : 0;
    }
    return columns->count > 0 && is_letter_cell(cells[0], 'd');
}

bool ff_table_format_stamp(const ff_columns *columns, const ff_cell *cells, int count, int order,
                           ff_stamp *stamp) {
    const ff_cell date = ff_cell_of(columns, FF_TIME, cells, count),
                  time = ff_cell_of(columns, FF_TIME_OF_DAY, cells, count);
    if (columns->at[FF_TIME_OF_DAY] < 0)
        return ff_read_stamp(date, order, stamp);
    char both[96];
    if (time.length == 0 || date.length + time.length >= sizeof both)
        return false;
    memcpy(both, date.text, date.length);
    both[date.length] = ' ';
    memcpy(both + date.length + 1, time.text, time.length);
    return ff_read_stamp((ff_cell){both, date.length + time.length + 1}, order, stamp) ||
           ff_read_stamp(time, order, stamp);
}

/* Reads on until some date shows its order and some number its decimal mark. */
static ff_status seek_evidence(void *context, const ff_cell *cells, int count, int64_t line,
                               ff_error *error) {
    (void)error;
    format_search *s = context;
    ff_table_format *format = s->format;
    if (!ff_table_format_follow(format, s->config, &s->columns, cells, count, line))
        return FF_OK;
    ff_stamp day_first, month_first;
    const bool by_day = ff_table_format_stamp(&s->columns, cells, count, format->order, &day_first);
    if (!by_day && !ff_table_format_stamp(&s->columns, cells, count, FF_MONTH_FIRST, &month_first))
        return FF_OK;
    if (!format->order && (!by_day || day_first.by_order)) {
        format->order_line = format->order_line ? format->order_line : line;
        format->order =
            !by_day ? FF_MONTH_FIRST
            : ff_table_format_stamp(&s->columns, cells, count, FF_MONTH_FIRST, &month_first)
                ? FF_ORDER_AUTO
                : FF_DAY_FIRST;
    }
    for (int role = FF_FIRST_VALUE; role < FF_ROLES && !format->decimal; role++) {
        const int evidence = ff_decimal_evidence(ff_cell_of(&s->columns, role, cells, count));
        format->decimal = evidence > 0 ? evidence : FF_DECIMAL_AUTO;
        if (evidence == -FF_DECIMAL_COMMA || (evidence < 0 && format->delimiter == ';'))
            s->doubt_line = s->doubt_line ? s->doubt_line : line;
    }
    /* A date such as 05/05 settles nothing, and one that starts with its year needs nothing. */
    const ff_cell date = ff_cell_of(&s->columns, FF_TIME, cells, count);
    const bool year_first =
        date.length > 4 && ff_is_digit(date.text[1]) && ff_is_digit(date.text[2]);
    return format->decimal && (format->order || (year_first && !format->order_line)) ? FF_STOPPED
                                                                                     : FF_OK;
}

ff_status ff_table_format_find(ff_table_format *format, const ff_config *config, ff_error *error) {
    struct stat about;
    if (stat(format->path, &about) == 0 && !S_ISREG(about.st_mode))
        return FF_REFUSE(
            error,
            "%s is not a regular file, and tables are read more than once; save it to a file first",
            format->path);
    format_search s = {.format = format, .config = config};
    const ff_status status = find_header(&s, error);
    ff_text_free(&s.widest);
    FF_TRY(status);
    const ff_market market = format->columns.market;
    const int stamps =
        format->kind == FF_PRICES ? config->import.price_stamps : config->import.stamps;
    format->ending = stamps ? stamps == FF_STAMPS_END : format->columns.ending || market == FF_AEMO;
    format->order = market == FF_NYISO ? FF_MONTH_FIRST : config->import.date_order;
    format->decimal = config->import.decimal;
    FF_TRY(ff_table_scan(format->path, config->import.encoding, format->delimiter, seek_evidence,
                         &s, error));
    if (!format->decimal && s.doubt_line)
        return FF_REFUSE(
            error,
            "%s, line %" PRId64
            ": the mark in a number like 1,234 or 1.234 could be decimal or separate thousands, "
            "and no other number shows which; add --decimal point or --decimal comma",
            format->path, s.doubt_line);
    return FF_OK;
}
