/* Puts rows in order of stream and time, however many there are: sorted runs go to a scratch file,
 * and are merged as they are read back. Rows that tie keep the order in which they came. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_SORTER_H
#define FF_HOST_IMPORT_ASSEMBLY_SORTER_H

#include "host/import/tables/rows.h"

typedef struct {
    int64_t next, end; /* its rows in the scratch file that are not yet in memory */
    char *at, *stop;   /* those that are */
} ff_sorted_run;

/* A row is stored as its head and the values of the carried series, and no others. */
typedef struct {
    const char *beside;    /* a path on the disk to use */
    const ff_names *names; /* of the streams, which come out in the order of these */
    ff_series_set carried;
    size_t width; /* bytes in a stored row */
    size_t most;  /* rows to hold in memory */
    int64_t total;

    char *rows;
    size_t count, capacity, position;
    uint32_t *order, *rank, *heap;
    int scratch;
    ff_sorted_run *runs;
    size_t run_count, run_capacity, live;
} ff_sorter;

/* It holds up to `bytes` of rows in memory. `names` is borrowed, and may grow as rows are added. */
void ff_sorter_init(ff_sorter *sorter, const ff_series_set *carried, const ff_names *names,
                    size_t bytes, const char *beside);

ff_status ff_sorter_add(ff_sorter *sorter, const ff_row *row, ff_error *error);

/* Starts a pass over the rows; none may be added after the first. */
ff_status ff_sorter_rewind(ff_sorter *sorter, ff_error *error);

/* Sets the head and the carried values of `row`. Gives FF_STOPPED after the last one. */
ff_status ff_sorter_next(ff_sorter *sorter, ff_row *row, ff_error *error);
void ff_sorter_free(ff_sorter *sorter);

#endif
