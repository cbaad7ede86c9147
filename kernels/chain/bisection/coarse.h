/* The bisection itself, in single precision. It finds the runs, and each one's value roughly.
 *
 * Every step has a trial value θ, at first the middle of the bracket. A pass takes the energy
 * forward at those values, and notes the *excess* wherever it has to hold it to a limit. Going
 * back, each step then takes the sign of the next excess: too much energy means that θ is too high.
 * Steps that move different ways have parted for good, and a run ends between them.
 *
 * The stage works on a copy, in which the bracket is −1 to 1, and energy is a whole number of small
 * *grains*, counted from the start. On a CPU a copy holds two chains, one in each half of a vector.
 * Each step of a pass waits for the one before it, so two copies go through their passes together.
 */
#ifndef FF_KERNELS_CHAIN_BISECTION_COARSE_H
#define FF_KERNELS_CHAIN_BISECTION_COARSE_H

#include "kernels/chain/bisection/response.h"
#include "kernels/whole.h"

/* Longer windows have more thresholds to tell apart. With these passes, about one real day in a
 * thousand needs more. One pass fewer would double that, and cost more than it saves. */
FF_HOT int coarse_passes(int steps) { return steps <= 32 ? 15 : steps <= 128 ? 17 : 19; }

/* From this float on, the next 2²³ are whole numbers, and their bits count up by one. A flow's wish
 * has it added, and can then be clipped and summed as an integer. */
#define COARSE_ZERO 0x1p23
#define COARSE_STEP 0x1p22     /* grains: the most that a flow may move in a step */
#define COARSE_STORE 0x1p27    /* grains: the furthest that a limit may be from the start */
#define COARSE_SHRINK 0x1p-40F /* keeps the squares of a smooth response within a float's range */

/* In the copy a flow wishes for `intercept` + `slope` θ. A plain chain has only the first of these
 * fields, besides the trial and the excess. */
enum {
    COARSE_TRIAL,
    COARSE_EXCESS,
    COARSE_INTERCEPT,
    COARSE_SLOPE = COARSE_INTERCEPT + FLOWS,
    COARSE_HIGH = COARSE_SLOPE + FLOWS,
    COARSE_BLUR = COARSE_HIGH + FLOWS,
    COARSE_FIELDS = COARSE_BLUR + FLOWS
};

enum { COARSE_COPIES = FF_ON_GPU ? 1 : FF_BISECTED_GROUPS / FF_HALVES };

typedef char copies_fit_the_room[COARSE_COPIES * COARSE_FIELDS <= WORKING_FIELDS ? 1 : -1];

typedef lane_single __attribute__((may_alias)) coarse_row;

typedef struct {
    lane *rows;
    int steps;
    lane_single slope[FLOWS], low[FLOWS], high[FLOWS], empty, full;
    lane_single terminal_intercept,
        terminal_slope; /* the final energy e has θ + this + that e = 0 */
} coarse_copy;

FF_HOT coarse_row *coarse_at(const coarse_copy *copy, int field, int t) {
    return (coarse_row *)ROW(copy->rows, (ptrdiff_t)field * (copy->steps + 1) + t);
}

FF_HOT lane_single coarse_value(const coarse_copy *copy, int field, int t) {
    return *coarse_at(copy, field, t);
}

