/* Metrics and diagnostics of fitted units. */
#ifndef FF_HOST_FIT_SCORE_H
#define FF_HOST_FIT_SCORE_H

#include "host/fit/residuals.h"
#include "host/forecast/dispatch.h"
#include "host/record/unit_list.h"

/* The model file's squared error over some windows, and the observed steps that it is a mean over.
 */
typedef struct {
    double error, steps;
} ff_error_sums;

/* `left_out` marks steps of the batch to pass over, and may be NULL. */
void ff_add_window_errors(ff_error_sums *sums, const ff_batch *batch, int window,
                          const ff_schedules *schedules, int slot, const unsigned char *left_out);

typedef struct {
    unsigned char *left_out; /* may be NULL */
    bool revises_marks;      /* a close fit may change which steps are left out */
} ff_score_plan;

/* Forecasts the whole record of each listed unit, and writes their metrics and residuals. The
 * arrays have an entry for each unit of the batch. */
ff_status ff_score_units(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                         ff_unit_list units, const ff_score_plan *plan, ff_result *results,
                         ff_residuals *residuals, ff_error *error);

#endif
