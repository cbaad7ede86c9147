/* How one table is to be read. In goes a source. Out come its header, and the conventions that its
 * own lines show: the form of its times, its date order and its decimal mark. */
#ifndef FF_HOST_IMPORT_TABLES_TABLE_FORMAT_H
#define FF_HOST_IMPORT_TABLES_TABLE_FORMAT_H

#include "host/import/tables/header.h"
#include "host/import/tables/typed_table.h"
#include "host/util/names.h"

enum { FF_METERS, FF_PRICES, FF_TABLE_KINDS };

/* Titles and notes may stand above the header, but not more lines of them than this. */
enum { FF_HEADER_LINES = 200 };

typedef struct ff_day_rows ff_day_rows;

/* Start as {.source = ..., .path = ..., .kind = ..., .config = ..., .inputs = ...}. After the
 * survey, the role FF_TIME is a whole stamp or a date, and a date has an hour, a period or both
 * beside it. */
typedef struct ff_table_format {
    const ff_source *source;
    const char *path; /* for messages */
    int kind;
    bool for_model; /* it is read for a fitted model to act on, and makes no fleet */
    const ff_config *config;
    const ff_inputs *inputs;

    /* Found with the header. */
    ff_typed_table *typed; /* NULL for text */
    char delimiter;
    bool sectioned; /* AEMO's form, where each row starts with C, I or D */
    int64_t header_line;
    ff_names header;
    ff_header columns;

    /* A table of another shape is scanned as if it had the usual one, and `header` is made up. */
    ff_status (*unfold)(const struct ff_table_format *format, ff_line_taker *take, void *context,
                        ff_error *error); /* or NULL */
    ff_day_rows *day_rows;                /* or NULL */
    void (*free_day_rows)(ff_day_rows *rows);
    ff_text remark; /* how such a table is read, for the account */

    /* Found by the survey. */
    int order, decimal;
    int64_t order_line;       /* of the first stamp that needs an order, until one is known */
    bool ending;              /* its stamps, or its hours, mark the ends of intervals */
    bool hourly;              /* all its times of day are on the hour */
    bool military;            /* its hours are like 130, for 01:30 */
    bool late_25;             /* hour 25 is the repeated one, and stands after hour 2 */
    int period, first_period; /* seconds in a numbered period, and the number of the first */
    ff_names dates;           /* the keys of the cells that give dates beside hours or periods */
    int *latest;              /* for each of `dates`, the seconds of its last hour or time */
    size_t latest_capacity;

    const ff_zone *zone;   /* of its stamps with no offset; see clocks.h */
    bool has_plain_stamps; /* whether it has any such; known once its rows are read */
} ff_table_format;

/* Finds the delimiter and the header. After a failure, `*is_table` is false if the only trouble is
 * that no line is a header. */
ff_status ff_table_find_header(ff_table_format *format, bool *is_table, ff_error *error);

/* Finds the form of the times, the decimal mark and, if the table shows one, its date order. */
ff_status ff_table_survey(ff_table_format *format, ff_error *error);
void ff_table_format_free(ff_table_format *format);

/* A column's header, which is blank if there is no such column. */
static inline ff_cell ff_header_at(const ff_table_format *format, int at) {
    return ff_as_cell((size_t)at < format->header.count ? ff_name(&format->header, (size_t)at)
                                                        : "");
}

/* The series that each unit's or zone's column holds, if the table is wide. */
static inline int ff_wide_series(const ff_table_format *format) {
    return format->kind == FF_PRICES ? FF_SERIES_PRICE : FF_SERIES_POWER;
}

/* Whether the table holds a built-in series, and no header or column of units gives its unit. */
static inline bool ff_lacks_unit(const ff_table_format *format, int series) {
    const ff_header *c = &format->columns;
    const ff_header_column *column = &c->of[FF_FIRST_VALUE + series];
    return (column->at >= 0 || (c->wide && series == ff_wide_series(format))) &&
           !ff_column_has_unit(column, series) && c->unit_at[series] < 0;
}

/* Gives every line to `take`, through the reader for the table's kind of source. */
ff_status ff_table_scan(const ff_table_format *format, ff_line_taker *take, void *context,
                        ff_error *error);

/* The rest of this group is for the readers of other shapes. This gives the lines as they stand. */
ff_status ff_table_scan_as_written(const ff_table_format *format, ff_line_taker *take,
                                   void *context, ff_error *error);

/* Replaces `names` with the cells of a line, in UTF-8. Returns false if memory is short. */
bool ff_copy_header(ff_names *names, const ff_table_line *line);

/* Makes a line the format's header, as `config` would have it read. */
ff_status ff_adopt_header(ff_table_format *format, const ff_table_line *line,
                          const ff_config *config, ff_error *error);

/* A made-up header is never that of a wide table. */
ff_status ff_adopt_made_header(ff_table_format *format, const ff_table_line *line, ff_error *error);
void ff_read_made_header(const ff_table_format *format, const ff_table_line *line,
                         ff_header *columns);

/* Follows the sections of a sectioned file, changing `columns` to match. Returns whether a line is
 * data. */
bool ff_table_format_follow(const ff_table_format *format, ff_header *columns,
                            const ff_table_line *line);

/* A line's time as it is written. */
typedef struct {
    ff_stamp ends[2]; /* the stamp or the date, and any end */
    int count;
    ff_day_part hour; /* its count is 0, and its number -1, where there is none */
    int period;       /* or -1 */
} ff_written_time;

bool ff_read_written_time(const ff_header *columns, const ff_table_line *line, int order,
                          ff_written_time *time);

#endif
