/* How long each stream's rows last. Few tables say, so it is found from the gaps between the sorted
 * rows. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_SPACING_H
#define FF_HOST_IMPORT_ASSEMBLY_SPACING_H

#include "host/import/assembly/sorter.h"

/* From a time on, a stream's rows are so far apart. A market that went from 30 to 5 minutes has two
 * regimes. */
typedef struct {
    int64_t from, interval;
} ff_regime;

typedef struct {
    int64_t interval; /* the usual time between its rows */
    size_t first_regime, regimes;
    bool lone; /* it has one row */
} ff_stream_spacing;

/* Start as {0}. */
typedef struct {
    int64_t commonest; /* interval of all the streams together; 0 if it is not known */
    ff_stream_spacing *stream;
    ff_regime *regimes;
    size_t regime_count, regime_capacity;
} ff_spacing;

/* `fallback` is the interval to assume if no stream has two times, or 0. */
ff_status ff_spacing_measure(ff_spacing *spacing, ff_sorter *rows, int64_t fallback,
                             ff_error *error);
void ff_spacing_free(ff_spacing *spacing);

/* The length that a row gives, or else the spacing of its stream at that time. `ending` tells
 * whether its stamp ends its interval. */
int64_t ff_row_length(const ff_spacing *spacing, const ff_row_head *row, bool ending);

#endif
