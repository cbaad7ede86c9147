/* Turns the rows of days into a line for each value. day_plan.c has found how. */
#include "host/import/tables/day_rows.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { HOUR = 3600 };

typedef struct {
    const ff_table_format *format;
    const ff_day_rows *rows;
    ff_line_taker *take;
    void *context;
    ff_day_columns day; /* of the latest header */
    ff_text title;      /* since the last row */
    ff_phrases dates;   /* of the latest title that had any */
    ff_text date;       /* the latest in the column of dates */
    ff_names dated;     /* the labels and names of the rows that have had it */
    ff_text key;
    ff_cell *cells;
    ff_typed_cell *typed;
} unfolder;

static bool is_missing(const ff_table_line *line, int at) {
    double value;
    return ff_line_number(line, at, FF_DECIMAL_POINT, &value) && isnan(value);
}

bool ff_day_row_has_values(const ff_day_columns *day, const ff_table_line *line) {
    int numerals = 0;
    for (int i = 0; i < day->count && numerals < 3; i++) {
        double value;
        const int at = day->column[i].at;
        const ff_cell cell = ff_line_text(line, at);
        if ((ff_line_number(line, at, FF_DECIMAL_POINT, &value) ||
             ff_line_number(line, at, FF_DECIMAL_COMMA, &value)) &&
            !isnan(value))
            return true;
        numerals += cell.length > 1 && ff_is_digit(cell.text[*cell.text == '-']) &&
                    !ff_is_written_date(cell);
    }
    return numerals == 3;
}

static bool is_as_in_header(const ff_day_rows *rows, const ff_table_line *line, int at) {
    const char *name = ff_name(&rows->header, (size_t)at);
    return ff_is_header(ff_line_text(line, at), (ff_span){name, strlen(name)});
}

bool ff_day_header_recurs(const ff_day_rows *rows, const ff_table_line *line, ff_day_columns *day) {
    const int first = rows->day.column[0].at;
    for (int at = first; at >= 0; at--)
        if (!is_as_in_header(rows, line, at) &&
            !(rows->date_in_title && ff_is_written_date(ff_line_text(line, at))))
            return false;
    ff_day_columns again;
    if (!ff_day_columns_read(&again, line))
        return false;
    *day = again;
    return true;
}

void ff_add_to_title(ff_text *title, const ff_table_line *line, const ff_day_columns *day) {
    for (int at = 0; at < (day ? day->column[0].at : line->count); at++) {
        const ff_cell cell = ff_line_text(line, at);
        ff_text_append(title, cell.text, cell.length);
        ff_text_append(title, ", ", 2);
    }
}

static ff_status take_title(unfolder *u, ff_error *error) {
    ff_phrases dates = {0};
    ff_find_dates((ff_cell){ff_text_string(&u->title), u->title.length}, &dates);
    u->title.length = 0;
    u->dates = *dates.first ? dates : u->dates;
    if (u->title.failed)
        return FF_NO_MEMORY(error);
    return *u->dates.other
               ? FF_REFUSE(error,
                           "this row has no date, and the title has both %s and %s; leave one "
                           "there, or give the rows a column of dates",
                           u->dates.first, u->dates.other)
               : FF_OK;
}

static void copy_cell(const unfolder *u, int to, const ff_table_line *line, int from) {
    const ff_typed_cell *typed = ff_line_typed(line, from);
    u->cells[to] = ff_line_has(line, from) ? line->cells[from] : (ff_cell){"", 0};
    if (typed)
        u->typed[to] = *typed;
}

/* A date that was merged down several rows is saved only in the first. A blank one is that above,
 * unless that date has had such a row already. */
static ff_status fill_date(unfolder *u, int label, ff_error *error) {
    const int at = u->rows->kept_date;
    const bool blank = u->cells[at].text && u->cells[at].length == 0;
    if (!blank) {
        const ff_cell date = ff_line_text(&(ff_table_line){u->cells, u->typed, at + 1, 0}, at);
        u->date.length = 0;
        ff_text_append(&u->date, date.text, date.length);
        ff_names_clear(&u->dated);
    }
    u->key.length = 0;
    ff_text_append(&u->key, (const char *)&label, sizeof label);
    const ff_table_line kept = {u->cells, u->typed, u->rows->kept_count, 0};
    const ff_header *c = &u->format->columns;
    const int name_at = c->of[ff_has_role(c, FF_UNIT) ? FF_UNIT : FF_ZONE].at;
    const ff_cell name = ff_line_text(&kept, name_at);
    ff_text_append(&u->key, name.text, name.length);
    const size_t known = u->dated.count;
    if (u->date.failed || u->key.failed ||
        ff_names_intern(&u->dated, u->key.data, u->key.length) < 0)
        return FF_NO_MEMORY(error);
    const bool total = name_at >= 0 && (name.length == 0 || ff_is_summary_label(name));
    if (blank && u->dated.count > known && !total)
        u->cells[at] = (ff_cell){ff_text_string(&u->date), u->date.length};
    return FF_OK;
}

