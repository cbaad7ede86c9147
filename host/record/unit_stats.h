/* A first look at a unit: its training windows, its scales, and rough physical values. */
#ifndef FF_HOST_RECORD_UNIT_STATS_H
#define FF_HOST_RECORD_UNIT_STATS_H

#include "host/domain/timeline.h"
#include "host/forecast/staged_batch.h"

/* A flow or an error below this share of a unit's power is none: no revenue meter resolves it. */
#define FF_NEGLIGIBLE_POWER 1e-3

typedef struct {
    ff_unit_status status;
    ff_timeline record;              /* all that a fit may see of the unit */
    ff_timeline training;            /* of that, the windows to train on */
    int skipped;                     /* windows that lack a price or their initial energy */
    double held[FF_MAX_VALUES];      /* from the fleet file or the config; NaN where not held */
    double range;                    /* of energy, if it is known and neither limit is; else NaN */
    double power, price, efficiency; /* its typical peak, its price level, and a first guess */
    double energy[2];                /* typical lowest and highest stored energy */
    double initial[2];               /* lowest and highest start */
} ff_unit_stats;

/* Those of every unit of a batch. Start as {0}, and free it whatever the status. */
typedef struct {
    ff_unit_stats *unit;
    int *windows;
} ff_batch_stats;

/* `records` has a view of each unit's timeline, or is NULL for the whole of each. */
ff_status ff_batch_stats_gather(const ff_staged_batch *staged, const ff_timeline *records,
                                ff_batch_stats *stats, ff_error *error);
void ff_batch_stats_free(ff_batch_stats *stats);

/* Whether some training step both charges and discharges, beyond the meter's noise. */
bool ff_seen_to_do_both(const ff_unit_stats *stats);

#endif
