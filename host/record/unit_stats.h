/* A first look at a unit: its training windows, its scales, and rough physical values. */
#ifndef FF_HOST_RECORD_UNIT_STATS_H
#define FF_HOST_RECORD_UNIT_STATS_H

#include "host/forecast/staged_batch.h"

typedef struct {
    ff_unit_status status;
    int *windows; /* those to train on, in order */
    int count, skipped;
    double held[FF_MAX_VALUES]; /* from the fleet file or the config; NaN where not held */
    double power, price, efficiency;
    double energy[2];  /* typical lowest and highest stored energy */
    double initial[2]; /* lowest and highest start */
} ff_unit_stats;

/* Those of every unit of a batch. Start as {0}, and free it whatever the status. */
typedef struct {
    ff_unit_stats *unit;
    int *windows;
} ff_batch_stats;

ff_status ff_batch_stats_gather(const ff_staged_batch *staged, ff_batch_stats *stats,
                                ff_error *error);
void ff_batch_stats_free(ff_batch_stats *stats);

/* Whether some training step both charges and discharges, beyond the meter's noise. */
bool ff_seen_to_do_both(const ff_batch *batch, const ff_unit_stats *stats);

#endif
