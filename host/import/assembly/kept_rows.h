/* A step's mean cannot be revised without the rows that it was made of. So a fleet keeps some rows,
 * and an append reads them again with the new ones. This chooses them: each stream's latest, and
 * those of earlier steps that still lack some. A step's rows are kept together or not at all. A row
 * that is exactly one step needs no keeping, since the step holds all that it says. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_KEPT_ROWS_H
#define FF_HOST_IMPORT_ASSEMBLY_KEPT_ROWS_H

#include "host/import/assembly/intervals.h"
#include "host/import/assembly/record.h"

/* A kept row is these numbers, and then the value of each carried series. */
enum { FF_KEPT_TIME, FF_KEPT_SECONDS, FF_KEPT_FLAGS, FF_KEPT_HEAD };

/* Sets the head of a row from its kept numbers. Returns false if they are not a row's. */
bool ff_kept_head(const double *numbers, uint32_t stream, ff_row_head *head);

typedef struct {
    size_t rows;
    int64_t last_time;
    bool whole;
} ff_kept_step;

/* Start as {.carried = ..., .latest = ..., .earliest = ..., .all_rows = ...}. */
typedef struct {
    const ff_series_set *carried;
    size_t latest;    /* how many of a stream's latest rows to keep */
    int64_t earliest; /* no row that ends before this is kept */
    bool all_rows;    /* even those that are steps, since a unit or a load for them may yet come */

    /* The present stream, with its rows and their steps. */
    ff_conventions *conventions;
    const ff_record *old;
    double *rows;
    ff_kept_step *steps;
    size_t count, capacity, step_count, step_capacity;
    int64_t dropped_until;

    /* The open step, and its day. */
    int64_t day_start, day_end, step_end, sliver;
    int64_t covered[FF_MOST_SERIES]; /* seconds, for each carried series */
    bool open, doubtful, had_rows;
} ff_row_keeper;

static inline size_t ff_kept_width(const ff_row_keeper *keeper) {
    return FF_KEPT_HEAD + (size_t)keeper->carried->count;
}

/* Starts a stream. `old` is a unit's record in the fleet that is appended to, or NULL for a zone.
 */
void ff_keeper_begin(ff_row_keeper *keeper, ff_conventions *conventions, const ff_record *old);

/* Returns false if memory is short. */
bool ff_keeper_offer(ff_row_keeper *keeper, const ff_day_grid *grid, const ff_interval *interval);

/* Ends a stream, and leaves the chosen `rows`. */
void ff_keeper_choose(ff_row_keeper *keeper, int64_t step);
void ff_keeper_free(ff_row_keeper *keeper);

#endif
