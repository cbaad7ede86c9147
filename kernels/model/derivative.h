/* Gradients in the parameters, given the adjoint in the chain's DELTA. seed.h has the terms. */
#ifndef FF_KERNELS_MODEL_DERIVATIVE_H
#define FF_KERNELS_MODEL_DERIVATIVE_H

#include "kernels/model/seed.h"

/* The gradient v·r of entry k of the parameter vector. */
FF_FN lane parameter_gradient(const ff_shape *shape, const window *w, int k) {
    const seed s = seed_of(shape, w, k);
    lane sum = ZERO;
    FF_STEPS (t, &w->chain) {
        lane r[BALANCE + 1];
        seed_at(shape, w, &w->chain, s.kind, &s, t, r);
        FF_UNROLLED (x, BALANCE + 1)
            sum = mad(r[x], AT(step_rows(&w->chain, t), DELTA + x), sum);
    }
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

/* The gradients v·r of the FF_CHAIN_PARAMETERS of the public layer, in one pass. */
FF_FN void storage_gradients(const ff_shape *shape, const window *w, lane *gradient) {
    const chain c = w->chain;
    lane flat[VARIABLES], rising[VARIABLES], limit[BOUNDS], flow[2] = {ZERO, ZERO};
    FF_UNROLLED (x, VARIABLES)
        flat[x] = rising[x] = limit[2 * x] = limit[2 * x + 1] = ZERO;
    FF_STEPS (t, &c) {
        const lane *row = step_rows(&c, t);
        FF_UNROLLED (x, VARIABLES) {
            const lane adjoint = AT(row, DELTA + x), value = chain_value(&c, row, x);
            FF_UNROLLED (side, 2)
                limit[2 * x + side] -= adjoint * limit_curvature(&c, row, t, 2 * x + side);
            if (x < ENERGY)
                flow[x % 2] += mad(adjoint, AT(row, NU), value * AT(row, DELTA + BALANCE));
            if (x < ENERGY || t + 1 < c.steps) {
                flat[x] += adjoint;
                rising[x] = mad(adjoint, value, rising[x]);
            }
        }
    }
    team_reduce(&c.team, flat, VARIABLES, 0);
    team_reduce(&c.team, rising, VARIABLES, 0);
    team_reduce(&c.team, limit, BOUNDS, 0);
    team_reduce(&c.team, flow, 2, 0);
    const lane by_start = row_at(&c, 0, DELTA + BALANCE);
    FF_UNROLLED (x, ENERGY) {
        gradient[x == CHARGE ? FF_CHARGE_COST : FF_DISCHARGE_COST] = flat[x];
        gradient[x == CHARGE ? FF_CHARGE_CURVATURE : FF_DISCHARGE_CURVATURE] = 2.0 * rising[x];
        gradient[FF_ENERGY_MIN + x] =
            only(w->limits[x], limit[2 * ENERGY + x]) + only(w->moved[x], by_start);
    }
    const lane efficiency[2] = {flow[0] * shape->step_hours,
                                flow[1] * c.beta * c.beta / shape->step_hours};
    const lane power[2] = {limit[2 * CHARGE + 1], limit[2 * DISCHARGE + 1]};
    split_override_gradient(shape, w, FF_EFFICIENCY, efficiency, gradient);
    split_override_gradient(shape, w, FF_POWER_MAX, power, gradient);
    gradient[FF_POWER_MIN] = limit[2 * CHARGE] + limit[2 * DISCHARGE];

    const lane end = row_at(&c, c.steps - 1, DELTA + ENERGY),
               stored = c.low[ENERGY] + row_at(&c, c.steps - 1, SLACK + 2 * ENERGY);
    const lane target = parameter(shape, w, FF_SOC_TARGET), bend = 2.0 * end * (stored - target);
    const mask own = is_set(shape, w, FF_TERMINAL_CURVATURE);
    gradient[FF_TERMINAL_CURVATURE] = only(own, bend);
    gradient[FF_SOC_CURVATURE] =
        2.0 * (rising[ENERGY] - target * flat[ENERGY]) + only(invert(own), bend);
    gradient[FF_SOC_TARGET] =
        -2.0 * (parameter(shape, w, FF_SOC_CURVATURE) * flat[ENERGY] +
                either(shape, w, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE) * end);
    gradient[FF_TERMINAL_VALUE] = -end * w->mean_price / shape->step_hours;
}

#endif
