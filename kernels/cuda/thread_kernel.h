/* What the kernels with one thread for each index have in common. */
#ifndef FF_KERNELS_CUDA_THREAD_KERNEL_H
#define FF_KERNELS_CUDA_THREAD_KERNEL_H

#include <cuda_runtime_api.h>

#include "kernels/launch/arguments.h"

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

typedef void (*thread_kernel)(ff_args, int);

static inline cudaError_t launch_threads(thread_kernel kernel, const ff_args *args, int count,
                                         cudaStream_t stream) {
    const dim3 grid = {((unsigned)count + BLOCK_THREADS - 1) / BLOCK_THREADS, 1, 1},
               block = {BLOCK_THREADS, 1, 1};
    void *arguments[] = {(void *)args, &count};
    return cudaLaunchKernel((const void *)kernel, grid, block, arguments, 0, stream);
}

#endif
