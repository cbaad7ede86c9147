/* A quadratic that follows a learned cost over the whole range of each variable.
 *
 * The search for directions weighs schedules that are far from the present one, where the cost's
 * expansion says little, and a window network has no expansion in the chain at all. */
#ifndef FF_KERNELS_MODEL_LEARNED_OUTLINE_H
#define FF_KERNELS_MODEL_LEARNED_OUTLINE_H

#include "kernels/model/learned_cost.h"

enum { OUTLINE_SAMPLES = 8 };

/* Adds to variable x's costs the least-squares line through the network's slopes, at evenly spaced
 * values of x. The other variables stay at the point. */
FF_FN void outline_variable(const ff_shape *shape, const window *w, int x) {
    const chain *c = &w->chain;
    const int steps = shape->steps, n = OUTLINE_SAMPLES;
    lane *point = ROW(w->scratch, shape->map.point + x * steps),
         *kept = ROW(w->scratch, shape->map.move);
    const lane *slope = ROW(w->scratch, shape->map.slope + x * steps);
    const lane middle = 0.5 * (c->low[x] + c->high[x]), width = c->high[x] - c->low[x];
    const double squares = (n * n - 1.0) / (12.0 * n); /* the sum of the offsets' squares */
    for (int t = 0; t < steps; t++)
        AT(kept, t) = AT(point, t);
    for (int sample = 0; sample < n; sample++) {
        const double offset = (sample + 0.5) / n - 0.5;
        const lane weight = only(width > 0.0, offset / (squares * width));
        for (int t = 0; t < steps; t++)
            AT(point, t) = middle + offset * width;
        learned_evaluate(shape, w);
        for (int t = 0; t < steps; t++)
            chain_add_cost(c, t, x, AT(slope, t) * (1.0 / n - weight * middle),
                           AT(slope, t) * weight);
    }
    for (int t = 0; t < steps; t++)
        AT(point, t) = AT(kept, t);
}

/* Writes the outline into the chain, until learned_drop_outline puts back what was there. */
FF_FN void learned_outline(const ff_shape *shape, const window *w) {
    window_costs(shape, w);
    for (int x = 0; x < VARIABLES; x++)
        outline_variable(shape, w, x);
}

FF_FN void learned_drop_outline(const ff_shape *shape, const window *w) {
    learned_evaluate(shape, w);
    window_costs(shape, w);
    learned_expand(shape, w);
}

#endif
