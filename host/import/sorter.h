/* Rows in order of series and time, however many: sorted runs go to a scratch file, and are merged
 * as they are read back. Rows that tie keep the order in which they came. */
#ifndef FF_HOST_IMPORT_SORTER_H
#define FF_HOST_IMPORT_SORTER_H

#include "host/import/columns.h"
#include "host/util/names.h"

typedef struct {
    int64_t time;
    uint32_t line, series;
    uint32_t file : 31,
        intervened : 1; /* of AEMO's physical run, which overrides its pricing run */
    int32_t length;     /* of its interval from `time` on, where the row gives one; else 0 */
    double value[FF_ROW_VALUES];
} ff_row;

typedef struct {
    int64_t next, end; /* rows of the scratch file that are not yet in the buffer */
    ff_row *at, *stop;
} ff_sorted_run;

/* Start as {.beside = ..., .most = ...}. */
typedef struct {
    const char *beside; /* a path on the disk to use */
    size_t most;        /* rows to hold in memory */
    ff_names names;     /* of the series, which come out in the order of these */
    int64_t total;

    ff_row *rows;
    size_t count, capacity, position;
    uint32_t *order, *rank, *heap;
    int scratch;
    ff_sorted_run *runs;
    size_t run_count, run_capacity, live;
} ff_sorter;

ff_status ff_sorter_add(ff_sorter *sorter, const ff_row *row, ff_error *error);

/* Starts a pass over the rows; none may be added after the first. */
ff_status ff_sorter_rewind(ff_sorter *sorter, ff_error *error);

/* Gives FF_STOPPED after the last row. */
ff_status ff_sorter_next(ff_sorter *sorter, ff_row *row, ff_error *error);
void ff_sorter_free(ff_sorter *sorter);

#endif
