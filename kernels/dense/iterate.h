/* The vector steps of the dense predictor-corrector method, and of its back-solves. */
#ifndef FF_KERNELS_DENSE_ITERATE_H
#define FF_KERNELS_DENSE_ITERATE_H

#include "kernels/dense/setup.h"

enum { DENSE_MAX_ITERATIONS = 100 };

/* Farkas: any feasible y has ‖y‖∞ ≥ −(bᵀν + hᵀz)/‖Aᵀν + Gᵀz‖₁. Needs Aᵀν + Gᵀz in ry. */
FF_FN int proves_infeasible(const member *m) {
    double pull = 0.0;
    for (int i = 0; i < m->n; i++)
        pull += fabs(m->ry[i]);
    double proof = 0.0;
    for (int i = 0; i < m->p; i++)
        proof -= m->b[i] * m->nu[i];
    for (int i = 0; i < m->m; i++)
        proof -= m->h[i] * m->dual[i];
    return proof > 1e6 * pull * m->state->first_scale && proof > 1e3 * m->state->gap_scale;
}

/* Completes the residuals from Aᵀν + Gᵀz in ry, Q y in fy, A y in rnu and G y in Gy, and ends the
 * members that are solved or hopeless. Counts the rest. */
FF_FN void kernel_dense_check(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    ff_member *s = m.state;
    if (!s->live)
        return;
    if (s->own_scale && s->iterations > 0)
        member_rescale(&m);
    const int infeasible = s->own_scale && proves_infeasible(&m);
    double error = 0.0, gap = 0.0, off_centre = 0.0;
    for (int i = 0; i < m.n; i++) {
        m.ry[i] += m.fy[i] + m.q[i] + box_part(&m, i, m.dual);
        error += m.ry[i] * m.ry[i] / (s->dual_scale * s->dual_scale);
    }
    for (int i = 0; i < m.p; i++) {
        double r = (m.rnu[i] -= m.b[i]) / (m.equality_norm[i] * s->primal_scale);
        error += r * r;
    }
    for (int i = 0; i < m.rows; i++) {
        m.row_residual[i] = row_product(&m, i, m.y) + m.slack[i] - m.h[i];
        double r = m.row_residual[i] / (m.row_norm[i] * s->primal_scale + fabs(m.h[i]));
        double product = m.slack[i] * m.dual[i], off = s->barrier / product - 1.0;
        error += r * r;
        gap += product;
        off_centre += off * off;
    }
    s->gap = m.rows ? gap / m.rows : 0.0;
    const int near = s->barrier > 0.0 ? off_centre <= s->centring * s->centring
                                      : s->gap <= d->tolerance * s->gap_scale;
    if (near && error <= 1e3 * d->tolerance * d->tolerance * m.n && is_finite(gap))
        member_end(&m, FF_SOLVED);
    else if (infeasible)
        member_end(&m, FF_INFEASIBLE);
    else if (s->own_scale && s->primal_scale > 1e14 * s->first_scale)
        member_end(&m, FF_UNBOUNDED);
    else if (!is_finite(error + gap) || ++s->iterations > DENSE_MAX_ITERATIONS)
        member_end(&m, FF_NOT_CONVERGED);
    else
        count_up(d->counter, 1);
}

/* Finishes Δz and Δs from Δy, and returns the longest step that keeps s and z positive. */
FF_FN double complete_direction(const member *m) {
    double steepest = -0.5;
    for (int i = 0; i < m->rows; i++) {
        m->ddual[i] = row_weight(m, i) * (row_product(m, i, m->dy) + m->row_residual[i] +
                                          m->target[i] / m->dual[i] - m->slack[i]);
        m->dslack[i] = (m->target[i] - m->slack[i] * m->ddual[i]) / m->dual[i] - m->slack[i];
        steepest = smaller(steepest, smaller(m->ddual[i] / m->dual[i], m->dslack[i] / m->slack[i]));
    }
    return -1.0 / steepest;
}

