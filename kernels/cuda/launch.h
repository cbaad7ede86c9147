#ifndef FF_KERNELS_CUDA_LAUNCH_H
#define FF_KERNELS_CUDA_LAUNCH_H

#include <cuda_runtime_api.h>

#include "kernels/launch/arguments.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Fails if the build has no code for the current device. */
cudaError_t ff_cuda_probe(void);

/* Queues a kernel for each index below `count`. The shape says how many threads an index gets. */
cudaError_t ff_cuda_launch(ff_kernel kernel, const ff_args *args, int count, cudaStream_t stream);

/* Its branch for the window kernels of a shape that has a team. */
cudaError_t ff_cuda_launch_on_chip(ff_kernel kernel, const ff_args *args, int count,
                                   cudaStream_t stream);

/* And its branch for a shape that is `bisected`. */
cudaError_t ff_cuda_launch_bisection(ff_kernel kernel, const ff_args *args, int count,
                                     cudaStream_t stream);

#ifdef __cplusplus
}
#endif

#endif
