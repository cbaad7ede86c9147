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

/* What a fit may be given beside its batch. Any of it may be NULL. */
typedef struct {
    /* For each unit, the view of its timeline to fit and score. No other window has any effect. */
    const ff_timeline *records;
    const ff_result *earlier; /* for each unit, a result to start from */
    ff_disorder *disorder;
} ff_fit_options;

/* Identifies and scores every unit of the staged batch. */
ff_status ff_fit_batch(const ff_staged_batch *staged, ff_fit_options options, ff_result *results,
                       ff_error *error);

/* Says nothing if there was none. */
void ff_warn_of_disorder(const ff_disorder *disorder, const ff_hooks *hooks);

#endif
