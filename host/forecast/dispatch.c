#include "host/forecast/dispatch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/backend/engine.h"
#include "host/forecast/expectation.h"
#include "host/forecast/solver_choice.h"

static bool allocate(ff_schedules *s, size_t slots, int steps, int outputs) {
    *s = (ff_schedules){.outcome = calloc(slots + 1, sizeof(int)),
                        .rounds = calloc(slots + 1, sizeof(int))};
    bool done = s->outcome && s->rounds;
    if (outputs == FF_WITH_RESPONSE) {
        s->response = malloc((slots * (size_t)steps * (size_t)steps + 1) * sizeof(double));
        done = done && s->response;
    }
    for (int x = 0; x < outputs && x < FF_OUTPUTS; x++) {
        s->output[x] = ff_allocate_aligned(slots * (size_t)steps * sizeof(double));
        done = done && s->output[x];
    }
    return done;
}

void ff_schedules_free(ff_schedules *schedules) {
    for (int x = 0; x < FF_OUTPUTS; x++)
        free(schedules->output[x]);
    free(schedules->outcome);
    free(schedules->rounds);
    free(schedules->low);
    free(schedules->response);
    *schedules = (ff_schedules){0};
}

static bool is_asked(const ff_dispatch_query *query, ff_cost cost) {
    return query->count > 0 && ff_result_ok(query->result) && ff_result_cost(query->result) == cost;
}

/* Runs the queries of one cost, in the slots from `*next_slot` on. */
static ff_status run_cost(const ff_staged_batch *staged, ff_cost cost, ff_dispatch_query *queries,
                          int count, const ff_schedules *schedules, int *slot_window,
                          int *next_slot, ff_error *error) {
    size_t jobs = 0;
    for (int i = 0; i < count; i++)
        jobs += is_asked(&queries[i], cost);
    if (jobs == 0)
        return FF_OK;
    if (cost == FF_COST_WINDOW_NETWORK && staged->layout->steps != staged->batch.info.steps)
        return FF_REFUSE(error,
                         "windows have %d steps, and the icnn-window model was fitted to %d; use "
                         "windows of that length",
                         staged->batch.info.steps, staged->layout->steps);
    ff_task task = {.work = ff_staged_window_set(staged, cost), .queue = staged->queue};
    ff_window_set *work = &task.work;
    const ff_solver_needs needs = {
        .cost = cost, .steps = work->shape.steps, .responses = schedules->response != NULL};
    FF_TRY(ff_choose_solver(staged->config, needs, &task.solver, error));
    const size_t width = (size_t)work->shape.width;
    bool timed_habit = false;
    int *first_slot = malloc((jobs + 1) * sizeof *first_slot);
    work->theta = malloc(jobs * width * sizeof(double));
    ff_status status = first_slot && work->theta ? FF_OK : FF_NO_MEMORY(error);
    for (ff_dispatch_query *query = queries; status == FF_OK && query < queries + count; query++) {
        if (!is_asked(query, cost))
            continue;
        const double *theta = query->result->theta;
        memcpy(work->theta + (size_t)work->jobs * width, theta, width * sizeof(double));
        if (cost != FF_COST_AGENT)
            work->theta[(size_t)work->jobs * width + FF_EXCLUSIVE] =
                ff_is_exclusive(staged->config, query->result);
        for (int k = 0; cost != FF_COST_AGENT && k < FF_NAMED; k++)
            work->shape.timed |= ff_parameter_is(k, FF_IS_DAILY_OFFSET) && theta[k] != 0.0;
        timed_habit |=
            staged->layout->by_clock && ff_result_has_habit(staged->layout, query->result);
        first_slot[work->jobs++] = query->slot = *next_slot;
        for (int i = 0; i < query->count; i++)
            slot_window[(*next_slot)++] =
                query->windows ? query->windows[i] : query->first_window + i;
        first_slot[work->jobs] = *next_slot;
    }
    if (status == FF_OK && (work->shape.timed || timed_habit) &&
        !staged->batch.info.has[FF_SERIES_START])
        status = FF_REFUSE(error, "/window/start is missing, and the model has a daily price "
                                  "offset or habit; add each window's start time");
    if (status == FF_OK) {
        memcpy(work->output, schedules->output, sizeof work->output);
        work->outcome = schedules->outcome;
        work->response = schedules->response;
        work->rounds = schedules->rounds;
        work->slot_window = slot_window;
        task.first_slot = first_slot;
        status = ff_engine_run(staged->backend, &task, error);
    }
    free(first_slot);
    free(work->theta);
    return status;
}

