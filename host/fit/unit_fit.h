/* Fitting one model to many units, or to folds of them, in one run of the engine. */
#ifndef FF_HOST_FIT_UNIT_FIT_H
#define FF_HOST_FIT_UNIT_FIT_H

#include "host/forecast/dispatch.h"
#include "host/record/unit_stats.h"

typedef struct {
    int unit;
    int skip_first, skip_count; /* training windows to leave out */
    const ff_result *from;      /* a result to start from, or NULL; may be `result` itself */
    ff_result *result;          /* where the result goes */
    /* Set by the fit. The second is the optimiser's own reason to try no more starts: what is left
     * looks like noise to it. It is no verdict on the unit; see ff_residuals for that. */
    bool exact, at_noise_floor;
} ff_unit_fit;

typedef enum {
    FF_FIT_AND_ASSESS,
    FF_FIT_ONLY,
    FF_ONE_START,  /* and no intervals */
    FF_REFIT_FOLD, /* one start, from `from` */
    FF_ASSESS_ONLY /* intervals at `from` */
} ff_fit_kind;

ff_status ff_fit_units(const ff_staged_batch *staged, const ff_unit_stats *batch_stats, int model,
                       ff_fit_kind kind, ff_unit_fit *fits, int count, ff_error *error);

/* Splits a unit's training windows into up to `folds` runs, and writes a fit without each, from
 * `from`. Returns how many. Their `result` is left to the caller. */
int ff_plan_folds(const ff_unit_stats *stats, int unit, int folds, const ff_result *from,
                  ff_unit_fit *fits);

/* Fits such folds into `fitted`, and forecasts the windows that each left out: fold i is
 * `queries[i]`. Free `fitted` and the schedules whatever the status. */
ff_status ff_run_folds(const ff_staged_batch *staged, const ff_unit_stats *batch_stats, int model,
                       ff_unit_fit *fits, int count, ff_results *fitted, ff_dispatch_query *queries,
                       ff_schedules *schedules, ff_error *error);

#endif
