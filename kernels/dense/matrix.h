/* The parts of the dense matrices that BLAS does not form, and the reading of a Cholesky result. */
#ifndef FF_KERNELS_DENSE_MATRIX_H
#define FF_KERNELS_DENSE_MATRIX_H

#include "kernels/dense/member.h"

#define DENSE_PROXIMAL 1e-10 /* curvature lent to every variable, in the problem's scales */
#define DENSE_LIFT 4e-15     /* share added to each pivot */
#define DENSE_RANK_FLOOR 1e-12

/* One column of each matrix that goes into a product: Q with its diagonal terms, D G, and A. The
 * index is [member][column], so neighbouring threads touch neighbouring values. Finished members
 * get the identity, since the batched calls cannot skip them. */
FF_FN void kernel_dense_assemble(const ff_dense *d, int mode, int index) {
    const int number = index / d->variables, column = index % d->variables;
    const member m = member_open(d, number);
    const ff_member *s = m.state;
    const size_t n = (size_t)m.n;
    double *hessian = d->hessian + (size_t)number * n * n + column;
    double *scaled = d->scaled + (size_t)number * ff_block_size(d, FF_BLOCK_G) + column;
    double *half = d->half + (size_t)number * ff_block_size(d, FF_BLOCK_A) + column;
    const double unit =
        mode == FF_MATRIX_NEWTON || !(s->cost_scale > 0.0) ? 1.0 : 1.0 / s->cost_scale;
    for (size_t i = 0; i < n; i++)
        hessian[i * n] = s->live ? unit * m.Q[i * n + column] : 0.0;
    if (!s->live)
        hessian[column * n] = 1.0;
    else if (mode == FF_MATRIX_NEWTON)
        hessian[column * n] += box_weight(&m, column) +
                               DENSE_PROXIMAL * s->regulariser * s->dual_scale / s->primal_scale;
    else if (mode == FF_MATRIX_CONVEXITY)
        hessian[column * n] += 1e-10;
    for (int i = 0; i < m.m; i++) {
        double weight =
            mode == FF_MATRIX_NEWTON ? row_weight(&m, i) : 1.0 / (m.row_norm[i] * m.row_norm[i]);
        scaled[i * n] = s->live ? weight * m.G[i * n + column] : 0.0;
    }
    for (int i = 0; i < m.p; i++)
        half[i * n] = m.A[i * n + column] /
                      (mode == FF_MATRIX_NEWTON ? 1.0 : m.equality_norm[i] * m.equality_norm[i]);
}

/* Lifts the pivots for a Newton step, or lowers them so that a rank-deficient matrix must fail. */
FF_FN void kernel_dense_shift(const ff_dense *d, int mode, int index) {
    const int schur = mode >= FF_MATRIX_SCHUR;
    const size_t n = (size_t)(schur ? d->equalities : d->variables);
    double *matrix = (schur ? d->schur : d->hessian) + (size_t)index * n * n;
    const int lift = mode == FF_MATRIX_NEWTON || mode == FF_MATRIX_SCHUR;
    const double share = lift                          ? DENSE_LIFT * d->member[index].regulariser
                         : mode == FF_MATRIX_CONVEXITY ? 0.0
                                                       : -DENSE_RANK_FLOOR;
    for (size_t i = 0; i < n; i++)
        matrix[i * n + i] *= 1.0 + share;
}

/* Reads a factorisation's `info`. It can report success on NaN, so the last pivot is checked too.
 * A Newton matrix that fails is tried again with more regularisation. */
FF_FN void kernel_dense_check_pivots(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, index);
    const int schur = mode >= FF_MATRIX_SCHUR;
    const size_t n = (size_t)(schur ? m.p : m.n);
    if (!m.state->live || m.state->broken ||
        (d->info[index] == 0 &&
         is_finite((schur ? d->schur : d->hessian)[((size_t)index + 1) * n * n - 1])))
        return;
    if (mode != FF_MATRIX_NEWTON && mode != FF_MATRIX_SCHUR) {
        member_end(&m, mode == FF_MATRIX_CONVEXITY ? FF_NOT_CONVEX : FF_SINGULAR);
    } else if (m.state->regulariser > 1e7) {
        member_end(&m, FF_SINGULAR);
    } else {
        m.state->broken = 1;
        m.state->regulariser *= 30.0;
        count_up(d->counter, 1);
    }
}

#endif
