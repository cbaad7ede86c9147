/* The stretches of a record that are each optimised as a whole. */
#ifndef FF_HOST_IMPORT_STRETCH_H
#define FF_HOST_IMPORT_STRETCH_H

#include "host/import/record.h"

/* A day, less any steps with no price at its ends. A stub of two hours or less, as a fixed offset
 * leaves at a clock change, joins the day beside it. */
typedef struct {
    const ff_day *day;
    int first, steps;
    int64_t start;
} ff_stretch;

/* `out` has room for one for each day. Returns how many there are. */
int ff_find_stretches(const ff_record *record, int64_t window, ff_stretch *out);

double ff_stretch_value(const ff_record *record, const ff_stretch *stretch, int column, int t);

#endif
