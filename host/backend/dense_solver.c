/* Windows on the dense solver, which takes any cost. dense.c has the method, and
 * kernels/model/dense_window.h the kernels that pose windows for it and read its answers. */
#include "host/backend/dense.h"
#include "host/backend/scratch.h"
#include "host/backend/solver.h"
#include "host/util/error.h"

enum { STEP_VARIABLES = 3 }; /* of a storage window: charge, discharge and stored energy */

typedef struct {
    unsigned char *contexts; /* where each window waits from one kernel to the next */
    ff_dense batch;
} dense_workspace;

/* A general agent's sizes were checked when its file was read. */
static ff_status accept_dense(ff_cost cost, int steps, ff_error *error) {
    if (cost != FF_COST_AGENT && STEP_VARIABLES * steps > FF_MAX_DENSE_SIZE)
        return FF_REFUSE(error,
                         "the dense solver takes windows of up to %d steps, and these have %d; use "
                         "a chain model, or shorter windows",
                         FF_MAX_DENSE_SIZE / STEP_VARIABLES, steps);
    return FF_OK;
}

/* A storage window is posed as a chain before it is copied, so it needs a chain's rows. */
static size_t lay_out(ff_shape *shape, const ff_device *device) {
    (void)device;
    shape->team = shape->panel = 0;
    ff_scratch_map_rows(shape, shape->cost == FF_COST_AGENT ? 0 : FF_CHAIN_ROWS * shape->steps,
                        shape->columns);
    return (size_t)shape->map.total;
}

static ff_dense batch_sizes(const ff_window_set *work, int windows) {
    const ff_shape *shape = &work->shape;
    ff_dense d = {.count = windows,
                  .variables = STEP_VARIABLES * shape->steps,
                  .equalities = shape->steps,
                  .boxed = 1,
                  .ranks = shape->cost == FF_COST_WINDOW_NETWORK
                               ? shape->network.width * shape->network.depth
                               : 0,
                  .tolerance = shape->tolerance,
                  .centring = shape->centring};
    if (shape->cost == FF_COST_AGENT) {
        d.variables = work->agent.variables;
        d.equalities = work->agent.equalities;
        d.inequalities = work->agent.inequalities;
        d.boxed = 0;
    }
    return d;
}

static size_t carve(ff_arena *arena, const ff_window_set *work, int windows, void *workspace) {
    const size_t context_bytes = (size_t)windows * FF_CONTEXT_BYTES;
    dense_workspace carved = {.contexts = arena ? ff_arena_take(arena, context_bytes) : NULL,
                              .batch = batch_sizes(work, windows)};
    const size_t batch_bytes = ff_dense_carve(arena, &carved.batch);
    if (workspace)
        *(dense_workspace *)workspace = carved;
    return context_bytes + batch_bytes;
}

/* Opens the windows and solves them, again and again while any needs another round. */
static void solve(ff_dense_run *run) {
    ff_dense_launch(run, FF_KERNEL_dense_window_open, 0);
    int round = 0;
    do {
        ff_dense_launch(run, FF_KERNEL_dense_window_pose, round++);
        if (run->args.work.shape.cost == FF_COST_AGENT)
            ff_dense_vet(run);
        ff_dense_solve(run);
    } while (ff_dense_count(run, FF_KERNEL_dense_window_take, 0) > 0);
}

static void back_solve(ff_dense_run *run, int column) {
    ff_dense_launch(run, FF_KERNEL_dense_window_seed, column);
    ff_dense_back_solve(run);
    ff_dense_launch(run, FF_KERNEL_dense_window_collect, column);
}

/* Finds the Jacobians and the gradients that any of the jobs asked for. */
static void differentiate(ff_dense_run *run, const int *counts) {
    if (counts[FF_COUNT_JACOBIANS] + counts[FF_COUNT_GRADIENTS] == 0)
        return;
    ff_dense_prepare(run, false);
    for (int column = 0; counts[FF_COUNT_JACOBIANS] && column < run->args.work.shape.columns;
         column++)
        back_solve(run, column);
    if (counts[FF_COUNT_GRADIENTS])
        back_solve(run, FF_ADJOINT);
}

/* Does the work of `evaluate` or `forecast` in many small kernels, between the library calls. */
static void run_chunk(const ff_chunk *chunk) {
    const dense_workspace *workspace = chunk->workspace;
    ff_dense_run run = {.device = chunk->device, .args = chunk->args};
    run.args.work.contexts = workspace->contexts;
    run.args.dense = workspace->batch;
    run.args.dense.count = chunk->groups;
    solve(&run);
    if (chunk->kernel != FF_KERNEL_evaluate) {
        ff_dense_launch(&run, FF_KERNEL_dense_window_report, 0);
        return;
    }
    ff_dense_launch(&run, FF_KERNEL_dense_window_score, 0);
    differentiate(&run, chunk->counts);
}

const ff_solver ff_dense_solver = {.one_lane = true,
                                   .uses_blas = true,
                                   .shared_job_values = 0, /* even one solve is slow enough */
                                   .accept = accept_dense,
                                   .lay_out = lay_out,
                                   .workspace_size = sizeof(dense_workspace),
                                   .carve = carve,
                                   .run = run_chunk};
