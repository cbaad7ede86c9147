/* For fits that leave more than noise: how far each is to be trusted, by cross-validation. */
#ifndef FF_HOST_CALIBRATION_CALIBRATE_H
#define FF_HOST_CALIBRATION_CALIBRATE_H

#include "host/record/subset.h"

/* Gives each of the subset's results its verdict, its band and wider intervals, and an `expected`
 * model its habit. The metric error_sd becomes that of forecasts out of fold. */
ff_status ff_calibrate(const ff_subset *subset, ff_error *error);

#endif
