/* What a config and a fleet make of a model: its unknowns, its optimiser and its result layout. */
#ifndef FF_HOST_FIT_PLAN_H
#define FF_HOST_FIT_PLAN_H

#include "host/backend/engine.h"
#include "host/record/unit_stats.h"

/* Checks a config against a fleet, and lays out the results. */
ff_status ff_plan_layout(const ff_config *config, const ff_fleet_info *info, ff_layout *layout,
                         ff_error *error);

/* Whether train.optimizer leaves Levenberg-Marquardt open, whose fits take only a few steps. */
static inline bool ff_may_use_levenberg(const ff_config *config) {
    return config->train.optimizer == 0 || config->train.optimizer - 1 == FF_LEVENBERG;
}

/* The models that a run may fit, one bit each. */
uint32_t ff_plan_models(const ff_config *config, const ff_fleet_info *info);

/* Fills in a task but for its jobs. The caller frees `*free_index`. */
ff_status ff_plan_task(const ff_staged_batch *staged, int model, ff_task *task, int **free_index,
                       ff_error *error);

/* Writes a job's first parameter vector, and its vectors' bounds, scales and ranges of restarts. */
void ff_plan_start(const ff_staged_batch *staged, int model, const ff_window_set *work,
                   const ff_unit_stats *stats, uint64_t *random, double *theta, double *vectors);

/* What a network weight is for. */
typedef enum {
    FF_WEIGHT_INPUT,
    FF_WEIGHT_BIAS,
    FF_WEIGHT_HIDDEN,
    FF_WEIGHT_OUTPUT,
    FF_WEIGHT_SLOPE
} ff_weight_kind;
typedef struct {
    ff_weight_kind kind;
    int network, layer, unit;
    int source; /* the input, or the unit below, that it weighs */
} ff_weight;

ff_weight ff_weight_at(ff_network_shape shape, int index);

#endif
