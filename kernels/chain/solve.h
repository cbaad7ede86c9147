/* A primal-dual interior-point method on the chain, in two passes per iteration.
 *
 * The backward pass factors the Newton system for a target τ of every product s z. The forward pass
 * finishes the direction and takes it at once. There is no common step length: each slack and
 * multiplier takes its full Newton step unless that would leave less than a share of it. One bound
 * in the way then holds up nothing else, so the method needs about as many iterations as Mehrotra's
 * predictor-corrector, with half the sweeps. A problem that this does not finish starts again with
 * the classical damped step. */
#ifndef FF_KERNELS_CHAIN_SOLVE_H
#define FF_KERNELS_CHAIN_SOLVE_H

#include "kernels/chain/start.h"

enum { CHAIN_CAUTIOUS_AFTER = 40, CHAIN_MAX_ITERATIONS = 240 };

/* A step leaves this share of each slack and multiplier, less as it aims to shrink them more. */
#define CHAIN_KEEP 0.2

/* Of the products s z. Only a solve at a barrier level needs their range. */
typedef struct {
    lane sum, least, most;
    int ranged;
} complementarity;

FF_HOT complementarity complementarity_begin(const chain *c) {
    const complementarity products = {ZERO, splat((double)INFINITY), ZERO,
                                      any_lane(c->barrier > 0.0)};
    return products;
}

FF_HOT void complementarity_add(complementarity *products, const lane *row, int x) {
    lane low = AT(row, SLACK + 2 * x) * AT(row, DUAL + 2 * x),
         high = AT(row, SLACK + 2 * x + 1) * AT(row, DUAL + 2 * x + 1);
    products->sum += low + high;
    if (!products->ranged)
        return;
    products->least = least(products->least, least(low, high));
    products->most = most(products->most, most(low, high));
}

FF_HOT complementarity measure_complementarity(const chain *c) {
    complementarity products = complementarity_begin(c);
    lane *row = c->rows;
    for (int t = c->steps; t-- > 0; row = ROW(row, FF_CHAIN_ROWS))
        FF_UNROLLED (x, VARIABLES) {
            invert_slacks(row, x);
            complementarity_add(&products, row, x);
        }
    return products;
}

/* What the backward pass carries from a step to the one before it. */
typedef struct {
    lane nu, dual_error, balance_error;
} chain_carry;

/* The Newton equations of one step, after lifting each s z to at least `least_product`. */
FF_HOT chain_equations pose_step(const chain *p, lane *row, lane earlier, lane target,
                                 lane least_product, chain_carry *carry) {
    const lane nu = AT(row, NU);
    chain_equations step;
    lane value[VARIABLES];
    FF_UNROLLED (x, VARIABLES) {
        const lane per_low = per_slack(row, 2 * x), per_high = per_slack(row, 2 * x + 1);
        const lane z_low = raise_to(ROW(row, DUAL + 2 * x), least_product * per_low),
                   z_high = raise_to(ROW(row, DUAL + 2 * x + 1), least_product * per_high);
        step.hessian[x] = mad(z_low, per_low, mad(z_high, per_high, AT(row, CURVATURE + x)));
        value[x] = chain_value(p, row, x);
        lane slope = mad(AT(row, CURVATURE + x), value[x], AT(row, LINEAR + x));
        slope = x == ENERGY ? slope + (carry->nu - nu)
                            : mad(x == CHARGE ? p->alpha : -p->beta, nu, slope);
        const lane unbalanced = slope + (z_high - z_low);
        carry->dual_error = mad(unbalanced, unbalanced, carry->dual_error);
        step.residual[x] = mad(target, per_high - per_low, slope);
        if (x == DISCHARGE)
            step.both = 1.0 / (step.hessian[CHARGE] * step.hessian[DISCHARGE]);
    }
    const lane balance =
        mad(p->alpha, value[CHARGE], mad(-p->beta, value[DISCHARGE], earlier - value[ENERGY]));
    step.residual[BALANCE] = balance;
    carry->balance_error = mad(balance, balance, carry->balance_error);
    carry->nu = nu;
    return step;
}

FF_HOT lane energy_before(const chain *p, const lane *row, int t) {
    return t > 0 ? chain_value(p, ROW(row, -FF_CHAIN_ROWS), ENERGY) : p->start;
}

/* Backward pass: factors, and starts the Newton step. Returns the mean square scaled residual.
 * Each step is posed one turn before it is eliminated, so that nothing waits on its division. */
FF_HOT lane linearise(const chain *c, lane target, lane least_product) {
    const chain p = *c;
    chain_carry carry = {ZERO, ZERO, ZERO};
    lane later = ZERO, k = ZERO, *row = step_rows(&p, p.steps - 1);
    chain_equations step =
        pose_step(&p, row, energy_before(&p, row, p.steps - 1), target, least_product, &carry);
    for (int t = p.steps - 1; t-- > 0;) {
        lane *before = ROW(row, -FF_CHAIN_ROWS);
        const chain_equations next =
            pose_step(&p, before, energy_before(&p, before, t), target, least_product, &carry);
        later = factor_step(row, p.alpha, p.beta, &step, later);
        k = sweep_back(row, p.alpha, p.beta, step.residual, k);
        step = next;
        row = before;
    }
    (void)factor_step(row, p.alpha, p.beta, &step, later);
    (void)sweep_back(row, p.alpha, p.beta, step.residual, k);
    const lane energy_scale = mad(p.beta, p.power_scale, 1e-4 * magnitude(p.start));
    return (carry.dual_error / (p.dual_scale * p.dual_scale) +
            carry.balance_error / (energy_scale * energy_scale)) /
           (double)p.steps;
}

