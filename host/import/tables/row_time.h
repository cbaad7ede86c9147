/* From a row's time as it is written to an instant and, where the row gives one, a length. */
#ifndef FF_HOST_IMPORT_TABLES_ROW_TIME_H
#define FF_HOST_IMPORT_TABLES_ROW_TIME_H

#include "host/import/tables/table_format.h"

/* What the rows of one table so far have shown. Start as {.format = ..., .columns = ...}. */
typedef struct {
    const ff_table_format *format;
    const ff_header *columns;
    ff_names taken;    /* streams and instants around a repeated hour */
    int64_t last_time; /* of the last row that was not one of those */
    bool backwards;    /* the rows run from late to early */
    bool flags_summer; /* the flag is set all summer, and not in the repeated hour alone */
    int64_t by_order;  /* rows placed by their order */
} ff_row_clock;

typedef struct {
    int64_t time; /* with a length, the interval's start; else the stamp */
    int32_t length;
    bool plain; /* it had no offset */
    int offset;
} ff_row_time;

/* `stream` tells apart rows that may share a time. A `blank` row in an hour that the clocks skip
 * gives FF_STOPPED. */
ff_status ff_row_place(ff_row_clock *clock, const ff_written_time *written,
                       const ff_table_line *line, int64_t stream, bool blank, ff_row_time *placed,
                       ff_error *error);

#endif
