/* The kernels that forecast: a solved window's schedule, and the derivatives of that. */
#ifndef FF_KERNELS_MODEL_FORECAST_H
#define FF_KERNELS_MODEL_FORECAST_H

#include "kernels/model/derivative.h"

/* Writes a value for the solved lanes, and NaN for those that were not solved. */
FF_HOT void put_result(const window *w, double *table, int width, int column, lane value) {
    scatter(w->wanted, table, w->slot, (size_t)width, (size_t)column,
            pick(window_solved(w), value, splat((double)NAN)));
}

/* Where each lane's row of a table begins, or NULL for a lane that is not wanted. */
FF_HOT void wanted_rows(const window *w, double *table, int width, double **rows) {
    FF_EACH_LANE (i)
        rows[i] = LANE(w->wanted, i) ? table + (size_t)w->slot[i] * (size_t)width : NULL;
}

/* What a window reports for each step. */
typedef enum {
    REPORT_SCHEDULE, /* plus the variable */
    REPORT_VALUE = REPORT_SCHEDULE + VARIABLES,
    REPORT_NET_DIRECTION,
    REPORT_PRICE_GRADIENT
} step_report;

/* `term` is what the report needs besides the chain. */
FF_HOT lane reported_at(const chain *c, int t, int report, lane term) {
    switch (report) {
    case REPORT_VALUE:
        return term * chain_energy_value(c, t);
    case REPORT_NET_DIRECTION:
        return chain_direction(c, t, DISCHARGE) - chain_direction(c, t, CHARGE);
    case REPORT_PRICE_GRADIENT:
        return chain_direction(c, t, CHARGE) - chain_direction(c, t, DISCHARGE) - term;
    default:
        return chain_scheduled(c, t, report - REPORT_SCHEDULE);
    }
}

/* The same for every step, from a row's column `first` on. The table may be NULL. */
FF_HOT void put_steps(const window *w, double *table, int width, int first, int report, lane term) {
    const chain c = w->chain;
    if (!table)
        return;
    if (!fills_a_square(c.steps)) {
        FF_STEPS (t, &c)
            put_result(w, table, width, first + t, reported_at(&c, t, report, term));
        return;
    }
    const mask solved = window_solved(w);
    double *rows[FF_LANES];
    wanted_rows(w, table + first, width, rows);
    FF_EACH_SQUARE (t, c.steps) {
        lane square[FF_LANES];
        FF_EACH_LANE (i)
            square[i] = pick(solved, reported_at(&c, t + i, report, term), splat((double)NAN));
        scatter_square(rows, t, square);
    }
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

FF_FN void window_report(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    FF_UNROLLED (x, VARIABLES)
        put_steps(w, work->output[x], shape->steps, 0, REPORT_SCHEDULE + x, ZERO);
    put_steps(w, work->output[FF_OUT_VALUE], shape->steps, 0, REPORT_VALUE,
              splat(shape->step_hours));
    if (work->objective)
        put_common(w, work->objective, 1, 0, window_objective(shape, w));
    window_report_outcome(work, w);
}

FF_FN void report_theta_gradient(const ff_window_set *work, const window *w,
                                 const chain_gradients *sums) {
    lane gradient[FF_CHAIN_PARAMETERS];
    storage_gradients(&work->shape, w, sums, gradient);
    if (!fills_a_square(FF_CHAIN_PARAMETERS)) {
        FF_UNROLLED (k, FF_CHAIN_PARAMETERS)
            put_common(w, work->theta_gradient, FF_CHAIN_PARAMETERS, k, gradient[k]);
        return;
    }
    const mask solved = window_solved(w);
    double *rows[FF_LANES];
    wanted_rows(w, work->theta_gradient, FF_CHAIN_PARAMETERS, rows);
    FF_EACH_SQUARE (k, FF_CHAIN_PARAMETERS) {
        lane square[FF_LANES];
        FF_EACH_LANE (i)
            square[i] = pick(solved, gradient[k + i], splat((double)NAN));
        scatter_square(rows, k, square);
    }
}

/* Seeds the adjoint with the slopes that the caller gave. */
FF_FN void seed_upstream(const ff_window_set *work, const window *w) {
    const chain c = w->chain;
    if (!fills_a_square(c.steps)) {
        FF_STEPS (t, &c) {
            lane slope[VARIABLES];
            FF_UNROLLED (x, VARIABLES)
                slope[x] = work->upstream[x]
                               ? gather(work->upstream[x], w->slot, (size_t)c.steps, (size_t)t)
                               : ZERO;
            chain_set_seed(&c, t, chain_cost_seed(slope[CHARGE], slope[DISCHARGE], slope[ENERGY]));
        }
        return;
    }
    FF_EACH_SQUARE (t, c.steps) {
        lane slope[VARIABLES][FF_LANES];
        FF_UNROLLED (x, VARIABLES) {
            FF_EACH_LANE (i)
                slope[x][i] = ZERO;
            if (work->upstream[x])
                gather_square(work->upstream[x], w->slot, c.steps, t, slope[x]);
        }
        FF_EACH_LANE (i)
            chain_set_seed(
                &c, t + i,
                chain_cost_seed(slope[CHARGE][i], slope[DISCHARGE][i], slope[ENERGY][i]));
    }
}

/* Gradients of Σ upstream · schedule, for the parameters of the public layer, the prices and the
 * start. */
FF_FN void window_differentiate(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    const int steps = c->steps;
    seed_upstream(work, w);
    if (work->theta_gradient) {
        chain_gradients sums;
        chain_solve_gradients(c, &sums);
        report_theta_gradient(work, w, &sums);
    } else {
        chain_back_solve(c);
    }
    const lane through_mean = parameter(shape, w, FF_TERMINAL_VALUE) * chain_final_direction(c) /
                              (shape->step_hours * steps);
    put_steps(w, work->price_gradient, steps, 0, REPORT_PRICE_GRADIENT, through_mean);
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
        put_steps(w, work->response, steps * steps, k * steps, REPORT_NET_DIRECTION, ZERO);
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
    if (work->route && FF_BISECTION)
        window_keep_own(work, w);
    if (!any_lane(w->wanted))
        return;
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
