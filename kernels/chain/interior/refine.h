/* The late iterations of the on-chip kernel. Their directions are in single precision, while the
 * iterate and its residuals stay in double.
 *
 * Most GPUs are 32 or 64 times slower in double precision, and a Newton direction need not be
 * exact. Here every right side is a residual, formed in double precision and then rounded, so the
 * direction's error shrinks with the residuals. Like single_stage.h, this only finds a better start
 * for solve.h, which as a rule then has nothing left to do but check it and factor. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_REFINE_H
#define FF_KERNELS_CHAIN_INTERIOR_REFINE_H

#include "kernels/chain/interior/single_stage.h"

enum { REFINE_ITERATIONS = 20 };

#define REFINE_MARGIN 0.99999F /* of each tolerance, so that rounding cannot fail the check */

/* A chain's units, and their inverses. */
typedef struct {
    float value[VARIABLES], price[VARIABLES], per_value[VARIABLES], per_price[VARIABLES], per_gap;
} single_units;

FF_HOT single_units single_units_of(const chain *c) {
    const chain_units units = units_of(c);
    single_units u;
    u.per_gap = 1.0F / (float)c->gap_scale;
    FF_UNROLLED (x, VARIABLES) {
        u.value[x] = (float)units.value[x];
        u.price[x] = (float)units.price[x];
        u.per_value[x] = u.price[x] * u.per_gap;
        u.per_price[x] = u.value[x] * u.per_gap;
    }
    return u;
}

/* Rounds this step's slacks and multipliers into the copy. */
FF_HOT void round_iterate(const chain *c, const single_units *u, float *copy) {
    FF_UNROLLED (bound, BOUNDS) {
        copy[SLACK + bound] = (float)c->rows[SLACK + bound] * u->per_value[bound / 2];
        copy[DUAL + bound] = (float)c->rows[DUAL + bound] * u->per_price[bound / 2];
    }
}

/* The counterpart of pose_step. `shortfall` gets each bound's τ − s z. */
FF_HOT chain_equations_single pose_refinement(const chain *c, const single_units *u,
                                              const float *copy, lane fall, lane later_nu,
                                              lane target, float *shortfall,
                                              chain_carry_single *errors) {
    const lane *row = c->rows;
    chain_equations_single step;
    FF_UNROLLED (bound, BOUNDS)
        shortfall[bound] = (float)mad(-row[SLACK + bound], row[DUAL + bound], target) * u->per_gap;
    FF_UNROLLED (x, VARIABLES) {
        const float error =
            (float)dual_residual(row, x, step_slope(c, row, x, later_nu)) * u->per_price[x];
        errors->dual_error = mad_single(error, error, errors->dual_error);
        step.hessian[x] = step_hessian_single(copy, x);
        step.residual[x] =
            error + mad_single(shortfall[2 * x + 1], per_slack_single(copy, 2 * x + 1),
                               -shortfall[2 * x] * per_slack_single(copy, 2 * x));
    }
    step.residual[BALANCE] = (float)balance_residual(c, row, fall) * u->per_value[ENERGY];
    errors->balance_error = step.residual[BALANCE] * step.residual[BALANCE];
    return step;
}

/* The counterpart of clipped_newton_step. Returns the mean square of what clipping took. */
FF_HOT float take_refinement(const chain *c, const single_units *u, const chain_single *s,
                             const float *shortfall, float keep) {
    float delta[BALANCE + 1] = {0.0F, 0.0F, energy_from_earlier_single(s), 0.0F}, cuts = 0.0F;
    const float dual_reach = 1.0F - (float)CHAIN_DUAL_KEEP * keep;
    FF_STEPS (t, c) {
        sweep_forward_single(s->rows, s->alpha, s->beta, delta);
        c->rows[NU] += (double)(delta[BALANCE] * u->price[ENERGY]);
        FF_UNROLLED (bound, BOUNDS) {
            const float rise =
                most_single(newton_dual_single(s->rows, bound, delta[bound / 2], shortfall[bound]),
                            -dual_reach * s->rows[DUAL + bound]);
            c->rows[DUAL + bound] += (double)(rise * u->price[bound / 2]);
        }
        FF_UNROLLED (x, VARIABLES) {
            const float change = clipped_change_single(s->rows, x, delta[x], 1.0F - keep, &cuts);
            move_variable(c->rows, x, (double)(change * u->value[x]));
        }
    }
    return team_sum_single(&c->team, cuts) / (float)c->steps;
}

/* Whether the products s z are where the solve is to stop. */
FF_HOT int is_centred(const chain_single *s, float gap, float target, const float *shortfall) {
    if (!(s->barrier > 0.0F))
        return gap <= REFINE_MARGIN * s->tolerance;
    float worst = 0.0F;
    FF_UNROLLED (bound, BOUNDS)
        worst = most_single(worst, magnitude_single(shortfall[bound]));
    return target == s->barrier &&
           team_most_single(&s->team, worst) <= REFINE_MARGIN * s->centring * target;
}

/* Carries on from where the single-precision stage ended, in its copy of the chain. */
FF_FN void chain_refine(chain *c, single_stage *stage) {
    const single_units u = single_units_of(c);
    const chain_single *s = &stage->problem;
    const float allowed = REFINE_MARGIN * (float)CHAIN_RESIDUAL * s->tolerance;
    for (int iteration = 0; iteration < REFINE_ITERATIONS; iteration++) {
        FF_STEPS (t, c)
            round_iterate(c, &u, s->rows);
        const float gap = measure_complementarity_single(s, 0).gap,
                    target = next_target_single(s, stage->target, gap, stage->clipped);
        chain_recall(c);
        const lane fall = energy_fall(c, c->team.rank), later_nu = nu_from_later(c),
                   exact_target = target > s->barrier ? (double)target * c->gap_scale : c->barrier;
        chain_equations_single step = {{0.0F}, {0.0F}};
        chain_carry_single errors = {0.0F, 0.0F, 0.0F};
        float shortfall[BOUNDS] = {0.0F};
        FF_STEPS (t, c)
            step =
                pose_refinement(c, &u, s->rows, fall, later_nu, exact_target, shortfall, &errors);
        const float infeasibility = mean_infeasibility_single(s, &errors);
        if (!is_finite_single(gap + infeasibility) ||
            (infeasibility <= allowed * allowed && is_centred(s, gap, target, shortfall)))
            return;
        eliminate_step_single(s, &step);
        stage->clipped = take_refinement(c, &u, s, shortfall, share_to_keep_single(target, gap));
        stage->target = target;
    }
}

/* Everything that the on-chip kernel does for a solve before solve.h. As on a CPU, only a cold
 * start goes through the single-precision stage, so both take the same steps but for rounding. */
FF_FN interior_entry chain_approach(chain *c, mask cold) {
    float rows[FF_CHAIN_ROWS] = {0.0F};
    single_stage stage;
    single_stage_run(&stage, c, cold, rows);
    chain_recall(c);
    interior_entry entry = interior_afresh();
    entry.stalled = cold && single_stage_unload(&stage, 0, c, cold).stalled;
    if (!entry.stalled)
        chain_refine(c, &stage);
    return entry;
}

#endif
