/* The functions of chain.h, by bisection.
 *
 * With no cost on stored energy, its value is constant along a *run* of steps. It rises only after
 * a step that ends full, and falls only after one that ends empty. A step's flows follow from that
 * value alone (response.h), so the values of all steps can be bisected at once (coarse.h). A Newton
 * step then makes each run exact (runs.h), and the result is checked (certificate.h). */
#ifndef FF_KERNELS_CHAIN_BISECTION_INTERFACE_H
#define FF_KERNELS_CHAIN_BISECTION_INTERFACE_H

#include "kernels/chain/bisection/adjoint.h"
#include "kernels/chain/bisection/columns.h"
#include "kernels/chain/bisection/solve.h"
#include "kernels/chain/feasible.h"

typedef int chain_head_start; /* whether the coarse stage is done */

typedef struct {
    run_change sums;
    run_totals run;
    lane flows[FLOWS];
} chain_pass;

#define FF_SEED_PASS FF_STEPS
#define FF_DIRECTION_PASS FF_STEPS_BACK

FF_HOT void chain_open(chain *c, int steps, lane *memory) {
    c->steps = steps;
    c->rows = c->room = memory;
    c->available = NULL;
    c->curvature_varies = c->has_sensitivities = 0;
}

FF_HOT void chain_accept_limits(chain *c) {
    check_feasible(c);
    bring_limits_within_reach(c);
}

FF_HOT lane chain_upper_limit(const chain *c, int t, int x) {
    return x == ENERGY ? c->high[x] : flow_limit(c, t, x);
}

FF_HOT void chain_vary_curvature(chain *c) { c->curvature_varies = 1; }

FF_HOT void chain_set_cost(const chain *c, int t, int x, lane linear, lane curvature) {
    if (x != ENERGY) {
        FIELD(c, LINEAR + x, t) = linear;
        FIELD(c, CURVATURE + x, curvature_step(c, t)) = curvature;
    } else if (t + 1 == c->steps) {
        *terminal_linear(c) = linear;
        *terminal_curvature(c) = curvature;
    }
}

FF_HOT lane chain_linear_cost(const chain *c, int t, int x) {
    return x != ENERGY ? FIELD(c, LINEAR + x, t) : t + 1 == c->steps ? *terminal_linear(c) : ZERO;
}

FF_HOT lane chain_curvature(const chain *c, int t, int x) {
    return x != ENERGY         ? FIELD(c, CURVATURE + x, curvature_step(c, t))
           : t + 1 == c->steps ? *terminal_curvature(c)
                               : ZERO;
}

FF_HOT void chain_accept_costs(chain *c) { survey_costs(c); }
FF_HOT lane chain_price_scale(const chain *c) { return c->price_scale; }

FF_HOT void chain_start_cold(const chain *c, mask chosen) { (void)c, (void)chosen; }
FF_HOT void chain_start_nearby(const chain *c, mask chosen) { (void)c, (void)chosen; }

FF_HOT mask chain_start_saved(const chain *c, mask chosen, const lane *saved) {
    (void)c, (void)chosen, (void)saved;
    return no_lanes();
}

FF_HOT chain_head_start chain_no_head_start(void) { return 0; }

/* Gives chains that have just been posed their head start: FF_BISECTED_GROUPS at most, or one
 * on a GPU. */
FF_HOT chain_head_start chain_approach_together(chain *const *chains, int count) {
    bisect_coarsely(chains, count);
    return 1;
}

FF_HOT void chain_prepare_derivatives(chain *c) { store_sensitivities(c); }
FF_HOT void chain_drop_derivatives(const chain *c) { (void)c; }

FF_HOT void chain_solve(chain *c, mask wanted, const chain_head_start *head_start,
                        int differentiable) {
    if (!*head_start) {
        survey_costs(c);
        bisect_coarsely(&c, 1);
    }
    bisection_finish(c, wanted, *head_start);
    if (differentiable)
        chain_prepare_derivatives(c);
}

/* The values of energy are the whole solution. Nothing starts from them, so all lanes are kept. */
FF_HOT void chain_save(const chain *c, mask chosen, lane *saved) {
    (void)chosen;
    for (int i = 0; i < FF_BISECTION_SAVED_ROWS * (c->steps + 1); i++)
        AT(saved, i) = FIELD(c, BASE, i);
}

