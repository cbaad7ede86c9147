/* The Jacobian of a window's residuals, and the normal equations Jᵀr and JᵀJ that it gives.
 * A column is indexed like the residuals, and is zero where nothing was seen. */
#ifndef FF_KERNELS_MODEL_JACOBIAN_H
#define FF_KERNELS_MODEL_JACOBIAN_H

#include "kernels/model/loss.h"

/* Column −1 is the residual. */
FF_HOT lane *jacobian_column(const ff_shape *shape, const window *w, int column) {
    return ROW(w->scratch, column < 0 ? shape->map.residual
                                      : shape->map.jacobian + column * ff_column_rows(shape));
}

/* The place among a window's sums of column k times column j, for j ≤ k. */
FF_HOT int product_entry(const ff_shape *shape, int k, int j) {
    return FF_SUM_HEADER + (j < 0 ? k : shape->free_count + ff_triangle(k) + j);
}

FF_HOT void put_column_step(lane *out, const lane *weight, int steps, int channels, int t,
                            const lane *delta) {
    AT(out, t) = AT(weight, t) * (channels == 2 ? delta[CHARGE] : delta[DISCHARGE] - delta[CHARGE]);
    if (channels == 2)
        AT(out, steps + t) = AT(weight, steps + t) * delta[DISCHARGE];
}

/* Keeps the chain's direction as a column. */
FF_FN void jacobian_take_column(const ff_shape *shape, const window *w, int column) {
    FF_STEPS (t, &w->chain) {
        const lane delta[] = {chain_direction(&w->chain, t, CHARGE),
                              chain_direction(&w->chain, t, DISCHARGE)};
        put_column_step(jacobian_column(shape, w, column), ROW(w->scratch, shape->map.weight),
                        shape->steps, shape->channels, t, delta);
    }
}

#if FF_ON_CHIP

/* Reports column k, which lies at `place`, times the `count` columns from `first` on, which lie at
 * the start of the panel. With `residual` it is also multiplied by that. Each product is shared
 * among as many neighbouring members as can be spared for it. */
FF_FN void multiply_by_panel(const ff_window_set *work, const window *w, int k, int place,
                             int first, int count, int residual) {
    const ff_shape *shape = &work->shape;
    const team *group = &w->chain.team;
    const lane *column = jacobian_column(shape, w, place);
    int parts = team_width(group);
    while (parts > 1 && parts * (count + residual) > group->size)
        parts /= 2;
    for (int done = -residual; done < count; done += group->size / parts) {
        const int j = done + group->rank / parts, part = group->rank % parts;
        const lane *other = jacobian_column(shape, w, j < count ? j : 0);
        lane sum = ZERO;
        for (int i = part; j < count && i < shape->channels * shape->steps; i += parts)
            sum = mad(column[i], other[i], sum);
        for (int reach = parts / 2; reach > 0; reach /= 2)
            sum += __shfl_xor_sync(group->members, sum, reach, FF_WARP);
        if (j < count && part == 0)
            work->sums[(size_t)w->slot[0] * (size_t)ff_sum_width(shape) +
                       product_entry(shape, k, j < 0 ? j : first + j)] = sum;
    }
}

/* Shared memory holds a panel of columns. Those after it pass through the spare place, and are
 * found again when their own panel comes. */
FF_FN void jacobian_report(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    for (int first = 0; first < shape->columns; first += shape->panel)
        for (int k = first; k < shape->columns; k++) {
            const int inside = k - first < shape->panel, place = inside ? k - first : shape->panel;
            seed_parameter(shape, w, work->free_index[k]);
            chain_back_solve(&w->chain);
            team_sync(&w->chain.team);
            jacobian_take_column(shape, w, place);
            team_sync(&w->chain.team);
            multiply_by_panel(work, w, k, place, first, place + inside, inside);
        }
}

#else

/* The first pass of a back-solve, which works out the seed as it goes. */
FF_HOT chain_pass sweep_seed(const ff_shape *shape, const window *w, seed_kind kind,
                             const seed *s) {
    const chain c = w->chain;
    chain_pass pass = chain_begin_pass();
    FF_SEED_PASS (t, &c)
        chain_pass_seed(&c, t, seed_at(shape, w, &c, kind, s, t), &pass);
    return pass;
}

