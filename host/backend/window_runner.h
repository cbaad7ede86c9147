/* Runs a window kernel over a window set's slots, a chunk at a time, on either solver.
 * Each worker is a CPU thread with scratch memory of its own; a GPU has one worker. */
#ifndef FF_HOST_BACKEND_WINDOW_RUNNER_H
#define FF_HOST_BACKEND_WINDOW_RUNNER_H

#include <signal.h>

#include "host/backend/dense.h"

typedef struct {
    double *scratch;
    unsigned char *contexts;
    ff_dense dense;
} ff_worker;

typedef struct {
    ff_device *device;
    const volatile sig_atomic_t *stop; /* may be NULL */
    bool dense;
    int workers;
    size_t budget; /* bytes of scratch memory that a GPU may use */
    int chunk;
    ff_worker *worker;
} ff_runner;

/* The bytes of a lane-ordered array with `rows` rows for each slot. */
size_t ff_lane_bytes(const ff_device *device, int slots, size_t rows);

int ff_group_count(const ff_device *device, int slots);

/* Lays out and takes the scratch memory of a runner whose first five fields are set. */
void ff_runner_open(ff_runner *runner, ff_arena *arena, ff_window_set *work);
void ff_runner_close(ff_runner *runner);

/* Runs `evaluate`, `forecast` or `backward` on the first `groups` groups. For `evaluate`, `counts`
 * are the jobs' counters. */
void ff_runner_run(const ff_runner *runner, const ff_args *args, ff_kernel kernel, int groups,
                   const int *counts);

#endif
