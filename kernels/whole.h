/* Lanes of 32-bit integers, as many as there are floats. On most processors their sums, minima and
 * maxima take one cycle, where those of floats take two to four. */
#ifndef FF_KERNELS_WHOLE_H
#define FF_KERNELS_WHOLE_H

#include "kernels/single.h"

typedef mask_single lane_whole;

FF_HOT lane_whole bits_of(lane_single x) {
    lane_whole bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

FF_HOT lane_single from_bits(lane_whole bits) {
    lane_single x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

#if FF_ON_GPU
FF_HOT lane_whole to_whole(lane_single x) { return (lane_whole)x; }
FF_HOT lane_single to_single(lane_whole x) { return (lane_single)x; }
#else
FF_HOT lane_whole to_whole(lane_single x) { return __builtin_convertvector(x, lane_whole); }
FF_HOT lane_single to_single(lane_whole x) { return __builtin_convertvector(x, lane_single); }
#endif

/* Keeps the compiler from regrouping a sum, which could lengthen a chain of dependent operations.
 */
FF_HOT lane_whole apart(lane_whole x) {
#if FF_LANES > 2
    __asm__("" : "+v"(x));
#endif
    return x;
}

FF_HOT lane_whole pick_whole(mask_single m, lane_whole yes, lane_whole no) {
    return bits_of(pick_single(m, from_bits(yes), from_bits(no)));
}

FF_HOT lane_whole clamp_whole(lane_whole x, lane_whole low, lane_whole high) {
#if FF_LANES == 8
    return (lane_whole)_mm512_min_epi32(_mm512_max_epi32((__m512i)x, (__m512i)low), (__m512i)high);
#elif FF_LANES == 4
    return (lane_whole)_mm256_min_epi32(_mm256_max_epi32((__m256i)x, (__m256i)low), (__m256i)high);
#else
    x = pick_whole(x > low, x, low);
    return pick_whole(x < high, x, high);
#endif
}

#endif
