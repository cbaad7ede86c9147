/* What the dense kernels read and write. */
#ifndef FF_KERNELS_DENSE_BATCH_H
#define FF_KERNELS_DENSE_BATCH_H

#include "kernels/shared.h"

enum { FF_MAX_DENSE_SIZE = 6144 }; /* variables, equalities or inequalities of one problem */

typedef enum {
    FF_BLOCK_Q,
    FF_BLOCK_COST,
    FF_BLOCK_A,
    FF_BLOCK_B,
    FF_BLOCK_G,
    FF_BLOCK_H,
    FF_BLOCKS
} ff_block;

/* The progress of one member of a dense batch. */
typedef struct {
    int outcome, live, iterations;
    int attempt;  /* 0 from a warm start, and then from cold ones */
    int lines;    /* distinct general rows of G, and terms of a low-rank cost */
    int diagonal; /* Q is */
    int anchored; /* every variable has a bound or some curvature */
    int reduced;  /* its Newton system is solved over its rows, by reduced.h */
    int broken;   /* the last factorisation failed */
    int careful;  /* its Newton steps need iterative refinement */
    int posed;    /* it is a storage window, known to be feasible and bounded */
    int stalls;   /* short steps in a row */
    int renewals; /* of the multipliers of its equalities, in this attempt */
    int slot;     /* its place among the live members */
    double barrier, centring, tolerance, regulariser;
    double slackening; /* multiplies δ; it grows when rounding blocks the steps */
    double grain_share, objective_unit, excess, error, step;
} ff_member;

/* Vectors over a member's variables, its equalities, its inequalities, and its places: the
 * variables, the equalities and the lines, one after the other. */
/* clang-format off */
#define FF_DENSE_VECTORS(X) \
    X(y, n) X(ry, n) X(fy, n) X(ey, n) X(spare, n) X(curvature, n) X(cost_terms, n) \
    X(per_unit, n) X(grain, n) \
    X(nu, p) X(rnu, p) \
    X(slack, rows) X(dual, rows) X(dslack, rows) X(ddual, rows) X(limit, rows) X(factor, rows) \
    X(row_residual, rows) X(row_weight, rows) X(per_dual, rows) X(per_slack, rows) X(goal, rows) \
    X(target, rows) X(weighted, rows) X(emphasis, rows) X(per_emphasis, rows) \
    X(telling, rows) \
    X(value, places) X(unit, places) X(size, places) X(softness, places) X(pull, places) \
    X(heft, places) X(bend, places) X(weight, places) X(inverse, places) X(push, places) \
    X(move, places) X(multiplier, places) X(erow, places) X(product, places)
/* clang-format on */

enum { FF_DENSE_PANEL = 4 }; /* the most rows that a panel has on any processor; see panel.h */

/* Where a panel is not zero. */
typedef struct {
    int from, to;    /* its columns of C */
    int first, last; /* its first tile of the factor, and the last panel that has a tile below it */
} ff_panel_span;

/* A batch of dense problems. Vectors are [member][entry]. Matrices are [member][row][column],
 * which BLAS reads as their transposes. A boxed batch has a diagonal Q plus `ranks` terms of rank
 * one, and two inequality rows for each variable, −y ≤ h and y ≤ h; it stores neither Q nor G. */
typedef struct {
    int count, variables, equalities, inequalities, boxed, ranks;
    int may_reduce;  /* a member may skip the libraries, as suits a CPU */
    int in_place;    /* the blocks are the caller's own arrays, which are only read */
    int resident;    /* the caller's arrays are on the device */
    unsigned shared; /* a bit for each block that is stored once for all members */
    double tolerance, centring;
    double barrier; /* of general problems; a window has its own */
    double *block[FF_BLOCKS];
#define FF_DECLARE_VECTOR(name, length) double *name;
    FF_DENSE_VECTORS(FF_DECLARE_VECTOR)
    double *gradient; /* of one block */
    double *line;     /* [member][line][column] */
    int *place;       /* [member][inequality] */
    int *extent;      /* [member][place][2]: its nonzero columns */
    /* These go by slot. */
    double *hessian, *scaled, *half, *schur;
    double **hessian_at, **half_at, **schur_at, **ey_at, **erow_at, **spare_at;
    int *active, *info;
    int *counter; /* FF_DENSE_COUNTERS */
    ff_member *member;
    /* A reduced member is alone in its batch, and has these in place of the matrices above. */
    double *panels, *triangle, *scaled_panel, *scaled_factor, *mirror, *pivot, *per_pivot, *unknown;
    ff_panel_span *span;
} ff_dense;

enum { FF_DENSE_LIVE, FF_DENSE_CAREFUL, FF_DENSE_LINES, FF_DENSE_BROKEN, FF_DENSE_COUNTERS };

FF_SHARED int ff_dense_most_lines(const ff_dense *d) { return d->inequalities + d->ranks; }
FF_SHARED int ff_dense_places(const ff_dense *d) {
    return d->variables + d->equalities + ff_dense_most_lines(d);
}

/* The most rows that a reduced system can have, in whole panels. */
FF_SHARED int ff_dense_reduced_rows(const ff_dense *d) {
    const int rows = d->equalities + ff_dense_most_lines(d);
    return ((rows < d->variables ? rows : d->variables) + FF_DENSE_PANEL - 1) & -FF_DENSE_PANEL;
}

FF_SHARED int ff_dense_rows(const ff_dense *d) {
    return d->inequalities + (d->boxed ? 2 * d->variables : 0);
}

/* The number of values that each member has in a block. */
FF_SHARED size_t ff_block_size(const ff_dense *d, int block) {
    const size_t n = (size_t)d->variables, p = (size_t)d->equalities;
    const size_t sizes[FF_BLOCKS] = {
        d->boxed ? 0 : n * n, n, p * n, p, (size_t)d->inequalities * n, (size_t)ff_dense_rows(d)};
    return sizes[block];
}

/* The modes of the dense kernels. */
enum { FF_MATRIX_NEWTON, FF_MATRIX_CONVEXITY, FF_MATRIX_RANK, FF_MATRIX_SCHUR };
enum { FF_PREDICTOR, FF_CORRECTOR };
/* The steps of a solve between the libraries' calls. */
enum { FF_SOLVE_ROWS, FF_SOLVE_BACK, FF_SOLVE_ADD, FF_SOLVE_ADD_CAREFUL };

#endif
