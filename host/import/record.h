/* One unit's imported values, day by day. A day is one turn of the window on the local clock, so
 * it has more or fewer steps than a window where the clocks change. */
#ifndef FF_HOST_IMPORT_RECORD_H
#define FF_HOST_IMPORT_RECORD_H

#include <stdint.h>

#include "host/util/calendar.h"

/* The flows are net power alone, or charge and discharge. Stored energy is at each step's start,
 * and has one more value for the day's end. */
typedef enum {
    FF_DAY_PRICE,
    FF_DAY_FLOW,
    FF_DAY_SECOND_FLOW,
    FF_DAY_AVAILABLE,
    FF_DAY_ENERGY,
    FF_DAY_COLUMNS
} ff_day_column;

/* Where a unit's name came from. */
typedef enum { FF_NAMED_BY_FILE, FF_NAMED_BY_ZONE, FF_NAMED_BY_ROW } ff_naming;

typedef struct {
    int64_t start;
    int steps;
    bool held_out;
    size_t at; /* of its values */
} ff_day;

/* Start as {0}. The strings are borrowed. */
typedef struct {
    const char *name, *zone; /* the zone is in lower case, or empty */
    ff_naming naming;
    int64_t step;
    bool energy_at_ends; /* stored energy was read as each interval ended */
    ff_day *days;        /* in order */
    double *values;
    size_t count, capacity, used, value_capacity;
} ff_record;

/* The day that starts then, added with NaN values if it is new. NULL if memory is short. It stays
 * where it is until the next call. */
ff_day *ff_record_day(ff_record *record, int64_t start, int steps);

static inline double *ff_day_values(const ff_record *record, const ff_day *day, int column) {
    return record->values + day->at + (size_t)column * ((size_t)day->steps + 1);
}

/* The day that starts as this one ends, or NULL. */
const ff_day *ff_day_after(const ff_record *record, const ff_day *day);

/* Replaces values by those that `newer` has. Returns how many changed, or -1 if memory is short. */
int64_t ff_record_overlay(ff_record *record, const ff_record *newer);

/* Makes each day end with the stored energy that the next begins with. */
void ff_record_link(const ff_record *record);

/* Repeats the last price in steps that have none, for up to a day. Returns in how many. */
int64_t ff_record_fill_prices(const ff_record *record);
void ff_record_clear(ff_record *record);
void ff_record_free(ff_record *record);

/* How time is cut into days. */
typedef struct {
    const ff_zone *zone;
    int64_t step, window, origin; /* the last is a reading of the local clock at which one starts */
} ff_day_grid;

/* The day that holds `time`. */
void ff_day_grid_find(const ff_day_grid *grid, int64_t time, int64_t *start, int64_t *end,
                      int *steps);
int ff_day_grid_most_steps(const ff_day_grid *grid);

/* What a fleet or a model has already settled. Zero, and an empty zone, are open. */
typedef struct {
    const char *path; /* of that file */
    int64_t step, window;
    const char *timezone;
} ff_frame;

#endif
