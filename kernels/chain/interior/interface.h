/* The functions of chain.h, by the interior-point method of newton.h. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_INTERFACE_H
#define FF_KERNELS_CHAIN_INTERIOR_INTERFACE_H

#include "kernels/chain/interior/scales.h"
#include "kernels/chain/interior/sensitivity.h"
#include "kernels/chain/interior/solve.h"
#include "kernels/chain/seed.h"

typedef interior_entry chain_head_start;

typedef struct {
    lane carried[BALANCE + 1];
} chain_pass;

#define FF_SEED_PASS FF_STEPS_BACK
#define FF_DIRECTION_PASS FF_STEPS

FF_HOT void chain_open(chain *c, int steps, lane *memory) {
    c->steps = steps;
    c->rows = memory;
    c->available = NULL;
}

FF_HOT void chain_accept_limits(chain *c) {
    check_feasible(c);
    regularise_boxes(c);
}

FF_HOT lane chain_upper_limit(const chain *c, int t, int x) { return step_high(c, t, x); }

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

FF_HOT void chain_vary_curvature(chain *c) { (void)c; }

FF_HOT void chain_accept_costs(chain *c) { set_scales(c); }

FF_HOT lane chain_price_scale(const chain *c) { return c->gap_scale / c->power_scale; }

FF_HOT void chain_start_cold(const chain *c, mask chosen) { start_cold(c, chosen); }

FF_HOT mask chain_start_saved(const chain *c, mask chosen, const lane *saved) {
    restore_iterate(c, saved);
    chosen &= row_at(c, 0, DUAL) > 0.0;
    leave_bounds(c, chosen);
    return chosen;
}

FF_HOT void chain_start_nearby(const chain *c, mask chosen) { leave_bounds(c, chosen); }

FF_HOT chain_head_start chain_no_head_start(void) { return interior_afresh(); }

FF_HOT void chain_solve(chain *c, mask wanted, const chain_head_start *head_start,
                        int differentiable) {
    interior_solve(c, wanted, head_start, differentiable);
}

FF_HOT void chain_save(const chain *c, mask chosen, lane *saved) { save_iterate(c, chosen, saved); }

FF_HOT void chain_load(chain *c, const lane *saved) { restore_iterate(c, saved); }

FF_HOT lane chain_value(const chain *c, int t, int x) { return step_value(c, step_rows(c, t), x); }

FF_HOT lane chain_above_lower_limit(const chain *c, int t, int x) {
    return AT(step_rows(c, t), SLACK + 2 * x);
}

/* A step with nothing available was solved with a very small range. */
FF_HOT lane chain_scheduled(const chain *c, int t, int x) {
    lane value = chain_value(c, t, x);
    if (c->available && x < ENERGY)
        put(available_share(c, t, x) <= 0.0, &value, c->low[x]);
    return value;
}

FF_HOT lane chain_energy_before(const chain *c, int t) { return energy_before(c, t); }

FF_HOT lane chain_final_energy(const chain *c) {
    return c->low[ENERGY] + row_at(c, c->steps - 1, SLACK + 2 * ENERGY);
}

FF_HOT lane chain_energy_value(const chain *c, int t) { return -AT(step_rows(c, t), NU); }

FF_HOT void chain_prepare_derivatives(chain *c) { interior_factor(c); }

FF_HOT void chain_drop_derivatives(const chain *c) { forget_rows(c, INVERSE); }

FF_HOT lane chain_curvature_arm(const chain *c, int t, int x) { return chain_value(c, t, x); }

FF_HOT void chain_seed_limit(const chain *c, int t, int x, int side, lane rate, chain_seed *seed) {
    seed->cost[x] = -rate * limit_stiffness(c, t, 2 * x + side);
}

FF_HOT void chain_seed_barrier(const chain *c, int t, lane rate, chain_seed *seed) {
    const lane *row = step_rows(c, t);
    FF_UNROLLED (x, VARIABLES)
        seed->cost[x] = rate * (per_slack(row, 2 * x + 1) - per_slack(row, 2 * x));
}

FF_HOT void chain_set_seed(const chain *c, int t, chain_seed seed) {
    lane *row = step_rows(c, t);
    FF_UNROLLED (x, VARIABLES)
        AT(row, DELTA + x) = seed.cost[x];
    AT(row, DELTA + BALANCE) = seed.inflow;
}

FF_HOT void chain_back_solve(const chain *c) { interior_back_solve(c); }

FF_HOT lane chain_direction(const chain *c, int t, int x) { return AT(step_rows(c, t), DELTA + x); }

FF_HOT lane chain_final_direction(const chain *c) {
    return row_at(c, c->steps - 1, DELTA + ENERGY);
}

FF_HOT lane chain_add_gradient(const chain *c, int t, chain_seed seed, lane sum) {
    FF_UNROLLED (x, VARIABLES)
        sum = mad(seed.cost[x], chain_direction(c, t, x), sum);
    return mad(seed.inflow, chain_direction(c, t, BALANCE), sum);
}

FF_HOT void chain_solve_gradients(const chain *c, chain_gradients *found) {
    interior_back_solve(c);
    interior_sum_gradients(c, found);
}

FF_HOT lane chain_start_gradient(const chain *c) { return row_at(c, 0, DELTA + BALANCE); }

#if !FF_ON_CHIP

FF_HOT chain_pass chain_begin_pass(void) {
    const chain_pass pass = {{ZERO, ZERO, ZERO, ZERO}};
    return pass;
}

FF_HOT void chain_prepare_passes(const chain *c) { (void)c; }

FF_HOT void chain_turn_pass(const chain *c, chain_pass *pass) {
    (void)c;
    *pass = chain_begin_pass();
}

FF_HOT void chain_pass_seed(const chain *c, int t, chain_seed seed, chain_pass *pass) {
    const lane right_side[] = {seed.cost[CHARGE], seed.cost[DISCHARGE], seed.cost[ENERGY],
                               seed.inflow};
    pass->carried[0] = sweep_back(step_rows(c, t), c->alpha, c->beta, right_side, pass->carried[0]);
}

FF_HOT const lane *chain_pass_direction(const chain *c, int t, chain_pass *pass) {
    sweep_forward(step_rows(c, t), c->alpha, c->beta, pass->carried);
    return pass->carried;
}
#endif

#endif
