/* The fleet that is appended to. It is read twice: once for what it knows of each stream, and then
 * unit by unit, as records that the new values are laid over. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_OLD_FLEET_H
#define FF_HOST_IMPORT_ASSEMBLY_OLD_FLEET_H

#include "host/import/assembly/fleet_out.h"
#include "host/import/assembly/readings.h"
#include "host/import/assembly/remembered_options.h"

typedef struct ff_old_fleet ff_old_fleet;

/* Locks a fleet against other appends and, if it exists, sets `known` and `options` from it. Close
 * it whatever the status. */
ff_status ff_old_fleet_open(ff_old_fleet **opened, const char *path, ff_known_grid *known,
                            ff_remembered_options *options, ff_error *error);
void ff_old_fleet_close(ff_old_fleet *old);

/* The names of its units, or NULL if it has no readings. */
const ff_names *ff_old_fleet_metered_units(const ff_old_fleet *old);

/* Before the tables are read: adds the fleet's inputs to theirs, and sets `readings->old`. */
ff_status ff_old_fleet_prepare(ff_old_fleet *old, ff_readings *readings, ff_error *error);

/* After they are read: makes a stream of each unit, under its new name, and of each zone, and gives
 * them what the fleet remembers. */
ff_status ff_old_fleet_recall(ff_old_fleet *old, ff_readings *readings, ff_error *error);

/* Gives `shape` the old fleet's series as well as its own, and completes `plan`. */
ff_status ff_old_fleet_widen(ff_old_fleet *old, const ff_table_set *tables, ff_record_shape *shape,
                             ff_fleet_plan *plan, ff_error *error);

/* Adds a unit's days to `record`, and its known values to `known`. Units must be asked for in the
 * order of their names. */
ff_status ff_old_fleet_load(ff_old_fleet *old, uint32_t unit, ff_record *record,
                            double known[FF_KNOWN], ff_error *error);

#endif
