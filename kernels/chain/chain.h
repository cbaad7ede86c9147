/* The interface between the model and the solver of chains: pose, solve, read and differentiate.
 *
 * kernels/model uses this file, problem.h and rows.h, and no other name from this directory; only
 * dense_copy.h, which hands iterates to the dense solver, looks further. So the model
 * speaks only of the problem, and the method behind these functions can change without it. Today
 * that is the interior-point method of newton.h. Everything here is inlined, and costs nothing.
 *
 * A function with a step t acts on that step alone, and belongs in a loop of FF_STEPS. The others
 * that take a chain act on all of it, and every member of its team must call them together. */
#ifndef FF_KERNELS_CHAIN_CHAIN_H
#define FF_KERNELS_CHAIN_CHAIN_H

#include "kernels/chain/problem.h"
#include "kernels/chain/scales.h"
#include "kernels/chain/sensitivity.h"
#include "kernels/chain/solve.h"

/* ---- Pose ----
 *
 * Open the chain. Set its limits, dynamics, tolerances and outcome, and accept the limits. Then
 * write every cost, and accept the costs. */

/* `memory` has FF_CHAIN_ROWS rows for each step. */
FF_HOT void chain_open(chain *c, int steps, lane *memory) {
    c->steps = steps;
    c->rows = memory;
    c->available = NULL;
}

/* Marks the lanes that have no feasible schedule. It may then move limits, by too little to matter
 * or from too far away to bind, so that every range is finite and has some width. */
FF_HOT void chain_accept_limits(chain *c) {
    check_feasible(c);
    regularise_boxes(c);
}

/* The upper limit that is in force at step t. */
FF_HOT lane chain_upper_limit(const chain *c, int t, int x) { return step_high(c, t, x); }

/* Variable x costs `linear` x + ½ `curvature` x² at step t. */
FF_HOT void chain_set_cost(const chain *c, int t, int x, lane linear, lane curvature) {
    lane *row = step_rows(c, t);
    AT(row, LINEAR + x) = linear;
    AT(row, CURVATURE + x) = curvature;
}

FF_HOT lane chain_linear_cost(const chain *c, int t, int x) {
    return AT(step_rows(c, t), LINEAR + x);
}

FF_HOT lane chain_curvature(const chain *c, int t, int x) {
    return AT(step_rows(c, t), CURVATURE + x);
}

FF_HOT void chain_add_cost(const chain *c, int t, int x, lane linear, lane curvature) {
    chain_set_cost(c, t, x, chain_linear_cost(c, t, x) + linear,
                   chain_curvature(c, t, x) + curvature);
}

/* Sets the scales that the tolerances are relative to, and marks the lanes whose costs are not
 * finite. Costs that change later by little, or only in part, need not be accepted again. */
FF_HOT void chain_accept_costs(chain *c) { set_scales(c); }

/* A typical price, to go with `power_scale`. */
FF_HOT lane chain_price_scale(const chain *c) { return c->gap_scale / c->power_scale; }

/* ---- Solve ----
 *
 * Give every lane one of the three starts, and then solve. */

FF_HOT void chain_start_cold(const chain *c, mask chosen) { start_cold(c, chosen); }

/* Starts from what chain_save kept of a similar problem, and returns the lanes of `chosen` that had
 * been saved; rows of zeros mean none. Every other lane needs a cold start after this. */
FF_HOT mask chain_start_saved(const chain *c, mask chosen, const lane *saved) {
    restore_iterate(c, saved);
    chosen &= row_at(c, 0, DUAL) > 0.0;
    leave_bounds(c, chosen);
    return chosen;
}

/* Starts from the present solution, after its costs have changed a little. */
FF_HOT void chain_start_nearby(const chain *c, mask chosen) { leave_bounds(c, chosen); }

/* What a launcher has already done towards a solve. The model only passes it on. */
typedef interior_entry chain_head_start;

FF_HOT chain_head_start chain_no_head_start(void) { return interior_afresh(); }

