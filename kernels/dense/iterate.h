/* The steps of the predictor-corrector method. */
#ifndef FF_KERNELS_DENSE_ITERATE_H
#define FF_KERNELS_DENSE_ITERATE_H

#include "kernels/dense/solve.h"

enum {
    WARM_ITERATIONS = 30,
    DENSE_MAX_ITERATIONS = 120,
    CAUTIOUS_AFTER = 30,
    DENSE_ATTEMPTS = 3,
    MOST_STALLS = 6,
    MOST_RENEWALS = 3
};

/* The multipliers are taken to cancel each other when their terms in an equation are this many
 * times the size against which that equation's residual is measured. */
#define CANCELLING 1e3

FF_HOT int is_optimal(const member *m, const judgement *j) {
    const ff_member *s = m->state;
    const double allowed = DENSE_RESIDUAL * s->tolerance;
    return is_finite(j->error + j->excess + j->defect) && j->centred && j->error <= allowed &&
           (s->posed ||
            fabs(j->defect) <=
                10.0 * allowed * (j->objective_terms + DENSE_FLOOR * s->objective_unit));
}

/* Dependent equalities let ν drift to huge values that cancel, and whose rounding then pushes y
 * like a price. Near a solution, a full Newton step finds all of ν again, so it can be dropped.
 * Returns whether it was. */
FF_FN int renew_multipliers(const member *m, const judgement *j) {
    ff_member *s = m->state;
    if (m->p == 0 || s->renewals == MOST_RENEWALS ||
        !(j->centred && s->iterations > 0 && s->step > 0.9 &&
          largest_product(m->heft, m->softness, 0, m->n) > CANCELLING))
        return 0;
    s->renewals++;
    fill(m->nu, (size_t)m->p, 0.0);
    return 1;
}

/* Judges the iterate, and ends the member if it is solved or hopeless. Returns 0 if it must start
 * again. */
FF_FN int member_check(const member *m) {
    ff_member *s = m->state;
    const double allowed = DENSE_RESIDUAL * s->tolerance;
    double reach = 0.0;
    judgement j;
    for (int pass = 0, again = 1; again; pass++) {
        reach = measure_iterate(m);
        j = judge(m);
        again = !s->posed && ((pass == 0 && renew_multipliers(m, &j)) ||
                              (is_optimal(m, &j) && forget_far_limits(m)));
    }
    const int sound = is_finite(j.error + j.excess + j.defect),
              most = s->attempt == 0 && !s->posed ? WARM_ITERATIONS : DENSE_MAX_ITERATIONS;
    /* A step of length α should leave 1 − α of the residuals. */
    s->careful |= s->iterations > 0 && j.error > allowed && j.error < 1e-4 &&
                  j.error > (1.0 - 0.7 * s->step) * s->error;
    s->careful |= s->iterations >= 15;
    s->error = j.error;

    s->excess = m->rows ? j.excess / m->rows : 0.0;
    if (s->iterations > 0 && s->step < 0.1 && j.error < 1e-6 && s->slackening < 1e6) {
        s->slackening *= 10.0;
        s->careful = 1;
    }
    s->stalls = s->iterations > 0 && s->step < 0.01 ? s->stalls + 1 : 0;
    if ((s->iterations > 0 || s->attempt == 0) && is_optimal(m, &j))
        member_end(m, FF_SOLVED);
    else if (!s->posed && sound && proves_infeasible(m))
        member_end(m, FF_INFEASIBLE);
    else if (!s->posed && reach > 1e18 && inner(m->q, m->y, 0, m->n) < 0.0)
        member_end(m, FF_UNBOUNDED);
    else if (sound && s->iterations++ < most &&
             (s->stalls < MOST_STALLS || s->attempt == DENSE_ATTEMPTS))
        return 1;
    else if (s->attempt++ == DENSE_ATTEMPTS)
        member_end(m, FF_NOT_CONVERGED);
    return !s->live;
}

FF_FN void kernel_dense_check(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    while (m.state->live && !member_check(&m))
        member_start_cold(&m);
    if (m.state->live)
        member_enlist(d, &m, index);
}

/* Finishes Δz and Δs from Δy, and returns the longest step that keeps s and z positive. */
FF_FN double complete_direction(const member *m) {
    const int rows = m->rows;
    read_places(m, m->move, m->ddual);
    FF_INDEPENDENT
    for (int i = 0; i < rows; i++) {
        m->ddual[i] = mad(m->row_weight[i], m->factor[i] * m->ddual[i], m->weighted[i]);
        m->dslack[i] =
            mad(mad(-m->slack[i], m->ddual[i], m->target[i]), m->per_dual[i], -m->slack[i]);
        m->weighted[i] = -smaller(m->ddual[i] * m->per_dual[i], m->dslack[i] * m->per_slack[i]);
    }
    return 1.0 / larger(highest(m->weighted, rows), 0.5);
}

/* Sets the targets and the right side. */
FF_FN void kernel_dense_targets(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, d->active[index]);
    const ff_member *s = m.state;
    double *target = m.target, *weighted = m.weighted;
    memcpy(m.fy, m.ry, (size_t)m.n * sizeof(double));
    if (mode == FF_CORRECTOR) {
        const double reach = smaller(complete_direction(&m), 1.0), left = 1.0 - reach;
        const double centring =
            s->excess * larger(left * left * left, s->iterations > CAUTIOUS_AFTER ? 0.1 : 0.0);
        /* The cap: where s and z both grow, their product would take the target below zero. */
        FF_INDEPENDENT
        for (int i = 0; i < m.rows; i++)
            target[i] += centring * m.emphasis[i] -
                         reach * smaller(m.dslack[i] * m.ddual[i],
                                         0.5 * mad(m.slack[i], m.dual[i], m.goal[i]));
    } else {
        memcpy(target, m.goal, (size_t)m.rows * sizeof(double));
    }
    FF_INDEPENDENT
    for (int i = 0; i < m.rows; i++)
        weighted[i] =
            m.row_weight[i] * mad(target[i], m.per_dual[i], m.row_residual[i] - m.slack[i]);
}

FF_FN void kernel_dense_advance(const ff_dense *d, int index) {
    const member m = member_open(d, d->active[index]);
    ff_member *s = m.state;
    if (!s->live || s->broken) {
        s->step = 0.01; /* no progress, but no stall either */
        s->broken = 0;
        return;
    }
    const double longest = complete_direction(&m);
    s->step = smaller((s->iterations > CAUTIOUS_AFTER ? 0.95
                       : longest > 0.98               ? 0.9995
                                                      : 0.99) *
                          longest,
                      1.0);
    accumulate(m.y, s->step, m.move, 0, m.n);
    accumulate(m.nu, s->step, m.multiplier + m.n, 0, m.p);
    accumulate(m.slack, s->step, m.dslack, 0, m.rows);
    accumulate(m.dual, s->step, m.ddual, 0, m.rows);
}

#endif
