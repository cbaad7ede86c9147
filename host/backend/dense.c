#include "host/backend/dense.h"

#include "host/util/array.h"
#include "host/util/error.h"

enum { REFINEMENTS = 2 };

size_t ff_dense_carve(ff_arena *arena, ff_dense *d) {
    const size_t count = (size_t)d->count, n = (size_t)d->variables, p = (size_t)d->equalities,
                 rows = (size_t)ff_dense_rows(d);
    size_t total = 0;
#define TAKE(array, each)                                                                          \
    (total += count * (each) * sizeof *(array),                                                    \
     (array) = arena ? ff_arena_zeroed(arena, count * (each) * sizeof *(array)) : NULL)
    double **per_variable[] = {&d->y, &d->dy, &d->ry, &d->fy, &d->ey, &d->spare};
    double **per_equality[] = {&d->nu, &d->dnu, &d->rnu, &d->enu, &d->equality_norm};
    double **per_row[] = {&d->slack,        &d->dual, &d->dslack,   &d->ddual,   &d->target,
                          &d->row_residual, &d->Gy,   &d->weighted, &d->row_norm};
    double ***tables[] = {&d->hessian_at, &d->half_at, &d->schur_at,
                          &d->ey_at,      &d->enu_at,  &d->spare_at};
    for (int block = 0; block < FF_BLOCKS; block++)
        TAKE(d->block[block], ff_block_size(d, block));
    for (int i = 0; i < FF_COUNT(per_variable); i++)
        TAKE(*per_variable[i], n);
    for (int i = 0; i < FF_COUNT(per_equality); i++)
        TAKE(*per_equality[i], p);
    for (int i = 0; i < FF_COUNT(per_row); i++)
        TAKE(*per_row[i], rows);
    for (int i = 0; i < FF_COUNT(tables); i++)
        TAKE(*tables[i], 1);
    TAKE(d->hessian, n * n);
    TAKE(d->scaled, ff_block_size(d, FF_BLOCK_G));
    TAKE(d->half, n * p);
    TAKE(d->schur, p * p);
    TAKE(d->info, 1);
    TAKE(d->counter, 1);
    TAKE(d->member, 1);
#undef TAKE
    if (arena && !arena->short_of_memory) {
        ff_args args = {.dense = *d};
        ff_dense_launch(arena->device, &args, FF_KERNEL_dense_link, 0);
    }
    return total;
}

void ff_dense_launch(ff_device *device, ff_args *args, ff_kernel kernel, int mode) {
    args->mode = mode;
    device->ops->launch(device, kernel, args, args->dense.count);
}

static int take_count(ff_device *device, const ff_dense *d) {
    int count;
    ff_device_counts(device, d->counter, &count, 1);
    device->ops->clear(device, d->counter, sizeof(int));
    return count;
}

int ff_dense_count(ff_device *device, ff_args *args, ff_kernel kernel, int mode) {
    device->ops->clear(device, args->dense.counter, sizeof(int));
    ff_dense_launch(device, args, kernel, mode);
    return take_count(device, &args->dense);
}

/* A row-major block with `rows` rows of n values, which BLAS sees as n × rows. */
static ff_matrices matrix(const ff_dense *d, double *data, int rows, bool transposed) {
    return (ff_matrices){data, d->variables, (size_t)rows * (size_t)d->variables, transposed};
}

static int block_rows(const ff_dense *d, int block) {
    return block == FF_BLOCK_Q   ? d->variables
           : block == FF_BLOCK_A ? d->equalities
                                 : d->inequalities;
}

/* One value per row of a block; vectors over inequalities have room for the box rows too. */
static ff_matrices over_rows(const ff_dense *d, int block, double *data) {
    const int length = block == FF_BLOCK_G ? ff_dense_rows(d) : block_rows(d, block);
    return (ff_matrices){data, length, (size_t)length, false};
}

/* out = alpha M x + beta out, for M one of Q, A and G. */
static void apply(ff_device *device, const ff_dense *d, int block, double alpha, double *x,
                  double beta, double *out) {
    const int rows = block_rows(d, block);
    if (rows > 0)
        device->ops->multiply(device,
                              &(ff_product){d->count, rows, 1, d->variables, alpha, beta,
                                            matrix(d, d->block[block], rows, true),
                                            matrix(d, x, 1, false), over_rows(d, block, out)});
}

/* out += alpha Mᵀ x. */
static void apply_transposed(ff_device *device, const ff_dense *d, int block, double alpha,
                             double *x, double *out) {
    const int rows = block_rows(d, block);
    if (rows > 0)
        device->ops->multiply(device,
                              &(ff_product){d->count, d->variables, 1, rows, alpha, 1.0,
                                            matrix(d, d->block[block], rows, false),
                                            over_rows(d, block, x), matrix(d, out, 1, false)});
}

/* hessian += Mᵀ scaled. */
static void add_to_hessian(ff_device *device, const ff_dense *d, int block, double *scaled) {
    const int rows = block_rows(d, block), n = d->variables;
    if (rows > 0)
        device->ops->multiply(device, &(ff_product){d->count, n, n, rows, 1.0, 1.0,
                                                    matrix(d, d->block[block], rows, false),
                                                    matrix(d, scaled, rows, true),
                                                    matrix(d, d->hessian, n, false)});
}

static void factor_hessian(ff_device *device, ff_args *args, int mode) {
    const ff_dense *d = &args->dense;
    args->mode = mode;
    device->ops->launch(device, FF_KERNEL_dense_assemble, args, d->count * d->variables);
    if (mode != FF_MATRIX_CONVEXITY)
        add_to_hessian(device, d, FF_BLOCK_G, d->scaled);
    if (mode == FF_MATRIX_RANK)
        add_to_hessian(device, d, FF_BLOCK_A, d->half);
    ff_dense_launch(device, args, FF_KERNEL_dense_shift, mode);
    device->ops->cholesky(device, d->variables, d->hessian_at, d->info, d->count);
    ff_dense_launch(device, args, FF_KERNEL_dense_check_pivots, mode);
}

