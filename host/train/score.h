/* Metrics and diagnostics of fitted units. */
#ifndef FF_HOST_SCORE_H
#define FF_HOST_SCORE_H

#include "host/train/forecast.h"
#include "host/train/survey.h"

/* Sums over the observed steps of some windows. x is forecast net power and y is observed. */
typedef struct {
    double error, steps; /* the model file's squared error, and the steps that it is a mean over */
    double count, x, y, xx, yy, xy, net_error;
} ff_tally;

void ff_tally_window(ff_tally *tally, const ff_batch *batch, int window,
                     const ff_schedules *schedules, int slot);

/* Forecasts every window of the units that were fitted, and writes their metrics. */
ff_status ff_score_batch(const ff_site *site, const ff_survey *surveys, double *records,
                         ff_error *error);

#endif
