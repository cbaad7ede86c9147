/* The passes that give a column of the Jacobian. There are many columns, so all that they have in
 * common is worked out first. A flow then moves by its own part, plus a weight times each of the
 * two sums that the forward pass leaves at the end of its run. */
#ifndef FF_KERNELS_CHAIN_BISECTION_COLUMNS_H
#define FF_KERNELS_CHAIN_BISECTION_COLUMNS_H

#include "kernels/chain/bisection/derivative.h"

/* A step's rows. These passes use nearly all of them, so they lie together. */
enum {
    COLUMN_COMPLIANCE,
    COLUMN_TIED = COLUMN_COMPLIANCE + FLOWS,
    COLUMN_TOUCH = COLUMN_TIED + FLOWS,
    COLUMN_BY_SURPLUS,
    COLUMN_BY_PULL = COLUMN_BY_SURPLUS + FLOWS,
    COLUMN_OWN = COLUMN_BY_PULL + FLOWS,
    COLUMN_SURPLUS = COLUMN_OWN + FLOWS,
    COLUMN_PULL,
    COLUMN_ROWS,
    COLUMN_SLOPE = COLUMN_OWN, /* while the weights are being worked out */
    COLUMN_WEIGHT
};

typedef char columns_fit_the_room[(int)COLUMN_ROWS <= (int)WORKING_FIELDS ? 1 : -1];

FF_HOT lane *column_rows(const chain *c, int t) {
    return ROW(field_at(c, WORKING, 0), (ptrdiff_t)t * COLUMN_ROWS);
}

/* A run that ends at a limit has a ΔV and a tie that are linear in its surplus and its pull. The
 * last run may be closed by the terminal cost instead. For that one, column_turn passes the tie
 * itself as the `surplus`, and ΔV as the `pull`. */
FF_HOT void prepare_columns(const chain *from, int has_sensitivities) {
    const chain c = *from;
    run_weights weights = {ZERO, ZERO};
    FF_STEPS (t, &c) {
        const step_factor f = factor_step(&c, t, has_sensitivities, &weights);
        lane *row = column_rows(&c, t);
        FF_UNROLLED (x, FLOWS) {
            AT(row, COLUMN_COMPLIANCE + x) = f.compliance[x];
            AT(row, COLUMN_TIED + x) = f.tied[x];
        }
        AT(row, COLUMN_TOUCH) = FIELD(&c, TOUCH, t);
        AT(row, COLUMN_SLOPE) = f.slope;
        AT(row, COLUMN_WEIGHT) = f.weight;
    }
    AT(column_rows(&c, c.steps), 0) = weights.slope;
    AT(column_rows(&c, c.steps), 1) = weights.ties;
    run_direction by_surplus = {ZERO, ONE}, by_pull = {ONE, ZERO};
    FF_STEPS_BACK (t, &c) {
        lane *row = column_rows(&c, t);
        const mask ends = AT(row, COLUMN_TOUCH) != 0.0;
        const lane slope = AT(row, COLUMN_SLOPE), per_weight = 1.0 / AT(row, COLUMN_WEIGHT);
        const mask tied = per_weight < 0.0;
        const run_direction surplus = {pick(tied, ZERO, -per_weight), only(tied, per_weight)},
                            pull = {-surplus.tie, -slope * surplus.tie * surplus.tie};
        enter_step(ends, surplus, &by_surplus);
        enter_step(ends, pull, &by_pull);
        FF_UNROLLED (x, FLOWS) {
            const lane curved = flow_gain(&c, x) * AT(row, COLUMN_COMPLIANCE + x),
                       gain = AT(row, COLUMN_TIED + x);
            AT(row, COLUMN_BY_SURPLUS + x) = mad(curved, by_surplus.value, gain * by_surplus.tie);
            AT(row, COLUMN_BY_PULL + x) = mad(curved, by_pull.value, gain * by_pull.tie);
        }
    }
}

FF_HOT void column_forward(const chain *c, int t, const chain_seed *seed, run_change *run) {
    lane *row = column_rows(c, t);
    const step_factor f = {{AT(row, COLUMN_COMPLIANCE), AT(row, COLUMN_COMPLIANCE + 1)},
                           {AT(row, COLUMN_TIED), AT(row, COLUMN_TIED + 1)},
                           ZERO,
                           ZERO,
                           AT(row, COLUMN_TOUCH) != 0.0};
    lane own[FLOWS];
    const run_totals totals = sum_run_step(c, &f, seed, run, own);
    FF_UNROLLED (x, FLOWS)
        AT(row, COLUMN_OWN + x) = own[x];
    AT(row, COLUMN_SURPLUS) = totals.surplus;
    AT(row, COLUMN_PULL) = totals.pull;
}

FF_HOT run_totals column_turn(const chain *c, const run_change *run) {
    const run_weights weights = {AT(column_rows(c, c->steps), 0), AT(column_rows(c, c->steps), 1)};
    lane energy;
    const run_direction last = close_last_run(c, &weights, run, &energy);
    const run_totals totals = {last.tie, last.value};
    return totals;
}

FF_HOT void column_backward(const chain *c, int t, run_totals *run, lane *flows) {
    const lane *row = column_rows(c, t);
    const mask ends = AT(row, COLUMN_TOUCH) != 0.0;
    put(ends, &run->surplus, AT(row, COLUMN_SURPLUS));
    put(ends, &run->pull, AT(row, COLUMN_PULL));
    FF_UNROLLED (x, FLOWS)
        flows[x] = mad(AT(row, COLUMN_BY_SURPLUS + x), run->surplus,
                       mad(AT(row, COLUMN_BY_PULL + x), run->pull, AT(row, COLUMN_OWN + x)));
}

#endif
