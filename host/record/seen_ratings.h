/* A plant's size, read off its record. */
#ifndef FF_HOST_RECORD_SEEN_RATINGS_H
#define FF_HOST_RECORD_SEEN_RATINGS_H

#include "host/record/unit_stats.h"

typedef struct {
    double value[FF_NAMED]; /* of the limits and the efficiency; NaN for the other parameters */
    ff_confidence interval[FF_NAMED];
    double out_over_in; /* of energy, allowing for what stayed in the store */
    bool unbalanced;    /* no battery has that ratio, so the record lacks some of its flows */
} ff_seen_ratings;

/* From the training windows of a batch of net power. Returns false if memory is short. */
bool ff_see_ratings(const ff_unit_stats *stats, ff_seen_ratings *seen);

#endif
