/* Walks the sorted rows of one kind of table, and gives one row for each stream and time. Its
 * sentinels are blank, its signs are turned, and its duplicates are merged in.
 */
#ifndef FF_HOST_IMPORT_ASSEMBLY_MERGED_ROWS_H
#define FF_HOST_IMPORT_ASSEMBLY_MERGED_ROWS_H

#include "host/import/assembly/readings.h"
#include "host/util/hooks.h"

typedef struct {
    /* Rows that had the stream and time of an earlier one, with the same values and with others. */
    int64_t repeats, conflicts;
    int64_t sentinels; /* values */
} ff_row_counts;

/* It points into itself, so it must not move. */
typedef struct {
    ff_readings *readings;
    int kind;
    ff_hooks hooks;
    ff_row_counts *counts, unwanted;
    ff_row ahead; /* only if there is `more` */
    bool more;
    ff_row_head last_sent;
} ff_row_merger;

/* `hooks` and `counts` may be NULL. */
ff_status ff_merger_begin(ff_row_merger *merger, ff_readings *readings, int kind,
                          const ff_hooks *hooks, ff_row_counts *counts, ff_error *error);

/* Sets the head and the carried values of `row`. Gives FF_STOPPED after the last one. */
ff_status ff_merger_next(ff_row_merger *merger, ff_row *row, ff_error *error);

static inline bool ff_was_kept(const ff_row_head *row) { return row->kept || row->revises; }

/* Such a row has no line. In its place stands how long it lasted when it was kept. */
static inline int64_t ff_kept_seconds(const ff_row_head *row) { return row->line; }

#endif
