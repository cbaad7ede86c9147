/* The kernels that take windows through the dense solver. The index is a member of the batch.
 *
 * A storage window is posed as a chain, copied out as a boxed dense problem in y = (p, d, e), and
 * its solution is copied back, so seeds, losses and learned costs are the chain path's own. */
#ifndef FF_KERNELS_MODEL_DENSE_WINDOW_H
#define FF_KERNELS_MODEL_DENSE_WINDOW_H

#include <assert.h>

#include "kernels/model/agent.h"
#include "kernels/model/evaluate.h"

static_assert(sizeof(window) <= FF_CONTEXT_BYTES, "a window must fit its context");

FF_HOT window *context(const ff_window_set *work, int index) {
    return (window *)(work->contexts + (size_t)index * FF_CONTEXT_BYTES);
}

FF_HOT int is_agent(const ff_window_set *work) { return work->shape.cost == FF_COST_AGENT; }

FF_FN void kernel_dense_window_open(const ff_window_set *work, int index) {
    window *w = context(work, index);
    window_locate(work, index, w);
    if (!is_agent(work)) {
        window_begin(work, w);
        return;
    }
    window_load(work, w);
    w->live = window_solved(w);
}

/* Adds the window network's expansion, a column of its Hessian at a time. */
FF_FN void add_window_network(const ff_shape *shape, const window *w, const member *m) {
    const ff_scratch_map *map = &shape->map;
    for (int i = 0; i < m->n; i++) {
        for (int k = 0; k < m->n; k++)
            AT(w->scratch, map->move + k) = k == i;
        window_network_hessian_product(shape, w);
        m->q[i] += AT(w->scratch, map->slope + i) -
                   dot(ROW(w->scratch, map->output), ROW(w->scratch, map->point), m->n);
        for (int k = 0; k < m->n; k++)
            m->Q[(size_t)i * (size_t)m->n + k] += AT(w->scratch, map->output + k);
    }
}

FF_FN void storage_pose(const ff_shape *shape, const window *w, const member *m) {
    const chain *c = &w->chain;
    const size_t n = (size_t)m->n, steps = (size_t)c->steps;
    fill(m->Q, n * n, 0.0);
    fill(m->A, n * steps, 0.0);
    for (size_t t = 0; t < steps; t++) {
        const lane *row = step_rows(c, (int)t);
        for (int x = 0; x < VARIABLES; x++) {
            const size_t i = x * steps + t;
            m->Q[i * n + i] = AT(row, CURVATURE + x);
            m->q[i] = AT(row, LINEAR + x);
            m->A[t * n + i] = x == CHARGE ? c->alpha : x == DISCHARGE ? -c->beta : -1.0;
            m->y[i] = chain_value(c, row, x);
            for (int side = 0; side < 2; side++) {
                m->h[2 * i + side] = side ? step_high(c, (int)t, x) : -c->low[x];
                m->slack[2 * i + side] = AT(row, SLACK + 2 * x + side);
                m->dual[2 * i + side] = AT(row, DUAL + 2 * x + side);
                m->row_norm[2 * i + side] = 1.0;
            }
        }
        if (t > 0)
            m->A[t * n + ENERGY * steps + t - 1] = 1.0;
        m->b[t] = t == 0 ? -c->start : 0.0;
        m->nu[t] = AT(row, NU);
        m->equality_norm[t] = c->beta;
    }
    if (shape->cost == FF_COST_WINDOW_NETWORK)
        add_window_network(shape, w, m);
    m->state->own_scale = 0;

    m->state->primal_scale = c->power_scale;
    m->state->dual_scale = c->dual_scale;
    m->state->gap_scale = c->gap_scale;
}

/* Poses the live windows. With mode 0, the first round, it poses the others too. */
FF_FN void kernel_dense_window_pose(const ff_window_set *work, const ff_dense *d, int mode,
                                    int index) {
    const window *w = context(work, index);
    const member m = member_open(d, index);
    if (!w->live && mode)
        return;
    if (is_agent(work)) {
        agent_pose(work, d, index, w);
        return;
    }
    member_begin(&m, w->live, w->chain.barrier, w->chain.centring);
    storage_pose(&work->shape, w, &m);
}

