/* Equilibration: a natural size for each variable, each row and the objective.
 *
 * In logarithms, the sizes make all the terms of a row alike, and alike to its limit, in the sense
 * of least squares (after Curtis and Reid), so scaling a row or a column changes nothing. A limit
 * far beyond its row counts for little, and for nothing once a solution has shown it to be idle.
 * The member's array `telling` is a copy of the inequalities' limits, in which each such idle limit
 * is set to zero, so that it tells nothing about the sizes.
 *
 * The data is left as it is: a Newton step does not depend on scale, and the units serve only the
 * start, the regularisation and the floors of tolerances. */
#ifndef FF_KERNELS_DENSE_UNITS_H
#define FF_KERNELS_DENSE_UNITS_H

#include "kernels/dense/member.h"

enum { UNIT_ROUNDS = 40, TRUSTING_ROUNDS = 2 };

/* A limit is idle if its slack is more than this many times the size of its row. */
#define FAR_LIMIT 1e3
/* A term of the objective is an outlier if it is more than this many times the objective's unit, or
 * the smallest term. */
#define OUTLYING 300.0

/* log2 |x|, to within 0.09. */
FF_HOT double binade(double x) {
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (double)(int)((bits & INT64_MAX) >> 44) / 256.0 - 1023.0;
}

FF_HOT double trust(int round, double excess, int can_be_loose) {
    return round < TRUSTING_ROUNDS
               ? 1.0
               : 1.0 / (1.0 + (can_be_loose && excess > 0.0 ? 0.25 : 0.03) * excess * excess);
}

/* Leaves in `pull` and `heft` the weighted sum of what the limits say of each place, and the
 * weight. */
FF_FN void hear_limits(const member *m, int round) {
    fill(m->pull, (size_t)member_places(m), 0.0);
    fill(m->heft, (size_t)member_places(m), 0.0);
    for (int i = -m->p; i < m->rows; i++) {
        const int place = i < 0 ? m->n + m->p + i : m->place[i];
        const double limit = i < 0 ? m->b[m->p + i] : m->telling[i],
                     factor = i < 0 ? 1.0 : m->factor[i];
        if (limit == 0.0 || factor == 0.0)
            continue;
        const double said = binade(limit) - binade(factor),
                     weight = trust(round, said - m->unit[place], i >= 0 && limit > 0.0);
        m->pull[place] += weight * said;
        m->heft[place] += weight;
    }
}

/* Sizes each row by its variables, and adds what it then says of them. */
FF_FN void hear_rows(const member *m) {
    for (int k = m->n; k < member_places(m); k++) {
        const double *row = place_row(m, k);
        const int from = place_from(m, k), to = place_to(m, k);
        double *__restrict__ there = m->ey, *__restrict__ logarithm = m->spare;
        for (int j = from; j < to; j++) {
            there[j] = row[j] != 0.0 ? 1.0 : 0.0;
            logarithm[j] = there[j] * binade(row[j]);
        }
        const double count = inner(there, there, from, to), share = count > 4.0 ? 4.0 / count : 1.0;
        if (count == 0.0)
            continue;
        /* A sum of many terms is larger than each, as if they had random signs. */
        const double spread = 0.5 * binade(count),
                     terms = (inner(there, logarithm, from, to) + inner(there, m->unit, from, to)) /
                                 count +
                             spread;
        m->unit[k] = (m->pull[k] + share * count * terms) / (m->heft[k] + share * count);
        accumulate(m->pull, share * (m->unit[k] - spread), there, from, to);
        accumulate(m->pull, -share, logarithm, from, to);
        accumulate(m->heft, share, there, from, to);
    }
}

