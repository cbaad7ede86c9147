/* The interface between the model and the solvers of chains: pose, solve, read and differentiate.
 *
 * kernels/model uses this file, problem.h, seed.h and rows.h, and no other name from this
 * directory; only dense_copy.h, which hands iterates to the dense solver, looks further. So the
 * model speaks only of the problem. It is compiled once for each method: the interior-point method
 * of interior.h takes any chain, and with FF_BISECTION it is the faster one of bisection/. That
 * takes a chain with no barrier, and no cost on stored energy before the last step. Everything here
 * is inlined.
 *
 * A function with a step t acts on that step alone, and belongs in a loop of FF_STEPS. The others
 * that take a chain act on all of it, and every member of its team must call them together. */
#ifndef FF_KERNELS_CHAIN_CHAIN_H
#define FF_KERNELS_CHAIN_CHAIN_H

#include "kernels/chain/seed.h"

#if FF_BISECTION
#include "kernels/chain/bisection/interface.h"
#else
#include "kernels/chain/interior/interface.h"
#endif

/* NOLINTBEGIN(readability-redundant-declaration): these are what both methods must define. */

/* ---- Pose ----
 *
 * Open the chain. Set its limits, dynamics, tolerances and outcome, and accept the limits. Then
 * write every cost, and accept the costs. */

/* `memory` has the rows that rows.h asks for. */
FF_HOT void chain_open(chain *c, int steps, lane *memory);

/* Marks the lanes that have no feasible schedule. It may then move limits, by too little to matter
 * or from too far away to bind, so that every range is finite. */
FF_HOT void chain_accept_limits(chain *c);

/* The upper limit that is in force at step t. */
FF_HOT lane chain_upper_limit(const chain *c, int t, int x);

/* Says, before any cost is set, that the curvature of a flow may differ from step to step. */
FF_HOT void chain_vary_curvature(chain *c);

/* Variable x costs `linear` x + ½ `curvature` x² at step t. */
FF_HOT void chain_set_cost(const chain *c, int t, int x, lane linear, lane curvature);
FF_HOT lane chain_linear_cost(const chain *c, int t, int x);
FF_HOT lane chain_curvature(const chain *c, int t, int x);

FF_HOT void chain_add_cost(const chain *c, int t, int x, lane linear, lane curvature) {
    chain_set_cost(c, t, x, chain_linear_cost(c, t, x) + linear,
                   chain_curvature(c, t, x) + curvature);
}

/* Sets the scales that the tolerances are relative to, and marks the lanes whose costs are not
 * finite. Costs that change later by little, or only in part, need not be accepted again. */
FF_HOT void chain_accept_costs(chain *c);

/* A typical price, to go with `power_scale`. */
FF_HOT lane chain_price_scale(const chain *c);

/* ---- Solve ----
 *
 * Give every lane one of the three starts, and then solve. Bisection makes no use of them. */

FF_HOT void chain_start_cold(const chain *c, mask chosen);

/* Starts from what chain_save kept of a similar problem, and returns the lanes of `chosen` that had
 * been saved; rows of zeros mean none. Every other lane needs a cold start after this. */
FF_HOT mask chain_start_saved(const chain *c, mask chosen, const lane *saved);

/* Starts from the present solution, after its costs have changed a little. */
FF_HOT void chain_start_nearby(const chain *c, mask chosen);

/* A head start is what a launcher has already done towards a solve. The model only passes it on. */
FF_HOT chain_head_start chain_no_head_start(void);

/* Solves the lanes in `wanted` and sets their outcomes; the others do not change. With
 * `differentiable`, which a team must ask for, it leaves every lane ready for back-solves. */
FF_HOT void chain_solve(chain *c, mask wanted, const chain_head_start *head_start,
                        int differentiable);

/* Keeps the solutions of the `chosen` lanes, in the rows that rows.h asks for. */
FF_HOT void chain_save(const chain *c, mask chosen, lane *saved);

/* Takes back a saved solution of this same problem, in place of solving it. */
FF_HOT void chain_load(chain *c, const lane *saved);

/* ---- Read the solution ---- */

/* The solution's charge, discharge or energy. */
FF_HOT lane chain_value(const chain *c, int t, int x);

/* The same less its lower limit, as accurately as the method has it. */
FF_HOT lane chain_above_lower_limit(const chain *c, int t, int x);

/* The value to report, in which a step with nothing available is exactly at its lower limit. */
FF_HOT lane chain_scheduled(const chain *c, int t, int x);

