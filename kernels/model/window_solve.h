/* Takes a posed window through as many chain solves as its costs and its directions need. */
#ifndef FF_KERNELS_MODEL_WINDOW_SOLVE_H
#define FF_KERNELS_MODEL_WINDOW_SOLVE_H

#include "kernels/model/exclusive.h"
#include "kernels/model/learned_outline.h"

FF_FN void window_begin(const ff_window_set *work, window *w) {
    window_pose(work, w);
    window_start(w);
    if (has_network(&work->shape))
        learned_begin(&work->shape, w);
}

/* Closes directions in the exclusive lanes of `settled` that do both, as exclusive.h describes, and
 * starts and returns those lanes. A lane is searched once at most. */
FF_FN mask window_separate_directions(const ff_shape *shape, window *w, mask settled) {
    chain *c = &w->chain;
    settled &= (optional_parameter(shape, w, FF_EXCLUSIVE) > 0.0) & (c->barrier <= 0.0);
    if (!any_lane(settled))
        return no_lanes();
    const mask again = settled & any_step_does_both(c);
    if (!any_lane(again))
        return again;
    chain_drop_derivatives(c);
    if (!c->available)
        window_limit_by_step(shape, w, NULL);
    const int outlined = has_network(shape) && any_lane(again & invert(w->rounded));
    if (outlined)
        learned_outline(shape, w);
    const mask searching = again & invert(w->rounded) & any_step_gains_by_both(c);
    close_against_net_flows(c, again & invert(searching));
    if (any_lane(searching))
        close_by_search(c, searching, w->search);
    if (outlined)
        learned_drop_outline(shape, w);
    chain_start_cold(c, again);
    w->rounded |= again;
    put(again, &w->rounds, ZERO);
    return again;
}

/* After a solve by either solver, decides which lanes stay live: those whose warm start failed,
 * those whose learned cost needs another round, and those that must separate their directions. */
FF_FN void window_advance(const ff_shape *shape, window *w) {
    mask solved = w->live & window_solved(w), retry = w->live & w->warm & invert(solved);
    w->live = retry;
    if (has_network(shape)) {
        mask again = learned_advance(shape, w, solved);
        w->live |= again;
        w->warm |= again;
        if (any_lane(again)) {
            learned_expand(shape, w);
            chain_start_nearby(&w->chain, again);
        }
    }
    if (any_lane(retry))
        chain_start_cold(&w->chain, retry);
    const mask cold =
        retry | window_separate_directions(shape, w, solved & window_solved(w) & invert(w->live));
    w->live |= cold;
    w->warm &= invert(cold);
}

/* Whether a solve must leave the chain ready for derivatives. With a learned cost it need not,
 * because window_solve prepares them once, after the last round. */
FF_HOT int needs_derivatives(const ff_window_set *work, const window *w) {
    return !has_network(&work->shape) &&
           (any_lane(w->want > (double)FF_WANT_LOSS) || work->response || work->theta_gradient ||
            work->price_gradient || work->start_gradient);
}

/* Solves a window that window_begin has started. The head start counts for the first solve only. */
FF_FN void window_solve(const ff_window_set *work, window *w, chain_head_start head_start) {
    do {
        chain_solve(&w->chain, w->live, &head_start, needs_derivatives(work, w));
        head_start = chain_no_head_start();
        window_advance(&work->shape, w);
    } while (any_lane(w->live));
    /* A lane that finished early had its cost expanded again while its neighbours went on. Doing
     * that for every lane keeps a lane's bits independent of its neighbours. */
    if (has_network(&work->shape)) {
        learned_expand(&work->shape, w);
        chain_prepare_derivatives(&w->chain);
    }
}

#endif
