/* A model file and a fleet file opened together, to forecast batch by batch. */
#ifndef FF_HOST_FORECAST_FORECASTER_H
#define FF_HOST_FORECAST_FORECASTER_H

#include "host/forecast/dispatch.h"
#include "host/io/fleet.h"
#include "host/io/model.h"

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_fleet_file fleet;
    ff_model_file model;
    ff_backend backend;
    ff_staged_batch staged;
    ff_results results;     /* of the staged batch */
    ff_schedules schedules; /* likewise */
} ff_forecaster;

/* Beside the flags of ff_fleet_open, this one has the model opened by ff_model_open_to_forecast. */
enum { FF_FORECAST_ONLY = 1 << 8 };

/* Close it whatever the status. */
ff_status ff_forecaster_open(ff_forecaster **forecaster, const char *model, const char *fleet,
                             int flags, const ff_config *config, const ff_hooks *hooks,
                             ff_error *error);

/* Reads and stages a batch, as ff_fleet_read limits it, and looks up its results. */
ff_status ff_forecaster_load(ff_forecaster *forecaster, int64_t first, int64_t units, size_t values,
                             ff_staged_batch *staged, ff_results *results, ff_error *error);

/* Loads up to `units` units from `first` on into the forecaster, and forecasts all their windows.
 */
ff_status ff_forecaster_next(ff_forecaster *forecaster, int64_t first, int64_t units,
                             ff_error *error);
void ff_forecaster_close(ff_forecaster *forecaster);

#endif
