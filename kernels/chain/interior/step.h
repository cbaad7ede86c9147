/* The arithmetic of one step of a chain, in the terms of newton.h. Every processor runs this
 * source. single.h includes it again, for single precision. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_STEP_H
#define FF_KERNELS_CHAIN_INTERIOR_STEP_H

#include "kernels/chain/interior/newton.h"

/* The rows of step t. On the chip a thread has only those of its own step, whatever t is. */
FF_HOT lane *step_rows(const chain *c, int t) {
    return ROW(c->rows, FF_ON_CHIP ? 0 : (ptrdiff_t)t * FF_CHAIN_ROWS);
}

/* Says that a step's rows from `first` on are stale. A thread beyond the last step never writes
 * them, so on the chip the compiler would otherwise keep their registers. */
FF_HOT void forget_rows(const chain *c, int first) {
    FF_UNROLLED (i, FF_ON_CHIP ? FF_CHAIN_ROWS - first : 0)
        c->rows[first + i] = ZERO;
}

/* One row of step t. The whole team calls this together, and every member gets the value. */
FF_HOT lane row_at(const chain *c, int t, int which) {
    return team_value_at(&c->team, t, AT(step_rows(c, t), which));
}

FF_HOT lane step_value(const chain *c, const lane *row, int x) {
    return c->low[x] + AT(row, SLACK + 2 * x);
}

FF_HOT lane slack_inverse(const lane *row, int x) {
    return ONE / (AT(row, SLACK + 2 * x) * AT(row, SLACK + 2 * x + 1));
}

FF_HOT void invert_slacks(lane *row, int x) {
    if (CHAIN_KEEPS_INVERSE)
        AT(row, INVERSE + x) = slack_inverse(row, x);
}

/* 1/s for one bound. The two bounds of a variable share one division. */
FF_HOT lane per_slack(const lane *row, int bound) {
    const lane both =
        CHAIN_KEEPS_INVERSE ? AT(row, INVERSE + bound / 2) : slack_inverse(row, bound / 2);
    return both * AT(row, SLACK + (bound ^ 1));
}

/* z/s: how hard a bound pushes back. */
FF_HOT lane barrier_curvature(const lane *row, int bound) {
    return AT(row, DUAL + bound) * per_slack(row, bound);
}

FF_HOT lane step_hessian(const lane *row, int x) {
    return mad(AT(row, DUAL + 2 * x), per_slack(row, 2 * x),
               mad(AT(row, DUAL + 2 * x + 1), per_slack(row, 2 * x + 1), AT(row, CURVATURE + x)));
}

/* The Lagrangian's slope in variable x, without the terms of its bounds. */
FF_HOT lane step_slope(const chain *p, const lane *row, int x, lane later_nu) {
    const lane nu = AT(row, NU),
               slope = mad(AT(row, CURVATURE + x), step_value(p, row, x), AT(row, LINEAR + x));
    return x == ENERGY ? slope + (later_nu - nu)
                       : mad(x == CHARGE ? p->alpha : -p->beta, nu, slope);
}

FF_HOT lane dual_residual(const lane *row, int x, lane slope) {
    return slope + (AT(row, DUAL + 2 * x + 1) - AT(row, DUAL + 2 * x));
}

/* e_(t-1) − e_t, from the slacks of step t's nearer bound, in which the smallest changes show. */
FF_HOT lane slack_fall(const lane *row, lane earlier_low, lane earlier_high) {
    const lane low = AT(row, SLACK + 2 * ENERGY), high = AT(row, SLACK + 2 * ENERGY + 1);
    return pick(low < high, earlier_low - low, high - earlier_high);
}

FF_HOT lane balance_residual(const chain *p, const lane *row, lane fall) {
    return mad(p->alpha, step_value(p, row, CHARGE),
               mad(-p->beta, step_value(p, row, DISCHARGE), fall));
}

typedef struct {
    lane hessian[VARIABLES], residual[BALANCE + 1];
} chain_equations;

/* What the backward pass carries from a step to the one before it. */
typedef struct {
    lane nu, dual_error, balance_error;
} chain_carry;

/* The Newton equations of one step. */
FF_HOT chain_equations pose_step(const chain *p, const lane *row, lane fall, lane target,
                                 chain_carry *carry) {
    chain_equations step;
    FF_UNROLLED (x, VARIABLES) {
        const lane per_low = per_slack(row, 2 * x), per_high = per_slack(row, 2 * x + 1);
        step.hessian[x] = step_hessian(row, x);
        const lane slope = step_slope(p, row, x, carry->nu), error = dual_residual(row, x, slope);
        carry->dual_error = mad(error, error, carry->dual_error);
        step.residual[x] = mad(target, per_high - per_low, slope);
    }
    const lane balance = step.residual[BALANCE] = balance_residual(p, row, fall);
    carry->balance_error = mad(balance, balance, carry->balance_error);
    carry->nu = AT(row, NU);
    return step;
}

