/* Judging an iterate. Every residual, and every product s z, is held against the terms of its own
 * equation, so that nothing large elsewhere can excuse it. */
#ifndef FF_KERNELS_DENSE_RESIDUAL_H
#define FF_KERNELS_DENSE_RESIDUAL_H

#include "kernels/dense/rows.h"
#include "kernels/dense/setup.h"

#define DENSE_FLOOR 0.03        /* of a unit: the least that a size counts as */
#define DENSE_RESIDUAL 30.0     /* the tolerance of residuals, over that of s z */
#define DENSE_ROW_SOFTNESS 1e-9 /* δ, in the row's own terms */
#define DENSE_BOUND_SOFTNESS                                                                       \
    1e-10                    /* that of a careful member's bounds, which may leave no interior */
#define DENSE_PROXIMAL 1e-10 /* curvature lent to every variable, likewise */

/* Sets each place's value and size. Returns the largest variable, in its unit. */
FF_FN double measure_values(const member *m) {
    const double reach = largest_product(m->y, m->per_unit, 0, m->n),
                 floor = DENSE_FLOOR * clamp(reach, 1e-9, 1.0);
    FF_INDEPENDENT
    for (int j = 0; j < m->n; j++) {
        m->value[j] = m->y[j];
        m->size[j] = mad(floor, m->grain[j], fabs(m->y[j]));
    }
    multiply_rows(m, SUM_OF_TERMS, m->y, m->value);
    multiply_rows(m, SUM_OF_SIZES, m->size, m->size);
    return reach;
}

/* Leaves Aᵀν + Gᵀz in `pull`, with the sum of its terms' sizes in `heft`, and the bounds' part of
 * that in `spare`. A low-rank cost counts as a multiplier of its lines. */
FF_FN void measure_pulls(const member *m) {
    const int places = member_places(m);
    fill(m->pull, (size_t)m->n, 0.0);
    fill(m->heft, (size_t)m->n, 0.0);
    for (int k = m->n; k < places; k++)
        m->heft[k] =
            fabs(m->pull[k] = k < m->n + m->p ? m->nu[k - m->n] : m->bend[k] * m->value[k]);
    add_to_places(m, SUM_OF_TERMS, m->dual, m->pull);
    add_to_places(m, SUM_OF_SIZES, m->dual, m->heft);
    memcpy(m->spare, m->heft, (size_t)m->n * sizeof(double));
    add_rows(m, SUM_OF_TERMS, 1.0, m->pull, m->pull);
    add_rows(m, SUM_OF_SIZES, 1.0, m->heft, m->heft);
}

/* Sets r_y, and each place's softness: one over the size that its multiplier could have.
 * Multipliers that cancel do not count beyond a point, but for their rounding. */
FF_FN void measure_stationarity(const member *m, double reach) {
    const ff_member *s = m->state;
    FF_INDEPENDENT
    for (int j = 0; j < m->n; j++) {
        m->ry[j] = m->q[j] + m->pull[j];
        m->cost_terms[j] = mad(m->curvature[j], m->size[j], fabs(m->q[j]));
    }
    for (int j = 0; !s->diagonal && j < m->n; j++)
        m->cost_terms[j] =
            fabs(m->q[j]) + inner_size(place_row(m, j), m->size, place_from(m, j), place_to(m, j));
    const double top = largest_product(m->cost_terms, m->unit, 0, m->n);
    add_cost_product(m, 1.0, m->y, m->ry);
    const double floor = DENSE_FLOOR *
                         (top > 0.0 ? smaller(top, s->objective_unit) : s->objective_unit),
                 cap = 1e2 * smaller(s->objective_unit * larger(reach, 1.0), larger(top, floor));
    FF_INDEPENDENT
    for (int j = 0; j < m->n; j++) {
        const double heft = m->heft[j] * m->unit[j], own = m->cost_terms[j] * m->unit[j];
        const double rounding = 1e-5 * mad(m->spare[j], m->unit[j], smaller(heft, 1e5 * cap));
        m->softness[j] = m->unit[j] / (own + (own > 0.0 ? smaller(floor, 1e2 * own) : floor) +
                                       smaller(heft, cap) + rounding);
    }
    multiply_rows(m, LARGEST_SIZE, m->softness, m->softness);
}

