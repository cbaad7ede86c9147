/* `predict`, for tables: each day is solved at its true length. */
#ifndef FF_HOST_RUN_PREDICT_DAYS_H
#define FF_HOST_RUN_PREDICT_DAYS_H

#include "fleetfit/fleetfit.h"

ff_status ff_predict_days(const char *model, const ff_tables *tables, const char *forecast,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error);

#endif
