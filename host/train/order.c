#include "host/train/order.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/train/plan.h"

/* A warm start is believed if its error is within this factor of the earlier run's. */
#define WARM_TRUST 1.2

typedef struct {
    const ff_site *site;
    const ff_survey *surveys;
    int model;
    ff_order_kind kind;
    ff_task task;
} run;

static double *job_theta(const ff_pool *pool, int job) {
    return pool->theta + (size_t)job * (size_t)pool->shape.width;
}

static double *job_vector(const ff_pool *pool, int job, int vector) {
    return pool->vectors +
           ((size_t)job * FF_SHARED_VECTORS + (size_t)vector) * (size_t)pool->shape.free_count;
}

/* Takes what an earlier result has of the trained values. Returns whether that was all of them. */
static bool start_from(const run *r, const double *from, int job) {
    const ff_pool *pool = &r->task.pool;
    const int values = r->site->layout->values;
    const bool same = from[FF_MODEL] == r->model;
    double *theta = job_theta(pool, job);
    bool whole = same;
    for (int k = values; same && k < pool->shape.width; k++)
        whole = whole && isfinite(from[FF_VALUES + k]);
    for (int k = values; whole && k < pool->shape.width; k++)
        theta[k] = from[FF_VALUES + k];
    for (int column = 0; column < pool->shape.probed; column++) {
        const int k = pool->free_index[column];
        const double lower = job_vector(pool, job, FF_V_LOWER)[column],
                     upper = job_vector(pool, job, FF_V_UPPER)[column];
        if (isfinite(from[FF_VALUES + k]) &&
            (same || ff_has_bit(ff_models[(int)from[FF_MODEL]].fitted, k)))
            theta[k] = fmin(fmax(from[FF_VALUES + k], lower), upper);
        else
            whole = whole && lower == upper;
    }
    return whole;
}

static void prepare(const run *r, const ff_order *order, int job, int *slot_window) {
    const ff_pool *pool = &r->task.pool;
    const ff_survey *survey = &r->surveys[order->unit];
    const char *name = ff_name(&r->site->batch.names, (size_t)order->unit);
    ff_job *state = &pool->job[job];
    *state = (ff_job){.random = ff_hash(name, strlen(name), r->site->config->run.seed),
                      .power_scale = survey->power,
                      .price_scale = survey->price};
    ff_plan_start(r->site, pool, survey, &state->random, job_theta(pool, job),
                  job_vector(pool, job, 0));
    for (int i = 0, slot = r->task.first_slot[job]; i < survey->count; i++)
        if (i < order->skip_first || i >= order->skip_first + order->skip_count)
            slot_window[slot++] = survey->windows[i];
    if (!order->from || !ff_record_ok(order->from) || !start_from(r, order->from, job))
        return;
    const int last = pool->schedule.levels - 1;
    state->first_level = r->kind == FF_REFIT_FOLD && last > 0 ? last - 1 : last;
    state->trusted_loss = WARM_TRUST * order->from[FF_TRAIN_MSE] /
                          (pool->shape.channels * survey->power * survey->power);
}

static void collect(const run *r, ff_order *order, int job) {
    const ff_pool *pool = &r->task.pool;
    const ff_layout *layout = r->site->layout;
    const ff_job *state = &pool->job[job];
    const double *theta = job_theta(pool, job);
    double *record = order->record;
    const bool adding = r->kind == FF_ASSESS_ONLY, solved = state->best_objective < INFINITY;
    const double starts = adding ? record[FF_STARTS] : state->start,
                 evaluations = state->evaluations + (adding ? record[FF_EVALUATIONS] : 0.0);
    ff_record_clear(layout, record, solved ? FF_UNIT_OK : FF_UNIT_NOT_SOLVED, r->model);
    record[FF_STARTS] = starts;
    record[FF_EVALUATIONS] = evaluations;
    order->exact = solved && state->best_loss <= FF_EXACT_LOSS * state->best_count;
    order->explained = solved && state->explained;
    if (!solved)
        return;
    record[FF_TRAIN_MSE] = state->best_loss * state->power_scale * state->power_scale *
                           pool->shape.channels / state->best_count;
    memcpy(record + FF_VALUES, theta, (size_t)pool->shape.width * sizeof *theta);
    double *low = record + ff_low_at(layout), *high = record + ff_high_at(layout),
           *evidence = record + ff_evidence_at(layout);
    for (int k = 0; k < layout->values; k++) {
        low[k] = high[k] = theta[k];
        evidence[k] = FF_FIXED;
    }
    for (int column = 0; column < pool->shape.probed; column++) {
        const int k = pool->free_index[column];
        evidence[k] = job_vector(pool, job, FF_V_EVIDENCE)[column];
        if (evidence[k] != FF_FIXED) {
            low[k] = job_vector(pool, job, FF_V_LOW_END)[column];
            high[k] = job_vector(pool, job, FF_V_HIGH_END)[column];
        }
    }
}

static ff_status run_jobs(run *r, ff_order *orders, int count, int *first_slot, ff_error *error) {
    ff_pool *pool = &r->task.pool;
    const size_t jobs = (size_t)count;
    first_slot[0] = 0;
    for (int i = 0; i < count; i++)
        first_slot[i + 1] = first_slot[i] + r->surveys[orders[i].unit].count - orders[i].skip_count;
    int *slot_window = malloc(((size_t)first_slot[count] + 1) * sizeof *slot_window);
    r->task.first_slot = first_slot;
    pool->jobs = count;
    pool->slot_window = slot_window;
    pool->theta = malloc(jobs * (size_t)pool->shape.width * sizeof(double));
    pool->job = malloc(jobs * sizeof(ff_job));
    pool->vectors =
        calloc(jobs * FF_SHARED_VECTORS * (size_t)pool->shape.free_count + 1, sizeof(double));
    ff_status status =
        slot_window && pool->theta && pool->job && pool->vectors ? FF_OK : FF_NO_MEMORY(error);
    if (status == FF_OK) {
#pragma omp parallel for num_threads(r->site->backend->threads) if (count > 64)
        for (int i = 0; i < count; i++)
            prepare(r, &orders[i], i, slot_window);
        status = ff_engine_run(r->site->backend, &r->task, error);
    }
    for (int i = 0; status == FF_OK && i < count; i++)
        collect(r, &orders[i], i);
    free(slot_window);
    free(pool->theta);
    free(pool->job);
    free(pool->vectors);
    return status;
}

ff_status ff_run_orders(const ff_site *site, const ff_survey *surveys, int model,
                        ff_order_kind kind, ff_order *orders, int count, ff_error *error) {
    if (count <= 0)
        return FF_OK;
    run r = {.site = site, .surveys = surveys, .model = model, .kind = kind};
    int *free_index = NULL, *first_slot = malloc(((size_t)count + 1) * sizeof *first_slot);
    ff_status status =
        first_slot ? ff_plan_task(site, model, &r.task, &free_index, error) : FF_NO_MEMORY(error);
    if (status == FF_OK) {
        ff_schedule *schedule = &r.task.pool.schedule;
        schedule->intervals &= kind == FF_FIT_AND_ASSESS || kind == FF_ASSESS_ONLY;
        schedule->starts = kind == FF_ASSESS_ONLY  ? 0
                           : kind == FF_REFIT_FOLD ? 1
                                                   : schedule->starts;
        status = run_jobs(&r, orders, count, first_slot, error);
    }
    free(free_index);
    free(first_slot);
    return status;
}
