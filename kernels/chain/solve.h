/* Mehrotra's predictor-corrector method on the chain, in four passes per iteration.
 *
 * Complementarity is linearised in relative steps a = Δs/s and b = Δz/z, so a target τ for s z
 * gives b = τ/(s z) − 1 − a, and the longest step is −1/min(a, b): the passes after the first need
 * no division. The predictor aims at the barrier level, which is zero for an exact solve. */
#ifndef FF_KERNELS_CHAIN_SOLVE_H
#define FF_KERNELS_CHAIN_SOLVE_H

#include "kernels/chain/newton.h"

enum { CHAIN_MAX_ITERATIONS = 100, CHAIN_CAUTIOUS_AFTER = 24 };

typedef struct {
    lane gap;           /* mean of s z */
    lane infeasibility; /* mean square of the scaled residuals */
    lane off_centre;    /* sum of (barrier/(s z) − 1)² */
} chain_error;

/* Moves variable x and its multipliers by `step` along the last direction. */
FF_HOT void move(lane *row, int x, lane step) {
    lane change = step * AT(row, DELTA + x);
    AT(row, SLACK + 2 * x) += change;
    AT(row, SLACK + 2 * x + 1) -= change;
    FF_UNROLLED (side, 2)
        AT(row, DUAL + 2 * x + side) *= mad(step, AT(row, DUAL_STEP + 2 * x + side), ONE);
}

/* Backward pass: take the pending step, measure the error, factor, and start the predictor.
 * `smooth` only leaves out terms that are zero without a barrier, so it changes no result. */
FF_HOT chain_error linearise(const chain *c, lane step, int moving, int smooth) {
    const chain p = *c;
    lane gap = ZERO, dual_error = ZERO, balance_error = ZERO, off_centre = ZERO;
    lane later_nu = ZERO, later_p = ZERO, k = ZERO;
    lane *row = step_rows(&p, p.steps);
    for (int t = p.steps; t-- > 0;) {
        row = ROW(row, -FF_CHAIN_ROWS);
        lane earlier = p.start;
        if (t > 0) {
            const lane *before = ROW(row, -FF_CHAIN_ROWS);
            lane slack = AT(before, SLACK + 2 * ENERGY);
            earlier = p.low[ENERGY] + (moving ? slack + step * AT(before, DELTA + ENERGY) : slack);
        }
        if (moving)
            AT(row, NU) = mad(step, AT(row, DELTA + BALANCE), AT(row, NU));
        const lane nu = AT(row, NU);
        const lane pull[VARIABLES] = {p.alpha * nu, -(p.beta * nu), later_nu - nu};
        lane hessian[VARIABLES], residual[BALANCE + 1], value[VARIABLES];
        FF_UNROLLED (x, VARIABLES) {
            if (moving)
                move(row, x, step);
            lane z_low = AT(row, DUAL + 2 * x), z_high = AT(row, DUAL + 2 * x + 1);
            lane low = AT(row, SLACK + 2 * x) * z_low, high = AT(row, SLACK + 2 * x + 1) * z_high;
            lane both = 1.0 / (low * high);
            lane inverse_low = both * high, inverse_high = both * low;
            AT(row, INVERSE + 2 * x) = inverse_low;
            AT(row, INVERSE + 2 * x + 1) = inverse_high;
            gap += low + high;
            lane per_low = z_low * inverse_low, per_high = z_high * inverse_high;
            hessian[x] = mad(z_low, per_low, mad(z_high, per_high, AT(row, CURVATURE + x)));
            value[x] = chain_value(&p, row, x);
            residual[x] = mad(AT(row, CURVATURE + x), value[x], AT(row, LINEAR + x)) + pull[x];
            lane unbalanced = residual[x] + (z_high - z_low);
            dual_error = mad(unbalanced, unbalanced, dual_error);
            if (smooth) {
                residual[x] = mad(p.barrier, per_high - per_low, residual[x]);
                lane a = mad(p.barrier, inverse_low, -ONE), b = mad(p.barrier, inverse_high, -ONE);
                off_centre += mad(a, a, b * b);
            }
        }
        residual[BALANCE] =
            mad(p.alpha, value[CHARGE], mad(-p.beta, value[DISCHARGE], earlier - value[ENERGY]));
        balance_error = mad(residual[BALANCE], residual[BALANCE], balance_error);
        later_p = factor_step(row, p.alpha, p.beta, hessian, later_p);
        k = sweep_back(row, p.alpha, p.beta, residual, k, 0);
        later_nu = nu;
    }
    lane energy_scale = mad(p.beta, p.power_scale, 1e-4 * magnitude(p.start));
    chain_error error;
    error.gap = gap / (double)(BOUNDS * p.steps);
    error.infeasibility = (dual_error / (p.dual_scale * p.dual_scale) +
                           balance_error / (energy_scale * energy_scale)) /
                          (double)p.steps;
    error.off_centre = off_centre;
    return error;
}

