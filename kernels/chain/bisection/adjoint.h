/* The passes that turn the costs in SEED into an adjoint, and sum its gradients on the way. */
#ifndef FF_KERNELS_CHAIN_BISECTION_ADJOINT_H
#define FF_KERNELS_CHAIN_BISECTION_ADJOINT_H

#include "kernels/chain/bisection/derivative.h"

/* The gradient in a forced move of variable x is its own slope, and that of the energy which it
 * displaces. `value` is the direction of the value of energy at that step, and `later` at the next.
 */
FF_HOT lane shift_gradient(const chain *c, int t, int x, lane value, lane later) {
    return x == ENERGY ? FIELD(c, SEED + x, t) + (value - later)
                       : mad(-flow_gain(c, x), value, FIELD(c, SEED + x, t));
}

FF_HOT void adjoint_passes(const chain *from, int stored, chain_gradients *found) {
    const chain c = *from;
    run_weights weights = {ZERO, ZERO};
    run_change change = {ZERO, ZERO, ZERO};
    FF_STEPS (t, &c) {
        const step_factor f = factor_step(&c, t, stored, &weights);
        const chain_seed seed = {{FIELD(&c, SEED + CHARGE, t), FIELD(&c, SEED + DISCHARGE, t),
                                  FIELD(&c, SEED + ENERGY, t)},
                                 ZERO,
                                 {ZERO, ZERO, ZERO}};
        lane own[FLOWS];
        const run_totals totals = sum_run_step(&c, &f, &seed, &change, own);
        FIELD(&c, RUN_SLOPE, t) = f.slope;
        FIELD(&c, RUN_WEIGHT, t) = f.weight;
        FIELD(&c, RUN_VALUE, t) = totals.pull;
        FIELD(&c, RUN_TIE, t) = totals.surplus;
    }
    /* The direction of a run that ends at each step. The other passes would wait for its division.
     */
    FF_STEPS (t, &c) {
        const lane per_weight = 1.0 / FIELD(&c, RUN_WEIGHT, t), surplus = FIELD(&c, RUN_TIE, t);
        const mask tied = per_weight < 0.0;
        const lane value = -pick(tied, FIELD(&c, RUN_VALUE, t), surplus) * per_weight;
        FIELD(&c, RUN_VALUE, t) = value;
        FIELD(&c, RUN_TIE, t) =
            only(tied, mad(FIELD(&c, RUN_SLOPE, t), value, surplus) * per_weight);
    }
    lane energy, later = FIELD(&c, VALUE_DIRECTION, c.steps) = ZERO;
    run_direction run = close_last_run(&c, &weights, &change, &energy);
    chain_gradients sums = no_gradients();
    FF_STEPS_BACK (t, &c) {
        const run_direction ending = {FIELD(&c, RUN_VALUE, t), FIELD(&c, RUN_TIE, t)};
        enter_step(FIELD(&c, TOUCH, t) != 0.0, ending, &run);
        change.drift -= FIELD(&c, SEED + ENERGY, t);
        const lane touch = FIELD(&c, TOUCH, t), value = run.value + change.drift,
                   worth = FIELD(&c, BASE, t) + FIELD(&c, OFFSET, t);
        lane flows[FLOWS];
        FF_UNROLLED (x, FLOWS) {
            const sensitivity s = sensitivity_at(&c, t, x, stored);
            const lane push = shift_gradient(&c, t, x, value, later);
            FIELD(&c, DIRECTION + x, t) = flows[x] = mad(-s.compliance, push, s.tied * run.tie);
            sums.linear[x] += flows[x];
            sums.curvature[x] = mad(flows[x], s.arm, sums.curvature[x]);
            sums.efficiency[x] -= mad(flows[x], worth, FIELD(&c, SCHEDULE + x, t) * value);
            FF_UNROLLED (side, SIDES)
                sums.limit[x][side] = mad(s.limit[side], push, sums.limit[x][side]);
        }
        FF_UNROLLED (side, SIDES)
            sums.limit[ENERGY][side] =
                mad(energy_limit_share(&c, t, side), shift_gradient(&c, t, ENERGY, value, later),
                    sums.limit[ENERGY][side]);
        energy = FIELD(&c, DIRECTION + ENERGY, t) = pick(touch != 0.0, ZERO, energy);
        if (t + 1 < c.steps) {
            sums.linear[ENERGY] += energy;
            sums.curvature[ENERGY] =
                mad(energy, FIELD(&c, SCHEDULE + ENERGY, t), sums.curvature[ENERGY]);
        }
        energy -= energy_added(&c, flows[CHARGE], flows[DISCHARGE]);
        later = FIELD(&c, VALUE_DIRECTION, t) = value;
    }
    if (found)
        *found = sums;
}

/* Leaves the directions of all variables and of the value of energy, and the gradients if asked. */
FF_FN void solve_adjoint(const chain *c, chain_gradients *found) {
    if (c->has_sensitivities)
        adjoint_passes(c, 1, found);
    else if (found)
        adjoint_passes(c, 0, found);
    else
        adjoint_passes(c, 0, NULL);
}

#endif
