/* Choosing one direction for each step, so that no step both charges and discharges.
 *
 * Doing both loses energy on purpose. That pays only where c_p/α + c_d/β < 0, at negative prices,
 * and there a step's cost is concave in its change of energy. The choice is then a mixed-integer
 * problem, which is rounded: replace each such cost by its chord, solve, follow that solution's
 * stored energy with one direction at a time, and solve again with the other directions closed. */
#ifndef FF_KERNELS_MODEL_EXCLUSIVE_H
#define FF_KERNELS_MODEL_EXCLUSIVE_H

#include "kernels/chain/chain.h"

#define SIMULTANEOUS_FLOW 1e-6 /* of the power scale: a smaller flow is solver error */

FF_HOT mask step_does_both(const chain *c, int t) {
    return least(chain_above_lower_limit(c, t, CHARGE), chain_above_lower_limit(c, t, DISCHARGE)) >
           SIMULTANEOUS_FLOW * c->power_scale;
}

FF_FN mask any_step_does_both(const chain *c) {
    mask both = no_lanes();
    FF_STEPS (t, c)
        both |= step_does_both(c, t);
    return team_any(&c->team, both);
}

/* The gain from passing one MWh into the store and out again within a step. */
FF_HOT lane loss_margin(const chain *c, int t) {
    return -(chain_linear_cost(c, t, CHARGE) / c->alpha +
             chain_linear_cost(c, t, DISCHARGE) / c->beta);
}

/* Where doing both would pay, gives charge and discharge the same cost for each MWh stored. */
FF_FN void take_chords(const chain *c, mask chosen) {
    FF_STEPS (t, c) {
        const mask concave = chosen & (loss_margin(c, t) > 0.0);
        const lane charge = chain_upper_limit(c, t, CHARGE),
                   discharge = chain_upper_limit(c, t, DISCHARGE);
        const lane slope = (chain_linear_cost(c, t, CHARGE) * charge -
                            chain_linear_cost(c, t, DISCHARGE) * discharge) /
                           (c->alpha * charge + c->beta * discharge);
        const lane chord[] = {c->alpha * slope, -(c->beta * slope)};
        FF_UNROLLED (x, ENERGY)
            chain_set_cost(c, t, x, pick(concave, chord[x], chain_linear_cost(c, t, x)),
                           chain_curvature(c, t, x));
    }
}

/* Chooses step t's direction, from the energy before it and `*rounded` after it, which becomes the
 * rounded energy before it. With nearly linear costs the best schedule alternates at full power, so
 * the choice is by sum-up rounding. Other steps keep the direction of their net flow. */
FF_HOT mask step_charges(const chain *c, int t, lane before, lane *rounded) {
    const lane after = *rounded;
    const lane charge = chain_upper_limit(c, t, CHARGE),
               discharge = chain_upper_limit(c, t, DISCHARGE);
    const lane rise = c->alpha * charge, fall = c->beta * discharge;
    const mask linear =
        loss_margin(c, t) > chain_curvature(c, t, CHARGE) * charge / c->alpha +
                                chain_curvature(c, t, DISCHARGE) * discharge / c->beta;
    /* The share of a full step that each direction has room for. */
    const lane room_to_rise = (after - c->low[ENERGY]) / rise,
               room_to_fall = (c->high[ENERGY] - after) / fall;
    const mask cramped = least(room_to_rise, room_to_fall) < 0.5;
    const lane preference =
        pick(cramped, room_to_rise - room_to_fall, after - before - 0.5 * (rise - fall));
    const mask charging = pick(linear, preference, chain_value(c, t, ENERGY) - before) > 0.0;
    *rounded =
        pick(linear, clamp(after - pick(charging, rise, -fall), c->low[ENERGY], c->high[ENERGY]),
             before);
    return charging;
}

/* Closes the other direction, if the step does both or would gain by it. */
FF_HOT void step_close(const chain *c, int t, mask chosen, mask charging) {
    const mask closing =
        chosen & ((loss_margin(c, t) > 0.0) | step_does_both(c, t)) &
        (least(available_share(c, t, CHARGE), available_share(c, t, DISCHARGE)) > 0.0);
    put(closing & charging, ROW(c->available, 2 * t + DISCHARGE), ZERO);
    put(closing & invert(charging), ROW(c->available, 2 * t + CHARGE), ZERO);
}

/* The rounding runs from the end, where the stored energy matters most. */
FF_FN void close_directions(const chain *c, mask chosen) {
#if FF_ON_CHIP
    /* All steps choose at once, and again while that changes what any hands to the one before it.
     * That takes as many rounds as the longest run of linear steps. */
    const lane before = chain_energy_before(c, c->team.rank);
    lane after = chain_value(c, c->team.rank, ENERGY);
    mask charging = no_lanes();
    for (int round = 0, changed = 1; changed && round < c->steps; round++) {
        lane rounded = after;
        FF_STEPS (t, c)
            charging = step_charges(c, t, before, &rounded);
        const lane handed = team_neighbour(&c->team, LATER, rounded, after);
        const mask differs = c->team.rank + 1 < c->steps && handed != after;
        put(differs, &after, handed);
        changed = team_any(&c->team, differs);
    }
    FF_STEPS (t, c)
        step_close(c, t, chosen, charging);
#else
    lane rounded = chain_value(c, c->steps - 1, ENERGY);
    FF_STEPS_BACK (t, c)
        step_close(c, t, chosen, step_charges(c, t, chain_energy_before(c, t), &rounded));
#endif
}

#endif
