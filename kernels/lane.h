/* The lane type that every kernel is written over.
 *
 * A `lane` holds one double for each of FF_LANES problems: a SIMD vector on a CPU, a plain double
 * in a GPU thread. The build forbids the compiler to fuse multiplies and adds, and kernels say
 * `mad` where they want it, so each problem sees the same roundings at every width. */
#ifndef FF_KERNELS_LANE_H
#define FF_KERNELS_LANE_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifndef FF_LANES
#define FF_LANES 1
#endif

/* Distance between a problem's consecutive rows, in lanes. GPU builds interleave a warp. */
#ifndef FF_STRIDE
#define FF_STRIDE 1
#endif

/* Whether a team of GPU threads shares each problem; see team.h. */
#ifndef FF_ON_CHIP
#define FF_ON_CHIP 0
#endif

/* Whether chains are solved by bisection; see chain/chain.h. */
#ifndef FF_BISECTION
#define FF_BISECTION 0
#endif

/* 1 while chain/interior/single.h includes headers a second time, for single precision. */
#define FF_IN_SINGLE 0

#define FF_ON_GPU (FF_STRIDE > 1 || FF_ON_CHIP)

#ifdef __CUDACC__
#define FF_HOT static __device__ __forceinline__
/* On the chip a call would take the address of a step's rows, and so cost them their registers. */
#if FF_ON_CHIP
#define FF_FN FF_HOT
#else
#define FF_FN static __device__ __noinline__ inline
#endif
#define FF_UNROLLED(i, count) _Pragma("unroll") for (int i = 0; i < (count); i++)
#else
#define FF_FN static inline
#define FF_HOT static inline __attribute__((always_inline))
#define FF_UNROLLED(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)
#endif

#if defined(__CUDACC__) || defined(__FMA__) || defined(__aarch64__)
#define FF_FUSED 1
#else
#define FF_FUSED 0
#endif

#define FF_EACH_LANE(i) FF_UNROLLED (i, FF_LANES)
#define ROW(base, row) ((base) + (ptrdiff_t)(row)*FF_STRIDE)
#define AT(base, row) (*ROW(base, row))

#if FF_LANES == 1

typedef double lane;
typedef int mask;
#define LANE(value, i) (value)

FF_HOT lane splat(double x) { return x; }
FF_HOT lane pick(mask m, lane yes, lane no) { return m ? yes : no; }
FF_HOT lane only(mask m, lane x) { return m ? x : 0.0; }
FF_HOT mask invert(mask m) { return !m; }
FF_HOT int any_lane(mask m) { return m; }
FF_HOT lane magnitude(lane x) { return fabs(x); }
FF_HOT lane with_sign(lane size, lane sign) { return copysign(size, sign); }
FF_HOT lane root(lane x) { return sqrt(x); }
FF_HOT lane mad(lane a, lane b, lane c) { return FF_FUSED ? fma(a, b, c) : a * b + c; }

#else

#if FF_LANES > 2
#include <immintrin.h>
#endif

typedef double lane __attribute__((vector_size(8 * FF_LANES)));
typedef int64_t mask __attribute__((vector_size(8 * FF_LANES)));
#define LANE(value, i) ((value)[i])

FF_HOT lane splat(double x) { return x - (lane){0}; }
FF_HOT lane only(mask m, lane x) { return (lane)(m & (mask)x); }
FF_HOT mask invert(mask m) { return ~m; }
FF_HOT lane magnitude(lane x) { return (lane)((mask)x & INT64_MAX); }

/* `size` must not be negative. */
FF_HOT lane with_sign(lane size, lane sign) {
    return (lane)((mask)size | ((mask)sign & INT64_MIN));
}

#if FF_LANES == 8
/* A sum and an `or` give the same bits here, but not the same code. GCC turns the sum into one
 * blend if the mask comes straight from a comparison, as bisection's do. It turns the `or` into one
 * instruction if the mask was stored, as the interior-point method's are. */
