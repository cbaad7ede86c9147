/* Learned costs, by sequential convex programming.
 *
 * The cost is expanded to second order at a point, the QP is solved, and the point moves towards
 * the solution, until the expansion's gradient there agrees with the network's. At that fixed
 * point the QP's KKT system is the true one, so only ∂(∇u)/∂θ is needed to differentiate.
 *
 * Schedules are indexed [variable][step]. Networks see powers over the power scale and energy about
 * its centre over the energy scale, and their output is in units of price scale times power scale.
 */
#ifndef FF_KERNELS_MODEL_LEARNED_COST_H
#define FF_KERNELS_MODEL_LEARNED_COST_H

#include "kernels/cost/network.h"
#include "kernels/model/window.h"

enum { FIRST_WEIGHT = FF_NAMED + FF_NET_HEADER };

FF_HOT lane input_scale(const ff_shape *shape, const window *w, int x) {
    return 1.0 / parameter(shape, w, FF_NAMED + (x == ENERGY ? FF_NET_ENERGY : FF_NET_POWER));
}

/* From a network's slope to the cost's. */
FF_HOT lane slope_scale(const ff_shape *shape, const window *w, int x) {
    return parameter(shape, w, FF_NAMED + FF_NET_PRICE) *
           parameter(shape, w, FF_NAMED + FF_NET_POWER) * input_scale(shape, w, x);
}

FF_HOT lane network_input(const ff_shape *shape, const window *w, int x, lane value) {
    return (x == ENERGY ? value - parameter(shape, w, FF_NAMED + FF_NET_CENTRE) : value) *
           input_scale(shape, w, x);
}

FF_HOT int step_network_of(const ff_shape *shape, int x, int t) {
    return x == ENERGY && t + 1 == shape->steps ? VARIABLES : x;
}

FF_HOT network network_number(const ff_shape *shape, const window *w, int number) {
    network n;
    n.shape = shape->network;
    n.weights =
        ROW(w->scratch, shape->map.theta + FIRST_WEIGHT + number * ff_network_size(n.shape));
    n.units = ROW(w->scratch, shape->map.activations);
    return n;
}

/* Runs the per-step network of variable x at `value`; its slope and curvature go to `output`. */
FF_FN network step_network_run(const ff_shape *shape, const window *w, int x, int t, lane value) {
    const ff_scratch_map *map = &shape->map;
    network n = network_number(shape, w, step_network_of(shape, x, t));
    AT(w->scratch, map->input) = network_input(shape, w, x, value);
    AT(w->scratch, map->direction) = ONE;
    network_gradient(&n, ROW(w->scratch, map->input), ROW(w->scratch, map->output));
    network_hessian_product(&n, ROW(w->scratch, map->direction), ROW(w->scratch, map->output + 1));
    return n;
}

/* The window network's curvature times `move`, in the cost's own units, into `output`. */
FF_FN void window_network_hessian_product(const ff_shape *shape, const window *w) {
    const ff_scratch_map *map = &shape->map;
    const network n = network_number(shape, w, 0);
    for (int i = 0; i < VARIABLES * shape->steps; i++)
        AT(w->scratch, map->direction + i) =
            AT(w->scratch, map->move + i) * input_scale(shape, w, i / shape->steps);
    network_hessian_product(&n, ROW(w->scratch, map->direction), ROW(w->scratch, map->output));
    for (int i = 0; i < VARIABLES * shape->steps; i++)
        AT(w->scratch, map->output + i) *= slope_scale(shape, w, i / shape->steps);
}

/* The cost's slope at `point`, and for a per-step cost its curvature too. */
FF_FN void learned_evaluate(const ff_shape *shape, const window *w) {
    const ff_scratch_map *map = &shape->map;
    const int steps = shape->steps;
    lane *s = w->scratch;
    if (shape->cost == FF_COST_WINDOW_NETWORK) {
        const network n = network_number(shape, w, 0);
        for (int i = 0; i < VARIABLES * steps; i++)
            AT(s, map->input + i) = network_input(shape, w, i / steps, AT(s, map->point + i));
        network_gradient(&n, ROW(s, map->input), ROW(s, map->slope));
        for (int i = 0; i < VARIABLES * steps; i++)
            AT(s, map->slope + i) *= slope_scale(shape, w, i / steps);
        return;
    }
    for (int x = 0; x < VARIABLES; x++) {
        const lane per_slope = slope_scale(shape, w, x),
                   per_bend = per_slope * input_scale(shape, w, x);
        for (int t = 0, i = x * steps; t < steps; t++, i++) {
            step_network_run(shape, w, x, t, AT(s, map->point + i));
            AT(s, map->slope + i) = per_slope * AT(s, map->output);
            AT(s, map->curvature + i) = per_bend * AT(s, map->output + 1);
        }
    }
}

/* Adds a per-step cost's expansion to the chain. A window network's goes into the dense problem. */
FF_FN void learned_expand(const ff_shape *shape, const window *w) {
    if (shape->cost != FF_COST_STEP_NETWORK)
        return;
    const ff_scratch_map *map = &shape->map;
    window_costs(shape, w);
    for (int x = 0; x < VARIABLES; x++)
        for (int t = 0, i = x * shape->steps; t < shape->steps; t++, i++) {
            const lane bend = AT(w->scratch, map->curvature + i);
            chain_add_cost(&w->chain, t, x,
                           AT(w->scratch, map->slope + i) - bend * AT(w->scratch, map->point + i),
                           bend);
        }
}

