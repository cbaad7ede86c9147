#include "host/backend/dense.h"

#include "host/util/array.h"
#include "host/util/error.h"

enum { REFINEMENTS = 2 };

static size_t take(unsigned char *memory, size_t used, void *pointer_address, size_t bytes) {
    *(void **)pointer_address = memory ? memory + used : NULL;
    return used + (bytes + 63) / 64 * 64;
}

/* Places the arrays in `memory`, the large matrices last. `*vectors` is where those begin. */
static size_t lay_out(unsigned char *memory, ff_dense *d, size_t *vectors) {
    const size_t count = (size_t)d->count, n = (size_t)d->variables, p = (size_t)d->equalities,
                 rows = (size_t)ff_dense_rows(d), places = (size_t)ff_dense_places(d),
                 lines = (size_t)ff_dense_most_lines(d);
    size_t used = 0;
#define TAKE(array, each)                                                                          \
    used = take(memory, used, (void *)&d->array, count * (each) * sizeof *d->array);
    FF_DENSE_VECTORS(TAKE)
    TAKE(hessian_at, 1)
    TAKE(half_at, 1)
    TAKE(schur_at, 1)
    TAKE(ey_at, 1)
    TAKE(erow_at, 1)
    TAKE(spare_at, 1)
    TAKE(place, rows)
    TAKE(extent, 2 * places)
    TAKE(active, 1)
    TAKE(info, 1)
    TAKE(counter, FF_DENSE_COUNTERS)
    TAKE(member, 1)

    for (int block = 0; block < FF_BLOCKS; block++) {
        const size_t copies = d->shared >> block & 1U ? 1 : count;
        if (d->in_place)
            d->block[block] = NULL;
        else
            used = take(memory, used, (void *)&d->block[block],
                        copies * ff_block_size(d, block) * sizeof(double));
    }
    *vectors = used;
    TAKE(line, lines * n)
    const size_t shared_space = used, reduced = count == 1 ? (size_t)ff_dense_reduced_rows(d) : 0;
    TAKE(panels, reduced * n)
    TAKE(triangle, reduced * reduced)
    TAKE(scaled_panel, reduced ? FF_DENSE_PANEL * n : 0)
    TAKE(scaled_factor, FF_DENSE_PANEL * reduced)
    TAKE(mirror, FF_DENSE_PANEL * reduced)
    TAKE(pivot, reduced)
    TAKE(per_pivot, reduced)
    TAKE(unknown, reduced)
    TAKE(span, reduced)
    const size_t used_if_reduced = used;
    used = shared_space; /* a member is solved in one form or the other */
    TAKE(hessian, n * n)
    TAKE(scaled, lines * n)
    TAKE(half, n * p)
    TAKE(schur, p * p)
#undef TAKE
    return used > used_if_reduced ? used : used_if_reduced;
}

size_t ff_dense_carve(ff_arena *arena, ff_dense *d) {
    size_t vectors;
    const size_t bytes = lay_out(NULL, d, &vectors);
    unsigned char *memory = arena ? ff_arena_take(arena, bytes) : NULL;
    if (memory) {
        lay_out(memory, d, &vectors);
        d->may_reduce = !arena->device->remote && d->count == 1;
        arena->device->ops->clear(arena->device, memory, vectors);
        arena->device->ops->launch(arena->device, FF_KERNEL_dense_link, &(ff_args){.dense = *d},
                                   d->count);
    }
    return bytes;
}

static void launch(ff_dense_run *run, ff_kernel kernel, int mode, int count) {
    run->args.mode = mode;
    run->device->ops->launch(run->device, kernel, &run->args, count);
}

void ff_dense_launch(ff_dense_run *run, ff_kernel kernel, int mode) {
    launch(run, kernel, mode, run->args.dense.count);
}

static void launch_listed(ff_dense_run *run, ff_kernel kernel, int mode) {
    launch(run, kernel, mode, run->listed[FF_DENSE_LIVE]);
}

int ff_dense_count(ff_dense_run *run, ff_kernel kernel, int mode) {
    run->device->ops->clear(run->device, run->args.dense.counter, sizeof run->listed);
    ff_dense_launch(run, kernel, mode);
    ff_device_counts(run->device, run->args.dense.counter, run->listed, FF_DENSE_COUNTERS);
    return run->listed[FF_DENSE_LIVE];
}

static bool is_reduced(const ff_dense_run *run) {
    return run->args.dense.may_reduce && run->args.dense.member->reduced;
}

/* Row-major blocks with room for `rows` rows of n values, which BLAS sees as n × rows. */
static ff_matrices matrix(const ff_dense *d, double *data, int rows, bool transposed) {
    return (ff_matrices){data, d->variables, (size_t)rows * (size_t)d->variables, transposed};
}

/* hessian += MᵀM, for the first `rows` rows of M. */
static void add_to_hessian(const ff_dense_run *run, double *data, int rows, int room) {
    const ff_dense *d = &run->args.dense;
    const int n = d->variables;
    if (rows > 0)
        run->device->ops->multiply(
            run->device, &(ff_product){run->listed[FF_DENSE_LIVE], n, n, rows, 1.0, 1.0,
                                       matrix(d, data, room, false), matrix(d, data, room, true),
                                       matrix(d, d->hessian, n, false)});
}

