/* A pack is a run of jobs that go through their rounds together. On a GPU it is as many as fit in
 * memory. On a CPU it is the few that fill whole vectors, so that a thread's work stays in cache.
 * Hasty starts keep nothing between rounds, and regroup the windows that are left, so they take
 * more.
 */
#include "host/backend/engine.h"

#include <omp.h>
#include <stdlib.h>

#include "host/backend/window_runner.h"
#include "host/util/error.h"

enum { PACK_JOBS = 8, PACK_SLOTS = 64, HASTY_PACK_SLOTS = 192, QUEUED_ROUNDS = 8 };

typedef struct {
    ff_backend *backend;
    const ff_task *task;
    int first, last, workers;
    size_t budget;
} pack;

static void stage_agent(ff_arena *arena, ff_agent_view *agent, int steps) {
    const ff_dense sizes = {.variables = agent->variables,
                            .equalities = agent->equalities,
                            .inequalities = agent->inequalities};
    for (int block = 0; block < FF_BLOCKS; block++)
        agent->known[block] = ff_arena_input(arena, agent->known[block],
                                             ff_block_size(&sizes, block) * sizeof(double));
    agent->response = ff_arena_input(arena, agent->response,
                                     (size_t)steps * (size_t)agent->variables * sizeof(double));
    agent->entry = ff_arena_input(arena, agent->entry, (size_t)agent->entries * sizeof(ff_entry));
}

static void stage_training(ff_arena *arena, const pack *p, ff_request *requests,
                           ff_window_set *work, ff_job_set *training) {
    const ff_shape *shape = &work->shape;
    const size_t jobs = (size_t)work->jobs, slots = (size_t)work->slots,
                 vectors = FF_SHARED_VECTORS * (size_t)shape->free_count;
    work->theta = ff_arena_both(arena, work->theta, jobs * (size_t)shape->width * sizeof(double));
    work->free_index =
        ff_arena_input(arena, work->free_index, (size_t)shape->free_count * sizeof(int));
    training->job = ff_arena_both(arena, training->job + p->first, jobs * sizeof(ff_job));
    training->vectors = ff_arena_both(arena, training->vectors + (size_t)p->first * vectors,
                                      jobs * vectors * sizeof(double));
    work->request = ff_arena_input(arena, requests, jobs * sizeof(ff_request));
    training->memory = ff_arena_zeroed(arena, jobs * ff_job_memory(shape) * sizeof(double));
    work->sums = ff_arena_zeroed(arena, slots * (size_t)ff_sum_width(shape) * sizeof(double));
    training->counters = ff_arena_take(arena, FF_COUNTERS * sizeof(int));
    work->iterates =
        ff_arena_zeroed(arena, ff_lane_bytes(arena->device, work->slots, ff_iterate_rows(work)));
    if (arena->device->lanes == 1 || (p->task->solver->routes_windows && p->workers == 1)) {
        training->active = ff_arena_take(arena, jobs * sizeof(int));
        work->active_slots = ff_arena_take(arena, slots * sizeof(int));
        work->active_count = training->counters ? training->counters + FF_COUNT_SLOTS : NULL;
    }
}

static void stage_forecast(ff_arena *arena, size_t first_slot, ff_window_set *work) {
    const size_t slots = (size_t)work->slots, steps = (size_t)work->shape.steps;
    work->theta = ff_arena_input(arena, work->theta,
                                 (size_t)work->jobs * (size_t)work->shape.width * sizeof(double));
    for (int x = 0; x < FF_OUTPUTS; x++)
        if (work->output[x])
            work->output[x] = ff_arena_output(arena, work->output[x] + first_slot * steps,
                                              slots * steps * sizeof(double));
    if (work->response)
        work->response = ff_arena_output(arena, work->response + first_slot * steps * steps,
                                         slots * steps * steps * sizeof(double));
    work->outcome = ff_arena_output(arena, work->outcome + first_slot, slots * sizeof(int));
    work->rounds = ff_arena_output(arena, work->rounds + first_slot, slots * sizeof(int));
}

/* Narrows the task to a pack and puts it on the device. */
static ff_args stage(ff_arena *arena, const pack *p, ff_request *requests, int *slot_job) {
    const int *first_slot = p->task->first_slot + p->first;
    ff_window_set work = p->task->work;
    ff_job_set training = p->task->training;
    work.jobs = p->last - p->first;
    work.slots = first_slot[work.jobs] - first_slot[0];
    for (int j = 0; j < work.jobs; j++) {
        requests[j] = (ff_request){.first_slot = first_slot[j] - first_slot[0],
                                   .slots = first_slot[j + 1] - first_slot[j]};
        for (int i = 0; i < requests[j].slots; i++)
            slot_job[requests[j].first_slot + i] = j;
    }
    work.slot_job = ff_arena_input(arena, slot_job, (size_t)work.slots * sizeof(int));
    work.slot_window =
        ff_arena_input(arena, work.slot_window + first_slot[0], (size_t)work.slots * sizeof(int));
    work.theta += (size_t)p->first * (size_t)work.shape.width;
    if (work.shape.cost == FF_COST_AGENT)
        stage_agent(arena, &work.agent, work.shape.steps);
    if (training.job)
        stage_training(arena, p, requests, &work, &training);
    else
        stage_forecast(arena, (size_t)first_slot[0], &work);
    return (ff_args){.work = work, .training = training};
}

