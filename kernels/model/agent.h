/* A general agent: a dense problem whose unknown entries are multiples of its parameters, and
 * which earns price × step_hours × (response · y). */
#ifndef FF_KERNELS_MODEL_AGENT_H
#define FF_KERNELS_MODEL_AGENT_H

#include "kernels/dense/gradient.h"
#include "kernels/model/jacobian.h"

/* Copies an iterate to a window's saved rows, or back. */
FF_FN void agent_keep_iterate(const member *m, const window *w, int save) {
    lane *row = ROW(w->saved, 1);
    FF_UNROLLED (part, 4) {
        double *values = part == 0 ? m->y : part == 1 ? m->nu : part == 2 ? m->slack : m->dual;
        for (int i = 0; i < (part == 0 ? m->n : part == 1 ? m->p : m->rows); i++, row = ROW(row, 1))
            *(save ? row : values + i) = save ? values[i] : *row;
    }
    *w->saved = 1.0;
}

FF_FN void agent_pose(const ff_window_set *work, const ff_dense *d, int index, const window *w) {
    const ff_shape *shape = &work->shape;
    const ff_agent_view *agent = &work->agent;
    const member m = member_open(d, index);
    for (int block = 0; block < FF_BLOCKS; block++)
        memcpy(member_block(d, block, index), agent->known[block],
               ff_block_size(d, block) * sizeof(double));
    for (int i = 0; i < agent->entries; i++) {
        const ff_entry *entry = &agent->entry[i];
        size_t at = entry->block % 2 ? (size_t)entry->row
                                     : (size_t)entry->row * (size_t)m.n + (size_t)entry->column;
        member_block(d, entry->block, index)[at] =
            entry->factor * parameter(shape, w, entry->parameter);
    }
    for (int t = 0; t < shape->steps; t++)
        for (int i = 0; i < m.n; i++)
            m.q[i] -= shape->step_hours * AT(w->scratch, shape->map.price + t) *
                      agent->response[(size_t)t * (size_t)m.n + i];
    member_begin(&m, w->live, w->chain.barrier * shape->step_hours, d->centring,
                 w->chain.tolerance);
    if (!w->live)
        return;
    member_measure(d, &m);
    if (m.state->live && w->warm && w->saved && *w->saved > 0.0) {
        agent_keep_iterate(&m, w, 0);
        member_start_warm(&m);
    } else if (m.state->live) {
        member_start_cold(&m);
    }
}

/* Net power at step t of a solution or a direction. */
FF_FN double agent_power(const ff_agent_view *agent, int t, const double *y) {
    double power = 0.0;
    for (int i = 0; i < agent->variables; i++)
        power += agent->response[(size_t)t * (size_t)agent->variables + i] * y[i];
    return power;
}

/* Adds one entry's part of a parameter's seed. */
FF_FN void agent_seed_entry(const member *m, const ff_entry *entry) {
    const int row = entry->row, column = entry->column;
    const double factor = entry->factor;
    switch (entry->block) {
    case FF_BLOCK_Q:
        m->fy[row] += 0.5 * factor * m->y[column];
        m->fy[column] += 0.5 * factor * m->y[row];
        break;
    case FF_BLOCK_COST:
        m->fy[row] += factor;
        break;
    case FF_BLOCK_A:
        m->fy[column] += factor * m->nu[row];
        m->rnu[row] += factor * m->y[column];
        break;
    case FF_BLOCK_B:
        m->rnu[row] -= factor;
        break;
    case FF_BLOCK_G:
        m->fy[column] += factor * m->dual[row];
        m->weighted[row] += m->row_weight[row] * factor * m->y[column];
        break;
    default:
        m->weighted[row] -= m->row_weight[row] * factor;
    }
}

/* The right side for a Jacobian column, or for the adjoint. */
FF_FN void agent_seed(const ff_window_set *work, const member *m, const window *w, int column) {
    const ff_agent_view *agent = &work->agent;
    member_clear_seed(m);
    fill(m->fy, (size_t)m->n, 0.0);
    for (int t = 0; column == FF_ADJOINT && t < work->shape.steps; t++)
        for (int i = 0; i < m->n; i++)
            m->fy[i] += AT(w->scratch, work->shape.map.residual + t) *
                        agent->response[(size_t)t * (size_t)m->n + i];
    for (int i = 0; column != FF_ADJOINT && i < agent->entries; i++)
        if (agent->entry[i].parameter == work->free_index[column])
            agent_seed_entry(m, &agent->entry[i]);
}

FF_FN void agent_collect(const ff_window_set *work, const member *m, const window *w, int column) {
    const ff_shape *shape = &work->shape;
    const ff_agent_view *agent = &work->agent;
    if (column != FF_ADJOINT) {
        for (int t = 0; t < shape->steps; t++)
            AT(jacobian_column(shape, w, column), t) =
                AT(w->scratch, shape->map.weight + t) * agent_power(agent, t, m->move);
        return;
    }
    lane *sums = ROW(w->scratch, shape->map.table);
    for (int k = 0; k < shape->width; k++)
        AT(sums, k) = 0.0;
    for (int i = 0; i < agent->entries; i++) {
        const ff_entry *entry = &agent->entry[i];
        AT(sums, entry->parameter) +=
            entry->factor * entry_gradient(m, entry->block, entry->row, entry->column);
    }
    for (int k = 0; k < shape->free_count; k++)
        put_sum(work, w, w->want == (double)FF_WANT_GRADIENT, FF_SUM_HEADER + k,
                AT(sums, work->free_index[k]));
}

FF_FN void agent_report(const ff_window_set *work, const member *m, const window *w) {
    for (int t = 0, steps = work->shape.steps; t < steps; t++) {
        const double power = agent_power(&work->agent, t, m->y);
        for (int x = 0; x < FF_OUTPUTS; x++)
            if (work->output[x])
                work->output[x][(size_t)w->slot[0] * (size_t)steps + t] =
                    x > FF_OUT_DISCHARGE || !window_solved(w)
                        ? (double)NAN
                        : larger(x == FF_OUT_CHARGE ? -power : power, 0.0);
    }
}

#endif
