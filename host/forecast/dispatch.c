#include "host/forecast/dispatch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/forecast/expectation.h"
#include "host/forecast/solver_choice.h"

/* Threads are worth waking for this many steps. */
enum { SHARED_VALUES = 4096 };

/* The arrays that schedules have: the first `outputs` series, and perhaps more. */
typedef struct {
    int outputs;
    bool response, bands;
} contents;

/* Each array starts on a cache line. */
static void *take(double *memory, size_t *used, size_t count, bool wanted) {
    double *array = memory && wanted ? memory + *used : NULL;
    *used += wanted ? count / 8 * 8 + 8 : 0;
    return array;
}

/* With no memory it only counts the values. */
static size_t carve(ff_schedules *s, double *memory, size_t slots, size_t steps, contents has) {
    size_t used = 0;
    s->outcome = take(memory, &used, (slots + 1) / 2, true);
    s->rounds = take(memory, &used, (slots + 1) / 2, true);
    for (int x = 0; x < FF_OUTPUTS; x++)
        s->output[x] = take(memory, &used, slots * steps, x < has.outputs);
    s->response = take(memory, &used, slots * steps * steps, has.response);
    s->low = take(memory, &used, slots * steps, has.bands);
    s->high = take(memory, &used, slots * steps, has.bands);
    s->sd = take(memory, &used, slots * steps, has.bands);
    return used;
}

/* Fresh memory costs as much as the solves that fill it, so any that is large enough is kept. */
static bool resize(ff_schedules *s, size_t slots, int steps, contents has) {
    const size_t values = carve(s, NULL, slots, (size_t)steps, has);
    if (values > s->capacity) {
        free(s->memory);
        s->memory = ff_allocate_aligned(values * sizeof(double));
        s->capacity = s->memory ? values : 0;
    }
    if (!s->memory)
        return false;
    carve(s, s->memory, slots, (size_t)steps, has);
    memset(s->outcome, 0, slots * sizeof(int));
    memset(s->rounds, 0, slots * sizeof(int));
    return true;
}

void ff_schedules_free(ff_schedules *schedules) {
    free(schedules->memory);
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
        status = ff_staged_run(staged, &task, error);
    }
    free(first_slot);
    free(work->theta);
    return status;
}

static double *row_of(double *array, int row, size_t steps) {
    return array ? array + (size_t)row * steps : NULL;
}

static void adjust(const ff_staged_batch *staged, const ff_dispatch_query *query,
                   const int *slot_window, const ff_schedules *schedules) {
    if (!ff_result_ok(query->result) || !ff_needs_adjusting(staged, query->result))
        return;
    for (int slot = query->slot; slot < query->slot + query->count; slot++) {
        double *series[FF_OUT_VALUE];
        for (int x = 0; x < FF_OUT_VALUE; x++)
            series[x] = row_of(schedules->output[x], slot, (size_t)staged->batch.info.steps);
        if (schedules->outcome[slot] == FF_SOLVED)
            ff_adjust_window(staged, query->result, slot_window[slot], series);
    }
}

static ff_status solve(const ff_staged_batch *staged, ff_dispatch_query *queries, int count,
                       contents wanted, ff_schedules *schedules, ff_error *error) {
    const int steps = staged->batch.info.steps;
    size_t slots = 0;
    for (int i = 0; i < count; i++)
        slots += (size_t)queries[i].count;
    int *slot_window = malloc((slots + 1) * sizeof *slot_window), next_slot = 0;
    ff_status status =
        resize(schedules, slots, steps, wanted) && slot_window ? FF_OK : FF_NO_MEMORY(error);
    for (int cost = 0; status == FF_OK && cost <= FF_COST_AGENT; cost++)
        status = run_cost(staged, (ff_cost)cost, queries, count, schedules, slot_window, &next_slot,
                          error);
    const int solved = status == FF_OK ? count : 0;
    const bool shared = solved > 1 && slots * (size_t)steps > SHARED_VALUES;
#pragma omp parallel for schedule(guided) num_threads(staged->backend->threads) if (shared)
    for (int i = 0; i < solved; i++)
        adjust(staged, &queries[i], slot_window, schedules);
    free(slot_window);
    return status;
}