static void list_active(ff_device *device, const ff_args *args) {
    device->ops->clear(device, args->training.counters, FF_COUNTERS * sizeof(int));
    device->ops->launch(device, FF_KERNEL_job_list, args, args->work.jobs);
}

/* Each round evaluates every window, sums by job and steps every job. Only the counts come back.
 * If the solver allows it, a GPU is given several rounds before the host reads the counts again.
 * Those launches are sized for the most work that there could be, and the kernels, which see the
 * present counts, skip what is not needed. */
static void train(const ff_backend *backend, const ff_runner *runner, const ff_args *args) {
    ff_device *device = runner->device;
    const ff_window_set *work = &args->work;
    const ff_job_set *training = &args->training;
    const int queued = device->remote && runner->solver->queues_rounds ? QUEUED_ROUNDS : 1;
    const bool counted = device->lanes == 1 && queued == 1; /* a job may come to ask for more */
    int counts[FF_COUNTERS];
    device->ops->launch(device, FF_KERNEL_job_begin, args, work->jobs);
    for (int round = 0;; round = (round + 1) % queued) {
        list_active(device, args);
        if (round == 0)
            ff_device_counts(device, training->counters, counts, FF_COUNTERS);
        if (counts[FF_COUNT_JOBS] == 0)
            return;
        ff_runner_run(runner, args, FF_KERNEL_evaluate,
                      counted ? counts[FF_COUNT_SLOTS] : ff_group_count(device, work->slots),
                      counts);
        if (runner->stop && *runner->stop)
            return;
        if (backend->on_round && round == 0 && omp_get_thread_num() == 0)
            backend->on_round(backend->context);
        const int jobs = training->active ? counts[FF_COUNT_JOBS] : work->jobs;
        device->ops->launch(device, FF_KERNEL_job_reduce, args, jobs);
        device->ops->launch(device, FF_KERNEL_job_step, args, jobs);
    }
}

static ff_status try_pack(const pack *p, bool *fitted, ff_error *error) {
    const ff_task *task = p->task;
    ff_device *device = ff_solver_device(task->solver, p->backend, task->queue);
    ff_request *requests = malloc((size_t)(p->last - p->first) * sizeof *requests);
    int *slot_job =
        malloc((size_t)(task->first_slot[p->last] - task->first_slot[p->first]) * sizeof *slot_job);
    ff_arena arena = {.device = device, .short_of_memory = !requests || !slot_job};
    ff_runner runner = {.solver = task->solver,
                        .device = device,
                        .stop = p->backend->stop,
                        .workers = p->workers,
                        .budget = p->budget};
    ff_args args = {0};
    int route_counts[FF_BISECTED] = {0};
    if (requests && slot_job) {
        args = stage(&arena, p, requests, slot_job);
        if (task->solver->routes_windows)
            args.work.route_counts = ff_arena_both(&arena, route_counts, sizeof route_counts);
        ff_runner_open(&runner, &arena, &args.work);
    }
    *fitted = !arena.short_of_memory;
    if (*fitted && args.training.job)
        train(p->backend, &runner, &args);
    else if (*fitted)
        ff_runner_run(&runner, &args, FF_KERNEL_forecast, ff_group_count(device, args.work.slots),
                      NULL);
    const ff_status status =
        *fitted ? ff_arena_collect(&arena, error) : ff_device_finish(device, error);
    if (route_counts[FF_HANDED_OVER])
        __atomic_fetch_add(&p->backend->handed_over, route_counts[FF_HANDED_OVER],
                           __ATOMIC_RELAXED);
    ff_runner_close(&runner);
    ff_arena_free(&arena);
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
    return threads > 1 && slots * 2 * threads > task->first_slot[task->work.jobs] &&
           slots * task->work.shape.steps > task->solver->shared_job_values;
}

static ff_status train_on_cpu(pack whole, ff_error *error) {
    const ff_task *task = whole.task;
    const int jobs = task->work.jobs, threads = whole.workers,
              lanes = ff_solver_device(task->solver, whole.backend, 0)->lanes;
    const bool hasty = task->training.settings.hasty;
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
            if ((slots % lanes == 0 && !hasty) ||
                task->first_slot[p.last + 1] - task->first_slot[p.first] >
                    (hasty ? HASTY_PACK_SLOTS : PACK_SLOTS))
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
                        task->work.jobs,
                        ff_solver_workers(task->solver, backend),
                        gpu ? gpu->ops->free_memory(gpu) / 2 : 0};
    if (!gpu)
        FF_TRY(ff_device_finish(ff_solver_device(task->solver, backend, task->queue), error));
    if (task->work.jobs > 0)
        FF_TRY(!gpu && task->training.job ? train_on_cpu(whole, error) : run_pack(whole, error));
    return ff_backend_stopped(backend) ? FF_FAIL(error, FF_STOPPED, "stopped on request") : FF_OK;
}
