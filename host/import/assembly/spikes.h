/* False readings, which show where power and stored energy disagree for a while. The functions
 * return false if memory is short. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_SPIKES_H
#define FF_HOST_IMPORT_ASSEMBLY_SPIKES_H

#include "host/import/assembly/record_sample.h"

/* Blanks the readings of stored energy that power could not have reached from those around them,
 * and adds them to `*spikes`. The record must be in MW and MWh. */
bool ff_remove_spikes(const ff_record *record, double least_peak, ff_sample_room *room,
                      int64_t *spikes);

/* Likewise for power far beyond the unit's usual that its stored energy does not show. */
bool ff_remove_false_power(const ff_record *record, double least_peak, ff_sample_room *room,
                           int64_t *spikes);

#endif
