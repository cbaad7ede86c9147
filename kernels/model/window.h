/* A group of windows under evaluation: from parameter vectors and prices to a posed chain.
 * The chain's objective is the model's divided by the step length. */
#ifndef FF_KERNELS_MODEL_WINDOW_H
#define FF_KERNELS_MODEL_WINDOW_H

#include "kernels/chain/chain.h"
#include "kernels/model/window_set.h"
#include "kernels/transpose.h"

typedef struct {
    chain chain;
    lane want; /* an ff_want */
    lane mean_price, median_price;
    lane rounds;
    mask wanted;    /* lanes that someone asked for */
    mask live;      /* lanes that need another solve */
    mask warm;      /* lanes that began from a saved solution, and may be tried again cold */
    mask rounded;   /* lanes with closed directions */
    mask moved[2];  /* the start was moved up to energy_min, or down to energy_max */
    mask limits[2]; /* the energy box still ends at energy_min, at energy_max */
    lane *scratch, *saved;
    double *search; /* memory for the search in exclusive.h */
    const double *surcharge;
    int slot[FF_LANES], job[FF_LANES], source[FF_LANES];
} window;

/* The first row of a group in an array with `rows` rows for each slot. */
FF_HOT lane *group_rows(double *array, int group, size_t rows) {
    return (lane *)array + (size_t)(group / FF_STRIDE) * rows * FF_STRIDE + group % FF_STRIDE;
}

#if FF_ON_CHIP || FF_BISECTION
#define KERNEL_TAKES_NETWORKS 0
#else
#define KERNEL_TAKES_NETWORKS 1
#endif

FF_HOT int has_network(const ff_shape *shape) {
    return KERNEL_TAKES_NETWORKS && shape->cost != FF_COST_QUADRATIC;
}

/* Whether an index of a launch lies beyond the slots that are still active. */
FF_HOT int is_spare(const ff_window_set *work, int index) {
    return work->active_count && (work->first_group + index) * FF_LANES >= *work->active_count;
}

FF_HOT lane parameter(const ff_shape *shape, const window *w, int index) {
    return AT(w->scratch, shape->map.theta + index);
}

/* The layer's rows end before the parameters of an expected dispatch, which are then zero. */
FF_HOT lane optional_parameter(const ff_shape *shape, const window *w, int index) {
    return index < shape->width ? parameter(shape, w, index) : ZERO;
}

FF_HOT mask is_set(const ff_shape *shape, const window *w, int index) {
    return is_number(parameter(shape, w, index));
}

/* A parameter that overrides `shared` where it is set. */
FF_HOT lane either(const ff_shape *shape, const window *w, int own, int shared) {
    return pick(is_set(shape, w, own), parameter(shape, w, own), parameter(shape, w, shared));
}

FF_HOT int in_batch(const ff_request *request, int slot) {
    int place = slot - request->first_slot - request->batch_first;
    return (place < 0 ? place + request->slots : place) < request->batch_count;
}

/* Takes lanes out of the work: nothing more is solved or reported for them. */
FF_HOT void window_drop(window *w, mask chosen) {
    w->want = only(invert(chosen), w->want);
    w->wanted = w->want > 0.0;
    w->live &= w->wanted;
}

/* Drops the lanes that the other method has solved. */
FF_HOT void window_keep_own(const ff_window_set *work, window *w) {
    lane route = ZERO;
    FF_EACH_LANE (i)
        LANE(route, i) = work->route[w->slot[i]];
    window_drop(w, FF_BISECTION ? route != (double)FF_BISECTED : route == (double)FF_BISECTED);
}

/* A CPU thread has a set of scratch rows for each group that it holds. This moves a located window.
 */
FF_HOT void window_use_rows(const ff_shape *shape, window *w, int set) {
    w->scratch = ROW(w->scratch, (ptrdiff_t)set * shape->map.total);
    chain_open(&w->chain, shape->steps, w->scratch);
}

/* Whether a launch goes by the list of active slots. The interior-point method keeps its iterates
 * in groups, so it can only do that with one lane. */
FF_HOT int follows_list(const ff_window_set *work) {
    return work->active_slots && (FF_LANES == 1 || FF_BISECTION);
}

