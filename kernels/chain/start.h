/* Getting a chain ready to solve: safe boxes, scales, and cold and warm starting points. */
#ifndef FF_KERNELS_CHAIN_START_H
#define FF_KERNELS_CHAIN_START_H

#include "kernels/chain/newton.h"

#define CHAIN_WARM_GAP 1e-6 /* of the gap scale: how far a warm start backs off its bounds */

#define CHAIN_LOOSE 4.0  /* a power limit this far beyond any use is loose */
#define CHAIN_SPIKED 4.0 /* a mean price this far above the rest is a spike's */
enum { CHAIN_TRIMMINGS = 4 };

/* Follows the interval of reachable energies through limits that vary by step. Every member of a
 * team takes the whole walk, which a unit that can idle is spared. */
FF_FN mask reaches_every_step(const chain *c) {
    lane low = c->start, high = c->start;
    mask feasible = (c->low[CHARGE] == 0.0) & (c->low[DISCHARGE] == 0.0) & (c->low[ENERGY] <= low) &
                    (high <= c->high[ENERGY]);
    if (!any_lane(invert(feasible)))
        return feasible;
    const mask idle = feasible;
    feasible = invert(no_lanes());
    team_sync(&c->team);
    for (int t = 0; t < c->steps; t++) {
        const lane charge = most(available_share(c, t, CHARGE) * c->high[CHARGE], c->low[CHARGE]),
                   discharge = most(available_share(c, t, DISCHARGE) * c->high[DISCHARGE],
                                    c->low[DISCHARGE]);
        low = most(low + (c->alpha * c->low[CHARGE] - c->beta * discharge), c->low[ENERGY]);
        high = least(high + (c->alpha * charge - c->beta * c->low[DISCHARGE]), c->high[ENERGY]);
        feasible &= low <= high;
    }
    team_sync(&c->team);
    return feasible | idle;
}

/* Marks lanes that have no feasible schedule. The reachable energies at step t form an interval
 * whose ends move linearly, so the first and the last step decide. */
FF_FN void chain_check_feasible(chain *c) {
    lane fall = c->alpha * c->low[CHARGE] - c->beta * c->high[DISCHARGE];
    lane rise = c->alpha * c->high[CHARGE] - c->beta * c->low[DISCHARGE];
    lane low = c->low[ENERGY], high = c->high[ENERGY];
    lane first_low = most(c->start + fall, low), first_high = least(c->start + rise, high);
    double rest = c->steps - 1;
    mask feasible = (first_low <= first_high) & (first_low + rest * fall <= high) &
                    (first_high + rest * rise >= low);
    FF_UNROLLED (x, VARIABLES)
        feasible &= c->low[x] <= c->high[x];
    if (c->available)
        feasible &= reaches_every_step(c);
    put(invert(feasible) & (c->outcome == (double)FF_SOLVED), &c->outcome, splat(FF_INFEASIBLE));
}

/* Gives every box a finite, positive width. A limit beyond twice the window's reach cannot bind,
 * and is moved in to there; a box of no width is opened by far less than the tolerance. */
FF_FN void chain_regularise_boxes(chain *c) {
    lane power = most(c->high[CHARGE], c->high[DISCHARGE]);
    c->power_scale = pick(power > 0.0, power, ONE);
    const lane hours = most(c->alpha, c->beta), reach = 2.0 * c->steps * (hours * c->power_scale);
    c->low[ENERGY] = most(c->low[ENERGY], c->start - reach);
    c->high[ENERGY] = least(c->high[ENERGY], c->start + reach);
    lane narrowest =
        splat((double)INFINITY); /* of the boxes, as a power; a closed one counts as 1 */
    FF_UNROLLED (x, VARIABLES) {
        const lane width = (c->high[x] - c->low[x]) / (x == ENERGY ? hours : ONE);
        narrowest = least(narrowest, pick(width > 0.0, width, ONE));
    }
    const lane scale = least(c->power_scale, 1e3 * narrowest);
    FF_UNROLLED (x, VARIABLES) {
        lane thinnest =
            CHAIN_THINNEST_BOX * (x == ENERGY ? hours * scale + magnitude(c->start) : scale);
        mask thin = c->high[x] - c->low[x] < thinnest;
        if (x == ENERGY) {
            c->closed = thin;
            put(thin, &c->low[x], c->low[x] - thinnest);
        }
        put(thin, &c->high[x], c->high[x] + thinnest);
    }
}

