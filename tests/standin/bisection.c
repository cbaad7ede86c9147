/* The real kernels of bisection, for the host compiler. */
#include "tests/standin/device_code.h"

#include "kernels/cuda/bisection.cu" // NOLINT(bugprone-suspicious-include)