/* Finds the slots of a group and what is asked of them. Spare lanes repeat the last slot. */
FF_FN void window_locate(const ff_window_set *work, int index, window *w) {
    const int first = (work->first_group + index) * FF_LANES,
              count = follows_list(work) && FF_LANES > 1 ? *work->active_count : work->slots;
    lane warm = ZERO;
    w->want = w->chain.barrier = ZERO;
    w->chain.tolerance = splat(work->shape.tolerance);
    FF_EACH_LANE (i) {
        const int real = first + i < count, place = real ? first + i : count - 1;
        const int slot = w->slot[i] = follows_list(work) ? work->active_slots[place] : place;
        w->job[i] = work->slot_job ? work->slot_job[slot] : slot;
        w->source[i] = work->slot_window ? work->slot_window[slot] : slot;
        const ff_request *request = work->request ? &work->request[w->job[i]] : NULL;
        if (!request) {
            LANE(w->want, i) = real ? FF_WANT_LOSS : FF_WANT_NOTHING;
            LANE(warm, i) = work->warm;
        } else if (real && request->want && in_batch(request, slot)) {
            LANE(w->want, i) = request->want;
            LANE(w->chain.barrier, i) = request->barrier;
            LANE(w->chain.tolerance, i) = larger(request->tolerance, work->shape.tolerance);
            LANE(warm, i) = request->warm;
        }
    }
    w->live = w->wanted = w->want > 0.0;
    if (work->route && !FF_BISECTION)
        window_keep_own(work, w);
    w->warm = warm > 0.0;
    w->rounds = ZERO;
    w->rounded = no_lanes();
    w->scratch = FF_ON_CHIP ? NULL
                            : group_rows(work->scratch, work->scratch_shared ? 0 : index,
                                         (size_t)work->shape.map.total);
    w->search = FF_ON_CHIP ? work->scratch + (size_t)index * (size_t)work->shape.search_rows
                           : (double *)ROW(w->scratch, work->shape.map.search);
    w->saved = work->iterates
                   ? group_rows(work->iterates, w->slot[0] / FF_LANES, ff_iterate_rows(work))
                   : NULL;
    chain_open(&w->chain, work->shape.steps, w->scratch);
    w->surcharge = work->data.surcharge;
}

FF_HOT void rotate(lane *point, lane cosine, lane sine) {
    const lane first = point[0] * cosine - point[1] * sine;
    point[1] = point[1] * cosine + point[0] * sine;
    point[0] = first;
}

/* Copies each lane's row of a table into `width` scratch rows, which the team shares out. */
FF_HOT void window_gather(const window *w, const double *table, const int *row, int width,
                          lane *to) {
    if (fills_a_square(width)) {
        FF_EACH_SQUARE (first, width) {
            lane square[FF_LANES];
            gather_square(table, row, width, first, square);
            FF_EACH_LANE (i)
                AT(to, first + i) = square[i];
        }
        return;
    }
    (void)w;
    FF_EACH_SHARE (k, w->chain.team, width)
        AT(to, k) = gather(table, row, (size_t)width, (size_t)k);
}

/* Brings parameters and prices into the scratch rows, with each step's time of day. */
FF_FN void window_load(const ff_window_set *work, window *w) {
    const ff_shape *shape = &work->shape;
    const int steps = shape->steps;
    lane *theta = ROW(w->scratch, shape->map.theta), *price = ROW(w->scratch, shape->map.price),
         sum = ZERO;
    window_gather(w, work->theta, w->job, shape->width, theta);
    team_sync(&w->chain.team);
    window_gather(w, work->data.series[FF_SERIES_PRICE], w->source, steps, price);
    FF_STEPS (t, &w->chain)
        sum += AT(price, t);
    sum = team_sum(&w->chain.team, sum);
    w->mean_price = sum / (double)steps;
    w->chain.outcome = only(invert(is_finite(sum)), splat(FF_INVALID));
    if (!shape->timed)
        return;
    lane hand[2] = {gather(work->data.clock, w->source, 2, 0),
                    gather(work->data.clock, w->source, 2, 1)},
         turn[2] = {splat(shape->turn[0]), splat(shape->turn[1])};
    FF_STEPS (t, &w->chain) {
        /* A member of a team reaches its own step by repeated squaring. */
        for (int turns = FF_ON_CHIP ? t : t > 0; turns > 0; turns /= 2) {
            if (turns % 2)
                rotate(hand, turn[0], turn[1]);
            if (FF_ON_CHIP)
                rotate(turn, turn[0], turn[1]);
        }
        FF_UNROLLED (i, 2)
            AT(w->scratch, shape->map.clock + 2 * t + i) = hand[i];
    }
}

