/* The sum of a fleet's forecasts at each time, and its band. Memory grows with the times, and not
 * with the units. */
#ifndef FF_HOST_FORECAST_TOTAL_H
#define FF_HOST_FORECAST_TOTAL_H

#include "host/domain/band.h"
#include "host/domain/batch.h"

/* How far the errors of a fleet's units go together. Start as {0}. */
typedef struct {
    double sum[FF_SKETCH_SIZE], norms, squares;
} ff_error_pool;
void ff_error_pool_add(ff_error_pool *pool, const float *sketch);

/* The one correlation between all pairs that gives the pooled variance. It is 1 where nothing is
 * known, which gives the widest band. */
double ff_error_correlation(const ff_error_pool *pool);

typedef struct {
    double time; /* Unix seconds; without start times, seconds since each unit's first step */
    double units, power, observed;
    double low, high;         /* sums of the units' own ends, until ff_total_finish */
    double sd[3];             /* sums of the first three powers */
    double most_in, most_out; /* sums of ratings */
    bool listed;              /* it is not only padding */
} ff_total_step;

/* Start as {0}. */
typedef struct {
    ff_names starts;
    ff_total_step *step;
    size_t count, capacity;
} ff_total;

/* A unit's rows of these W×T arrays are summed. NaN power leaves the unit out at that step. */
typedef struct {
    const double *charge, *discharge, *low, *high, *sd;
    double most_in, most_out;
    bool observed; /* the batch's observations are the plant's own */
} ff_total_source;

/* Returns false if memory is short. */
bool ff_total_add(ff_total *total, const ff_batch *batch, int unit, const ff_total_source *source);

/* Leaves one step for each time, in order, with the fleet's band in `low` and `high`. */
void ff_total_finish(ff_total *total, double probability, double correlation);
void ff_total_free(ff_total *total);

#endif
