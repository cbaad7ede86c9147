/* Tables as typed columns, for callers that would otherwise print or parse CSV. They go in through
 * ff_tables and come out through ff_hooks, both in fleetfit.h. */
#ifndef FLEETFIT_COLUMNS_H
#define FLEETFIT_COLUMNS_H

#include <stddef.h>
#include <stdint.h>

typedef enum ff_column_type {
    FF_COLUMN_NUMBER = 0,     /**< `values` */
    FF_COLUMN_INTEGER = 1,    /**< `values`, all of them whole: counts, flags and codes */
    FF_COLUMN_TIME = 2,       /**< `values`, as Unix seconds */
    FF_COLUMN_LOCAL_TIME = 3, /**< `values`, as seconds from 1970 on a clock of unknown zone */
    FF_COLUMN_TEXT = 4        /**< `codes` and `labels` */
} ff_column_type;

/** Start it as {.size = sizeof(ff_column)}. Its arrays are borrowed for a call. */
typedef struct ff_column {
    size_t size;
    const char *name;
    ff_column_type type;
    const double *values;      /**< one for each row; NaN is a blank */
    const int32_t *codes;      /**< one for each row: its place in `labels`, or -1 for a blank */
    const char *const *labels; /**< UTF-8 */
    int32_t label_count;
    /** Of FF_COLUMN_TIME: the zone whose clock shows these times, such as "Europe/Paris" or
     * "+10:00". NULL is UTC. */
    const char *timezone;
} ff_column;

/** Columns of one length. Start it as {.size = sizeof(ff_columns)}. */
typedef struct ff_columns {
    size_t size;
    int64_t rows;
    int count;
    const ff_column *const *column;
} ff_columns;

#endif
