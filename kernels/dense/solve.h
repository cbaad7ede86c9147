/* One solve of the Newton system, with iterative refinement against the unregularised one. The
 * right side is in fy, rnu and `weighted`; the result is in `move` and `multiplier`. These kernels
 * are indexed by slot. */
#ifndef FF_KERNELS_DENSE_SOLVE_H
#define FF_KERNELS_DENSE_SOLVE_H

#include "kernels/dense/reduced.h"

/* (ey, erow) is the residual on the way into a solve, and the correction on the way out. */
FF_FN void solve_begin(const member *m) {
    const int places = member_places(m), first_line = m->n + m->p;
    fill(m->push, (size_t)places, 0.0);
    fill(m->move, (size_t)places, 0.0);
    fill(m->multiplier, (size_t)places, 0.0);
    add_to_places(m, SUM_OF_TERMS, m->weighted, m->push);
    FF_INDEPENDENT
    for (int j = 0; j < m->n; j++)
        m->ey[j] = -(m->push[j] += m->fy[j]);
    for (int k = 0; k < m->p; k++)
        m->erow[m->n + k] = -m->rnu[k];
    for (int k = first_line; k < places; k++)
        m->erow[k] = -m->push[k] / m->weight[k];
}

FF_FN void solve_residual(const member *m) {
    for (int j = 0; j < m->n; j++)
        m->ey[j] = -mad(m->weight[j], m->move[j], m->push[j]);
    add_cost_product(m, -1.0, m->move, m->ey);
    add_rows(m, SUM_OF_TERMS, -1.0, m->multiplier, m->ey);
    multiply_rows(m, SUM_OF_TERMS, m->move, m->product);
    for (int k = m->n; k < member_places(m); k++)
        m->erow[k] = (k < m->n + m->p ? -m->rnu[k - m->n] : m->move[k]) - m->product[k];
}

FF_FN void solve_add(const member *m) {
    const int places = member_places(m);
    accumulate(m->move, 1.0, m->ey, 0, m->n);
    accumulate(m->multiplier, 1.0, m->erow, m->n, places);
    for (int k = m->n + m->p; k < places; k++)
        m->move[k] = (m->multiplier[k] - m->push[k]) / m->weight[k];
}

/* `refinements` is negative for those that only a careful member needs. */
FF_FN void kernel_dense_solve_reduced(const ff_dense *d, int refinements, int index) {
    const member m = member_open(d, d->active[index]);
    refinements = refinements >= 0 ? refinements : m.state->careful ? -refinements : 0;
    solve_begin(&m);
    for (int pass = 0; pass <= refinements; pass++) {
        if (pass > 0)
            solve_residual(&m);
        reduced_solve(d, &m);
        solve_add(&m);
    }
}

FF_FN void kernel_dense_solve_begin(const ff_dense *d, int refining, int index) {
    const member m = member_open(d, d->active[index]);
    if (refining)
        solve_residual(&m);
    else
        solve_begin(&m);
    for (int k = m.n + m.p; k < member_places(&m); k++)
        add_place_row(&m, k, m.weight[k] * m.erow[k], m.ey);
    memcpy(m.spare, m.ey, (size_t)m.n * sizeof(double));
}

/* The steps of block elimination that lie between the libraries' triangular solves, where H has the
 * lines in it. */
FF_FN void kernel_dense_solve_step(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, d->active[index]);
    for (int k = m.n; mode == FF_SOLVE_ROWS && k < m.n + m.p; k++)
        m.erow[k] = place_product(&m, k, m.spare) - m.erow[k];
    for (int k = m.n; mode == FF_SOLVE_BACK && k < m.n + m.p; k++)
        add_place_row(&m, k, -m.erow[k], m.ey);
    if (mode == FF_SOLVE_ADD || (mode == FF_SOLVE_ADD_CAREFUL && m.state->careful)) {
        for (int k = m.n + m.p; k < member_places(&m); k++)
            m.erow[k] = m.weight[k] * (place_product(&m, k, m.ey) - m.erow[k]);
        solve_add(&m);
    }
}

#endif
