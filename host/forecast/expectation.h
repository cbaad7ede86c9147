/* From a solved window to an expected dispatch and its band. */
#ifndef FF_HOST_FORECAST_EXPECTATION_H
#define FF_HOST_FORECAST_EXPECTATION_H

#include "host/forecast/staged_batch.h"

/* model.exclusive decides if it is set, and else the result. */
bool ff_is_exclusive(const ff_config *config, const ff_result *result);

bool ff_needs_adjusting(const ff_staged_batch *staged, const ff_result *result);

/* Blends a window's net power with the unit's habit, and rewrites charge, discharge and energy as
 * the schedule nearest to that, step by step, which keeps the limits and never does both at once.
 * The energy may be NULL. */
void ff_adjust_window(const ff_staged_batch *staged, const ff_result *result, int window,
                      double *const series[FF_OUT_VALUE]);

/* A central probability, prepared for looking up. */
typedef struct {
    double normal; /* its half-width in standard deviations */
    int level;     /* the lower end lies this share of the way from that level to the next */
    double share;
    double mass[FF_BAND_LEVELS]; /* the probability that each quantile stands for */
} ff_band_width;

ff_band_width ff_band_width_of(double probability);

/* Arrays with a value for each step of a window. */
typedef struct {
    double *low, *high, *sd;
} ff_band;

/* The band around a window's forecast of net power. All NaN if the result says nothing of its
 * errors. */
void ff_band_of_window(const ff_staged_batch *staged, const ff_result *result,
                       const ff_band_width *width, int window, const double *charge,
                       const double *discharge, ff_band band);

#endif
