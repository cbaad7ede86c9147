/* Products with the constraints, in two halves. C, whose rows are the equalities and then the
 * lines, takes the variables to the other places, and the factors take the places to the rows of G.
 * Neighbouring rows go together. Arrays over the rows of C are indexed by place. */
#ifndef FF_KERNELS_DENSE_ROWS_H
#define FF_KERNELS_DENSE_ROWS_H

#include "kernels/dense/member.h"

typedef enum { SUM_OF_TERMS, SUM_OF_SIZES, LARGEST_SIZE } product_kind;

/* The extent of a group of rows, widened to whole runs where the rows are long enough. */
FF_HOT column_range group_extent(const member *m, int place, int count) {
    column_range c = joint_extent(m, place, count);
    c.from &= -RUN;
    c.to = lesser((c.to + RUN - 1) & -RUN, m->n);
    return c;
}

FF_HOT run add_term(product_kind kind, run entry, run x, run so_far) {
    return kind == LARGEST_SIZE
               ? run_most(run_size(entry) * x, so_far)
               : run_mad(kind == SUM_OF_SIZES ? run_size(entry) : entry, x, so_far);
}

FF_HOT void add_one_term(product_kind kind, double entry, double x, double *sum) {
    *sum = mad(kind == SUM_OF_SIZES ? fabs(entry) : entry, x, *sum);
}

/* The rows at `count` places must follow each other in memory. */
FF_HOT void multiply_group(const member *m, product_kind kind, int place, int count,
                           const double *x, double *out) {
    const column_range c = group_extent(m, place, count);
    const double *rows = place_row(m, place);
    const ptrdiff_t n = m->n;
    run sum[RUN];
    FF_UNROLLED (r, RUN)
        sum[r] = run_of(0.0);
    int j = c.from;
    for (; j + RUN <= c.to; j += RUN)
        FF_UNROLLED (r, count)
            sum[r] = add_term(kind, run_at(rows + r * n + j), run_at(x + j), sum[r]);
    if (j < c.to)
        FF_UNROLLED (r, count)
            sum[r] = add_term(kind, run_part(rows + r * n + j, c.to - j), run_part(x + j, c.to - j),
                              sum[r]);
    if (count == RUN)
        run_put(out + place, kind == LARGEST_SIZE ? run_tops(sum) : run_sums(sum));
    else
        out[place] = kind == LARGEST_SIZE ? run_top(sum[0]) : run_sum(sum[0]);
}

FF_HOT void add_group(const member *m, product_kind kind, int place, int count, double sign,
                      const double *u, double *out) {
    const column_range c = group_extent(m, place, count);
    const double *rows = place_row(m, place);
    const ptrdiff_t n = m->n;
    run scale[RUN];
    FF_UNROLLED (r, count)
        scale[r] = run_of(sign * u[place + r]);
    int j = c.from;
    for (; j + RUN <= c.to; j += RUN) {
        run sum = run_at(out + j);
        FF_UNROLLED (r, count)
            sum = add_term(kind, run_at(rows + r * n + j), scale[r], sum);
        run_put(out + j, sum);
    }
    for (; j < c.to; j++)
        FF_UNROLLED (r, count)
            add_one_term(kind, rows[r * n + j], run_lane(scale[r], 0), out + j);
}

/* The equalities and the lines are stored apart, so a group has only the one or the other. */
FF_HOT int starts_group(const member *m, int place) {
    return place + RUN <= (place < m->n + m->p ? m->n + m->p : member_places(m));
}

/* out = C x, or |C| x, or the largest term of that. */
FF_HOT void multiply_rows(const member *m, product_kind kind, const double *x, double *out) {
    for (int k = m->n; k < member_places(m);)
        if (starts_group(m, k)) {
            multiply_group(m, kind, k, RUN, x, out);
            k += RUN;
        } else {
            multiply_group(m, kind, k++, 1, x, out);
        }
}

/* out += sign × Cᵀu, or the same with |C|. */
FF_HOT void add_rows(const member *m, product_kind kind, double sign, const double *u,
                     double *out) {
    for (int k = m->n; k < member_places(m);)
        if (starts_group(m, k)) {
            add_group(m, kind, k, RUN, sign, u, out);
            k += RUN;
        } else {
            add_group(m, kind, k++, 1, sign, u, out);
        }
}

/* out[row] = values[its place], for the rows of G. Their places often come in order. */
FF_HOT void read_places(const member *m, const double *values, double *out) {
    int i = 0;
    for (; i + RUN <= m->rows; i += RUN)
        if (run_counts_up(m->place + i))
            run_put(out + i, run_at(values + m->place[i]));
        else
            FF_UNROLLED (r, RUN)
                out[i + r] = values[m->place[i + r]];
    for (; i < m->rows; i++)
        out[i] = values[m->place[i]];
}

/* out[its place] += factor × values[row], or the same with |factor|. */
FF_HOT void add_to_places(const member *m, product_kind kind, const double *values, double *out) {
    int i = 0;
    for (; i + RUN <= m->rows; i += RUN)
        if (run_counts_up(m->place + i))
            run_put(out + m->place[i], add_term(kind, run_at(m->factor + i), run_at(values + i),
                                                run_at(out + m->place[i])));
        else
            FF_UNROLLED (r, RUN)
                add_one_term(kind, m->factor[i + r], values[i + r], out + m->place[i + r]);
    for (; i < m->rows; i++)
        add_one_term(kind, m->factor[i], values[i], out + m->place[i]);
}

#endif
