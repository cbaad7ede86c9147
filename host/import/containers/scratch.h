/* Files with no name, for what does not fit in memory. */
#ifndef FF_HOST_IMPORT_CONTAINERS_SCRATCH_H
#define FF_HOST_IMPORT_CONTAINERS_SCRATCH_H

#include <stdint.h>

#include "host/util/atomic_file.h"

/* `beside` is a path on the disk to use. Transfers are whole, or fail. */
ff_status ff_scratch_open(const char *beside, int *descriptor, ff_error *error);
ff_status ff_scratch_append(int descriptor, const void *bytes, size_t count, const char *beside,
                            ff_error *error);
ff_status ff_scratch_read(int descriptor, void *bytes, size_t count, int64_t at, ff_error *error);

#endif
