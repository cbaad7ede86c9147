/* The horizons of a record: the runs of steps that a forecast optimises as a whole. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_HORIZON_H
#define FF_HOST_IMPORT_ASSEMBLY_HORIZON_H

#include "host/import/assembly/record.h"

/* A horizon is a day, less any steps with no price at its ends. A stub of two hours or less, as a
 * fixed offset leaves at a clock change, joins the day beside it. */
typedef struct {
    const ff_day *day; /* in which it starts, */
    int first;         /* at this step */
    int steps;
    int64_t start;
} ff_horizon;

/* `out` has room for one for each day. Returns how many there are. */
int ff_find_horizons(const ff_record *record, int64_t window, ff_horizon *out);

/* Copies a value for each of its steps, of a series that the record has. */
void ff_horizon_copy(const ff_record *record, const ff_horizon *horizon, int series, double *out);

#endif
