/* A unit's training record beside forecasts by fits that had not seen it. */
#ifndef FF_HOST_CALIBRATION_OUT_OF_FOLD_H
#define FF_HOST_CALIBRATION_OUT_OF_FOLD_H

#include "host/record/unit_stats.h"

typedef struct {
    const ff_batch *batch;
    const ff_layout *layout;
    const ff_unit_stats *stats;
    double *forecast; /* [window of the batch][step]: net power */
    int folds;        /* 1 if the forecasts are those of the fit itself */
} ff_out_of_fold;

/* Runs the statement for each observed step t of each training window i, which is `w` in the batch.
 */
#define FF_EACH_READING(o)                                                                         \
    for (int i = 0; i < (o)->stats->training.count; i++)                                           \
        for (int t = 0, w = (o)->stats->training.window[i]; t < (o)->batch->info.steps; t++)       \
            if (isfinite(ff_batch_power((o)->batch, w, t) + *ff_forecast_at(o, w, t)))

static inline double *ff_forecast_at(const ff_out_of_fold *o, int window, int t) {
    return o->forecast + (size_t)window * (size_t)o->batch->info.steps + (size_t)t;
}

/* Judges whether the price adds to the unit's habit. With `blend` it also gives the result its
 * habit and that habit's weight, and blends the forecasts likewise. These return false if memory is
 * short. */
bool ff_weigh_habit(const ff_out_of_fold *o, bool blend, ff_result *result);

/* Gives the result its band, its error_sd and the sketch of its errors. */
bool ff_fit_band(const ff_out_of_fold *o, ff_result *result);

#endif
