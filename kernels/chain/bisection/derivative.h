/* The derivatives of a solution, from its runs.
 *
 * A small change leaves the runs as they are, and each flow that is at a limit stays there. Within
 * a run the value of energy moves by one amount ΔV, which the balance of its energy gives:
 *
 *   ΔV = (Δ(end − start) − Σ ∂u) / Σ u′        u: the energy that a step adds
 *
 * But if a flow with a linear cost is between its limits, V is that flow's threshold and moves with
 * it, and the flow takes up the balance. Several such flows are tied. They are held to stay so, and
 * share the balance evenly. A change that would break their tie has no derivative, and gets the
 * finite part of it.
 *
 * A forward pass sums each run, and a backward pass hands the result to its steps. This file has
 * one step of each; columns.h and adjoint.h make passes of them. */
#ifndef FF_KERNELS_CHAIN_BISECTION_DERIVATIVE_H
#define FF_KERNELS_CHAIN_BISECTION_DERIVATIVE_H

#include "kernels/chain/bisection/sensitivity.h"

/* The sums over a run's flows that are the same for every seed: Σ u′, and Σ g² of the tied ones. */
typedef struct {
    lane slope, ties;
} run_weights;

/* What the forward pass needs of a step besides its seed. */
typedef struct {
    lane compliance[FLOWS], tied[FLOWS];
    mask ends;
} step_factor;

/* Adds step t to the weights. A run in which nothing can move is joined to the next. */
FF_HOT step_factor factor_step(const chain *c, int t, int stored, run_weights *run) {
    step_factor f;
    FF_UNROLLED (x, FLOWS) {
        const sensitivity s = sensitivity_at(c, t, x, stored);
        f.compliance[x] = s.compliance;
        f.tied[x] = s.tied;
    }
    const lane slope = FIELD(c, RUN_SLOPE, t) =
                   run->slope + mad(c->alpha * c->alpha, f.compliance[CHARGE],
                                    c->beta * c->beta * f.compliance[DISCHARGE]),
               ties = run->ties + energy_added(c, f.tied[CHARGE], f.tied[DISCHARGE]),
               touch = FIELD(c, TOUCH, t);
    FIELD(c, RUN_WEIGHT, t) = pick(ties > 0.0, -ties, slope);
    FIELD(c, TOUCH, t) = pick(FIELD(c, RUN_WEIGHT, t) == 0.0, ZERO, touch);
    f.ends = FIELD(c, TOUCH, t) != 0.0;
    run->slope = only(touch == 0.0, slope);
    run->ties = only(touch == 0.0, ties);
    return f;
}

/* The sums of a run so far that depend on the seed. */
typedef struct {
    lane inflow; /* the change in its energy, if ΔV were 0 */
    lane pull;   /* Σ g r over its tied flows, whose marginal costs rise at r */
    lane drift; /* the costs on energy since the first step; a step's value moves by ΔV plus this */
} run_change;

/* ΔV, and the ties' share: a tied flow moves by its gain times `tie`. */
typedef struct {
    lane value, tie;
} run_direction;

/* Takes in step t: how fast each variable's marginal `cost` rises, how fast its limit `shift`s it,
 * and any other `inflow`. Gives each flow's `own` move, and leaves the run's pull and surplus at
 * that step, in case it ends there. */
FF_HOT void sum_run_step(const chain *c, int t, const step_factor *f, const lane *cost,
                         const lane *shift, lane inflow, run_change *run, lane *own) {
    lane rise[FLOWS];
    FF_UNROLLED (x, FLOWS) {
        rise[x] = mad(-flow_gain(c, x), run->drift, cost[x]);
        own[x] = mad(-f->compliance[x], rise[x], shift[x]);
        inflow = mad(flow_gain(c, x), own[x], inflow);
    }
    run->inflow += inflow;
    run->pull += mad(f->tied[CHARGE], rise[CHARGE], f->tied[DISCHARGE] * rise[DISCHARGE]);
    run->drift += cost[ENERGY];
    FIELD(c, RUN_VALUE, t) = run->pull;
    FIELD(c, RUN_TIE, t) = run->inflow - shift[ENERGY];
    put(f->ends, &run->inflow, shift[ENERGY]);
    put(f->ends, &run->pull, ZERO);
}

/* The direction of a run that ends at step t, from what sum_run_step left there. */
FF_HOT run_direction solve_run(const chain *c, int t, lane per_weight) {
    const mask tied = per_weight < 0.0;
    const lane surplus = FIELD(c, RUN_TIE, t);
    run_direction found;
    found.value = -pick(tied, FIELD(c, RUN_VALUE, t), surplus) * per_weight;
    found.tie = only(tied, mad(FIELD(c, RUN_SLOPE, t), found.value, surplus) * per_weight);
    return found;
}

/* After the forward pass, closes the run that is still open by the terminal cost. Returns its
 * direction, and gives that of the final energy. */
FF_HOT run_direction close_last_run(const chain *c, const run_weights *weights,
                                    const run_change *run, lane *energy) {
    const lane bend = *terminal_curvature(c);
    const mask tied = (weights->ties > 0.0) & (bend > 0.0);
    run_direction found;
    found.value = pick(tied, run->pull / weights->ties,
                       -mad(bend, run->inflow, run->drift) / mad(bend, weights->slope, ONE));
    const lane untied = mad(weights->slope, found.value, run->inflow);
    *energy = pick(tied, -(found.value + run->drift) / bend, untied);
    found.tie = only(tied, (*energy - untied) / weights->ties);
    return found;
}

/* Brings `run` from step t + 1 to step t, where a run that ends has the direction `ending`. */
FF_HOT void enter_step(const chain *c, int t, run_direction ending, run_direction *run) {
    const mask ends = FIELD(c, TOUCH, t) != 0.0;
    put(ends, &run->value, ending.value);
    put(ends, &run->tie, ending.tie);
}

#endif