/* Sets D, and the places' weights. */
FF_FN void weigh_rows(const member *m) {
    const int places = member_places(m);
    const int first_soft = m->state->careful ? 0 : m->n;
    const double slackening = m->state->slackening;
    memcpy(m->weight, m->bend, (size_t)places * sizeof(double));
    fill(m->inverse, (size_t)first_soft, 0.0);
    FF_INDEPENDENT
    for (int k = first_soft; k < places; k++)
        m->inverse[k] = (k < m->n ? DENSE_BOUND_SOFTNESS : DENSE_ROW_SOFTNESS) * slackening *
                        m->size[k] * m->softness[k] / mad(m->heft[k], m->softness[k], 1.0);
    read_places(m, m->inverse, m->row_weight);
    FF_INDEPENDENT
    for (int i = 0; i < m->rows; i++) {
        const double both = 1.0 / (m->slack[i] * m->dual[i]);
        m->per_dual[i] = both * m->slack[i];
        m->per_slack[i] = both * m->dual[i];
        m->row_weight[i] = m->dual[i] / mad(m->row_weight[i] * m->factor[i] * m->factor[i],
                                            m->dual[i], m->slack[i]);
        m->weighted[i] = m->factor[i] * m->row_weight[i];
    }
    add_to_places(m, SUM_OF_TERMS, m->weighted, m->weight);
}

FF_HOT double proximal_weight(const member *m, int j) {
    return DENSE_PROXIMAL * m->state->regulariser / (m->size[j] * m->softness[j]);
}

FF_FN double measure_iterate(const member *m) {
    const double reach = measure_values(m);
    measure_pulls(m);
    measure_stationarity(m, reach);
    weigh_rows(m);
    return reach;
}

typedef struct {
    double error;  /* the largest residual, over its terms */
    double defect; /* of the duality gap, from residuals times their multipliers */
    double objective_terms, excess;
    int centred;
} judgement;

FF_HOT void weigh_residual(judgement *j, double residual, double terms) {
    if (!(fabs(residual) <= j->error * terms))
        j->error = fabs(residual) / terms;
}

FF_FN judgement judge(const member *m) {
    const ff_member *s = m->state;
    judgement j = {0.0, inner(m->y, m->ry, 0, m->n), inner(m->size, m->cost_terms, 0, m->n), 0.0,
                   1};
    j.error = largest_product(m->ry, m->softness, 0, m->n);
    for (int k = 0; k < m->p; k++) {
        m->rnu[k] = m->value[m->n + k] - m->b[k];
        weigh_residual(&j, m->rnu[k], m->size[m->n + k] + fabs(m->b[k]));
        j.defect -= m->nu[k] * m->rnu[k];
    }
    /* A product s z is measured by its place's size times the size of its multiplier. */
    const int places = member_places(m), rows = m->rows, exact = !(s->barrier > 0.0);
    const double share = exact * 0.1 * s->tolerance, barrier = s->barrier;
    FF_INDEPENDENT
    for (int k = 0; k < places; k++)
        m->inverse[k] = mad(share, m->size[k] / m->softness[k], barrier);
    double *terms = m->dslack, *off_centre = m->ddual, *excess = m->target;
    read_places(m, m->inverse, m->goal);
    read_places(m, m->value, m->row_residual);
    read_places(m, m->size, terms);
    const double low = exact ? 0.0 : 1.0 - s->centring, high = exact ? 10.0 : 1.0 + s->centring,
                 settled = exact ? 3.0 : 1.0;
    FF_INDEPENDENT
    for (int i = 0; i < rows; i++) {
        const double product = m->slack[i] * m->dual[i], goal = m->goal[i];
        m->row_residual[i] = mad(m->factor[i], m->row_residual[i], m->slack[i] - m->limit[i]);
        terms[i] = 1.0 / mad(fabs(m->factor[i]), terms[i], m->slack[i]);
        off_centre[i] = larger(low * goal - product, product - high * goal);
        excess[i] = larger(product - settled * goal, 0.0);
        m->goal[i] = smaller(
            goal, mad(0.5, product, barrier)); /* one that is below its goal is not raised */
    }
    j.error = larger(j.error, largest_product(m->row_residual, terms, 0, rows));
    j.defect -= inner(m->dual, m->row_residual, 0, rows);
    j.excess = inner(excess, m->per_emphasis, 0, rows);
    j.centred = highest(off_centre, rows) <= 0.0;
    return j;
}

/* Farkas: no y within a million times its size can be feasible, and by more than rounding. */
FF_FN int proves_infeasible(const member *m) {
    const double proof = -inner(m->b, m->nu, 0, m->p) - inner(m->limit, m->dual, 0, m->rows);
    if (!(proof > 0.0))
        return 0;
    double pull = 0.0, terms = inner_size(m->limit, m->dual, 0, m->rows);
    for (int k = 0; k < m->p; k++)
        terms += fabs(m->b[k] * m->nu[k]);
    for (int j = 0; j < m->n; j++) {
        pull += fabs(m->pull[j]) * (m->size[j] + m->unit[j]);
        terms += m->heft[j] * m->size[j];
    }
    return proof > 1e6 * pull && proof > 1e-9 * terms;
}

#endif
