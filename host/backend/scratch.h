/* Where a window's working arrays lie in its scratch rows. A row is one value for each lane. */
#ifndef FF_HOST_BACKEND_SCRATCH_H
#define FF_HOST_BACKEND_SCRATCH_H

#include "host/backend/device.h"

/* Fills in a shape's scratch map. The first `solver_rows` rows are left to the solver, and the
 * model's arrays follow them, with room for `columns` columns of the Jacobian. */
void ff_scratch_map_rows(ff_shape *shape, int solver_rows, int columns);

/* Adds `count` rows at the end of a map, and returns the first of them. */
int ff_scratch_take_rows(ff_scratch_map *map, int count);

#endif