FF_HOT void coarse_load(coarse_copy *copy, int half, const chain *from, int plain, int smoothed) {
    const chain c = *from;
    coarse_copy room;
    room.rows = copy->rows;
    room.steps = copy->steps;
    /* A power limit far beyond the size of the store would leave that too few grains. */
    const lane step = most(c.alpha, c.beta) * c.power_scale,
               extent = most(c.high[ENERGY] - c.start, c.start - c.low[ENERGY]),
               grains =
                   1.0 / most(clamp(0x1p8 * extent, 0x1p-12 * step, step) * (1.0 / COARSE_STEP),
                              extent * (1.0 / COARSE_STORE)),
               zero = splat(COARSE_ZERO), highest = splat(COARSE_ZERO + COARSE_STEP),
               store = splat(COARSE_STORE), per_radius = 1.0 / c.radius;
    FF_UNROLLED (x, FLOWS) {
        const lane scale = (x == CHARGE ? c.alpha : c.beta) * grains,
                   slope = scale * flow_gain(&c, x) * c.radius;
        put_half(&copy->slope[x], half, slope * c.compliance[x]);
        put_half(&copy->low[x], half, least(mad(scale, c.low[x], zero), highest));
        put_half(&copy->high[x], half, least(mad(scale, c.high[x], zero), highest));
        FF_STEPS (t, &c) {
            const step_flow f = flow_at(&c, t, x, plain);
            put_half(coarse_at(&room, COARSE_INTERCEPT + x, t), half,
                     mad(mad(f.gain, c.middle, -f.cost), scale * f.compliance, zero));
            if (plain)
                continue;
            put_half(coarse_at(&room, COARSE_SLOPE + x, t), half, slope * f.compliance);
            put_half(coarse_at(&room, COARSE_HIGH + x, t), half,
                     least(mad(scale, f.high, zero), highest));
            if (smoothed)
                put_half(coarse_at(&room, COARSE_BLUR + x, t), half,
                         (double)COARSE_SHRINK * scale * c.smoothing * f.compliance);
        }
    }
    put_half(&copy->empty, half, clamp((c.low[ENERGY] - c.start) * grains, -store, store));
    put_half(&copy->full, half, clamp((c.high[ENERGY] - c.start) * grains, -store, store));
    put_half(&copy->terminal_intercept, half,
             (c.middle + mad(*terminal_curvature(&c), c.start, *terminal_linear(&c))) * per_radius);
    put_half(&copy->terminal_slope, half, *terminal_curvature(&c) / grains * per_radius);
}

/* response.h's response in grains, plus the bits of COARSE_ZERO. */
FF_HOT lane_whole coarse_response(const coarse_copy *s, int t, int x, lane_single trial, int plain,
                                  int smoothed) {
    const lane_single slope = plain ? s->slope[x] : coarse_value(s, COARSE_SLOPE + x, t),
                      high = plain ? s->high[x] : coarse_value(s, COARSE_HIGH + x, t),
                      low = s->low[x];
    lane_single wish = mad_single(slope, trial, coarse_value(s, COARSE_INTERCEPT + x, t));
    if (smoothed) {
        const lane_single blur = coarse_value(s, COARSE_BLUR + x, t),
                          above = COARSE_SHRINK * (wish - low),
                          beyond = COARSE_SHRINK * (wish - high),
                          sum = root_single(mad_single(above, above, blur * blur)) +
                                root_single(mad_single(beyond, beyond, blur * blur));
        wish = pick_single(
            blur > 0.0F, mad_single(0.5F * (high - low), 1.0F + (above + beyond) / sum, low), wish);
    }
    return clamp_whole(bits_of(wish), bits_of(low), bits_of(high));
}

/* What a pass carries from step to step. */
typedef struct {
    lane_whole energy;
    lane_single trial, side;
} coarse_carry;

FF_HOT void coarse_step_forward(const coarse_copy *s, int t, int plain, int smoothed,
                                coarse_carry *carry) {
    const lane_single trial = carry->trial, next = coarse_value(s, COARSE_TRIAL, t + 1);
    const lane_whole added = coarse_response(s, t, CHARGE, trial, plain, smoothed) -
                             coarse_response(s, t, DISCHARGE, trial, plain, smoothed),
                     gap = bits_of(next - trial), wanted = carry->energy + added;
    /* Any rise in value must fill the store, and any fall empty it. Read as an integer, a
     * difference between trials does that with no comparison. It is 0, or it has its own sign and a
     * size from 6 to 11 times COARSE_STORE. That is beyond any limit, and 16 times would overflow.
     */
    carry->energy =
        clamp_whole(carry->energy + apart(added + gap), to_whole(s->empty), to_whole(s->full));
    /* A run that balances at any value, as one that idles does, must still move some way. Up to
     * three grains of excess take it towards the next run, until a flow is on the verge of moving.
     */
    *coarse_at(s, COARSE_EXCESS, t) = from_bits(wanted - (gap >> 29) - carry->energy);
    carry->trial = next;
}

