/* With a diagonal H = Q + W, the Newton system reduces to C H⁻¹Cᵀ + 1/W over the rows of C. That is
 * small, or banded for a storage window, so a CPU thread factors it as L D Lᵀ within its envelope.
 *
 * The matrix is never stored. For each panel i in turn, and each panel k from i on, the tile
 *
 *   C_k H⁻¹C_iᵀ − L_k D L_iᵀ
 *
 * is summed in registers, over the columns of L that are done, and then becomes a tile of L. */
#ifndef FF_KERNELS_DENSE_REDUCED_H
#define FF_KERNELS_DENSE_REDUCED_H

#include "kernels/dense/residual.h"

#define DENSE_LIFT 4e-15 /* share added to each pivot */

enum { TILES = 3 }; /* summed at once, which fills the sixteen registers of AVX2 */

/* Sets the right-hand operands, C_i H⁻¹ and −L_i D. Returns the diagonal of C_i H⁻¹C_iᵀ. */
FF_HOT run scale_panel(const ff_dense *d, const member *m, int i) {
    const ff_panel_span span = d->span[i];
    const double *panel = constraint_panel(d, i), *factor = factor_panel(d, i);
    run diagonal = run_of(0.0);
    for (ptrdiff_t j = span.from; j < span.to; j++) {
        const run column = run_at(panel + RUN * j), scaled = column * run_of(m->inverse[j]);
        run_put(d->scaled_panel + RUN * j, scaled);
        diagonal = run_mad(scaled, column, diagonal);
    }
    for (ptrdiff_t j = (ptrdiff_t)RUN * span.first; j < (ptrdiff_t)RUN * i; j++)
        run_put(d->scaled_factor + RUN * j, run_at(factor + RUN * j) * run_of(-d->pivot[j]));
    return diagonal;
}

/* sum[t] += left[t] rightᵀ, over some columns. */
FF_HOT void multiply_panels(int count, const double *const *left, const double *right, int from,
                            int to, run sum[TILES][RUN]) {
    for (ptrdiff_t at = (ptrdiff_t)RUN * from; at < (ptrdiff_t)RUN * to; at += RUN) {
        run column[TILES];
        FF_UNROLLED (t, count)
            column[t] = run_at(left[t] + at);
        FF_UNROLLED (c, RUN)
            FF_UNROLLED (t, count)
                sum[t][c] = run_mad(column[t], run_of(right[at + c]), sum[t][c]);
    }
}

/* Writes tile i of `count` panels. */
FF_HOT void sum_tiles(const ff_dense *d, int i, int count, const int *panels) {
    const double *constraints[TILES], *factors[TILES];
    run sum[TILES][RUN];
    int from = d->variables, to = 0, first = i;
    FF_UNROLLED (t, count) {
        constraints[t] = constraint_panel(d, panels[t]);
        factors[t] = factor_panel(d, panels[t]);
        from = lesser(from, d->span[panels[t]].from);
        to = greater(to, d->span[panels[t]].to);
        first = lesser(first, d->span[panels[t]].first);
        FF_UNROLLED (c, RUN)
            sum[t][c] = run_of(0.0);
    }
    multiply_panels(count, constraints, d->scaled_panel, greater(from, d->span[i].from),
                    lesser(to, d->span[i].to), sum);
    multiply_panels(count, factors, d->scaled_factor, RUN * greater(first, d->span[i].first),
                    RUN * i, sum);
    FF_UNROLLED (t, count)
        FF_UNROLLED (c, RUN)
            run_put(factor_tile(d, panels[t], i) + (ptrdiff_t)RUN * c, sum[t][c]);
}

/* Factors a tile on the diagonal. It keeps what is below the diagonal, and `mirror` gets the
 * transpose of that. A row that depends on those before it gets a pivot at rounding level. */
FF_HOT void factor_diagonal_tile(const ff_dense *d, const member *m, int i, run diagonal) {
    double *tile = factor_tile(d, i, i), *mirror = d->mirror + (ptrdiff_t)i * RUN * RUN;
    double left[RUN * RUN];
    memcpy(left, tile, sizeof left);
    FF_UNROLLED (c, RUN) {
        const int row = RUN * i + c, place = m->n + row;
        const double give = place >= m->n + m->p && place < member_places(m)
                                ? 1.0 / m->weight[place]
                                : 0.0,
                     whole = run_lane(diagonal, c) + give,
                     pivot = larger(left[RUN * c + c] + give, 0.0) +
                             DENSE_LIFT * m->state->regulariser * whole,
                     per_pivot = whole > 0.0 ? 1.0 / pivot : 0.0;
        d->pivot[row] = pivot;
        d->per_pivot[row] = per_pivot;
        FF_UNROLLED (r, RUN) {
            const double entry = r > c ? left[RUN * c + r] * per_pivot : 0.0;
            tile[RUN * c + r] = mirror[RUN * r + c] = entry;
            FF_UNROLLED (below, RUN)
                if (r > c && below >= r)
                    left[RUN * r + below] =
                        mad(-entry, left[RUN * c + below], left[RUN * r + below]);
        }
    }
}

