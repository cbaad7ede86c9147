/* The storage of a reduced member's system. A *panel* is RUN rows of a matrix, stored column by
 * column, so that a column of it is one vector and no product needs a sum across a vector. A *tile*
 * is RUN columns of a panel. Rows of zeros fill the last panel. */
#ifndef FF_KERNELS_DENSE_PANEL_H
#define FF_KERNELS_DENSE_PANEL_H

#include "kernels/dense/member.h"

#define REDUCED_MOST_WORK 4e7 /* multiply-adds in a factorisation, beyond which BLAS is faster */

FF_HOT int panel_count(const member *m) { return (member_places(m) - m->n + RUN - 1) / RUN; }

FF_HOT double *constraint_panel(const ff_dense *d, int panel) {
    return d->panels + (ptrdiff_t)panel * RUN * d->variables;
}

FF_HOT double *factor_panel(const ff_dense *d, int panel) {
    return d->triangle + (ptrdiff_t)panel * RUN * ff_dense_reduced_rows(d);
}

FF_HOT double *factor_tile(const ff_dense *d, int panel, int tile) {
    return factor_panel(d, panel) + (ptrdiff_t)tile * RUN * RUN;
}

/* Finds the panels' spans, and returns the multiply-adds of a factorisation. */
FF_FN double find_spans(const ff_dense *d, const member *m) {
    ff_panel_span *span = d->span;
    double work = 0.0;
    for (int k = 0, first = 0; k < panel_count(m); k++) {
        const int place = m->n + RUN * k;
        const column_range own = joint_extent(m, place, lesser(RUN, member_places(m) - place));
        if (k > 0 && own.from < span[k - 1].from)
            first = 0;
        while (first < k && span[first].to <= own.from)
            first++;
        span[k].from = own.from;
        span[k].to = own.to;
        span[k].first = first;
        for (int i = first; i <= k; i++)
            span[i].last = k;
        work += (double)RUN * RUN * (k - first) * (own.to - own.from + 0.5 * RUN * (k - first));
    }
    return work;
}

/* Copies a panel of C, and clears its panel of the factor, as far as those that it meets reach. */
FF_FN void pack_panel(const ff_dense *d, const member *m, int k) {
    ff_panel_span met = d->span[k];
    for (int i = d->span[k].first; i < k; i++) {
        met.from = lesser(met.from, d->span[i].from);
        met.to = greater(met.to, d->span[i].to);
        met.first = lesser(met.first, d->span[i].first);
    }
    fill(factor_tile(d, k, met.first), (size_t)(d->span[k].first - met.first) * RUN * RUN, 0.0);
    double *panel = constraint_panel(d, k);
    for (int r = 0, place = m->n + RUN * k; r < RUN; r++, place++) {
        const double *row = place < member_places(m) ? place_row(m, place) : NULL;
        for (int j = met.from; j < met.to; j++)
            panel[RUN * j + r] = row ? row[j] : 0.0;
    }
}

/* Decides whether to solve through C H⁻¹Cᵀ, which needs a diagonal H, and if so packs C. */
FF_FN void choose_form(const ff_dense *d, const member *m) {
    ff_member *s = m->state;
    s->reduced = d->may_reduce && s->diagonal && s->anchored && s->lines + m->p <= m->n &&
                 find_spans(d, m) <= REDUCED_MOST_WORK;
    for (int k = 0; s->reduced && k < panel_count(m); k++)
        pack_panel(d, m, k);
}

#endif