/* Solves the lanes in `wanted` and sets their outcomes; the others do not change. With
 * `differentiable`, which a team must ask for, it leaves every lane ready for back-solves. */
FF_HOT void chain_solve(chain *c, mask wanted, const chain_head_start *head_start,
                        int differentiable) {
    interior_solve(c, wanted, head_start, differentiable);
}

/* Keeps the solutions of the `chosen` lanes, in FF_ITERATE_ROWS rows for each step. */
FF_HOT void chain_save(const chain *c, mask chosen, lane *saved) { save_iterate(c, chosen, saved); }

/* Takes back a saved solution of this same problem, in place of solving it. */
FF_HOT void chain_load(const chain *c, const lane *saved) { restore_iterate(c, saved); }

/* ---- Read the solution ---- */

/* The solution's charge, discharge or energy. Between a start and its solve, it is a first guess.
 */
FF_HOT lane chain_value(const chain *c, int t, int x) { return step_value(c, step_rows(c, t), x); }

/* The same less its lower limit, without the rounding of a subtraction. */
FF_HOT lane chain_above_lower_limit(const chain *c, int t, int x) {
    return AT(step_rows(c, t), SLACK + 2 * x);
}

/* The value to report. A step with nothing available is exactly at its lower limit, although it
 * was solved with a very small range. */
FF_HOT lane chain_scheduled(const chain *c, int t, int x) {
    lane value = chain_value(c, t, x);
    if (c->available && x < ENERGY)
        put(available_share(c, t, x) <= 0.0, &value, c->low[x]);
    return value;
}

/* The energy that step t begins with. On the chip it comes from a neighbour, so there the whole
 * team must ask together, each member for its own step. */
FF_HOT lane chain_energy_before(const chain *c, int t) { return energy_before(c, t); }

/* The energy that the last step ends with. */
FF_HOT lane chain_final_energy(const chain *c) {
    return c->low[ENERGY] + row_at(c, c->steps - 1, SLACK + 2 * ENERGY);
}

/* How much the objective would fall if one more unit of energy were stored at step t. */
FF_HOT lane chain_energy_value(const chain *c, int t) { return -AT(step_rows(c, t), NU); }

/* ---- Differentiate ----
 *
 * A *seed* says how fast each step's problem changes with some parameter. A back-solve turns it
 * into a *direction*: how fast the solution changes, which is one column of the Jacobian.
 *
 * The optimality conditions are symmetric, so one back-solve also gives a whole gradient. Seed the
 * costs with a loss's slope in each variable. The direction is then the *adjoint*, and the
 * functions named `_gradient` read from it the slope of the loss in any parameter. */

/* Makes a solution ready for back-solves, if its solve did not, or if its costs have changed. */
FF_HOT void chain_prepare_derivatives(const chain *c) { interior_factor(c); }

/* Says that no back-solve comes before the next solve. On the chip this frees registers. */
FF_HOT void chain_drop_derivatives(const chain *c) { forget_rows(c, INVERSE); }

/* One step's part of a seed. Start it with chain_cost_seed. The model may then set `cost`, and it
 * describes every other change through the functions below. A variable takes only one change: a
 * later one replaces it. */
typedef struct {
    lane cost[VARIABLES]; /* how fast the marginal cost of each variable rises */
    lane inflow;          /* private: how fast the energy that enters the store rises */
} chain_seed;

FF_HOT chain_seed chain_cost_seed(lane charge, lane discharge, lane energy) {
    const chain_seed seed = {{charge, discharge, energy}, ZERO};
    return seed;
}

/* The limit on one side of variable x, as it was posed, rises at `rate`. */
FF_HOT void chain_seed_limit(const chain *c, int t, int x, int side, lane rate, chain_seed *seed) {
    seed->cost[x] = -rate * limit_stiffness(c, t, 2 * x + side);
}

