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
    for (int t = 0; t < c->steps; t++)
        both |= step_does_both(c, step_rows(c, t));
    return both;
}

/* The gain from passing one MWh into the store and out again within a step. */
FF_HOT lane loss_margin(const chain *c, const lane *row) {
    return -(AT(row, LINEAR + CHARGE) / c->alpha + AT(row, LINEAR + DISCHARGE) / c->beta);
}

/* Gives charge and discharge the same cost for each MWh stored, in the steps where both would pay.
 */
FF_FN void chain_take_chords(const chain *c, mask chosen) {
    for (int t = 0; t < c->steps; t++) {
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

/* Closes one direction of each step that does both, or would gain by it. With nearly linear costs
 * the best schedule alternates at full power, so the choice is by sum-up rounding; it runs from the
 * end, where the stored energy matters most. Other steps keep the direction of their net flow. */
FF_FN void chain_close_directions(const chain *c, mask chosen) {
    lane rounded = chain_value(c, step_rows(c, c->steps - 1), ENERGY);
    for (int t = c->steps; t-- > 0;) {
        const lane *row = step_rows(c, t), margin = loss_margin(c, row);
        const lane before = t > 0 ? chain_value(c, step_rows(c, t - 1), ENERGY) : c->start;
        const lane charge = step_high(c, t, CHARGE), discharge = step_high(c, t, DISCHARGE);
        const lane rise = c->alpha * charge, fall = c->beta * discharge;
        const mask linear = margin > AT(row, CURVATURE + CHARGE) * charge / c->alpha +
                                         AT(row, CURVATURE + DISCHARGE) * discharge / c->beta;
        /* The share of a full step that each direction has room for. */
        const lane room_to_rise = (rounded - c->low[ENERGY]) / rise,
                   room_to_fall = (c->high[ENERGY] - rounded) / fall;
        const mask cramped = least(room_to_rise, room_to_fall) < 0.5;
        const lane preference =
            pick(cramped, room_to_rise - room_to_fall, rounded - before - 0.5 * (rise - fall));
        const mask charging = pick(linear, preference, chain_value(c, row, ENERGY) - before) > 0.0;
        const mask closing =
            chosen & ((margin > 0.0) | step_does_both(c, row)) &
            (least(available_share(c, t, CHARGE), available_share(c, t, DISCHARGE)) > 0.0);
        put(closing & charging, ROW(c->available, 2 * t + DISCHARGE), ZERO);
        put(closing & invert(charging), ROW(c->available, 2 * t + CHARGE), ZERO);
        rounded = pick(
            linear, clamp(rounded - pick(charging, rise, -fall), c->low[ENERGY], c->high[ENERGY]),
            before);
    }
}

#endif
