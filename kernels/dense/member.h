/* The dense solver's problem, and one member's view of a batch.
 *
 *   minimise ½ yᵀQy + qᵀy    subject to    A y = b  (ν),    G y + s = h  (z),    s, z ≥ 0
 *
 * With D = 1/(s/z + δ) and a target τ for s z, a Newton step is
 *
 *   (Q + GᵀD G) Δy + AᵀΔν = −(r_y + Gᵀw)      w = D (r_s + τ/z − s)
 *                    A Δy = −r_ν              Δz = w + D G Δy      Δs = (τ − s Δz)/z − s
 *
 * δ caps D on general rows, where rounding in G Δy would otherwise swamp Δz. These kernels do the
 * vector work; host/backend/dense.c runs them between its BLAS and Cholesky calls. */
#ifndef FF_KERNELS_DENSE_MEMBER_H
#define FF_KERNELS_DENSE_MEMBER_H

#include "kernels/dense/batch.h"
#include "kernels/lane.h"

#define DENSE_ROW_SOFTNESS 1e-9 /* δ, in the problem's scales */

typedef struct {
    ff_member *state;
    int n, p, m, rows;
    double *Q, *q, *A, *b, *G, *h, *row_norm, *equality_norm;
    double *y, *nu, *slack, *dual, *dy, *dnu, *dslack, *ddual, *target;
    double *ry, *rnu, *row_residual, *fy, *Gy, *weighted, *ey, *enu, *spare;
} member;

FF_HOT double *member_block(const ff_dense *d, int block, int index) {
    return d->block[block] + (size_t)index * ff_block_size(d, block);
}

FF_HOT member member_open(const ff_dense *d, int index) {
    member m;
    m.state = &d->member[index];
    m.n = d->variables;
    m.p = d->equalities;
    m.m = d->inequalities;
    m.rows = ff_dense_rows(d);
    const size_t n = (size_t)index * (size_t)m.n, p = (size_t)index * (size_t)m.p,
                 rows = (size_t)index * (size_t)m.rows;
    m.Q = member_block(d, FF_BLOCK_Q, index), m.q = member_block(d, FF_BLOCK_COST, index);
    m.A = member_block(d, FF_BLOCK_A, index), m.b = member_block(d, FF_BLOCK_B, index);
    m.G = member_block(d, FF_BLOCK_G, index), m.h = member_block(d, FF_BLOCK_H, index);
    m.y = d->y + n, m.dy = d->dy + n, m.ry = d->ry + n;
    m.fy = d->fy + n, m.ey = d->ey + n, m.spare = d->spare + n;
    m.nu = d->nu + p, m.dnu = d->dnu + p, m.rnu = d->rnu + p;
    m.enu = d->enu + p, m.equality_norm = d->equality_norm + p;
    m.slack = d->slack + rows, m.dual = d->dual + rows, m.target = d->target + rows;
    m.dslack = d->dslack + rows, m.ddual = d->ddual + rows, m.row_norm = d->row_norm + rows;
    m.row_residual = d->row_residual + rows, m.Gy = d->Gy + rows, m.weighted = d->weighted + rows;
    return m;
}

/* D of one row. */
FF_HOT double row_weight(const member *m, int row) {
    const ff_member *s = m->state;
    double soft = row < m->m ? DENSE_ROW_SOFTNESS * m->row_norm[row] * m->row_norm[row] *
                                   s->primal_scale / s->dual_scale
                             : 0.0;
    return m->dual[row] / (m->slack[row] + soft * m->dual[row]);
}

/* Row `row` of G times x. BLAS has left the general rows' products in Gy. */
FF_HOT double row_product(const member *m, int row, const double *x) {
    if (row < m->m)
        return m->Gy[row];
    return (row - m->m) % 2 ? x[(row - m->m) / 2] : -x[(row - m->m) / 2];
}

/* The box rows' part of entry i of Gᵀx. */
FF_HOT double box_part(const member *m, int i, const double *x) {
    return m->rows > m->m ? x[m->m + 2 * i + 1] - x[m->m + 2 * i] : 0.0;
}

FF_HOT double box_weight(const member *m, int i) {
    return m->rows > m->m ? row_weight(m, m->m + 2 * i) + row_weight(m, m->m + 2 * i + 1) : 0.0;
}

/* NaN if any entry is. */
FF_FN double largest(const double *x, size_t count) {
    double top = 0.0;
    for (size_t i = 0; i < count; i++)
        top = fabs(x[i]) > top || x[i] != x[i] ? fabs(x[i]) : top;
    return top;
}

FF_FN void fill(double *x, size_t count, double value) {
    for (size_t i = 0; i < count; i++)
        x[i] = value;
}

FF_FN void member_end(const member *m, int outcome) {
    m->state->outcome = outcome;
    m->state->live = 0;
}

FF_FN void member_begin(const member *m, int live, double barrier, double centring) {
    ff_member *s = m->state;
    s->live = live;
    s->outcome = FF_NOT_CONVERGED;
    s->iterations = s->broken = 0;
    s->regulariser = 1.0;
    s->barrier = barrier;
    s->centring = centring;
}

#endif
