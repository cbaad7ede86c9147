/* Moves runs of values between the rows of a table, one row for each problem, and lanes. A square
 * of them at a time takes a few shuffles, where `gather` and `scatter` move every value alone. */
#ifndef FF_KERNELS_TRANSPOSE_H
#define FF_KERNELS_TRANSPOSE_H

#include "kernels/lane.h"

#if FF_LANES == 8
FF_HOT void transpose(lane *square) {
    lane pairs[8], fours[8];
    FF_UNROLLED (i, 4) {
        pairs[2 * i] = _mm512_unpacklo_pd(square[2 * i], square[2 * i + 1]);
        pairs[2 * i + 1] = _mm512_unpackhi_pd(square[2 * i], square[2 * i + 1]);
    }
    FF_UNROLLED (i, 4) {
        const int at = i / 2 * 4 + i % 2;
        fours[at] = _mm512_shuffle_f64x2(pairs[at], pairs[at + 2], 0x88);
        fours[at + 2] = _mm512_shuffle_f64x2(pairs[at], pairs[at + 2], 0xdd);
    }
    FF_UNROLLED (i, 4) {
        square[i] = _mm512_shuffle_f64x2(fours[i], fours[i + 4], 0x88);
        square[i + 4] = _mm512_shuffle_f64x2(fours[i], fours[i + 4], 0xdd);
    }
}
#elif FF_LANES == 4
FF_HOT void transpose(lane *square) {
    lane pairs[4];
    FF_UNROLLED (i, 2) {
        pairs[2 * i] = _mm256_unpacklo_pd(square[2 * i], square[2 * i + 1]);
        pairs[2 * i + 1] = _mm256_unpackhi_pd(square[2 * i], square[2 * i + 1]);
    }
    FF_UNROLLED (i, 2) {
        square[i] = _mm256_permute2f128_pd(pairs[i], pairs[i + 2], 0x20);
        square[i + 2] = _mm256_permute2f128_pd(pairs[i], pairs[i + 2], 0x31);
    }
}
#elif FF_LANES == 2
FF_HOT void transpose(lane *square) {
    const lane first = {square[0][0], square[1][0]}, second = {square[0][1], square[1][1]};
    square[0] = first;
    square[1] = second;
}
#else
FF_HOT void transpose(const lane *square) { (void)square; }
#endif

/* Whether rows of that width are worth moving in squares. */
FF_HOT int fills_a_square(int width) { return FF_LANES > 1 && width >= FF_LANES; }

/* The first column of each square that covers such a row. The last square may overlap the one
 * before it. */
#define FF_EACH_SQUARE(first, width)                                                               \
    for (int next = 0, first = 0, last = (width)-FF_LANES; next < last + FF_LANES;                 \
         next += FF_LANES, first = next < last ? next : last)

FF_HOT void gather_square(const double *table, const int *row, int width, int first, lane *square) {
    FF_EACH_LANE (i)
        memcpy(&square[i], table + (size_t)row[i] * (size_t)width + first, sizeof(lane));
    transpose(square);
}

/* The reverse, for the lanes whose entry of `rows` is not NULL. It spoils `square`. */
FF_HOT void scatter_square(double *const *rows, int first, lane *square) {
    transpose(square);
    FF_EACH_LANE (i) {
        if (rows[i])
            memcpy(rows[i] + first, &square[i], sizeof(lane));
    }
}

#endif
