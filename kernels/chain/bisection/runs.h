/* From trial values to the exact value of each run.
 *
 * A run is a stretch of steps with one trial value. The energy at both its ends is known, so its
 * value V solves one equation: the flows at V must add up to the difference. That is linear between
 * kinks, and so one Newton step from a close trial solves it. */
#ifndef FF_KERNELS_CHAIN_BISECTION_RUNS_H
#define FF_KERNELS_CHAIN_BISECTION_RUNS_H

#include "kernels/chain/bisection/response.h"

#define LEAST_EXCESS 0x1p-44 /* of a full step: a smaller one is only rounding */
#define BRACKET_MARGIN 1.25  /* times a bracket's reach, to leave room for rounding */

/* A run's equation, summed from its end: at the value `base`, its flows leave `surplus` more energy
 * than it must end with, and that rises at `slope`. */
typedef struct {
    lane base, surplus, slope;
} run_sums;

/* Adds a flow to the `surplus` and `slope` of `sums`. One that is `at_threshold` counts as free. */
FF_HOT void add_flow(const chain *c, run_sums *sums, const step_flow *f, lane wish,
                     mask at_threshold, int plain) {
    lane amount = pick(at_threshold, wish, clamp(wish, f->low, f->high)),
         slope = f->gain * f->gain * f->compliance;
    mask free = amount == wish;
    if (!plain)
        free &= f->high > f->low;
    if (!plain && is_smoothed(c)) {
        const smooth_terms s = smooth_terms_at(c, f, wish);
        const lane cosines = smooth_cosine(f, &s, wish, LOWER) + smooth_cosine(f, &s, wish, UPPER);
        put(c->smoothing > 0.0, &amount, smooth_response(f, &s));
        put(c->smoothing > 0.0, &slope, slope * smooth_slope(f, &s, cosines));
        free |= c->smoothing > 0.0;
    }
    sums->surplus = mad(f->gain, amount, sums->surplus);
    sums->slope += only(free, slope);
}

/* Adds step t to a run's first sums. A linear cost's response is a jump, which a Newton step would
 * not see. So where a threshold is within `near` of the trial, the sums move their base to it. */
FF_HOT void add_step(const chain *c, run_sums *run, int t, lane trial, lane near, int plain) {
    run_sums own = {run->base, ZERO, run->slope};
    mask at_threshold[FLOWS];
    FF_UNROLLED (x, FLOWS) {
        const step_flow f = flow_at(c, t, x, plain);
        at_threshold[x] = magnitude(mad(f.cost, c->per_gain[x], -trial)) <
                          (plain ? near : only(f.high > f.low, near));
        put(at_threshold[x], &own.base, f.cost * c->per_gain[x]);
    }
    own.surplus = run->slope * (own.base - run->base);
    FF_UNROLLED (x, FLOWS) {
        const step_flow f = flow_at(c, t, x, plain);
        add_flow(c, &own, &f, wish_at(&f, own.base), at_threshold[x], plain);
    }
    own.surplus += run->surplus;
    *run = own;
}

/* The final energy is sold off in one more step, at its marginal cost. If that is linear, the step
 * must be far more compliant than any other, so that ties leave the energy where it is. */
FF_HOT run_sums terminal_sums(const chain *c, lane near, int again) {
    const lane compliance = 1.0 / most(*terminal_curvature(c), 0x1p-100 * c->least_curvature),
               linear = *terminal_linear(c);
    run_sums run = {FIELD(c, again ? BASE : TRIAL, c->steps), ZERO, ZERO};
    if (!again)
        put(magnitude(run.base + linear) < near, &run.base, -linear);
    run.surplus = ((run.base + linear) + (again ? FIELD(c, OFFSET, c->steps) : ZERO)) * compliance;
    run.slope = compliance;
    return run;
}

/* How far a run's value must fall, if it starts with `start`. A smooth response has tails so flat
 * that rounding could send the value anywhere, so there the step is limited. */
FF_HOT lane newton_step(const chain *c, const run_sums *run, lane start, lane reach, int plain) {
    const lane surplus = run->surplus + start, step = only(run->slope > 0.0, surplus / run->slope);
    if (plain || !is_smoothed(c))
        return step;
    const lane longest = mad(c->smoothing, c->per_gain[CHARGE], 4.0 * reach);
    return pick(c->smoothing > 0.0,
                only(magnitude(surplus) > LEAST_EXCESS * c->beta * c->power_scale,
                     clamp(step, -longest, longest)),
                step);
}

