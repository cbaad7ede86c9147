/* The kernels over windows on the chain solver: train, forecast, and differentiate a forecast. */
#ifndef FF_KERNELS_MODEL_EVALUATE_H
#define FF_KERNELS_MODEL_EVALUATE_H

#include "kernels/chain/solve.h"
#include "kernels/model/loss.h"

FF_FN void window_begin(const ff_window_set *work, window *w) {
    window_pose(work, w);
    window_start(w);
    if (work->shape.cost != FF_COST_QUADRATIC)
        learned_begin(&work->shape, w);
}

/* Moves the exclusive lanes in `settled` a stage on, as chain/exclusive.h describes, and returns
 * those that need another solve. A learned cost has no chord, and only closes directions. */
FF_FN mask window_separate_directions(const ff_shape *shape, window *w, mask settled) {
    chain *c = &w->chain;
    settled &= (optional_parameter(shape, w, FF_EXCLUSIVE) > 0.0) & (c->barrier <= 0.0);
    if (!any_lane(settled))
        return no_lanes();
    const mask again = settled & (w->chords | chain_does_both(c));
    if (!any_lane(again))
        return again;
    if (!c->available)
        window_limit_by_step(shape, w, NULL);
    const mask closing =
        shape->cost == FF_COST_QUADRATIC ? again & (w->chords | w->rounded) : again;
    w->chords = (w->chords | again) & invert(closing);
    w->rounded |= closing;
    if (shape->cost == FF_COST_QUADRATIC)
        window_costs(shape, w);
    chain_close_directions(c, closing);
    put(again, &w->rounds, ZERO);
    return again;
}

/* After a solve by either solver, decides which lanes stay live: those whose warm start failed,
 * those whose learned cost needs another round, and those that must separate their directions. */
FF_FN void window_advance(const ff_shape *shape, window *w) {
    mask solved = w->live & window_solved(w), retry = w->live & w->warm & invert(solved);
    w->live = retry;
    if (shape->cost != FF_COST_QUADRATIC) {
        mask again = learned_advance(shape, w, solved);
        w->live |= again;
        w->warm |= again;
        if (any_lane(again)) {
            learned_expand(shape, w);
            chain_leave_bounds(&w->chain, again);
        }
    }
    const mask cold =
        retry | window_separate_directions(shape, w, solved & window_solved(w) & invert(w->live));
    w->live |= cold;
    w->warm &= invert(cold);
    if (any_lane(cold))
        chain_start_cold(&w->chain, cold);
}

FF_FN void window_solve(const ff_window_set *work, window *w) {
    window_begin(work, w);
    do {
        chain_solve(&w->chain, w->live);
        window_advance(&work->shape, w);
    } while (any_lane(w->live));
    /* Lanes that finished early were expanded again beside the others, so all must be. */
    if (work->shape.cost == FF_COST_STEP_NETWORK) {
        learned_expand(&work->shape, w);
        chain_factor(&w->chain);
    }
}

/* Everything of an evaluation that needs no further KKT solve. */
FF_FN void window_score(const ff_window_set *work, const window *w) {
    chain_save(&w->chain, window_solved(w) & invert(w->rounded), w->saved);
    loss_take_schedule(&work->shape, w);
    loss_measure(work, w);
    if (work->shape.cost == FF_COST_STEP_NETWORK && work->shape.columns > work->shape.probed &&
        any_lane(w->want == (double)FF_WANT_JACOBIAN))
        learned_tabulate(&work->shape, w);
}

FF_FN void kernel_evaluate(const ff_window_set *work, int index) {
    const ff_shape *shape = &work->shape;
    window w;
    window_locate(work, index, &w);
    if (!any_lane(w.wanted))
        return;
    window_solve(work, &w);
    window_score(work, &w);
    if (any_lane(w.want == (double)FF_WANT_JACOBIAN)) {
        for (int k = 0; k < shape->columns; k++) {
            seed_parameter(shape, &w, work->free_index[k]);
            loss_sweep_column(shape, &w, k);
        }
        loss_normal_equations(work, &w);
    }
    if (any_lane(w.want == (double)FF_WANT_GRADIENT)) {
        loss_seed(shape, &w);
        chain_sweep(&w.chain);
        loss_gradient(work, &w);
    }
}

/* Writes a value for the solved lanes, and NaN for those that were not solved. */
FF_HOT void put_result(const window *w, double *table, int width, int column, lane value) {
    scatter(w->wanted, table, w->slot, (size_t)width, (size_t)column,
            pick(window_solved(w), value, splat((double)NAN)));
}

