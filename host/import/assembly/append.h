/* Adding to a fleet. In go an old fleet and the records of new readings. They are merged unit by
 * unit into a new file, in which a new value replaces an old one and everything else is kept. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_APPEND_H
#define FF_HOST_IMPORT_ASSEMBLY_APPEND_H

#include "host/import/assembly/days.h"
#include "host/import/assembly/fleet_out.h"

typedef struct ff_old_fleet ff_old_fleet;

typedef struct {
    int64_t new_units, new_days, revised; /* the last counts values */
} ff_append_counts;

/* Locks a fleet against other appends and, if it exists, sets `known` from it. Close it whatever
 * the status. */
ff_status ff_old_fleet_open(ff_old_fleet **opened, const char *path, ff_known_grid *known,
                            ff_error *error);
void ff_old_fleet_close(ff_old_fleet *old);

/* Gives `shape` the old fleet's series as well as its own. The fleet's inputs join those of
 * `tables`. */
ff_status ff_old_fleet_widen(ff_old_fleet *old, ff_table_set *tables, ff_record_shape *shape,
                             ff_error *error);

/* Lists the old units under their new names, and completes `plan` with what the old fleet holds. */
ff_status ff_old_fleet_plan(ff_old_fleet *old, ff_streams *streams, ff_fleet_plan *plan,
                            ff_error *error);

/* A taker that merges each new record with the unit's old days and adds it to `out`, after the old
 * units whose names come before it. */
ff_record_taker ff_old_fleet_merger(ff_old_fleet *old, ff_fleet_out *out, ff_append_counts *counts);

/* Adds the old units whose names come after the last record's. */
ff_status ff_old_fleet_finish(ff_old_fleet *old, ff_error *error);

#endif