/* Factors half halfᵀ: the Schur complement A H⁻¹Aᵀ, or A Aᵀ to find dependent equalities. */
static void factor_schur(ff_device *device, ff_args *args, int mode) {
    const ff_dense *d = &args->dense;
    const int n = d->variables, p = d->equalities;
    if (p == 0)
        return;
    if (mode == FF_MATRIX_SCHUR)
        device->ops->solve_lower(device, n, p, d->hessian_at, d->half_at, d->count);
    const ff_matrices schur = {d->schur, p, (size_t)p * (size_t)p, false};
    device->ops->multiply(device,
                          &(ff_product){d->count, p, p, n, 1.0, 0.0, matrix(d, d->half, p, true),
                                        matrix(d, d->half, p, false), schur});
    ff_dense_launch(device, args, FF_KERNEL_dense_shift, mode);
    device->ops->cholesky(device, p, d->schur_at, d->info, d->count);
    ff_dense_launch(device, args, FF_KERNEL_dense_check_pivots, mode);
}

static void factor_newton(ff_device *device, ff_args *args) {
    factor_hessian(device, args, FF_MATRIX_NEWTON);
    factor_schur(device, args, FF_MATRIX_SCHUR);
}

/* Turns the residual (ey, enu) into a correction, by block elimination. */
static void eliminate(ff_device *device, const ff_dense *d) {
    if (d->equalities > 0) {
        device->ops->copy(device, d->spare, d->ey,
                          (size_t)d->count * (size_t)d->variables * sizeof(double), FF_ON_DEVICE);
        device->ops->cholesky_solve(device, d->variables, d->hessian_at, d->spare_at, d->count);
        apply(device, d, FF_BLOCK_A, 1.0, d->spare, -1.0, d->enu);
        device->ops->cholesky_solve(device, d->equalities, d->schur_at, d->enu_at, d->count);
        apply_transposed(device, d, FF_BLOCK_A, -1.0, d->enu, d->ey);
    }
    device->ops->cholesky_solve(device, d->variables, d->hessian_at, d->ey_at, d->count);
}

static void solve_refined(ff_device *device, ff_args *args, int refinements) {
    const ff_dense *d = &args->dense;
    apply_transposed(device, d, FF_BLOCK_G, 1.0, d->weighted, d->fy);
    ff_dense_launch(device, args, FF_KERNEL_dense_refine, FF_REFINE_BEGIN);
    for (int pass = 0;; pass++) {
        eliminate(device, d);
        ff_dense_launch(device, args, FF_KERNEL_dense_refine, FF_REFINE_ADD);
        apply(device, d, FF_BLOCK_G, 1.0, d->dy, 0.0, d->Gy);
        if (pass == refinements)
            return;
        ff_dense_launch(device, args, FF_KERNEL_dense_refine, FF_REFINE_RESIDUAL);
        apply(device, d, FF_BLOCK_Q, -1.0, d->dy, 1.0, d->ey);
        apply_transposed(device, d, FF_BLOCK_A, -1.0, d->dnu, d->ey);
        apply_transposed(device, d, FF_BLOCK_G, -1.0, d->weighted, d->ey);
        apply(device, d, FF_BLOCK_A, -1.0, d->dy, 1.0, d->enu);
    }
}

void ff_dense_back_solve(ff_device *device, ff_args *args) {
    solve_refined(device, args, REFINEMENTS);
}

void ff_dense_start(ff_device *device, ff_args *args) {
    factor_hessian(device, args, FF_MATRIX_CONVEXITY);
    factor_hessian(device, args, FF_MATRIX_RANK);
    factor_schur(device, args, FF_MATRIX_SCHUR_RANK);
    ff_dense_launch(device, args, FF_KERNEL_dense_start, 0);
}

static int count_unsolved(ff_device *device, ff_args *args) {
    const ff_dense *d = &args->dense;
    device->ops->clear(device, d->ry, (size_t)d->count * (size_t)d->variables * sizeof(double));
    apply_transposed(device, d, FF_BLOCK_A, 1.0, d->nu, d->ry);
    apply_transposed(device, d, FF_BLOCK_G, 1.0, d->dual, d->ry);
    apply(device, d, FF_BLOCK_Q, 1.0, d->y, 0.0, d->fy);
    apply(device, d, FF_BLOCK_A, 1.0, d->y, 0.0, d->rnu);
    apply(device, d, FF_BLOCK_G, 1.0, d->y, 0.0, d->Gy);
    return ff_dense_count(device, args, FF_KERNEL_dense_check, 0);
}

void ff_dense_solve(ff_device *device, ff_args *args) {
    while (count_unsolved(device, args) > 0) {
        factor_newton(device, args);
        if (ff_dense_rows(&args->dense) > 0) {
            ff_dense_launch(device, args, FF_KERNEL_dense_targets, FF_PREDICTOR);
            solve_refined(device, args, 0);
        }
        ff_dense_launch(device, args, FF_KERNEL_dense_targets, FF_CORRECTOR);
        solve_refined(device, args, REFINEMENTS);
        ff_dense_launch(device, args, FF_KERNEL_dense_advance, 0);
    }
}

void ff_dense_prepare(ff_device *device, ff_args *args) {
    do {
        ff_dense_launch(device, args, FF_KERNEL_dense_reactivate, 0);
        factor_newton(device, args);
    } while (take_count(device, &args->dense) > 0);
}
