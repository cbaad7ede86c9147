/* Identifying a batch of units: the one way in to fitting. */
#ifndef FF_HOST_TRAIN_TRAIN_H
#define FF_HOST_TRAIN_TRAIN_H

#include "host/record/unit_stats.h"

/* The units whose folds and habits rest on windows that overlap, or that are out of order. It adds
 * up over the batches of a run. Start as {0}. */
typedef struct {
    int64_t units;
    char first[FF_COUNTED_BYTES]; /* its name, and how its windows lie: */
    ff_chronology chronology;
} ff_disorder;

/* Identifies and scores every unit of the staged batch. `earlier` holds results to start from, one
 * for each unit. It and `disorder` may be NULL. */
ff_status ff_fit_batch(const ff_staged_batch *staged, const ff_result *earlier, ff_result *results,
                       ff_disorder *disorder, ff_error *error);

/* Says nothing if there was none. */
void ff_warn_of_disorder(const ff_disorder *disorder, const ff_hooks *hooks);

#endif
