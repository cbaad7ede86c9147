/* Before a GPU is trusted, it solves a few windows that the CPU solves too. */
#ifndef FF_HOST_BACKEND_CROSS_CHECK_H
#define FF_HOST_BACKEND_CROSS_CHECK_H

#include "host/backend/device.h"

/* Fails if the GPU does, or if its answers differ: then `wrong` is set, and the error has the
 * figures. */
ff_status ff_cross_check(ff_device *gpu, ff_device *cpu, bool interior_only, bool *wrong,
                         ff_error *error);

#endif
