#include "host/forecast/staged_batch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/util/statistics.h"

/* A smoothed solve ends when its relative errors in s z are below this. */
#define TRAINING_CENTRING 0.6

ff_status ff_backend_from_config(ff_backend *backend, const ff_config *config,
                                 const ff_hooks *hooks, ff_error *error) {
    ff_team team;
    ff_copy_sized(&team, sizeof team, hooks->team);
    const ff_backend_choice choice = {.kind = config->run.backend,
                                      .isa = config->run.isa,
                                      .threads = config->run.threads,
                                      .device = config->run.device,
                                      .local_rank = team.local_rank,
                                      .local_ranks = team.local_ranks,
                                      .local_cores = team.local_cores,
                                      .gpu_kernel = config->run.gpu_kernel,
                                      .interior_only = config->solver.method == FF_METHOD_INTERIOR};
    FF_TRY(ff_backend_open(backend, &choice, error));
    if (backend->gpu_was_wrong)
        ff_note(hooks, "warning: using %s", backend->description);
    backend->stop = hooks->stop;
    return FF_OK;
}

/* Pinned memory lets a copy overlap the training, but it is scarce, and ordinary memory will do. */
static void *allocate_batch(void *context, size_t bytes) {
    ff_staged_batch *staged = context;
    ff_device *device = staged->arena.device;
    void *memory = device->ops->allocate(device, bytes, true);
    staged->pinned = memory != NULL;
    return memory ? memory : malloc(bytes);
}

static void release_batch(void *context, void *memory) {
    const ff_staged_batch *staged = context;
    if (staged->pinned)
        staged->arena.device->ops->release(staged->arena.device, memory, true);
    else
        free(memory);
}

void ff_staged_init(ff_staged_batch *staged, const ff_config *config, ff_backend *backend,
                    const ff_layout *layout, int queue) {
    ff_device *device = ff_backend_device(backend, queue);
    *staged = (ff_staged_batch){.config = config,
                                .backend = backend,
                                .layout = layout,
                                .queue = queue,
                                .arena = {.device = device}};
    staged->batch.allocator = (ff_allocator){staged, allocate_batch, release_batch};
}

ff_status ff_staged_send(ff_staged_batch *staged, bool *fitted, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    const size_t column = (size_t)batch->windows * sizeof(double),
                 table = column * (size_t)batch->info.steps;
    ff_staged_release(staged);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        if (ff_built_in_series[series].flags & FF_SERIES_ON_DEVICE)
            staged->windows.series[series] =
                ff_arena_input(&staged->arena, batch->series[series],
                               column * (size_t)ff_series_width(&batch->info, series));
    staged->windows.inputs =
        ff_arena_input(&staged->arena, batch->info.inputs ? batch->inputs : NULL,
                       table * (size_t)batch->info.inputs);
    staged->windows.clock = ff_arena_input(&staged->arena, batch->clock, 2 * column);
    *fitted = !staged->arena.short_of_memory;
    if (*fitted)
        return FF_OK;
    ff_staged_release(staged);
    return ff_device_finish(staged->arena.device, error);
}

ff_status ff_staged_require(ff_staged_batch *staged, ff_error *error) {
    bool fitted;
    FF_TRY(ff_staged_send(staged, &fitted, error));
    if (!fitted) /* memory that was being freed is free by now */
        FF_TRY(ff_staged_send(staged, &fitted, error));
    return fitted ? FF_OK
                  : FF_FAIL(error, FF_FAILED,
                            "the GPU has no room for a batch of %s; free its memory, or "
                            "lower run.batch_units",
                            FF_COUNTED(staged->batch.units, "unit[s]"));
}

void ff_staged_release(ff_staged_batch *staged) { ff_arena_free(&staged->arena); }

void ff_staged_free(ff_staged_batch *staged) {
    ff_staged_release(staged);
    ff_batch_free(&staged->batch);
}

ff_window_set ff_staged_window_set(const ff_staged_batch *staged, ff_cost cost) {
    const ff_fleet_info *info = &staged->batch.info;
    const double angle = 2.0 * M_PI * info->step_hours / 24.0;
    ff_window_set work = {.data = staged->windows};
    work.shape = (ff_shape){.steps = info->steps,
                            .step_hours = info->step_hours,
                            .turn = {cos(angle), sin(angle)},
                            .channels = ff_channels(info),
                            .cost = (int)cost,
                            .network = ff_layout_network(staged->layout, cost),
                            .width = ff_layout_theta(staged->layout, cost),
                            .max_rounds = staged->config->solver.max_rounds,
                            .tolerance = staged->config->solver.tolerance,
                            .centring = TRAINING_CENTRING};
    if (cost == FF_COST_AGENT)
        work.agent = info->agent->view;
    return work;
}

static bool damps_spikes(const ff_window_set *work) {
    if (work->shape.cost == FF_COST_AGENT)
        return false;
    bool damps = false;
    for (int column = 0; column < work->shape.free_count; column++)
        damps |= work->free_index[column] == FF_SPIKE_DAMPING;
    for (size_t job = 0; job < (size_t)work->jobs; job++)
        damps |= work->theta[job * (size_t)work->shape.width + FF_SPIKE_DAMPING] > 0.0;
    return damps;
}

/* Sets the median price of each window of the task, in an array of zeros for the whole batch. */
static bool find_medians(const ff_staged_batch *staged, const ff_task *task, double *median) {
    const ff_batch *batch = &staged->batch;
    const size_t steps = (size_t)batch->info.steps;
    const int slots = task->first_slot[task->work.jobs] - task->first_slot[0];
    for (int i = 0; i < slots; i++)
        median[task->work.slot_window[task->first_slot[0] + i]] = NAN;
    int failed = 0;
#pragma omp parallel num_threads(staged->backend->threads) reduction(+ : failed) if (slots > 256)
    {
        double *prices = malloc(steps * sizeof *prices);
        failed += !prices;
#pragma omp for schedule(dynamic, 256)
        for (int w = 0; w < batch->windows; w++)
            if (prices && isnan(median[w])) {
                memcpy(prices, ff_batch_prices(batch, w), steps * sizeof *prices);
                median[w] = ff_batch_usable(batch, w) ? ff_quantile(prices, steps, 0.5) : 0.0;
            }
        free(prices);
    }
    return !failed;
}

ff_status ff_staged_run(const ff_staged_batch *staged, const ff_task *task, ff_error *error) {
    if (!damps_spikes(&task->work))
        return ff_engine_run(staged->backend, task, error);
    const size_t windows = (size_t)staged->batch.windows;
    double *median = calloc(windows + 1, sizeof *median);
    ff_arena arena = {.device = staged->arena.device};
    ff_task damped = *task;
    if (median && find_medians(staged, task, median))
        damped.work.data.median_price = ff_arena_input(&arena, median, windows * sizeof *median);
    const ff_status status = damped.work.data.median_price
                                 ? ff_engine_run(staged->backend, &damped, error)
                                 : FF_NO_MEMORY(error);
    ff_arena_free(&arena);
    free(median);
    return status;
}