FF_HOT lane pick(mask m, lane yes, lane no) {
    const mask taken = m & (mask)yes, left = ~m & (mask)no;
    return (lane)(FF_BISECTION ? taken + left : taken | left);
}
FF_HOT int any_lane(mask m) { return _mm512_test_epi64_mask((__m512i)m, (__m512i)m) != 0; }
FF_HOT lane root(lane x) { return _mm512_sqrt_pd(x); }
FF_HOT lane mad(lane a, lane b, lane c) { return _mm512_fmadd_pd(a, b, c); }
FF_HOT lane least(lane a, lane b) { return _mm512_min_pd(a, b); }
FF_HOT lane most(lane a, lane b) { return _mm512_max_pd(a, b); }
#elif FF_LANES == 4
FF_HOT lane pick(mask m, lane yes, lane no) { return _mm256_blendv_pd(no, yes, (lane)m); }
FF_HOT int any_lane(mask m) { return _mm256_movemask_pd((lane)m) != 0; }
FF_HOT lane root(lane x) { return _mm256_sqrt_pd(x); }
FF_HOT lane mad(lane a, lane b, lane c) { return _mm256_fmadd_pd(a, b, c); }
FF_HOT lane least(lane a, lane b) { return _mm256_min_pd(a, b); }
FF_HOT lane most(lane a, lane b) { return _mm256_max_pd(a, b); }
#else
FF_HOT lane pick(mask m, lane yes, lane no) { return (lane)((m & (mask)yes) | (~m & (mask)no)); }
FF_HOT int any_lane(mask m) { return (m[0] | m[1]) != 0; }
FF_HOT lane root(lane x) { return (lane){sqrt(x[0]), sqrt(x[1])}; }
FF_HOT lane mad(lane a, lane b, lane c) {
    return FF_FUSED ? (lane){fma(a[0], b[0], c[0]), fma(a[1], b[1], c[1])} : a * b + c;
}
#endif
#endif

#if FF_LANES <= 2
/* As in the x86 instructions, a NaN on either side gives `b`. */
FF_HOT lane least(lane a, lane b) { return pick(a < b, a, b); }
FF_HOT lane most(lane a, lane b) { return pick(a > b, a, b); }
#endif

FF_HOT double smaller(double a, double b) { return a < b ? a : b; }
FF_HOT double larger(double a, double b) { return a > b ? a : b; }

#define ZERO splat(0.0)
#define ONE splat(1.0)

#include "kernels/derived.h"

/* Reads `table[row[i] * width + column]` into lane i. */
FF_HOT lane gather(const double *table, const int *row, size_t width, size_t column) {
    lane x = ZERO;
    FF_EACH_LANE (i)
        LANE(x, i) = table[(size_t)row[i] * width + column];
    return x;
}

/* The reverse of gather, for the lanes in `m`. */
FF_HOT void scatter(mask m, double *table, const int *row, size_t width, size_t column, lane x) {
    FF_EACH_LANE (i) {
        if (LANE(m, i))
            table[(size_t)row[i] * width + column] = LANE(x, i);
    }
}

FF_HOT lane dot(const lane *a, const lane *b, int count) {
    lane sum = ZERO;
    for (int i = 0; i < count; i++)
        sum = mad(AT(a, i), AT(b, i), sum);
    return sum;
}

/* Entry k of a short local array. An index that is not a constant would put it in memory, so the
 * on-chip kernel looks at each entry. */
FF_HOT lane entry_of(const lane *values, int count, int k) {
    lane found = values[FF_ON_CHIP ? 0 : k];
    FF_UNROLLED (i, count)
        found = FF_ON_CHIP && i == k ? values[i] : found;
    return found;
}

/* Adds to a counter that all the threads of a launch share, and returns its old value. */
FF_HOT int count_up(int *counter, int amount) {
#if FF_ON_GPU
    return atomicAdd(counter, amount);
#else
    return __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED);
#endif
}

/* Raises such a counter to at least `value`. */
FF_HOT void raise_count(int *counter, int value) {
#if FF_ON_GPU
    atomicMax(counter, value);
#else
    int seen = __atomic_load_n(counter, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(counter, &seen, value, 0, __ATOMIC_RELAXED,
                                                        __ATOMIC_RELAXED)) {
    }
#endif
}

#endif