/* Sets the targets, w, and fy but for the general rows' part of Gᵀw. */
FF_FN void kernel_dense_targets(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, index);
    const ff_member *s = m.state;
    if (!s->live)
        return;
    const double reach = mode == FF_CORRECTOR ? smaller(complete_direction(&m), 1.0) : 1.0;
    const double share =
        larger((1.0 - reach) * (1.0 - reach) * (1.0 - reach), s->iterations > 24 ? 0.2 : 0.0);
    const double goal = s->barrier > 0.0 ? s->barrier : 0.1 * d->tolerance * s->gap_scale;
    for (int i = 0; i < m.rows; i++) {
        m.target[i] = goal;
        if (mode == FF_CORRECTOR)
            /* The cap: where s and z both grow, their product would take the target below zero. */
            m.target[i] +=
                share * larger(s->gap - goal, 0.0) -
                reach * smaller(m.dslack[i] * m.ddual[i], 0.5 * (goal + m.slack[i] * m.dual[i]));
        m.weighted[i] =
            row_weight(&m, i) * (m.row_residual[i] + m.target[i] / m.dual[i] - m.slack[i]);
    }
    for (int i = 0; i < m.n; i++)
        m.fy[i] = m.ry[i] + box_part(&m, i, m.weighted);
}

/* Iterative refinement of (Δy, Δν) against the unregularised system with right side −(fy, rnu).
 * (ey, enu) is the residual on the way into a solve and the correction on the way out. */
FF_FN void kernel_dense_refine(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, index);
    if (mode == FF_REFINE_BEGIN) {
        fill(m.dy, (size_t)m.n, 0.0);
        fill(m.dnu, (size_t)m.p, 0.0);
    }
    if (mode == FF_REFINE_ADD) {
        for (int i = 0; i < m.n; i++)
            m.dy[i] += m.ey[i];
        for (int i = 0; i < m.p; i++)
            m.dnu[i] += m.enu[i];
        return;
    }
    for (int i = 0; i < m.n; i++)
        m.ey[i] = -m.fy[i] - box_weight(&m, i) * m.dy[i];
    for (int i = 0; i < m.p; i++)
        m.enu[i] = -m.rnu[i];
    for (int i = 0; mode == FF_REFINE_RESIDUAL && i < m.m; i++)
        m.weighted[i] = row_weight(&m, i) * m.Gy[i];
}

FF_FN void kernel_dense_advance(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    if (!m.state->live || m.state->broken) {
        m.state->broken = 0;
        return;
    }
    const double step =
        smaller((m.state->iterations > 24 ? 0.9 : 0.995) * complete_direction(&m), 1.0);
    for (int i = 0; i < m.n; i++)
        m.y[i] += step * m.dy[i];
    for (int i = 0; i < m.p; i++)
        m.nu[i] += step * m.dnu[i];
    for (int i = 0; i < m.rows; i++) {
        m.slack[i] += step * m.dslack[i];
        m.dual[i] += step * m.ddual[i];
    }
}

/* Clears the parts of a back-solve's right side other than fy. */
FF_FN void member_clear_seed(const member *m) {
    fill(m->rnu, (size_t)m->p, 0.0);
    fill(m->weighted, (size_t)m->rows, 0.0);
}

FF_FN void kernel_dense_seed(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    member_clear_seed(&m);
}

/* The gradient of one entry of the problem, from the adjoint (Δy, Δν, D G Δy). */
FF_FN double entry_gradient(const member *m, int block, int row, int column) {
    switch (block) {
    case FF_BLOCK_Q:
        return 0.5 * (m->dy[row] * m->y[column] + m->y[row] * m->dy[column]);
    case FF_BLOCK_COST:
        return m->dy[row];
    case FF_BLOCK_A:
        return m->nu[row] * m->dy[column] + m->dnu[row] * m->y[column];
    case FF_BLOCK_B:
        return -m->dnu[row];
    case FF_BLOCK_G:
        return m->dual[row] * m->dy[column] + row_weight(m, row) * m->Gy[row] * m->y[column];
    default:
        return -row_weight(m, row) * m->Gy[row];
    }
}

/* Overwrites block number `mode` with its gradient. The index is [member][entry]. */
FF_FN void kernel_dense_gradient(const ff_dense *d, int mode, int index) {
    const int block = mode, size = (int)ff_block_size(d, block), entry = index % size;
    const int columns = block % 2 ? 1 : d->variables;
    const member m = member_open(d, index / size);
    d->block[block][index] = m.state->outcome == FF_SOLVED
                                 ? entry_gradient(&m, block, entry / columns, entry % columns)
                                 : (double)NAN;
}

#endif
