/* What a search needs to know of a chain's costs: a bracket that holds every value of energy, a
 * typical price, and the curvature that settles ties. */
#ifndef FF_KERNELS_CHAIN_BISECTION_BRACKET_H
#define FF_KERNELS_CHAIN_BISECTION_BRACKET_H

#include "kernels/chain/bisection/response.h"

/* The least curvature is such that full power costs this share of a typical price more than none.
 * Less would leave a double too few digits to tell tied steps apart. */
#define BISECTION_TIE_WIDTH 0x1p-32
#define BISECTION_SMOOTH_REACH 8.0 /* times the smoothing: beyond it a response hardly moves */
#define BISECTION_SPIKED 256.0    /* a mean price this far above the rest is that of a few spikes */
#define BISECTION_NO_PRICE 1e-100 /* the typical price, if nothing has any cost */

/* The size of step t's price. One flow may have a huge cost, which is there only to forbid it. */
FF_HOT lane price_size(const chain *c, int t) {
    return least(magnitude(FIELD(c, LINEAR + CHARGE, t)),
                 magnitude(FIELD(c, LINEAR + DISCHARGE, t)));
}

/* The `mean` size of the prices, unless spikes make up nearly all of it. It is then the typical
 * size of the others, so that no spike blurs them. */
FF_HOT lane typical_price(const chain *c, lane mean) {
    for (mask spiked = mean > 0.0; any_lane(spiked);) {
        lane sum = ZERO, count = ZERO;
        FF_STEPS (t, c) {
            const lane size = price_size(c, t);
            sum += only(size < mean, size);
            count += only(size < mean, ONE);
        }
        spiked &= (sum > 0.0) & (BISECTION_SPIKED * sum < count * mean);
        put(spiked, &mean, sum / count);
    }
    return mean;
}

/* Sets each step's compliance, and returns the highest curvature of flow x. */
FF_HOT lane set_compliance(chain *c, int x) {
    lane highest = ZERO;
    for (int t = 0; t <= curvature_step(c, c->steps - 1); t++) {
        const lane curvature = most(FIELD(c, CURVATURE + x, t), c->least_curvature);
        c->compliance[x] = FIELD(c, COMPLIANCE + x, t) = 1.0 / curvature;
        highest = most(highest, curvature);
    }
    return highest;
}

/* Below the bracket no step would add to the store, and above it none would take from it. If the
 * unit can idle, the thresholds show where that is. Otherwise each flow must reach its far limit.
 */
FF_HOT void set_bracket(chain *c, const lane *cheapest, const lane *dearest,
                        const lane *curvature) {
    const mask idles = (c->low[CHARGE] == 0.0) & (c->smoothing <= 0.0) &
                       (c->start >= c->low[ENERGY]) & (c->start <= c->high[ENERGY]);
    const lane per_alpha = c->per_gain[CHARGE], per_beta = -c->per_gain[DISCHARGE],
               blur = BISECTION_SMOOTH_REACH * c->smoothing;
    lane bottom = (cheapest[CHARGE] - blur) * per_alpha,
         top = (blur - cheapest[DISCHARGE]) * per_beta;
    put(invert(idles), &bottom,
        least(bottom, -mad(curvature[DISCHARGE], c->high[DISCHARGE], dearest[DISCHARGE] + blur) *
                          per_beta));
    put(invert(idles), &top,
        most(top, mad(curvature[CHARGE], c->high[CHARGE], dearest[CHARGE] + blur) * per_alpha));
    const lane linear = *terminal_linear(c), bend = *terminal_curvature(c);
    bottom = least(bottom, -mad(bend, pick(idles, c->start, c->high[ENERGY]), linear));
    top = most(top, -mad(bend, pick(idles, c->start, c->low[ENERGY]), linear));
    c->middle = 0.5 * (bottom + top);
    c->radius = mad(splat(0.501), top - bottom,
                    0x1p-20 * mad(c->price_scale, per_alpha, magnitude(c->middle)));
}

/* Looks over the costs, and marks the lanes in which one is not finite. */
FF_FN void survey_costs(chain *c) {
    const chain p = *c;
    lane cheapest[FLOWS], dearest[FLOWS], curvature[FLOWS], size = ZERO, both = ZERO;
    FF_UNROLLED (x, FLOWS)
        cheapest[x] = dearest[x] = FIELD(&p, LINEAR + x, 0);
    FF_STEPS (t, &p) {
        FF_UNROLLED (x, FLOWS) {
            cheapest[x] = least(cheapest[x], FIELD(&p, LINEAR + x, t));
            dearest[x] = most(dearest[x], FIELD(&p, LINEAR + x, t));
        }
        size += price_size(&p, t);
        both +=
            magnitude(FIELD(&p, LINEAR + CHARGE, t)) + magnitude(FIELD(&p, LINEAR + DISCHARGE, t));
    }
    const lane bend = FIELD(c, CURVATURE + CHARGE, 0) + FIELD(c, CURVATURE + DISCHARGE, 0) +
                      *terminal_curvature(c) * (c->beta * c->beta),
               total = both + c->smoothing +
                       mad(bend, c->power_scale, magnitude(*terminal_linear(c)) * c->beta),
               typical = typical_price(&p, size * (1.0 / c->steps));
    c->price_scale =
        pick(typical > 0.0, typical, most(total * (1.0 / c->steps), splat(BISECTION_NO_PRICE)));
    c->least_curvature = BISECTION_TIE_WIDTH * c->price_scale / c->power_scale;
    FF_UNROLLED (x, FLOWS) {
        c->per_gain[x] = 1.0 / flow_gain(c, x);
        curvature[x] = set_compliance(c, x);
    }
    set_bracket(c, cheapest, dearest, curvature);
    put(invert(is_finite(total + curvature[CHARGE] + curvature[DISCHARGE])), &c->outcome,
        splat(FF_INVALID));
}

#endif
