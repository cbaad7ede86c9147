/* With a diagonal H = Q + W, the Newton system reduces to C H⁻¹Cᵀ + 1/W over the rows of C. That is
 * small, or banded for a storage window, so a CPU thread factors it within its envelope. */
#ifndef FF_KERNELS_DENSE_REDUCED_H
#define FF_KERNELS_DENSE_REDUCED_H

#include "kernels/dense/residual.h"

#define DENSE_LIFT 4e-15 /* share added to each pivot */

/* Row k of the factor, to be indexed by place less n. Its diagonal holds one over the pivot. */
FF_HOT double *factor_row(const ff_dense *d, const member *m, int k) {
    return d->hessian + (ptrdiff_t)(k - m->n) * (member_places(m) - m->n);
}

FF_HOT int envelope(const member *m, int k) { return m->extent[EXTENTS * k + EXTENT_ENVELOPE]; }

/* Forward substitution, four unknowns at a time where their rows begin alike. */
FF_HOT void eliminate_row(const ff_dense *d, const member *m, int k, double *unscaled) {
    const int n = m->n, first = envelope(m, k), width = member_places(m) - n;
    double *out = factor_row(d, m, k);
    for (int i = first; i < k;) {
        const double *above = factor_row(d, m, i);
        int count = i + 4 <= k ? 4 : 1;
        for (int next = 0; next < count; next++)
            count = envelope(m, i + next) <= first ? count : 1;
        double sum[4] = {0.0, 0.0, 0.0, 0.0};
        if (count == 4)
            inner_of_four(unscaled, above, width, first - n, i - n, sum);
        else
            sum[0] = inner(unscaled, above, (first > envelope(m, i) ? first : envelope(m, i)) - n,
                           i - n);
        for (int next = 0, at = i - n; next < count; next++, above += width) {
            double value = unscaled[at + next] - sum[next];
            for (int before = 0; before < next; before++)
                value = mad(-unscaled[at + before], above[at + before], value);
            unscaled[at + next] = value;
            out[at + next] = value * above[at + next];
        }
        i += count;
    }
}

/* L D Lᵀ, a row at a time. A row that depends on those before it gets a pivot at rounding level. */
FF_FN void reduced_factor(const ff_dense *d, const member *m) {
    const int n = m->n;
    double *scaled = m->spare, *unscaled = m->erow + n;
    FF_INDEPENDENT
    for (int j = 0; j < n; j++)
        m->inverse[j] = 1.0 / (m->curvature[j] + m->weight[j] + proximal_weight(m, j));
    for (int k = n; k < member_places(m); k++) {
        const int from = place_from(m, k), to = place_to(m, k), first = envelope(m, k);
        const double *row = place_row(m, k);
        double *out = factor_row(d, m, k);
        for (int j = from; j < to; j++)
            scaled[j] = row[j] * m->inverse[j];
        for (int i = first; i < k;) {
            const int four = i + 4 <= k && (i >= n + m->p || i + 4 <= n + m->p);
            int end = place_to(m, i);
            for (int next = 1; four && next < 4; next++)
                end = place_to(m, i + next) > end ? place_to(m, i + next) : end;
            end = end < to ? end : to;
            if (four)
                inner_of_four(scaled, place_row(m, i), n, from, end, unscaled + (i - n));
            else
                unscaled[i - n] = inner(scaled, place_row(m, i), from, end);
            i += four ? 4 : 1;
        }
        eliminate_row(d, m, k, unscaled);
        const double whole =
                         inner(scaled, row, from, to) + (k < n + m->p ? 0.0 : 1.0 / m->weight[k]),
                     lift = DENSE_LIFT * m->state->regulariser * whole;
        out[k - n] =
            whole > 0.0 ? 1.0 / (larger(whole - inner(unscaled, out, first - n, k - n), 0.0) + lift)
                        : 0.0;
    }
}

/* Turns the residual (ey, erow) into a correction of (Δy, u). */
FF_FN void reduced_solve(const ff_dense *d, const member *m) {
    const int n = m->n, places = member_places(m);
    double *u = m->erow + n;
    for (int j = 0; j < n; j++)
        m->spare[j] = m->ey[j] * m->inverse[j];
    for (int k = n; k < places; k++)
        u[k - n] = place_product(m, k, m->spare) - u[k - n] -
                   inner(factor_row(d, m, k), u, envelope(m, k) - n, k - n);
    for (int k = n; k < places; k++)
        u[k - n] *= factor_row(d, m, k)[k - n];
    for (int k = places; k-- > n;) {
        accumulate(u, -u[k - n], factor_row(d, m, k), envelope(m, k) - n, k - n);
        add_place_row(m, k, -u[k - n], m->ey);
    }
    for (int j = 0; j < n; j++)
        m->ey[j] *= m->inverse[j];
}

FF_FN void kernel_dense_factor(const ff_dense *d, int index) {
    const member m = member_open(d, d->active[index]);
    reduced_factor(d, &m);
}

#endif
