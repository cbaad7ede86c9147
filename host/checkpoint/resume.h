/* What makes two runs the same run, and what an earlier one left to do. */
#ifndef FF_HOST_CHECKPOINT_RESUME_H
#define FF_HOST_CHECKPOINT_RESUME_H

#include "host/checkpoint/directory.h"
#include "host/config/config.h"
#include "host/io/fleet.h"

ff_file_version ff_file_version_of(const char *path);

/* Fills in what all the parts of a run share. */
ff_status ff_part_describe(ff_part *part, const ff_config *config, const ff_fleet_file *fleet,
                           const ff_layout *layout, ff_error *error);

/* Start as {0}. */
typedef struct {
    ff_range *ranges;
    size_t count, capacity;
    int64_t units;
} ff_todo;

/* Finds the units of `share` that have no sound part. Without run.resume, parts there are refused,
 * or with run.force removed. */
ff_status ff_find_todo(ff_checkpoints *store, const ff_part *ours, const ff_config *config,
                       const ff_fleet_file *fleet, ff_range share, const ff_hooks *hooks,
                       ff_todo *todo, ff_error *error);

#endif
