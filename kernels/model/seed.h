/* How each parameter changes the chain: the derivative of what window.h poses.
 *
 * That is the parameter's seed. chain/chain.h turns a seed into a column of the Jacobian, or into
 * an entry of the gradient. seed_of works out what is the same for all steps, once, and seed_at
 * gives each step's part. */
#ifndef FF_KERNELS_MODEL_SEED_H
#define FF_KERNELS_MODEL_SEED_H

#include "kernels/model/learned_cost.h"

typedef enum {
    SEED_CHARGE_COST, /* a cost whose slope is a + b x */
    SEED_DISCHARGE_COST,
    SEED_ENERGY_COST,
    SEED_EFFICIENCY, /* a and b are the slopes of α and −β */
    SEED_POWER_MIN,  /* a and b move the limits of charge and of discharge */
    SEED_POWER_MAX,
    SEED_ENERGY_MIN, /* a moves the limit, and b the start */
    SEED_ENERGY_MAX,
    SEED_OFFSET,
    SEED_SOFTNESS,
    SEED_DAMPING,
    SEED_WEIGHT,
    SEED_KINDS
} seed_kind;

/* The part of a parameter's seed that is the same for all steps. */
typedef struct {
    seed_kind kind;
    int number; /* of an offset or a weight */
    lane a, b;
    lane last[2]; /* a and b of the last step's energy cost */
} seed;

/* 1 in the lanes where parameter k is the one in force, of an override and the value it shares. */
FF_HOT lane in_force(const ff_shape *shape, const window *w, int k, int own, int shared) {
    mask set = is_set(shape, w, own);
    return k == own ? only(set, ONE) : k == shared ? only(invert(set), ONE) : ZERO;
}

/* The damped price's slope in spike_damping is −x|x|, in terms of the damped distance x. */
FF_HOT lane damping_slope(const ff_shape *shape, const window *w, int t) {
    const lane x = AT(w->scratch, shape->map.price + t) - w->median_price;
    return -x * magnitude(x);
}

FF_HOT seed seed_like(seed_kind kind, lane a, lane b) {
    const seed s = {kind, 0, a, b, {ZERO, ZERO}};
    return s;
}

FF_HOT seed energy_cost_seed(const ff_shape *shape, const window *w, int k) {
    const lane target = parameter(shape, w, FF_SOC_TARGET);
    seed s = seed_like(SEED_ENERGY_COST, ZERO, ZERO);
    if (k == FF_SOC_TARGET) {
        s.a = -2.0 * parameter(shape, w, FF_SOC_CURVATURE);
        s.last[0] = -2.0 * either(shape, w, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE);
    } else if (k == FF_TERMINAL_VALUE) {
        s.last[0] = -w->mean_price / shape->step_hours;
    } else {
        s.b = splat(k == FF_SOC_CURVATURE ? 2.0 : 0.0);
        s.a = -s.b * target;
        s.last[1] = 2.0 * in_force(shape, w, k, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE);
        s.last[0] = -s.last[1] * target;
    }
    return s;
}

/* Damping also moves the mean price, at which the last step's energy is valued. */
FF_HOT seed damping_seed(const ff_shape *shape, const window *w) {
    seed s = seed_like(SEED_DAMPING, ZERO, ZERO);
    lane sum = ZERO;
    FF_STEPS (t, &w->chain)
        sum += damping_slope(shape, w, t);
    s.last[0] = -parameter(shape, w, FF_TERMINAL_VALUE) * team_sum(&w->chain.team, sum) /
                (shape->steps * shape->step_hours);
    return s;
}

/* A seed of zero, for a parameter that the solution does not depend on smoothly, or at all. */
FF_HOT seed no_seed(void) { return seed_like(SEED_CHARGE_COST, ZERO, ZERO); }

FF_HOT seed numbered_seed(seed_kind kind, int number) {
    seed s = seed_like(kind, ZERO, ZERO);
    s.number = number;
    return s;
}

/* The seed of entry k of the parameter vector. The switch has no default, so that a new parameter
 * that lacks its derivative draws a warning, which the tests' build makes an error. */