/* Finds the column of entry k of the parameter vector, storing neither its seed nor its direction.
 */
FF_FN void jacobian_sweep_column(const ff_shape *shape, const window *w, int k, int column) {
    const seed s = seed_of(shape, w, k);
    chain_pass pass = chain_begin_pass();
    FF_UNROLLED (kind, SEED_KINDS) /* a loop of its own for each kind */
        if (s.kind == (seed_kind)kind)
            pass = sweep_seed(shape, w, (seed_kind)kind, &s);
    const chain c = w->chain;
    const lane *weight = ROW(w->scratch, shape->map.weight);
    lane *out = jacobian_column(shape, w, column);
    chain_turn_pass(&c, &pass);
    if (shape->channels == 2)
        FF_DIRECTION_PASS (t, &c)
            put_column_step(out, weight, c.steps, 2, t, chain_pass_direction(&c, t, &pass));
    else
        FF_DIRECTION_PASS (t, &c)
            put_column_step(out, weight, c.steps, 1, t, chain_pass_direction(&c, t, &pass));
}

enum { TILE = 4 };

/* Reports the products of `rows` columns from k with TILE columns from j, or with each other if
 * `diagonal`. The sums of a tile fit the sixteen registers of AVX2. */
FF_HOT void multiply_tile(const ff_shape *shape, const window *w, double *const *out, int k,
                          int rows, int j, int diagonal) {
    const lane *left[TILE], *right[TILE];
    lane sum[TILE][TILE];
    FF_UNROLLED (a, TILE) {
        left[a] = jacobian_column(shape, w, k + (a < rows ? a : 0));
        right[a] = diagonal ? left[a] : jacobian_column(shape, w, j + a);
        FF_UNROLLED (b, TILE)
            sum[a][b] = ZERO;
    }
    for (int i = 0, length = shape->channels * shape->steps; i < length; i++)
        FF_UNROLLED (a, TILE)
            FF_UNROLLED (b, TILE)
                if (a < rows && (!diagonal || b <= a))
                    sum[a][b] = mad(AT(left[a], i), AT(right[b], i), sum[a][b]);
    lane stored[TILE][TILE]; /* A lane is cheaper to take from memory than from a register. */
    memcpy(stored, sum, sizeof sum);
    for (int i = 0; i < FF_LANES; i++)
        if (out[i])
            FF_UNROLLED (a, TILE)
                FF_UNROLLED (b, TILE)
                    if (a < rows && (!diagonal || b <= a) && k + a >= 0)
                        out[i][product_entry(shape, k + a, j + b)] = LANE(stored[a][b], i);
}

/* Reports Jᵀr and JᵀJ for the lanes that asked for a Jacobian. */
FF_FN void jacobian_normal_equations(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    double *out[FF_LANES];
    FF_EACH_LANE (i)
        out[i] = LANE(w->want, i) == (double)FF_WANT_JACOBIAN
                     ? work->sums + (size_t)w->slot[i] * (size_t)ff_sum_width(shape)
                     : NULL;
    for (int k = -1; k < shape->columns; k += TILE) {
        const int rows = shape->columns - k < TILE ? shape->columns - k : TILE;
        FF_UNROLLED (size, TILE)
            if (rows == size + 1)
                multiply_tile(shape, w, out, k, size + 1, k, 1);
        for (int j = -1; j < k; j += TILE)
            for (int done = 0; done < rows; done += rows == TILE ? 2 : rows)
                FF_UNROLLED (size, TILE - 1)
                    if ((rows == TILE ? 2 : rows) == size + 1)
                        multiply_tile(shape, w, out, k + done, size + 1, j, 0);
    }
}

FF_FN void jacobian_report(const ff_window_set *work, const window *w) {
    chain_prepare_passes(&w->chain);
    for (int k = 0; k < work->shape.columns; k++)
        jacobian_sweep_column(&work->shape, w, work->free_index[k], k);
    jacobian_normal_equations(work, w);
}

#endif

#endif