/* Where the runs' values are, and so which lanes a check may change. */
typedef enum {
    NEW_VALUES,         /* at each run's first step in NEW_BASE and NEW_OFFSET; the chosen lanes */
    NEW_VALUES_FOR_ALL, /* the same, but in BASE and OFFSET; all lanes */
    STORED_VALUES       /* at every step there; all lanes */
} value_source;

FF_HOT int base_field(value_source source) { return source == NEW_VALUES ? NEW_BASE : BASE; }
FF_HOT int offset_field(value_source source) { return source == NEW_VALUES ? NEW_OFFSET : OFFSET; }

/* Takes a Newton step for every run, from its trial or `again` from its last value. */
FF_HOT void solve_runs(const chain *from, lane reach, value_source source, int again, int plain) {
    const chain c = *from;
    const lane near = only(c.smoothing <= 0.0, BRACKET_MARGIN * reach);
    run_sums run = terminal_sums(&c, BRACKET_MARGIN * reach, again);
    const int labels = again ? LABEL : TRIAL;
    lane trial = FIELD(&c, labels, c.steps), offset = again ? FIELD(&c, OFFSET, c.steps) : ZERO;
    for (int t = c.steps; t > 0; t--) {
        /* Closes the run in case it begins at step t, and then takes in the step before. */
        const lane earlier = FIELD(&c, labels, t - 1),
                   touched = pick(earlier < trial, c.high[ENERGY], c.low[ENERGY]);
        const mask parted = earlier != trial;
        FIELD(&c, base_field(source), t) = run.base;
        FIELD(&c, offset_field(source), t) = offset - newton_step(&c, &run, touched, reach, plain);
        put(parted, &run.base, again ? FIELD(&c, BASE, t - 1) : earlier);
        put(parted, &run.surplus, -touched);
        put(parted, &run.slope, ZERO);
        trial = earlier;
        offset = again ? FIELD(&c, OFFSET, t - 1) : ZERO;
        if (!again)
            add_step(&c, &run, t - 1, trial, near, plain);
        else
            FF_UNROLLED (x, FLOWS) {
                const step_flow f = flow_at(&c, t - 1, x, plain);
                add_flow(&c, &run, &f, wish_at_offset(&f, run.base, offset), no_lanes(), plain);
            }
    }
    FIELD(&c, base_field(source), 0) = run.base;
    FIELD(&c, offset_field(source), 0) = offset - newton_step(&c, &run, c.start, reach, plain);
}

/* A run whose schedule crossed a limit hides a run's end. That is common among tied steps, whose
 * values differ too little for bisection to see. The check was a forward pass at the values found,
 * and this is its backward pass: it parts the labels by `nudge` where the excess changes sign. */
FF_FN void split_runs(const chain *from, int labels, lane nudge) {
    const chain c = *from;
    const lane rounding = LEAST_EXCESS * c.beta * c.power_scale;
    lane side = mad(*terminal_curvature(&c), FIELD(&c, SCHEDULE + ENERGY, c.steps - 1),
                    (FIELD(&c, BASE, c.steps) + *terminal_linear(&c)) + FIELD(&c, OFFSET, c.steps));
    side = pick(*terminal_curvature(&c) > 0.0, side, ZERO);
    FIELD(&c, LABEL, c.steps) =
        FIELD(&c, labels, c.steps) - only(side != 0.0, with_sign(nudge, side));
    FF_STEPS_BACK (t, &c) {
        const lane before = t > 0 ? FIELD(&c, SCHEDULE + ENERGY, t - 1) : c.start,
                   added = energy_added(&c, FIELD(&c, SCHEDULE + CHARGE, t),
                                        FIELD(&c, SCHEDULE + DISCHARGE, t)),
                   excess = (before + added) - FIELD(&c, SCHEDULE + ENERGY, t);
        put(magnitude(excess) > rounding, &side, excess);
        FIELD(&c, LABEL, t) = FIELD(&c, labels, t) - only(side != 0.0, with_sign(nudge, side));
    }
}

#endif
