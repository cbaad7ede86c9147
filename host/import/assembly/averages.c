#include "host/import/assembly/averages.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void ff_mean_add(ff_average *means, const ff_steps *steps, int64_t from, int64_t to, double value) {
    const int64_t step = steps->step;
    if (isnan(value))
        return;
    from = from > steps->start ? from - steps->start : 0;
    to -= steps->start;
    /* A day's seconds fit in 32 bits, and dividing those is several times faster. */
    for (int64_t t = from < INT32_MAX ? (uint32_t)from / (uint32_t)step : (uint32_t)steps->count;
         t < steps->count && t * step < to; t++) {
        const double seconds = (double)((to < (t + 1) * step ? to : (t + 1) * step) -
                                        (from > t * step ? from : t * step));
        /* A running mean, so that one value, or many equal ones, comes through exactly. */
        if (means[t].weight == 0.0) {
            means[t] = (ff_average){0.0 + value, seconds};
            continue;
        }
        means[t].weight += seconds;
        means[t].value += (value - means[t].value) * (seconds / means[t].weight);
    }
}

void ff_state_offer(ff_average *edges, const ff_steps *steps, const ff_extent *extent,
                    double value) {
    if (isnan(value))
        return;
    for (int edge = 0; extent->holds && edge <= steps->count; edge++) {
        const int64_t at = steps->start + edge * steps->step;
        if (at >= extent->to)
            break;
        edges[edge] = at >= extent->from ? (ff_average){value, 1.0} : edges[edge];
    }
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

bool ff_day_averages_init(ff_day_averages *day, int series, int most_steps, bool appending) {
    day->room = (size_t)most_steps + 1;
    const size_t count = (size_t)series * day->room;
    day->all = calloc((appending ? 3 : 1) * count + 1, sizeof *day->all);
    day->fresh = appending && day->all ? day->all + count : NULL;
    day->kept = day->fresh ? day->fresh + count : NULL;
    return day->all != NULL;
}

void ff_day_averages_clear(const ff_day_averages *day, int series) {
    ff_average *const sets[] = {day->all, day->fresh, day->kept};
    for (int i = 0; i < 3 && sets[i]; i++)
        memset(sets[i], 0, (size_t)series * day->room * sizeof *day->all);
}

void ff_day_averages_free(ff_day_averages *day) { free(day->all); }
