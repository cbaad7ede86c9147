/* One thread per index, around the same kernels as the CPU. This file is also valid C, which is how
 * the tests' device stand-in builds it. */
#define FF_STRIDE 32

#include "kernels/cuda/launch.h"

#include "kernels/launch/all.h"

static_assert(FF_STRIDE == FF_WARP, "the host sizes arrays in whole warps");
static_assert(sizeof(ff_args) <= 4096, "kernel arguments are limited to 4 KiB");

/* The window kernels need many registers, so small blocks fill a multiprocessor best. Asking for
 * only one resident block lets ptxas use what it needs, and spill nothing. */
enum { BLOCK_THREADS = 64 };

#define DEFINE_GLOBAL(name, ...)                                                                   \
    static __global__ void __launch_bounds__(BLOCK_THREADS, 1)                                     \
        global_##name(const __grid_constant__ ff_args given, int count) {                          \
        const ff_args *args = &given;                                                              \
        const unsigned index = blockIdx.x * blockDim.x + threadIdx.x;                              \
        if (index < (unsigned)count)                                                               \
            kernel_##name(__VA_ARGS__, (int)index);                                                \
    }
FF_BUILT_KERNELS(DEFINE_GLOBAL)

#define TABLE_ENTRY(name, ...) global_##name,

cudaError_t ff_cuda_launch(ff_kernel kernel, const ff_args *args, int count, cudaStream_t stream) {
    static void (*const globals[FF_KERNELS])(ff_args, int) = {FF_BUILT_KERNELS(TABLE_ENTRY)};
    const dim3 grid = {((unsigned)count + BLOCK_THREADS - 1) / BLOCK_THREADS, 1, 1},
               block = {BLOCK_THREADS, 1, 1};
    void *arguments[] = {(void *)args, &count};
    return cudaLaunchKernel((const void *)globals[kernel], grid, block, arguments, 0, stream);
}

cudaError_t ff_cuda_probe(void) {
    struct cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, (const void *)global_job_list);
}
