/* Stored energy must move with power. Comparing the two shows a percentage, a share, a wrong unit
 * of measure, a wrong sign and false readings, none of which a column shows by itself. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_ENERGY_BALANCE_H
#define FF_HOST_IMPORT_ASSEMBLY_ENERGY_BALANCE_H

#include "host/import/assembly/record_sample.h"

typedef enum {
    FF_TOO_LITTLE, /* the unit has not both charged and discharged often enough to tell */
    FF_UNRELATED,  /* its stored energy does not follow its power in any one way */
    FF_RELATED
} ff_balance_evidence;

typedef struct {
    ff_balance_evidence evidence;
    /* The change of stored energy for each MWh that went in, in the column's own unit. It is the
     * geometric mean of charging and discharging, so losses cancel. It is negative if the sign of
     * power is wrong. If they are unrelated, its size is the ratio of their largest changes. */
    double gain;
    double tolerance;       /* the factor by which losses and noise could put `gain` off */
    double lowest, highest; /* stored energy, less any spikes */
} ff_balance;

/* Of `count` days from `first`. Returns false if memory is short. */
bool ff_measure_balance(const ff_record *record, size_t first, size_t count, ff_sample_room *room,
                        ff_balance *balance);

/* One day's gain by least squares, which is quick, but which one false reading can spoil. */
double ff_rough_gain(const ff_record *record, const ff_day *day);

/* Whether the gain could be that of a column in this many of its units for each MWh. */
static inline bool ff_balance_fits(const ff_balance *balance, double gain) {
    return fabs(log(fabs(balance->gain) / gain)) <= log(balance->tolerance);
}

#endif
