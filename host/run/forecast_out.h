/* Writes forecasts batch by batch, as HDF5 or as a table, and accounts for them. */
#ifndef FF_HOST_RUN_FORECAST_OUT_H
#define FF_HOST_RUN_FORECAST_OUT_H

#include "host/forecast/dispatch.h"
#include "host/forecast/rollout.h"
#include "host/forecast/total.h"
#include "host/io/writer.h"
#include "host/util/table_out.h"

/* The variables that the table's columns are bound to. */
typedef struct {
    const char *unit, *energy_source, *status;
    double time;  /* Unix seconds, for a fleet with start times */
    double hours; /* from the unit's first step, for one without */
    double price, power, series[FF_SCHEDULE_SERIES];
} ff_forecast_row;

/* Set the first four members, and zero the rest. It must not move while open. */
typedef struct {
    const char *path;
    const ff_config *config;
    const ff_hooks *hooks;
    const ff_layout *layout;
    bool lacks_sketches; /* the model has errors, but not how they go together */
    bool as_table;       /* and not as HDF5 */
    bool streamed;       /* the table goes to the hooks, and not to a file */
    ff_writer writer;
    ff_table_out table;
    ff_forecast_row row;
    ff_zone zone;
    ff_error_pool errors;
    int64_t units, windows, failed, unknown, moved, unpriced, sources[FF_ENERGY_SOURCES];
} ff_forecast_out;

/* A table shows its times on the clock of `timezone`, or of UTC if that is empty or unknown. */
ff_status ff_forecast_out_open(ff_forecast_out *out, const char *timezone, ff_error *error);

/* Each batch is counted and then written. `beginnings` has one for each window; NULL means that
 * they are the fleet's own. One thread may count and drain while another writes HDF5. */
void ff_forecast_out_count(ff_forecast_out *out, const ff_batch *batch, const ff_result *results,
                           const ff_schedules *schedules, const ff_beginning *beginnings);
ff_status ff_forecast_out_write(ff_forecast_out *out, const ff_batch *batch,
                                const ff_result *results, const ff_schedules *schedules,
                                const ff_beginning *beginnings, ff_error *error);

/* Sends what has been written on its way to the disk. */
void ff_forecast_out_drain(ff_forecast_out *out);

/* Publishes the output if `status` is FF_OK. Gives FF_PARTIAL if some forecast is missing. */
ff_status ff_forecast_out_close(ff_forecast_out *out, ff_status status, ff_error *error);

#endif
