/* How each parameter enters the KKT conditions.
 *
 * With F(y, θ) = 0 the conditions and K = ∂F/∂y, a parameter's seed is r = ∂F/∂θ. Its Jacobian
 * column is −K⁻¹r. For a loss with slope ℓ the adjoint is v = −K⁻¹ℓ, and the gradient is v·r.
 * A bound's seed is −z/s on its variable. */
#ifndef FF_KERNELS_MODEL_DERIVATIVE_H
#define FF_KERNELS_MODEL_DERIVATIVE_H

#include "kernels/model/learned_cost.h"

FF_HOT void set_seed(lane *row, lane charge, lane discharge, lane energy, lane balance) {
    AT(row, DELTA + CHARGE) = charge;
    AT(row, DELTA + DISCHARGE) = discharge;
    AT(row, DELTA + ENERGY) = energy;
    AT(row, DELTA + BALANCE) = balance;
}

/* 1 in the lanes where parameter k is the one in force, of an override and the value it shares. */
FF_HOT lane in_force(const ff_shape *shape, const window *w, int k, int own, int shared) {
    mask set = is_set(shape, w, own);
    return k == own ? only(set, ONE) : k == shared ? only(invert(set), ONE) : ZERO;
}

/* The seed of a cost on variable x whose slope is `flat` + `rising` x. */
FF_FN void seed_cost(const chain *c, int x, lane flat, lane rising) {
    const lane low = c->low[x];
    lane *row = c->rows;
    for (int t = c->steps; t-- > 0; row = ROW(row, FF_CHAIN_ROWS)) {
        set_seed(row, ZERO, ZERO, ZERO, ZERO);
        AT(row, DELTA + x) = mad(rising, low + AT(row, SLACK + 2 * x), flat);
    }
}

FF_FN void seed_efficiency(const ff_shape *shape, const window *w, int k) {
    const chain c = w->chain;
    const lane alpha =
        in_force(shape, w, k, FF_CHARGE_EFFICIENCY, FF_EFFICIENCY) * shape->step_hours;
    const lane beta = in_force(shape, w, k, FF_DISCHARGE_EFFICIENCY, FF_EFFICIENCY) * c.beta *
                      c.beta / shape->step_hours;
    for (int t = 0; t < c.steps; t++) {
        lane *row = step_rows(&c, t);
        set_seed(row, alpha * AT(row, NU), beta * AT(row, NU), ZERO,
                 mad(alpha, chain_value(&c, row, CHARGE), beta * chain_value(&c, row, DISCHARGE)));
    }
}

/* How hard a step's power bound pushes, for each unit of the parameter that sets it. */
FF_HOT lane limit_curvature(const chain *c, const lane *row, int t, int bound) {
    const lane curvature = barrier_curvature(row, bound);
    if (!c->available || bound / 2 == ENERGY)
        return curvature;
    /* A step with no room has both of its bounds at power_min. */
    const lane share = available_share(c, t, bound / 2);
    const mask closed = (share < 1.0) & (share * c->high[bound / 2] <= c->low[bound / 2]);
    return bound % 2 ? only(invert(closed), share * curvature)
                     : curvature + only(closed, barrier_curvature(row, bound + 1));
}

FF_FN void seed_power_limit(const chain *c, int side, lane charge, lane discharge) {
    lane *row = c->rows;
    for (int t = 0; t < c->steps; t++, row = ROW(row, FF_CHAIN_ROWS))
        set_seed(row, -charge * limit_curvature(c, row, t, 2 * CHARGE + side),
                 -discharge * limit_curvature(c, row, t, 2 * DISCHARGE + side), ZERO, ZERO);
}

FF_FN void seed_energy_limit(const window *w, int side) {
    const lane held = only(w->limits[side], -ONE);
    lane *row = w->chain.rows;
    for (int t = w->chain.steps; t-- > 0; row = ROW(row, FF_CHAIN_ROWS))
        set_seed(row, ZERO, ZERO, held * barrier_curvature(row, 2 * ENERGY + side), ZERO);
    AT(w->chain.rows, DELTA + BALANCE) = only(w->moved[side], ONE);
}