ff_status ff_forecast_run(const ff_staged_batch *staged, ff_dispatch_query *queries, int count,
                          int outputs, ff_schedules *schedules, ff_error *error) {
    *schedules = (ff_schedules){0};
    return solve(staged, queries, count,
                 (contents){.outputs = outputs, .response = outputs == FF_WITH_RESPONSE}, schedules,
                 error);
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

static void blank(const ff_schedules *schedules, int series, int first, int count, size_t steps) {
    for (int x = 0; x < series; x++) {
        double *values = row_of(ff_schedule_series(schedules, x), first, steps);
        for (size_t i = 0; i < (size_t)count * steps; i++)
            values[i] = NAN;
    }
    for (int w = first; w < first + count; w++)
        schedules->outcome[w] = FF_INVALID;
}

/* Moves a unit's rows from its slots to the places of its windows. */
static void place(const ff_dispatch_query *query, const ff_schedules *found, size_t steps,
                  const ff_schedules *ordered) {
    if (!ff_result_ok(query->result)) {
        blank(ordered, FF_OUTPUTS, query->first_window, query->count, steps);
        return;
    }
    if (found == ordered && query->slot == query->first_window)
        return;
    memmove(ordered->outcome + query->first_window, found->outcome + query->slot,
            (size_t)query->count * sizeof(int));
    for (int x = 0; x < FF_OUTPUTS; x++)
        memmove(row_of(ordered->output[x], query->first_window, steps),
                row_of(found->output[x], query->slot, steps),
                (size_t)query->count * steps * sizeof(double));
}

static bool has_one_cost(const ff_result *results, int count) {
    unsigned costs = 0;
    for (int i = 0; i < count; i++)
        costs |= ff_result_ok(&results[i]) ? 1U << ff_result_cost(&results[i]) : 0;
    return (costs & (costs - 1)) == 0;
}

/* The slots of one cost are in the order of the windows, less those of the units that failed. So
 * they can be solved where they will stay, and be spread out from the last one down. */
static ff_status solve_in_order(const ff_staged_batch *staged, const ff_result *results,
                                contents wanted, ff_schedules *schedules, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    ff_schedules apart = {0}, *found = has_one_cost(results, batch->units) ? schedules : &apart;
    ff_dispatch_query *queries = ff_queries_of_batch(staged, results);
    const ff_status status =
        queries && resize(schedules, (size_t)batch->windows, batch->info.steps, wanted)
            ? solve(staged, queries, batch->units, wanted, found, error)
            : FF_NO_MEMORY(error);
    for (int unit = batch->units - 1; status == FF_OK && unit >= 0; unit--)
        place(&queries[unit], found, (size_t)batch->info.steps, schedules);
    ff_schedules_free(&apart);
    free(queries);
    return status;
}

ff_status ff_forecast_batch(const ff_staged_batch *staged, const ff_result *results,
                            ff_schedules *schedules, ff_error *error) {
    *schedules = (ff_schedules){0};
    return solve_in_order(staged, results, (contents){.outputs = FF_OUTPUTS}, schedules, error);
}

static const contents every_series = {.outputs = FF_OUTPUTS, .bands = true};

ff_status ff_schedules_blank(ff_schedules *schedules, const ff_batch *batch, ff_error *error) {
    if (!resize(schedules, (size_t)batch->windows, batch->info.steps, every_series))
        return FF_NO_MEMORY(error);
    blank(schedules, FF_SCHEDULE_SERIES, 0, batch->windows, (size_t)batch->info.steps);
    return FF_OK;
}

static void add_band(const ff_staged_batch *staged, const ff_result *result,
                     const ff_band_width *width, int window, const ff_schedules *s) {
    const size_t steps = (size_t)staged->batch.info.steps, at = (size_t)window * steps;
    if (s->outcome[window] == FF_SOLVED)
        ff_band_of_window(staged, result, width, window, s->output[FF_OUT_CHARGE] + at,
                          s->output[FF_OUT_DISCHARGE] + at,
                          (ff_band){s->low + at, s->high + at, s->sd + at});
    else
        for (size_t i = at; i < at + steps; i++)
            s->low[i] = s->high[i] = s->sd[i] = NAN;
}

ff_status ff_forecast_with_bands(const ff_staged_batch *staged, const ff_result *results,
                                 ff_schedules *schedules, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    FF_TRY(solve_in_order(staged, results, every_series, schedules, error));
    const ff_band_width width = ff_band_width_of(staged->config->predict.band);
    const bool shared = (size_t)batch->windows * (size_t)batch->info.steps > SHARED_VALUES;
#pragma omp parallel for schedule(guided) num_threads(staged->backend->threads) if (shared)
    for (int unit = 0; unit < batch->units; unit++)
        for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++)
            add_band(staged, &results[unit], &width, w, schedules);
    return FF_OK;
}
