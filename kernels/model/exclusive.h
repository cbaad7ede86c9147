/* Choosing one direction for each step, so that no step both charges and discharges.
 *
 * Doing both loses energy on purpose. That pays only where c_p/α + c_d/β < 0, at negative prices,
 * and there a step's cost is concave in its change of energy. The choice is then a mixed-integer
 * problem. direction_search.h makes it for those steps, and the chain is solved again with their
 * other directions closed, which finds the exact amounts. Any other step does both only at a tie,
 * and loses nothing by keeping the direction of its net flow. */
#ifndef FF_KERNELS_MODEL_EXCLUSIVE_H
#define FF_KERNELS_MODEL_EXCLUSIVE_H

#include "kernels/chain/chain.h"
#include "kernels/model/direction_search.h"

#define SIMULTANEOUS_FLOW 1e-6 /* of the power scale: a smaller flow is solver error */
#define CELLS_IN_A_STEP 8.0    /* at full power; more of them gain next to nothing */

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

FF_HOT lane marginal_cost(const chain *c, int t, int x, lane value) {
    return mad(chain_curvature(c, t, x), value, chain_linear_cost(c, t, x));
}

FF_HOT mask both_are_open(const chain *c, int t) {
    return least(available_share(c, t, CHARGE), available_share(c, t, DISCHARGE)) > 0.0;
}

/* Whether step t would gain by passing energy into the store and out again. */
FF_HOT mask waste_pays(const chain *c, int t) {
    const lane cost = marginal_cost(c, t, CHARGE, c->low[CHARGE]) * c->beta +
                      marginal_cost(c, t, DISCHARGE, c->low[DISCHARGE]) * c->alpha;
    return (cost < 0.0) & both_are_open(c, t);
}

FF_FN mask any_step_gains_by_both(const chain *c) {
    mask gains = no_lanes();
    FF_STEPS (t, c)
        gains |= step_does_both(c, t) & waste_pays(c, t);
    return team_any(&c->team, gains);
}

/* Closes the direction of each step that does both against its net flow. */
FF_FN void close_against_net_flows(const chain *c, mask chosen) {
    FF_STEPS (t, c) {
        const mask closing = chosen & step_does_both(c, t) & both_are_open(c, t),
                   charging = c->alpha * chain_above_lower_limit(c, t, CHARGE) >
                              c->beta * chain_above_lower_limit(c, t, DISCHARGE);
        put(closing & charging, ROW(c->available, 2 * t + DISCHARGE), ZERO);
        put(closing & invert(charging), ROW(c->available, 2 * t + CHARGE), ZERO);
    }
}

/* States lane i's problem in cells, which span the energies that the window can reach. */
FF_HOT direction_search pose_search(const chain *c, int i, double *memory) {
    (void)i;
    const lane full_step = c->alpha * c->power_scale, steps = splat(c->steps);
    const lane low = most(c->low[ENERGY], c->start - steps * (c->beta * c->high[DISCHARGE])),
               high = least(c->high[ENERGY], c->start + steps * (c->alpha * c->high[CHARGE])),
               range = most(high - low, SIMULTANEOUS_FLOW * full_step);
    const int cells =
        (int)smaller(larger(CELLS_IN_A_STEP * LANE(range / full_step, i), FF_SEARCH_FEWEST_CELLS),
                     ff_search_cells(c->steps));
    const lane cell = range / (double)cells;
    const lane drift = c->alpha * c->low[CHARGE] - c->beta * c->low[DISCHARGE];
    const direction_search s = {memory,
                                c->steps,
                                cells,
                                ff_search_block(c->steps),
                                LANE((c->start - low) / cell, i),
                                LANE(drift / cell, i)};
    const lane per_cell[VARIABLES] = {cell / c->alpha, cell / c->beta, cell};
    FF_STEPS (t, c) {
        double *record = search_record(&s, t);
        FF_UNROLLED (x, VARIABLES) {
            const lane unit = per_cell[x], from = x == ENERGY ? low : c->low[x];
            AT(record, RISE_COST + 2 * x) = LANE(marginal_cost(c, t, x, from) * unit, i);
            AT(record, RISE_BEND + 2 * x) = LANE(0.5 * chain_curvature(c, t, x) * unit * unit, i);
            if (x != ENERGY)
                AT(record, RISE_ROOM + x) = LANE((chain_upper_limit(c, t, x) - from) / unit, i);
        }
    }
    return s;
}

/* Closes one direction of every step where waste pays. The lanes take turns in `memory`. */
FF_FN void close_by_search(const chain *c, mask chosen, double *memory) {
    lane count = ZERO; /* of steps, up to the last that has a choice */
    FF_STEPS (t, c)
        put(waste_pays(c, t), &count, splat(t + 1));
    count = team_most(&c->team, count);
    for (int i = 0; i < FF_LANES; i++) {
        if (!LANE(chosen, i))
            continue;
        const direction_search s = pose_search(c, i, memory);
        search_directions(&s, &c->team, (int)LANE(count, i));
        FF_STEPS (t, c) {
            if (!LANE(waste_pays(c, t), i))
                continue;
            const int closed = AT(search_record(&s, t), CHARGES) > 0.0 ? DISCHARGE : CHARGE;
            LANE(AT(c->available, 2 * t + closed), i) = 0.0;
        }
    }
}

#endif
