/* Metrics and diagnostics of fitted units. */
#ifndef FF_HOST_TRAIN_SCORE_H
#define FF_HOST_TRAIN_SCORE_H

#include "host/forecast/dispatch.h"
#include "host/train/unit_stats.h"

/* Sums over the observed steps of some windows. x is forecast net power and y is observed. */
typedef struct {
    double error, steps; /* the model file's squared error, and the steps that it is a mean over */
    double count, x, y, xx, yy, xy, net_error;
} ff_error_sums;

void ff_add_window_errors(ff_error_sums *tally, const ff_batch *batch, int window,
                          const ff_schedules *schedules, int slot);

/* Forecasts every window of the units that were fitted, and writes their metrics. */
ff_status ff_score_batch(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                         ff_result *results, ff_error *error);

#endif
