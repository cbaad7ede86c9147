/* What a step does at a given value V of stored energy.
 *
 * A flow x, charge or discharge, adds g x to the store and costs c x + ½ q x². Its *wish* is
 * y = (g V − c) / q, and its exact response is that wish, clipped to its limits l and h.
 *
 * Ties. A linear cost has no q, so its response jumps at the *threshold* V = c / g, and steps at
 * one price could share their energy in many ways. Every q is therefore raised to at least a tiny
 * common value. That picks the most even of the optimal schedules: the one with the least Σ x².
 *
 * The smooth response is the mean of the exact one, if c is seen with an error that follows
 * Student's law with two degrees of freedom. With s the `smoothing` over q, it is
 *
 *   x = ½ (l + h) + (h − l) (y − ½ (l + h)) / (√((y − l)² + s²) + √((y − h)² + s²)) */
#ifndef FF_KERNELS_CHAIN_BISECTION_RESPONSE_H
#define FF_KERNELS_CHAIN_BISECTION_RESPONSE_H

#include "kernels/chain/bisection/rows.h"

/* A smaller share of a flow's size is rounding, and counts as none. */
#define BISECTION_DUST 0x1p-48

/* A chain is *plain* if its steps differ only in their linear costs, and no lane is smoothed. The
 * passes take that as a constant, so that a plain chain's are compiled apart. They give a lane the
 * same bits either way. */
FF_HOT int is_smoothed(const chain *c) { return any_lane(c->smoothing > 0.0); }

FF_HOT int is_plain(const chain *c) {
    return !c->available && !c->curvature_varies && !is_smoothed(c) &&
           !any_lane(least(c->high[CHARGE], c->high[DISCHARGE]) <= c->low[CHARGE]);
}

typedef struct {
    lane gain, cost, compliance, low, high;
} step_flow;

FF_HOT lane flow_gain(const chain *c, int x) { return x == CHARGE ? c->alpha : -c->beta; }

FF_HOT lane flow_limit(const chain *c, int t, int x) {
    return c->available ? most(available_share(c, t, x) * c->high[x], c->low[x]) : c->high[x];
}

FF_HOT step_flow flow_at(const chain *c, int t, int x, int plain) {
    const step_flow f = {flow_gain(c, x), FIELD(c, LINEAR + x, t),
                         plain || !c->curvature_varies ? c->compliance[x]
                                                       : FIELD(c, COMPLIANCE + x, t),
                         c->low[x], plain ? c->high[x] : flow_limit(c, t, x)};
    return f;
}

FF_HOT lane wish_at(const step_flow *f, lane value) {
    return mad(f->gain, value, -f->cost) * f->compliance;
}

FF_HOT lane wish_at_offset(const step_flow *f, lane base, lane offset) {
    return mad(f->gain, offset, mad(f->gain, base, -f->cost)) * f->compliance;
}

/* Its limit, or its wish at a typical price if the limit is further. */
FF_HOT lane flow_size(const chain *c, const step_flow *f) {
    return least(f->high, c->price_scale * f->compliance);
}

/* A NaN stays one, and so fails the certificate. */
FF_HOT lane exact_response(const chain *c, const step_flow *f, lane wish) {
    const lane size = flow_size(c, f);
    return pick(wish <= mad(splat(BISECTION_DUST), size, f->low), f->low, least(f->high, wish));
}

/* The terms of the smooth response, from which its derivatives also follow. */
typedef struct {
    lane distance[SIDES]; /* the two roots */
    lane per_sum;         /* one over their sum */
    lane lean;            /* from −½ at the lower limit to ½ at the upper */
} smooth_terms;

FF_HOT smooth_terms smooth_terms_at(const chain *c, const step_flow *f, lane wish) {
    const lane blur = c->smoothing * f->compliance, low = wish - f->low, high = wish - f->high;
    smooth_terms s;
    s.distance[LOWER] = root(mad(low, low, blur * blur));
    s.distance[UPPER] = root(mad(high, high, blur * blur));
    s.per_sum = 1.0 / (s.distance[LOWER] + s.distance[UPPER]);
    s.lean = 0.5 * (low + high) * s.per_sum;
    return s;
}

FF_HOT lane smooth_response(const step_flow *f, const smooth_terms *s) {
    return least(f->high, most(f->low, mad(f->high - f->low, 0.5 + s->lean, f->low)));
}

/* The slope of one of the two roots in the wish. */
FF_HOT lane smooth_cosine(const step_flow *f, const smooth_terms *s, lane wish, int side) {
    return (wish - (side == LOWER ? f->low : f->high)) / s->distance[side];
}

/* The smooth response's slope in the wish, given the sum of those two. */
FF_HOT lane smooth_slope(const step_flow *f, const smooth_terms *s, lane cosines) {
    return (f->high - f->low) * s->per_sum * most(mad(-s->lean, cosines, ONE), ZERO);
}

FF_HOT lane response(const chain *c, const step_flow *f, lane wish, int smoothed) {
    const lane exact = exact_response(c, f, wish);
    if (!smoothed)
        return exact;
    const smooth_terms s = smooth_terms_at(c, f, wish);
    return pick(c->smoothing > 0.0, smooth_response(f, &s), exact);
}

FF_HOT lane energy_added(const chain *c, lane charge, lane discharge) {
    return mad(c->alpha, charge, -c->beta * discharge);
}

/* The value of energy rises only after a step that ends full, and falls only after one that ends
 * empty. This is the energy that a step must end with, if its flows would leave it with `energy`.
 */
FF_HOT lane energy_allowed(const chain *c, lane energy, mask rises, mask falls) {
    return clamp(energy, pick(rises, c->high[ENERGY], c->low[ENERGY]),
                 pick(falls, c->low[ENERGY], c->high[ENERGY]));
}

#endif
