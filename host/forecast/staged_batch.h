/* A batch on its device, with all that work on it needs to know. */
#ifndef FF_HOST_FORECAST_STAGED_BATCH_H
#define FF_HOST_FORECAST_STAGED_BATCH_H

#include "host/backend/arena.h"
#include "host/backend/engine.h"
#include "host/config/config.h"
#include "host/domain/result.h"
#include "host/util/hooks.h"

/* It points into itself, so it must not move. */
typedef struct {
    const ff_config *config;
    ff_backend *backend;
    const ff_layout *layout;
    int queue;
    ff_batch batch;
    bool pinned; /* the batch's memory is */
    ff_arena arena;
    ff_window_data windows;
} ff_staged_batch;

ff_status ff_backend_from_config(ff_backend *backend, const ff_config *config,
                                 const ff_hooks *hooks, ff_error *error);

void ff_staged_init(ff_staged_batch *staged, const ff_config *config, ff_backend *backend,
                    const ff_layout *layout, int queue);

/* Starts copying the batch to the device. `*fitted` is false if the device had no room. */
ff_status ff_staged_send(ff_staged_batch *staged, bool *fitted, ff_error *error);

/* The same, where no room is a failure. */
ff_status ff_staged_require(ff_staged_batch *staged, ff_error *error);

/* Frees the device's copy; after this the batch may change. */
void ff_staged_release(ff_staged_batch *staged);
void ff_staged_free(ff_staged_batch *staged);

/* The kernels' view of a cost on this batch, with nothing to train, and no scratch map yet. */
ff_window_set ff_staged_window_set(const ff_staged_batch *staged, ff_cost cost);

/* Runs a task on such a view. Median prices are found here, for the few tasks that damp spikes. */
ff_status ff_staged_run(const ff_staged_batch *staged, const ff_task *task, ff_error *error);

#endif
