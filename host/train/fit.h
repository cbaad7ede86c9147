#ifndef FF_HOST_FIT_H
#define FF_HOST_FIT_H

#include "host/train/survey.h"

/* Identifies and scores every unit of the site's batch. `earlier` holds results to start from, one
 * for each unit, or is NULL. */
ff_status ff_fit_batch(const ff_site *site, const double *earlier, double *records,
                       ff_error *error);

/* Fits the candidate `models` to the units whose surveys are ok, and keeps the best for each. */
ff_status ff_select_models(const ff_site *site, const ff_survey *surveys, uint32_t models,
                           const double *earlier, double *records, ff_error *error);

#endif
