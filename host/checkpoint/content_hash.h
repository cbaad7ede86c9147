/* The hash of a batch that a checkpoint keeps, to tell later whether its units have changed. */
#ifndef FF_HOST_CHECKPOINT_CONTENT_HASH_H
#define FF_HOST_CHECKPOINT_CONTENT_HASH_H

#include "host/domain/batch.h"

/* Of the units' names, zones, known values and series. Series and parameters go in by name, and
 * only where the fleet has them, so a new row in either table changes no hash. */
uint64_t ff_content_hash(const ff_batch *batch);

/* The hash that a part of format 1 or 2 holds. Returns false if memory is short. */
bool ff_old_content_hash(const ff_batch *batch, int format, uint64_t *hash);

#endif
