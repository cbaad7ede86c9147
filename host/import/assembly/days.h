/* The fifth stage of an import. In go the sorted meter rows. Out comes each unit's record, with its
 * intervals averaged into the steps of its days. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_DAYS_H
#define FF_HOST_IMPORT_ASSEMBLY_DAYS_H

#include "host/import/assembly/kept_rows.h"

/* It points into itself, so it must not move while open. */
typedef struct {
    const ff_record_shape *shape;
    ff_interval_cursor walk;
    ff_series_set metered; /* the series of the record that the meter rows give */
    int channels;

    /* The unit that is being cut. */
    uint32_t unit;
    ff_day_grid grid;
    ff_record *old;
    ff_revisions *revisions;
    ff_record record;

    /* The open day. */
    ff_day_averages day;
    int64_t end;
    bool used;
} ff_day_cutter;

/* The shape of records that hold all that the readings have. */
ff_record_shape ff_shape_of_readings(const ff_readings *readings, int64_t step, int64_t window);

/* `shape` may have more series than the readings, which are then NaN, and net power where they have
 * charge and discharge. Close the cutter whatever the status. */
ff_status ff_cutter_open(ff_day_cutter *c, ff_readings *readings, const ff_record_shape *shape,
                         const ff_hooks *hooks, ff_row_counts *counts, ff_error *error);
void ff_cutter_close(ff_day_cutter *c);

/* Fills `c->record` with the values that a unit's rows add to `old`, which may have no days, and
 * takes from `old` any that rested on a wrong guess of a row's length. Units
 * must come in the order of their names. The rows also go to `keeper`, unless that is NULL. */
ff_status ff_cut_unit(ff_day_cutter *c, uint32_t unit, ff_record *old, ff_row_keeper *keeper,
                      ff_revisions *revisions, ff_error *error);

#endif
