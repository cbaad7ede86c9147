/* The derivatives of an interior-point solution.
 *
 * With F(y, θ) = 0 the optimality conditions and K = ∂F/∂y the Newton matrix, a parameter's seed is
 * r = ∂F/∂θ, and its direction is −K⁻¹r. For a loss with slope ℓ the adjoint is v = −K⁻¹ℓ, and
 * because K is symmetric, the gradient is v·r. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_SENSITIVITY_H
#define FF_KERNELS_CHAIN_INTERIOR_SENSITIVITY_H

#include "kernels/chain/interior/passes.h"
#include "kernels/chain/seed.h"

/* Factors at the present iterate, without moving it. */
FF_FN void interior_factor(const chain *c) {
    (void)measure_complementarity(c, 0);
    (void)linearise(c, ZERO);
}

/* Turns the seed r in DELTA into −K⁻¹r, with the factors that the last solve left. */
FF_FN void interior_back_solve(const chain *c) {
    const chain p = *c;
    lane value[BALANCE + 1] = {ZERO, ZERO, ZERO, ZERO};
    lane k = k_from_later(&p, ROW(p.rows, DELTA));
    FF_STEPS_BACK (t, &p) {
        lane *row = step_rows(&p, t);
        FF_UNROLLED (x, BALANCE + 1)
            value[x] = AT(row, DELTA + x);
        k = sweep_back(row, p.alpha, p.beta, value, k);
    }
    value[ENERGY] = energy_from_earlier(&p);
    FF_STEPS (t, &p) {
        lane *row = step_rows(&p, t);
        sweep_forward(row, p.alpha, p.beta, value);
        FF_UNROLLED (x, BALANCE + 1)
            AT(row, DELTA + x) = value[x];
    }
}

/* How hard a bound pushes on its variable, for each unit that the posed limit moves. That is z/s,
 * times the share of an upper limit that the step has. */
FF_HOT lane limit_stiffness(const chain *c, int t, int bound) {
    const lane *row = step_rows(c, t);
    const lane curvature = barrier_curvature(row, bound);
    if (!c->available || bound / 2 == ENERGY)
        return curvature;
    /* A step with no room has both of its bounds at the lower limit. */
    const lane share = available_share(c, t, bound / 2);
    const mask closed = (share < 1.0) & (share * c->high[bound / 2] <= c->low[bound / 2]);
    return bound % 2 ? only(invert(closed), share * curvature)
                     : curvature + only(closed, barrier_curvature(row, bound + 1));
}

/* Sums the gradients of the adjoint in DELTA. */
FF_FN void interior_sum_gradients(const chain *from, chain_gradients *found) {
    const chain c = *from;
    chain_gradients sums = no_gradients();
    FF_STEPS (t, &c) {
        const lane *row = step_rows(&c, t);
        FF_UNROLLED (x, VARIABLES) {
            const lane adjoint = AT(row, DELTA + x), value = step_value(&c, row, x);
            FF_UNROLLED (side, SIDES)
                sums.limit[x][side] -= adjoint * limit_stiffness(&c, t, 2 * x + side);
            if (x < ENERGY)
                sums.efficiency[x % 2] +=
                    mad(adjoint, AT(row, NU), value * AT(row, DELTA + BALANCE));
            if (x < ENERGY || t + 1 < c.steps) {
                sums.linear[x] += adjoint;
                sums.curvature[x] = mad(adjoint, value, sums.curvature[x]);
            }
        }
    }
    team_reduce(&c.team, sums.linear, VARIABLES, 0);
    team_reduce(&c.team, sums.curvature, VARIABLES, 0);
    FF_UNROLLED (x, VARIABLES)
        team_reduce(&c.team, sums.limit[x], SIDES, 0);
    team_reduce(&c.team, sums.efficiency, 2, 0);
    *found = sums;
}

#endif
