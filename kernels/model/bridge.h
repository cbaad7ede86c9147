/* The kernels that take windows through the dense solver. The index is a member of the batch.
 *
 * A storage window is posed as a chain, copied out as a boxed dense problem in y = (p, d, e), and
 * its solution is copied back, so seeds, losses and learned costs are the chain path's own. */
#ifndef FF_KERNELS_MODEL_BRIDGE_H
#define FF_KERNELS_MODEL_BRIDGE_H

#include <assert.h>

#include "kernels/model/agent.h"
#include "kernels/model/evaluate.h"

static_assert(sizeof(window) <= FF_CONTEXT_BYTES, "a window must fit its context");

FF_HOT window *context(const ff_args *args, int index) {
    return (window *)(args->pool.contexts + (size_t)index * FF_CONTEXT_BYTES);
}

FF_HOT int is_agent(const ff_args *args) { return args->pool.shape.cost == FF_COST_AGENT; }

FF_FN void kernel_bridge_open(const ff_args *args, int index) {
    window *w = context(args, index);
    window_locate(args, index, w);
    if (!is_agent(args)) {
        window_begin(&args->pool, w);
        return;
    }
    window_load(&args->pool, w);
    w->live = window_solved(w);
}

/* Adds the window network's expansion, a column of its Hessian at a time. */
FF_FN void add_window_network(const ff_shape *shape, const window *w, const member *m) {
    const ff_scratch_map *map = &shape->map;
    for (int i = 0; i < m->n; i++) {
        for (int k = 0; k < m->n; k++)
            AT(w->scratch, map->move + k) = k == i;
        window_network_bend(shape, w);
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
                m->h[2 * i + side] = side ? c->high[x] : -c->low[x];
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
FF_FN void kernel_bridge_pose(const ff_args *args, int index) {
    const window *w = context(args, index);
    const member m = member_open(&args->dense, index);
    if (!w->live && args->mode)
        return;
    if (is_agent(args)) {
        agent_pose(args, index, w);
        return;
    }
    member_begin(&m, w->live, w->chain.barrier);
    storage_pose(&args->pool.shape, w, &m);
}

/* Takes a solution back, and counts the windows that need another solve. */
FF_FN void kernel_bridge_take(const ff_args *args, int index) {
    window *w = context(args, index);
    const member m = member_open(&args->dense, index);
    if (!w->live)
        return;
    w->chain.outcome = m.state->outcome;
    if (is_agent(args))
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
    window_advance(&args->pool.shape, w);
    if (w->live)
        count_up(args->dense.counter, 1);
}

FF_FN void kernel_bridge_score(const ff_args *args, int index) {
    const window *w = context(args, index);
    const ff_pool *pool = &args->pool;
    if (!is_agent(args)) {
        window_score(pool, w);
        return;
    }
    const member m = member_open(&args->dense, index);
    for (int t = 0; t < pool->shape.steps; t++)
        AT(w->scratch, pool->shape.map.residual + t) = agent_power(&pool->agent, t, m.y);
    loss_measure(pool, w);
}

/* Writes the right side for Jacobian column `mode`, or for the adjoint. */
FF_FN void kernel_bridge_seed(const ff_args *args, int index) {
    const window *w = context(args, index);
    const ff_pool *pool = &args->pool;
    const member m = member_open(&args->dense, index);
    if (is_agent(args)) {
        agent_seed(pool, &m, w, args->mode);
        return;
    }
    if (args->mode == FF_ADJOINT)
        loss_seed(&pool->shape, w);
    else
        seed_parameter(&pool->shape, w, pool->free_index[args->mode]);
    for (int t = 0, steps = w->chain.steps; t < steps; t++) {
        for (int x = 0; x < VARIABLES; x++)
            m.fy[x * steps + t] = AT(step_rows(&w->chain, t), DELTA + x);
        m.rnu[t] = AT(step_rows(&w->chain, t), DELTA + BALANCE);
    }
}

/* Takes in the back-solve for what kernel_bridge_seed wrote. */
FF_FN void kernel_bridge_collect(const ff_args *args, int index) {
    const window *w = context(args, index);
    const ff_pool *pool = &args->pool;
    const member m = member_open(&args->dense, index);
    if (w->want != (double)(args->mode == FF_ADJOINT ? FF_WANT_GRADIENT : FF_WANT_JACOBIAN))
        return;
    if (m.state->outcome != FF_SOLVED)
        put_sum(pool, w, 1, FF_SUM_FAILED, 1.0);
    if (is_agent(args)) {
        agent_collect(pool, &m, w, args->mode);
    } else {
        for (int t = 0, steps = w->chain.steps; t < steps; t++)
            for (int x = 0; x <= BALANCE; x++)
                AT(step_rows(&w->chain, t), DELTA + x) =
                    x == BALANCE ? m.dnu[t] : m.dy[x * steps + t];
        if (args->mode == FF_ADJOINT)
            loss_gradient(pool, w);
        else
            loss_take_column(&pool->shape, w, args->mode);
    }
    if (args->mode + 1 == pool->shape.columns && args->mode != FF_ADJOINT)
        loss_normal_equations(pool, w);
}

FF_FN void kernel_bridge_report(const ff_args *args, int index) {
    const window *w = context(args, index);
    if (!is_agent(args)) {
        window_report(&args->pool, w);
        return;
    }
    const member m = member_open(&args->dense, index);
    agent_report(&args->pool, &m, w);
    window_report_outcome(&args->pool, w);
}

#endif