FF_HOT void chain_load(chain *c, const lane *saved) {
    for (int i = 0; i < FF_BISECTION_SAVED_ROWS * (c->steps + 1); i++)
        FIELD(c, BASE, i) = AT(saved, i);
    if (is_plain(c))
        (void)check_schedule(c, no_lanes(), STORED_VALUES, 0, 1);
    else
        (void)check_schedule(c, no_lanes(), STORED_VALUES, 0, 0);
}

FF_HOT lane chain_value(const chain *c, int t, int x) { return FIELD(c, SCHEDULE + x, t); }
FF_HOT lane chain_scheduled(const chain *c, int t, int x) { return chain_value(c, t, x); }

FF_HOT lane chain_above_lower_limit(const chain *c, int t, int x) {
    return chain_value(c, t, x) - c->low[x];
}

FF_HOT lane chain_energy_before(const chain *c, int t) {
    return t > 0 ? chain_value(c, t - 1, ENERGY) : c->start;
}

FF_HOT lane chain_final_energy(const chain *c) { return chain_value(c, c->steps - 1, ENERGY); }

/* A value of zero has a trace of the terminal step's compliance in it. */
FF_HOT lane chain_energy_value(const chain *c, int t) {
    const lane value = FIELD(c, BASE, t) + FIELD(c, OFFSET, t);
    return pick(magnitude(value) < 0x1p-90 * c->price_scale, ZERO, value);
}

FF_HOT lane chain_curvature_arm(const chain *c, int t, int x) {
    return FIELD(c, (c->has_sensitivities ? ARM : SCHEDULE) + x, t);
}

FF_HOT void chain_seed_limit(const chain *c, int t, int x, int side, lane rate, chain_seed *seed) {
    seed->shift[x] =
        rate * (x == ENERGY ? energy_limit_share(c, t, side)
                            : sensitivity_at(c, t, x, c->has_sensitivities).limit[side]);
}

FF_HOT void chain_seed_barrier(const chain *c, int t, lane rate, chain_seed *seed) {
    (void)c, (void)t, (void)rate, (void)seed;
}

FF_HOT void chain_set_seed(const chain *c, int t, chain_seed seed) {
    FF_UNROLLED (x, VARIABLES)
        FIELD(c, SEED + x, t) = seed.cost[x];
}

FF_HOT void chain_back_solve(const chain *c) { solve_adjoint(c, NULL); }

FF_HOT void chain_solve_gradients(const chain *c, chain_gradients *found) {
    solve_adjoint(c, found);
}

FF_HOT lane chain_direction(const chain *c, int t, int x) { return FIELD(c, DIRECTION + x, t); }

FF_HOT lane chain_final_direction(const chain *c) {
    return chain_direction(c, c->steps - 1, ENERGY);
}

FF_HOT lane chain_add_gradient(const chain *c, int t, chain_seed seed, lane sum) {
    const lane value = FIELD(c, VALUE_DIRECTION, t), later = FIELD(c, VALUE_DIRECTION, t + 1);
    FF_UNROLLED (x, VARIABLES)
        sum = mad(seed.cost[x], chain_direction(c, t, x),
                  mad(seed.shift[x], shift_gradient(c, t, x, value, later), sum));
    return mad(-seed.inflow, value, sum);
}

FF_HOT lane chain_start_gradient(const chain *c) { return -FIELD(c, VALUE_DIRECTION, 0); }

FF_HOT void chain_prepare_passes(const chain *c) {
    if (c->has_sensitivities)
        prepare_columns(c, 1);
    else
        prepare_columns(c, 0);
}

FF_HOT chain_pass chain_begin_pass(void) {
    const chain_pass pass = {{ZERO, ZERO, ZERO}, {ZERO, ZERO}, {ZERO, ZERO}};
    return pass;
}

FF_HOT void chain_turn_pass(const chain *c, chain_pass *pass) {
    pass->run = column_turn(c, &pass->sums);
}

FF_HOT void chain_pass_seed(const chain *c, int t, chain_seed seed, chain_pass *pass) {
    column_forward(c, t, &seed, &pass->sums);
}

FF_HOT const lane *chain_pass_direction(const chain *c, int t, chain_pass *pass) {
    column_backward(c, t, &pass->run, pass->flows);
    return pass->flows;
}

#endif
