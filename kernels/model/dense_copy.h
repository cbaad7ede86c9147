/* The copies between a chain and a member of the dense solver's batch.
 *
 * This is the one file of kernels/model that looks behind chain/chain.h. Both solvers are
 * interior-point methods, so they exchange whole iterates, with their slacks and multipliers. That
 * gives the dense solver the chain's starts, and lets the model read and differentiate a dense
 * solution as it does any other.
 *
 * The dense problem's variables go step by step. It has two inequalities for each variable, the
 * lower limit first, and one equality for each step. */
#ifndef FF_KERNELS_MODEL_DENSE_COPY_H
#define FF_KERNELS_MODEL_DENSE_COPY_H

#include "kernels/chain/interior/boxes.h"
#include "kernels/chain/interior/sensitivity.h"
#include "kernels/dense/member.h"

/* Copies the problem and its present iterate. Only the entries of A that are not zero are written;
 * the rest stay zero from when the batch was carved. */
FF_HOT void copy_problem_to_dense(const chain *c, const member *m) {
    for (int t = 0; t < c->steps; t++) {
        const lane *row = step_rows(c, t);
        double *balance = m->A + (size_t)t * (size_t)m->n;
        FF_UNROLLED (x, VARIABLES) {
            const int j = VARIABLES * t + x;
            m->curvature[j] = AT(row, CURVATURE + x);
            m->q[j] = AT(row, LINEAR + x);
            m->y[j] = step_value(c, row, x);
            m->unit[j] = x == ENERGY ? c->beta * c->power_scale : c->power_scale;
            balance[j] = x == CHARGE ? c->alpha : x == DISCHARGE ? -c->beta : -1.0;
            FF_UNROLLED (side, 2) {
                const int i = 2 * j + side;
                m->limit[i] = side ? step_high(c, t, x) : -c->low[x];
                m->factor[i] = side ? 1.0 : -1.0;
                m->place[i] = j;
                m->slack[i] = AT(row, SLACK + 2 * x + side);
                m->dual[i] = AT(row, DUAL + 2 * x + side);
            }
        }
        if (t > 0)
            balance[VARIABLES * t - 1] = 1.0;
        m->extent[EXTENTS * (m->n + t) + EXTENT_FROM] = t > 0 ? VARIABLES * t - 1 : 0;
        m->extent[EXTENTS * (m->n + t) + EXTENT_TO] = VARIABLES * (t + 1);
        m->b[t] = t == 0 ? -c->start : 0.0;
        m->nu[t] = AT(row, NU);
        m->unit[m->n + t] = c->beta * c->power_scale;
    }
    m->state->objective_unit = c->gap_scale;
}

FF_HOT void copy_solution_from_dense(const chain *c, const member *m) {
    for (int t = 0, steps = c->steps; t < steps; t++) {
        lane *row = step_rows(c, t);
        AT(row, NU) = m->nu[t];
        for (int bound = 0; bound < BOUNDS; bound++) {
            const int i = BOUNDS * t + bound;
            AT(row, SLACK + bound) = m->slack[i];
            AT(row, DUAL + bound) = m->dual[i];
        }
        for (int x = 0; x < VARIABLES; x++)
            invert_slacks(row, x);
    }
}

FF_HOT void copy_seed_to_dense(const chain *c, const member *m) {
    for (int t = 0, steps = c->steps; t < steps; t++) {
        for (int x = 0; x < VARIABLES; x++)
            m->fy[VARIABLES * t + x] = AT(step_rows(c, t), DELTA + x);
        m->rnu[t] = AT(step_rows(c, t), DELTA + BALANCE);
    }
}

FF_HOT void copy_direction_from_dense(const chain *c, const member *m) {
    for (int t = 0, steps = c->steps; t < steps; t++)
        for (int x = 0; x <= BALANCE; x++)
            AT(step_rows(c, t), DELTA + x) =
                x == BALANCE ? m->multiplier[m->n + t] : m->move[VARIABLES * t + x];
}

/* The gradients of an adjoint that copy_direction_from_dense has brought back. */
FF_HOT chain_gradients gradients_of_copied_adjoint(const chain *c) {
    chain_gradients sums;
    interior_sum_gradients(c, &sums);
    return sums;
}

#endif
