/* The gradient of a loss in the parameters, once the chain holds that loss's adjoint. */
#ifndef FF_KERNELS_MODEL_DERIVATIVE_H
#define FF_KERNELS_MODEL_DERIVATIVE_H

#include "kernels/model/seed.h"

/* The gradient in entry k of the parameter vector. */
FF_FN lane parameter_gradient(const ff_shape *shape, const window *w, int k) {
    const seed s = seed_of(shape, w, k);
    lane sum = ZERO;
    FF_STEPS (t, &w->chain)
        sum = chain_add_gradient(&w->chain, t, seed_at(shape, w, &w->chain, s.kind, &s, t), sum);
    return team_sum(&w->chain.team, sum);
}

/* Splits the gradients of the values in force between a pair of overrides and what they share. */
FF_HOT void split_override_gradient(const ff_shape *shape, const window *w, int shared,
                                    const lane *of_value, lane *gradient) {
    gradient[shared] = ZERO;
    FF_UNROLLED (x, 2) {
        const mask own = is_set(shape, w, shared + 1 + x);
        gradient[shared + 1 + x] = only(own, of_value[x]);
        gradient[shared] += only(invert(own), of_value[x]);
    }
}

/* What parameter_gradient gives, for all the FF_CHAIN_PARAMETERS of the public layer at once. */
FF_FN void storage_gradients(const ff_shape *shape, const window *w, const chain_gradients *sums,
                             lane *gradient) {
    const chain *c = &w->chain;
    const lane by_start = chain_start_gradient(c);
    FF_UNROLLED (x, ENERGY) {
        gradient[x == CHARGE ? FF_CHARGE_COST : FF_DISCHARGE_COST] = sums->linear[x];
        gradient[x == CHARGE ? FF_CHARGE_CURVATURE : FF_DISCHARGE_CURVATURE] =
            2.0 * sums->curvature[x];
        gradient[FF_ENERGY_MIN + x] =
            only(w->limits[x], sums->limit[ENERGY][x]) + only(w->moved[x], by_start);
    }
    const lane efficiency[2] = {sums->efficiency[0] * shape->step_hours,
                                sums->efficiency[1] * c->beta * c->beta / shape->step_hours};
    const lane power[2] = {sums->limit[CHARGE][UPPER], sums->limit[DISCHARGE][UPPER]};
    split_override_gradient(shape, w, FF_EFFICIENCY, efficiency, gradient);
    split_override_gradient(shape, w, FF_POWER_MAX, power, gradient);
    gradient[FF_POWER_MIN] = sums->limit[CHARGE][LOWER] + sums->limit[DISCHARGE][LOWER];

    const lane end = chain_final_direction(c), stored = chain_final_energy(c);
    const lane target = parameter(shape, w, FF_SOC_TARGET), bend = 2.0 * end * (stored - target);
    const mask own = is_set(shape, w, FF_TERMINAL_CURVATURE);
    gradient[FF_TERMINAL_CURVATURE] = only(own, bend);
    gradient[FF_SOC_CURVATURE] =
        2.0 * (sums->curvature[ENERGY] - target * sums->linear[ENERGY]) + only(invert(own), bend);
    gradient[FF_SOC_TARGET] =
        -2.0 * (parameter(shape, w, FF_SOC_CURVATURE) * sums->linear[ENERGY] +
                either(shape, w, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE) * end);
    gradient[FF_TERMINAL_VALUE] = -end * w->mean_price / shape->step_hours;
}

#endif