/* Blanks get no line, so that the last hour of a day shows whether its hours are the clock's or are
 * counted from midnight. Each hour says which pass it is, since a unit may have several rows. */
static ff_status unfold(unfolder *u, const ff_table_line *line, int label, ff_error *error) {
    const ff_day_rows *rows = u->rows;
    char hour[16], period[16];
    int count = 0;
    for (; count < rows->kept_count; count++)
        copy_cell(u, count, line, rows->kept[count]);
    if (rows->date_in_title)
        u->cells[count++] = ff_as_cell(u->dates.first);
    else
        FF_TRY(fill_date(u, label, error));
    const int hour_at = count++, period_at = u->day.step < HOUR ? count++ : -1;
    for (int other = 0; other < label; other++)
        u->cells[count++] = ff_as_cell("");
    for (const ff_day_column *c = u->day.column; c < u->day.column + u->day.count; c++) {
        if (is_missing(line, c->at))
            continue;
        u->cells[hour_at] =
            ff_as_cell(ff_format(hour, sizeof hour, "%d%c",
                                 c->hour + (rows->day.stamps == FF_STAMPS_END), "AB"[c->repeated]));
        if (period_at >= 0)
            u->cells[period_at] = ff_as_cell(ff_format(period, sizeof period, "%d", c->period + 1));
        copy_cell(u, count, line, c->at);
        FF_TRY(u->take(u->context, &(ff_table_line){u->cells, u->typed, count + 1, line->number},
                       error));
    }
    return FF_OK;
}

static bool is_total(const ff_table_line *line) {
    static const char *const words[] = {"total", "totals", "sum", "average", "mean"};
    for (int i = 0; i < FF_COUNT(words); i++)
        if (ff_same_span(ff_line_text(line, 0), ff_as_cell(words[i])))
            return true;
    return false;
}

static ff_status take_line(void *context, const ff_table_line *line, ff_error *error) {
    unfolder *u = context;
    const ff_day_rows *rows = u->rows;
    const bool header = ff_day_header_recurs(rows, line, &u->day);
    const bool ends_in_kept =
        rows->kept_count > 0 && rows->kept[rows->kept_count - 1] > rows->day.column[0].at;
    if (header &&
        (u->day.step != rows->day.step || (ends_in_kept && u->day.count != rows->day.count)))
        return FF_REFUSE(error, "the columns of the intervals change here; split the table");
    if (header || line->number < rows->header_line || !ff_day_row_has_values(&u->day, line)) {
        if (rows->date_in_title)
            ff_add_to_title(&u->title, line, header ? &u->day : NULL);
        return FF_OK;
    }
    const int width = (int)rows->header.count + u->day.count - rows->day.count;
    if (line->count > width)
        return FF_REFUSE(error,
                         "the row has %d cells and the header %d; give every interval a header, "
                         "and put quotes around cells that hold a '%c'",
                         line->count, width, u->format->delimiter);
    if (rows->date_in_title)
        FF_TRY(take_title(u, error));
    const int label = ff_label_of_row(&rows->labels, line);
    return label >= 0 && !is_total(line) &&
                   ff_line_is_chosen(&rows->columns, u->format->config, line)
               ? unfold(u, line, label, error)
               : FF_OK;
}

ff_status ff_day_rows_scan(const ff_table_format *format, ff_line_taker *take, void *context,
                           ff_error *error) {
    unfolder u = {.format = format,
                  .rows = format->day_rows,
                  .take = take,
                  .context = context,
                  .day = format->day_rows->day,
                  .cells = calloc(format->header.count, sizeof *u.cells),
                  .typed = calloc(format->header.count, sizeof *u.typed)};
    const ff_status status = u.cells && u.typed
                                 ? ff_table_scan_as_written(format, take_line, &u, error)
                                 : FF_NO_MEMORY(error);
    ff_text_free(&u.title);
    ff_text_free(&u.date);
    ff_text_free(&u.key);
    ff_names_free(&u.dated);
    free(u.cells);
    free(u.typed);
    return status;
}

void ff_day_rows_free(ff_day_rows *rows) {
    if (!rows)
        return;
    ff_names_free(&rows->header);
    ff_names_free(&rows->labels.names);
    free(rows->kept);
    free(rows);
}