/* A price's distance x from the window's median counts as x / (1 + spike_damping |x|). */
FF_FN void window_damp_spikes(const ff_window_set *work, window *w) {
    const ff_shape *shape = &work->shape;
    const lane damping = optional_parameter(shape, w, FF_SPIKE_DAMPING);
    w->median_price =
        work->data.median_price ? gather(work->data.median_price, w->source, 1, 0) : ZERO;
    if (!any_lane(damping > 0.0))
        return;
    lane *price = ROW(w->scratch, shape->map.price), sum = ZERO;
    FF_STEPS (t, &w->chain) {
        const lane x = AT(price, t) - w->median_price;
        put(damping > 0.0, ROW(price, t), w->median_price + x / mad(damping, magnitude(x), ONE));
        sum += AT(price, t);
    }
    w->mean_price = team_sum(&w->chain.team, sum) / (double)shape->steps;
}

/* Makes the limits vary by step, as `available` says; NULL gives every step the whole of them. */
FF_FN void window_limit_by_step(const ff_shape *shape, window *w, const double *available) {
    lane *rows = w->chain.available = ROW(w->scratch, shape->map.available);
    mask invalid = no_lanes();
    FF_STEPS (t, &w->chain) {
        const lane share =
            available ? gather(available, w->source, (size_t)shape->steps, (size_t)t) : ONE;
        invalid |= (share < 0.0) | (share > 1.0);
        AT(rows, 2 * t + CHARGE) = AT(rows, 2 * t + DISCHARGE) = pick(is_number(share), share, ONE);
    }
    put(team_any(&w->chain.team, invalid), &w->chain.outcome, splat(FF_INVALID));
}

/* cos and sin of each harmonic of the day at step t, in the order of the offset parameters. */
FF_HOT void harmonics(const ff_shape *shape, const window *w, int t, lane *wave) {
    wave[0] = AT(w->scratch, shape->map.clock + 2 * t);
    wave[1] = AT(w->scratch, shape->map.clock + 2 * t + 1);
    FF_UNROLLED (n, FF_HARMONICS - 1) {
        wave[2 * n + 2] = wave[2 * n] * wave[0] - wave[2 * n + 1] * wave[1];
        wave[2 * n + 3] = wave[2 * n + 1] * wave[0] + wave[2 * n] * wave[1];
    }
}

FF_FN void window_add_surcharges(const window *w) {
    const chain *c = &w->chain;
    const size_t steps = (size_t)c->steps, width = FF_SURCHARGES * steps;
    FF_STEPS (t, c)
        FF_UNROLLED (x, ENERGY)
            chain_add_cost(
                c, t, x, gather(w->surcharge, w->source, width, x * steps + t),
                gather(w->surcharge, w->source, width, FF_SURCHARGE_CURVATURE * steps + t));
}

/* Writes the named parameters' linear and quadratic costs into the chain. A parameter that is used
 * here needs its derivative in seed.h. */
FF_FN void window_costs(const ff_shape *shape, const window *w) {
    const chain local = w->chain, *c = &local;
    const lane charge = parameter(shape, w, FF_CHARGE_COST),
               discharge = parameter(shape, w, FF_DISCHARGE_COST);
    const lane target = parameter(shape, w, FF_SOC_TARGET);
    const lane bend[VARIABLES] = {2.0 * parameter(shape, w, FF_CHARGE_CURVATURE),
                                  2.0 * parameter(shape, w, FF_DISCHARGE_CURVATURE),
                                  2.0 * parameter(shape, w, FF_SOC_CURVATURE)};
    const lane *prices = ROW(w->scratch, shape->map.price);
    const int steps = shape->steps, timed = shape->timed;
    FF_STEPS (t, c) {
        lane price = AT(prices, t);
        if (timed) {
            lane wave[2 * FF_HARMONICS];
            harmonics(shape, w, t, wave);
            FF_UNROLLED (n, 2 * FF_HARMONICS)
                price = mad(parameter(shape, w, FF_OFFSET_COS1 + n), wave[n], price);
        }
        chain_set_cost(c, t, CHARGE, charge + price, bend[CHARGE]);
        chain_set_cost(c, t, DISCHARGE, discharge - price, bend[DISCHARGE]);
        chain_set_cost(c, t, ENERGY, -(bend[ENERGY] * target), bend[ENERGY]);
    }
    if (w->surcharge)
        window_add_surcharges(w);
    if (team_holds(&c->team, steps - 1)) {
        const lane last = 2.0 * either(shape, w, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE);
        const lane worth =
            parameter(shape, w, FF_TERMINAL_VALUE) * w->mean_price / shape->step_hours;
        chain_set_cost(c, steps - 1, ENERGY, -(last * target) - worth, last);
    }
}

