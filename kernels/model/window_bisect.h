/* Which windows bisection takes, and which it leaves. Its kernel runs first, and records what
 * became of each window. The interior-point kernel then solves those that have no certificate. */
#ifndef FF_KERNELS_MODEL_WINDOW_BISECT_H
#define FF_KERNELS_MODEL_WINDOW_BISECT_H

#include "kernels/model/window_solve.h"

FF_HOT mask suits_bisection(const ff_window_set *work, const window *w) {
    const size_t width = (size_t)work->shape.width;
    const lane barrier = work->request ? w->chain.barrier : splat(work->barrier),
               softness =
                   FF_SOFTNESS < width ? gather(work->theta, w->job, width, FF_SOFTNESS) : ZERO;
    return (barrier <= 0.0) & invert(softness > 0.0) &
           (gather(work->theta, w->job, width, FF_SOC_CURVATURE) == 0.0);
}

FF_HOT void record_route(const ff_window_set *work, const window *w, mask chosen, ff_route route) {
    if (!work->route || !any_lane(chosen))
        return;
    int count = 0;
    FF_EACH_LANE (i) {
        if (LANE(chosen, i)) {
            work->route[w->slot[i]] = (int)route;
            count++;
        }
    }
    if (route != FF_BISECTED)
        count_up(&work->route_counts[route], count);
}

/* Leaves the `chosen` lanes to the interior-point kernel, unless none follows. */
FF_HOT void leave_windows(const ff_window_set *work, window *w, mask chosen, ff_route route) {
    record_route(work, w, chosen & w->wanted, route);
    if (work->route)
        window_drop(w, chosen);
}

/* Poses a group in one of the thread's sets of scratch rows. Returns whether it has any lane left.
 * The interior-point kernel also reports the windows that cannot be solved at all. */
FF_FN int window_pose_for_bisection(const ff_window_set *work, int index, int set, window *w) {
    window_locate(work, index, w);
    if (!any_lane(w->wanted))
        return 0;
    const mask unsuited = invert(suits_bisection(work, w));
    leave_windows(work, w, unsuited, FF_UNSUITED);
    if (!any_lane(w->wanted))
        return 0;
    window_use_rows(&work->shape, w, set);
    window_pose(work, w);
    put(unsuited, &w->chain.outcome, splat(FF_INVALID));
    w->live &= invert(unsuited);
    leave_windows(work, w, invert(w->live), FF_UNSUITED);
    return any_lane(w->wanted);
}

/* Solves a posed group, and keeps only the lanes that have their certificate. */
FF_FN void window_bisect(const ff_window_set *work, window *w, chain_head_start head_start) {
    w->warm = no_lanes();
    window_solve(work, w, head_start);
    leave_windows(work, w, invert(window_solved(w)), FF_HANDED_OVER);
    record_route(work, w, w->wanted, FF_BISECTED);
}

#endif
