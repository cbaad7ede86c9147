#include "host/domain/band.h"

const double ff_band_levels[FF_BAND_LEVELS] = {0.005, 0.025, 0.05, 0.1,   0.25, 0.5,
                                               0.75,  0.9,   0.95, 0.975, 0.995};

/* Linear between knots. Beyond them, it moves with the forecast. */
static double at_forecast(const ff_band_table *table, int level, double forecast) {
    const double *knot = table->knot;
    int above = 0;
    while (above < FF_BAND_KNOTS && knot[above] <= forecast)
        above++;
    if (above == 0 || above == FF_BAND_KNOTS) {
        const int end = above ? above - 1 : 0;
        return table->by_forecast[end][level] + forecast - knot[end];
    }
    const double low = table->by_forecast[above - 1][level],
                 high = table->by_forecast[above][level];
    return low + (high - low) * (forecast - knot[above - 1]) / (knot[above] - knot[above - 1]);
}

double ff_band_quantile(const ff_band_table *table, int level, double forecast, int hour) {
    return (1.0 - table->time_weight) * at_forecast(table, level, forecast) +
           table->time_weight * table->by_time[hour][level];
}
