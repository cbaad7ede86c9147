/* Checks each unit's record against what a battery can do. Where the record shows what is wrong, it
 * is mended. Where it shows only that something is, the import is refused. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_PLAUSIBILITY_H
#define FF_HOST_IMPORT_ASSEMBLY_PLAUSIBILITY_H

#include "host/import/assembly/energy_balance.h"
#include "host/import/assembly/findings.h"
#include "host/import/assembly/stream_facts.h"

/* Start as {.config = ..., .findings = ...}. */
typedef struct {
    const ff_config *config;
    ff_finding *findings; /* FF_FINDINGS of them */
    double capacity;      /* of the present unit */
    ff_sample_room room;
} ff_plausibility;

/* Mends the record that was sent, before it joins the unit's `old` one. That is mended too, if it
 * was too short to be judged when it was imported. `capacity` is the unit's MWh, or NaN. */
ff_status ff_check_sent(ff_plausibility *check, ff_stream_facts *facts, double capacity,
                        const ff_record *sent, const ff_record *old, ff_error *error);

/* For a unit whose parts were each too short to be judged, once they are joined. */
ff_status ff_check_joined(ff_plausibility *check, ff_stream_facts *facts, const ff_record *record,
                          ff_error *error);

/* Compares a unit's power with the values that its register gives. */
void ff_check_rating(ff_plausibility *check, const ff_record *record, const double *known);

#endif
