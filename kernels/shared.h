/* For headers that both the host and the kernels read: plain data, and the layout of arrays. */
#ifndef FF_KERNELS_SHARED_H
#define FF_KERNELS_SHARED_H

#include <stddef.h>
#include <stdint.h>

#include "fleetfit/types.h"

#ifdef __CUDACC__
#define FF_SHARED static __host__ __device__ inline
#else
#define FF_SHARED static inline
#endif

enum { FF_WARP = 32 }; /* problems whose rows a GPU interleaves */

#endif
