/* The training loop and the forecast, written once for every back end. */
#ifndef FF_HOST_BACKEND_ENGINE_H
#define FF_HOST_BACKEND_ENGINE_H

#include "host/backend/backend.h"

/* Jobs in host memory. In `work`, `data` is on the device already; the engine fills in the
 * requests, the slots' jobs and all working memory. */
typedef struct {
    ff_window_set work;
    ff_job_set training;
    const int *first_slot; /* jobs + 1 */
    const ff_solver *solver;
    int queue;
} ff_task;

/* Trains the jobs if `training.job` is set, and else forecasts their slots. */
ff_status ff_engine_run(ff_backend *backend, const ff_task *task, ff_error *error);

#endif
