#include "host/forecast/forecaster.h"

#include <stdlib.h>

ff_status ff_forecaster_open(ff_forecaster **forecaster, const char *model, const char *fleet,
                             int flags, const ff_config *config, const ff_hooks *hooks,
                             ff_error *error) {
    ff_forecaster *p = *forecaster = calloc(1, sizeof *p);
    if (!p)
        return FF_NO_MEMORY(error);
    ff_config_adopt(&p->config, config);
    p->hooks = ff_hooks_adopt(hooks);
    FF_TRY(ff_fleet_open(&p->fleet, fleet, flags | FF_READ_AGENT, error));
    FF_TRY((flags & FF_FORECAST_ONLY ? ff_model_open_to_forecast
                                     : ff_model_open)(&p->model, model, p->fleet.agent, error));
    if (p->model.layout.general && !p->fleet.agent)
        return FF_REFUSE(error,
                         "%s: /agent is missing, and %s is a model of a general agent; copy the "
                         "group from the fleet that was fitted",
                         fleet, model);
    FF_TRY(ff_backend_from_config(&p->backend, &p->config, &p->hooks, error));
    ff_staged_init(&p->staged, &p->config, &p->backend, &p->model.layout, 0);
    return FF_OK;
}

ff_status ff_forecaster_load(ff_forecaster *forecaster, int64_t first, int64_t units, size_t values,
                             ff_staged_batch *staged, ff_results *results, ff_error *error) {
    ff_staged_release(staged);
    FF_TRY(ff_fleet_read(&forecaster->fleet, first, units, values, &staged->batch, error));
    FF_TRY(ff_staged_require(staged, error));
    return ff_model_lookup(&forecaster->model, &staged->batch, &forecaster->model.layout, results,
                           error);
}

ff_status ff_forecaster_next(ff_forecaster *forecaster, int64_t first, int64_t units,
                             ff_error *error) {
    FF_TRY(ff_forecaster_load(forecaster, first, units, forecaster->backend.batch_values / 2,
                              &forecaster->staged, &forecaster->results, error));
    return ff_error_at(error,
                       ff_forecast_with_bands(&forecaster->staged, forecaster->results.unit,
                                              &forecaster->schedules, error),
                       "%s", forecaster->fleet.file.path);
}

void ff_forecaster_close(ff_forecaster *forecaster) {
    if (!forecaster)
        return;
    ff_schedules_free(&forecaster->schedules);
    ff_results_free(&forecaster->results);
    ff_staged_free(&forecaster->staged);
    ff_backend_close(&forecaster->backend);
    ff_model_close(&forecaster->model);
    ff_fleet_close(&forecaster->fleet);
    free(forecaster);
}
