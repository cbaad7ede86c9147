/* Lanes in single precision.
 *
 * On a CPU a vector holds twice as many, so it is two *halves*, each with the problems of one
 * `lane`. A GPU thread has one float, and one half. */
#ifndef FF_KERNELS_SINGLE_H
#define FF_KERNELS_SINGLE_H

#include "kernels/lane.h"

#if FF_ON_GPU

enum { FF_HALVES = 1 };
typedef float lane_single;
typedef int mask_single;

FF_HOT lane_single splat_single(double x) { return (float)x; }
FF_HOT lane_single pick_single(mask_single m, float yes, float no) { return m ? yes : no; }
FF_HOT lane_single only_single(mask_single m, lane_single x) { return m ? x : 0.0F; }
FF_HOT mask_single invert_single(mask_single m) { return !m; }
FF_HOT int any_lane_single(mask_single m) { return m; }
FF_HOT lane_single magnitude_single(lane_single x) { return fabsf(x); }
FF_HOT lane_single with_sign_single(float size, float sign) { return copysignf(size, sign); }
FF_HOT lane_single root_single(lane_single x) { return sqrtf(x); }
FF_HOT lane_single mad_single(float a, float b, float c) {
    return FF_FUSED ? fmaf(a, b, c) : a * b + c;
}

FF_HOT void put_half(lane_single *to, int half, lane x) { to[half] = (float)x; }
FF_HOT lane get_half(const lane_single *from, int half) { return (double)from[half]; }

#else

enum { FF_HALVES = 2 };
typedef float lane_single __attribute__((vector_size(8 * FF_LANES)));
typedef int32_t mask_single __attribute__((vector_size(8 * FF_LANES)));

FF_HOT lane_single splat_single(double x) { return (float)x - (lane_single){0}; }
FF_HOT lane_single only_single(mask_single m, lane_single x) {
    return (lane_single)(m & (mask_single)x);
}
FF_HOT lane_single pick_single(mask_single m, lane_single yes, lane_single no) {
#if FF_LANES == 4
    return _mm256_blendv_ps(no, yes, (lane_single)m);
#else
    const mask_single taken = m & (mask_single)yes, left = ~m & (mask_single)no;
    return (lane_single)(FF_BISECTION ? taken + left : taken | left); /* as in lane.h */
#endif
}
FF_HOT mask_single invert_single(mask_single m) { return ~m; }
FF_HOT lane_single magnitude_single(lane_single x) {
    return (lane_single)((mask_single)x & INT32_MAX);
}

FF_HOT lane_single with_sign_single(lane_single size, lane_single sign) {
    return (lane_single)((mask_single)size | ((mask_single)sign & INT32_MIN));
}

FF_HOT int any_lane_single(mask_single m) {
    int any = 0;
    FF_UNROLLED (i, FF_HALVES * FF_LANES)
        any |= m[i];
    return any != 0;
}

FF_HOT lane_single root_single(lane_single x) {
#if FF_LANES == 8
    return _mm512_sqrt_ps(x);
#elif FF_LANES == 4
    return _mm256_sqrt_ps(x);
#else
    FF_UNROLLED (i, FF_HALVES * FF_LANES)
        x[i] = sqrtf(x[i]);
    return x;
#endif
}

#if FF_LANES == 8
FF_HOT lane_single mad_single(lane_single a, lane_single b, lane_single c) {
    return _mm512_fmadd_ps(a, b, c);
}
FF_HOT lane_single least_single(lane_single a, lane_single b) { return _mm512_min_ps(a, b); }
FF_HOT lane_single most_single(lane_single a, lane_single b) { return _mm512_max_ps(a, b); }
#elif FF_LANES == 4
FF_HOT lane_single mad_single(lane_single a, lane_single b, lane_single c) {
    return _mm256_fmadd_ps(a, b, c);
}
FF_HOT lane_single least_single(lane_single a, lane_single b) { return _mm256_min_ps(a, b); }
FF_HOT lane_single most_single(lane_single a, lane_single b) { return _mm256_max_ps(a, b); }
#else
FF_HOT lane_single mad_single(lane_single a, lane_single b, lane_single c) {
    lane_single sum = a * b + c;
    FF_UNROLLED (i, FF_FUSED ? FF_HALVES * FF_LANES : 0)
        sum[i] = fmaf(a[i], b[i], c[i]);
    return sum;
}
#endif

#if FF_LANES == 1
FF_HOT void put_half(lane_single *to, int half, lane x) { ((float *)to)[half] = (float)x; }
FF_HOT lane get_half(const lane_single *from, int half) {
    return (double)((const float *)from)[half];
}
#else
typedef float half_lane __attribute__((vector_size(4 * FF_LANES), may_alias));

FF_HOT void put_half(lane_single *to, int half, lane x) {
    ((half_lane *)to)[half] = __builtin_convertvector(x, half_lane);
}
FF_HOT lane get_half(const lane_single *from, int half) {
#if FF_LANES == 8 /* GCC would widen the vector in two parts. */
    return _mm512_cvtps_pd(((const half_lane *)from)[half]);
#elif FF_LANES == 4
    return _mm256_cvtps_pd(((const half_lane *)from)[half]);
#else
    return __builtin_convertvector(((const half_lane *)from)[half], lane);
#endif
}
#endif
#endif

#if FF_LANES <= 2
FF_HOT lane_single least_single(lane_single a, lane_single b) { return pick_single(a < b, a, b); }
FF_HOT lane_single most_single(lane_single a, lane_single b) { return pick_single(a > b, a, b); }
#endif

#endif
