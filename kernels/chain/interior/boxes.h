/* The boxes that the interior-point solver uses for a chain's limits.
 * A variable's box is the range between its two limits. An interior-point method must stay strictly
 * inside it, so every box needs some width. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_BOXES_H
#define FF_KERNELS_CHAIN_INTERIOR_BOXES_H

#include "kernels/chain/feasible.h"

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

/* Gives every box a finite, positive width. One of no width is opened by far less than the
 * tolerance. */
FF_FN void regularise_boxes(chain *c) {
    bring_limits_within_reach(c);
    const lane hours = most(c->alpha, c->beta);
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
