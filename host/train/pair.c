#include "host/train/pair.h"

#include <stdlib.h>

ff_status ff_pair_open(ff_pair **pair, const char *model, const char *fleet, int flags,
                       const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    ff_pair *p = *pair = calloc(1, sizeof *p);
    if (!p)
        return FF_NO_MEMORY(error);
    ff_config_adopt(&p->config, config);
    p->hooks = ff_hooks_adopt(hooks);
    FF_TRY(ff_fleet_open(&p->fleet, fleet, flags | FF_READ_AGENT, error));
    FF_TRY(ff_model_open(&p->model, model, p->fleet.agent, error));
    if (p->model.layout.general && !p->fleet.agent)
        return FF_REFUSE(error,
                         "%s: /agent is missing, and %s is a model of a general agent; copy the "
                         "group from the fleet that was fitted",
                         fleet, model);
    FF_TRY(ff_backend_from_config(&p->backend, &p->config, &p->hooks, error));
    ff_site_init(&p->site, &p->config, &p->backend, &p->model.layout, 0);
    return FF_OK;
}

ff_status ff_pair_forecast(ff_pair *pair, int64_t first, int64_t units, ff_error *error) {
    ff_site_recall(&pair->site);
    ff_schedules_free(&pair->schedules);
    FF_TRY(ff_fleet_read(&pair->fleet, first, units, pair->backend.batch_values / 2,
                         &pair->site.batch, error));
    FF_TRY(ff_site_require(&pair->site, error));
    FF_TRY(ff_model_lookup(&pair->model, &pair->site.batch, &pair->model.layout, &pair->records,
                           error));
    return ff_error_at(error,
                       ff_forecast_batch(&pair->site, pair->records.data, &pair->schedules, error),
                       "%s", pair->fleet.file.path);
}

void ff_pair_close(ff_pair *pair) {
    if (!pair)
        return;
    ff_schedules_free(&pair->schedules);
    ff_records_free(&pair->records);
    ff_site_free(&pair->site);
    ff_backend_close(&pair->backend);
    ff_model_close(&pair->model);
    ff_fleet_close(&pair->fleet);
    free(pair);
}
