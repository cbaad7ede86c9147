/* A pack is a run of jobs that go through their rounds together. On a GPU it is as many as fit in
 * memory. On a CPU it is the few that fill whole vectors, so that a thread's work stays in cache.
 */
#include "host/backend/engine.h"

#include <stdlib.h>

#include "host/backend/runner.h"
#include "host/base/error.h"

enum { PACK_JOBS = 8, PACK_SLOTS = 64, SHARED_JOB_VALUES = 1500 };

typedef struct {
    ff_backend *backend;
    const ff_task *task;
    int first, last, workers;
    size_t budget;
} pack;

static void stage_agent(ff_space *space, ff_agent_view *agent, int steps) {
    const ff_dense sizes = {.variables = agent->variables,
                            .equalities = agent->equalities,
                            .inequalities = agent->inequalities};
    for (int block = 0; block < FF_BLOCKS; block++)
        agent->known[block] = ff_space_input(space, agent->known[block],
                                             ff_block_size(&sizes, block) * sizeof(double));
    agent->response = ff_space_input(space, agent->response,
                                     (size_t)steps * (size_t)agent->variables * sizeof(double));
    agent->entry = ff_space_input(space, agent->entry, (size_t)agent->entries * sizeof(ff_entry));
}

static void stage_training(ff_space *space, const pack *p, ff_request *requests, ff_pool *pool) {
    const ff_shape *shape = &pool->shape;
    const size_t jobs = (size_t)pool->jobs, slots = (size_t)pool->slots,
                 vectors = FF_SHARED_VECTORS * (size_t)shape->free_count;
    pool->theta = ff_space_both(space, pool->theta, jobs * (size_t)shape->width * sizeof(double));
    pool->free_index =
        ff_space_input(space, pool->free_index, (size_t)shape->free_count * sizeof(int));
    pool->job = ff_space_both(space, pool->job + p->first, jobs * sizeof(ff_job));
    pool->vectors = ff_space_both(space, pool->vectors + (size_t)p->first * vectors,
                                  jobs * vectors * sizeof(double));
    pool->request = ff_space_input(space, requests, jobs * sizeof(ff_request));
    pool->memory = ff_space_zeroed(space, jobs * ff_job_memory(shape) * sizeof(double));
    pool->sums = ff_space_zeroed(space, slots * (size_t)ff_sum_width(shape) * sizeof(double));
    pool->counters = ff_space_take(space, FF_COUNTERS * sizeof(int));
    if (shape->cost != FF_COST_AGENT)
        pool->iterates =
            ff_space_zeroed(space, ff_lane_bytes(space->device, pool->slots,
                                                 (size_t)shape->steps * FF_ITERATE_ROWS));
    if (space->device->lanes == 1) {
        pool->active_jobs = ff_space_take(space, jobs * sizeof(int));
        pool->active_slots = ff_space_take(space, slots * sizeof(int));
    }
}

static void stage_forecast(ff_space *space, size_t first_slot, ff_pool *pool) {
    const size_t slots = (size_t)pool->slots, steps = (size_t)pool->shape.steps;
    pool->theta = ff_space_input(space, pool->theta,
                                 (size_t)pool->jobs * (size_t)pool->shape.width * sizeof(double));
    for (int x = 0; x < FF_OUTPUTS; x++)
        if (pool->output[x])
            pool->output[x] = ff_space_output(space, pool->output[x] + first_slot * steps,
                                              slots * steps * sizeof(double));
    pool->outcome = ff_space_output(space, pool->outcome + first_slot, slots * sizeof(int));
    pool->rounds = ff_space_output(space, pool->rounds + first_slot, slots * sizeof(int));
}

/* Narrows the task's pool to a pack and puts it on the device. */
static ff_pool stage(ff_space *space, const pack *p, ff_request *requests, int *slot_job) {
    const int *first_slot = p->task->first_slot + p->first;
    ff_pool pool = p->task->pool;
    pool.jobs = p->last - p->first;
    pool.slots = first_slot[pool.jobs] - first_slot[0];
    for (int j = 0; j < pool.jobs; j++) {
        requests[j] = (ff_request){.first_slot = first_slot[j] - first_slot[0],
                                   .slots = first_slot[j + 1] - first_slot[j]};
        for (int i = 0; i < requests[j].slots; i++)
            slot_job[requests[j].first_slot + i] = j;
    }
    pool.slot_job = ff_space_input(space, slot_job, (size_t)pool.slots * sizeof(int));
    pool.slot_window =
        ff_space_input(space, pool.slot_window + first_slot[0], (size_t)pool.slots * sizeof(int));
    pool.theta += (size_t)p->first * (size_t)pool.shape.width;
    if (pool.shape.cost == FF_COST_AGENT)
        stage_agent(space, &pool.agent, pool.shape.steps);
    if (pool.job)
        stage_training(space, p, requests, &pool);
    else
        stage_forecast(space, (size_t)first_slot[0], &pool);
    return pool;
}

