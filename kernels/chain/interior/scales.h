/* A chain's typical power and price. Tolerances are relative to them, so that a solve is as
 * accurate for any size of plant and in any currency. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_SCALES_H
#define FF_KERNELS_CHAIN_INTERIOR_SCALES_H

#include "kernels/chain/interior/step.h"

#define CHAIN_LOOSE 4.0  /* a power limit this far beyond any use is loose */
#define CHAIN_SPIKED 4.0 /* a mean price this far above the rest is a spike's */
enum { CHAIN_TRIMMINGS = 4 };

/* Returns `mean`, the mean size of the prices, unless a few spikes make up nearly all of it. It
 * then returns the mean size of the other prices, so that their steps are still solved accurately.
 */
FF_FN lane typical_price(const chain *c, lane mean, lane highest) {
    const lane whole = mean;
    mask open = highest > 1.5 * mean;
    for (int round = 0; round < CHAIN_TRIMMINGS && any_lane(open); round++) {
        lane sum = ZERO, count = ZERO;
        FF_STEPS (t, c) {
            const lane price = magnitude(AT(step_rows(c, t), LINEAR + CHARGE)) +
                               magnitude(AT(step_rows(c, t), LINEAR + DISCHARGE));
            sum += only(price < 2.0 * mean, price);
            count += only((price < 2.0 * mean) & (price > 0.0), ONE);
        }
        sum = team_sum(&c->team, sum);
        count = team_sum(&c->team, count);
        open &= (count > 0.0) & (2.0 * sum < count * mean);
        put(open, &mean, 0.5 * sum / count);
    }
    return pick(CHAIN_SPIKED * mean < whole, mean, whole);
}

/* Sets the power and the price levels that the tolerances are relative to. A power limit counts
 * only as far as the store, or the curvature of the costs, would let a step go. */
FF_FN void set_scales(chain *c) {
    lane slope[VARIABLES], bend[VARIABLES], highest = ZERO;
    FF_UNROLLED (x, VARIABLES)
        slope[x] = bend[x] = ZERO;
    FF_STEPS (t, c) {
        const lane *row = step_rows(c, t);
        FF_UNROLLED (x, VARIABLES) {
            slope[x] += magnitude(AT(row, LINEAR + x));
            bend[x] += AT(row, CURVATURE + x);
        }
        highest = most(highest, magnitude(AT(row, LINEAR + CHARGE)));
    }
    team_reduce(&c->team, slope, VARIABLES, 0);
    team_reduce(&c->team, bend, VARIABLES, 0);
    highest = team_most(&c->team, highest);
    const lane steps = splat(c->steps), whole = 0.5 * (slope[CHARGE] + slope[DISCHARGE]),
               typical = typical_price(c, whole / steps, highest);
    const lane price = pick(typical < whole / steps, typical * steps, whole),
               range = c->high[ENERGY] - c->low[ENERGY];
    const lane curved = most(bend[CHARGE], bend[DISCHARGE]);
    lane reach = pick(c->closed, ONE, range / c->beta);
    put((curved > 0.0) & (price > 0.0), &reach, least(reach, price / curved));
    reach = most(reach, c->low[CHARGE]);
    put(c->power_scale > CHAIN_LOOSE * reach, &c->power_scale, 0.5 * reach);
    const lane energy = most(magnitude(c->low[ENERGY]), magnitude(c->high[ENERGY]));
    lane rest = (bend[CHARGE] + bend[DISCHARGE]) * c->power_scale +
                c->beta * mad(bend[ENERGY], energy, slope[ENERGY]);
    const lane rounding = 2e-7 * (whole + rest);
    const mask costless = whole + rest <= 0.0;
    put(price > 0.0, &rest, least(rest, 1e3 * price));
    c->dual_scale = pick(costless, ONE, most(price + rest, rounding) / steps);
    c->gap_scale = c->power_scale * pick(costless, ONE, (price + 1e-4 * rest) / steps);
    put(invert(is_finite(c->dual_scale * c->gap_scale)), &c->outcome, splat(FF_INVALID));
}

#endif
