/* The real launcher and its kernels, for the host compiler. */
#include "tests/standin/device_code.h"

#include "kernels/cuda/launch.cu" // NOLINT(bugprone-suspicious-include)
