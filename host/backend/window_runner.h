/* Runs a solver over a window set's slots, a chunk at a time.
 * Each worker is a CPU thread with memory of its own; a GPU has one worker. */
#ifndef FF_HOST_BACKEND_WINDOW_RUNNER_H
#define FF_HOST_BACKEND_WINDOW_RUNNER_H

#include <signal.h>

#include "host/backend/solver.h"

typedef struct {
    double *scratch;
    void *workspace; /* the solver's own, or NULL */
} ff_worker;

/* Scratch memory that lasts from one run to the next, which spares a short run its page faults.
 * Start one as {.arena.device = ...}, and free its arena. */
typedef struct {
    ff_arena arena;
    char *memory;
    size_t bytes;
} ff_kept_scratch;

typedef struct {
    const ff_solver *solver;
    ff_device *device;
    const volatile sig_atomic_t *stop; /* may be NULL */
    int workers;
    size_t budget;         /* bytes of working memory that a GPU may use */
    ff_kept_scratch *kept; /* may be NULL; a GPU's scratch is too large to keep */

    /* ff_runner_open sets the rest. */
    int chunk; /* the groups that a worker's memory holds at once */
    ff_worker *worker;
} ff_runner;

/* The bytes of a lane-ordered array with `rows` rows for each slot. */
size_t ff_lane_bytes(const ff_device *device, int slots, size_t rows);

/* A group is as many slots as the device has lanes. */
int ff_group_count(const ff_device *device, int slots);

/* Lays out the shape of `work` for the solver, and takes each worker's memory from the arena, which
 * records any shortage. So it does with the arrays of routes that the caller has not supplied; a
 * smooth response has none, since no other method could take it over. Close the runner either way.
 */
void ff_runner_open(ff_runner *runner, ff_arena *arena, ff_window_set *work);
void ff_runner_close(ff_runner *runner);

/* Runs `evaluate`, `forecast` or `backward` on the first `groups` groups. For `evaluate`, `counts`
 * are the jobs' counters. */
void ff_runner_run(const ff_runner *runner, const ff_args *args, ff_kernel kernel, int groups,
                   const int *counts);

#endif