/* Sizes the objective by its terms, adds what that says of the variables, and returns it. */
FF_FN double hear_objective(const member *m, double objective, int round) {
    for (int j = 0; j < m->n; j++)
        if (m->q[j] != 0.0 && m->curvature[j] != 0.0) { /* where it would go if nothing held it */
            const double said = binade(m->q[j]) - binade(m->curvature[j]),
                         weight = 0.25 * trust(round, said - m->unit[j], 1);
            m->pull[j] += weight * said;
            m->heft[j] += weight;
        }
    for (int pass = 0; pass < 2; pass++) {
        double sum = 0.0, total = 0.0;
        for (int j = 0; j < m->n; j++)
            for (int power = 1; power <= 2; power++) {
                const double entry = power == 1 ? m->q[j] : m->curvature[j];
                if (entry == 0.0)
                    continue;
                const double term = binade(entry) + power * m->unit[j],
                             weight = trust(round, term - objective, 0);
                sum += weight * term;
                total += weight;
                m->pull[j] += pass * 0.25 * weight * (objective - binade(entry)) / power;
                m->heft[j] += pass * 0.25 * weight;
            }
        objective = pass == 0 && total > 0.0 ? sum / total : objective;
    }
    return objective;
}

/* The grain of a variable is a share of its unit, or less if its price makes a smaller move matter.
 */
FF_FN void find_grains(const member *m, double share) {
    const double most = OUTLYING * m->state->objective_unit;
    m->state->grain_share = share;
    FF_INDEPENDENT
    for (int j = 0; j < m->n; j++) {
        m->per_unit[j] = 1.0 / m->unit[j];
        m->grain[j] = smaller(share * m->unit[j], most / fabs(m->q[j]));
    }
}

FF_FN void find_units(const member *m) {
    double objective = 0.0, change = 1.0;
    fill(m->unit, (size_t)member_places(m), 0.0);
    for (int round = 0; round < UNIT_ROUNDS && change > 0.4; round++) {
        const double before = objective;
        hear_limits(m, round);
        hear_rows(m);
        objective = hear_objective(m, objective, round);
        change = round == TRUSTING_ROUNDS - 1 ? 1.0 : round ? fabs(objective - before) : 0.0;
        for (int j = 0; j < m->n; j++) {
            const double unit = m->heft[j] > 0.0 ? m->pull[j] / m->heft[j] : 0.0;
            change = larger(change, (round ? 1.0 : 0.2) * fabs(unit - m->unit[j]));
            m->unit[j] = unit;
        }
    }
    for (int k = 0; k < member_places(m); k++)
        m->unit[k] = ldexp(1.0, (int)clamp(m->unit[k], -300.0, 300.0));
    m->state->objective_unit = ldexp(1.0, (int)clamp(objective, -600.0, 600.0));
    double share =
        1.0; /* far limits may have swollen the units, and the nearest shows by how much */
    for (int i = 0; i < m->rows; i++)
        if (m->telling[i] != 0.0 && m->factor[i] != 0.0)
            share = smaller(share, 4.0 * fabs(m->telling[i] / m->factor[i]) / m->unit[m->place[i]]);
    double least = (double)INFINITY,
           most = 0.0; /* so may one price, which leaves the terms far apart */
    for (int j = 0; j < m->n; j++) {
        const double term = m->unit[j] * mad(m->curvature[j], m->unit[j], fabs(m->q[j]));
        least = term > 0.0 ? smaller(least, term) : least;
        most = larger(most, term);
    }
    find_grains(m, larger(most > OUTLYING * least ? 1e-2 * share : share, 1e-4));
}

/* Finds the units again without the limits that a solution leaves far away, which may have swollen
 * them and with them the tolerances. Returns whether there were any. */
FF_FN int forget_far_limits(const member *m) {
    int found = 0;
    for (int i = 0; i < m->rows; i++)
        if (m->telling[i] != 0.0 && m->factor[i] != 0.0 &&
            m->slack[i] > FAR_LIMIT * fabs(m->factor[i]) * m->size[m->place[i]]) {
            m->telling[i] = 0.0;
            found = 1;
        }
    if (found)
        find_units(m);
    return found;
}

#endif