/* The energy that step t begins with. On the chip it comes from a neighbour, so there the whole
 * team must ask together, each member for its own step. */
FF_HOT lane chain_energy_before(const chain *c, int t);

/* The energy that the last step ends with. */
FF_HOT lane chain_final_energy(const chain *c);

/* How much the objective would fall if one more unit of energy were stored at step t. */
FF_HOT lane chain_energy_value(const chain *c, int t);

/* ---- Differentiate ----
 *
 * A *seed* says how fast each step's problem changes with some parameter. A back-solve turns it
 * into a *direction*: how fast the solution changes, which is one column of the Jacobian.
 *
 * The optimality conditions are symmetric, so one back-solve also gives a whole gradient. Seed the
 * costs with a loss's slope in each variable. The direction is then the *adjoint*, and the
 * functions named `_gradient` read from it the slope of the loss in any parameter. */

/* Makes a solution ready for back-solves, if its solve did not, or if its costs have changed. */
FF_HOT void chain_prepare_derivatives(chain *c);

/* Says that no back-solve comes before the next solve. On the chip this frees registers. */
FF_HOT void chain_drop_derivatives(const chain *c);

/* Starts one step's part of a seed. The model may then set `cost`, and it describes every other
 * change through the functions below. A variable takes only one change: a later one replaces it. */
FF_HOT chain_seed chain_cost_seed(lane charge, lane discharge, lane energy) {
    const chain_seed seed = {{charge, discharge, energy}, ZERO, {ZERO, ZERO, ZERO}};
    return seed;
}

/* How fast flow x's marginal cost rises with its curvature. That is x itself, unless it is
 * smoothed. */
FF_HOT lane chain_curvature_arm(const chain *c, int t, int x);

/* The limit on one side of variable x, as it was posed, rises at `rate`. */
FF_HOT void chain_seed_limit(const chain *c, int t, int x, int side, lane rate, chain_seed *seed);

/* α rises at `alpha_rate`, and β falls at `beta_rate`: both are gains in efficiency. */
FF_HOT void chain_seed_efficiency(const chain *c, int t, lane alpha_rate, lane beta_rate,
                                  chain_seed *seed) {
    seed->cost[CHARGE] = alpha_rate * -chain_energy_value(c, t);
    seed->cost[DISCHARGE] = beta_rate * -chain_energy_value(c, t);
    seed->inflow =
        mad(alpha_rate, chain_value(c, t, CHARGE), beta_rate * chain_value(c, t, DISCHARGE));
}

/* The starting energy rises at `rate`. */
FF_HOT void chain_seed_start(int t, lane rate, chain_seed *seed) {
    seed->inflow = t == 0 ? rate : ZERO;
}

/* The level of the `barrier` rises at `rate`. */
FF_HOT void chain_seed_barrier(const chain *c, int t, lane rate, chain_seed *seed);

/* Every step must get its seed before a back-solve. This overwrites the last direction. Bisection
 * takes only a seed's costs this way, and any other seed in the passes below. */
FF_HOT void chain_set_seed(const chain *c, int t, chain_seed seed);
FF_HOT void chain_back_solve(const chain *c);

/* A back-solve for an adjoint, which also gives the gradients in the terms that all steps share. */
FF_HOT void chain_solve_gradients(const chain *c, chain_gradients *found);

FF_HOT lane chain_direction(const chain *c, int t, int x);

/* The direction of the energy that the last step ends with. */
FF_HOT lane chain_final_direction(const chain *c);

/* Adds to `sum` step t's part of the gradient in the parameter that has this seed. */
FF_HOT lane chain_add_gradient(const chain *c, int t, chain_seed seed, lane sum);

FF_HOT lane chain_start_gradient(const chain *c);

#if !FF_ON_CHIP
/* A back-solve in two passes that the caller drives, so that neither the seed nor the direction
 * goes through memory. Prepare once for any number of them. Begin, and give each step's seed in a
 * loop of FF_SEED_PASS. Turn, and take each step's direction in a loop of FF_DIRECTION_PASS. */
FF_HOT void chain_prepare_passes(const chain *c);
FF_HOT chain_pass chain_begin_pass(void);
FF_HOT void chain_turn_pass(const chain *c, chain_pass *pass);
FF_HOT void chain_pass_seed(const chain *c, int t, chain_seed seed, chain_pass *pass);

/* The directions of step t's charge and discharge, which last until the next call. */
FF_HOT const lane *chain_pass_direction(const chain *c, int t, chain_pass *pass);
#endif

/* NOLINTEND(readability-redundant-declaration) */

#endif
