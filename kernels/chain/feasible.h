/* Whether a chain's limits can be met, and which of them are too far away to matter. */
#ifndef FF_KERNELS_CHAIN_FEASIBLE_H
#define FF_KERNELS_CHAIN_FEASIBLE_H

#include "kernels/chain/problem.h"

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

/* An energy limit beyond twice the window's reach cannot bind, and is moved in to there. The larger
 * power limit becomes the power scale. */
FF_HOT void bring_limits_within_reach(chain *c) {
    const lane power = most(c->high[CHARGE], c->high[DISCHARGE]);
    c->power_scale = pick(power > 0.0, power, ONE);
    const lane reach = 2.0 * c->steps * (most(c->alpha, c->beta) * c->power_scale);
    c->low[ENERGY] = most(c->low[ENERGY], c->start - reach);
    c->high[ENERGY] = least(c->high[ENERGY], c->start + reach);
}

#endif
