/* The fifth stage of an import. In go the sorted readings. Out comes each unit's record, with its
 * own intervals and those of its price zone averaged into the steps of its days. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_DAYS_H
#define FF_HOST_IMPORT_ASSEMBLY_DAYS_H

#include "host/import/assembly/intervals.h"
#include "host/import/assembly/record.h"

/* Takes each unit's record, in the order of their names. The record lasts for the call. */
typedef struct {
    void *context;
    ff_status (*take)(void *context, ff_record *record, ff_error *error);
    /* May be NULL. Sets `start` to that of a window, if the unit has some already. Otherwise they
     * count from the midnight of its first day. */
    ff_status (*align)(void *context, const char *unit, int64_t *start, ff_error *error);
} ff_record_taker;

typedef struct {
    ff_duplicate_counts duplicates;
    int64_t unused_prices;
    bool zone_used; /* some unit's rows named no zone, so --zone had its say */
} ff_cut_counts;

/* The shape of records that hold all that the readings have. */
ff_record_shape ff_shape_of_readings(const ff_readings *readings, int64_t step, int64_t window);

/* `shape` may have more series than the readings, which are then NaN, and net power where they have
 * charge and discharge. */
ff_status ff_cut_days(ff_readings *readings, const ff_record_shape *shape,
                      const ff_record_taker *taker, const ff_hooks *hooks, ff_cut_counts *counts,
                      ff_error *error);

#endif
