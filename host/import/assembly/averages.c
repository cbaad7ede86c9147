#include "host/import/assembly/averages.h"

#include <math.h>

void ff_mean_add(ff_average *means, const ff_steps *steps, int64_t from, int64_t to, double value) {
    const int64_t step = steps->step;
    if (isnan(value))
        return;
    from = from > steps->start ? from - steps->start : 0;
    to -= steps->start;
    /* Dividing doubles is exact here, and several times faster than dividing 64-bit integers. */
    for (int64_t t = (int64_t)((double)from / (double)step); t < steps->count && t * step < to;
         t++) {
        const double seconds = (double)((to < (t + 1) * step ? to : (t + 1) * step) -
                                        (from > t * step ? from : t * step));
        /* A running mean, so that one value, or many equal ones, comes through exactly. */
        means[t].weight += seconds;
        means[t].value += (value - means[t].value) * (seconds / means[t].weight);
    }
}

void ff_state_offer(ff_average *edges, const ff_steps *steps, const ff_extent *extent,
                    double value) {
    if (isnan(value))
        return;
    const int64_t time = extent->states_at_end ? extent->to : extent->from;
    const double place = (double)(time - steps->start) / (double)steps->step;
    if (place <= -1.0 || place >= steps->count + 1.0)
        return;
    /* A reading midway between two edges is offered to both. */
    for (int edge = (int)place; edge <= place + 0.5 && edge <= steps->count; edge++) {
        if (edge < place - 0.5)
            continue;
        const double nearness = 1.0 - fabs(place - edge);
        edges[edge] = nearness > edges[edge].weight ? (ff_average){value, nearness} : edges[edge];
    }
}
