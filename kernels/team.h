/* The threads that share one problem.
 *
 * In the on-chip kernel, member t of a team holds step t in its registers. A team is part of a
 * warp, a warp, or a whole block. Everywhere else a team is one thread, which holds every step, and
 * all of this compiles to nothing.
 *
 * Every member must make the same calls of `team_` functions in the same order, so none may stand
 * inside a loop over steps, or under a condition that differs among the members. */
#ifndef FF_KERNELS_TEAM_H
#define FF_KERNELS_TEAM_H

#include "kernels/lane.h"
#include "kernels/shared.h"

enum { EARLIER = -1, LATER = 1 };

#if FF_ON_CHIP

typedef struct {
    int rank, size;
    unsigned members;   /* the team's threads in this warp */
    double *posts;      /* shared memory, where the warps of a block leave values for each other */
    const void *parked; /* shared memory too, with what all the members know */
    int *turn;
} team;

#define FF_EACH_STEP(t, group, steps) for (int t = (group).rank, due = t < (steps); due; due = 0)
#define FF_EACH_STEP_BACK(t, group, steps) FF_EACH_STEP (t, group, steps)
#define FF_EACH_SHARE(i, group, count) for (int i = (group).rank; i < (count); i += (group).size)

/* Before a loop over warps. Unrolled, it would load many posts at once, into scarce registers. */
#ifdef __CUDACC__
#define FF_ROLLED _Pragma("unroll 1")
#else
#define FF_ROLLED
#endif

FF_HOT int team_holds(const team *group, int t) { return group->rank == t; }
FF_HOT int team_warps(const team *group) { return (group->size + FF_WARP - 1) / FF_WARP; }
FF_HOT int team_width(const team *group) { return group->size < FF_WARP ? group->size : FF_WARP; }

/* Makes what each member has written visible to the others. */
FF_HOT void team_sync(const team *group) {
    if (group->size > FF_WARP)
        __syncthreads();
    else
        __syncwarp(group->members);
}

FF_HOT mask team_any(const team *group, mask m) {
    return group->size > FF_WARP ? __syncthreads_or(m) != 0 : __any_sync(group->members, m);
}

/* Room for FF_POST_VALUES from each warp. Two such boards take turns, so that one barrier between
 * writing and reading also keeps the next writers from the last readers. */
FF_HOT double *team_board(const team *group) {
    *group->turn ^= 1;
    return group->posts + *group->turn * (FF_TEAM_POSTS / 2);
}

#else

typedef struct {
    char alone;
} team;

#define FF_EACH_STEP(t, group, steps) for (int t = 0, end = (steps); t < end; t++)
#define FF_EACH_STEP_BACK(t, group, steps) for (int t = (steps); t-- > 0;)
#define FF_EACH_SHARE(i, group, count) FF_EACH_STEP (i, group, count)

#define team_holds(group, t) 1
#define team_sync(group) ((void)(group))
#define team_any(group, m) (m)

#endif

/* The member that writes what all of them know. */
#define team_leads(group) team_holds(group, 0)

#include "kernels/collective.h"

#endif
