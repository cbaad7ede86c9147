/* The flow of a fit. While one batch trains, another thread saves the last and reads the next. */
#ifndef FF_HOST_RUN_PIPELINE_H
#define FF_HOST_RUN_PIPELINE_H

#include "host/checkpoint/resume.h"
#include "host/forecast/staged_batch.h"
#include "host/io/model.h"

/* Everything that a fit of a file holds open. */
typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_team team;
    ff_fleet_file fleet;
    ff_model_file earlier; /* of run.start_from */
    ff_layout layout;
    ff_part common; /* what all the run's parts share */
    ff_checkpoints store;
    ff_backend backend;
    ff_range share; /* the units of this run or shard */
    ff_todo todo;
    double began;
} ff_fit_run;

/* Fits and saves this process's part of the run's `todo`; `*failed` counts units that failed. */
ff_status ff_pipeline_run(ff_fit_run *run, int64_t *failed, ff_error *error);

#endif
