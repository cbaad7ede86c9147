/* Reading a problem's structure: its bounds, its distinct rows and their extents. */
#ifndef FF_KERNELS_DENSE_STRUCTURE_H
#define FF_KERNELS_DENSE_STRUCTURE_H

#include "kernels/dense/panel.h"

/* Sets `extent` to the range of columns that holds the row's nonzero entries. Returns 0 if there
 * are none, 1 if there is one and 2 if there are several, or -1 if an entry is not finite. */
FF_HOT int scan_row(const double *row, int n, int *extent) {
    int from = 0, j;
    while (from + RUN <= n && !run_nonzero(run_at(row + from)))
        from += RUN;
    int to = from; /* it is sought forwards too, so that the cache can fetch ahead */
    for (j = from; j + RUN <= n; j += RUN)
        to = run_nonzero(run_at(row + j)) ? j + RUN : to;
    for (; j < n; j++)
        to = row[j] != 0.0 ? j + 1 : to;
    while (from < to && row[from] == 0.0)
        from++;
    while (from < to && row[to - 1] == 0.0)
        to--;
    extent[EXTENT_FROM] = from < to ? from : 0;
    extent[EXTENT_TO] = from < to ? to : 0;
    int64_t wild = 0;
    for (j = from; j < to; j++)
        wild += !is_finite(row[j]);
    return wild ? -1 : lesser(to - from, 2);
}

/* The place of a general row, which is a new line unless it equals an earlier one or its opposite.
 */
FF_FN int find_line(const member *m, const double *row, const int *extent, double *factor) {
    const int from = extent[EXTENT_FROM], to = extent[EXTENT_TO], end = member_places(m);
    *factor = row[from] < 0.0 ? -1.0 : 1.0;
    const double key = *factor * inner(row, m->spare, from, to);
    for (int place = end; place-- > m->n + m->p;) {
        const int same =
            m->heft[place] == key && place_from(m, place) == from && place_to(m, place) == to;
        if (!same)
            continue;
        const double *line = place_row(m, place), sign = *factor;
        int64_t different = 0;
        for (int j = from; j < to; j++)
            different += line[j] != sign * row[j];
        if (!different)
            return place;
    }
    double *line = m->line + (size_t)m->state->lines++ * (size_t)m->n;
    for (int j = 0; j < m->n; j++)
        line[j] = *factor * row[j];
    m->heft[end] = key;
    m->bend[end] = 0.0;
    m->extent[EXTENTS * end + EXTENT_FROM] = from;
    m->extent[EXTENTS * end + EXTENT_TO] = to;
    return end;
}

/* A row that limits nothing becomes 0 ≤ 1. */
FF_FN int read_inequalities(const member *m) {
    int outcome = FF_SOLVED;
    for (int j = 0; j < m->n; j++)
        m->spare[j] = 1.0 + 0.618034 * j;
    for (int i = 0; i < m->m; i++) {
        const double *row = m->G + (size_t)i * (size_t)m->n;
        int extent[EXTENTS] = {0, 0};
        const int count = m->h[i] == (double)INFINITY ? 0 : scan_row(row, m->n, extent);
        if (count < 0 || !(m->h[i] > -(double)INFINITY))
            return FF_INVALID;
        outcome = count == 0 && m->h[i] < 0.0 ? FF_INFEASIBLE : outcome;
        m->limit[i] = count ? m->h[i] : 1.0;
        m->factor[i] = count ? row[extent[EXTENT_FROM]] : 0.0;
        m->place[i] = count > 1 ? find_line(m, row, extent, &m->factor[i]) : extent[EXTENT_FROM];
    }
    return outcome;
}

/* Returns FF_SOLVED if nothing is wrong so far. */
FF_FN int read_structure(const ff_dense *d, const member *m) {
    ff_member *s = m->state;
    int finite = 1, outcome = FF_SOLVED;
    s->lines = s->reduced = 0;
    s->diagonal = s->anchored = 1;
    for (int k = 0; k < m->n + m->p; k++) {
        const int count = scan_row(place_row(m, k), m->n, m->extent + (ptrdiff_t)EXTENTS * k);
        finite &= count >= 0 && is_finite(k < m->n ? m->q[k] : m->b[k - m->n]);
        m->bend[k] = 0.0;
        if (k < m->n) {
            m->heft[k] = m->curvature[k] = place_row(m, k)[k];
            s->diagonal &= count == (m->curvature[k] != 0.0);
            outcome = m->curvature[k] < 0.0 && count == 1 ? FF_NOT_CONVEX : outcome;
        } else if (count == 0 && m->b[k - m->n] != 0.0) {
            outcome = FF_INFEASIBLE;
        }
    }
    const int rows = read_inequalities(m);
    if (!finite || rows == FF_INVALID)
        return FF_INVALID;
    for (int i = 0; i < m->m; i++)
        if (m->place[i] < m->n)
            m->heft[m->place[i]] += fabs(m->factor[i]);
    for (int j = 0; j < m->n; j++)
        s->anchored &= m->heft[j] > 0.0;
    choose_form(d, m);
    return outcome != FF_SOLVED ? outcome : rows;
}

#endif
