/* The dense solver's problem, and one member's view of a batch.
 *
 *   minimise ½ yᵀQy + qᵀy    subject to    A y = b  (ν),    G y + s = h  (z),    s, z ≥ 0
 *
 * Each row of G is a factor times the value at one *place*: a variable, if the row is a bound, or
 * else a *line*, which opposite rows share. With D = 1/(s/z + δ) and a target τ for s z, a row
 * gives its place the weight W = D factor² and the push g = factor w, where w = D (r_s + τ/z − s).
 * With the equalities and the lines as the rows of C, a Newton step solves
 *
 *   (Q + W) Δy + Cᵀu = −(r_y + g)      A Δy = −r_ν      line · Δy = (u − g)/W
 *
 * and then Δz = w + D G Δy and Δs = (τ − s Δz)/z − s. δ caps D on lines, where rounding in G Δy
 * would otherwise swamp Δz. */
#ifndef FF_KERNELS_DENSE_MEMBER_H
#define FF_KERNELS_DENSE_MEMBER_H

#include "kernels/dense/batch.h"
#include "kernels/dense/vector.h"

enum { EXTENT_FROM, EXTENT_TO, EXTENTS };

typedef struct {
    ff_member *state;
    int n, p, m, rows;
    const double *Q, *G;
    double *q, *A, *b, *h, *line;
    int *place, *extent;
    FF_DENSE_VECTORS(FF_DECLARE_VECTOR)
} member;

FF_HOT double *member_block(const ff_dense *d, int block, int index) {
    return d->block[block] +
           (d->shared >> block & 1U ? 0 : (size_t)index) * ff_block_size(d, block);
}

FF_HOT member member_open(const ff_dense *d, int index) {
    member m;
    m.state = &d->member[index];
    m.n = d->variables;
    m.p = d->equalities;
    m.m = d->inequalities;
    m.rows = ff_dense_rows(d);
    const size_t n = (size_t)index * (size_t)m.n, p = (size_t)index * (size_t)m.p,
                 rows = (size_t)index * (size_t)m.rows,
                 places = (size_t)index * (size_t)ff_dense_places(d);
    m.Q = member_block(d, FF_BLOCK_Q, index), m.q = member_block(d, FF_BLOCK_COST, index);
    m.A = member_block(d, FF_BLOCK_A, index), m.b = member_block(d, FF_BLOCK_B, index);
    m.G = member_block(d, FF_BLOCK_G, index), m.h = member_block(d, FF_BLOCK_H, index);
    m.line = d->line + n * (size_t)ff_dense_most_lines(d);
    m.place = d->place + rows;
    m.extent = d->extent + EXTENTS * places;
#define OPEN_VECTOR(name, length) m.name = d->name + (length);
    FF_DENSE_VECTORS(OPEN_VECTOR)
    return m;
}

FF_HOT int member_places(const member *m) { return m->n + m->p + m->state->lines; }

/* The row at a place: of Q for a variable, and else of C. */
FF_HOT const double *place_row(const member *m, int place) {
    const ptrdiff_t n = m->n, k = place - m->n;
    return k < 0 ? m->Q + place * n : k < m->p ? m->A + k * n : m->line + (k - m->p) * n;
}

FF_HOT int place_from(const member *m, int place) {
    return m->extent[EXTENTS * place + EXTENT_FROM];
}
FF_HOT int place_to(const member *m, int place) { return m->extent[EXTENTS * place + EXTENT_TO]; }

typedef struct {
    int from, to;
} column_range;

/* The columns in which any of `count` places' rows is not zero. */
FF_HOT column_range joint_extent(const member *m, int place, int count) {
    column_range c = {place_from(m, place), place_to(m, place)};
    FF_UNROLLED (k, count - 1) {
        c.from = lesser(c.from, place_from(m, place + k + 1));
        c.to = greater(c.to, place_to(m, place + k + 1));
    }
    return c;
}

FF_HOT double place_product(const member *m, int place, const double *x) {
    return inner(place_row(m, place), x, place_from(m, place), place_to(m, place));
}

FF_HOT void add_place_row(const member *m, int place, double scale, double *out) {
    accumulate(out, scale, place_row(m, place), place_from(m, place), place_to(m, place));
}

/* out += sign × Q x, for the symmetric part of Q. */
FF_HOT void add_cost_product(const member *m, double sign, const double *x, double *out) {
    if (m->state->diagonal) {
        for (int j = 0; j < m->n; j++)
            out[j] = mad(sign * m->curvature[j], x[j], out[j]);
        return;
    }
    for (int j = 0; j < m->n; j++) {
        out[j] = mad(0.5 * sign, place_product(m, j, x), out[j]);
        add_place_row(m, j, 0.5 * sign * x[j], out);
    }
}

/* How far a row of G moves along the last direction. */
FF_HOT double row_move(const member *m, int row) { return m->factor[row] * m->move[m->place[row]]; }

FF_FN void member_end(const member *m, int outcome) {
    m->state->outcome = outcome;
    m->state->live = 0;
}

FF_FN void member_begin(const member *m, int live, double barrier, double centring,
                        double tolerance) {
    ff_member *s = m->state;
    s->live = live;
    s->outcome = FF_NOT_CONVERGED;
    s->iterations = s->broken = s->attempt = s->careful = s->posed = s->stalls = 0;
    s->renewals = 0;
    s->regulariser = s->slackening = 1.0;
    s->barrier = barrier;
    s->centring = centring;
    s->tolerance = tolerance;
}

/* Gives a member the next slot, for the libraries' batched calls. */
FF_FN void member_enlist(const ff_dense *d, const member *m, int index) {
    const int slot = m->state->slot = count_up(d->counter + FF_DENSE_LIVE, 1);
    d->active[slot] = index;
    d->ey_at[slot] = m->ey;
    d->erow_at[slot] = m->erow + m->n;
    d->spare_at[slot] = m->spare;
    if (m->state->careful)
        count_up(d->counter + FF_DENSE_CAREFUL, 1);
    raise_count(d->counter + FF_DENSE_LINES, m->state->lines);
}

#endif
