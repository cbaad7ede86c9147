#include "tests/standin/planted.h"

#include "tests/standin/device_code.h"

static double sum_of_warp(double value, int fault) {
    const unsigned half = threadIdx.x % FF_WARP < 16 ? 0xFFFFU : 0xFFFF0000U;
    for (int reach = 1; reach < 16; reach *= 2)
        value += __shfl_xor_sync(fault == WIDE_MASK && half == 0xFFFFU ? ~0U : half, value, reach,
                                 FF_WARP);
    return value + __shfl_xor_sync(fault == NARROW_MASK ? half : ~0U, value, 16, FF_WARP);
}

void planted_sum(ff_args args, int fault) {
    const unsigned own = threadIdx.x;
    int *sums = args.work.outcome;
    block_memory[own] = own + 1;
    if (fault != DROPPED_WARP_SYNC)
        __syncwarp(~0U);
    else
        (void)__any_sync(~0U, 1); /* The lanes still meet, but that orders no memory. */
    const double neighbours = block_memory[own ^ 1];
    if (fault == LEFT_EARLY && own == 5)
        return;
    const double sum = sum_of_warp(neighbours, fault);
    if (fault != DROPPED_SECOND_BARRIER)
        __syncthreads();
    block_memory[own] = sum;
    if (fault != DROPPED_BARRIER && (fault != PARTIAL_BARRIER || own != 40))
        __syncthreads();
    if (own > 0)
        return;
    const int other = fault == UNWRITTEN_SHARED ? PLANTED_THREADS
                      : fault == PAST_SHARED    ? PLANTED_SHARED
                                                : FF_WARP;
    sums[fault == SHARED_WORD_OF_TWO_BLOCKS ? 0 : blockIdx.x] = (int)(sum + block_memory[other]);
    if (fault == PLAIN_BESIDE_ATOMIC && blockIdx.x == 0)
        sums[PLANTED_BLOCKS]++;
    else
        (void)atomicAdd(&sums[PLANTED_BLOCKS], 1);
}
