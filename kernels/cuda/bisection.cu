/* The window kernels by bisection, with one thread for each window and the CPU's roundings. This
 * file is also valid C, for the tests' device stand-in. */
#define FF_STRIDE 32
#define FF_BISECTION 1

#include "kernels/cuda/launch.h"
#include "kernels/cuda/thread_kernel.h"

#include "kernels/model/evaluate.h"
#include "kernels/model/forecast.h"
#include "kernels/model/window_bisect.h"

/* Returns whether there is a window to report. */
FF_FN int bisect_window(const ff_window_set *work, int index, window *w) {
    if (is_spare(work, index) || !window_pose_for_bisection(work, index, 0, w))
        return 0;
    chain *const alone = &w->chain;
    window_bisect(work, w, chain_approach_together(&alone, 1));
    return w->wanted;
}

#define DEFINE_SOLVING(name, ...)                                                                  \
    DEFINE_GLOBAL(bisect_##name, window w;                                                         \
                  if (bisect_window(&args->work, (int)index, &w)) solved_##name(__VA_ARGS__, &w))
FF_SOLVING_KERNELS(DEFINE_SOLVING)
DEFINE_GLOBAL(bisect_backward, kernel_backward(&args->work, (int)index))

#define TABLE_ENTRY(name, ...) global_bisect_##name,

cudaError_t ff_cuda_launch_bisection(ff_kernel kernel, const ff_args *args, int count,
                                     cudaStream_t stream) {
    static const thread_kernel globals[] = {FF_SOLVING_KERNELS(TABLE_ENTRY) global_bisect_backward};
    return launch_threads(globals[kernel], args, count, stream);
}
