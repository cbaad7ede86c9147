/* A result as a checkpoint holds it, in doubles:
 *
 *   status, model, metrics | values, network | lower ends | upper ends | evidence
 *
 * Release 0.1 stopped there, with fewer metrics and values. Today's row goes on with
 *
 *   verdict, has a band, outages | error sketch | band | outages | habit
 *
 * where the last three stand only if the result has them. */
#ifndef FF_HOST_CHECKPOINT_ROW_H
#define FF_HOST_CHECKPOINT_ROW_H

#include "host/domain/result.h"

/* The storage model's values in release 0.1. */
enum { FF_VALUES_0_1 = FF_OFFSET_SIN4 + 1 };

void ff_row_pack(const ff_layout *layout, const ff_result *result, ff_text *bytes);

/* Bytes that have yet to be read. */
typedef struct {
    const char *at, *end;
} ff_row_reader;

/* Returns false if what comes next is no result. */
bool ff_row_unpack(const ff_layout *layout, bool of_0_1, ff_row_reader *reader, ff_result *result);

#endif
