/* Softplus and its slope, to about 1e-15. Vector maths libraries round differently at each width
 * and on a GPU, so these are built from `mad` alone and give the same bits everywhere. */
#ifndef FF_KERNELS_COST_SOFTPLUS_H
#define FF_KERNELS_COST_SOFTPLUS_H

#include "kernels/lane.h"

/* exp(−x) for x ≥ 0, as 2^k times a Taylor polynomial on |r| ≤ ln(2)/2. */
FF_HOT lane exp_negative(lane x) {
    const double rounder = 6755399441055744.0 + 1023.0; /* leaves k + 1023 in the low bits */
    x = -least(splat(300.0), x);
    lane biased = mad(x, splat(1.4426950408889634), splat(rounder)), k = biased - rounder;
    lane r = mad(k, splat(-1.9082149292705877e-10), mad(k, splat(-0.6931471803691238), x));
    lane sum = ONE;
    FF_UNROLLED (i, 6) {
        sum = mad(sum, r * (1.0 / (12 - 2 * i)), ONE);
        sum = mad(sum, r * (1.0 / (11 - 2 * i)), ONE);
    }
    uint64_t bits[FF_LANES];
    memcpy(bits, &biased, sizeof bits);
    FF_EACH_LANE (i)
        bits[i] <<= 52;
    memcpy(&biased, bits, sizeof bits);
    return sum * biased;
}

/* log(1 + x) for x in [0, 1], as 2 atanh(x/(2 + x)). */
FF_HOT lane log_one_plus(lane x) {
    lane s = x / (2.0 + x), square = s * s, sum = ZERO;
    FF_UNROLLED (i, 8) {
        sum = mad(sum, square, splat(1.0 / (31 - 4 * i)));
        sum = mad(sum, square, splat(1.0 / (29 - 4 * i)));
    }
    return 2.0 * s * sum;
}

/* Returns the slope of softplus at x. `value` may be NULL. */
FF_HOT lane softplus(lane x, lane *value) {
    lane tail = exp_negative(magnitude(x));
    if (value)
        *value = most(x, ZERO) + log_one_plus(tail);
    return pick(x > 0.0, ONE, tail) / (1.0 + tail);
}

#endif
