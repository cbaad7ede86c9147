/* One thread per index, around the same kernels as the CPU and with the same roundings. This file
 * is also valid C, which is how the tests' device stand-in builds it. */
#define FF_STRIDE 32

#include "kernels/cuda/launch.h"
#include "kernels/cuda/thread_kernel.h"

#include "kernels/chain/interior/single_stage.h"
#include "kernels/launch/all.h"

static_assert(FF_STRIDE == FF_WARP, "the host sizes arrays in whole warps");
static_assert(sizeof(ff_args) <= 4096, "kernel arguments are limited to 4 KiB");

/* Returns whether there was a window to solve. */
FF_FN int solve_window(const ff_window_set *work, int index, window *w) {
    if (is_spare(work, index))
        return 0;
    window_locate(work, index, w);
    if (!w->wanted)
        return 0;
    window_begin(work, w);
    chain_head_start head_start = chain_no_head_start();
    if (w->live && !w->warm) {
        const int place = index % FF_WARP;
        single_stage stage;
        single_stage_run(&stage, &w->chain, w->live,
                         (float *)(ROW(w->scratch, work->shape.map.single) - place) + place);
        head_start = single_stage_unload(&stage, 0, &w->chain, w->live);
    }
    window_solve(work, w, head_start);
    return 1;
}

#define DEFINE_SOLVING(name, ...)                                                                  \
    DEFINE_GLOBAL(name, window w;                                                                  \
                  if (solve_window(&args->work, (int)index, &w)) solved_##name(__VA_ARGS__, &w))
FF_SOLVING_KERNELS(DEFINE_SOLVING)

#define DEFINE_INDEXED(name, ...) DEFINE_GLOBAL(name, kernel_##name(__VA_ARGS__, (int)index))
FF_INDEXED_KERNELS(DEFINE_INDEXED)

#define TABLE_ENTRY(name, ...) global_##name,

cudaError_t ff_cuda_launch(ff_kernel kernel, const ff_args *args, int count, cudaStream_t stream) {
    static const thread_kernel globals[FF_KERNELS] = {FF_BUILT_KERNELS(TABLE_ENTRY)};
    if (args->work.shape.bisected)
        return ff_cuda_launch_bisection(kernel, args, count, stream);
    if (kernel <= FF_KERNEL_backward && args->work.shape.team)
        return ff_cuda_launch_on_chip(kernel, args, count, stream);
    if (kernel == FF_KERNEL_job_reduce || kernel == FF_KERNEL_job_step)
        count *= ff_thread_group_size(&args->work.shape);
    return launch_threads(globals[kernel], args, count, stream);
}

cudaError_t ff_cuda_probe(void) {
    struct cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, (const void *)global_job_list);
}
