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
#include "kernels/chain/seed.h"

/* The sums over a run's flows that are the same for every seed: Σ u′, and Σ g² of the tied ones. */
typedef struct {
    lane slope, ties;
} run_weights;

/* What the forward pass needs of a step besides its seed. */
typedef struct {
    lane compliance[FLOWS], tied[FLOWS];
    lane slope;  /* of the run so far */
    lane weight; /* that, or minus its ties if it has any */
    mask ends;
} step_factor;

/* Adds step t to the weights. A run in which nothing at all can move is joined to the next. */
FF_HOT step_factor factor_step(const chain *c, int t, int stored, run_weights *run) {
    step_factor f;
    FF_UNROLLED (x, FLOWS) {
        const sensitivity s = sensitivity_at(c, t, x, stored);
        f.compliance[x] = stored ? s.compliance : s.compliance + verge_compliance(c, t, x, 1);
        f.tied[x] = s.tied;
    }
    f.slope = run->slope + mad(c->alpha * c->alpha, f.compliance[CHARGE],
                               c->beta * c->beta * f.compliance[DISCHARGE]);
    const lane ties = run->ties + energy_added(c, f.tied[CHARGE], f.tied[DISCHARGE]),
               touch = FIELD(c, TOUCH, t);
    f.weight = pick(ties > 0.0, -ties, f.slope);
    FIELD(c, TOUCH, t) = pick(f.weight == 0.0, ZERO, touch);
    f.ends = FIELD(c, TOUCH, t) != 0.0;
    run->slope = only(touch == 0.0, f.slope);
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

/* What a run would have to make up, if it ended at some step. */
typedef struct {
    lane surplus, pull;
} run_totals;

/* Takes in a step's seed, and gives each flow's `own` move. */
FF_HOT run_totals sum_run_step(const chain *c, const step_factor *f, const chain_seed *seed,
                               run_change *run, lane *own) {
    lane rise[FLOWS], inflow = seed->inflow;
    FF_UNROLLED (x, FLOWS) {
        rise[x] = mad(-flow_gain(c, x), run->drift, seed->cost[x]);
        own[x] = mad(-f->compliance[x], rise[x], seed->shift[x]);
        inflow = mad(flow_gain(c, x), own[x], inflow);
    }
    run->inflow += inflow;
    run->pull += mad(f->tied[CHARGE], rise[CHARGE], f->tied[DISCHARGE] * rise[DISCHARGE]);
    run->drift += seed->cost[ENERGY];
    const run_totals totals = {run->inflow - seed->shift[ENERGY], run->pull};
    put(f->ends, &run->inflow, seed->shift[ENERGY]);
    put(f->ends, &run->pull, ZERO);
    return totals;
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

/* Brings `run` one step back, to where a run that `ends` has the direction `ending`. */
FF_HOT void enter_step(mask ends, run_direction ending, run_direction *run) {
    put(ends, &run->value, ending.value);
    put(ends, &run->tie, ending.tie);
}

#endif
