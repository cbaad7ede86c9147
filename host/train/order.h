/* Fitting one model to many units, or to folds of them, in one run of the engine. */
#ifndef FF_HOST_ORDER_H
#define FF_HOST_ORDER_H

#include "host/train/survey.h"

typedef struct {
    int unit;
    int skip_first, skip_count; /* training windows to leave out */
    const double *from;         /* a result to start from, or NULL; may be `record` itself */
    double *record;             /* where the result goes */
    bool exact, explained;      /* set by the fit: no error is left; or only white noise */
} ff_order;

typedef enum {
    FF_FIT_AND_ASSESS,
    FF_FIT_ONLY,
    FF_REFIT_FOLD, /* one start, from `from` */
    FF_ASSESS_ONLY /* intervals at `from` */
} ff_order_kind;

ff_status ff_run_orders(const ff_site *site, const ff_survey *surveys, int model,
                        ff_order_kind kind, ff_order *orders, int count, ff_error *error);

#endif
