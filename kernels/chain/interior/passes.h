/* An interior-point iteration, in two passes. single.h includes this again, for single
 * precision.
 *
 * The backward pass factors the Newton system for a target τ of every product s z. The forward pass
 * finishes the direction and takes it at once. There is no common step length: each slack and
 * multiplier takes its full Newton step unless that would leave less than a share of it. One bound
 * in the way then holds up nothing else, so the method needs about as many iterations as Mehrotra's
 * predictor-corrector, with half the sweeps. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_PASSES_H
#define FF_KERNELS_CHAIN_INTERIOR_PASSES_H

#include "kernels/chain/interior/scan.h"

/* A step leaves at least CHAIN_KEEP of each slack, or less when it aims at a much smaller gap. It
 * leaves CHAIN_DUAL_KEEP times that share of each multiplier. */
#define CHAIN_KEEP 0.09
#define CHAIN_DUAL_KEEP 2.2
#define CHAIN_NEAR_GAP 3e-4 /* of the gap scale: only a warm start begins below it */

/* The state after a step: the mean of the products s z, their range if that is asked for, and the
 * mean square of what clipping took from the variables' changes. */
typedef struct {
    lane gap, lowest, highest, clipped;
    int ranged;
} complementarity;

FF_HOT complementarity complementarity_begin(int ranged) {
    const complementarity products = {ZERO, splat((double)INFINITY), ZERO, ZERO, ranged};
    return products;
}

FF_HOT void complementarity_add(complementarity *products, const lane *row, int x) {
    const lane s_low = AT(row, SLACK + 2 * x), s_high = AT(row, SLACK + 2 * x + 1),
               z_low = AT(row, DUAL + 2 * x), z_high = AT(row, DUAL + 2 * x + 1);
    products->gap = mad(s_low, z_low, mad(s_high, z_high, products->gap));
    if (!products->ranged)
        return;
    products->lowest = least(products->lowest, least(s_low * z_low, s_high * z_high));
    products->highest = most(products->highest, most(s_low * z_low, s_high * z_high));
}

FF_HOT complementarity complementarity_end(const chain *c, complementarity products) {
    lane sums[2] = {products.gap, products.clipped};
    team_reduce(&c->team, sums, 2, 0);
    products.gap = sums[0] / splat(BOUNDS * c->steps);
    products.clipped = sums[1] / splat(c->steps);
    if (products.ranged) {
        lane range[2] = {-products.lowest, products.highest};
        team_reduce(&c->team, range, 2, 1);
        products.lowest = -range[0];
        products.highest = range[1];
    }
    return products;
}

FF_HOT complementarity measure_complementarity(const chain *c, int ranged) {
    complementarity products = complementarity_begin(ranged);
    forget_rows(c, INVERSE);
    FF_STEPS (t, c)
        FF_UNROLLED (x, VARIABLES) {
            invert_slacks(step_rows(c, t), x);
            complementarity_add(&products, step_rows(c, t), x);
        }
    return complementarity_end(c, products);
}

/* The mean square of the scaled residuals, from each member's sums of squares. */
FF_HOT lane mean_infeasibility(const chain *p, const chain_carry *carry) {
    const lane energy_scale = mad(p->beta, p->power_scale, splat(1e-4) * magnitude(p->start));
    return team_sum(&p->team, carry->dual_error / (p->dual_scale * p->dual_scale) +
                                  carry->balance_error / (energy_scale * energy_scale)) /
           splat(p->steps);
}

/* Backward pass: factors, and starts the Newton step. Returns the infeasibility. */
FF_HOT lane linearise(const chain *c, lane target) {
    const chain p = *c;
    chain_carry carry = {ZERO, ZERO, ZERO};
#if FF_ON_CHIP
    chain_equations step = {{ZERO}, {ZERO}};
    forget_rows(&p, INVERSE_HESSIAN);
    const lane fall = energy_fall(&p, p.team.rank);
    carry.nu = nu_from_later(&p);
    FF_STEPS (t, &p)
        step = pose_step(&p, p.rows, fall, target, &carry);
    eliminate_step(&p, &step);
#else
    lane later = ZERO, k = ZERO;
    FF_STEPS_BACK (t, &p) {
        lane *row = step_rows(&p, t);
        const chain_equations step = pose_step(&p, row, energy_fall(&p, t), target, &carry);
        later = factor_step(row, p.alpha, p.beta, &step, later);
        k = sweep_back(row, p.alpha, p.beta, step.residual, k);
    }
#endif
    return mean_infeasibility(&p, &carry);
}

/* The square of what clipping took from a step's changes, in units of the power scale. */
FF_HOT lane clipped_square(const chain *p, lane of_power, lane of_energy) {
    return (of_power + of_energy / (p->beta * p->beta)) / (p->power_scale * p->power_scale);
}

/* Forward pass: finishes the Newton step and takes it, clipped to leave `keep` of every slack.
 * A lane that is not live keeps all, and aims at a target that no multiplier can follow. */
FF_HOT complementarity clipped_newton_step(const chain *c, mask live, lane target, lane keep,
                                           int ranged) {
    const chain p = *c;
    const lane reach = only(live, ONE - keep),
               dual_keep = pick(live, splat(CHAIN_DUAL_KEEP) * keep, ONE);
    target = pick(live, target, splat(-(double)INFINITY));
    complementarity products = complementarity_begin(ranged);
    lane delta[BALANCE + 1] = {ZERO, ZERO, energy_from_earlier(&p), ZERO}, cuts[2] = {ZERO, ZERO};
    FF_STEPS (t, &p) {
        lane *row = step_rows(&p, t);
        sweep_forward(row, p.alpha, p.beta, delta);
        AT(row, NU) += only(live, delta[BALANCE]);
        FF_UNROLLED (x, VARIABLES) {
            FF_UNROLLED (side, 2)
                AT(row, DUAL + 2 * x + side) =
                    most(newton_dual(row, 2 * x + side, delta[x], target),
                         dual_keep * AT(row, DUAL + 2 * x + side));
            move_variable(row, x, clipped_change(row, x, delta[x], reach, &cuts[x == ENERGY]));
            invert_slacks(row, x);
            complementarity_add(&products, row, x);
        }
    }
    products.clipped = clipped_square(&p, cuts[0], cuts[1]);
    return complementarity_end(&p, products);
}

/* A share of the gap, but no less than where the solve is to stop. */
FF_HOT lane target_at(const chain *c, lane gap, lane share) {
    return most(gap * share,
                pick(c->barrier > ZERO, c->barrier, splat(0.1) * (c->tolerance * c->gap_scale)));
}

/* The next target, after a step that aimed at `last`, or at zero if there was none. It falls fast
 * once steps are taken whole, and from a warm start, which is taken to be that good. While they are
 * clipped it waits, because the active bounds are not yet known, and at a small gap each wrong one
 * costs an iteration to put right. */
FF_HOT lane next_target(const chain *c, lane last, lane gap, lane clipped) {
    const lane miss = only((last > ZERO) | (gap > splat(CHAIN_NEAR_GAP) * c->gap_scale),
                           most(ONE - last / gap, ZERO)),
               ratio = most(splat(0.35) * miss * miss, splat(1.3) * root(root(clipped)));
    return target_at(c, gap, clamp(ratio, splat(0.04), splat(0.7)));
}

FF_HOT lane share_to_keep(lane target, lane gap) {
    return splat(CHAIN_KEEP) * least(target / gap, ONE);
}

#endif