/* The multiplier of a bound after a full Newton step that moves its variable by `change`. */
FF_HOT lane newton_dual(const lane *row, int bound, lane change, lane target) {
    const lane z = AT(row, DUAL + bound);
    return mad(bound % 2 ? z : -z, change, target) * per_slack(row, bound);
}

/* Forward pass: finishes the Newton step and takes it, clipped to leave `keep` of everything.
 * A lane that is not live keeps all, and aims at a target that no multiplier can follow. */
FF_HOT complementarity clipped_newton_step(const chain *c, mask live, lane target, lane keep) {
    const chain p = *c;
    keep = pick(live, keep, ONE);
    target = pick(live, target, splat(-(double)INFINITY));
    const lane reach = 1.0 - keep, moving = only(live, ONE);
    complementarity products = complementarity_begin(c);
    lane delta[BALANCE + 1] = {ZERO, ZERO, ZERO, ZERO}, *row = p.rows;
    for (int t = 0; t < p.steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
        sweep_forward(row, p.alpha, p.beta, delta);
        AT(row, NU) = mad(moving, delta[BALANCE], AT(row, NU));
        FF_UNROLLED (x, VARIABLES) {
            FF_UNROLLED (side, 2)
                AT(row, DUAL + 2 * x + side) =
                    most(newton_dual(row, 2 * x + side, delta[x], target),
                         keep * AT(row, DUAL + 2 * x + side));
            lane change = clamp(delta[x], -reach * AT(row, SLACK + 2 * x),
                                reach * AT(row, SLACK + 2 * x + 1));
            AT(row, SLACK + 2 * x) += change;
            AT(row, SLACK + 2 * x + 1) -= change;
            invert_slacks(row, x);
            complementarity_add(&products, row, x);
        }
    }
    return products;
}

/* The same step with one length for all: a pass to find it, and a pass to take it. */
FF_FN void damped_step(const chain *c, mask live, lane target) {
    lane steepest = -0.95 * ONE;
    for (int pass = 0; pass < 2; pass++) {
        const lane step = only(live, -0.95 / steepest);
        lane delta[BALANCE + 1] = {ZERO, ZERO, ZERO, ZERO}, *row = c->rows;
        for (int t = 0; t < c->steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
            sweep_forward(row, c->alpha, c->beta, delta);
            FF_UNROLLED (bound, BOUNDS) {
                const lane change = bound % 2 ? -delta[bound / 2] : delta[bound / 2];
                const lane z = AT(row, DUAL + bound),
                           rise = newton_dual(row, bound, delta[bound / 2], target) - z;
                if (pass)
                    AT(row, DUAL + bound) = mad(step, rise, z);
                else
                    steepest = least(steepest, least(change * per_slack(row, bound), rise / z));
            }
            if (!pass)
                continue;
            AT(row, NU) = mad(step, delta[BALANCE], AT(row, NU));
            FF_UNROLLED (bound, BOUNDS)
                AT(row, SLACK + bound) += (bound % 2 ? -step : step) * delta[bound / 2];
        }
    }
}

/* The next target over the present mean product. It is small after a step that met its own target,
 * and stays behind the infeasibility, or the active bounds would be settled too soon. */
FF_HOT lane centring_ratio(const chain *c, int iteration, lane gap, lane target,
                           lane infeasibility) {
    if (iteration == 0 || iteration >= CHAIN_CAUTIOUS_AFTER)
        return splat(iteration ? 0.25 : 0.2);
    const lane miss = most(1.0 - target / gap, ZERO);
    const lane lag = 0.04 * root(infeasibility) * c->gap_scale / gap;
    return clamp(most(0.25 * miss * miss, lag), splat(1e-3), splat(0.2));
}

/* Solves the lanes in `live` from their present iterates; the others do not move. Every lane is
 * left factored at its last iterate. */
FF_FN void chain_solve(chain *c, mask live) {
    const mask exact = c->barrier <= 0.0;
    const lane final_gap = c->tolerance * c->gap_scale, final_residual = 100.0 * c->tolerance;
    put(live, &c->outcome, splat(FF_NOT_CONVERGED));
    complementarity products = measure_complementarity(c);
    lane target = ZERO, least_product = ZERO, infeasibility = ZERO;
    for (int iteration = 0;; iteration++) {
        const lane gap = products.sum / (double)(BOUNDS * c->steps);
        target = most(gap * centring_ratio(c, iteration, gap, target, infeasibility),
                      pick(exact, 0.1 * final_gap, c->barrier));
        infeasibility = linearise(c, target, least_product);
        const mask centred = (products.most <= (1.0 + c->centring) * c->barrier) &
                             (products.least >= (1.0 - c->centring) * c->barrier);
        const mask solved = live & ((exact & (gap <= final_gap)) | (invert(exact) & centred)) &
                            (infeasibility <= final_residual * final_residual);
        put(solved, &c->outcome, splat(FF_SOLVED));
        live &= invert(solved) & is_finite(gap + infeasibility);
        if (!any_lane(live) || iteration == CHAIN_MAX_ITERATIONS)
            return;
        if (iteration < CHAIN_CAUTIOUS_AFTER) {
            const lane keep = CHAIN_KEEP * least(target / gap, ONE);
            products = clipped_newton_step(c, live, target, keep);
            least_product = only(live, keep * target);
        } else {
            if (iteration == CHAIN_CAUTIOUS_AFTER)
                chain_start_cold(c, live);
            else
                damped_step(c, live, target);
            products = measure_complementarity(c);
            least_product = ZERO;
        }
    }
}

/* Factors at the present iterate, without moving it. */
FF_FN void chain_factor(const chain *c) {
    (void)measure_complementarity(c);
    (void)linearise(c, ZERO, ZERO);
}

#endif
