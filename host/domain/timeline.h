/* A unit's windows, in the order of its fleet. That is meant to be the order of time, and
 * ff_timeline_chronology says whether it is. A timeline only points into its batch, so a view of
 * part of it, such as a fold or the 60 days before a window, copies nothing. */
#ifndef FF_HOST_DOMAIN_TIMELINE_H
#define FF_HOST_DOMAIN_TIMELINE_H

#include "host/domain/batch.h"

typedef struct {
    const ff_batch *batch;
    const int *window; /* the number in the batch of each of its windows */
    int count;
} ff_timeline;

/* All the windows of a unit. They, and so those of any view of them, are consecutive in the batch.
 */
ff_timeline ff_unit_timeline(const ff_batch *batch, int unit);

/* How a timeline's windows lie in time. Folds and habits take them to be FF_SEPARATE. */
typedef enum {
    FF_UNDATED,     /* some have no start time, so only their order is known */
    FF_SEPARATE,    /* each starts once the one before has ended */
    FF_OVERLAPPING, /* they start in order, but some share steps */
    FF_OUT_OF_ORDER
} ff_chronology;

ff_chronology ff_timeline_chronology(ff_timeline timeline);

/* When window i starts, and when its own steps end, in Unix seconds; NaN without start times. */
double ff_timeline_start(ff_timeline timeline, int i);
double ff_timeline_end(ff_timeline timeline, int i);

/* Whether window i takes up where the one before it left off, give or take a change of clocks. */
bool ff_timeline_follows_on(ff_timeline timeline, int i);

/* Where step t of window i lies in an array that is shaped like the batch's prices. */
static inline size_t ff_timeline_place(ff_timeline timeline, int i, int t) {
    return (size_t)timeline.window[i] * (size_t)timeline.batch->info.steps + (size_t)t;
}

static inline ff_timeline ff_timeline_slice(ff_timeline timeline, int first, int count) {
    return (ff_timeline){timeline.batch, timeline.window + first, count};
}

/* The last `count` windows, or all if there are fewer. */
ff_timeline ff_timeline_latest(ff_timeline timeline, int count);

/* The windows that lie wholly from `from` to `to`, found by bisection. The timeline must be
 * FF_SEPARATE. The 60 days before window i are those from start - 60 * FF_DAY to start. */
ff_timeline ff_timeline_between(ff_timeline timeline, double from, double to);

/* Whether stored energy is measured in these windows, and not counted from each one's start. */
bool ff_timeline_knows_energy(ff_timeline timeline);

/* Folds are runs of windows of nearly one length. These give the first window of a fold, which for
 * fold number `folds` is the end, and the fold of window i. */
static inline int ff_fold_start(ff_timeline timeline, int folds, int fold) {
    return (int)((int64_t)timeline.count * fold / folds);
}
static inline int ff_fold_of(ff_timeline timeline, int folds, int i) {
    return (int)((((int64_t)i + 1) * folds - 1) / timeline.count);
}

#endif
