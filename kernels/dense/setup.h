/* Before a dense solve: pointer tables, scales, checks of the data, and the starting point. */
#ifndef FF_KERNELS_DENSE_SETUP_H
#define FF_KERNELS_DENSE_SETUP_H

#include "kernels/dense/member.h"

/* The batched Cholesky routines take tables of pointers that live on the device. */
FF_FN void kernel_dense_link(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    d->hessian_at[index] = d->hessian + (size_t)index * ff_block_size(d, FF_BLOCK_Q);
    d->half_at[index] = d->half + (size_t)index * ff_block_size(d, FF_BLOCK_A);
    d->schur_at[index] = d->schur + (size_t)index * (size_t)m.p * (size_t)m.p;
    d->ey_at[index] = m.ey;
    d->enu_at[index] = m.enu;
    d->spare_at[index] = m.spare;
}

/* Finds the norms of a matrix's rows, and adds up how far from zero their limits put y. Returns 0
 * if the rows are not finite. */
FF_FN int measure_rows(const double *matrix, const double *limit, int rows, int n, double *norm,
                       double *reach) {
    int finite = 1;
    for (int i = 0; i < rows; i++) {
        double top = largest(matrix + (size_t)i * (size_t)n, (size_t)n);
        finite &= is_finite(top) && is_finite(limit[i]);
        norm[i] = top > 0.0 ? top : larger(fabs(limit[i]), 1.0);
        if (top > 0.0 && limit[i] != 0.0) {
            reach[0] += fabs(limit[i]) / top;
            reach[1] += 1.0;
        }
    }
    return finite;
}

/* Prepares a general problem. A row whose limit is +∞ is blanked, and Q is made symmetric. */
FF_FN void member_measure(const member *m) {
    ff_member *s = m->state;
    const size_t n = (size_t)m->n;
    for (int i = 0; i < m->m; i++)
        if (m->h[i] == (double)INFINITY) {
            fill(m->G + (size_t)i * n, n, 0.0);
            m->h[i] = 1.0;
        }
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < i; k++)
            m->Q[i * n + k] = m->Q[k * n + i] = 0.5 * (m->Q[i * n + k] + m->Q[k * n + i]);
    double reach[2] = {0.0, 0.0};
    const double slope = largest(m->q, n), bend = largest(m->Q, n * n);
    const int finite = measure_rows(m->A, m->b, m->p, m->n, m->equality_norm, reach) &
                       measure_rows(m->G, m->h, m->m, m->n, m->row_norm, reach);
    s->primal_scale = reach[1] > 0.0              ? reach[0] / reach[1]
                      : slope > 0.0 && bend > 0.0 ? slope / bend
                                                  : 1.0;
    s->first_scale = s->primal_scale;
    s->cost_scale = bend;
    s->dual_scale = slope + bend > 0.0 ? slope + bend * s->primal_scale : 1.0;
    s->gap_scale = s->primal_scale * s->dual_scale;
    s->own_scale = 1;
    if (!finite || !is_finite(slope + bend))
        member_end(m, FF_INVALID);
}

FF_FN void kernel_dense_measure(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    member_begin(&m, 1, d->barrier, d->centring);
    member_measure(&m);
}

FF_FN void kernel_dense_start(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    fill(m.y, (size_t)m.n, 0.0);
    fill(m.nu, (size_t)m.p, 0.0);
    for (int i = 0; i < m.rows; i++) {
        m.slack[i] = larger(m.h[i], m.state->primal_scale * m.row_norm[i]);
        m.dual[i] = m.state->gap_scale / m.slack[i];
    }
}

/* Lets the scales follow the iterate: a loose limit says little about the size of the solution. */
FF_FN void member_rescale(const member *m) {
    ff_member *s = m->state;
    const double slope = largest(m->q, (size_t)m->n);
    const double unlimited =
        s->cost_scale > 0.0 && slope > 0.0 ? slope / s->cost_scale : s->first_scale;
    s->primal_scale =
        larger(largest(m->y, (size_t)m->n), 1e-2 * smaller(s->first_scale, unlimited));
    s->dual_scale = slope + s->cost_scale > 0.0 ? slope + s->cost_scale * s->primal_scale : 1.0;
    s->gap_scale = s->primal_scale * s->dual_scale;
}

/* Takes up a solution that the caller hands back, with its outcome in `info`. */
FF_FN void kernel_dense_resume(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    member_begin(&m, 0, 0.0, 0.0);
    m.state->outcome = d->info[index];
    for (int i = 0; i < m.m; i++)
        if (m.h[i] == (double)INFINITY)
            m.slack[i] = m.dual[i] = 1.0;
    member_measure(&m);
    member_rescale(&m);
}

/* Makes the solved members live again, for back-solves. */
FF_FN void kernel_dense_reactivate(const ff_dense *d, int index) {
    ff_member *s = &d->member[index];
    s->live = s->outcome == FF_SOLVED;
    s->broken = 0;
}

/* Leaves each outcome in `info`, and NaN in place of what was not solved. */
FF_FN void kernel_dense_finish(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    d->info[index] = m.state->outcome;
    if (m.state->outcome == FF_SOLVED)
        return;
    fill(m.y, (size_t)m.n, (double)NAN);
    fill(m.nu, (size_t)m.p, (double)NAN);
    fill(m.slack, (size_t)m.rows, (double)NAN);
    fill(m.dual, (size_t)m.rows, (double)NAN);
}

#endif
