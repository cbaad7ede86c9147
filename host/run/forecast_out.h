/* Writes forecasts batch by batch, as HDF5 or as CSV, and accounts for them. */
#ifndef FF_HOST_RUN_FORECAST_OUT_H
#define FF_HOST_RUN_FORECAST_OUT_H

#include "host/forecast/dispatch.h"
#include "host/forecast/rollout.h"
#include "host/forecast/total.h"
#include "host/io/writer.h"
#include "host/util/calendar.h"

/* Set the first four members, and zero the rest. */
typedef struct {
    const char *path;
    const ff_config *config;
    const ff_hooks *hooks;
    const ff_layout *layout;
    bool csv, streamed;
    ff_writer writer;
    ff_output file;
    ff_zone zone;
    ff_text text;
    ff_error_pool errors;
    int64_t units, windows, failed, unknown, moved, unpriced, sources[FF_ENERGY_SOURCES];
} ff_forecast_out;

ff_status ff_forecast_out_open(ff_forecast_out *out, const char *timezone, ff_error *error);

/* `beginnings` has one for each window; NULL means that they are the fleet's own. */
ff_status ff_forecast_out_add(ff_forecast_out *out, const ff_batch *batch, const ff_result *results,
                              const ff_schedules *schedules, const ff_beginning *beginnings,
                              ff_error *error);

/* Publishes the output if `status` is FF_OK. Gives FF_PARTIAL if some forecast is missing. */
ff_status ff_forecast_out_close(ff_forecast_out *out, ff_status status, ff_error *error);

#endif
