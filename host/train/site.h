/* A batch on its device, with all that work on it needs to know. */
#ifndef FF_HOST_SITE_H
#define FF_HOST_SITE_H

#include "host/backend/backend.h"
#include "host/backend/space.h"
#include "host/base/hooks.h"
#include "host/base/record.h"
#include "host/config/config.h"

typedef struct {
    const ff_config *config;
    ff_backend *backend;
    const ff_layout *layout;
    int queue;
    ff_batch batch;
    ff_space space;
    ff_windows windows;
} ff_site;

ff_status ff_backend_from_config(ff_backend *backend, const ff_config *config,
                                 const ff_hooks *hooks, ff_error *error);

void ff_site_init(ff_site *site, const ff_config *config, ff_backend *backend,
                  const ff_layout *layout, int queue);

/* Starts copying the batch to the device. `*fitted` is false if the device had no room. */
ff_status ff_site_send(ff_site *site, bool *fitted, ff_error *error);

/* The same, where no room is a failure. */
ff_status ff_site_require(ff_site *site, ff_error *error);

/* Frees the device's copy; after this the batch may change. */
void ff_site_recall(ff_site *site);
void ff_site_free(ff_site *site);

/* The kernels' view of a cost on this batch, with nothing to train, and no scratch map yet. */
ff_pool ff_site_pool(const ff_site *site, ff_cost cost);

/* Whether a cost goes through the dense solver; refuses what the chosen solver cannot do. */
ff_status ff_choose_solver(const ff_config *config, ff_cost cost, int steps, bool *dense,
                           ff_error *error);

#endif
