/* What one table shows of how it is to be read. */
#ifndef FF_HOST_IMPORT_TABLE_FORMAT_H
#define FF_HOST_IMPORT_TABLE_FORMAT_H

#include "host/import/columns.h"
#include "host/import/csv.h"
#include "host/util/names.h"

enum { FF_METERS, FF_PRICES, FF_TABLE_KINDS };

/* In `columns`, the time is a stamp or a date. A date has an hour, a period or both beside it. */
typedef struct {
    const ff_source *source;
    const char *path;
    int kind;
    char delimiter;
    bool sectioned; /* AEMO's form, where each row starts with C, I or D */
    int64_t header_line;
    ff_names header;
    ff_header columns;
    int order, decimal;
    int64_t order_line;       /* of the first stamp that needs an order, until one is known */
    bool ending;              /* its stamps, or its hours, mark the ends of intervals */
    bool hourly;              /* all its times of day are on the hour */
    bool military;            /* its hours are like 130, for 01:30 */
    bool late_25;             /* hour 25 is the repeated one, and stands after hour 2 */
    int period, first_period; /* seconds in a numbered period, and the number of the first */
    ff_names dates;           /* as the hours' cells give them, and for each, */
    int *latest;              /* the seconds of its last hour or time */
    size_t latest_capacity;
    bool has_plain_stamps;
    const ff_zone *zone; /* of its stamps with no offset */
} ff_table_format;

/* Finds the delimiter and the header. `*found` is false, with the reason in `error`, if there is
 * none. */
ff_status ff_table_find_header(ff_table_format *format, const ff_config *config, bool *found,
                               ff_error *error);

/* Finds the form of the times, the decimal mark and, if the table shows one, its date order. */
ff_status ff_table_survey(ff_table_format *format, const ff_config *config, ff_error *error);
void ff_table_format_free(ff_table_format *format);

/* Follows the sections of a sectioned file, changing `columns` to match. Returns whether a row is
 * data. */
bool ff_table_format_follow(const ff_table_format *format, const ff_config *config,
                            ff_header *columns, const ff_cell *cells, int count, int64_t line);

/* A row's time as it is written. */
typedef struct {
    ff_stamp ends[2]; /* the stamp or the date, and any end */
    int count;
    ff_day_part hour; /* its count is 0, and its number -1, where there is none */
    int period;       /* or -1 */
} ff_written_time;

bool ff_read_written_time(const ff_header *columns, const ff_cell *cells, int count, int order,
                          ff_written_time *time);

#endif
