/* Differentiating a solution, by solves of its Newton system. */
#ifndef FF_KERNELS_DENSE_GRADIENT_H
#define FF_KERNELS_DENSE_GRADIENT_H

#include "kernels/dense/solve.h"

/* Lists the solved members for back-solves. With `measure` their weights are not yet known. */
FF_FN void kernel_dense_reactivate(const ff_dense *d, int measure, int index) {
    const member m = member_open(d, index);
    m.state->live = m.state->outcome == FF_SOLVED;
    m.state->broken = 0;
    if (m.state->live && measure)
        (void)measure_iterate(&m);
    if (m.state->live)
        member_enlist(d, &m, index);
}

/* Clears the parts of a back-solve's right side other than fy. */
FF_FN void member_clear_seed(const member *m) {
    fill(m->rnu, (size_t)m->p, 0.0);
    fill(m->weighted, (size_t)m->rows, 0.0);
}

FF_FN void kernel_dense_seed(const ff_dense *d, int index) {
    const member m = member_open(d, index);
    member_clear_seed(&m);
}

/* The gradient of one entry of the problem, from the adjoint (Δy, Δν, D G Δy). */
FF_FN double entry_gradient(const member *m, int block, int row, int column) {
    const double *dy = m->move, *dnu = m->multiplier + m->n;
    switch (block) {
    case FF_BLOCK_Q:
        return 0.5 * (dy[row] * m->y[column] + m->y[row] * dy[column]);
    case FF_BLOCK_COST:
        return dy[row];
    case FF_BLOCK_A:
        return m->nu[row] * dy[column] + dnu[row] * m->y[column];
    case FF_BLOCK_B:
        return -dnu[row];
    case FF_BLOCK_G:
        return m->factor[row] == 0.0 ? 0.0
                                     : m->dual[row] * dy[column] +
                                           m->row_weight[row] * row_move(m, row) * m->y[column];
    default:
        return -m->row_weight[row] * row_move(m, row);
    }
}

/* Writes the gradient of block number `mode` to `gradient`. The index is [member][row]. */
FF_FN void kernel_dense_gradient(const ff_dense *d, int mode, int index) {
    const int block = mode, columns = block % 2 ? 1 : d->variables,
              rows = (int)(ff_block_size(d, block) / (size_t)columns);
    const member m = member_open(d, index / rows);
    double *out = d->gradient + (size_t)index * (size_t)columns;
    for (int column = 0; column < columns; column++)
        out[column] = m.state->outcome == FF_SOLVED
                          ? entry_gradient(&m, block, index % rows, column)
                          : (double)NAN;
}

#endif
