/* A model file and a fleet file opened together, to forecast batch by batch. */
#ifndef FF_HOST_PAIR_H
#define FF_HOST_PAIR_H

#include "host/io/fleet.h"
#include "host/io/model.h"
#include "host/train/forecast.h"

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_fleet_file fleet;
    ff_model_file model;
    ff_backend backend;
    ff_site site;
    ff_records records;     /* of the site's batch */
    ff_schedules schedules; /* likewise */
} ff_pair;

/* Close it whatever the status. */
ff_status ff_pair_open(ff_pair **pair, const char *model, const char *fleet, int flags,
                       const ff_config *config, const ff_hooks *hooks, ff_error *error);

/* Reads up to `units` units from `first` on, and forecasts all their windows. */
ff_status ff_pair_forecast(ff_pair *pair, int64_t first, int64_t units, ff_error *error);
void ff_pair_close(ff_pair *pair);

#endif
