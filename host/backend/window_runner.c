#include "host/backend/window_runner.h"

#include <omp.h>
#include <stdlib.h>

#include "host/backend/scratch.h"

int ff_group_count(const ff_device *device, int slots) {
    return (slots + device->lanes - 1) / device->lanes;
}

size_t ff_lane_bytes(const ff_device *device, int slots, size_t rows) {
    const size_t block = device->remote ? FF_WARP : (size_t)device->lanes;
    return ((size_t)slots + block - 1) / block * block * rows * sizeof(double);
}

static ff_dense dense_sizes(const ff_window_set *work) {
    const ff_shape *shape = &work->shape;
    ff_dense d = {.count = 1,
                  .variables = 3 * shape->steps,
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

void ff_runner_open(ff_runner *runner, ff_arena *arena, ff_window_set *work) {
    const ff_device *device = runner->device;
    ff_dense sizes = dense_sizes(work);
    const size_t rows = ff_scratch_lay_out(&work->shape, device, runner->dense);
    size_t chunk = device->remote ? (size_t)work->slots : 1;
    if (device->remote && rows) {
        const size_t fitting =
            runner->budget /
            (rows * sizeof(double) +
             (runner->dense ? ff_dense_carve(NULL, &sizes) + FF_CONTEXT_BYTES : 0));
        chunk = fitting < 1 ? 1 : fitting < chunk ? fitting : chunk;
    }
    runner->chunk = sizes.count = (int)chunk;
    runner->worker = calloc((size_t)runner->workers, sizeof *runner->worker);
    arena->short_of_memory |= !runner->worker;
    for (int i = 0; runner->worker && i < runner->workers; i++) {
        ff_worker *worker = &runner->worker[i];
        if (rows)
            worker->scratch = ff_arena_take(arena, ff_lane_bytes(device, runner->chunk, rows));
        if (runner->dense) {
            worker->contexts = ff_arena_take(arena, chunk * FF_CONTEXT_BYTES);
            worker->dense = sizes;
            ff_dense_carve(arena, &worker->dense);
        }
    }
}

void ff_runner_close(ff_runner *runner) {
    free(runner->worker);
    runner->worker = NULL;
}

static void back_solve(ff_dense_run *run, int column) {
    ff_dense_launch(run, FF_KERNEL_dense_window_seed, column);
    ff_dense_back_solve(run);
    ff_dense_launch(run, FF_KERNEL_dense_window_collect, column);
}

/* What the chain's `evaluate` and `forecast` kernels do, in steps between the library calls. */
static void run_dense(ff_dense_run *run, const int *counts) {
    const ff_shape *shape = &run->args.work.shape;
    ff_dense_launch(run, FF_KERNEL_dense_window_open, 0);
    int round = 0;
    do {
        ff_dense_launch(run, FF_KERNEL_dense_window_pose, round++);
        if (shape->cost == FF_COST_AGENT)
            ff_dense_vet(run);
        ff_dense_solve(run);
    } while (ff_dense_count(run, FF_KERNEL_dense_window_take, 0) > 0);
    ff_dense_launch(run, counts ? FF_KERNEL_dense_window_score : FF_KERNEL_dense_window_report, 0);
    if (!counts || counts[FF_COUNT_JACOBIANS] + counts[FF_COUNT_GRADIENTS] == 0)
        return;
    ff_dense_prepare(run, false);
    for (int column = 0; counts[FF_COUNT_JACOBIANS] && column < shape->columns; column++)
        back_solve(run, column);
    if (counts[FF_COUNT_GRADIENTS])
        back_solve(run, FF_ADJOINT);
}

static void run_chunk(const ff_runner *runner, int number, ff_args args, ff_kernel kernel,
                      int first, int count, const int *counts) {
    const ff_worker *worker = &runner->worker[number];
    if (runner->stop && *runner->stop)
        return;
    args.work.first_group = first;
    args.work.scratch = worker->scratch;
    args.work.scratch_shared = !runner->device->remote;
    if (!runner->dense) {
        runner->device->ops->launch(runner->device, kernel, &args, count);
        return;
    }
    args.work.contexts = worker->contexts;
    args.dense = worker->dense;
    args.dense.count = count;
    run_dense(&(ff_dense_run){.device = runner->device, .args = args}, counts);
}

/* Small enough to balance the threads, but with both halves of a single-precision vector in use. */
static int cpu_chunk(int groups, int workers) {
    return groups < 2 * workers ? 1 : 2 * (1 + groups / (16 * workers));
}

void ff_runner_run(const ff_runner *runner, const ff_args *args, ff_kernel kernel, int groups,
                   const int *counts) {
    int chunk = runner->chunk;
    if (!runner->device->remote && !runner->dense)
        chunk = runner->workers == 1 ? groups : cpu_chunk(groups, runner->workers);
    if (runner->workers == 1) {
        for (int first = 0; first < groups; first += chunk)
            run_chunk(runner, 0, *args, kernel, first,
                      groups - first < chunk ? groups - first : chunk, counts);
        return;
    }
#pragma omp parallel for schedule(dynamic) num_threads(runner->workers)
    for (int first = 0; first < groups; first += chunk)
        run_chunk(runner, omp_get_thread_num(), *args, kernel, first,
                  groups - first < chunk ? groups - first : chunk, counts);
}
