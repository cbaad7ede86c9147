#include "host/backend/window_runner.h"

#include <omp.h>
#include <stdlib.h>

enum { CACHE_LINE = 64 };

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

static double *take_scratch(const ff_runner *runner, ff_arena *arena, int worker, size_t bytes) {
    ff_kept_scratch *kept = runner->kept;
    if (!kept || runner->device->remote)
        return ff_arena_take(arena, bytes);
    bytes = (bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    const size_t all = bytes * (size_t)runner->workers;
    if (worker == 0 && kept->bytes < all) {
        ff_arena_free(&kept->arena);
        kept->memory = ff_arena_take(&kept->arena, all);
        kept->bytes = kept->memory ? all : 0;
    }
    arena->short_of_memory |= !kept->memory;
    return kept->memory ? (double *)(kept->memory + bytes * (size_t)worker) : NULL;
}

void ff_runner_open(ff_runner *runner, ff_arena *arena, ff_window_set *work) {
    const ff_solver *solver = runner->solver;
    const size_t rows = solver->lay_out(&work->shape, runner->device);
    runner->chunk = runner->device->remote ? gpu_chunk(runner, work, rows) : 1;
    if (solver->routes_windows && work->smoothing == 0.0) {
        if (!work->route)
            work->route = ff_arena_take(arena, (size_t)work->slots * sizeof(int));
        if (!work->route_counts)
            work->route_counts = ff_arena_zeroed(arena, FF_BISECTED * sizeof(int));
    }
    runner->worker = calloc((size_t)runner->workers, sizeof *runner->worker);
    arena->short_of_memory |= !runner->worker;
    for (int i = 0; runner->worker && i < runner->workers; i++) {
        ff_worker *worker = &runner->worker[i];
        if (rows)
            worker->scratch =
                take_scratch(runner, arena, i, ff_lane_bytes(runner->device, runner->chunk, rows));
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

/* What every chunk of one ff_runner_run has in common. */
typedef struct {
    const ff_runner *runner;
    const ff_args *args;
    ff_kernel kernel;
    const int *counts;
    int groups, chunk_size;
} launch;

static void run_chunk(const launch *whole, int worker_number, int first_group) {
    const ff_runner *runner = whole->runner;
    const ff_worker *worker = &runner->worker[worker_number];
    const int left = whole->groups - first_group;
    if (runner->stop && *runner->stop)
        return;
    ff_chunk chunk = {.device = runner->device,
                      .kernel = whole->kernel,
                      .args = *whole->args,
                      .groups = left < whole->chunk_size ? left : whole->chunk_size,
                      .counts = whole->counts,
                      .workspace = worker->workspace};
    chunk.args.work.first_group = first_group;
    chunk.args.work.scratch = worker->scratch;
    chunk.args.work.scratch_shared = !runner->device->remote;
    runner->solver->run(&chunk);
}

void ff_runner_run(const ff_runner *runner, const ff_args *args, ff_kernel kernel, int groups,
                   const int *counts) {
    const ff_solver *solver = runner->solver;
    const int size = !runner->device->remote && solver->cpu_chunk
                         ? solver->cpu_chunk(groups, runner->workers)
                         : runner->chunk;
    const launch whole = {runner, args, kernel, counts, groups, size};
    if (runner->workers == 1) {
        for (int first = 0; first < groups; first += size)
            run_chunk(&whole, 0, first);
        return;
    }
#pragma omp parallel for schedule(dynamic) num_threads(runner->workers)
    for (int first = 0; first < groups; first += size)
        run_chunk(&whole, omp_get_thread_num(), first);
}
