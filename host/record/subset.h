/* Some units' training windows as a batch of their own, without the readings that are left out, and
 * perhaps at a longer step. */
#ifndef FF_HOST_RECORD_SUBSET_H
#define FF_HOST_RECORD_SUBSET_H

#include "host/record/unit_list.h"
#include "host/record/unit_stats.h"

typedef struct {
    ff_unit_list units;            /* unit i of the subset is the list's unit i */
    const unsigned char *left_out; /* [window][step]: not zero where readings are to be missing */
    bool net;                      /* net power in place of charge and discharge */
    int coarsening;                /* steps to average into one; 0 is 1 */
    int most_windows;              /* spread evenly; 0 is all */
} ff_subset_plan;

/* It points into itself, so it must not move. */
typedef struct {
    ff_config config; /* a copy, which the caller may change */
    ff_staged_batch staged;
    ff_batch_stats stats;
    ff_results results; /* cleared */
} ff_subset;

/* Values that `stats` holds are known in the subset. Close it whatever the status. */
ff_status ff_subset_open(ff_subset *subset, const ff_staged_batch *whole,
                         const ff_unit_stats *stats, const ff_subset_plan *plan, ff_error *error);
void ff_subset_close(ff_subset *subset);

#endif
