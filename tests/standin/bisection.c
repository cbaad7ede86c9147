/* The real kernels of bisection, for the host compiler. */
#include "tests/standin/device_code.h"

#include "kernels/cuda/launch.h"

static __typeof__(ff_cuda_launch_bisection) launch_sound_bisection;

#define ff_cuda_launch_bisection launch_sound_bisection
#include "kernels/cuda/bisection.cu" // NOLINT(bugprone-suspicious-include)
#undef ff_cuda_launch_bisection

cudaError_t ff_cuda_launch_bisection(ff_kernel kernel, const ff_args *args, int count,
                                     cudaStream_t stream) {
    ff_args planted = *args;
    if (standin_setting("STANDIN_BAD_BISECTION", 0))
        planted.work.shape.step_hours *= 1.001;
    return launch_sound_bisection(kernel, &planted, count, stream);
}
