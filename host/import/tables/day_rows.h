/* A table with a row for each day and a column for each interval. Its lines are handed on in the
 * usual form, under a header that is made up: each value gets a line, with the date, the hour and
 * the period. Every such line keeps the number of the line that it came from. */
#ifndef FF_HOST_IMPORT_TABLES_DAY_ROWS_H
#define FF_HOST_IMPORT_TABLES_DAY_ROWS_H

#include "host/import/tables/day_columns.h"
#include "host/import/tables/row_labels.h"
#include "host/import/tables/table_format.h"

struct ff_day_rows {
    int64_t header_line;
    ff_names header;   /* as it is written */
    ff_header columns; /* of that header, without its intervals */
    ff_day_columns day;
    int *kept, kept_count; /* the columns that are handed on as they are */
    bool date_in_title;
    int kept_date; /* or else, its place among those columns */
    ff_row_labels labels;
    ff_market form; /* what the made-up header cannot say */
};

/* Looks for such a header with the format's delimiter. If there is one, this sets the format's
 * `day_rows`, its header and its remark. */
ff_status ff_day_rows_find(ff_table_format *format, ff_error *error);
void ff_day_rows_free(ff_day_rows *rows);

ff_status ff_day_rows_scan(const ff_table_format *format, ff_line_taker *take, void *context,
                           ff_error *error);

/* For the finding and the scan. A line with no values is a title, a note or a footer. */
bool ff_day_row_has_values(const ff_day_columns *day, const ff_table_line *line);

/* Reads a line into `day` if it is the header again, perhaps of a longer or shorter day. */
bool ff_day_header_recurs(const ff_day_rows *rows, const ff_table_line *line, ff_day_columns *day);

/* Appends the cells of a line to a title. For a header, `day` gives the cells to leave out. */
void ff_add_to_title(ff_text *title, const ff_table_line *line, const ff_day_columns *day);

#endif