/* α rises at `alpha_rate`, and β falls at `beta_rate`: both are gains in efficiency. */
FF_HOT void chain_seed_efficiency(const chain *c, int t, lane alpha_rate, lane beta_rate,
                                  chain_seed *seed) {
    seed->cost[CHARGE] = alpha_rate * AT(step_rows(c, t), NU);
    seed->cost[DISCHARGE] = beta_rate * AT(step_rows(c, t), NU);
    seed->inflow =
        mad(alpha_rate, chain_value(c, t, CHARGE), beta_rate * chain_value(c, t, DISCHARGE));
}

/* The starting energy rises at `rate`. */
FF_HOT void chain_seed_start(int t, lane rate, chain_seed *seed) {
    seed->inflow = t == 0 ? rate : ZERO;
}

/* The level of smoothing, `barrier`, rises at `rate`. */
FF_HOT void chain_seed_smoothing(const chain *c, int t, lane rate, chain_seed *seed) {
    const lane *row = step_rows(c, t);
    FF_UNROLLED (x, VARIABLES)
        seed->cost[x] = rate * (per_slack(row, 2 * x + 1) - per_slack(row, 2 * x));
}

/* Every step must get its seed before a back-solve. This overwrites the last direction. */
FF_HOT void chain_set_seed(const chain *c, int t, chain_seed seed) {
    lane *row = step_rows(c, t);
    FF_UNROLLED (x, VARIABLES)
        AT(row, DELTA + x) = seed.cost[x];
    AT(row, DELTA + BALANCE) = seed.inflow;
}

FF_HOT void chain_back_solve(const chain *c) { interior_back_solve(c); }

FF_HOT lane chain_direction(const chain *c, int t, int x) { return AT(step_rows(c, t), DELTA + x); }

/* The direction of the energy that the last step ends with. */
FF_HOT lane chain_final_direction(const chain *c) {
    return row_at(c, c->steps - 1, DELTA + ENERGY);
}

/* Adds to `sum` step t's part of the gradient in the parameter that has this seed. */
FF_HOT lane chain_add_gradient(const chain *c, int t, chain_seed seed, lane sum) {
    FF_UNROLLED (x, VARIABLES)
        sum = mad(seed.cost[x], chain_direction(c, t, x), sum);
    return mad(seed.inflow, chain_direction(c, t, BALANCE), sum);
}

/* Step t's part of the gradient in one limit. */
FF_HOT lane chain_limit_gradient(const chain *c, int t, int x, int side) {
    return -(chain_direction(c, t, x) * limit_stiffness(c, t, 2 * x + side));
}

/* Step t's part of the gradient in α, if x is CHARGE, or in −β, if x is DISCHARGE. */
FF_HOT lane chain_efficiency_gradient(const chain *c, int t, int x) {
    return mad(chain_direction(c, t, x), AT(step_rows(c, t), NU),
               chain_value(c, t, x) * chain_direction(c, t, BALANCE));
}

FF_HOT lane chain_start_gradient(const chain *c) { return row_at(c, 0, DELTA + BALANCE); }

#if !FF_ON_CHIP
/* A back-solve in two passes that the caller drives, so that neither the seed nor the direction
 * goes through memory. The first takes each step's seed, from the last step to the first. The
 * second gives each step's direction, from the first step to the last. */
typedef struct {
    lane carried[BALANCE + 1]; /* private: what one step hands to the next */
} chain_pass;

/* Each of the two passes begins with this. */
FF_HOT chain_pass chain_begin_pass(void) {
    const chain_pass pass = {{ZERO, ZERO, ZERO, ZERO}};
    return pass;
}

FF_HOT void chain_pass_seed(const chain *c, int t, chain_seed seed, chain_pass *pass) {
    const lane right_side[] = {seed.cost[CHARGE], seed.cost[DISCHARGE], seed.cost[ENERGY],
                               seed.inflow};
    pass->carried[0] = sweep_back(step_rows(c, t), c->alpha, c->beta, right_side, pass->carried[0]);
}

/* The directions of step t's variables, which last until the next call. */
FF_HOT const lane *chain_pass_direction(const chain *c, int t, chain_pass *pass) {
    sweep_forward(step_rows(c, t), c->alpha, c->beta, pass->carried);
    return pass->carried;
}
#endif

#endif
