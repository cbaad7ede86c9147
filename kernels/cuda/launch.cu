/* One thread per index, around the same kernels as the CPU and with the same roundings. This file
 * is also valid C, which is how the tests' device stand-in builds it. */
#define FF_STRIDE 32

#include "kernels/cuda/launch.h"

#include "kernels/chain/single_stage.h"
#include "kernels/launch/all.h"

static_assert(FF_STRIDE == FF_WARP, "the host sizes arrays in whole warps");
static_assert(sizeof(ff_args) <= 4096, "kernel arguments are limited to 4 KiB");

/* The window kernels need many registers, so small blocks fill a multiprocessor best. Asking for
 * only one resident block lets ptxas use what it needs, and spill nothing. */
enum { BLOCK_THREADS = 64 };

#define DEFINE_GLOBAL(name, statement)                                                             \
    static __global__ void __launch_bounds__(BLOCK_THREADS, 1)                                     \
        global_##name(const __grid_constant__ ff_args given, int count) {                          \
        const ff_args *args = &given;                                                              \
        const unsigned index = blockIdx.x * blockDim.x + threadIdx.x;                              \
        if (index < (unsigned)count) {                                                             \
            statement;                                                                             \
        }                                                                                          \
    }

/* Returns whether there was a window to solve. */
FF_FN int solve_window(const ff_window_set *work, int index, window *w) {
    if (is_spare(work, index))
        return 0;
    window_locate(work, index, w);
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
    static void (*const globals[FF_KERNELS])(ff_args, int) = {FF_BUILT_KERNELS(TABLE_ENTRY)};
    if (kernel <= FF_KERNEL_backward && args->work.shape.team)
        return ff_cuda_launch_on_chip(kernel, args, count, stream);
    if (kernel == FF_KERNEL_job_reduce || kernel == FF_KERNEL_job_step)
        count *= ff_thread_group_size(&args->work.shape);
    const dim3 grid = {((unsigned)count + BLOCK_THREADS - 1) / BLOCK_THREADS, 1, 1},
               block = {BLOCK_THREADS, 1, 1};
    void *arguments[] = {(void *)args, &count};
    return cudaLaunchKernel((const void *)globals[kernel], grid, block, arguments, 0, stream);
}

cudaError_t ff_cuda_probe(void) {
    struct cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, (const void *)global_job_list);
}
