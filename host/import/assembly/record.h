/* One unit's imported values, day by day. A day is one turn of the window on the local clock, so
 * it has more or fewer steps than a window where the clocks change. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_RECORD_H
#define FF_HOST_IMPORT_ASSEMBLY_RECORD_H

#include <math.h>

#include "host/import/tables/streams.h"

/* What all the records of an import have in common. */
typedef struct {
    const ff_zone *zone; /* of midnight */
    int64_t step, window;
    const ff_inputs *inputs;
    ff_series_set series; /* prices are always among them */
} ff_record_shape;

typedef struct {
    int64_t start;
    int steps;
    bool held_out;
    bool sent; /* this import has meter rows for it */
    size_t at; /* of its values */
} ff_day;

/* Start as {.series = ..., .step = ...}. The set and the strings are borrowed. */
typedef struct {
    const char *name, *zone; /* the zone is in lower case, or empty */
    ff_naming naming;
    const ff_series_set *series;
    int64_t step;
    bool states_at_ends; /* states were read as each interval ended */
    bool own_holdout;    /* someone chose which days to hold out, and they are not the latest */
    ff_day *days;        /* in order */
    double *values;
    size_t count, capacity, used, value_capacity;
} ff_record;

/* Values of an old fleet that an append was sent others for. */
typedef struct {
    int64_t revised;
    int64_t unrevisable; /* only part of the step was sent, and its other rows were not kept */
} ff_revisions;

/* The day that starts then, added with NaN values if it is new. NULL if memory is short. It stays
 * where it is until the next call. */
ff_day *ff_record_day(ff_record *record, int64_t start, int steps);

/* The `steps` + 1 values of a series that the record has. A mean has one for each step, and the
 * last is spare. A state, such as stored energy, has one for the day's start and then for each
 * step's end. */
static inline double *ff_day_values(const ff_record *record, const ff_day *day, int series) {
    return record->values + day->at +
           (size_t)record->series->place[series] * ((size_t)day->steps + 1);
}

/* One value for each step, as a fleet holds them. */
static inline double *ff_day_steps(const ff_record *record, const ff_day *day, int series) {
    return ff_day_values(record, day, series) + record->series->is_state[series];
}

/* The stored energy as step `t` starts; NaN if it is not known. */
static inline double ff_day_initial_energy(const ff_record *record, const ff_day *day, int t) {
    return record->series->has[FF_SERIES_ENERGY] ? ff_day_values(record, day, FF_SERIES_ENERGY)[t]
                                                 : NAN;
}

/* Discharge is positive. The record must have some flow. */
static inline double ff_day_power(const ff_record *record, const ff_day *day, int t) {
    return record->series->has[FF_SERIES_POWER]
               ? ff_day_values(record, day, FF_SERIES_POWER)[t]
               : ff_day_values(record, day, FF_SERIES_DISCHARGE)[t] -
                     ff_day_values(record, day, FF_SERIES_CHARGE)[t];
}

/* At least the steps of all its days. */
static inline size_t ff_record_length(const ff_record *record) {
    return record->used / (size_t)record->series->count;
}

/* The day that starts as this one ends, or NULL. */
const ff_day *ff_day_after(const ff_record *record, const ff_day *day);

/* The day that starts then, or NULL. */
const ff_day *ff_record_find(const ff_record *record, int64_t start);

void ff_record_remove(ff_record *record, const ff_day *day);

/* Replaces values by those that `newer` has; the two must have the same series. Returns how many
 * changed, or -1 if memory is short. */
int64_t ff_record_overlay(ff_record *record, const ff_record *newer);

/* The largest size of any flow. */
double ff_record_peak(const ff_record *record);

/* Makes each day end with the states that the next begins with. */
void ff_record_link(const ff_record *record);

/* Repeats the last price in steps that have none, for up to a day. Returns in how many. */
int64_t ff_record_fill_prices(const ff_record *record);
void ff_record_clear(ff_record *record);
void ff_record_free(ff_record *record);

/* How time is cut into days. */
typedef struct {
    const ff_zone *zone;
    int64_t step, window;
    int64_t origin; /* a reading of the local clock at which some day starts */
} ff_day_grid;

static inline ff_day_grid ff_day_grid_of(const ff_record_shape *shape, int64_t origin) {
    return (ff_day_grid){shape->zone, shape->step, shape->window, origin};
}

/* The day that holds `time`. */
void ff_day_grid_find(const ff_day_grid *grid, int64_t time, int64_t *start, int64_t *end,
                      int *steps);
int ff_day_grid_most_steps(const ff_day_grid *grid);

#endif