FF_HOT void coarse_step_back(const coarse_copy *s, int t, lane_single reach, coarse_carry *carry) {
    const lane_single excess = coarse_value(s, COARSE_EXCESS, t);
    carry->side = pick_single(bits_of(excess) == 0, carry->side, excess);
    *coarse_at(s, COARSE_TRIAL, t) -= with_sign_single(reach, carry->side);
}

FF_HOT void coarse_bisect(const coarse_copy *given, int count, int plain, int smoothed) {
    const int steps = given->steps;
    const lane_single zero = splat_single(0.0);
    coarse_copy copies[COARSE_COPIES];
    coarse_carry carry[COARSE_COPIES];
    FF_UNROLLED (k, count) {
        copies[k] = given[k];
        copies[k].steps = steps;
        for (int t = 0; t <= steps; t++)
            *coarse_at(&copies[k], COARSE_TRIAL, t) = zero;
    }
    lane_single reach = splat_single(1.0);
    for (int passes = coarse_passes(steps); passes > 0; passes--) {
        FF_UNROLLED (k, count) {
            carry[k].energy = bits_of(zero);
            carry[k].trial = coarse_value(&copies[k], COARSE_TRIAL, 0);
        }
        for (int t = 0; t < steps; t++)
            FF_UNROLLED (k, count)
                coarse_step_forward(&copies[k], t, plain, smoothed, &carry[k]);
        reach *= 0.5F;
        FF_UNROLLED (k, count) {
            const coarse_copy *s = &copies[k];
            carry[k].side =
                carry[k].trial +
                mad_single(s->terminal_slope, to_single(carry[k].energy), s->terminal_intercept);
            *coarse_at(s, COARSE_TRIAL, steps) -= with_sign_single(reach, carry[k].side);
        }
        for (int t = steps - 1; t >= 0; t--)
            FF_UNROLLED (k, count)
                coarse_step_back(&copies[k], t, reach, &carry[k]);
    }
}

/* Brings a half's trial values back to its chain. */
FF_HOT void coarse_unload(const coarse_copy *copy, int half, const chain *to) {
    const chain c = *to;
    const coarse_copy from = *copy;
    for (int t = 0; t <= c.steps; t++)
        FIELD(&c, TRIAL, t) =
            mad(get_half(coarse_at(&from, COARSE_TRIAL, t), half), c.radius, c.middle);
}

/* Bisects up to FF_BISECTED_GROUPS chains of one length. A spare half repeats the last of them. */
FF_FN void bisect_coarsely(chain *const *chains, int count) {
    const int used = (count + FF_HALVES - 1) / FF_HALVES;
    coarse_copy copies[COARSE_COPIES];
    int plain = 1, smoothed = 0;
    for (int i = 0; i < count; i++) {
        plain &= is_plain(chains[i]);
        smoothed |= is_smoothed(chains[i]);
    }
    for (int i = 0; i < used * FF_HALVES; i++) {
        const chain *c = chains[i < count ? i : count - 1];
        coarse_copy *copy = &copies[i / FF_HALVES];
        copy->rows = field_at(chains[0], WORKING + i / FF_HALVES * COARSE_FIELDS, 0);
        copy->steps = c->steps;
        if (plain)
            coarse_load(copy, i % FF_HALVES, c, 1, 0);
        else
            coarse_load(copy, i % FF_HALVES, c, 0, smoothed);
    }
    const int together = plain && used == COARSE_COPIES;
    if (together)
        coarse_bisect(copies, COARSE_COPIES, 1, 0);
    for (int k = 0; k < used && !together; k++) {
        if (smoothed)
            coarse_bisect(&copies[k], 1, 0, 1);
        else if (plain)
            coarse_bisect(&copies[k], 1, 1, 0);
        else
            coarse_bisect(&copies[k], 1, 0, 0);
    }
    for (int i = 0; i < count; i++)
        coarse_unload(&copies[i / FF_HALVES], i % FF_HALVES, chains[i]);
}

#endif
