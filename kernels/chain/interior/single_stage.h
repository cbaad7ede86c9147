/* The single-precision stage: the early iterations of a cold solve.
 *
 * They only find a better start; solve.h then judges it, and goes on in double precision. The stage
 * works on a copy of the chain, in units of the chain's own scales, so that any plant and currency
 * fit the range of a float. On a CPU a vector of floats holds two groups of problems, one in each
 * half. Each lane counts its own iterations and stops by its own gap, so a half can be taken out
 * and refilled at any time without changing a bit of the other. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_SINGLE_STAGE_H
#define FF_KERNELS_CHAIN_INTERIOR_SINGLE_STAGE_H

#include "kernels/chain/interior/single.h"
#include "kernels/chain/interior/solve.h"

#define SINGLE_STAGE_GAP 1.5e-9 /* of the gap scale: as far as single precision is reliable */
/* A thinner box is widened, or its multipliers would drown the rest. */
#define SINGLE_STAGE_THINNEST 2e-6

typedef struct {
    chain_single problem;
    lane_single target, clipped; /* of the last step */
    lane_single gap, goal;
    lane_single left; /* iterations; 0 in a lane that has ended */
} single_stage;

/* The units of the copy: what a 1 there stands for, in each variable and in its price. */
typedef struct {
    lane value[VARIABLES], price[VARIABLES];
} chain_units;

FF_HOT chain_units units_of(const chain *c) {
    const lane price = c->gap_scale / c->power_scale;
    const chain_units units = {{c->power_scale, c->power_scale, c->beta * c->power_scale},
                               {price, price, price / c->beta}};
    return units;
}

/* The inverses of the units, by one division: a value's unit times its price's is gap_scale. */
FF_HOT chain_units per_units(const chain *c, const chain_units *units) {
    const lane per_gap = 1.0 / c->gap_scale;
    chain_units per;
    FF_UNROLLED (x, VARIABLES) {
        per.value[x] = units->price[x] * per_gap;
        per.price[x] = units->value[x] * per_gap;
    }
    return per;
}

FF_HOT void single_stage_open(single_stage *stage, const chain *c, lane_single *rows) {
    const lane_single zero = splat_single(0.0), one = splat_single(1.0);
    const chain_single blank = {c->steps,
                                c->team,
                                rows,
                                {zero, zero, zero},
                                {zero, zero, zero},
                                NULL,
                                one,
                                one,
                                zero,
                                zero,
                                zero,
                                zero,
                                one,
                                one,
                                one,
                                no_lanes_single(),
                                zero};
    stage->problem = blank;
    stage->target = stage->clipped = zero;
    stage->gap = stage->goal = stage->left = zero;
}

/* Whether some step's box may be thinner than SINGLE_STAGE_THINNEST. */
FF_HOT int may_be_thin(const chain *c, const chain_units *per) {
    mask thin = no_lanes();
    FF_UNROLLED (x, VARIABLES)
        thin |= (c->high[x] - c->low[x]) * per->value[x] < SINGLE_STAGE_THINNEST;
    return c->available || any_lane(thin);
}

/* Gives a variable another width, with each s z near `gap` and the same net pull of its bounds. */
FF_HOT void recentre(mask chosen, lane *slack, lane *dual, lane width, lane gap) {
    const lane base = gap / (0.5 * width), pull = dual[0] - dual[1];
    FF_UNROLLED (side, 2) {
        put(chosen, &slack[side], 0.5 * width);
        put(chosen, &dual[side], base + most(side ? -pull : pull, ZERO));
    }
}

FF_HOT void invert_copied_slacks(const chain_single *s, int t) {
    FF_UNROLLED (x, VARIABLES)
        invert_slacks_single(step_rows_single(s, t), x);
}

/* Copies a chain into one half, where the lanes in `chosen` will iterate. The copy measures energy
 * from its lower limit, because a limit far from zero would use up a float's digits. */
