/* A mistyped year or month puts a row far from all the others, and import.keep would then count
 * back from it. This finds such rows, from a count of the readings on each day. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_STRAY_TIMES_H
#define FF_HOST_IMPORT_ASSEMBLY_STRAY_TIMES_H

#include "host/import/tables/rows.h"

typedef struct {
    int64_t readings;
    int64_t first_time, last_time;
    uint32_t table, line; /* of a row at `first_time` */
    bool in_old_fleet;
} ff_day_count;

/* Start as {0}. */
typedef struct {
    ff_day_count *days; /* by UTC day, for all the years that can be read */
    int first, last;    /* that have readings */
    bool appending;
} ff_day_counts;

/* These return false if memory is short. */
bool ff_count_row(ff_day_counts *counts, const ff_row_head *row);
bool ff_count_old_window(ff_day_counts *counts, int64_t start, int steps);

ff_status ff_refuse_stray_times(const ff_day_counts *counts, const ff_table_set *tables,
                                ff_error *error);
void ff_day_counts_free(ff_day_counts *counts);

#endif