FF_FN void window_report_outcome(const ff_window_set *work, const window *w) {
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
    lane sum = ZERO, e = ZERO;
    for (int t = 0; t < c->steps; t++) {
        const lane *row = step_rows(c, t);
        FF_UNROLLED (x, ENERGY) {
            lane value = chain_value(c, row, x);
            sum += value * mad(0.5 * AT(row, CURVATURE + x), value, AT(row, LINEAR + x));
        }
        e = chain_value(c, row, ENERGY);
        sum += 0.5 * AT(row, CURVATURE + ENERGY) * (e - target) * (e - target);
    }
    return shape->step_hours * sum - parameter(shape, w, FF_TERMINAL_VALUE) * w->mean_price * e;
}

FF_FN void window_report(const ff_window_set *work, const window *report) {
    const window local = *report, *w = &local;
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    const lane worth = splat(-shape->step_hours);
    FF_UNROLLED (x, FF_OUTPUTS) {
        double *table = work->output[x];
        for (int t = 0; table && t < c->steps; t++) {
            const lane *row = step_rows(c, t);
            lane value =
                x == FF_OUT_VALUE ? worth * AT(row, NU) : chain_value(c, row, x % VARIABLES);
            if (c->available && x < ENERGY) /* a closed box is not quite closed to the solver */
                put(available_share(c, t, x) <= 0.0, &value, c->low[x % VARIABLES]);
            put_result(w, table, c->steps, t, value);
        }
    }
    if (work->objective)
        put_result(w, work->objective, 1, 0, window_objective(shape, w));
    window_report_outcome(work, w);
}

/* Gradients of Σ upstream · schedule, for the parameters before the offsets, the prices and the
 * start. */
FF_FN void window_differentiate(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    const int steps = c->steps;
    for (int t = 0; t < steps; t++) {
        lane slope[VARIABLES];
        FF_UNROLLED (x, VARIABLES)
            slope[x] = work->upstream[x]
                           ? gather(work->upstream[x], w->slot, (size_t)steps, (size_t)t)
                           : ZERO;
        set_seed(step_rows(c, t), slope[CHARGE], slope[DISCHARGE], slope[ENERGY], ZERO);
    }
    chain_sweep(c);
    if (work->theta_gradient) {
        lane gradient[FF_OFFSET_COS1];
        storage_gradients(shape, w, gradient);
        for (int k = 0; k < FF_OFFSET_COS1; k++)
            put_result(w, work->theta_gradient, FF_OFFSET_COS1, k, gradient[k]);
    }
    const lane through_mean = parameter(shape, w, FF_TERMINAL_VALUE) *
                              AT(step_rows(c, steps - 1), DELTA + ENERGY) /
                              (shape->step_hours * steps);
    for (int t = 0; work->price_gradient && t < steps; t++) {
        const lane *row = step_rows(c, t);
        put_result(w, work->price_gradient, steps, t,
                   AT(row, DELTA + CHARGE) - AT(row, DELTA + DISCHARGE) - through_mean);
    }
    if (work->start_gradient)
        put_result(w, work->start_gradient, 1, 0,
                   only(invert(w->moved[0] | w->moved[1]), AT(c->rows, DELTA + BALANCE)));
}

/* One sweep for each price. A damped price's effect on its window's median is left out. */
FF_FN void window_respond(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const chain *c = &w->chain;
    const int steps = c->steps;
    const lane through_mean = -parameter(shape, w, FF_TERMINAL_VALUE) / (shape->step_hours * steps),
               damping = optional_parameter(shape, w, FF_SPIKE_DAMPING);
    for (int k = 0; k < steps; k++) {
        const lane left = 1.0 - damping * magnitude(AT(w->scratch, shape->map.price + k) -
                                                    w->median_price),
                   slope = left * left;
        for (int t = 0; t < steps; t++)
            set_seed(step_rows(c, t), t == k ? slope : ZERO, t == k ? -slope : ZERO,
                     t + 1 == steps ? slope * through_mean : ZERO, ZERO);
        chain_sweep(c);
        for (int t = 0; t < steps; t++)
            put_result(w, work->response, steps * steps, k * steps + t,
                       AT(step_rows(c, t), DELTA + DISCHARGE) -
                           AT(step_rows(c, t), DELTA + CHARGE));
    }
}

/* May also differentiate, while the factors are at hand. */
FF_FN void kernel_forecast(const ff_window_set *work, int differentiate, int index) {
    window w;
    window_locate(work, index, &w);
    window_solve(work, &w);
    window_report(work, &w);
    if (w.saved)
        chain_save(&w.chain, window_solved(&w), w.saved);
    if (differentiate)
        window_differentiate(work, &w);
    if (work->response)
        window_respond(work, &w);
}

/* Differentiates an earlier forecast from its saved iterate. */
FF_FN void kernel_backward(const ff_window_set *work, int index) {
    window w;
    window_locate(work, index, &w);
    window_pose(work, &w);
    FF_EACH_LANE (i)
        LANE(w.chain.outcome, i) = work->outcome[w.slot[i]];
    chain_restore(&w.chain, w.saved);
    chain_factor(&w.chain);
    window_differentiate(work, &w);
}

#endif
