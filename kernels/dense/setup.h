/* Before and after a dense solve: checks of the data, starting points, and results. */
#ifndef FF_KERNELS_DENSE_SETUP_H
#define FF_KERNELS_DENSE_SETUP_H

#include "kernels/dense/structure.h"
#include "kernels/dense/units.h"

/* The batched routines take tables of pointers that live on the device. */
FF_FN void kernel_dense_link(const ff_dense *d, int index) {
    const size_t n = (size_t)d->variables, p = (size_t)d->equalities;
    d->hessian_at[index] = d->hessian + (size_t)index * n * n;
    d->half_at[index] = d->half + (size_t)index * n * p;
    d->schur_at[index] = d->schur + (size_t)index * p * p;
}

FF_FN void member_measure(const ff_dense *d, const member *m) {
    const int outcome = read_structure(d, m);
    memcpy(m->telling, m->limit, (size_t)m->rows * sizeof(double));
    if (outcome == FF_SOLVED)
        find_units(m);
    else
        member_end(m, outcome);
}

/* The bounds of a variable with an outlying price follow a path of their own, on which s z is that
 * much larger, so that the others need not rise to meet them. */
FF_FN void member_emphasise(const member *m, int wanted) {
    for (int i = 0; i < m->rows; i++) {
        const int j = m->place[i];
        const double price = wanted && j < m->n && m->q[j] * m->factor[i] < 0.0
                                 ? fabs(m->q[j]) * m->unit[j] / m->state->objective_unit
                                 : 0.0;
        m->emphasis[i] = price > OUTLYING ? price : 1.0;
        m->per_emphasis[i] = price > OUTLYING ? 1.0 / price : 1.0;
    }
}

/* From the origin, with every slack at least as large as its row should be. The second attempt
 * starts further out, and the third beyond every limit. */
FF_FN void member_start_cold(const member *m) {
    ff_member *s = m->state;
    s->attempt += s->attempt == 0;
    double reach = 1.0, steepest = s->objective_unit;
    for (int i = -m->p; i < m->rows; i++) {
        const double limit = i < 0            ? fabs(m->b[m->p + i])
                             : s->attempt > 2 ? fabs(m->limit[i])
                                              : -m->limit[i];
        if (limit > 0.0 && (i < 0 || m->factor[i] != 0.0))
            reach = larger(reach, limit / (i < 0 ? m->unit[m->n + m->p + i]
                                                 : fabs(m->factor[i]) * m->unit[m->place[i]]));
    }
    reach *= s->attempt == 2 ? 1e3 : 1.0;
    for (int j = 0; j < m->n; j++)
        steepest = larger(steepest, m->unit[j] * fabs(m->q[j]));
    steepest =
        s->attempt > 1 ? 1e2 * steepest : 0.3 * smaller(steepest, OUTLYING * s->objective_unit);
    member_emphasise(m, s->attempt == 1);
    if (s->attempt > 1 &&
        s->grain_share < 1.0) /* the finest grain may be what rounding cannot reach */
        find_grains(m, smaller(100.0 * s->grain_share, 1.0));
    fill(m->y, (size_t)m->n, 0.0);
    fill(m->nu, (size_t)m->p, 0.0);
    for (int i = 0; i < m->rows; i++) {
        m->slack[i] = larger(m->limit[i], reach * fabs(m->factor[i]) * m->unit[m->place[i]]);
        m->dual[i] =
            reach *
            larger(steepest, m->emphasis[i] > 1.0 ? m->emphasis[i] * s->objective_unit : 0.0) /
            m->slack[i];
    }
    s->iterations = s->broken = s->stalls = s->renewals = 0;
    s->careful = s->attempt > 1;
    s->regulariser = s->slackening = 1.0;
}

/* From the iterate that is there, backed off its limits. One that is no iterate is a cold start. */
FF_FN void member_start_warm(const member *m) {
    const double gap = m->state->barrier > 0.0 ? 0.0 : 1e-4 * m->state->objective_unit;
    member_emphasise(m, 1);
    double sum = inner(m->y, m->y, 0, m->n) + inner(m->nu, m->nu, 0, m->p);
    for (int i = 0; i < m->rows; i++) {
        const double size = fabs(m->factor[i]) * m->unit[m->place[i]];
        if (size == 0.0)
            m->slack[i] = 1.0;
        else if (gap > 0.0 && m->slack[i] * m->dual[i] < gap)
            m->slack[i] = larger(m->slack[i], smaller(1e-2 * size, gap / m->dual[i]));
        m->dual[i] =
            larger(m->dual[i], (size == 0.0 ? gap + m->state->barrier : gap) / m->slack[i]);
        sum += m->slack[i] > 0.0 && m->dual[i] > 0.0 ? m->slack[i] * m->dual[i] : (double)NAN;
    }
    if (!is_finite(sum))
        member_start_cold(m);
}

FF_FN void kernel_dense_measure(const ff_dense *d, int warm, int index) {
    const member m = member_open(d, index);
    member_begin(&m, 1, d->barrier, d->centring, d->tolerance);
    member_measure(d, &m);
    if (m.state->live && warm)
        member_start_warm(&m);
    else if (m.state->live)
        member_start_cold(&m);
}

/* Lists the members that must pass a test by factorisation: FF_MATRIX_CONVEXITY or FF_MATRIX_RANK.
 */
FF_FN void kernel_dense_suspect(const ff_dense *d, int mode, int index) {
    const member m = member_open(d, index);
    if (m.state->live && (!m.state->diagonal || (mode == FF_MATRIX_RANK && !m.state->anchored)))
        member_enlist(d, &m, index);
}

/* Takes up a solution that the caller hands back, with its outcome in `info`. */
FF_FN void kernel_dense_resume(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    member_begin(&m, 0, 0.0, 0.0, d->tolerance);
    m.state->outcome = d->info[index];
    member_measure(d, &m);
    for (int i = 0; m.state->outcome == FF_SOLVED && i < m.m; i++)
        if (m.factor[i] == 0.0)
            m.slack[i] = m.dual[i] = 1.0;
}

/* Leaves each outcome in `info`, and NaN in place of what was not solved. */
FF_FN void kernel_dense_finish(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    d->info[index] = m.state->outcome;
    if (m.state->outcome == FF_SOLVED) {
        for (int i = 0; i < m.m; i++)
            if (m.factor[i] == 0.0) {
                m.slack[i] = is_finite(m.h[i]) ? m.h[i] : 1.0;
                m.dual[i] = 0.0;
            }
        return;
    }
    fill(m.y, (size_t)m.n, (double)NAN);
    fill(m.nu, (size_t)m.p, (double)NAN);
    fill(m.slack, (size_t)m.rows, (double)NAN);
    fill(m.dual, (size_t)m.rows, (double)NAN);
}

#endif