FF_HOT seed seed_of(const ff_shape *shape, const window *w, int k) {
    const chain *c = &w->chain;
    if (k >= FF_NAMED) /* a network's header of scales, and then its weights */
        return k >= FIRST_WEIGHT ? numbered_seed(SEED_WEIGHT, k - FIRST_WEIGHT) : no_seed();
    switch ((ff_parameter)k) {
    case FF_CHARGE_COST:
        return seed_like(SEED_CHARGE_COST, ONE, ZERO);
    case FF_CHARGE_CURVATURE:
        return seed_like(SEED_CHARGE_COST, ZERO, splat(2.0));
    case FF_DISCHARGE_COST:
        return seed_like(SEED_DISCHARGE_COST, ONE, ZERO);
    case FF_DISCHARGE_CURVATURE:
        return seed_like(SEED_DISCHARGE_COST, ZERO, splat(2.0));
    case FF_EFFICIENCY:
    case FF_CHARGE_EFFICIENCY:
    case FF_DISCHARGE_EFFICIENCY:
        return seed_like(SEED_EFFICIENCY,
                         in_force(shape, w, k, FF_CHARGE_EFFICIENCY, FF_EFFICIENCY) *
                             shape->step_hours,
                         in_force(shape, w, k, FF_DISCHARGE_EFFICIENCY, FF_EFFICIENCY) * c->beta *
                             c->beta / shape->step_hours);
    case FF_ENERGY_MIN:
        return seed_like(SEED_ENERGY_MIN, only(w->limits[0], ONE), only(w->moved[0], ONE));
    case FF_ENERGY_MAX:
        return seed_like(SEED_ENERGY_MAX, only(w->limits[1], ONE), only(w->moved[1], ONE));
    case FF_POWER_MIN:
        return seed_like(SEED_POWER_MIN, ONE, ONE);
    case FF_POWER_MAX:
    case FF_CHARGE_MAX:
    case FF_DISCHARGE_MAX:
        return seed_like(SEED_POWER_MAX, in_force(shape, w, k, FF_CHARGE_MAX, FF_POWER_MAX),
                         in_force(shape, w, k, FF_DISCHARGE_MAX, FF_POWER_MAX));
    case FF_SOFTNESS: /* It counts only where no higher barrier level is asked for. */
        return seed_like(SEED_SOFTNESS, only(c->barrier <= parameter(shape, w, k), ONE), ZERO);
    case FF_SPIKE_DAMPING:
        return damping_seed(shape, w);
    case FF_SOC_CURVATURE:
    case FF_SOC_TARGET:
    case FF_TERMINAL_CURVATURE:
    case FF_TERMINAL_VALUE:
        return energy_cost_seed(shape, w, k);
    case FF_OFFSET_COS1:
    case FF_OFFSET_SIN1:
    case FF_OFFSET_COS2:
    case FF_OFFSET_SIN2:
    case FF_OFFSET_COS3:
    case FF_OFFSET_SIN3:
    case FF_OFFSET_COS4:
    case FF_OFFSET_SIN4:
        return shape->timed ? numbered_seed(SEED_OFFSET, k - FF_OFFSET_COS1) : no_seed();
    case FF_HABIT_WEIGHT:
    case FF_EXCLUSIVE:
        break;
    }
    return no_seed();
}

/* Step t's part of a seed. `c` is the window's chain, or a copy that can stay in registers. `kind`
 * is s->kind, given apart so that a caller who passes a constant gets code without the switch. */
FF_HOT chain_seed seed_at(const ff_shape *shape, const window *w, const chain *c, seed_kind kind,
                          const seed *s, int t) {
    const int last = t + 1 == c->steps;
    chain_seed r = chain_cost_seed(ZERO, ZERO, ZERO);
    switch (kind) {
    case SEED_CHARGE_COST:
        r.cost[CHARGE] = mad(s->b, chain_curvature_arm(c, t, CHARGE), s->a);
        break;
    case SEED_DISCHARGE_COST:
        r.cost[DISCHARGE] = mad(s->b, chain_curvature_arm(c, t, DISCHARGE), s->a);
        break;
    case SEED_ENERGY_COST:
        r.cost[ENERGY] =
            mad(last ? s->last[1] : s->b, chain_value(c, t, ENERGY), last ? s->last[0] : s->a);
        break;
    case SEED_EFFICIENCY:
        chain_seed_efficiency(c, t, s->a, s->b, &r);
        break;
    case SEED_POWER_MIN:
        chain_seed_limit(c, t, CHARGE, LOWER, s->a, &r);
        chain_seed_limit(c, t, DISCHARGE, LOWER, s->b, &r);
        break;
    case SEED_POWER_MAX:
        chain_seed_limit(c, t, CHARGE, UPPER, s->a, &r);
        chain_seed_limit(c, t, DISCHARGE, UPPER, s->b, &r);
        break;
    case SEED_ENERGY_MIN:
        chain_seed_limit(c, t, ENERGY, LOWER, s->a, &r);
        chain_seed_start(t, s->b, &r);
        break;
    case SEED_ENERGY_MAX:
        chain_seed_limit(c, t, ENERGY, UPPER, s->a, &r);
        chain_seed_start(t, s->b, &r);
        break;
    case SEED_OFFSET: {
        lane wave[2 * FF_HARMONICS];
        harmonics(shape, w, t, wave);
        r.cost[CHARGE] = entry_of(wave, 2 * FF_HARMONICS, s->number);
        r.cost[DISCHARGE] = -r.cost[CHARGE];
        break;
    }
    case SEED_SOFTNESS:
        chain_seed_barrier(c, t, s->a, &r);
        break;
    case SEED_DAMPING:
        r.cost[CHARGE] = damping_slope(shape, w, t);
        r.cost[DISCHARGE] = -r.cost[CHARGE];
        r.cost[ENERGY] = last ? s->last[0] : ZERO;
        break;
    case SEED_WEIGHT: /* from the table of learned_tabulate */
        FF_UNROLLED (x, VARIABLES)
            if (has_network(shape) && s->number >= x * ff_network_size(shape->network) &&
                (x == ENERGY || s->number < (x + 1) * ff_network_size(shape->network)))
                r.cost[x] = AT(w->scratch,
                               shape->map.table + t * (shape->width - FIRST_WEIGHT) + s->number);
        break;
    case SEED_KINDS:
        break;
    }
    return r;
}

/* Writes the seed of entry k of the parameter vector into the chain. */
FF_FN void seed_parameter(const ff_shape *shape, const window *w, int k) {
    const seed s = seed_of(shape, w, k);
    FF_STEPS (t, &w->chain)
        chain_set_seed(&w->chain, t, seed_at(shape, w, &w->chain, s.kind, &s, t));
}

#endif
