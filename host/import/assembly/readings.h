/* The fourth stage of an import. In go the tables. Out come all their rows, sorted by stream and
 * time, with the spacing of each stream. They can be walked any number of times. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_READINGS_H
#define FF_HOST_IMPORT_ASSEMBLY_READINGS_H

#include "host/import/assembly/spacing.h"

/* It points into itself, so it must not move while open. */
typedef struct {
    const ff_table_set *tables;
    const char *beside; /* scratch files go beside this path */
    ff_row_census census;
    ff_sorter rows[FF_TABLE_KINDS];
    ff_spacing spacing[FF_TABLE_KINDS];
} ff_readings;

/* This also settles the tables' midnight. `forecasting` is that of ff_streams. Close the readings
 * whatever the status. */
ff_status ff_readings_open(ff_readings *readings, ff_table_set *tables, bool forecasting,
                           const char *beside, ff_error *error);
void ff_readings_close(ff_readings *readings);

/* Whether the tables of one kind have a series, and it proved fit to use. */
static inline bool ff_readings_have(const ff_readings *readings, int kind, int series) {
    return readings->tables->given[kind].has[series] &&
           !(series == FF_SERIES_AVAILABLE && readings->census.not_a_share);
}

/* An instant within the latest meter row. */
static inline int64_t ff_readings_latest(const ff_readings *readings) {
    const ff_row_head *last = &readings->census.latest;
    return last->time - (readings->tables->formats[last->table].ending && !last->length);
}

#endif
