/* The interior-point method in double precision, which has the last word on every solve.
 *
 * Clipped steps have no proof of convergence, so a problem that they do not finish starts again
 * with the classical damped step. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_SOLVE_H
#define FF_KERNELS_CHAIN_INTERIOR_SOLVE_H

#include "kernels/chain/interior/passes.h"
#include "kernels/chain/interior/start.h"

enum { CHAIN_CLIPPED_ITERATIONS = 40, CHAIN_DAMPED_ITERATIONS = 200 };

#define CHAIN_RESIDUAL 100.0    /* tolerances: the scaled residual that a solution may have */
#define CHAIN_DAMPED_SHARE 0.25 /* of the gap, at which a damped step aims */

/* How a solve begins: afresh, or where the single-precision stage left off. */
typedef struct {
    lane target, clipped; /* of the last step */
    mask stalled;         /* lanes that have had all their clipped steps */
} interior_entry;

FF_HOT interior_entry interior_afresh(void) {
    const interior_entry entry = {ZERO, ZERO, no_lanes()};
    return entry;
}

/* On the chip, reads a chain's constants back from shared memory. Registers cannot hold them all
 * through every pass, and after this the compiler keeps only what the next one uses. */
FF_HOT void chain_recall(chain *c) {
#if FF_ON_CHIP
    const chain own = *c;
    *c = *(const chain *)own.team.parked;
    const int size = c->team.size;
    c->team = own.team;
    c->team.size = size;
    c->rows = own.rows;
    c->outcome = own.outcome;
#endif
    (void)c;
}

/* The Newton step with one length for all: a pass to find it, and a pass to take it. */
FF_FN void damped_step(const chain *c, mask live, lane target) {
    const lane entering = energy_from_earlier(c);
    lane steepest = 0.95 * ONE;
    for (int pass = 0; pass < 2; pass++) {
        const lane step = 0.95 / team_most(&c->team, steepest);
        lane delta[BALANCE + 1] = {ZERO, ZERO, entering, ZERO};
        FF_STEPS (t, c) {
            lane *row = step_rows(c, t);
            sweep_forward(row, c->alpha, c->beta, delta);
            FF_UNROLLED (bound, BOUNDS) {
                const lane fall = bound % 2 ? delta[bound / 2] : -delta[bound / 2];
                const lane z = AT(row, DUAL + bound),
                           rise = newton_dual(row, bound, delta[bound / 2], target) - z;
                if (pass)
                    AT(row, DUAL + bound) += only(live, step * rise);
                else
                    steepest = most(steepest, most(fall * per_slack(row, bound), -rise / z));
            }
            if (!pass)
                continue;
            AT(row, NU) += only(live, step * delta[BALANCE]);
            FF_UNROLLED (x, VARIABLES)
                move_variable(row, x, only(live, step * delta[x]));
        }
    }
}

FF_HOT mask gap_is_closed(const chain *c, const complementarity *products) {
    const mask exact = c->barrier <= 0.0;
    const mask centred = (products->highest <= (1.0 + c->centring) * c->barrier) &
                         (products->lowest >= (1.0 - c->centring) * c->barrier);
    return (exact & (products->gap <= c->tolerance * c->gap_scale)) | (invert(exact) & centred);
}

/* Factors for the next step, and returns the lanes in `closed` whose residuals are small enough. */
FF_HOT mask linearise_and_judge(const chain *c, lane target, mask closed) {
    const lane allowed = CHAIN_RESIDUAL * c->tolerance;
    if (FF_ON_CHIP || any_lane(closed))
        return closed & (linearise(c, target) <= allowed * allowed);
    (void)linearise(c, target); /* Inlined here, it skips the unused residual norms. */
    return closed;
}

/* The same judgement without the factors, at half the cost. */
FF_HOT mask has_small_residuals(const chain *c) {
    const chain p = *c;
    const lane allowed = CHAIN_RESIDUAL * p.tolerance;
    chain_carry carry = {ZERO, ZERO, ZERO};
    FF_STEPS_BACK (t, &p)
        (void)pose_step(&p, step_rows(&p, t), energy_fall(&p, t), ZERO, &carry);
    return mean_infeasibility(&p, &carry) <= allowed * allowed;
}

/* Solves the lanes in `wanted` from their present iterates; the others do not move. With `factor`,
 * which a team must ask for, every lane is left factored at its last iterate. */
FF_FN void interior_solve(chain *c, mask wanted, const interior_entry *entry, int factor) {
    const int ranged = any_lane(c->barrier > 0.0);
    put(wanted, &c->outcome, splat(FF_NOT_CONVERGED));
    mask live = wanted & invert(entry->stalled);
    lane target = entry->target;
    complementarity products = measure_complementarity(c, ranged);
    products.clipped = entry->clipped;
    for (int left = CHAIN_CLIPPED_ITERATIONS, damped = 0;; left--) {
        chain_recall(c);
        target = damped ? target_at(c, products.gap, splat(CHAIN_DAMPED_SHARE))
                        : next_target(c, target, products.gap, products.clipped);
        const mask closed = live & gap_is_closed(c, &products);
        const int ends = !factor && !any_lane(live & invert(closed)) &&
                         !any_lane(live & invert(has_small_residuals(c)));
        const mask solved = ends ? live : linearise_and_judge(c, target, closed);
        put(solved, &c->outcome, splat(FF_SOLVED));
        live &= invert(solved) & is_finite(products.gap + products.clipped);
        chain_recall(c);
        if (!damped && any_lane(live) && left > 0) {
            products =
                clipped_newton_step(c, live, target, share_to_keep(target, products.gap), ranged);
            continue;
        }
        if (!damped)
            live = wanted & (c->outcome != (double)FF_SOLVED);
        if (!any_lane(live) || (damped && left == 0))
            return;
        if (damped) {
            damped_step(c, live, target);
        } else {
            start_cold(c, live);
            damped = 1;
            left = CHAIN_DAMPED_ITERATIONS;
        }
        products = measure_complementarity(c, ranged);
    }
}

#endif
