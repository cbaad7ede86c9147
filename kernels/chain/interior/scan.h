/* The chain's three recurrences as prefix scans, for a team whose members hold one step each.
 *
 * Each returns what enters this thread's first step, from where step.h carries on. A thread that
 * holds every step starts from zero. single.h includes this again, for single precision.
 *
 * P obeys a Möbius map, which is a 2×2 matrix with no negative entry. Scaled so that its corner
 * is 1, it reads P ↦ offset + gain P / (1 + bend P), and the gain, its determinant, is at most 1.
 * So a product neither cancels nor overflows. k and Δe obey the same map without the bend. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_SCAN_H
#define FF_KERNELS_CHAIN_INTERIOR_SCAN_H

#include "kernels/chain/interior/step.h"

#if FF_ON_CHIP

typedef struct {
    lane offset, gain, bend;
} step_map;

FF_HOT lane apply_map(step_map map, int bent, lane x) {
    return mad(map.gain, bent ? x / mad(map.bend, x, ONE) : x, map.offset);
}

/* The map that applies `inner`, and then `outer`. */
FF_HOT step_map compose_maps(step_map outer, step_map inner, int bent) {
    const lane rescale = bent ? ONE / mad(outer.bend, inner.offset, ONE) : ONE,
               gain = outer.gain * rescale, inner_gain = inner.gain * rescale;
    const step_map both = {mad(gain, inner.offset, outer.offset), gain * inner_gain,
                           bent ? mad(inner_gain, outer.bend, inner.bend) : ZERO};
    return both;
}

/* What the maps of all the members to one side make of zero. */
FF_HOT lane scan_maps(const team *group, int side, step_map map, int bent) {
    for (int reach = 1; reach < team_width(group); reach *= 2) {
        const step_map inner = {warp_neighbour(group, side, reach, map.offset, ZERO),
                                warp_neighbour(group, side, reach, map.gain, ONE),
                                bent ? warp_neighbour(group, side, reach, map.bend, ZERO) : ZERO};
        map = compose_maps(map, inner, bent);
    }
    lane entering = ZERO;
    if (group->size > FF_WARP) {
        step_map *board = (step_map *)team_board(group);
        const int warp = group->rank / FF_WARP;
        if (group->rank % FF_WARP == (side == LATER ? 0 : FF_WARP - 1))
            board[warp] = map;
        team_sync(group);
        FF_ROLLED
        for (int other = side == LATER ? team_warps(group) - 1 : 0; other != warp; other -= side)
            entering = apply_map(board[other], bent, entering);
        map.offset = apply_map(map, bent, entering);
    }
    return warp_neighbour(group, side, 1, map.offset, entering);
}

FF_HOT lane p_from_later(const chain *c, const chain_equations *step) {
    step_map map = {ZERO, ZERO, ZERO};
    FF_STEPS (t, c) {
        map.offset = factor_step(c->rows, c->alpha, c->beta, step, ZERO);
        map.gain = AT(c->rows, FACTOR_G) * AT(c->rows, FACTOR_G);
        map.bend = AT(c->rows, FACTOR_G) * step_schur(c->rows, c->alpha, c->beta);
    }
    return scan_maps(&c->team, LATER, map, 1);
}

FF_HOT lane k_from_later(const chain *c, const lane *residual) {
    step_map map = {ZERO, ZERO, ZERO};
    FF_STEPS (t, c) {
        lane copy[FF_CHAIN_ROWS]; /* the sweep works in place */
        FF_UNROLLED (i, DELTA - INVERSE_HESSIAN)
            copy[INVERSE_HESSIAN + i] = AT(c->rows, INVERSE_HESSIAN + i);
        map.offset = sweep_back(copy, c->alpha, c->beta, residual, ZERO);
        map.gain = AT(c->rows, FACTOR_G);
    }
    return scan_maps(&c->team, LATER, map, 0);
}

FF_HOT lane energy_from_earlier(const chain *c) {
    step_map map = {ZERO, ZERO, ZERO};
    FF_STEPS (t, c) {
        map.offset = AT(c->rows, SWEEP_F);
        map.gain = AT(c->rows, FACTOR_G);
    }
    return scan_maps(&c->team, EARLIER, map, 0);
}

/* Factors this thread's step, and takes it through the backward sweep. */
FF_HOT void eliminate_step(const chain *c, const chain_equations *step) {
    const lane later = p_from_later(c, step);
    FF_STEPS (t, c)
        (void)factor_step(c->rows, c->alpha, c->beta, step, later);
    const lane k = k_from_later(c, step->residual);
    FF_STEPS (t, c)
        (void)sweep_back(c->rows, c->alpha, c->beta, step->residual, k);
}

FF_HOT lane nu_from_later(const chain *c) {
    return team_neighbour(&c->team, LATER, only(c->team.rank < c->steps, AT(c->rows, NU)), ZERO);
}

FF_HOT lane energy_before(const chain *c, int t) {
    (void)t;
    return team_neighbour(&c->team, EARLIER, step_value(c, c->rows, ENERGY), c->start);
}

FF_HOT lane energy_fall(const chain *c, int t) {
    (void)t;
    const lane *slack = ROW(c->rows, SLACK + 2 * ENERGY);
    const lane low = team_neighbour(&c->team, EARLIER, slack[0], c->start - c->low[ENERGY]),
               high = team_neighbour(&c->team, EARLIER, slack[1], c->high[ENERGY] - c->start);
    return slack_fall(c->rows, low, high);
}

#else

FF_HOT lane k_from_later(const chain *c, const lane *residual) {
    (void)c, (void)residual;
    return ZERO;
}

FF_HOT lane energy_from_earlier(const chain *c) {
    (void)c;
    return ZERO;
}

FF_HOT lane energy_before(const chain *c, int t) {
    return t > 0 ? step_value(c, step_rows(c, t - 1), ENERGY) : c->start;
}

FF_HOT lane energy_fall(const chain *c, int t) {
    const lane *row = step_rows(c, t);
    return t > 0 ? slack_fall(row, AT(row, SLACK + 2 * ENERGY - FF_CHAIN_ROWS),
                              AT(row, SLACK + 2 * ENERGY + 1 - FF_CHAIN_ROWS))
                 : slack_fall(row, c->start - c->low[ENERGY], c->high[ENERGY] - c->start);
}

#endif

#endif