/* The mean size of the prices, `mean`, unless a few of them make nearly all of it: then that of the
 * rest, whose steps must be as right as ever. */
FF_FN lane typical_price(const chain *c, lane mean, lane highest) {
    const lane whole = mean;
    mask open = highest > 1.5 * mean;
    for (int round = 0; round < CHAIN_TRIMMINGS && any_lane(open); round++) {
        lane sum = ZERO, count = ZERO;
        FF_STEPS (t, c) {
            const lane price = magnitude(AT(step_rows(c, t), LINEAR + CHARGE)) +
                               magnitude(AT(step_rows(c, t), LINEAR + DISCHARGE));
            sum += only(price < 2.0 * mean, price);
            count += only((price < 2.0 * mean) & (price > 0.0), ONE);
        }
        sum = team_sum(&c->team, sum);
        count = team_sum(&c->team, count);
        open &= (count > 0.0) & (2.0 * sum < count * mean);
        put(open, &mean, 0.5 * sum / count);
    }
    return pick(CHAIN_SPIKED * mean < whole, mean, whole);
}

/* Sets the power and the price levels that the tolerances are relative to. A power limit counts
 * only as far as the store, or the curvature of the costs, would let a step go. */
FF_FN void chain_set_scales(chain *c) {
    lane slope[VARIABLES], bend[VARIABLES], highest = ZERO;
    FF_UNROLLED (x, VARIABLES)
        slope[x] = bend[x] = ZERO;
    FF_STEPS (t, c) {
        const lane *row = step_rows(c, t);
        FF_UNROLLED (x, VARIABLES) {
            slope[x] += magnitude(AT(row, LINEAR + x));
            bend[x] += AT(row, CURVATURE + x);
        }
        highest = most(highest, magnitude(AT(row, LINEAR + CHARGE)));
    }
    team_reduce(&c->team, slope, VARIABLES, 0);
    team_reduce(&c->team, bend, VARIABLES, 0);
    highest = team_most(&c->team, highest);
    const lane steps = splat(c->steps), whole = 0.5 * (slope[CHARGE] + slope[DISCHARGE]),
               typical = typical_price(c, whole / steps, highest);
    const lane price = pick(typical < whole / steps, typical * steps, whole),
               range = c->high[ENERGY] - c->low[ENERGY];
    const lane curved = most(bend[CHARGE], bend[DISCHARGE]);
    lane reach = pick(c->closed, ONE, range / c->beta);
    put((curved > 0.0) & (price > 0.0), &reach, least(reach, price / curved));
    reach = most(reach, c->low[CHARGE]);
    put(c->power_scale > CHAIN_LOOSE * reach, &c->power_scale, 0.5 * reach);
    const lane energy = most(magnitude(c->low[ENERGY]), magnitude(c->high[ENERGY]));
    lane rest = (bend[CHARGE] + bend[DISCHARGE]) * c->power_scale +
                c->beta * mad(bend[ENERGY], energy, slope[ENERGY]);
    const lane rounding = 2e-7 * (whole + rest);
    const mask costless = whole + rest <= 0.0;
    put(price > 0.0, &rest, least(rest, 1e3 * price));
    c->dual_scale = pick(costless, ONE, most(price + rest, rounding) / steps);
    c->gap_scale = c->power_scale * pick(costless, ONE, (price + 1e-4 * rest) / steps);
    put(invert(is_finite(c->dual_scale * c->gap_scale)), &c->outcome, splat(FF_INVALID));
}

/* Whether a loop over steps must work out step t's boxes, having none or others from the last. */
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
FF_FN void chain_start_cold(const chain *c, mask cold) {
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
FF_FN void chain_leave_bounds(const chain *c, mask warm) {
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
FF_FN void chain_save(const chain *c, mask chosen, lane *saved) {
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

FF_FN void chain_restore(const chain *c, const lane *saved) {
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
