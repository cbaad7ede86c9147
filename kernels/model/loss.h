/* A window's squared error, and the sums that the optimiser needs of it.
 * Residuals are indexed [channel][step], and are zero where nothing was seen.
 */
#ifndef FF_KERNELS_MODEL_LOSS_H
#define FF_KERNELS_MODEL_LOSS_H

#include "kernels/model/derivative.h"

FF_HOT void put_sum(const ff_window_set *work, const window *w, mask chosen, int entry,
                    lane value) {
    if (team_leads(&w->chain.team))
        scatter(chosen, work->sums, w->slot, (size_t)ff_sum_width(&work->shape), (size_t)entry,
                value);
}

/* Copies the solution's charge and discharge, or its net power, into the residual rows. */
FF_FN void loss_take_schedule(const ff_shape *shape, const window *w) {
    const chain c = w->chain;
    lane *out = ROW(w->scratch, shape->map.residual);
    const int both = shape->channels == 2;
    FF_STEPS (t, &c) {
        lane p = chain_value(&c, t, CHARGE), d = chain_value(&c, t, DISCHARGE);
        AT(out, t) = both ? p : d - p;
        if (both)
            AT(out, c.steps + t) = d;
    }
}

/* Turns the schedule in the residual rows into residuals, and reports the window's loss. */
FF_FN void loss_measure(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const int steps = shape->steps;
    lane *residual = ROW(w->scratch, shape->map.residual),
         *weight = ROW(w->scratch, shape->map.weight);
    lane loss = ZERO, count = ZERO, fourth = ZERO, lagged = ZERO;
    for (int channel = 0; channel < shape->channels; channel++) {
        const double *table = work->data.series[ff_channel_series(shape->channels, channel)];
        lane earlier = ZERO;
        window_gather(w, table, w->source, steps, ROW(weight, channel * steps));
        FF_STEPS (t, &w->chain) {
            const int i = channel * steps + t;
            const lane observed = AT(weight, i);
            mask seen = is_finite(observed);
            lane r = AT(residual, i) = only(seen, AT(residual, i) - observed);
            count += AT(weight, i) = only(seen, ONE);
            loss += r * r;
            fourth = mad(r * r, r * r, fourth);
            lagged = mad(r, earlier, lagged);
            earlier = r;
        }
#if FF_ON_CHIP /* The step before is another member's. */
        lagged = mad(earlier, team_neighbour(&w->chain.team, EARLIER, earlier, ZERO), lagged);
#endif
    }
    lane sums[] = {loss, count, fourth, lagged};
    team_reduce(&w->chain.team, sums, 4, 0);
    put_sum(work, w, w->wanted, FF_SUM_LOSS, sums[0]);
    put_sum(work, w, w->wanted, FF_SUM_COUNT, sums[1]);
    put_sum(work, w, w->wanted, FF_SUM_FAILED, only(invert(window_solved(w)), ONE));
    put_sum(work, w, w->wanted, FF_SUM_FOURTH, sums[2]);
    put_sum(work, w, w->wanted, FF_SUM_LAGGED, sums[3]);
}

/* Seeds the adjoint with the slope of half the squared error. */
FF_FN void loss_seed(const ff_shape *shape, const window *w) {
    const lane *r = ROW(w->scratch, shape->map.residual);
    const int steps = shape->steps;
    FF_STEPS (t, &w->chain) {
        if (shape->channels == 2)
            chain_set_seed(&w->chain, t, chain_cost_seed(AT(r, t), AT(r, steps + t), ZERO));
        else
            chain_set_seed(&w->chain, t, chain_cost_seed(-AT(r, t), AT(r, t), ZERO));
    }
}

/* Reports Jᵀr from the adjoint, for the lanes that asked for a gradient. */
FF_FN void loss_gradient(const ff_window_set *work, const window *w, const chain_gradients *sums) {
    const ff_shape *shape = &work->shape;
    if (has_network(shape))
        learned_weight_gradients(shape, w);
    lane storage[FF_CHAIN_PARAMETERS];
    storage_gradients(shape, w, sums, storage);
    for (int i = 0; i < shape->free_count; i++) {
        int k = work->free_index[i];
        put_sum(work, w, w->want == (double)FF_WANT_GRADIENT, FF_SUM_HEADER + i,
                k < FF_CHAIN_PARAMETERS ? entry_of(storage, FF_CHAIN_PARAMETERS, k)
                : k < FF_NAMED          ? parameter_gradient(shape, w, k)
                                        : AT(w->scratch, shape->map.table + k - FIRST_WEIGHT));
    }
}

#endif
