#include "host/backend/window_runner.h"

#include <omp.h>
#include <stdlib.h>

int ff_group_count(const ff_device *device, int slots) {
    return (slots + device->lanes - 1) / device->lanes;
}

size_t ff_lane_bytes(const ff_device *device, int slots, size_t rows) {
    const size_t block = device->remote ? FF_WARP : (size_t)device->lanes;
    return ((size_t)slots + block - 1) / block * block * rows * sizeof(double);
}

/* A GPU takes as many windows at once as its budget has room for, and at least one. */
static int gpu_chunk(const ff_runner *runner, const ff_window_set *work, size_t rows) {
    const ff_solver *solver = runner->solver;
    const size_t each =
        rows * sizeof(double) + (solver->carve ? solver->carve(NULL, work, 1, NULL) : 0);
    const size_t fitting = each ? runner->budget / each : SIZE_MAX;
    return fitting < 1 ? 1 : fitting < (size_t)work->slots ? (int)fitting : work->slots;
}

void ff_runner_open(ff_runner *runner, ff_arena *arena, ff_window_set *work) {
    const ff_solver *solver = runner->solver;
    const size_t rows = solver->lay_out(&work->shape, runner->device);
    runner->chunk = runner->device->remote ? gpu_chunk(runner, work, rows) : 1;
    runner->worker = calloc((size_t)runner->workers, sizeof *runner->worker);
    arena->short_of_memory |= !runner->worker;
    for (int i = 0; runner->worker && i < runner->workers; i++) {
        ff_worker *worker = &runner->worker[i];
        if (rows)
            worker->scratch =
                ff_arena_take(arena, ff_lane_bytes(runner->device, runner->chunk, rows));
        if (!solver->carve)
            continue;
        worker->workspace = malloc(solver->workspace_size);
        arena->short_of_memory |= !worker->workspace;
        solver->carve(arena, work, runner->chunk, worker->workspace);
    }
}

void ff_runner_close(ff_runner *runner) {
    for (int i = 0; runner->worker && i < runner->workers; i++)
        free(runner->worker[i].workspace);
    free(runner->worker);
    runner->worker = NULL;
}

/* Runs up to `size` groups of the whole launch, from `first` on. */
static void run_part(const ff_runner *runner, const ff_worker *worker, const ff_chunk *whole,
                     int first, int size) {
    if (runner->stop && *runner->stop)
        return;
    ff_chunk part = *whole;
    part.groups = whole->groups - first < size ? whole->groups - first : size;
    part.workspace = worker->workspace;
    part.args.work.first_group = first;
    part.args.work.scratch = worker->scratch;
    part.args.work.scratch_shared = !runner->device->remote;
    runner->solver->run(&part);
}

void ff_runner_run(const ff_runner *runner, const ff_args *args, ff_kernel kernel, int groups,
                   const int *counts) {
    const ff_solver *solver = runner->solver;
    const ff_chunk whole = {runner->device, kernel, *args, groups, counts, NULL};
    const int size = !runner->device->remote && solver->cpu_chunk
                         ? solver->cpu_chunk(groups, runner->workers)
                         : runner->chunk;
    if (runner->workers == 1) {
        for (int first = 0; first < groups; first += size)
            run_part(runner, runner->worker, &whole, first, size);
        return;
    }
#pragma omp parallel for schedule(dynamic) num_threads(runner->workers)
    for (int first = 0; first < groups; first += size)
        run_part(runner, &runner->worker[omp_get_thread_num()], &whole, first, size);
}
