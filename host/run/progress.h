/* Telling the caller how a fit is going, between batches and within them. */
#ifndef FF_HOST_RUN_PROGRESS_H
#define FF_HOST_RUN_PROGRESS_H

#include "host/backend/backend.h"
#include "host/util/hooks.h"

/* Set `hooks`, `began` and the counts of `state`. It must not move while it watches. */
typedef struct {
    const ff_hooks *hooks;
    ff_backend *backend;
    ff_progress state;
    double began, last;
} ff_progress_meter;

/* Reports now and then from the back end's rounds, until its `on_round` is cleared. */
void ff_progress_watch(ff_progress_meter *meter, ff_backend *backend);
void ff_progress_report(ff_progress_meter *meter, int64_t done);

#endif
