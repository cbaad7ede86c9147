/* The passes that give a column of the Jacobian. There are many, so their factors are stored. */
#ifndef FF_KERNELS_CHAIN_BISECTION_COLUMNS_H
#define FF_KERNELS_CHAIN_BISECTION_COLUMNS_H

#include "kernels/chain/bisection/derivative.h"

/* Here RUN_WEIGHT is left inverted. The entries after the last step have the last run's weights. */
FF_HOT void store_factors(const chain *from, int has_sensitivities) {
    const chain c = *from;
    run_weights weights = {ZERO, ZERO};
    FF_STEPS (t, &c) {
        const step_factor f = factor_step(&c, t, has_sensitivities, &weights);
        FF_UNROLLED (x, FLOWS) {
            FIELD(&c, FREE_COMPLIANCE + x, t) = f.compliance[x];
            FIELD(&c, TIED_GAIN + x, t) = f.tied[x];
        }
    }
    FF_STEPS (t, &c)
        FIELD(&c, RUN_WEIGHT, t) = 1.0 / FIELD(&c, RUN_WEIGHT, t);
    FIELD(&c, RUN_SLOPE, c.steps) = weights.slope;
    FIELD(&c, RUN_WEIGHT, c.steps) = weights.ties;
}

FF_HOT void column_forward(const chain *c, int t, const lane *cost, const lane *shift, lane inflow,
                           run_change *run) {
    const step_factor f = {
        {FIELD(c, FREE_COMPLIANCE + CHARGE, t), FIELD(c, FREE_COMPLIANCE + DISCHARGE, t)},
        {FIELD(c, TIED_GAIN + CHARGE, t), FIELD(c, TIED_GAIN + DISCHARGE, t)},
        FIELD(c, TOUCH, t) != 0.0};
    lane own[FLOWS];
    sum_run_step(c, t, &f, cost, shift, inflow, run, own);
    FF_UNROLLED (x, FLOWS)
        FIELD(c, DIRECTION + x, t) = own[x];
}

FF_HOT run_direction column_turn(const chain *c, const run_change *run) {
    const run_weights weights = {FIELD(c, RUN_SLOPE, c->steps), FIELD(c, RUN_WEIGHT, c->steps)};
    lane energy;
    return close_last_run(c, &weights, run, &energy);
}

FF_HOT void column_backward(const chain *c, int t, run_direction *run, lane *flows) {
    enter_step(c, t, solve_run(c, t, FIELD(c, RUN_WEIGHT, t)), run);
    FF_UNROLLED (x, FLOWS)
        flows[x] = mad(FIELD(c, FREE_COMPLIANCE + x, t), flow_gain(c, x) * run->value,
                       mad(FIELD(c, TIED_GAIN + x, t), run->tie, FIELD(c, DIRECTION + x, t)));
}

#endif
