/* The kernels that forecast: a solved window's schedule, and the derivatives of that. */
#ifndef FF_KERNELS_MODEL_FORECAST_H
#define FF_KERNELS_MODEL_FORECAST_H

#include "kernels/model/derivative.h"

/* Writes a value for the solved lanes, and NaN for those that were not solved. */
FF_HOT void put_result(const window *w, double *table, int width, int column, lane value) {
    scatter(w->wanted, table, w->slot, (size_t)width, (size_t)column,
            pick(window_solved(w), value, splat((double)NAN)));
}

/* The same for a value that every member of the team has. */
FF_HOT void put_common(const window *w, double *table, int width, int column, lane value) {
    if (team_leads(&w->chain.team))
        put_result(w, table, width, column, value);
}

FF_FN void window_report_outcome(const ff_window_set *work, const window *w) {
    if (!team_leads(&w->chain.team))
        return;
    FF_EACH_LANE (i) {
        if (LANE(w->wanted, i))
            work->outcome[w->slot[i]] = (int)LANE(w->chain.outcome, i);
        if (LANE(w->wanted, i) && work->rounds)
            work->rounds[w->slot[i]] = (int)LANE(w->rounds, i);
    }
}

/* The objective of the model with named parameters only. */
FF_FN lane window_objective(const ff_shape *shape, const window *w) {
    const chain *c = &w->chain;
    const lane target = parameter(shape, w, FF_SOC_TARGET);
    lane sum = ZERO;
    FF_STEPS (t, c) {
        FF_UNROLLED (x, ENERGY) {
            lane value = chain_value(c, t, x);
            sum += value * mad(0.5 * chain_curvature(c, t, x), value, chain_linear_cost(c, t, x));
        }
        const lane e = chain_value(c, t, ENERGY);
        sum += 0.5 * chain_curvature(c, t, ENERGY) * (e - target) * (e - target);
    }
    const lane stored = chain_final_energy(c);
    return shape->step_hours * team_sum(&c->team, sum) -
           parameter(shape, w, FF_TERMINAL_VALUE) * w->mean_price * stored;
}

FF_FN void window_report(const ff_window_set *work, const window *report) {
    const window local = *report, *w = &local;
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    FF_UNROLLED (x, VARIABLES) {
        double *table = work->output[x];
        if (table)
            FF_STEPS (t, c)
                put_result(w, table, c->steps, t, chain_scheduled(c, t, x));
    }
    double *values = work->output[FF_OUT_VALUE];
    const lane hours = splat(shape->step_hours);
    if (values)
        FF_STEPS (t, c)
            put_result(w, values, c->steps, t, hours * chain_energy_value(c, t));
    if (work->objective)
        put_common(w, work->objective, 1, 0, window_objective(shape, w));
    window_report_outcome(work, w);
}

/* Gradients of Σ upstream · schedule, for the parameters of the public layer, the prices and the
 * start. */
FF_FN void window_differentiate(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    const int steps = c->steps;
    FF_STEPS (t, c) {
        lane slope[VARIABLES];
        FF_UNROLLED (x, VARIABLES)
            slope[x] = work->upstream[x]
                           ? gather(work->upstream[x], w->slot, (size_t)steps, (size_t)t)
                           : ZERO;
        chain_set_seed(c, t, chain_cost_seed(slope[CHARGE], slope[DISCHARGE], slope[ENERGY]));
    }
    chain_back_solve(c);
    if (work->theta_gradient) {
        lane gradient[FF_CHAIN_PARAMETERS];
        storage_gradients(shape, w, gradient);
        FF_UNROLLED (k, FF_CHAIN_PARAMETERS)
            put_common(w, work->theta_gradient, FF_CHAIN_PARAMETERS, k, gradient[k]);
    }
    const lane through_mean = parameter(shape, w, FF_TERMINAL_VALUE) * chain_final_direction(c) /
                              (shape->step_hours * steps);
    if (work->price_gradient)
        FF_STEPS (t, c)
            put_result(w, work->price_gradient, steps, t,
                       chain_direction(c, t, CHARGE) - chain_direction(c, t, DISCHARGE) -
                           through_mean);
    if (work->start_gradient)
        put_common(w, work->start_gradient, 1, 0,
                   only(invert(w->moved[0] | w->moved[1]), chain_start_gradient(c)));
}

/* Reports the slope of each step's net power in each price, by one back-solve for each price.
 * Where prices are damped, a price's effect on its window's median is left out. */
FF_FN void window_respond(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    const int steps = c->steps;
    const lane through_mean = -parameter(shape, w, FF_TERMINAL_VALUE) / (shape->step_hours * steps),
               damping = optional_parameter(shape, w, FF_SPIKE_DAMPING);
    team_sync(&c->team);
    for (int k = 0; k < steps; k++) {
        const lane left = 1.0 - damping * magnitude(AT(w->scratch, shape->map.price + k) -
                                                    w->median_price),
                   slope = left * left;
        FF_STEPS (t, c)
            chain_set_seed(c, t,
                           chain_cost_seed(t == k ? slope : ZERO, t == k ? -slope : ZERO,
                                           t + 1 == steps ? slope * through_mean : ZERO));
        chain_back_solve(c);
        FF_STEPS (t, c)
            put_result(w, work->response, steps * steps, k * steps + t,
                       chain_direction(c, t, DISCHARGE) - chain_direction(c, t, CHARGE));
    }
}

/* Reports a solved window, and any derivatives that were asked for with it. */
FF_FN void solved_forecast(const ff_window_set *work, int differentiate, const window *w) {
    window_report(work, w);
    if (w->saved)
        chain_save(&w->chain, window_solved(w), w->saved);
    if (differentiate)
        window_differentiate(work, w);
    if (work->response)
        window_respond(work, w);
}

/* Differentiates an earlier forecast from its saved solution. */
FF_FN void window_backward(const ff_window_set *work, window *w) {
    window_pose(work, w);
    FF_EACH_LANE (i)
        LANE(w->chain.outcome, i) = work->outcome[w->slot[i]];
    chain_load(&w->chain, w->saved);
    chain_prepare_derivatives(&w->chain);
    window_differentiate(work, w);
}

FF_FN void kernel_backward(const ff_window_set *work, int index) {
    window w;
    window_locate(work, index, &w);
    window_backward(work, &w);
}

#endif