/* Division in double precision is slow, so the two inverses share one. In single precision their
 * product could overflow, so each has its own. */
FF_HOT void invert_hessians(lane *row, const chain_equations *step) {
#if FF_IN_SINGLE
    FF_UNROLLED (x, ENERGY)
        AT(row, INVERSE_HESSIAN + x) = ONE / step->hessian[x];
#else
    const lane both = ONE / (step->hessian[CHARGE] * step->hessian[DISCHARGE]);
    FF_UNROLLED (x, ENERGY)
        AT(row, INVERSE_HESSIAN + x) = both * step->hessian[x ^ 1];
#endif
}

FF_HOT lane step_schur(const lane *row, lane alpha, lane beta) {
    return mad(alpha * alpha, AT(row, INVERSE_HESSIAN + CHARGE),
               beta * beta * AT(row, INVERSE_HESSIAN + DISCHARGE));
}

/* Factors one step, given P of the step after it, and returns its own P. */
FF_HOT lane factor_step(lane *row, lane alpha, lane beta, const chain_equations *step, lane later) {
    invert_hessians(row, step);
    const lane s = step->hessian[ENERGY] + later,
               g = ONE / mad(step_schur(row, alpha, beta), s, ONE);
    AT(row, FACTOR_G) = g;
    return AT(row, FACTOR_P) = s * g;
}

/* One step of the backward sweep; returns k. */
FF_HOT lane sweep_back(lane *row, lane alpha, lane beta, const lane *residual, lane k) {
    const lane p = residual[CHARGE] * AT(row, INVERSE_HESSIAN + CHARGE),
               d = residual[DISCHARGE] * AT(row, INVERSE_HESSIAN + DISCHARGE),
               u = mad(beta, d, mad(-alpha, p, residual[BALANCE])), m = residual[ENERGY] + k;
    AT(row, DELTA + CHARGE) = p;
    AT(row, DELTA + DISCHARGE) = d;
    AT(row, SWEEP_F) = AT(row, FACTOR_G) * mad(-step_schur(row, alpha, beta), m, u);
    /* In this order the next step waits for one operation. */
    const lane g = AT(row, FACTOR_G);
    return AT(row, SWEEP_K) = mad(g, k, mad(g, residual[ENERGY], AT(row, FACTOR_P) * u));
}

/* One step of the forward sweep. `delta` holds the step before on the way in. */
FF_HOT void sweep_forward(const lane *row, lane alpha, lane beta, lane *delta) {
    const lane nu = delta[BALANCE] = mad(AT(row, FACTOR_P), delta[ENERGY], AT(row, SWEEP_K));
    delta[ENERGY] = mad(AT(row, FACTOR_G), delta[ENERGY], AT(row, SWEEP_F));
    delta[CHARGE] = mad(-(alpha * AT(row, INVERSE_HESSIAN + CHARGE)), nu, -AT(row, DELTA + CHARGE));
    delta[DISCHARGE] =
        mad(beta * AT(row, INVERSE_HESSIAN + DISCHARGE), nu, -AT(row, DELTA + DISCHARGE));
}

/* The multiplier of a bound after a full Newton step that moves its variable by `change`. Given
 * τ − s z in place of the target τ, it is the change in that multiplier. */
FF_HOT lane newton_dual(const lane *row, int bound, lane change, lane target) {
    const lane z = AT(row, DUAL + bound);
    return mad(bound % 2 ? z : -z, change, target) * per_slack(row, bound);
}

/* A variable's change, cut to go at most `reach` of the way to either bound. The square of the cut
 * is added to `cuts`. */
FF_HOT lane clipped_change(const lane *row, int x, lane change, lane reach, lane *cuts) {
    const lane taken =
        clamp(change, -reach * AT(row, SLACK + 2 * x), reach * AT(row, SLACK + 2 * x + 1));
    *cuts = mad(change - taken, change - taken, *cuts);
    return taken;
}

FF_HOT void move_variable(lane *row, int x, lane change) {
    AT(row, SLACK + 2 * x) += change;
    AT(row, SLACK + 2 * x + 1) -= change;
}

#endif
