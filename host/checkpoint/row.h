/* A result as a checkpoint holds it, in one row of doubles:
 *
 *   status, model, metrics | values, network | lower ends | upper ends | evidence */
#ifndef FF_HOST_CHECKPOINT_ROW_H
#define FF_HOST_CHECKPOINT_ROW_H

#include "host/domain/result.h"

size_t ff_row_width(const ff_layout *layout);
void ff_row_pack(const ff_layout *layout, const ff_result *result, double *row);

/* Returns false if the row is no result. */
bool ff_row_unpack(const ff_layout *layout, const double *row, ff_result *result);

#endif
