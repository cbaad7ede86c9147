/* The series that a fleet can hold, by number. host/domain/series.c has a row for each. */
#ifndef FF_KERNELS_MODEL_SERIES_H
#define FF_KERNELS_MODEL_SERIES_H

#include "kernels/shared.h"

/* No file stores these numbers, and nothing follows from their order. The series that a user names
 * at run time, the inputs, are numbered from FF_BUILT_IN_SERIES on. */
typedef enum {
    FF_SERIES_PRICE,
    FF_SERIES_POWER,
    FF_SERIES_CHARGE,
    FF_SERIES_DISCHARGE,
    FF_SERIES_ENERGY,
    FF_SERIES_AVAILABLE,
    FF_SERIES_INITIAL_ENERGY,
    FF_SERIES_START,
    FF_SERIES_HOLDOUT,
    FF_SERIES_OWN_STEPS,
    FF_BUILT_IN_SERIES
} ff_series_id;

/* Observed dispatch has one channel, net power, or two, charge and discharge. */
FF_SHARED int ff_channel_series(int channels, int channel) {
    return channels < 2 ? FF_SERIES_POWER : channel == 0 ? FF_SERIES_CHARGE : FF_SERIES_DISCHARGE;
}

#endif