/* Divides tile i of panel k by the factors of the diagonal tile above it. */
FF_HOT void finish_tile(const ff_dense *d, int k, int i) {
    const double *above = factor_tile(d, i, i);
    double *tile = factor_tile(d, k, i);
    run column[RUN];
    FF_UNROLLED (c, RUN) {
        column[c] = run_at(tile + (ptrdiff_t)RUN * c);
        FF_UNROLLED (before, c)
            column[c] = run_mad(-column[before], run_of(above[RUN * before + c]), column[c]);
        run_put(tile + (ptrdiff_t)RUN * c, column[c] * run_of(d->per_pivot[RUN * i + c]));
    }
}

FF_FN void reduced_factor(const ff_dense *d, const member *m) {
    FF_INDEPENDENT
    for (int j = 0; j < m->n; j++)
        m->inverse[j] = 1.0 / (m->curvature[j] + m->weight[j] + proximal_weight(m, j));
    for (int i = 0; i < panel_count(m); i++) {
        const run diagonal = scale_panel(d, m, i);
        for (int k = i; k <= d->span[i].last;) {
            int panels[TILES], count = 0;
            for (; count < TILES && k <= d->span[i].last; k++)
                if (d->span[k].first <= i)
                    panels[count++] = k;
            FF_UNROLLED (fewer, TILES) /* each count needs its own loop, to stay in registers */
                if (count == TILES - fewer)
                    sum_tiles(d, i, TILES - fewer, panels);
            for (int t = 0; t < count; t++)
                if (panels[t] == i)
                    factor_diagonal_tile(d, m, i, diagonal);
                else
                    finish_tile(d, panels[t], i);
        }
    }
}

/* Solves with a triangular tile whose diagonal of ones is left out. */
FF_HOT run substitute(const double *tile, int upper, run x) {
    FF_UNROLLED (turn, RUN - 1) {
        const int c = upper ? RUN - 1 - turn : turn;
        x = run_mad(-run_at(tile + (ptrdiff_t)RUN * c), run_of(run_lane(x, c)), x);
    }
    return x;
}

/* Solves L D Lᵀ u = r in place. */
FF_HOT void solve_factored(const ff_dense *d, int panels, double *u) {
    run terms[RUN];
    for (int k = 0; k < panels; k++) {
        FF_UNROLLED (c, RUN)
            terms[c] = run_of(0.0);
        for (int i = d->span[k].first; i < k; i++)
            FF_UNROLLED (c, RUN)
                terms[c] = run_mad(run_at(factor_tile(d, k, i) + (ptrdiff_t)RUN * c),
                                   run_of(u[RUN * i + c]), terms[c]);
        run x = run_at(u + (ptrdiff_t)RUN * k);
        FF_UNROLLED (c, RUN)
            x -= terms[c];
        run_put(u + (ptrdiff_t)RUN * k, substitute(factor_tile(d, k, k), 0, x));
    }
    for (ptrdiff_t at = 0; at < (ptrdiff_t)RUN * panels; at += RUN)
        run_put(u + at, run_at(u + at) * run_at(d->per_pivot + at));
    for (int k = panels; k-- > 0;) {
        double *own = u + (ptrdiff_t)RUN * k;
        const run x = substitute(d->mirror + (ptrdiff_t)k * RUN * RUN, 1, run_at(own));
        run_put(own, x);
        for (int i = k; i-- > d->span[k].first;) {
            FF_UNROLLED (c, RUN)
                terms[c] = run_at(factor_tile(d, k, i) + (ptrdiff_t)RUN * c) * x;
            run_put(u + (ptrdiff_t)RUN * i, run_at(u + (ptrdiff_t)RUN * i) - run_sums(terms));
        }
    }
}

/* Turns the residual (ey, erow) into a correction of (Δy, u). */
FF_FN void reduced_solve(const ff_dense *d, const member *m) {
    const int n = m->n, rows = member_places(m) - n, panels = panel_count(m);
    double *u = d->unknown;
    FF_INDEPENDENT
    for (int j = 0; j < n; j++)
        m->spare[j] = m->ey[j] * m->inverse[j];
    multiply_rows(m, SUM_OF_TERMS, m->spare, m->product);
    FF_INDEPENDENT
    for (int k = 0; k < rows; k++)
        u[k] = m->product[n + k] - m->erow[n + k];
    fill(u + rows, (size_t)(RUN * panels - rows), 0.0);
    solve_factored(d, panels, u);
    memcpy(m->erow + n, u, (size_t)rows * sizeof(double));
    add_rows(m, SUM_OF_TERMS, -1.0, m->erow, m->ey);
    FF_INDEPENDENT
    for (int j = 0; j < n; j++)
        m->ey[j] *= m->inverse[j];
}

FF_FN void kernel_dense_factor(const ff_dense *d, int index) {
    const member m = member_open(d, d->active[index]);
    reduced_factor(d, &m);
}

#endif
