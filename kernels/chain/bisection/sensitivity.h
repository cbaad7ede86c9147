/* How each flow of a solution can move, which is all that its derivatives need of the response. */
#ifndef FF_KERNELS_CHAIN_BISECTION_SENSITIVITY_H
#define FF_KERNELS_CHAIN_BISECTION_SENSITIVITY_H

#include "kernels/chain/bisection/response.h"

#define ON_THE_VERGE 0x1p-30      /* of its limit: a flow whose wish is that near could move */
#define VERGE_COMPLIANCE 0x1p-100 /* of the highest: it counts only where nothing else can move */

typedef struct {
    lane compliance;   /* its slope in its marginal gain, unless it is tied */
    lane tied;         /* its gain, if its cost is linear and it is between its limits; else 0 */
    lane limit[SIDES]; /* its slope in each limit, as that was posed */
    lane arm;          /* ∂x/∂q over ∂x/∂c, which is x itself unless it is smoothed */
} sensitivity;

FF_HOT mask is_linear(const chain *c, lane compliance) {
    return compliance * c->least_curvature > 0.5;
}

/* A flow that is between its limits has the `compliance` and is `tied` as given. */
FF_HOT sensitivity exact_sensitivity(const step_flow *f, lane amount, lane compliance, lane tied) {
    const mask free = (amount > f->low) & (amount < f->high);
    const sensitivity s = {only(free, compliance),
                           only(free, tied),
                           {only(amount <= f->low, ONE), only(amount >= f->high, ONE)},
                           amount};
    return s;
}

/* In a run that idles at a limit, no flow is between its own limits. But the run's value is then
 * the threshold of a flow that is on the verge of moving, and a one-sided derivative goes through
 * that. */
FF_HOT lane verge_compliance(const chain *c, int t, int x, int plain) {
    const step_flow f = flow_at(c, t, x, plain);
    const lane beyond =
        wish_at_offset(&f, FIELD(c, BASE, t), FIELD(c, OFFSET, t)) - FIELD(c, SCHEDULE + x, t);
    return only(magnitude(beyond) < ON_THE_VERGE * flow_size(c, &f), c->verge_compliance);
}

/* The smooth response's arm is the mean of the amounts at which its errors leave the flow free. */
FF_HOT void put_smooth_sensitivity(const chain *c, const step_flow *f, lane wish, sensitivity *to) {
    const mask smooth = c->smoothing > 0.0;
    const smooth_terms s = smooth_terms_at(c, f, wish);
    const lane low = smooth_cosine(f, &s, wish, LOWER), high = smooth_cosine(f, &s, wish, UPPER),
               along = (0.5 - s.lean * high) / (1.0 - s.lean * (low + high));
    put(smooth, &to->compliance, f->compliance * smooth_slope(f, &s, low + high));
    put(smooth, &to->tied, ZERO);
    put(smooth, &to->limit[LOWER], 0.5 * (1.0 - low));
    put(smooth, &to->limit[UPPER], 0.5 * (1.0 + high));
    put(smooth, &to->arm, mad(f->high - f->low, clamp(along, ZERO, ONE), f->low));
}

FF_HOT sensitivity general_sensitivity(const chain *c, int t, int x, int smoothed) {
    const step_flow f = flow_at(c, t, x, 0);
    const lane wish = wish_at_offset(&f, FIELD(c, BASE, t), FIELD(c, OFFSET, t)),
               share = available_share(c, t, x);
    const mask linear = is_linear(c, f.compliance);
    sensitivity s = exact_sensitivity(&f, FIELD(c, SCHEDULE + x, t),
                                      only(invert(linear), f.compliance), only(linear, f.gain));
    s.compliance += only(f.high > f.low, verge_compliance(c, t, x, 0));
    /* Between limits that meet, a flow follows the one that it presses on. */
    put(f.high <= f.low, &s.limit[UPPER], only(wish > f.high, ONE));
    put(f.high <= f.low, &s.limit[LOWER], 1.0 - s.limit[UPPER]);
    if (smoothed)
        put_smooth_sensitivity(c, &f, wish, &s);
    /* A step with no room has both of its limits at the lower one. */
    const mask closed = (share < 1.0) & (f.high <= f.low);
    put(closed, &s.limit[LOWER], ONE);
    s.limit[UPPER] = only(invert(closed), share * s.limit[UPPER]);
    return s;
}

/* A plain chain's sensitivities are cheaper to work out than to load. This stores any other's. */
FF_FN void store_sensitivities(chain *from) {
    from->has_sensitivities = !is_plain(from);
    from->verge_compliance = VERGE_COMPLIANCE / from->least_curvature;
    FF_UNROLLED (x, FLOWS) {
        const mask linear = is_linear(from, from->compliance[x]);
        from->curved_compliance[x] = only(invert(linear), from->compliance[x]);
        from->tied_gain[x] = only(linear, flow_gain(from, x));
    }
    if (!from->has_sensitivities)
        return;
    const chain c = *from;
    const int smoothed = is_smoothed(&c);
    FF_STEPS (t, &c)
        FF_UNROLLED (x, FLOWS) {
            const sensitivity s = general_sensitivity(&c, t, x, smoothed);
            FIELD(&c, FREE_COMPLIANCE + x, t) = s.compliance;
            FIELD(&c, TIED_GAIN + x, t) = s.tied;
            FIELD(&c, ARM + x, t) = s.arm;
            FF_UNROLLED (side, SIDES)
                FIELD(&c, LIMIT_SHARE + SIDES * x + side, t) = s.limit[side];
        }
}

FF_HOT sensitivity sensitivity_at(const chain *c, int t, int x, int stored) {
    if (!stored) {
        const step_flow f = flow_at(c, t, x, 1);
        return exact_sensitivity(&f, FIELD(c, SCHEDULE + x, t), c->curved_compliance[x],
                                 c->tied_gain[x]);
    }
    const sensitivity s = {FIELD(c, FREE_COMPLIANCE + x, t),
                           FIELD(c, TIED_GAIN + x, t),
                           {FIELD(c, LIMIT_SHARE + SIDES * x + LOWER, t),
                            FIELD(c, LIMIT_SHARE + SIDES * x + UPPER, t)},
                           FIELD(c, ARM + x, t)};
    return s;
}

/* How far the energy at the end of step t follows the limit on one side. */
FF_HOT lane energy_limit_share(const chain *c, int t, int side) {
    return most(side == UPPER ? FIELD(c, TOUCH, t) : -FIELD(c, TOUCH, t), ZERO);
}

#endif
