/* Choosing one direction for each step, so that no step both charges and discharges.
 *
 * Doing both loses energy on purpose. That pays only where c_p/α + c_d/β < 0, at negative prices,
 * and there a step's cost is concave in its change of energy. The choice is then a mixed-integer
 * problem, which is rounded: replace each such cost by its chord, solve, follow that solution's
 * stored energy with one direction at a time, and solve again with the other directions closed. */
#ifndef FF_KERNELS_CHAIN_EXCLUSIVE_H
#define FF_KERNELS_CHAIN_EXCLUSIVE_H

#include "kernels/chain/newton.h"

#define CHAIN_SIMULTANEOUS 1e-6 /* of the power scale: smaller flows are the solver's traces */

FF_HOT mask step_does_both(const chain *c, const lane *row) {
    return least(AT(row, SLACK + 2 * CHARGE), AT(row, SLACK + 2 * DISCHARGE)) >
           CHAIN_SIMULTANEOUS * c->power_scale;
}

FF_FN mask chain_does_both(const chain *c) {
    mask both = no_lanes();
    FF_STEPS (t, c)
        both |= step_does_both(c, step_rows(c, t));
    return team_any(&c->team, both);
}

/* The gain from passing one MWh into the store and out again within a step. */
FF_HOT lane loss_margin(const chain *c, const lane *row) {
    return -(AT(row, LINEAR + CHARGE) / c->alpha + AT(row, LINEAR + DISCHARGE) / c->beta);
}

/* Gives charge and discharge the same cost for each MWh stored, in the steps where both would pay.
 */
FF_FN void chain_take_chords(const chain *c, mask chosen) {
    FF_STEPS (t, c) {
        lane *row = step_rows(c, t);
        const mask concave = chosen & (loss_margin(c, row) > 0.0);
        const lane charge = step_high(c, t, CHARGE), discharge = step_high(c, t, DISCHARGE);
        const lane slope =
            (AT(row, LINEAR + CHARGE) * charge - AT(row, LINEAR + DISCHARGE) * discharge) /
            (c->alpha * charge + c->beta * discharge);
        put(concave, ROW(row, LINEAR + CHARGE), c->alpha * slope);
        put(concave, ROW(row, LINEAR + DISCHARGE), -(c->beta * slope));
    }
}

/* Chooses step t's direction, from the energy before it and `*rounded` after it, which becomes the
 * rounded energy before it. With nearly linear costs the best schedule alternates at full power, so
 * the choice is by sum-up rounding. Other steps keep the direction of their net flow. */
FF_HOT mask step_charges(const chain *c, int t, lane before, lane *rounded) {
    const lane *row = step_rows(c, t), after = *rounded;
    const lane charge = step_high(c, t, CHARGE), discharge = step_high(c, t, DISCHARGE);
    const lane rise = c->alpha * charge, fall = c->beta * discharge;
    const mask linear =
        loss_margin(c, row) > AT(row, CURVATURE + CHARGE) * charge / c->alpha +
                                  AT(row, CURVATURE + DISCHARGE) * discharge / c->beta;
    /* The share of a full step that each direction has room for. */
    const lane room_to_rise = (after - c->low[ENERGY]) / rise,
               room_to_fall = (c->high[ENERGY] - after) / fall;
    const mask cramped = least(room_to_rise, room_to_fall) < 0.5;
    const lane preference =
        pick(cramped, room_to_rise - room_to_fall, after - before - 0.5 * (rise - fall));
    const mask charging = pick(linear, preference, chain_value(c, row, ENERGY) - before) > 0.0;
    *rounded =
        pick(linear, clamp(after - pick(charging, rise, -fall), c->low[ENERGY], c->high[ENERGY]),
             before);
    return charging;
}

/* Closes the other direction, if the step does both or would gain by it. */
FF_HOT void step_close(const chain *c, int t, mask chosen, mask charging) {
    const lane *row = step_rows(c, t);
    const mask closing =
        chosen & ((loss_margin(c, row) > 0.0) | step_does_both(c, row)) &
        (least(available_share(c, t, CHARGE), available_share(c, t, DISCHARGE)) > 0.0);
    put(closing & charging, ROW(c->available, 2 * t + DISCHARGE), ZERO);
    put(closing & invert(charging), ROW(c->available, 2 * t + CHARGE), ZERO);
}

/* The rounding runs from the end, where the stored energy matters most. */
FF_FN void chain_close_directions(const chain *c, mask chosen) {
#if FF_ON_CHIP
    /* All steps choose at once, and again while that changes what any hands to the one before it.
     * That takes as many rounds as the longest run of linear steps. */
    const lane before = energy_before(c, c->team.rank);
    lane after = chain_value(c, c->rows, ENERGY);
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
    lane rounded = chain_value(c, step_rows(c, c->steps - 1), ENERGY);
    FF_STEPS_BACK (t, c)
        step_close(c, t, chosen, step_charges(c, t, energy_before(c, t), &rounded));
#endif
}

#endif
