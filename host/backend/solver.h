/* What the host knows of a solver of windows: one table of its properties and operations.
 *
 * The engine and the runner work through this table alone, and never ask which solver it is.
 * host/forecast/solver_choice.c lists the solvers and picks one for each task. */
#ifndef FF_HOST_BACKEND_SOLVER_H
#define FF_HOST_BACKEND_SOLVER_H

#include "host/backend/arena.h"

/* One call of a solver: a kernel over consecutive groups of windows, on one worker. */
typedef struct {
    ff_device *device;
    ff_kernel kernel;  /* `evaluate`, `forecast` or `backward` */
    ff_args args;      /* with the chunk's first group and the worker's scratch rows filled in */
    int groups;        /* in the chunk */
    const int *counts; /* the jobs' FF_COUNTERS for `evaluate`, and otherwise NULL */
    void *workspace;   /* as `carve` left it */
} ff_chunk;

typedef struct {
    /* Its kernels take one window at a time, so a CPU runs them without vectors. */
    bool one_lane;
    /* It calls the device's dense algebra, for which a CPU must load OpenBLAS. */
    bool uses_blas;
    /* It needs a `route` for each slot, and `route_counts`. */
    bool routes_windows;
    /* `run` never waits for the device, so a GPU can queue several rounds of training at once. */
    bool queues_rounds;
    /* It can fill `response`: the slope of each step's net power in each price. */
    bool gives_responses;
    /* A job with more windows × steps than this takes long enough to share among CPU threads. */
    int shared_job_values;

    /* Refuses a cost or a window length that it cannot solve, and says what to do instead. */
    ff_status (*accept)(ff_cost cost, int steps, ff_error *error);

    /* How many of a launch's groups a CPU worker takes at a time. NULL means one. */
    int (*cpu_chunk)(int groups, int workers);

    /* Fills in a shape's scratch map, team and panel. These may depend on the shape and the device
     * but not on the batch, because they decide a unit's bits. Returns the rows of device memory
     * that each GPU thread or CPU worker needs, which may be none. */
    size_t (*lay_out)(ff_shape *shape, const ff_device *device);

    /* For a solver that needs device memory besides those rows; otherwise 0 and NULL. Each worker
     * gets a host struct of `workspace_size` bytes, which `carve` points at arrays for `windows`
     * windows. It returns their bytes, and with no arena and no workspace it only counts them. */
    size_t workspace_size;
    size_t (*carve)(ff_arena *arena, const ff_window_set *work, int windows, void *workspace);

    /* Solves a chunk's windows, and differentiates them as far as its arguments ask. */
    void (*run)(const ff_chunk *chunk);
} ff_solver;

extern const ff_solver ff_bisection_solver, ff_chain_solver, ff_dense_solver;

#endif
