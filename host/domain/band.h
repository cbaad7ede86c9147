/* A unit's forecast errors, as quantiles of its net power. */
#ifndef FF_HOST_DOMAIN_BAND_H
#define FF_HOST_DOMAIN_BAND_H

#include <stdbool.h>

enum { FF_BAND_LEVELS = 11, FF_BAND_KNOTS = 8, FF_BAND_HOURS = 24, FF_SKETCH_SIZE = 64 };

/* The probabilities at which quantiles are kept. */
extern const double ff_band_levels[FF_BAND_LEVELS];

/* With the steps in the order of their forecasts, the group of knot k lies between the shares k and
 * k + 1 of this list. The groups are narrow at the ends, where a forecast tells most. */
extern const double ff_band_edges[FF_BAND_KNOTS + 1];

/* Forecasts are tied if they differ by at most this share of the unit's largest power, since only a
 * solver's rounding tells them apart. */
#define FF_BAND_TIE 1e-7

/* A quantile is the weighted mean of two: that of the steps with a like forecast, and that of the
 * steps at a like time of day. The model file holds this struct as one row. */
typedef struct {
    double time_weight;
    double knot[FF_BAND_KNOTS]; /* forecasts, in rising order */
    double by_forecast[FF_BAND_KNOTS][FF_BAND_LEVELS];
    double by_time[FF_BAND_HOURS][FF_BAND_LEVELS];
} ff_band_table;
enum { FF_BAND_VALUES = sizeof(ff_band_table) / sizeof(double) };

/* The quantile at each level. Knots that are tied with the forecast count as one, whose quantiles
 * are those of their groups together. */
void ff_band_quantiles(const ff_band_table *table, double forecast, int hour,
                       double quantile[restrict FF_BAND_LEVELS]);

#endif
