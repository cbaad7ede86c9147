/* Bisection, for named costs. Its kernel solves every window that it can, and the chain solver's
 * then takes those that are left. */
#include "host/backend/scratch.h"
#include "host/backend/solver.h"
#include "host/util/error.h"

/* A smaller job's round is over so soon that the threads would mostly wait for one another. */
enum { SHARED_JOB_VALUES = 1500 };

static ff_status accept_named(ff_cost cost, int steps, ff_error *error) {
    (void)steps;
    return cost == FF_COST_QUADRATIC ? FF_OK : FF_REFUSE(error, "bisection takes only named costs");
}

/* Chunks are small enough to balance the threads, and where they can be, fill the coarse stage. */
static int cpu_chunk(int groups, int workers) {
    if (workers == 1)
        return groups;
    return groups < FF_BISECTED_GROUPS * workers
               ? (groups + workers - 1) / workers
               : FF_BISECTED_GROUPS * (1 + groups / (32 * workers));
}

static size_t lay_out(ff_shape *shape, const ff_device *device) {
    ff_shape own = *shape;
    own.team = 0;
    ff_scratch_map_rows(&own, FF_BISECTION_ROWS * (shape->steps + 1), shape->columns);
    shape->bisected_map = own.map;
    const size_t rows = (device->remote ? 1 : FF_BISECTED_GROUPS) * (size_t)own.map.total,
                 interior_rows = ff_chain_solver.lay_out(shape, device);
    return rows > interior_rows ? rows : interior_rows;
}

/* A CPU sees at once whether anything is left. A GPU is not waited for, and always runs both. */
static void run(const ff_chunk *chunk) {
    ff_args args = chunk->args;
    ff_window_set *work = &args.work;
    int left[FF_BISECTED] = {0};
    work->shape.bisected = 1;
    work->shape.map = work->shape.bisected_map;
    work->shape.team = work->shape.panel = 0;
    work->iterates = work->bisected_iterates;
    const bool sees_counts = !chunk->device->remote && chunk->kernel != FF_KERNEL_backward;
    if (sees_counts)
        work->route_counts = left;
    chunk->device->ops->launch(chunk->device, chunk->kernel, &args, chunk->groups);
    if (!work->route || (sees_counts && left[FF_UNSUITED] + left[FF_HANDED_OVER] == 0))
        return;
    if (left[FF_HANDED_OVER])
        __atomic_fetch_add(&chunk->args.work.route_counts[FF_HANDED_OVER], left[FF_HANDED_OVER],
                           __ATOMIC_RELAXED);
    ff_chain_solver.run(chunk);
}

const ff_solver ff_bisection_solver = {.routes_windows = true,
                                       .queues_rounds = true,
                                       .gives_responses = true,
                                       .shared_job_values = SHARED_JOB_VALUES,
                                       .accept = accept_named,
                                       .cpu_chunk = cpu_chunk,
                                       .lay_out = lay_out,
                                       .run = run};
