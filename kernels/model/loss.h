/* A window's squared error, and the sums that the optimiser needs of it.
 * Residuals and Jacobian columns are indexed [channel][step], and are zero where nothing was seen.
 */
#ifndef FF_KERNELS_MODEL_LOSS_H
#define FF_KERNELS_MODEL_LOSS_H

#include "kernels/model/derivative.h"

FF_HOT void put_sum(const ff_window_set *work, const window *w, mask chosen, int entry,
                    lane value) {
    scatter(chosen, work->sums, w->slot, (size_t)ff_sum_width(&work->shape), (size_t)entry, value);
}

FF_HOT lane *jacobian_column(const ff_shape *shape, const window *w, int column) {
    return ROW(w->scratch, shape->map.jacobian + column * shape->channels * shape->steps);
}

/* Copies the solution's charge and discharge, or its net power, into the residual rows. */
FF_FN void loss_take_schedule(const ff_shape *shape, const window *w) {
    const chain c = w->chain;
    lane *out = ROW(w->scratch, shape->map.residual);
    for (int t = 0, both = shape->channels == 2; t < c.steps; t++) {
        lane p = chain_value(&c, step_rows(&c, t), CHARGE),
             d = chain_value(&c, step_rows(&c, t), DISCHARGE);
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
    for (int channel = 0, i = 0; channel < shape->channels; channel++) {
        const double *table = work->data.observed[channel];
        lane earlier = ZERO;
        for (int t = 0; t < steps; t++, i++) {
            lane observed = gather(table, w->source, (size_t)steps, (size_t)t);
            mask seen = is_finite(observed);
            lane r = AT(residual, i) = only(seen, AT(residual, i) - observed);
            count += AT(weight, i) = only(seen, ONE);
            loss += r * r;
            fourth = mad(r * r, r * r, fourth);
            lagged = mad(r, earlier, lagged);
            earlier = r;
        }
    }
    put_sum(work, w, w->wanted, FF_SUM_LOSS, loss);
    put_sum(work, w, w->wanted, FF_SUM_COUNT, count);
    put_sum(work, w, w->wanted, FF_SUM_FAILED, only(invert(window_solved(w)), ONE));
    put_sum(work, w, w->wanted, FF_SUM_FOURTH, fourth);
    put_sum(work, w, w->wanted, FF_SUM_LAGGED, lagged);
}

/* Keeps the chain's DELTA as a Jacobian column. */
FF_FN void loss_take_column(const ff_shape *shape, const window *w, int column) {
    const int steps = shape->steps, both = shape->channels == 2;
    const lane *weight = ROW(w->scratch, shape->map.weight), *row = w->chain.rows;
    lane *out = jacobian_column(shape, w, column);
    for (int t = 0; t < steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
        lane p = AT(row, DELTA + CHARGE), d = AT(row, DELTA + DISCHARGE);
        AT(out, t) = AT(weight, t) * (both ? p : d - p);
        if (both)
            AT(out, steps + t) = AT(weight, steps + t) * d;
    }
}

/* Turns the seed in DELTA into a Jacobian column, without storing the steps of the direction. */
FF_FN void loss_sweep_column(const ff_shape *shape, const window *w, int column) {
    const lane alpha = w->chain.alpha, beta = w->chain.beta;
    const int steps = shape->steps, both = shape->channels == 2;
    const lane *weight = ROW(w->scratch, shape->map.weight), *row = w->chain.rows;
    lane *out = jacobian_column(shape, w, column), delta[BALANCE + 1] = {ZERO, ZERO, ZERO, ZERO};
    chain_sweep_back(&w->chain);
    for (int t = 0; t < steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
        sweep_forward(row, alpha, beta, delta);
        AT(out, t) = AT(weight, t) * (both ? delta[CHARGE] : delta[DISCHARGE] - delta[CHARGE]);
        if (both)
            AT(out, steps + t) = AT(weight, steps + t) * delta[DISCHARGE];
    }
}

enum { TILE = 3 };

/* The products of TILE columns from `k` with TILE from `j`. The residual is the column before the
 * first, and those past the last repeat it. */
FF_HOT void multiply_tile(const ff_shape *shape, const window *w, int k, int j,
                          lane sum[TILE][TILE]) {
    const lane *left[TILE], *right[TILE];
    FF_UNROLLED (a, TILE) {
        const int last = shape->columns - 1;
        left[a] = k + a < 0 ? ROW(w->scratch, shape->map.residual)
                            : jacobian_column(shape, w, k + a < last ? k + a : last);
        right[a] = j + a < 0 ? ROW(w->scratch, shape->map.residual)
                             : jacobian_column(shape, w, j + a < last ? j + a : last);
        FF_UNROLLED (b, TILE)
            sum[a][b] = ZERO;
    }
    for (int i = 0, length = shape->channels * shape->steps; i < length; i++)
        FF_UNROLLED (a, TILE)
            FF_UNROLLED (b, TILE)
                sum[a][b] = mad(AT(left[a], i), AT(right[b], i), sum[a][b]);
}

/* Reports Jᵀr and JᵀJ for the lanes that asked for a Jacobian. */
FF_FN void loss_normal_equations(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    const size_t width = (size_t)ff_sum_width(shape);
    const int matrix = FF_SUM_HEADER + shape->free_count;
    double *out[FF_LANES];

    FF_EACH_LANE (i)
        out[i] = LANE(w->want, i) == (double)FF_WANT_JACOBIAN
                     ? work->sums + (size_t)w->slot[i] * width
                     : NULL;
    for (int k = 0; k < shape->columns; k += TILE)
        for (int j = -1; j < k + TILE && j < shape->columns; j += TILE) {
            lane sum[TILE][TILE];
            multiply_tile(shape, w, k, j, sum);
            FF_UNROLLED (a, TILE)
                FF_UNROLLED (b, TILE) {
                    const int entry =
                        j + b < 0 ? FF_SUM_HEADER + k + a : matrix + ff_triangle(k + a) + j + b;
                    if (k + a < shape->columns && j + b <= k + a)
                        FF_EACH_LANE (i) {
                            if (out[i])
                                out[i][entry] = LANE(sum[a][b], i);
                        }
                }
        }
}

/* Seeds the adjoint with the slope of half the squared error. */
FF_FN void loss_seed(const ff_shape *shape, const window *w) {
    const lane *r = ROW(w->scratch, shape->map.residual);
    for (int t = 0, steps = shape->steps; t < steps; t++) {
        if (shape->channels == 2)
            set_seed(step_rows(&w->chain, t), AT(r, t), AT(r, steps + t), ZERO, ZERO);
        else
            set_seed(step_rows(&w->chain, t), -AT(r, t), AT(r, t), ZERO, ZERO);
    }
}

/* Reports Jᵀr from the adjoint, for the lanes that asked for a gradient. */
FF_FN void loss_gradient(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    if (shape->cost != FF_COST_QUADRATIC)
        learned_weight_gradients(shape, w);
    lane storage[FF_OFFSET_COS1];
    storage_gradients(shape, w, storage);
    for (int i = 0; i < shape->free_count; i++) {
        int k = work->free_index[i];
        put_sum(work, w, w->want == (double)FF_WANT_GRADIENT, FF_SUM_HEADER + i,
                k < FF_OFFSET_COS1 ? storage[k]
                : ff_is_offset(k)  ? offset_gradient(shape, w, k - FF_OFFSET_COS1)
                : k < FF_NAMED     ? expectation_seed(shape, w, k, 1)
                                   : AT(w->scratch, shape->map.table + k - FIRST_WEIGHT));
    }
}

#endif