FF_FN void seed_energy_cost(const ff_shape *shape, const window *w, int k) {
    const chain *c = &w->chain;
    const lane target = parameter(shape, w, FF_SOC_TARGET);
    lane *last = step_rows(c, c->steps - 1), end;
    if (k == FF_SOC_TARGET) {
        seed_cost(c, ENERGY, -2.0 * parameter(shape, w, FF_SOC_CURVATURE), ZERO);
        end = -2.0 * either(shape, w, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE);
    } else if (k == FF_TERMINAL_VALUE) {
        seed_cost(c, ENERGY, ZERO, ZERO);
        end = -w->mean_price / shape->step_hours;
    } else {
        lane twice = splat(k == FF_SOC_CURVATURE ? 2.0 : 0.0);
        seed_cost(c, ENERGY, -twice * target, twice);
        end = in_force(shape, w, k, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE) * 2.0 *
              (chain_value(c, last, ENERGY) - target);
    }
    AT(last, DELTA + ENERGY) = end;
}

FF_FN void seed_offset(const ff_shape *shape, const window *w, int n) {
    for (int t = 0; t < shape->steps; t++) {
        lane wave[2 * FF_HARMONICS];
        wave[n] = ZERO;
        if (shape->timed)
            harmonics(shape, w, t, wave);
        set_seed(step_rows(&w->chain, t), wave[n], -wave[n], ZERO, ZERO);
    }
}

/* The barrier's slope in variable x, for each unit of softness. */
FF_HOT lane softness_slope(const lane *row, int x) {
    return per_slack(row, 2 * x + 1) - per_slack(row, 2 * x);
}

/* The damped price's slope in spike_damping is −x|x|, in terms of the damped distance x. */
FF_HOT lane damping_slope(const ff_shape *shape, const window *w, int t) {
    const lane x = AT(w->scratch, shape->map.price + t) - w->median_price;
    return -x * magnitude(x);
}

/* Writes the seed of softness or spike_damping. With `adjoint` it leaves DELTA as it is, and
 * returns its product with that seed. */
FF_FN lane expectation_seed(const ff_shape *shape, const window *w, int k, int adjoint) {
    const lane governs = only(w->chain.barrier <= parameter(shape, w, FF_SOFTNESS), ONE);
    lane mean = ZERO, product = ZERO;
    for (int t = 0; t < shape->steps; t++) {
        lane *row = step_rows(&w->chain, t), seed[VARIABLES] = {ZERO, ZERO, ZERO};
        if (k == FF_SOFTNESS) {
            FF_UNROLLED (x, VARIABLES)
                seed[x] = governs * softness_slope(row, x);
        } else if (k == FF_SPIKE_DAMPING) {
            seed[CHARGE] = damping_slope(shape, w, t);
            seed[DISCHARGE] = -seed[CHARGE];
            mean += seed[CHARGE] / (double)shape->steps;
            if (t + 1 == shape->steps)
                seed[ENERGY] = -parameter(shape, w, FF_TERMINAL_VALUE) * mean / shape->step_hours;
        }
        FF_UNROLLED (x, VARIABLES)
            product = mad(seed[x], AT(row, DELTA + x), product);
        if (!adjoint)
            set_seed(row, seed[CHARGE], seed[DISCHARGE], seed[ENERGY], ZERO);
    }
    return product;
}

/* The seed of a per-step network's weight, from the table of learned_tabulate. */
FF_FN void seed_weight(const ff_shape *shape, const window *w, int weight) {
    const int owner = weight / ff_network_size(shape->network),
              weights = shape->width - FIRST_WEIGHT;
    for (int t = 0; t < shape->steps; t++) {
        lane *row = step_rows(&w->chain, t);
        set_seed(row, ZERO, ZERO, ZERO, ZERO);
        AT(row, DELTA + (owner < ENERGY ? owner : ENERGY)) =
            AT(w->scratch, shape->map.table + t * weights + weight);
    }
}

