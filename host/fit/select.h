/* Fitting exact models, and choosing among them. */
#ifndef FF_HOST_FIT_SELECT_H
#define FF_HOST_FIT_SELECT_H

#include "host/record/unit_stats.h"

/* Where a unit joins. From the third on, its result holds a pilot fit of the simplest model. */
typedef enum {
    FF_LEFT_ALONE,
    FF_FROM_THE_START,
    FF_FROM_A_PILOT,           /* on some of its windows */
    FF_AT_NOISE_FLOOR_ALREADY, /* on all of them, and only noise is left */
    FF_EXACT_ALREADY
} ff_entry_point;

/* Fits the candidate `models`, and keeps the best for each unit, with its intervals. */
ff_status ff_select_models(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                           uint32_t models, const ff_entry_point *entry, const ff_result *earlier,
                           ff_result *results, ff_error *error);

#endif
