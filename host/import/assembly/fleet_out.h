/* The last stage of an import. In go the units' records, and out comes a fleet file, whose windows
 * all have one length. A short day is padded with the next day's prices and no readings. The end of
 * a long day goes into a second window, which is padded likewise. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_FLEET_OUT_H
#define FF_HOST_IMPORT_ASSEMBLY_FLEET_OUT_H

#include "host/domain/batch.h"
#include "host/import/assembly/record.h"
#include "host/io/writer.h"
#include "host/register/register.h"

typedef struct {
    const char *path;
    const ff_config *config;
    const ff_record_shape *shape;
    int64_t latest_reading; /* import.keep counts back from its day, or from the old fleet's last */
    const ff_register *units;
    const char *options; /* to remember */
    /* Of the fleet that is appended to. */
    const ff_fleet_info *old; /* NULL if there is none */
    int64_t latest_old_start;
} ff_fleet_plan;

/* What was written and dropped. */
typedef struct {
    int64_t units, windows, held_out;
    int64_t unpriced, unstarted; /* windows that lack a price, and their initial energy */
    int64_t unobserved, filled, unknown_inputs; /* steps */
    int64_t short_days, long_days;
    int64_t old_days, old_units; /* dropped by import.keep */
    int64_t flipped_units;       /* whose power falls as the price rises */
    char first_flipped[128];
} ff_fleet_counts;

typedef struct ff_fleet_out ff_fleet_out;

/* `counts` is kept up to date until the file is closed. Close it whatever the status. */
ff_status ff_fleet_out_open(ff_fleet_out **out, const ff_fleet_plan *plan, ff_fleet_counts *counts,
                            ff_error *error);

/* For what the fleet remembers, which lies beside its windows. */
ff_writer *ff_fleet_out_writer(ff_fleet_out *c);

/* The earliest start that a day may have, under import.keep. */
int64_t ff_fleet_out_earliest(const ff_fleet_out *c);

ff_status ff_fleet_out_add(ff_fleet_out *c, ff_record *record, const double known[FF_KNOWN],
                           ff_error *error);

/* Publishes the file if `status` is FF_OK. */
ff_status ff_fleet_out_close(ff_fleet_out *c, ff_status status, ff_error *error);

#endif
