/* A result as a checkpoint holds it, in doubles:
 *
 *   status, model, metrics | values, network | lower ends | upper ends | evidence
 *
 * Format 1, of release 0.1, stopped there, with fewer metrics. Later rows go on with
 *
 *   verdict, has a band, outages | error sketch | band | outages | habit
 *
 * where the last three stand only if the result has them. */
#ifndef FF_HOST_CHECKPOINT_ROW_H
#define FF_HOST_CHECKPOINT_ROW_H

#include "host/domain/result.h"

/* How many parameters the storage model had when each older format was written. */
enum { FF_VALUES_OF_FORMAT_1 = 25, FF_VALUES_OF_FORMAT_2 = 29 };

void ff_row_pack(const ff_layout *layout, const ff_result *result, ff_text *bytes);

/* Bytes that have yet to be read, and how they were written. */
typedef struct {
    const char *at, *end;
    int format;
    int values; /* in each row; parameters that were added since then take their defaults */
} ff_row_reader;

/* Returns false if what comes next is no result. */
bool ff_row_unpack(const ff_layout *layout, ff_row_reader *reader, ff_result *result);

#endif
