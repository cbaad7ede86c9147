/* Loops over runs of doubles: four at a time with AVX2, and else plainly. */
#ifndef FF_KERNELS_DENSE_VECTOR_H
#define FF_KERNELS_DENSE_VECTOR_H

#include "kernels/lane.h"

FF_HOT int lesser(int a, int b) { return a < b ? a : b; }
FF_HOT int greater(int a, int b) { return a > b ? a : b; }

FF_HOT void fill(double *x, size_t count, double value) {
    for (size_t i = 0; i < count; i++)
        x[i] = value;
}

#if defined(__AVX2__) && defined(__FMA__) && !defined(__CUDACC__)
#include <immintrin.h>

typedef __m256d run;
/* The intrinsics' stores may alias anything, so every size and pointer would be loaded again. */
typedef double stored_run __attribute__((vector_size(32), aligned(8)));
enum { RUN = 4 };

FF_HOT run run_of(double x) { return _mm256_set1_pd(x); }
FF_HOT run run_at(const double *x) { return _mm256_loadu_pd(x); }
FF_HOT void run_put(double *to, run x) { *(stored_run *)to = x; }
/* Zeros beyond the first `count`, which are all that is read. */
FF_HOT run run_part(const double *x, int count) {
    return _mm256_maskload_pd(
        x, _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_set_epi64x(3, 2, 1, 0)));
}
FF_HOT run run_mad(run a, run b, run c) { return _mm256_fmadd_pd(a, b, c); }
FF_HOT run run_size(run x) { return _mm256_andnot_pd(run_of(-0.0), x); }
FF_HOT run run_most(run a, run b) { return _mm256_max_pd(a, b); }
FF_HOT double run_sum(run x) { return (x[0] + x[2]) + (x[1] + x[3]); }
FF_HOT double run_top(run x) { return larger(larger(x[0], x[2]), larger(x[1], x[3])); }
FF_HOT double run_lane(run x, int i) { return x[i]; }
/* A bit for each value that is not zero. */
FF_HOT int run_nonzero(run x) {
    return _mm256_movemask_pd(_mm256_cmp_pd(x, run_of(0.0), _CMP_NEQ_UQ));
}
/* Whether RUN numbers count up by one. */
FF_HOT int run_counts_up(const int *x) {
    const __m128i counted = _mm_add_epi32(_mm_set1_epi32(*x), _mm_set_epi32(3, 2, 1, 0));
    return _mm_movemask_epi8(_mm_cmpeq_epi32(_mm_loadu_si128((const __m128i *)x), counted)) ==
           0xffff;
}
/* The sums of RUN runs, as one run; and likewise their largest values. */
FF_HOT run run_sums(const run *x) {
    const run low = _mm256_unpacklo_pd(x[0], x[1]) + _mm256_unpackhi_pd(x[0], x[1]),
              high = _mm256_unpacklo_pd(x[2], x[3]) + _mm256_unpackhi_pd(x[2], x[3]);
    return _mm256_permute2f128_pd(low, high, 0x21) + _mm256_blend_pd(low, high, 0xc);
}
FF_HOT run run_tops(const run *x) {
    const run low = run_most(_mm256_unpacklo_pd(x[0], x[1]), _mm256_unpackhi_pd(x[0], x[1])),
              high = run_most(_mm256_unpacklo_pd(x[2], x[3]), _mm256_unpackhi_pd(x[2], x[3]));
    return run_most(_mm256_permute2f128_pd(low, high, 0x21), _mm256_blend_pd(low, high, 0xc));
}
#else
typedef double run;
enum { RUN = 1 };

FF_HOT run run_of(double x) { return x; }
FF_HOT run run_at(const double *x) { return *x; }
FF_HOT void run_put(double *to, run x) { *to = x; }
FF_HOT run run_part(const double *x, int count) { return count > 0 ? *x : 0.0; }
FF_HOT run run_mad(run a, run b, run c) { return mad(a, b, c); }
FF_HOT run run_size(run x) { return fabs(x); }
FF_HOT run run_most(run a, run b) { return larger(a, b); }
FF_HOT double run_sum(run x) { return x; }
FF_HOT double run_top(run x) { return x; }
FF_HOT double run_lane(run x, int i) { return (&x)[i]; }
FF_HOT int run_nonzero(run x) { return x != 0.0; }
FF_HOT int run_counts_up(const int *x) { return (void)x, 1; }
FF_HOT run run_sums(const run *x) { return *x; }
FF_HOT run run_tops(const run *x) { return *x; }
#endif

FF_HOT double inner(const double *a, const double *b, int from, int to) {
    if (to - from < 2)
        return to > from ? a[from] * b[from] : 0.0;
    run even = run_of(0.0), odd = even;
    for (; from + 2 * RUN <= to; from += 2 * RUN) {
        even = run_mad(run_at(a + from), run_at(b + from), even);
        odd = run_mad(run_at(a + from + RUN), run_at(b + from + RUN), odd);
    }
    for (; from < to; from += RUN)
        even = run_mad(run_part(a + from, to - from), run_part(b + from, to - from), even);
    return run_sum(even + odd);
}

/* Σ |a| b. */
FF_HOT double inner_size(const double *a, const double *b, int from, int to) {
    run sum = run_of(0.0);
    for (; from < to; from += RUN)
        sum = run_mad(run_size(run_part(a + from, to - from)), run_part(b + from, to - from), sum);
    return run_sum(sum);
}

/* The largest |a| b. */
FF_HOT double largest_product(const double *a, const double *b, int from, int to) {
    run top = run_of(0.0);
    for (; from + RUN <= to; from += RUN)
        top = run_most(run_size(run_at(a + from)) * run_at(b + from), top);
    if (from < to)
        top =
            run_most(run_size(run_part(a + from, to - from)) * run_part(b + from, to - from), top);
    return run_top(top);
}

/* The largest value, or zero. */
FF_HOT double highest(const double *x, int count) {
    run top = run_of(0.0);
    int i = 0;
    for (; i + RUN <= count; i += RUN)
        top = run_most(run_at(x + i), top);
    return run_top(i < count ? run_most(run_part(x + i, count - i), top) : top);
}

/* out += scale × a. */
FF_HOT void accumulate(double *out, double scale, const double *a, int from, int to) {
    for (; from + RUN <= to; from += RUN)
        run_put(out + from, run_mad(run_of(scale), run_at(a + from), run_at(out + from)));
    for (; from < to; from++)
        out[from] = mad(scale, a[from], out[from]);
}

/* Before a loop whose arrays do not overlap, and whose turns are independent. */
#if defined(__GNUC__) && !defined(__clang__) && !defined(__CUDACC__)
#define FF_INDEPENDENT _Pragma("GCC ivdep")
#else
#define FF_INDEPENDENT
#endif

#endif
