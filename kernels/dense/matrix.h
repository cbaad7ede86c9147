/* The parts of the dense matrices that BLAS does not form, and the reading of a Cholesky result.
 * These kernels go by slot, so finished members cost nothing. */
#ifndef FF_KERNELS_DENSE_MATRIX_H
#define FF_KERNELS_DENSE_MATRIX_H

#include "kernels/dense/reduced.h"

#define DENSE_RANK_FLOOR 1e-14
#define DENSE_CONVEXITY                                                                            \
    3e-5 /* of its diagonal: how far from convex the rounded data of a Q may be */

/* A row of each matrix that goes into a product: Q with its diagonal terms, the lines times the
 * roots of their weights, and A. The index is [slot][place]. */
FF_FN void kernel_dense_assemble(const ff_dense *d, int mode, int index) {
    const int places = ff_dense_places(d), slot = index / places, k = index % places;
    const member m = member_open(d, d->active[slot]);
    const ff_member *s = m.state;
    const size_t n = (size_t)m.n;
    if (k >= m.n) {
        if (k - m.n - m.p >= d->counter[FF_DENSE_LINES] || mode == FF_MATRIX_CONVEXITY)
            return;
        double *out =
            k < m.n + m.p
                ? d->half + ((size_t)slot * (size_t)m.p + (size_t)(k - m.n)) * n
                : d->scaled +
                      ((size_t)slot * (size_t)ff_dense_most_lines(d) + (size_t)(k - m.n - m.p)) * n;
        fill(out, n, 0.0);
        if (k < member_places(&m))
            add_place_row(&m, k,
                          mode == FF_MATRIX_RANK ? sqrt(s->objective_unit) / m.unit[k]
                          : k < m.n + m.p        ? 1.0
                                                 : sqrt(m.weight[k]),
                          out);
        return;
    }
    double *out = d->hessian + ((size_t)slot * n + (size_t)k) * n;
    for (size_t j = 0; j < n; j++)
        out[j] = s->diagonal ? 0.0 : 0.5 * (m.Q[(size_t)k * n + j] + m.Q[j * n + (size_t)k]);
    const double natural = s->objective_unit / (m.unit[k] * m.unit[k]);
    int bounded = 0;
    for (int i = 0; mode == FF_MATRIX_RANK && i < m.rows; i++)
        bounded |= m.place[i] == k && m.factor[i] != 0.0;
    out[k] = m.curvature[k] + (mode == FF_MATRIX_NEWTON ? m.weight[k] + proximal_weight(&m, k)
                               : mode == FF_MATRIX_CONVEXITY
                                   ? DENSE_CONVEXITY * m.curvature[k] + 1e-10 * natural
                                   : bounded * (natural + m.curvature[k]));
}

/* Lifts the pivots for a Newton step, or lowers them so that a rank-deficient matrix must fail. */
FF_FN void kernel_dense_shift(const ff_dense *d, int mode, int index) {
    const size_t n = (size_t)(mode == FF_MATRIX_SCHUR ? d->equalities : d->variables);
    double *matrix = (mode == FF_MATRIX_SCHUR ? d->schur : d->hessian) + (size_t)index * n * n;
    const double share = mode == FF_MATRIX_CONVEXITY ? 0.0
                         : mode == FF_MATRIX_RANK
                             ? -DENSE_RANK_FLOOR
                             : DENSE_LIFT * d->member[d->active[index]].regulariser;
    for (size_t i = 0; i < n; i++) /* an empty equality has an empty row */
        matrix[i * n + i] = mode == FF_MATRIX_SCHUR && matrix[i * n + i] == 0.0
                                ? 1.0
                                : matrix[i * n + i] * (1.0 + share);
}

/* Reads a factorisation's `info`. It can report success on NaN, so the last pivot is checked too.
 * A Newton matrix that fails is tried again with more regularisation. */
FF_FN void kernel_dense_check_pivots(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, d->active[index]);
    const size_t n = (size_t)(mode == FF_MATRIX_SCHUR ? m.p : m.n);
    if (!m.state->live || m.state->broken ||
        (d->info[index] == 0 &&
         is_finite(
             (mode == FF_MATRIX_SCHUR ? d->schur : d->hessian)[((size_t)index + 1) * n * n - 1])))
        return;
    if (mode == FF_MATRIX_CONVEXITY || mode == FF_MATRIX_RANK) {
        member_end(&m, mode == FF_MATRIX_CONVEXITY ? FF_NOT_CONVEX : FF_SINGULAR);
    } else if (m.state->regulariser > 1e10) {
        member_end(&m, FF_NOT_CONVERGED);
    } else {
        m.state->broken = m.state->careful = 1;
        m.state->regulariser *= 10.0;
        count_up(d->counter + FF_DENSE_BROKEN, 1);
    }
}

#endif