/* Writes the seed of entry k of the parameter vector into the chain. */
FF_FN void seed_parameter(const ff_shape *shape, const window *w, int k) {
    const chain *c = &w->chain;
    switch (k) {
    case FF_DISCHARGE_COST:
    case FF_CHARGE_COST:
        seed_cost(c, k == FF_CHARGE_COST ? CHARGE : DISCHARGE, ONE, ZERO);
        break;
    case FF_DISCHARGE_CURVATURE:
    case FF_CHARGE_CURVATURE:
        seed_cost(c, k == FF_CHARGE_CURVATURE ? CHARGE : DISCHARGE, ZERO, splat(2.0));
        break;
    case FF_EFFICIENCY:
    case FF_CHARGE_EFFICIENCY:
    case FF_DISCHARGE_EFFICIENCY:
        seed_efficiency(shape, w, k);
        break;
    case FF_ENERGY_MIN:
    case FF_ENERGY_MAX:
        seed_energy_limit(w, k == FF_ENERGY_MAX);
        break;
    case FF_POWER_MIN:
        seed_power_limit(c, 0, ONE, ONE);
        break;
    case FF_POWER_MAX:
    case FF_CHARGE_MAX:
    case FF_DISCHARGE_MAX:
        seed_power_limit(c, 1, in_force(shape, w, k, FF_CHARGE_MAX, FF_POWER_MAX),
                         in_force(shape, w, k, FF_DISCHARGE_MAX, FF_POWER_MAX));
        break;
    default:
        if (k < FF_OFFSET_COS1)
            seed_energy_cost(shape, w, k);
        else if (ff_is_offset(k))
            seed_offset(shape, w, k - FF_OFFSET_COS1);
        else if (k < FF_NAMED)
            (void)expectation_seed(shape, w, k, 0);
        else
            seed_weight(shape, w, k - FIRST_WEIGHT);
    }
}

/* The gradient of offset n, given the adjoint in the chain's DELTA. */
FF_FN lane offset_gradient(const ff_shape *shape, const window *w, int n) {
    lane sum = ZERO;
    for (int t = 0; shape->timed && t < shape->steps; t++) {
        const lane *row = step_rows(&w->chain, t);
        lane wave[2 * FF_HARMONICS];
        harmonics(shape, w, t, wave);
        sum = mad(wave[n], AT(row, DELTA + CHARGE) - AT(row, DELTA + DISCHARGE), sum);
    }
    return sum;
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

/* The gradients v·r of every parameter before the offsets, in one pass. */
FF_FN void storage_gradients(const ff_shape *shape, const window *w, lane *gradient) {
    const chain c = w->chain;
    lane flat[VARIABLES], rising[VARIABLES], limit[BOUNDS], flow[2] = {ZERO, ZERO};
    FF_UNROLLED (x, VARIABLES)
        flat[x] = rising[x] = limit[2 * x] = limit[2 * x + 1] = ZERO;
    for (int t = 0; t < c.steps; t++) {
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
    FF_UNROLLED (x, ENERGY) {
        gradient[x == CHARGE ? FF_CHARGE_COST : FF_DISCHARGE_COST] = flat[x];
        gradient[x == CHARGE ? FF_CHARGE_CURVATURE : FF_DISCHARGE_CURVATURE] = 2.0 * rising[x];
        gradient[FF_ENERGY_MIN + x] = only(w->limits[x], limit[2 * ENERGY + x]) +
                                      only(w->moved[x], AT(c.rows, DELTA + BALANCE));
    }
    const lane efficiency[2] = {flow[0] * shape->step_hours,
                                flow[1] * c.beta * c.beta / shape->step_hours};
    const lane power[2] = {limit[2 * CHARGE + 1], limit[2 * DISCHARGE + 1]};
    split_override_gradient(shape, w, FF_EFFICIENCY, efficiency, gradient);
    split_override_gradient(shape, w, FF_POWER_MAX, power, gradient);
    gradient[FF_POWER_MIN] = limit[2 * CHARGE] + limit[2 * DISCHARGE];

    const lane *last = step_rows(&c, c.steps - 1), end = AT(last, DELTA + ENERGY);
    const lane target = parameter(shape, w, FF_SOC_TARGET),
               bend = 2.0 * end * (chain_value(&c, last, ENERGY) - target);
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
