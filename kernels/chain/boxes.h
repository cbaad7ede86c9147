/* A chain's limits: whether they can be met, and the boxes that the solver uses for them.
 * A variable's box is the range between its two limits. An interior-point method must stay strictly
 * inside it, so every box needs some width. */
#ifndef FF_KERNELS_CHAIN_BOXES_H
#define FF_KERNELS_CHAIN_BOXES_H

#include "kernels/chain/problem.h"

#define CHAIN_THINNEST_BOX 1e-11     /* of the power scale */
#define CHAIN_THINNEST_SOFT_BOX 1e-7 /* at a barrier level, where z grows as a box narrows */

/* The upper limit of variable x at step t. Only starts need it: an iterate carries it in its
 * slacks. */
FF_HOT lane step_high(const chain *c, int t, int x) {
    if (!c->available || x == ENERGY)
        return c->high[x];
    const lane share = available_share(c, t, x);
    const lane thinnest = c->power_scale * pick(c->barrier > 0.0, splat(CHAIN_THINNEST_SOFT_BOX),
                                                splat(CHAIN_THINNEST_BOX));
    return pick(share < 1.0, most(share * c->high[x], c->low[x] + thinnest), c->high[x]);
}

FF_HOT lane step_width(const chain *c, int t, int x) { return step_high(c, t, x) - c->low[x]; }

/* Follows the interval of reachable energies through limits that vary by step. Every member of a
 * team takes the whole walk, which a unit that can idle is spared. */
FF_FN mask reaches_every_step(const chain *c) {
    lane low = c->start, high = c->start;
    mask feasible = (c->low[CHARGE] == 0.0) & (c->low[DISCHARGE] == 0.0) & (c->low[ENERGY] <= low) &
                    (high <= c->high[ENERGY]);
    if (!any_lane(invert(feasible)))
        return feasible;
    const mask idle = feasible;
    feasible = invert(no_lanes());
    team_sync(&c->team);
    for (int t = 0; t < c->steps; t++) {
        const lane charge = most(available_share(c, t, CHARGE) * c->high[CHARGE], c->low[CHARGE]),
                   discharge = most(available_share(c, t, DISCHARGE) * c->high[DISCHARGE],
                                    c->low[DISCHARGE]);
        low = most(low + (c->alpha * c->low[CHARGE] - c->beta * discharge), c->low[ENERGY]);
        high = least(high + (c->alpha * charge - c->beta * c->low[DISCHARGE]), c->high[ENERGY]);
        feasible &= low <= high;
    }
    team_sync(&c->team);
    return feasible | idle;
}

/* Marks lanes that have no feasible schedule. The reachable energies at step t form an interval
 * whose ends move linearly, so the first and the last step decide. */
FF_FN void check_feasible(chain *c) {
    lane fall = c->alpha * c->low[CHARGE] - c->beta * c->high[DISCHARGE];
    lane rise = c->alpha * c->high[CHARGE] - c->beta * c->low[DISCHARGE];
    lane low = c->low[ENERGY], high = c->high[ENERGY];
    lane first_low = most(c->start + fall, low), first_high = least(c->start + rise, high);
    double rest = c->steps - 1;
    mask feasible = (first_low <= first_high) & (first_low + rest * fall <= high) &
                    (first_high + rest * rise >= low);
    FF_UNROLLED (x, VARIABLES)
        feasible &= c->low[x] <= c->high[x];
    if (c->available)
        feasible &= reaches_every_step(c);
    put(invert(feasible) & (c->outcome == (double)FF_SOLVED), &c->outcome, splat(FF_INFEASIBLE));
}

/* Gives every box a finite, positive width. A limit beyond twice the window's reach cannot bind,
 * and is moved in to there; a box of no width is opened by far less than the tolerance. */
FF_FN void regularise_boxes(chain *c) {
    lane power = most(c->high[CHARGE], c->high[DISCHARGE]);
    c->power_scale = pick(power > 0.0, power, ONE);
    const lane hours = most(c->alpha, c->beta), reach = 2.0 * c->steps * (hours * c->power_scale);
    c->low[ENERGY] = most(c->low[ENERGY], c->start - reach);
    c->high[ENERGY] = least(c->high[ENERGY], c->start + reach);
    lane narrowest =
        splat((double)INFINITY); /* of the boxes, as a power; a closed one counts as 1 */
    FF_UNROLLED (x, VARIABLES) {
        const lane width = (c->high[x] - c->low[x]) / (x == ENERGY ? hours : ONE);
        narrowest = least(narrowest, pick(width > 0.0, width, ONE));
    }
    const lane scale = least(c->power_scale, 1e3 * narrowest);
    FF_UNROLLED (x, VARIABLES) {
        lane thinnest =
            CHAIN_THINNEST_BOX * (x == ENERGY ? hours * scale + magnitude(c->start) : scale);
        mask thin = c->high[x] - c->low[x] < thinnest;
        if (x == ENERGY) {
            c->closed = thin;
            put(thin, &c->low[x], c->low[x] - thinnest);
        }
        put(thin, &c->high[x], c->high[x] + thinnest);
    }
}

#endif