ff_status ff_forecast_run(const ff_staged_batch *staged, ff_dispatch_query *queries, int count,
                          int outputs, ff_schedules *schedules, ff_error *error) {
    size_t slots = 0;
    for (int i = 0; i < count; i++)
        slots += (size_t)queries[i].count;
    int *slot_window = malloc((slots + 1) * sizeof *slot_window), next_slot = 0;
    ff_status status = allocate(schedules, slots, staged->batch.info.steps, outputs) && slot_window
                           ? FF_OK
                           : FF_NO_MEMORY(error);
    for (int cost = 0; status == FF_OK && cost <= FF_COST_AGENT; cost++)
        status = run_cost(staged, (ff_cost)cost, queries, count, schedules, slot_window, &next_slot,
                          error);
    for (const ff_dispatch_query *query = queries; status == FF_OK && query < queries + count;
         query++) {
        const bool adjusted =
            ff_result_ok(query->result) && ff_needs_adjusting(staged, query->result);
        for (int slot = query->slot; adjusted && slot < query->slot + query->count; slot++) {
            double *series[FF_OUT_VALUE];
            for (int x = 0; x < FF_OUT_VALUE; x++)
                series[x] = x < outputs ? schedules->output[x] +
                                              (size_t)slot * (size_t)staged->batch.info.steps
                                        : NULL;
            if (schedules->outcome[slot] == FF_SOLVED)
                ff_adjust_window(staged, query->result, slot_window[slot], series);
        }
    }
    free(slot_window);
    return status;
}

static void place(const ff_dispatch_query *query, const ff_schedules *found, size_t steps,
                  const ff_schedules *ordered) {
    const bool ok = ff_result_ok(query->result);
    for (size_t i = 0; i < (size_t)query->count; i++) {
        const size_t from = (size_t)query->slot + i, to = (size_t)query->first_window + i;
        ordered->outcome[to] = ok ? found->outcome[from] : FF_INVALID;
        for (int x = 0; x < FF_OUTPUTS; x++)
            for (size_t t = 0; t < steps; t++)
                ordered->output[x][to * steps + t] = ok ? found->output[x][from * steps + t] : NAN;
    }
}

ff_dispatch_query *ff_queries_of_batch(const ff_staged_batch *staged, const ff_result *results) {
    const ff_batch *batch = &staged->batch;
    ff_dispatch_query *queries = calloc((size_t)batch->units + 1, sizeof *queries);
    for (int unit = 0; queries && unit < batch->units; unit++)
        queries[unit] =
            (ff_dispatch_query){.result = &results[unit],
                                .first_window = batch->first_window[unit],
                                .count = batch->first_window[unit + 1] - batch->first_window[unit]};
    return queries;
}

ff_status ff_forecast_batch(const ff_staged_batch *staged, const ff_result *results,
                            ff_schedules *schedules, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    ff_dispatch_query *queries = ff_queries_of_batch(staged, results);
    if (!allocate(schedules, (size_t)batch->windows, batch->info.steps, FF_OUTPUTS) || !queries) {
        free(queries);
        return FF_NO_MEMORY(error);
    }
    ff_schedules found;
    const ff_status status =
        ff_forecast_run(staged, queries, batch->units, FF_OUTPUTS, &found, error);
    for (int unit = 0; status == FF_OK && unit < batch->units; unit++)
        place(&queries[unit], &found, (size_t)batch->info.steps, schedules);
    ff_schedules_free(&found);
    free(queries);
    return status;
}

static bool allocate_bands(ff_schedules *schedules, size_t values) {
    schedules->low = malloc((3 * values + 1) * sizeof *schedules->low);
    schedules->high = schedules->low ? schedules->low + values : NULL;
    schedules->sd = schedules->low ? schedules->high + values : NULL;
    return schedules->low != NULL;
}

ff_status ff_schedules_blank(ff_schedules *schedules, const ff_batch *batch, ff_error *error) {
    const size_t windows = (size_t)batch->windows, values = windows * (size_t)batch->info.steps;
    if (!allocate(schedules, windows, batch->info.steps, FF_OUTPUTS) ||
        !allocate_bands(schedules, values))
        return FF_NO_MEMORY(error);
    for (int x = 0; x < FF_SCHEDULE_SERIES; x++)
        for (size_t i = 0; i < values; i++)
            ff_schedule_series(schedules, x)[i] = NAN;
    for (size_t w = 0; w < windows; w++)
        schedules->outcome[w] = FF_INVALID;
    return FF_OK;
}

ff_status ff_forecast_bands(const ff_staged_batch *staged, const ff_result *results,
                            ff_schedules *schedules, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    const size_t steps = (size_t)batch->info.steps, values = (size_t)batch->windows * steps;
    const ff_band_width width = ff_band_width_of(staged->config->predict.band);
    if (!allocate_bands(schedules, values))
        return FF_NO_MEMORY(error);
#pragma omp parallel for num_threads(staged->backend->threads) if (values > 4096)
    for (int unit = 0; unit < batch->units; unit++)
        for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++)
            for (size_t t = 0, at = (size_t)w * steps; t < steps; t++, at++) {
                const ff_band band = schedules->outcome[w] == FF_SOLVED
                                         ? ff_band_at(staged, &results[unit], &width, w, (int)t,
                                                      ff_forecast_power(schedules, at))
                                         : (ff_band){NAN, NAN, NAN};
                schedules->low[at] = band.low;
                schedules->high[at] = band.high;
                schedules->sd[at] = band.sd;
            }
    return FF_OK;
}
