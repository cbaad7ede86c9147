#include "host/train/site.h"

#include <math.h>

#include "host/backend/dense.h"

/* A smoothed solve ends when its relative errors in s z are below this. */
#define TRAINING_CENTRING 0.3

ff_status ff_backend_from_config(ff_backend *backend, const ff_config *config,
                                 const ff_hooks *hooks, ff_error *error) {
    ff_team team;
    ff_adopt(&team, sizeof team, hooks->team);
    const ff_backend_choice choice = {config->run.backend, config->run.isa, config->run.threads,
                                      config->run.device,  team.local_rank, team.local_ranks};
    FF_TRY(ff_backend_open(backend, &choice, error));
    backend->stop = hooks->stop;
    return FF_OK;
}

static void *allocate_pinned(void *context, size_t bytes) {
    return ((ff_device *)context)->ops->allocate(context, bytes, true);
}
static void release_pinned(void *context, void *memory) {
    ((ff_device *)context)->ops->release(context, memory, true);
}

void ff_site_init(ff_site *site, const ff_config *config, ff_backend *backend,
                  const ff_layout *layout, int queue) {
    ff_device *device = ff_backend_device(backend, queue, false);
    *site = (ff_site){.config = config,
                      .backend = backend,
                      .layout = layout,
                      .queue = queue,
                      .space = {.device = device}};
    site->batch.allocator = (ff_allocator){device, allocate_pinned, release_pinned};
}

ff_status ff_site_send(ff_site *site, bool *fitted, ff_error *error) {
    const ff_batch *batch = &site->batch;
    const size_t column = (size_t)batch->windows * sizeof(double),
                 table = column * (size_t)batch->info.steps;
    ff_site_recall(site);
    site->windows.price = ff_space_input(&site->space, batch->price, table);
    for (int channel = 0; channel < 2; channel++)
        site->windows.observed[channel] =
            ff_space_input(&site->space, batch->observed[channel], table);
    site->windows.initial_energy = ff_space_input(&site->space, batch->initial_energy, column);
    site->windows.clock = ff_space_input(&site->space, batch->clock, 2 * column);
    *fitted = !site->space.short_of_memory;
    if (*fitted)
        return FF_OK;
    ff_site_recall(site);
    return ff_device_finish(site->space.device, error);
}

ff_status ff_site_require(ff_site *site, ff_error *error) {
    bool fitted;
    FF_TRY(ff_site_send(site, &fitted, error));
    return fitted ? FF_OK
                  : FF_FAIL(error, FF_FAILED,
                            "the GPU has no room for a batch of %d units; free its memory, or "
                            "lower run.batch_units",
                            site->batch.units);
}

void ff_site_recall(ff_site *site) { ff_space_free(&site->space); }

void ff_site_free(ff_site *site) {
    ff_site_recall(site);
    ff_batch_free(&site->batch);
}

ff_pool ff_site_pool(const ff_site *site, ff_cost cost) {
    const ff_fleet_info *info = &site->batch.info;
    const double angle = 2.0 * M_PI * info->step_hours / 24.0;
    ff_pool pool = {.windows = site->windows};
    pool.shape = (ff_shape){.steps = info->steps,
                            .step_hours = info->step_hours,
                            .turn = {cos(angle), sin(angle)},
                            .channels = info->channels,
                            .cost = (int)cost,
                            .network = ff_layout_network(site->layout, cost),
                            .width = ff_layout_theta(site->layout, cost),
                            .max_rounds = site->config->solver.max_rounds,
                            .tolerance = site->config->solver.tolerance,
                            .centring = TRAINING_CENTRING};
    if (cost == FF_COST_AGENT)
        pool.agent = info->agent->view;
    return pool;
}

ff_status ff_choose_solver(const ff_config *config, ff_cost cost, int steps, bool *dense,
                           ff_error *error) {
    const bool needed = cost == FF_COST_WINDOW_NETWORK || cost == FF_COST_AGENT;
    *dense = needed || config->run.kkt == FF_KKT_DENSE;
    if (needed && config->run.kkt == FF_KKT_CHAIN)
        return FF_REFUSE(error, "this model couples the steps of a window, which the chain solver "
                                "cannot do; use --kkt dense or auto");
    if (*dense && cost != FF_COST_AGENT && 3 * steps > FF_MAX_DENSE_SIZE)
        return FF_REFUSE(error,
                         "the dense solver takes windows of up to %d steps, and these have %d; use "
                         "a chain model, or shorter windows",
                         FF_MAX_DENSE_SIZE / 3, steps);
    return FF_OK;
}
