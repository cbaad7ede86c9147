/* The threads that share one job: on a GPU a warp, if the job has many parameters, and else one.
 *
 * The leader runs the state machine. Before a long loop it summons the helpers, who wait in
 * step.h, and all run that loop's function together. Every sum stays with one thread and keeps its
 * order, so the crew's size changes no bit. */
#ifndef FF_KERNELS_OPTIMIZE_CREW_H
#define FF_KERNELS_OPTIMIZE_CREW_H

#include "kernels/lane.h"
#include "kernels/model/shape.h"

typedef enum {
    CREW_DISMISS,
    CREW_GAUSS_NEWTON,
    CREW_FACTOR_DAMPED,
    CREW_FACTOR_WITHOUT,
    CREW_SOLVE,
    CREW_FIRST_ORDER
} crew_task;

typedef struct {
    int rank, size;
} job_crew;

typedef struct {
    int task, argument;
} crew_order;

#define FF_CREW_SHARE(i, crew, first, end)                                                         \
    for (int i = (first) + crew_rank(crew); i < (end); i += FF_ON_GPU ? (crew).size : 1)

FF_HOT int crew_rank(job_crew crew) { return FF_ON_GPU ? crew.rank : 0; }

/* The place in its crew of a launch's thread. */
FF_HOT job_crew crew_of(const ff_shape *shape, int index) {
    const int size = FF_ON_GPU ? ff_crew_size(shape) : 1;
    const job_crew crew = {index % size, size};
    return crew;
}

/* Makes what each member has written visible to the others. */
FF_HOT void crew_sync(job_crew crew) {
#if FF_ON_GPU
    if (crew.size > 1)
        __syncwarp(~0U);
#endif
    (void)crew;
}

/* Gives everyone the leader's order. */
FF_HOT crew_order crew_meet(job_crew crew, crew_order order) {
    crew_sync(crew);
#if FF_ON_GPU
    if (crew.size > 1) {
        order.task = __shfl_sync(~0U, order.task, 0, FF_WARP);
        order.argument = __shfl_sync(~0U, order.argument, 0, FF_WARP);
    }
#endif
    return order;
}

/* Opens a function that the whole crew runs. That must end with crew_sync. */
FF_HOT void crew_summon(job_crew crew, crew_task task, int argument) {
    const crew_order order = {(int)task, argument};
    if (crew_rank(crew) == 0)
        (void)crew_meet(crew, order);
}

#endif