FF_FN void window_validate(const ff_shape *shape, window *w) {
    chain *c = &w->chain;
    mask convex = (parameter(shape, w, FF_CHARGE_CURVATURE) >= 0.0) &
                  (parameter(shape, w, FF_DISCHARGE_CURVATURE) >= 0.0) &
                  (parameter(shape, w, FF_SOC_CURVATURE) >= 0.0) &
                  (either(shape, w, FF_TERMINAL_CURVATURE, FF_SOC_CURVATURE) >= 0.0);
    mask usable = (c->alpha > 0.0) & (c->beta > 0.0) & is_number(c->low[ENERGY]) &
                  is_number(c->high[ENERGY]) &
                  is_finite(c->alpha + c->beta + c->start + c->low[CHARGE] + c->high[CHARGE] +
                            c->high[DISCHARGE]);
    put(invert(convex), &c->outcome, splat(FF_NOT_CONVEX));
    put(invert(usable), &c->outcome, splat(FF_INVALID));
}

/* Builds the chain. Lanes that cannot be solved get their outcome, and the rest become live. */
FF_FN void window_pose(const ff_window_set *work, window *w) {
    const ff_shape *shape = &work->shape;
    chain *c = &w->chain;
    window_load(work, w);
    window_damp_spikes(work, w);
    if (work->data.series[FF_SERIES_AVAILABLE])
        window_limit_by_step(shape, w, work->data.series[FF_SERIES_AVAILABLE]);
    c->alpha = shape->step_hours * either(shape, w, FF_CHARGE_EFFICIENCY, FF_EFFICIENCY);
    c->beta = shape->step_hours / either(shape, w, FF_DISCHARGE_EFFICIENCY, FF_EFFICIENCY);
    c->low[CHARGE] = c->low[DISCHARGE] = parameter(shape, w, FF_POWER_MIN);
    c->high[CHARGE] = either(shape, w, FF_CHARGE_MAX, FF_POWER_MAX);
    c->high[DISCHARGE] = either(shape, w, FF_DISCHARGE_MAX, FF_POWER_MAX);
    const lane low = c->low[ENERGY] = parameter(shape, w, FF_ENERGY_MIN);
    const lane high = c->high[ENERGY] = parameter(shape, w, FF_ENERGY_MAX);
    const double *initial_energy = work->data.series[FF_SERIES_INITIAL_ENERGY];
    c->start = initial_energy ? gather(initial_energy, w->source, 1, 0) : ZERO;
    w->moved[0] = shape->strict ? no_lanes() : c->start < low;
    w->moved[1] = shape->strict ? no_lanes() : c->start > high;
    window_validate(shape, w);
    c->start = pick(w->moved[0], low, pick(w->moved[1], high, c->start));
    chain_accept_limits(c);
    w->limits[0] = c->low[ENERGY] <= low;
    w->limits[1] = c->high[ENERGY] >= high;
    if (w->surcharge)
        chain_vary_curvature(c);
#if FF_BISECTION
    c->smoothing = splat(work->smoothing);
#endif
    window_costs(shape, w);
    chain_accept_costs(c);
    if (!work->request)
        c->barrier = splat(work->barrier);
    const lane softness = optional_parameter(shape, w, FF_SOFTNESS);
    c->centring = pick(softness > 0.0, splat(smaller(FF_SOFT_CENTRING, shape->centring)),
                       splat(shape->centring));
    put(softness > c->barrier, &c->barrier, softness);
    w->live = w->wanted & (c->outcome == (double)FF_SOLVED);
}

/* Starts each lane from its saved solution if it asked to and has one, and otherwise cold. */
FF_FN void window_start(window *w) {
    if (any_lane(w->warm))
        w->warm = chain_start_saved(&w->chain, w->warm, w->saved);
    if (any_lane(invert(w->warm)))
        chain_start_cold(&w->chain, invert(w->warm));
}

FF_HOT mask window_solved(const window *w) {
    return w->wanted & (w->chain.outcome == (double)FF_SOLVED);
}

#endif
