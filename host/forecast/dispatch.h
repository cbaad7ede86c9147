/* Solving chosen windows of a batch under given results. */
#ifndef FF_HOST_FORECAST_DISPATCH_H
#define FF_HOST_FORECAST_DISPATCH_H

#include "host/forecast/staged_batch.h"

typedef struct {
    const ff_result *result; /* skipped unless its status is ok */
    const int *windows;      /* NULL: those from `first_window` on */
    int first_window, count;
    int slot; /* set by ff_forecast_run: the row of its first window in the schedules */
} ff_dispatch_query;

typedef struct {
    double *output[FF_OUTPUTS]; /* [slot][step] */
    int *outcome, *rounds;
    double *response;        /* as in ff_window_set, before any habit is blended in */
    double *low, *high, *sd; /* of net power, for those who ask for bands */
    double *memory;          /* which holds all of those */
    size_t capacity;
} ff_schedules;

/* As a count of outputs, this asks for all of them and for `response` too. */
enum { FF_WITH_RESPONSE = FF_OUTPUTS + 1 };

/* Gives the first `outputs` series. Free the schedules whatever the status. */
ff_status ff_forecast_run(const ff_staged_batch *staged, ff_dispatch_query *queries, int count,
                          int outputs, ff_schedules *schedules, ff_error *error);
void ff_schedules_free(ff_schedules *schedules);

/* One query for all the windows of each unit, for the caller to free; NULL if memory is short. */
ff_dispatch_query *ff_queries_of_batch(const ff_staged_batch *staged, const ff_result *results);

/* All four series for every window of the batch, in its order, with NaN where none was found. */
ff_status ff_forecast_batch(const ff_staged_batch *staged, const ff_result *results,
                            ff_schedules *schedules, ff_error *error);

/* The same, and the bands too. The schedules start as {0}, and keep their memory from one batch to
 * the next. */
ff_status ff_forecast_with_bands(const ff_staged_batch *staged, const ff_result *results,
                                 ff_schedules *schedules, ff_error *error);

static inline double ff_forecast_power(const ff_schedules *schedules, size_t at) {
    return schedules->output[FF_OUT_DISCHARGE][at] - schedules->output[FF_OUT_CHARGE][at];
}

/* A forecast's series: the solver's outputs, and then the two ends and the standard deviation of
 * the band of net power. */
enum { FF_BAND_LOW = FF_OUTPUTS, FF_BAND_HIGH, FF_BAND_SD, FF_SCHEDULE_SERIES };
static inline double *ff_schedule_series(const ff_schedules *schedules, int x) {
    return x < FF_OUTPUTS      ? schedules->output[x]
           : x == FF_BAND_LOW  ? schedules->low
           : x == FF_BAND_HIGH ? schedules->high
                               : schedules->sd;
}

/* Every series for every window of a batch, with nothing solved. The schedules start as {0}, or
 * as an earlier call left them. */
ff_status ff_schedules_blank(ff_schedules *schedules, const ff_batch *batch, ff_error *error);

#endif
