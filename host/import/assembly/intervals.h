/* Walks the sorted rows of one kind of table. Out comes one interval for each stream and time, with
 * its sentinels removed, its duplicates merged, its flows in MW, and the time that it stands for.
 */
#ifndef FF_HOST_IMPORT_ASSEMBLY_INTERVALS_H
#define FF_HOST_IMPORT_ASSEMBLY_INTERVALS_H

#include "host/import/assembly/averages.h"
#include "host/import/assembly/merged_rows.h"

typedef struct {
    ff_row row; /* its flows are as they were read, which may be energy or totals */
    ff_extent extent;
    ff_extent withdrawn; /* what it was once taken to cover, and no row now does; often empty */
    int64_t seconds;     /* that the row lasts, before its neighbours cut it short */
    double flow[3];      /* net power, charge and discharge, in MW */
    bool fresh;          /* it was sent, or a row that was sent has changed it */
    bool derived;        /* it depends on a neighbour, as the difference of two totals does */
    bool beside_gap;     /* it is derived, and a neighbour is missing */
    bool open_ended;     /* it holds, and nothing follows it */
    bool empty;          /* it is a total with nothing to take it from, and has no other value */
} ff_interval;

/* It points into itself, so it must not move. */
typedef struct {
    ff_row_merger rows;
    bool holds;
    ff_interval *before, *present; /* ahead of the first interval stands one of no stream */
    ff_interval *next;             /* only its row is set, and only if there is `more` */
    bool more;
    double before_reset[3]; /* of each total that has just fallen, or NaN */
    ff_interval room[3];
} ff_interval_cursor;

/* `hooks` and `counts` may be NULL. */
ff_status ff_intervals_begin(ff_interval_cursor *walk, ff_readings *readings, int kind,
                             const ff_hooks *hooks, ff_row_counts *counts, ff_error *error);

/* Whether the next interval is of this stream. */
static inline bool ff_intervals_continue(const ff_interval_cursor *walk, uint32_t stream) {
    return walk->more && walk->next->row.head.stream == stream;
}

/* Moves `present` on, or gives FF_STOPPED. */
ff_status ff_intervals_next(ff_interval_cursor *walk, ff_error *error);

#endif
