/* What a fit leaves behind: whether it is noise, and how it moves with that of other units. */
#ifndef FF_HOST_FIT_RESIDUALS_H
#define FF_HOST_FIT_RESIDUALS_H

#include "host/forecast/dispatch.h"
#include "host/record/unit_stats.h"

/* A count sketch of errors, keyed by their times. Start as {0}. */
typedef struct {
    double bucket[FF_SKETCH_SIZE], square, count;
} ff_error_sketch;

/* A window's first step, counted from 1970, or FF_NO_STEP if it has no start time. */
#define FF_NO_STEP INT64_MIN
int64_t ff_first_step(const ff_batch *batch, int window);

/* Adds the error at step t of a window. */
void ff_sketch_add(ff_error_sketch *sketch, int64_t first_step, int t, double error);

/* Sets a result's sketch and its error_sd. `fitted` values have taken some of the error away. */
void ff_sketch_keep(const ff_error_sketch *sketch, int fitted, ff_result *result);

/* What a fit leaves on its training windows. */
typedef struct {
    bool explained;     /* nothing but white noise; this is the verdict `explained` */
    bool close;         /* little else */
    bool does_both;     /* its forecast charges and discharges at once */
    bool marks_changed; /* it has just revised which steps are left out */
} ff_residuals;

/* From a forecast of all the unit's windows. It also sets the result's sketch and error_sd.
 * `left_out` may be NULL. Returns false if memory is short. */
bool ff_test_residuals(const ff_batch *batch, const ff_unit_stats *stats,
                       const ff_dispatch_query *query, const ff_schedules *schedules,
                       const unsigned char *left_out, ff_result *result, ff_residuals *residuals);

#endif