/* Takes a solution back, and counts the windows that need another solve. */
FF_FN void kernel_dense_window_take(const ff_window_set *work, const ff_dense *d, int index) {
    window *w = context(work, index);
    const member m = member_open(d, index);
    if (!w->live)
        return;
    w->chain.outcome = m.state->outcome;
    if (is_agent(work))
        return;
    for (int t = 0, steps = w->chain.steps; t < steps; t++) {
        lane *row = step_rows(&w->chain, t);
        AT(row, NU) = m.nu[t];
        for (int bound = 0; bound < BOUNDS; bound++) {
            const int i = 2 * (bound / 2 * steps + t) + bound % 2;
            AT(row, SLACK + bound) = m.slack[i];
            AT(row, DUAL + bound) = m.dual[i];
        }
        for (int x = 0; x < VARIABLES; x++)
            invert_slacks(row, x);
    }
    window_advance(&work->shape, w);
    if (w->live)
        count_up(d->counter, 1);
}

FF_FN void kernel_dense_window_score(const ff_window_set *work, const ff_dense *d, int index) {
    const window *w = context(work, index);
    if (!is_agent(work)) {
        window_score(work, w);
        return;
    }
    const member m = member_open(d, index);
    for (int t = 0; t < work->shape.steps; t++)
        AT(w->scratch, work->shape.map.residual + t) = agent_power(&work->agent, t, m.y);
    loss_measure(work, w);
}

/* Writes the right side for Jacobian column `mode`, or for the adjoint. */
FF_FN void kernel_dense_window_seed(const ff_window_set *work, const ff_dense *d, int mode,
                                    int index) {
    const window *w = context(work, index);
    const member m = member_open(d, index);
    if (is_agent(work)) {
        agent_seed(work, &m, w, mode);
        return;
    }
    if (mode == FF_ADJOINT)
        loss_seed(&work->shape, w);
    else
        seed_parameter(&work->shape, w, work->free_index[mode]);
    for (int t = 0, steps = w->chain.steps; t < steps; t++) {
        for (int x = 0; x < VARIABLES; x++)
            m.fy[x * steps + t] = AT(step_rows(&w->chain, t), DELTA + x);
        m.rnu[t] = AT(step_rows(&w->chain, t), DELTA + BALANCE);
    }
}

/* Takes in the back-solve for what kernel_dense_window_seed wrote. */
FF_FN void kernel_dense_window_collect(const ff_window_set *work, const ff_dense *d, int mode,
                                       int index) {
    const window *w = context(work, index);
    const member m = member_open(d, index);
    if (w->want != (double)(mode == FF_ADJOINT ? FF_WANT_GRADIENT : FF_WANT_JACOBIAN))
        return;
    if (m.state->outcome != FF_SOLVED)
        put_sum(work, w, 1, FF_SUM_FAILED, 1.0);
    if (is_agent(work)) {
        agent_collect(work, &m, w, mode);
    } else {
        for (int t = 0, steps = w->chain.steps; t < steps; t++)
            for (int x = 0; x <= BALANCE; x++)
                AT(step_rows(&w->chain, t), DELTA + x) =
                    x == BALANCE ? m.dnu[t] : m.dy[x * steps + t];
        if (mode == FF_ADJOINT)
            loss_gradient(work, w);
        else
            loss_take_column(&work->shape, w, mode);
    }
    if (mode + 1 == work->shape.columns && mode != FF_ADJOINT)
        loss_normal_equations(work, w);
}

FF_FN void kernel_dense_window_report(const ff_window_set *work, const ff_dense *d, int index) {
    const window *w = context(work, index);
    if (!is_agent(work)) {
        window_report(work, w);
        return;
    }
    const member m = member_open(d, index);
    agent_report(work, &m, w);
    window_report_outcome(work, w);
}

#endif
