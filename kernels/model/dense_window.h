/* The kernels that take windows through the dense solver. The index is a member of the batch.
 *
 * A storage window is posed as a chain, and dense_copy.h copies it to the dense solver and its
 * solution back. So both solvers share the code for seeds, losses and learned costs. */
#ifndef FF_KERNELS_MODEL_DENSE_WINDOW_H
#define FF_KERNELS_MODEL_DENSE_WINDOW_H

#include <assert.h>

#include "kernels/model/agent.h"
#include "kernels/model/dense_copy.h"
#include "kernels/model/evaluate.h"
#include "kernels/model/forecast.h"
#include "kernels/model/window_solve.h"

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

/* The window network's Hessian is Σ κ j jᵀ over its hidden units, where j is the gradient of a
 * unit's input. Each j becomes a line, with κ as its curvature. */
FF_FN void add_window_network(const ff_shape *shape, const window *w, const member *m) {
    const network net = network_number(shape, w, 0);
    const int steps = shape->steps, width = net.shape.width;
    const lane scale =
        parameter(shape, w, FF_NAMED + FF_NET_PRICE) * parameter(shape, w, FF_NAMED + FF_NET_POWER);
    for (int x = 0; x < VARIABLES; x++)
        for (int t = 0; t < steps; t++) {
            m->q[VARIABLES * t + x] += AT(w->scratch, shape->map.slope + x * steps + t);
            m->spare[VARIABLES * t + x] = AT(w->scratch, shape->map.point + x * steps + t);
        }
    m->state->lines = width * net.shape.depth;
    for (int number = 0; number < m->state->lines; number++) {
        const int layer = number / width, j = number % width, place = m->n + m->p + number;
        const lane *unit = unit_rows(&net, layer, j);
        double *line = m->line + (size_t)number * (size_t)m->n;
        for (int x = 0; x < VARIABLES; x++) {
            const lane per_input = input_scale(shape, w, x);
            for (int t = 0; t < steps; t++)
                line[VARIABLES * t + x] =
                    per_input * AT(net.weights, input_weights(&net, layer, j) + x * steps + t);
        }
        for (int i = 0; layer > 0 && i < width; i++)
            accumulate(line,
                       AT(net.weights, hidden_weights(&net, layer, j) + i) *
                           AT(unit_rows(&net, layer - 1, i), UNIT_SLOPE),
                       place_row(m, place - j - width + i), 0, m->n);
        m->extent[EXTENTS * place + EXTENT_FROM] = 0;
        m->extent[EXTENTS * place + EXTENT_TO] = m->n;
        m->bend[place] = larger(scale * unit_adjoint(unit) * (1.0 - AT(unit, UNIT_SLOPE)), 1e-100);
        add_place_row(m, place, -m->bend[place] * place_product(m, place, m->spare), m->q);
    }
}

FF_FN void storage_pose(const ff_dense *d, const ff_shape *shape, const window *w,
                        const member *m) {
    ff_member *s = m->state;
    copy_problem_to_dense(&w->chain, m);
    s->lines = 0;
    s->diagonal = s->anchored = s->posed = 1;
    if (shape->cost == FF_COST_WINDOW_NETWORK)
        add_window_network(shape, w, m);
    choose_form(d, m);
    find_grains(m, 1.0 / DENSE_FLOOR); /* the chain's units are sound */
    member_emphasise(m, 1);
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
    member_begin(&m, w->live, w->chain.barrier, w->chain.centring, w->chain.tolerance);
    storage_pose(d, &work->shape, w, &m);
}

/* Takes a solution back, and counts the windows that need another solve. */
FF_FN void kernel_dense_window_take(const ff_window_set *work, const ff_dense *d, int index) {
    window *w = context(work, index);
    const member m = member_open(d, index);
    if (!w->live)
        return;
    w->chain.outcome = m.state->outcome;
    if (is_agent(work)) {
        if (w->saved && window_solved(w))
            agent_keep_iterate(&m, w, 1);
        return;
    }
    copy_solution_from_dense(&w->chain, &m);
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
    fill(m.weighted, (size_t)m.rows, 0.0);
    if (mode == FF_ADJOINT)
        loss_seed(&work->shape, w);
    else
        seed_parameter(&work->shape, w, work->free_index[mode]);
    copy_seed_to_dense(&w->chain, &m);
}

/* Takes in the back-solve for what kernel_dense_window_seed wrote. */
FF_FN void kernel_dense_window_collect(const ff_window_set *work, const ff_dense *d, int mode,
                                       int index) {
    const window *w = context(work, index);
    const member m = member_open(d, index);
    if (w->want != (double)(mode == FF_ADJOINT ? FF_WANT_GRADIENT : FF_WANT_JACOBIAN))
        return;
    if (m.state->outcome != FF_SOLVED) {
        put_sum(work, w, 1, FF_SUM_FAILED, 1.0);
        return;
    }
    if (is_agent(work)) {
        agent_collect(work, &m, w, mode);
    } else {
        copy_direction_from_dense(&w->chain, &m);
        if (mode == FF_ADJOINT) {
            const chain_gradients sums = gradients_of_copied_adjoint(&w->chain);
            loss_gradient(work, w, &sums);
        } else {
            jacobian_take_column(&work->shape, w, mode);
        }
    }
    if (mode + 1 == work->shape.columns && mode != FF_ADJOINT)
        jacobian_normal_equations(work, w);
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
