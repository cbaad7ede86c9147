/* Walks the sorted rows of one kind of table. Out comes one interval for each stream and time, with
 * its duplicates merged, its flows in MW, and the time that it stands for. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_INTERVALS_H
#define FF_HOST_IMPORT_ASSEMBLY_INTERVALS_H

#include "host/import/assembly/averages.h"
#include "host/import/assembly/readings.h"
#include "host/util/hooks.h"

typedef struct {
    ff_row row;
    ff_extent extent;
} ff_interval;

/* Rows that had the stream and time of an earlier one, with the same values and with others. */
typedef struct {
    int64_t repeats, conflicts;
} ff_duplicate_counts;

/* It points into itself, so it must not move. */
typedef struct {
    ff_readings *readings;
    int kind;
    const ff_hooks *hooks;
    ff_duplicate_counts *counts;
    ff_interval *before, *present; /* ahead of the first interval stands one of no stream */
    ff_interval *next;             /* only its row is set, and only if there is `more` */
    bool more;
    ff_interval room[3];
} ff_interval_cursor;

ff_status ff_intervals_begin(ff_interval_cursor *walk, ff_readings *readings, int kind,
                             const ff_hooks *hooks, ff_duplicate_counts *counts, ff_error *error);

/* Moves `present` on, or gives FF_STOPPED. */
ff_status ff_intervals_next(ff_interval_cursor *walk, ff_error *error);

#endif
