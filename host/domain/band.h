/* A unit's forecast errors, as quantiles of its net power. */
#ifndef FF_HOST_DOMAIN_BAND_H
#define FF_HOST_DOMAIN_BAND_H

#include <stdbool.h>

enum { FF_BAND_LEVELS = 11, FF_BAND_KNOTS = 8, FF_BAND_HOURS = 24, FF_SKETCH_SIZE = 64 };

/* The probabilities at which quantiles are kept. */
extern const double ff_band_levels[FF_BAND_LEVELS];

/* A quantile is the weighted mean of two: that of the steps with a like forecast, and that of the
 * steps at a like time of day. The model file holds this struct as one row. */
typedef struct {
    double time_weight;
    double knot[FF_BAND_KNOTS]; /* forecasts, in rising order */
    double by_forecast[FF_BAND_KNOTS][FF_BAND_LEVELS];
    double by_time[FF_BAND_HOURS][FF_BAND_LEVELS];
} ff_band_table;
enum { FF_BAND_VALUES = sizeof(ff_band_table) / sizeof(double) };

/* The quantile at each level. */
void ff_band_quantiles(const ff_band_table *table, double forecast, int hour,
                       double quantile[restrict FF_BAND_LEVELS]);

#endif
