/* What device code may use of CUDA, for the host compiler. */
#ifndef FF_TESTS_STANDIN_DEVICE_CODE_H
#define FF_TESTS_STANDIN_DEVICE_CODE_H

#include <assert.h>
#include <string.h>

#include "tests/standin/standin.h"

// NOLINTBEGIN(bugprone-reserved-identifier)
#undef __global__
#undef __launch_bounds__
#undef __grid_constant__
#define __global__
#define __launch_bounds__(threads, blocks)
#define __grid_constant__

#define SHUFFLE(kind, members, value, lane, width)                                                 \
    ((__typeof__(value))standin_shuffle(kind, members, (double)(value), lane, width))
#define __shfl_sync(...) SHUFFLE(STANDIN_SHUFFLE, __VA_ARGS__)
#define __shfl_up_sync(...) SHUFFLE(STANDIN_SHUFFLE_UP, __VA_ARGS__)
#define __shfl_down_sync(...) SHUFFLE(STANDIN_SHUFFLE_DOWN, __VA_ARGS__)
#define __shfl_xor_sync(...) SHUFFLE(STANDIN_SHUFFLE_XOR, __VA_ARGS__)
#define __any_sync(members, vote) standin_warp_any(STANDIN_VOTE, members, vote)
#define __syncwarp(members) ((void)standin_warp_any(STANDIN_SYNC, members, 0))
#define __syncthreads_or(vote) standin_barrier(__LINE__, vote)
#define __syncthreads() ((void)standin_barrier(__LINE__, 0))
// NOLINTEND(bugprone-reserved-identifier)

#define atomicAdd(counter, amount) standin_atomic(counter, amount, false)
#define atomicMax(counter, value) standin_atomic(counter, value, true)
#define block_memory standin_shared
#define memcpy standin_copy

#endif
