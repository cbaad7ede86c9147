/* The real on-chip kernels, for the host compiler. */
#include "tests/standin/device_code.h"

#include "kernels/cuda/on_chip.cu" // NOLINT(bugprone-suspicious-include)
