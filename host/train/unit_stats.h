/* A first look at a unit: its training windows, its scales, and rough physical values. */
#ifndef FF_HOST_TRAIN_UNIT_STATS_H
#define FF_HOST_TRAIN_UNIT_STATS_H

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

/* `windows` and `spare` each have room for one value per window of the batch. */
void ff_unit_stats_gather(const ff_staged_batch *staged, int unit, int *windows, double *spare,
                          ff_unit_stats *stats);

/* The value at which the config holds parameter k, or NaN. */
double ff_config_held(const ff_config *config, int k);

#endif
