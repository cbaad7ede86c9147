/* The sixth stage of an import, which takes each unit in the order of their names. The days that it
 * was sent are checked against what a battery can do, laid over those that it had, and priced. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_UNITS_H
#define FF_HOST_IMPORT_ASSEMBLY_UNITS_H

#include "host/import/assembly/merged_rows.h"
#include "host/import/assembly/old_fleet.h"
#include "host/import/assembly/plausibility.h"

typedef struct {
    ff_row_counts rows;
    ff_revisions revisions;
    int64_t new_units, new_days;
    int64_t unused_prices;
    int64_t stranded_holdouts; /* units whose holdout was last, and now has days after it */
    int64_t registered;        /* units that the register has */
    bool zone_used;            /* some unit's rows named no zone, so --zone had its say */
    ff_finding findings[FF_FINDINGS];
} ff_unit_counts;

/* Takes a unit's record, which lasts for the call. */
typedef ff_status ff_record_taker(void *context, ff_record *record, ff_error *error);

typedef struct {
    ff_readings *readings;
    const ff_record_shape *shape;
    const ff_register *units;
    const ff_hooks *hooks;
    ff_old_fleet *old; /* NULL if there is none */

    /* The records go to a fleet, with what it is to remember; or else to `take`. */
    ff_fleet_out *out;
    ff_record_taker *take;
    void *context;
} ff_assembly;

ff_status ff_assemble_units(const ff_assembly *assembly, ff_unit_counts *counts, ff_error *error);

#endif
