/* Typed columns as CSV that spreadsheets open safely. Commands reach it through table_out.h. */
#ifndef FF_HOST_UTIL_CSV_OUT_H
#define FF_HOST_UTIL_CSV_OUT_H

#include "fleetfit/columns.h"
#include "host/util/calendar.h"

/* What the spelling of a column depends on, beside its type. */
typedef struct {
    /* Its text came from a user, so a spreadsheet must neither run it as a formula nor split it. */
    bool guarded;
    /* Its times are shown on this clock, with their offsets. With NULL they end in Z. */
    const ff_zone *zone;
} ff_csv_style;

/* Each appends one line. `styles` has an entry for each column. */
void ff_csv_add_header(ff_text *csv, const ff_columns *block);
void ff_csv_add_row(ff_text *csv, const ff_columns *block, const ff_csv_style *styles, int64_t row);

#endif
