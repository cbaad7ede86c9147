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

/* The limits of the on-chip kernel, which every GPU from sm_75 on can meet. Its threads need up to
 * 168 registers, which leaves room for twelve warps in a block. */
enum {
    FF_LARGEST_TEAM = 12 * FF_WARP,
    FF_CHIP_BYTES = 64 * 1024, /* of shared memory, for a block */
    FF_POST_VALUES = 6,
    FF_TEAM_POSTS = 2 * FF_POST_VALUES * (FF_LARGEST_TEAM / FF_WARP)
};

#endif