/* Δs/s of one bound. */
FF_HOT lane slack_step(const lane *row, int bound) {
    lane a = AT(row, DELTA + bound / 2) * (AT(row, DUAL + bound) * AT(row, INVERSE + bound));
    return bound % 2 ? -a : a;
}

/* Forward pass: finish the predictor and keep its second-order terms a b. Returns min(a, b). */
FF_HOT lane predict(const chain *c, int smooth) {
    const chain p = *c;
    lane e = ZERO, steepest = -ONE, *row = p.rows;
    for (int t = 0; t < p.steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
        e = sweep_forward(row, p.alpha, p.beta, e, 0);
        lane here = -ONE;
        FF_UNROLLED (bound, BOUNDS) {
            lane a = slack_step(row, bound);
            lane b = (smooth ? mad(p.barrier, AT(row, INVERSE + bound), -ONE) : -ONE) - a;
            AT(row, DUAL_STEP + bound) = a * b;
            here = least(here, least(a, b));
        }
        steepest = least(steepest, here);
    }
    return steepest;
}

/* Backward pass: raise the target by `centring`, and take off `weight` times the second order. */
FF_HOT void correct(const chain *c, lane centring, lane weight, int smooth) {
    const chain p = *c;
    lane k = ZERO, *row = step_rows(&p, p.steps);
    for (int t = p.steps; t-- > 0;) {
        row = ROW(row, -FF_CHAIN_ROWS);
        lane push[BOUNDS], residual[BALANCE + 1];
        FF_UNROLLED (bound, BOUNDS) {
            lane inverse = AT(row, INVERSE + bound);
            push[bound] = mad(centring, inverse, -(weight * AT(row, DUAL_STEP + bound)));
            AT(row, DUAL_STEP + bound) =
                push[bound] + (smooth ? mad(p.barrier, inverse, -ONE) : -ONE);
        }
        FF_UNROLLED (x, VARIABLES)
            residual[x] = mad(push[2 * x + 1], AT(row, DUAL + 2 * x + 1),
                              -(push[2 * x] * AT(row, DUAL + 2 * x)));
        residual[BALANCE] = ZERO;
        k = sweep_back(row, p.alpha, p.beta, residual, k, 1);
    }
}

/* Forward pass: finish the corrected direction. Returns min(a, b). */
FF_HOT lane complete(const chain *c) {
    const chain p = *c;
    lane e = ZERO, steepest = -0.5 * ONE, *row = p.rows;
    for (int t = 0; t < p.steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
        e = sweep_forward(row, p.alpha, p.beta, e, 1);
        lane here = ZERO;
        FF_UNROLLED (bound, BOUNDS) {
            lane a = slack_step(row, bound);
            lane b = AT(row, DUAL_STEP + bound) -= a;
            here = least(here, least(a, b));
        }
        steepest = least(steepest, here);
    }
    return steepest;
}

FF_HOT void iterate(chain *c, mask live, double tolerance, double centring, int smooth) {
    const mask exact = c->barrier <= 0.0;
    const double residual_tolerance = 100.0 * tolerance;
    chain_error error = linearise(c, ZERO, 0, smooth);
    for (int iteration = 0;; iteration++) {
        mask near = (exact & (error.gap <= tolerance * c->gap_scale)) |
                    (invert(exact) & (error.off_centre <= centring * centring));
        mask solved =
            live & near & (error.infeasibility <= residual_tolerance * residual_tolerance);
        put(solved, &c->outcome, splat(FF_SOLVED));
        live &= invert(solved) & is_finite(error.gap + error.infeasibility);
        if (!any_lane(live) || iteration == CHAIN_MAX_ITERATIONS)
            return;

        /* Damping the second-order term by the predictor's reach stops Mehrotra's stalls. */
        lane reach = -1.0 / predict(c, smooth), blocked = 1.0 - reach;
        lane share = blocked * blocked * blocked;
        lane margin = clamp(0.1 * blocked, splat(1e-4), splat(0.02));
        if (iteration >= CHAIN_CAUTIOUS_AFTER) {
            share = most(share, splat(0.2));
            margin = splat(0.1);
        }
        correct(c, share * most(error.gap - c->barrier, ZERO), reach, smooth);
        lane step = least((margin - 1.0) / complete(c), ONE);
        error = linearise(c, only(live, step), 1, smooth);
    }
}

/* Solves the lanes in `live` from their present iterates. The others take steps of length zero.
 * Every lane is left factored at its last iterate. */
FF_FN void chain_solve(chain *c, mask live, double tolerance, double centring) {
    put(live, &c->outcome, splat(FF_NOT_CONVERGED));
    if (any_lane(c->barrier > 0.0))
        iterate(c, live, tolerance, centring, 1);
    else
        iterate(c, live, tolerance, centring, 0);
}

/* Factors at the present iterate, without moving it. */
FF_FN void chain_factor(const chain *c) { (void)linearise(c, ZERO, 0, 0); }

#endif
