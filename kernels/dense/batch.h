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
    int broken;    /* the last factorisation failed */
    int own_scale; /* the scales follow the iterate */
    double barrier, centring, gap, regulariser;
    double primal_scale, dual_scale, gap_scale, first_scale, cost_scale;
} ff_member;

/* A batch of dense problems. Vectors are [member][entry]. Matrices are [member][row][column],
 * which BLAS reads as their transposes. A boxed batch has two more inequality rows per variable,
 * −y ≤ h and y ≤ h, which are not stored in G. */
typedef struct {
    int count, variables, equalities, inequalities, boxed;
    double tolerance, centring;
    double barrier; /* of general problems; a window has its own */
    double *block[FF_BLOCKS];
    double *row_norm, *equality_norm;
    double *y, *nu, *slack, *dual;
    double *dy, *dnu, *dslack, *ddual, *target;
    double *ry, *rnu, *row_residual;
    double *fy, *Gy, *weighted, *ey, *enu, *spare;
    double *hessian, *scaled, *half, *schur;
    double **hessian_at, **half_at, **schur_at, **ey_at, **enu_at, **spare_at;
    int *info, *counter;
    ff_member *member;
} ff_dense;

FF_SHARED int ff_dense_rows(const ff_dense *d) {
    return d->inequalities + (d->boxed ? 2 * d->variables : 0);
}

/* The number of values that each member has in a block. */
FF_SHARED size_t ff_block_size(const ff_dense *d, int block) {
    const size_t n = (size_t)d->variables, p = (size_t)d->equalities;
    const size_t sizes[FF_BLOCKS] = {
        n * n, n, p * n, p, (size_t)d->inequalities * n, (size_t)ff_dense_rows(d)};
    return sizes[block];
}

/* The modes of the dense kernels. */
enum {
    FF_MATRIX_NEWTON,
    FF_MATRIX_CONVEXITY,
    FF_MATRIX_RANK,
    FF_MATRIX_SCHUR,
    FF_MATRIX_SCHUR_RANK
};
enum { FF_PREDICTOR, FF_CORRECTOR };
enum { FF_REFINE_BEGIN, FF_REFINE_ADD, FF_REFINE_RESIDUAL };

#endif