/* Each round evaluates every window, sums by job and steps every job. Only the counts come back. */
static void train(const ff_runner *runner, const ff_args *args) {
    ff_device *device = runner->device;
    const ff_pool *pool = &args->pool;
    device->ops->launch(device, FF_KERNEL_job_begin, args, pool->jobs);
    for (;;) {
        int counts[FF_COUNTERS];
        device->ops->clear(device, pool->counters, sizeof counts);
        device->ops->launch(device, FF_KERNEL_job_list, args, pool->jobs);
        ff_device_counts(device, pool->counters, counts, FF_COUNTERS);
        if (counts[FF_COUNT_JOBS] == 0)
            return;
        ff_runner_run(runner, args, FF_KERNEL_evaluate,
                      pool->active_slots ? counts[FF_COUNT_SLOTS]
                                         : ff_group_count(device, pool->slots),
                      counts);
        if (runner->stop && *runner->stop)
            return;
        const int jobs = pool->active_jobs ? counts[FF_COUNT_JOBS] : pool->jobs;
        device->ops->launch(device, FF_KERNEL_job_reduce, args, jobs);
        device->ops->launch(device, FF_KERNEL_job_step, args, jobs);
    }
}

static ff_status try_pack(const pack *p, bool *fitted, ff_error *error) {
    const ff_task *task = p->task;
    ff_device *device = ff_backend_device(p->backend, task->queue, task->dense);
    ff_request *requests = malloc((size_t)(p->last - p->first) * sizeof *requests);
    int *slot_job =
        malloc((size_t)(task->first_slot[p->last] - task->first_slot[p->first]) * sizeof *slot_job);
    ff_space space = {.device = device, .short_of_memory = !requests || !slot_job};
    ff_runner runner = {.device = device,
                        .stop = p->backend->stop,
                        .dense = task->dense,
                        .workers = p->workers,
                        .budget = p->budget};
    ff_args args = {0};
    if (requests && slot_job) {
        args.pool = stage(&space, p, requests, slot_job);
        ff_runner_open(&runner, &space, &args.pool);
    }
    *fitted = !space.short_of_memory;
    if (*fitted && args.pool.job)
        train(&runner, &args);
    else if (*fitted)
        ff_runner_run(&runner, &args, FF_KERNEL_forecast, ff_group_count(device, args.pool.slots),
                      NULL);
    const ff_status status =
        *fitted ? ff_space_collect(&space, error) : ff_device_finish(device, error);
    ff_runner_close(&runner);
    ff_space_free(&space);
    free(requests);
    free(slot_job);
    return status;
}

/* Runs a pack, in smaller and smaller pieces while memory is short. */
static ff_status run_pack(pack p, ff_error *error) {
    const int end = p.last;
    for (int size = end - p.first; p.first < end && !ff_backend_stopped(p.backend);) {
        bool fitted;
        p.last = end - p.first < size ? end : p.first + size;
        FF_TRY(try_pack(&p, &fitted, error));
        if (fitted) {
            p.first = p.last;
            continue;
        }
        if (size == 1 && p.budget == 0)
            return FF_FAIL(
                error, FF_FAILED,
                "one unit does not fit in the %s's memory; lower train.max_windows, or free some",
                p.backend->gpu[0] ? "GPU" : "machine");
        size = (size + 1) / 2;
        p.budget /= 2;
    }
    return FF_OK;
}

/* A job is shared among the threads if, left to one of them, it would finish long after the rest.
 */
static bool is_large(const ff_task *task, int job, int threads) {
    const int64_t slots = task->first_slot[job + 1] - task->first_slot[job];
    return threads > 1 && slots * 2 * threads > task->first_slot[task->pool.jobs] &&
           (task->dense || slots * task->pool.shape.steps > SHARED_JOB_VALUES);
}

static ff_status train_on_cpu(pack whole, ff_error *error) {
    const ff_task *task = whole.task;
    const int jobs = task->pool.jobs, threads = whole.workers,
              lanes = ff_backend_device(whole.backend, 0, task->dense)->lanes;
    pack *packs = malloc((size_t)jobs * sizeof *packs);
    if (!packs)
        return FF_NO_MEMORY(error);
    int count = 0;
    ff_status status = FF_OK;
    for (pack p = whole; p.first < jobs && status == FF_OK; p.first = p.last) {
        p.last = p.first + 1;
        p.workers = is_large(task, p.first, threads) ? threads : 1;
        for (; p.workers == 1 && p.last < jobs && p.last - p.first < PACK_JOBS &&
               jobs > PACK_JOBS * threads;
             p.last++) {
            const int slots = task->first_slot[p.last] - task->first_slot[p.first];
            if (slots % lanes == 0 ||
                task->first_slot[p.last + 1] - task->first_slot[p.first] > PACK_SLOTS)
                break;
        }
        if (p.workers == 1)
            packs[count++] = p;
        else
            status = run_pack(p, error);
    }
    bool failed = false;
#pragma omp parallel for schedule(dynamic) num_threads(threads) reduction(||                       \
                                                                          : failed) if (count > 1)
    for (int i = 0; i < count; i++)
        failed = failed || run_pack(packs[i], NULL) != FF_OK;
    free(packs);
    return failed ? FF_NO_MEMORY(error) : status;
}

ff_status ff_engine_run(ff_backend *backend, const ff_task *task, ff_error *error) {
    ff_device *gpu = backend->gpu[task->queue];
    const pack whole = {backend,
                        task,
                        0,
                        task->pool.jobs,
                        gpu ? 1 : backend->threads,
                        gpu ? gpu->ops->free_memory(gpu) / 2 : 0};
    if (task->pool.jobs > 0)
        FF_TRY(!gpu && task->pool.job ? train_on_cpu(whole, error) : run_pack(whole, error));
    return ff_backend_stopped(backend) ? FF_FAIL(error, FF_STOPPED, "stopped on request") : FF_OK;
}
