/* Where a window's working rows lie, which also decides the GPU's kernel. */
#ifndef FF_HOST_BACKEND_SCRATCH_H
#define FF_HOST_BACKEND_SCRATCH_H

#include "host/backend/device.h"

/* Fills in a shape's scratch map, team and panel from its other fields, and from nothing of the
 * batch. Returns the rows of device memory that each GPU thread or CPU worker needs: none on the
 * chip. */
size_t ff_scratch_lay_out(ff_shape *shape, const ff_device *device, bool dense);

#endif
