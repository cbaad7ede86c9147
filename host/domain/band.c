#include "host/domain/band.h"

#include <math.h>
#include <string.h>

const double ff_band_levels[FF_BAND_LEVELS] = {0.005, 0.025, 0.05, 0.1,   0.25, 0.5,
                                               0.75,  0.9,   0.95, 0.975, 0.995};

const double ff_band_edges[FF_BAND_KNOTS + 1] = {0.0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 1.0};

/* The share of a group that lies below `power`, which has passed that many of its quantiles. */
static double share_below(const double *quantile, int passed, double power) {
    if (passed == 0 || passed == FF_BAND_LEVELS)
        return ff_band_levels[passed ? passed - 1 : 0];
    const double from = ff_band_levels[passed - 1], span = quantile[passed] - quantile[passed - 1];
    return span > 0.0
               ? from + (ff_band_levels[passed] - from) * (power - quantile[passed - 1]) / span
               : from;
}

/* The quantiles of the groups from `first` to `last` together. Their distribution is linear between
 * the quantiles of all the groups, so we walk up through those. */
static void pool_groups(const ff_band_table *table, int first, int last, double *pooled) {
    const double(*group)[FF_BAND_LEVELS] = table->by_forecast;
    const double total = ff_band_edges[last + 1] - ff_band_edges[first];
    int passed[FF_BAND_KNOTS] = {0}, level = 0;
    double power = 0.0, share = 0.0;
    for (int step = 0; step < (last - first + 1) * FF_BAND_LEVELS; step++) {
        int next = -1;
        for (int k = first; k <= last; k++)
            if (passed[k] < FF_BAND_LEVELS &&
                (next < 0 || group[k][passed[k]] < group[next][passed[next]]))
                next = k;
        if (next < 0)
            break;
        const double last_power = step ? power : group[next][0], last_share = share;
        power = group[next][passed[next]++];
        share = 0.0;
        for (int k = first; k <= last; k++)
            share +=
                (ff_band_edges[k + 1] - ff_band_edges[k]) * share_below(group[k], passed[k], power);
        share /= total;
        for (; level < FF_BAND_LEVELS && ff_band_levels[level] <= share; level++)
            pooled[level] = last_power + (power - last_power) *
                                             (ff_band_levels[level] - last_share) /
                                             (share - last_share);
    }
    while (level < FF_BAND_LEVELS)
        pooled[level++] = power;
}

/* A table does not hold the unit's rating, so its outermost quantiles stand in for that. */
static double tie_distance(const ff_band_table *table) {
    const double least = fabs(table->by_forecast[0][0]),
                 most = fabs(table->by_forecast[FF_BAND_KNOTS - 1][FF_BAND_LEVELS - 1]);
    return FF_BAND_TIE * (least > most ? least : most);
}

/* The quantiles of the knots that are tied with a forecast, or NULL if fewer than two are. Today's
 * fits give tied knots the same quantiles, and release 0.2.0's did not. */
static const double *tied_quantiles(const ff_band_table *table, double forecast, int above,
                                    double *room) {
    const double distance = tie_distance(table);
    int first = above, last = above - 1;
    while (first > 0 && forecast - table->knot[first - 1] <= distance)
        first--;
    while (last + 1 < FF_BAND_KNOTS && table->knot[last + 1] - forecast <= distance)
        last++;
    if (last <= first)
        return NULL;
    const unsigned char *rows = (const unsigned char *)table->by_forecast;
    const size_t row = sizeof *table->by_forecast, start = (size_t)first * row;
    if (memcmp(rows + start, rows + start + row, (size_t)(last - first) * row) == 0)
        return table->by_forecast[first];
    pool_groups(table, first, last, room);
    return room;
}

/* The part that goes by the forecast is linear between knots. Beyond them, it moves with the
 * forecast. */
void ff_band_quantiles(const ff_band_table *table, double forecast, int hour,
                       double quantile[restrict FF_BAND_LEVELS]) {
    const double *knot = table->knot, *by_time = table->by_time[hour], weight = table->time_weight;
    int above = FF_BAND_KNOTS;
    for (int i = FF_BAND_KNOTS - 1; i >= 0; i--)
        above = knot[i] <= forecast ? above : i;
    double room[FF_BAND_LEVELS];
    const double *tied = tied_quantiles(table, forecast, above, room);
    if (tied) {
        for (int i = 0; i < FF_BAND_LEVELS; i++)
            quantile[i] = (1.0 - weight) * tied[i] + weight * by_time[i];
        return;
    }
    const int below = above ? above - 1 : 0;
    const double *low = table->by_forecast[below];
    if (above == 0 || above == FF_BAND_KNOTS) {
        for (int i = 0; i < FF_BAND_LEVELS; i++)
            quantile[i] = (1.0 - weight) * (low[i] + forecast - knot[below]) + weight * by_time[i];
        return;
    }
    const double *high = table->by_forecast[above], past = forecast - knot[below],
                 span = knot[above] - knot[below];
    for (int i = 0; i < FF_BAND_LEVELS; i++)
        quantile[i] =
            (1.0 - weight) * (low[i] + (high[i] - low[i]) * past / span) + weight * by_time[i];
}
