/* The kernel that trains: a solved window's loss, and its Jacobian or gradient. */
#ifndef FF_KERNELS_MODEL_EVALUATE_H
#define FF_KERNELS_MODEL_EVALUATE_H

#include "kernels/model/jacobian.h"

/* The part of an evaluation that needs no back-solve, and so is the same for every solver. */
FF_FN void window_score(const ff_window_set *work, const window *w) {
    const ff_shape *shape = &work->shape;
    if (w->saved)
        chain_save(&w->chain, window_solved(w) & invert(w->rounded), w->saved);
    loss_take_schedule(shape, w);
    loss_measure(work, w);
    if (has_network(shape) && shape->cost == FF_COST_STEP_NETWORK &&
        shape->columns > shape->probed && any_lane(w->want == (double)FF_WANT_JACOBIAN))
        learned_tabulate(shape, w);
}

FF_FN void solved_evaluate(const ff_window_set *work, const window *w) {
    window_score(work, w);
    if (any_lane(w->want == (double)FF_WANT_JACOBIAN))
        jacobian_report(work, w);
    if (any_lane(w->want == (double)FF_WANT_GRADIENT)) {
        loss_seed(&work->shape, w);
        chain_gradients sums;
        chain_solve_gradients(&w->chain, &sums);
        loss_gradient(work, w, &sums);
    }
}

#endif
