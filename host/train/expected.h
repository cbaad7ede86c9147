/* The `expected` model, for plants whose dispatch scatters around the optimum.
 *
 * Least squares against the exact optimum would buy smoothness by shrinking such a plant. So its
 * ratings are read off its record and held, and softness is fitted in their place. */
#ifndef FF_HOST_TRAIN_EXPECTED_H
#define FF_HOST_TRAIN_EXPECTED_H

#include "host/record/subset.h"

/* Fits and calibrates the listed units into `subset`, which the caller closes whatever the status.
 * `earlier` has a result for each unit of the whole batch, or is NULL. */
ff_status ff_fit_expected(ff_subset *subset, const ff_staged_batch *whole,
                          const ff_unit_stats *stats, ff_unit_list units,
                          const unsigned char *left_out, const ff_result *earlier, ff_error *error);

#endif
