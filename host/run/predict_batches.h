/* The flow of a fleet's forecast. While one batch is solved, another thread writes the last and
 * reads the next. */
#ifndef FF_HOST_RUN_PREDICT_BATCHES_H
#define FF_HOST_RUN_PREDICT_BATCHES_H

#include "host/forecast/forecaster.h"
#include "host/run/forecast_out.h"

ff_status ff_predict_batches(ff_forecaster *forecaster, ff_forecast_out *out, ff_error *error);

#endif