/* Expands the cost at the chain's first guess. */
FF_FN void learned_begin(const ff_shape *shape, window *w) {
    for (int x = 0; x < VARIABLES; x++)
        for (int t = 0; t < shape->steps; t++)
            AT(w->scratch, shape->map.point + x * shape->steps + t) = chain_value(&w->chain, t, x);
    learned_evaluate(shape, w);
    learned_expand(shape, w);
    chain_accept_costs(&w->chain);
    w->live &= w->chain.outcome == (double)FF_SOLVED;
}

/* Moves the point of the `solved` lanes to their solutions, keeping the move in `move` and the
 * expansion's slope there in `table`. Returns how steeply the objective fell along the move. */
FF_FN lane learned_full_step(const ff_shape *shape, const window *w, mask solved) {
    const ff_scratch_map *map = &shape->map;
    const int steps = shape->steps, whole = shape->cost == FF_COST_WINDOW_NETWORK;
    lane *s = w->scratch, fall = ZERO, bent = ZERO;
    for (int i = 0; i < VARIABLES * steps; i++)
        AT(s, map->move + i) =
            only(solved, chain_value(&w->chain, i % steps, i / steps) - AT(s, map->point + i));
    if (whole)
        window_network_hessian_product(shape, w);
    for (int i = 0; i < VARIABLES * steps; i++) {
        const int t = i % steps, x = i / steps;
        lane move = AT(s, map->move + i), curvature = chain_curvature(&w->chain, t, x);
        lane change = whole ? AT(s, map->output + i) : AT(s, map->curvature + i) * move;
        lane slope = mad(curvature, AT(s, map->point + i), chain_linear_cost(&w->chain, t, x));
        fall -= move * (whole ? slope + AT(s, map->slope + i) : slope);
        bent += move * (whole ? mad(curvature, move, change) : curvature * move);
        AT(s, map->table + i) = AT(s, map->slope + i) + change;
        AT(s, map->point + i) += move;
    }
    return most(fall, bent);
}

/* Ends a round, and returns the lanes that need another. A full step can cycle, so one that
 * overshoots is cut back to where the slope along it, interpolated linearly, is zero. */
FF_FN mask learned_advance(const ff_shape *shape, window *w, mask solved) {
    const ff_scratch_map *map = &shape->map;
    const int count = VARIABLES * shape->steps;
    chain *c = &w->chain;
    lane *s = w->scratch, fall = learned_full_step(shape, w, solved), excess = ZERO,
         mismatch = ZERO;
    learned_evaluate(shape, w);
    for (int i = 0; i < count; i++) {
        lane error = AT(s, map->slope + i) - AT(s, map->table + i);
        excess = mad(error, AT(s, map->move + i), excess);
        mismatch = mad(error, error, mismatch);
    }
    lane allowed = chain_price_scale(c) *
                   pick(c->barrier > 0.0, splat(1e-3 * shape->centring), 1e3 * c->tolerance);
    mask again = solved & invert(mismatch <= allowed * allowed);
    w->rounds += only(solved, ONE);
    mask spent = again & (w->rounds >= (double)shape->max_rounds);
    put(spent, &c->outcome, splat(FF_NOT_CONVERGED));
    again &= invert(spent);
    mask overshot = again & (excess > 0.5 * fall);
    if (any_lane(overshot)) {
        lane back = least(excess / (fall + excess), splat(0.9));
        for (int i = 0; i < count; i++)
            AT(s, map->point + i) -= only(overshot, back * AT(s, map->move + i));
        learned_evaluate(shape, w);
    }
    return again;
}

/* Adds `scale` times the derivative of step t's slope in variable x to the weights' sums. */
FF_FN void step_network_derivative(const ff_shape *shape, const window *w, int x, int t, lane scale,
                                   lane *sums) {
    const ff_scratch_map *map = &shape->map;
    network n = step_network_run(shape, w, x, t, AT(w->scratch, map->point + x * shape->steps + t));
    network_mixed(&n, ROW(w->scratch, map->input), ROW(w->scratch, map->direction),
                  scale * slope_scale(shape, w, x),
                  ROW(sums, step_network_of(shape, x, t) * ff_network_size(n.shape)));
}

/* Fills `table` with [step][weight]: the derivative of that step's slope. Per-step costs only. */
FF_FN void learned_tabulate(const ff_shape *shape, const window *w) {
    const int weights = shape->width - FIRST_WEIGHT;
    for (int t = 0; t < shape->steps; t++) {
        lane *sums = ROW(w->scratch, shape->map.table + t * weights);
        for (int k = 0; k < weights; k++)
            AT(sums, k) = ZERO;
        for (int x = 0; x < VARIABLES; x++)
            step_network_derivative(shape, w, x, t, ONE, sums);
    }
}

/* Fills `table` with the gradient of every weight, once the chain holds the adjoint. */
FF_FN void learned_weight_gradients(const ff_shape *shape, const window *w) {
    const ff_scratch_map *map = &shape->map;
    const int steps = shape->steps;
    lane *sums = ROW(w->scratch, map->table);
    for (int k = 0; k < shape->width - FIRST_WEIGHT; k++)
        AT(sums, k) = ZERO;
    for (int i = 0; i < VARIABLES * steps; i++) {
        lane adjoint = chain_direction(&w->chain, i % steps, i / steps);
        if (shape->cost == FF_COST_STEP_NETWORK)
            step_network_derivative(shape, w, i / steps, i % steps, adjoint, sums);
        else
            AT(w->scratch, map->move + i) = adjoint;
    }
    if (shape->cost == FF_COST_WINDOW_NETWORK) {
        const network n = network_number(shape, w, 0);
        window_network_hessian_product(shape, w);
        network_mixed(&n, ROW(w->scratch, map->input), ROW(w->scratch, map->direction),
                      parameter(shape, w, FF_NAMED + FF_NET_PRICE) *
                          parameter(shape, w, FF_NAMED + FF_NET_POWER),
                      sums);
    }
}

#endif
