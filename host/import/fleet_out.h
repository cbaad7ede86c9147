/* Writes units' days as a fleet file, whose windows all have one length. A short day runs on into
 * the next one's prices, with no readings, and so does a second window that holds the end of a long
 * day. */
#ifndef FF_HOST_IMPORT_FLEET_OUT_H
#define FF_HOST_IMPORT_FLEET_OUT_H

#include "host/domain/batch.h"
#include "host/import/job.h"

typedef struct ff_fleet_out ff_fleet_out;

/* `latest` and `old` tell of the fleet that is appended to: its latest start, and what it holds.
 * Close it whatever the status. */
ff_status ff_fleet_out_open(ff_fleet_out **out, ff_import *import, int64_t latest,
                            const ff_fleet_info *old, ff_error *error);

/* `known` holds the unit's known parameters, or is NULL. */
ff_status ff_fleet_out_add(ff_fleet_out *c, ff_record *record, const double *known,
                           ff_error *error);

/* Publishes the file if `status` is FF_OK. */
ff_status ff_fleet_out_close(ff_fleet_out *c, ff_status status, ff_error *error);

#endif
