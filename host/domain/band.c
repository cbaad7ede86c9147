#include "host/domain/band.h"

const double ff_band_levels[FF_BAND_LEVELS] = {0.005, 0.025, 0.05, 0.1,   0.25, 0.5,
                                               0.75,  0.9,   0.95, 0.975, 0.995};

/* The part that goes by the forecast is linear between knots. Beyond them, it moves with the
 * forecast. */
void ff_band_quantiles(const ff_band_table *table, double forecast, int hour,
                       double quantile[restrict FF_BAND_LEVELS]) {
    const double *knot = table->knot, *by_time = table->by_time[hour], weight = table->time_weight;
    int above = FF_BAND_KNOTS;
    for (int i = FF_BAND_KNOTS - 1; i >= 0; i--)
        above = knot[i] <= forecast ? above : i;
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