FF_FN void single_stage_load(single_stage *stage, int half, const chain *c, mask chosen) {
    const chain p = *c;
    const chain_units units = units_of(&p), per = per_units(&p, &units);
    const int thin = may_be_thin(&p, &per);
    chain_single *s = &stage->problem;
    const chain_single into = *s;
    lane products = ZERO;
    FF_STEPS (t, &p) {
        const lane *row = step_rows(&p, t);
        lane_single *to = step_rows_single(&into, t);
        FF_UNROLLED (x, VARIABLES) {
            lane slack[2], dual[2];
            FF_UNROLLED (side, 2) {
                slack[side] = AT(row, SLACK + 2 * x + side) * per.value[x];
                dual[side] = AT(row, DUAL + 2 * x + side) * per.price[x];
            }
            const lane product = mad(slack[0], dual[0], slack[1] * dual[1]);
            if (thin && any_lane(slack[0] + slack[1] < SINGLE_STAGE_THINNEST))
                recentre(slack[0] + slack[1] < SINGLE_STAGE_THINNEST, slack, dual,
                         splat(SINGLE_STAGE_THINNEST), 0.5 * product);
            products += product;
            FF_UNROLLED (side, 2) {
                put_half(ROW(to, SLACK + 2 * x + side), half, slack[side]);
                put_half(ROW(to, DUAL + 2 * x + side), half, dual[side]);
            }
            const lane bend = AT(row, CURVATURE + x), slope = AT(row, LINEAR + x);
            put_half(ROW(to, LINEAR + x), half,
                     (x == ENERGY ? mad(bend, p.low[x], slope) : slope) * per.price[x]);
            put_half(ROW(to, CURVATURE + x), half, bend * (units.value[x] * per.price[x]));
        }
        put_half(ROW(to, NU), half, AT(row, NU) * per.price[ENERGY]);
        /* This lags by a step: loading a vector just after storing half of it would stall. */
        if (!FF_ON_CHIP && t > 0)
            invert_copied_slacks(&into, t - 1);
    }
    invert_copied_slacks(&into, p.steps - 1);
    const lane gap = team_sum(&p.team, products) / (double)(BOUNDS * p.steps),
               barrier = p.barrier / p.gap_scale;
    const lane goal = pick(barrier > 0.0, 1.1 * barrier, 15.0 * p.tolerance);
    FF_UNROLLED (x, ENERGY)
        put_half(&s->low[x], half, p.low[x] * per.value[x]);
    put_half(&s->high[ENERGY], half, (p.high[ENERGY] - p.low[ENERGY]) * per.value[ENERGY]);
    put_half(&s->alpha, half, p.alpha / p.beta);
    put_half(&s->start, half, (p.start - p.low[ENERGY]) * per.value[ENERGY]);
    put_half(&s->barrier, half, barrier);
    put_half(&s->tolerance, half, p.tolerance);
    put_half(&s->centring, half, p.centring);
    put_half(&s->dual_scale, half, p.dual_scale * per.price[CHARGE]);
    put_half(&stage->gap, half, gap);
    put_half(&stage->goal, half, most(goal, splat(SINGLE_STAGE_GAP)));
    put_half(&stage->left, half, only(chosen, splat(CHAIN_CLIPPED_ITERATIONS)));
    put_half(&stage->target, half, ZERO);
    put_half(&stage->clipped, half, ZERO);
}

FF_HOT int single_stage_is_busy(const single_stage *stage, int half) {
    return any_lane(get_half(&stage->left, half) > 0.0);
}

/* One iteration of every lane that has not ended. */
FF_FN void single_stage_iterate(single_stage *stage) {
    const chain_single *s = &stage->problem;
    const mask_single live = stage->left > splat_single(0.0);
    const lane_single target = next_target_single(s, stage->target, stage->gap, stage->clipped);
    (void)linearise_single(s, target);
    const complementarity_single products =
        clipped_newton_step_single(s, live, target, share_to_keep_single(target, stage->gap), 0);
    put_single(live, &stage->target, target);
    put_single(live, &stage->gap, products.gap);
    put_single(live, &stage->clipped, products.clipped);
    stage->left = only_single(live & (stage->gap > stage->goal) &
                                  is_finite_single(stage->gap + stage->clipped),
                              stage->left - splat_single(1.0));
}

/* Brings back the lanes in `chosen`, which single_stage_load was given, if they moved and did not
 * break down. */
FF_FN interior_entry single_stage_unload(const single_stage *stage, int half, const chain *c,
                                         mask chosen) {
    const chain p = *c;
    const chain_units units = units_of(&p), per = per_units(&p, &units);
    const chain_single from = stage->problem;
    const int thin = may_be_thin(&p, &per);
    const lane gap = get_half(&stage->gap, half), target = get_half(&stage->target, half),
               clipped = get_half(&stage->clipped, half);
    chosen &= is_finite(gap + clipped) & (target > 0.0);
    FF_STEPS (t, &p) {
        lane *row = step_rows(&p, t);
        const lane_single *found = step_rows_single(&from, t);
        FF_UNROLLED (x, VARIABLES) {
            const lane width = step_width(&p, t, x),
                       low = get_half(ROW(found, SLACK + 2 * x), half) * units.value[x],
                       high = get_half(ROW(found, SLACK + 2 * x + 1), half) * units.value[x];
            /* The nearer slack is the accurate one. */
            lane slack[2] = {pick(low < high, low, width - high),
                             pick(low < high, width - low, high)},
                 dual[2] = {get_half(ROW(found, DUAL + 2 * x), half) * units.price[x],
                            get_half(ROW(found, DUAL + 2 * x + 1), half) * units.price[x]};
            if (thin && any_lane(width * per.value[x] < 1.01 * SINGLE_STAGE_THINNEST))
                recentre(width * per.value[x] < 1.01 * SINGLE_STAGE_THINNEST, slack, dual, width,
                         gap * p.gap_scale);
            FF_UNROLLED (side, 2) {
                put(chosen, ROW(row, SLACK + 2 * x + side), slack[side]);
                put(chosen, ROW(row, DUAL + 2 * x + side), dual[side]);
            }
        }
        put(chosen, ROW(row, NU), get_half(ROW(found, NU), half) * units.price[ENERGY]);
    }
    const interior_entry entry = {only(chosen, target * p.gap_scale), only(chosen, clipped),
                                  chosen & (gap > get_half(&stage->goal, half))};
    return entry;
}

#if FF_ON_GPU
/* Loads and iterates to the end, where there is no second half to keep busy. */
FF_FN void single_stage_run(single_stage *stage, const chain *c, mask chosen, lane_single *rows) {
    single_stage_open(stage, c, rows);
    single_stage_load(stage, 0, c, chosen);
    while (single_stage_is_busy(stage, 0))
        single_stage_iterate(stage);
}
#endif

#endif
