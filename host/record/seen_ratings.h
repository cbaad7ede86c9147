/* A plant's size, read off its record. */
#ifndef FF_HOST_RECORD_SEEN_RATINGS_H
#define FF_HOST_RECORD_SEEN_RATINGS_H

#include "host/record/unit_stats.h"

typedef struct {
    double value[FF_NAMED]; /* of the limits and the efficiency; NaN for the other parameters */
    ff_confidence interval[FF_NAMED];
    double out_over_in; /* energy, less what went into the store */
    bool unbalanced;    /* no battery that only did this could have that ratio */
} ff_seen_ratings;

/* From the training windows of a batch of net power. Returns false if memory is short. */
bool ff_see_ratings(const ff_batch *batch, const ff_unit_stats *stats, ff_seen_ratings *seen);

#endif
