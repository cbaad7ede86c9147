/* The real launcher and kernels, for the host compiler. */
#include <assert.h>

#include "tests/standin/standin.h"

// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-suspicious-include)
#undef __global__
#undef __launch_bounds__
#undef __grid_constant__
#define __global__
#define __launch_bounds__(threads, blocks)
#define __grid_constant__

#include "kernels/cuda/launch.cu"
// NOLINTEND(bugprone-reserved-identifier,bugprone-suspicious-include)
