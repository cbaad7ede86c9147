/* The iterates that a solve can start from: a cold one, or one that an earlier solve saved. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_START_H
#define FF_KERNELS_CHAIN_INTERIOR_START_H

#include "kernels/chain/interior/boxes.h"
#include "kernels/chain/interior/step.h"

#define CHAIN_WARM_GAP 1e-6 /* of the gap scale: how far a warm start backs off its bounds */

/* Whether a loop over steps must work out step t's boxes, or can reuse those of the step before. */
FF_HOT int boxes_are_new(const chain *c, int t) { return FF_ON_CHIP || t == 0 || c->available; }

/* How far above its lower limit a cold start puts a variable. */
FF_HOT lane starting_slack(const chain *c, int x, lane width) {
    if (x != ENERGY)
        return 0.3 * least(width, c->power_scale);
    const lane room = 2.0 * c->steps * most(c->alpha, c->beta) * c->power_scale;
    return pick(width > 2.0 * room * (1.0 + 1e-9),
                clamp(c->start - c->low[ENERGY], room, width - room), 0.5 * width);
}

/* Starts the lanes in `cold` inside their boxes, with energy valued at the mean price and bound
 * multipliers that cancel the dual residual. */
FF_FN void start_cold(const chain *c, mask cold) {
    const chain p = *c;
    forget_rows(&p, INVERSE);
    lane price = ZERO;
    FF_STEPS (t, &p)
        price += AT(step_rows(&p, t), LINEAR + CHARGE) - AT(step_rows(&p, t), LINEAR + DISCHARGE);
    const lane nu = -team_sum(&p.team, price) / ((double)p.steps * (p.alpha + p.beta));
    const lane gap = most(0.035 * mad(0.05 * p.dual_scale, p.power_scale, p.gap_scale), p.barrier);
    lane slack[BOUNDS] = {ZERO}, base[BOUNDS] = {ZERO};
    FF_STEPS (t, &p) {
        lane *row = step_rows(&p, t);
        if (boxes_are_new(&p, t))
            FF_UNROLLED (bound, BOUNDS) {
                const lane width = step_width(&p, t, bound / 2);
                slack[bound] = bound % 2 ? width - slack[bound - bound % 2]
                                         : starting_slack(&p, bound / 2, width);
                base[bound] = gap / slack[bound];
            }
        const lane pull[VARIABLES] = {p.alpha * nu, -(p.beta * nu), t + 1 < p.steps ? ZERO : -nu};
        put(cold, ROW(row, NU), nu);
        FF_UNROLLED (bound, BOUNDS) {
            int x = bound / 2;
            lane slope =
                mad(AT(row, CURVATURE + x), p.low[x] + slack[2 * x], AT(row, LINEAR + x)) + pull[x];
            put(cold, ROW(row, SLACK + bound), slack[bound]);
            put(cold, ROW(row, DUAL + bound), base[bound] + most(bound % 2 ? -slope : slope, ZERO));
        }
    }
}

/* Backs the exact lanes in `warm` off their bounds until every s z is near `gap` or above it. A
 * solution sits so close to its bounds that Newton steps from it could not change which are active.
 */
FF_FN void leave_bounds(const chain *c, mask warm) {
    const chain p = *c;
    const lane gap = CHAIN_WARM_GAP * p.gap_scale;
    warm &= p.barrier <= 0.0;
    if (!any_lane(warm))
        return;
    const lane balanced = root(gap * p.power_scale * p.power_scale / p.gap_scale);
    lane widths[VARIABLES] = {ZERO}, faint[VARIABLES] = {ZERO}, rooms[VARIABLES] = {ZERO};
    FF_STEPS (t, &p) {
        FF_UNROLLED (x, VARIABLES) {
            if (boxes_are_new(&p, t)) {
                widths[x] = step_width(&p, t, x);
                faint[x] = gap / widths[x];
                rooms[x] = least(x == ENERGY ? balanced * p.beta : balanced, 0.25 * widths[x]);
            }
            const lane width = widths[x], faintest = faint[x], room = rooms[x];
            lane *row = step_rows(&p, t);
            lane low = AT(row, SLACK + 2 * x), high = AT(row, SLACK + 2 * x + 1);
            mask at_low = low < high;
            lane near = least(low, high);
            lane z_near = pick(at_low, AT(row, DUAL + 2 * x), AT(row, DUAL + 2 * x + 1));
            /* A firm bound gives up some slack, and a loose one gets a larger multiplier. */
            const mask firm = z_near * room > gap;
            const lane loose = most(near, room), quotient = gap / pick(firm, z_near, loose);
            near = pick(firm, most(near, quotient), loose);
            const lane far = width - near, push = only(invert(firm), quotient);
            put(warm, ROW(row, SLACK + 2 * x), pick(at_low, near, far));
            put(warm, ROW(row, SLACK + 2 * x + 1), pick(at_low, far, near));
            put(warm, ROW(row, DUAL + 2 * x),
                most(AT(row, DUAL + 2 * x), pick(at_low, push, faintest)));
            put(warm, ROW(row, DUAL + 2 * x + 1),
                most(AT(row, DUAL + 2 * x + 1), pick(at_low, faintest, push)));
        }
    }
}

/* Row i of step t in a saved iterate. A team's members find theirs side by side. */
FF_HOT ptrdiff_t saved_row(const chain *c, int t, int i) {
    return FF_ON_CHIP ? (ptrdiff_t)i * c->steps + t : (ptrdiff_t)t * FF_ITERATE_ROWS + i;
}

/* A saved iterate holds slacks as shares of their box, so active bounds stay active when limits
 * move. */
FF_FN void save_iterate(const chain *c, mask chosen, lane *saved) {
    lane share[VARIABLES] = {ZERO, ZERO, ZERO};
    const int all = !any_lane(invert(chosen));
    FF_STEPS (t, c) {
        const lane *row = step_rows(c, t);
        if (boxes_are_new(c, t))
            FF_UNROLLED (x, VARIABLES)
                share[x] = 1.0 / step_width(c, t, x);
        FF_UNROLLED (i, FF_ITERATE_ROWS) {
            const lane value = i < DUAL ? AT(row, i) * share[i / 2 % VARIABLES] : AT(row, i);
            if (all)
                AT(saved, saved_row(c, t, i)) = value;
            else
                put(chosen, ROW(saved, saved_row(c, t, i)), value);
        }
    }
}

FF_FN void restore_iterate(const chain *c, const lane *saved) {
    lane width[VARIABLES] = {ZERO, ZERO, ZERO};
    FF_STEPS (t, c) {
        lane *row = step_rows(c, t);
        if (boxes_are_new(c, t))
            FF_UNROLLED (x, VARIABLES)
                width[x] = step_width(c, t, x);
        FF_UNROLLED (i, BOUNDS)
            AT(row, i) = AT(saved, saved_row(c, t, i)) * width[i / 2];
        FF_UNROLLED (i, BOUNDS + 1)
            AT(row, DUAL + i) = AT(saved, saved_row(c, t, DUAL + i));
    }
}

#endif
