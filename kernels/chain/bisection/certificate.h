/* The schedule at the runs' values, and the certificate that it is the optimum of the problem with
 * response.h's least curvature. */
#ifndef FF_KERNELS_CHAIN_BISECTION_CERTIFICATE_H
#define FF_KERNELS_CHAIN_BISECTION_CERTIFICATE_H

#include "kernels/chain/bisection/runs.h"

/* A certificate allows an imbalance of a share of the tolerance, or the least if that is more,
 * times all the energy that flows. It never allows more than the most, times the size of the store.
 */
#define CERTIFIED_SHARE 0.1
#define CERTIFIED_LEAST 0x1p-43
#define CERTIFIED_MOST 0x1p-14
#define CERTIFIED_ROUNDING 0x1p-50 /* of a value or an energy */

typedef struct {
    mask passed;
    lane imbalance; /* the energy that had to be made up or dropped, over all steps */
} certificate;

FF_HOT void keep_field(const chain *c, int field, int t, mask chosen, value_source source, lane x) {
    FIELD(c, field, t) = source == NEW_VALUES ? pick(chosen, x, FIELD(c, field, t)) : x;
}

FF_HOT lane allowed_imbalance(const chain *c, lane throughput) {
    const lane store = c->high[ENERGY] - c->low[ENERGY],
               allowed = mad(most(CERTIFIED_SHARE * c->tolerance, splat(CERTIFIED_LEAST)),
                             throughput + only(c->smoothing > 0.0, c->beta * c->power_scale),
                             CERTIFIED_ROUNDING * c->steps * (magnitude(c->start) + throughput));
    return pick(store > 0.0, least(CERTIFIED_MOST * store, allowed), allowed);
}

/* Gives every step its run's value, works out the schedule there, and checks it. The flows are the
 * best at those values by construction. The rest of the optimality conditions are that the energy
 * balances within its limits, that its value changes only at the right limit, and that the last
 * value is the marginal worth of the final energy. Nothing here relies on how the values were
 * found.
 */
FF_HOT certificate check_schedule(const chain *from, mask chosen, value_source source, int again,
                                  int plain) {
    const chain c = *from;
    const int smoothed = !plain && is_smoothed(&c), stored = source == STORED_VALUES;
    const int labels = again ? LABEL : TRIAL, bases = base_field(source),
              offsets = offset_field(source);
    const lane level = CERTIFIED_ROUNDING * c.price_scale * c.per_gain[CHARGE];
    lane base = FIELD(&c, bases, 0), offset = FIELD(&c, offsets, 0), energy = c.start,
         imbalance = ZERO, charged = ZERO;
    FF_STEPS (t, &c) {
        lane amount[FLOWS];
        FF_UNROLLED (x, FLOWS) {
            const step_flow f = flow_at(&c, t, x, plain);
            amount[x] = response(&c, &f, wish_at_offset(&f, base, offset), smoothed);
            keep_field(&c, SCHEDULE + x, t, chosen, source, amount[x]);
        }
        keep_field(&c, BASE, t, chosen, source, base);
        keep_field(&c, OFFSET, t, chosen, source, offset);
        const mask parted =
            stored ? invert(no_lanes()) : FIELD(&c, labels, t) != FIELD(&c, labels, t + 1);
        const lane next_base = pick(parted, FIELD(&c, bases, t + 1), base),
                   next_offset = pick(parted, FIELD(&c, offsets, t + 1), offset),
                   rise = (next_base - base) + (next_offset - offset),
                   wanted = energy + energy_added(&c, amount[CHARGE], amount[DISCHARGE]);
        const mask rises = rise > level, falls = rise < -level;
        energy = energy_allowed(&c, wanted, rises, falls);
        imbalance += magnitude(wanted - energy);
        charged += magnitude(amount[CHARGE]);
        keep_field(&c, SCHEDULE + ENERGY, t, chosen, source, energy);
        keep_field(&c, TOUCH, t, chosen, source, pick(falls, -ONE, only(rises, ONE)));
        base = next_base;
        offset = next_offset;
    }
    keep_field(&c, BASE, c.steps, chosen, source, base);
    keep_field(&c, OFFSET, c.steps, chosen, source, offset);
    const lane linear = *terminal_linear(&c), bend = *terminal_curvature(&c),
               allowed =
                   allowed_imbalance(&c, mad(2.0 * c.alpha, charged, magnitude(c.start - energy))),
               mispriced = magnitude(mad(bend, energy, (base + linear) + offset));
    const certificate found = {
        (imbalance <= allowed) &
            (mispriced <=
             mad(bend, allowed, mad(splat(CERTIFIED_ROUNDING), magnitude(linear), level))),
        imbalance};
    return found;
}

#endif