static void factor_matrix(ff_dense_run *run, int mode, int size, double **matrices) {
    launch_listed(run, FF_KERNEL_dense_shift, mode);
    run->device->ops->cholesky(run->device, size, matrices, run->args.dense.info,
                               run->listed[FF_DENSE_LIVE]);
    launch_listed(run, FF_KERNEL_dense_check_pivots, mode);
}

static void factor_hessian(ff_dense_run *run, int mode) {
    const ff_dense *d = &run->args.dense;
    launch(run, FF_KERNEL_dense_assemble, mode, run->listed[FF_DENSE_LIVE] * ff_dense_places(d));
    if (mode != FF_MATRIX_CONVEXITY)
        add_to_hessian(run, d->scaled, run->listed[FF_DENSE_LINES], ff_dense_most_lines(d));
    if (mode == FF_MATRIX_RANK)
        add_to_hessian(run, d->half, d->equalities, d->equalities);
    factor_matrix(run, mode, d->variables, d->hessian_at);
}

/* Factors H, and the Schur complement A H⁻¹Aᵀ. */
static void factor_newton(ff_dense_run *run) {
    const ff_dense *d = &run->args.dense;
    const int n = d->variables, p = d->equalities, count = run->listed[FF_DENSE_LIVE];
    if (is_reduced(run)) {
        launch_listed(run, FF_KERNEL_dense_factor, 0);
        return;
    }
    factor_hessian(run, FF_MATRIX_NEWTON);
    if (p == 0)
        return;
    run->device->ops->solve_lower(run->device, n, p, d->hessian_at, d->half_at, count);
    run->device->ops->multiply(run->device,
                               &(ff_product){count,
                                             p,
                                             p,
                                             n,
                                             1.0,
                                             0.0,
                                             matrix(d, d->half, p, true),
                                             matrix(d, d->half, p, false),
                                             {d->schur, p, (size_t)p * (size_t)p, false}});
    factor_matrix(run, FF_MATRIX_SCHUR, p, d->schur_at);
}

/* With `careful_only`, the refinements are for the members that have asked for them. */
static void solve_refined(ff_dense_run *run, int refinements, bool careful_only) {
    ff_device *device = run->device;
    const ff_dense *d = &run->args.dense;
    const int count = run->listed[FF_DENSE_LIVE];
    if (is_reduced(run)) {
        launch_listed(run, FF_KERNEL_dense_solve_reduced,
                      careful_only ? -refinements : refinements);
        return;
    }
    for (int pass = 0; pass <= (careful_only && !run->listed[FF_DENSE_CAREFUL] ? 0 : refinements);
         pass++) {
        launch_listed(run, FF_KERNEL_dense_solve_begin, pass);
        if (d->equalities > 0) {
            device->ops->cholesky_solve(device, d->variables, d->hessian_at, d->spare_at, count);
            launch_listed(run, FF_KERNEL_dense_solve_step, FF_SOLVE_ROWS);
            device->ops->cholesky_solve(device, d->equalities, d->schur_at, d->erow_at, count);
            launch_listed(run, FF_KERNEL_dense_solve_step, FF_SOLVE_BACK);
        }
        device->ops->cholesky_solve(device, d->variables, d->hessian_at, d->ey_at, count);
        launch_listed(run, FF_KERNEL_dense_solve_step,
                      pass > 0 && careful_only ? FF_SOLVE_ADD_CAREFUL : FF_SOLVE_ADD);
    }
}

void ff_dense_back_solve(ff_dense_run *run) {
    if (run->listed[FF_DENSE_LIVE] > 0)
        solve_refined(run, run->args.dense.boxed ? 1 : REFINEMENTS, false);
}

void ff_dense_vet(ff_dense_run *run) {
    for (int mode = FF_MATRIX_CONVEXITY; mode <= FF_MATRIX_RANK; mode++)
        if (ff_dense_count(run, FF_KERNEL_dense_suspect, mode) > 0)
            factor_hessian(run, mode);
}

void ff_dense_solve(ff_dense_run *run) {
    while (ff_dense_count(run, FF_KERNEL_dense_check, 0) > 0) {
        factor_newton(run);
        launch_listed(run, FF_KERNEL_dense_targets, FF_PREDICTOR);
        if (ff_dense_rows(&run->args.dense) > 0) {
            solve_refined(run, 0, false);
            launch_listed(run, FF_KERNEL_dense_targets, FF_CORRECTOR);
        }
        solve_refined(run, REFINEMENTS, ff_dense_rows(&run->args.dense) > 0);
        launch_listed(run, FF_KERNEL_dense_advance, 0);
    }
}

void ff_dense_prepare(ff_dense_run *run, bool resumed) {
    for (int broken = 1; broken && ff_dense_count(run, FF_KERNEL_dense_reactivate, resumed) > 0;) {
        factor_newton(run);
        ff_device_counts(run->device, run->args.dense.counter + FF_DENSE_BROKEN, &broken, 1);
    }
}
