/* A thread group is the threads that share one job in the optimiser's kernels. On a GPU it is a
 * warp if the job has many parameters. Otherwise, and always on a CPU, it is one thread.
 *
 * The first thread leads: it alone runs the job's state machine, while the others wait in help_job
 * (step.h). Before a long loop the leader summons them, and all run that loop's function together.
 * Every sum stays with one thread and keeps its order, so the group's size changes no bit. */
#ifndef FF_KERNELS_OPTIMIZE_THREAD_GROUP_H
#define FF_KERNELS_OPTIMIZE_THREAD_GROUP_H

#include "kernels/lane.h"
#include "kernels/model/shape.h"

/* The functions that a group runs together. TASK_DISMISS ends the wait for them. */
typedef enum {
    TASK_DISMISS,
    TASK_GAUSS_NEWTON,
    TASK_FACTOR_DAMPED,
    TASK_FACTOR_WITHOUT,
    TASK_SOLVE,
    TASK_FIRST_ORDER
} thread_group_task;

typedef struct {
    int rank, size;
} thread_group;

typedef struct {
    int task, argument;
} thread_group_order;

#define FF_THREAD_GROUP_SHARE(i, threads, first, end)                                              \
    for (int i = (first) + thread_group_rank(threads); i < (end);                                  \
         i += FF_ON_GPU ? (threads).size : 1)

FF_HOT int thread_group_rank(thread_group threads) { return FF_ON_GPU ? threads.rank : 0; }

/* The place in its thread group of thread `index` of a launch. */
FF_HOT thread_group thread_group_of(const ff_shape *shape, int index) {
    const int size = FF_ON_GPU ? ff_thread_group_size(shape) : 1;
    const thread_group threads = {index % size, size};
    return threads;
}

/* Makes what each member has written visible to the others. */
FF_HOT void thread_group_sync(thread_group threads) {
#if FF_ON_GPU
    if (threads.size > 1)
        __syncwarp(~0U);
#endif
    (void)threads;
}

/* Gives everyone the leader's order. */
FF_HOT thread_group_order thread_group_meet(thread_group threads, thread_group_order order) {
    thread_group_sync(threads);
#if FF_ON_GPU
    if (threads.size > 1) {
        order.task = __shfl_sync(~0U, order.task, 0, FF_WARP);
        order.argument = __shfl_sync(~0U, order.argument, 0, FF_WARP);
    }
#endif
    return order;
}

/* The first call of a function that the whole group runs: it sends the waiting threads there too.
 * That function must end with thread_group_sync. */
FF_HOT void thread_group_summon(thread_group threads, thread_group_task task, int argument) {
    const thread_group_order order = {(int)task, argument};
    if (thread_group_rank(threads) == 0)
        (void)thread_group_meet(threads, order);
}

#endif
