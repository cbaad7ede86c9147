#ifndef FF_HOST_TRAIN_TRAIN_H
#define FF_HOST_TRAIN_TRAIN_H

#include "host/record/unit_stats.h"

/* Identifies and scores every unit of the staged batch. `earlier` holds results to start from, one
 * for each unit, or is NULL. */
ff_status ff_fit_batch(const ff_staged_batch *staged, const ff_result *earlier, ff_result *results,
                       ff_error *error);

#endif
