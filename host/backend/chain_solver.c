/* The chain solver, for costs that are a sum over the steps. One kernel solves a window and
 * differentiates it, so the host has only to lay out its memory and launch it. */
#include "host/backend/scratch.h"
#include "host/backend/solver.h"
#include "host/util/error.h"

/* A smaller job's round is over so soon that the threads would mostly wait for one another. */
enum { SHARED_JOB_VALUES = 1500 };

static ff_status accept_chain(ff_cost cost, int steps, ff_error *error) {
    (void)steps;
    if (cost == FF_COST_WINDOW_NETWORK || cost == FF_COST_AGENT)
        return FF_REFUSE(error, "this model couples the steps of a window, which the chain solver "
                                "cannot do; use --kkt dense or auto");
    return FF_OK;
}

/* Chunks are small enough to balance the threads. Where they can be, they are an even number of
 * groups, which keeps both halves of a single-precision vector in use. */
static int cpu_chunk(int groups, int workers) {
    if (workers == 1)
        return groups;
    return groups < 2 * workers ? 1 : 2 * (1 + groups / (16 * workers));
}

/* The smallest part of a warp, or the fewest warps, with a thread for each step. */
static int team_size(int steps) {
    const int unit = steps <= FF_WARP / 4   ? FF_WARP / 4
                     : steps <= FF_WARP / 2 ? FF_WARP / 2
                                            : FF_WARP;
    return (steps + unit - 1) / unit * unit;
}

/* Lays a shape out for the on-chip kernel, with as many Jacobian columns as shared memory holds.
 * Returns false if that kernel cannot take the shape. */
static bool lay_out_on_chip(ff_shape *shape) {
    if (shape->cost != FF_COST_QUADRATIC || shape->steps > FF_LARGEST_TEAM)
        return false;
    shape->team = team_size(shape->steps);
    shape->panel = shape->columns;
    do {
        ff_scratch_map_rows(shape, FF_PARKED_ROWS, shape->panel + (shape->panel < shape->columns));
        if (ff_chip_bytes(shape) <= FF_CHIP_BYTES)
            return true;
    } while (--shape->panel > 0);
    return false;
}

static size_t lay_out(ff_shape *shape, const ff_device *device) {
    if (device->on_chip && lay_out_on_chip(shape))
        return (size_t)shape->search_rows;
    const int chain = FF_CHAIN_ROWS * shape->steps;
    shape->team = shape->panel = 0;
    ff_scratch_map_rows(shape, chain, shape->columns);
    /* A CPU worker holds two groups of windows, and one single-precision copy of both chains. */
    if (!device->remote)
        return 2 * (size_t)shape->map.total + (size_t)chain;
    /* A GPU thread holds one window, and a copy of its chain at two floats to a row. */
    shape->map.single = ff_scratch_take_rows(&shape->map, (chain + 1) / 2);
    return (size_t)shape->map.total;
}

static void run(const ff_chunk *chunk) {
    chunk->device->ops->launch(chunk->device, chunk->kernel, &chunk->args, chunk->groups);
}

const ff_solver ff_chain_solver = {.queues_rounds = true,
                                   .gives_responses = true,
                                   .shared_job_values = SHARED_JOB_VALUES,
                                   .accept = accept_chain,
                                   .cpu_chunk = cpu_chunk,
                                   .lay_out = lay_out,
                                   .run = run};
