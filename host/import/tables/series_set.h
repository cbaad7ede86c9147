/* The series that an import carries. They are numbered as in a batch: the built-in ones, and then
 * the inputs. Rows and records have room only for the series in their set. */
#ifndef FF_HOST_IMPORT_TABLES_SERIES_SET_H
#define FF_HOST_IMPORT_TABLES_SERIES_SET_H

#include "host/domain/series.h"

static inline const ff_series_info *ff_series_row(const ff_inputs *inputs, int series) {
    return series < FF_BUILT_IN_SERIES ? &ff_built_in_series[series]
                                       : &inputs->row[series - FF_BUILT_IN_SERIES];
}

/* Whether a series is net power, charge or discharge. */
static inline bool ff_is_dispatch(int series) {
    return series < FF_BUILT_IN_SERIES && ff_built_in_series[series].flags & FF_SERIES_IS_DISPATCH;
}

/* The bit of net power, charge or discharge in a set of flows. */
static inline unsigned ff_flow_bit(int series) { return 1u << (series - FF_SERIES_POWER); }

/* Whether a series can only describe one unit. Any other may be common to the units of a zone, so a
 * price table may give it, and so may one column of a wide table. */
bool ff_is_units_own(int series);

static inline ff_quantity ff_quantity_of(int series) {
    return series < FF_BUILT_IN_SERIES ? ff_built_in_series[series].quantity : FF_PLAIN_NUMBER;
}

/* Start as {0}. */
typedef struct {
    int count;
    int member[FF_MOST_SERIES]; /* in the order in which they were added */
    /* By the number of a series: */
    bool has[FF_MOST_SERIES];
    bool is_state[FF_MOST_SERIES]; /* it is read at an instant, and not averaged over an interval */
    int place[FF_MOST_SERIES];     /* in `member` */
} ff_series_set;

/* Adding a member again does nothing. */
void ff_series_set_add(ff_series_set *set, const ff_inputs *inputs, int series);

/* Adds net power for 1 channel, charge and discharge for 2, and nothing for 0. */
void ff_series_set_add_channels(ff_series_set *set, const ff_inputs *inputs, int channels);

static inline int ff_series_set_channels(const ff_series_set *set) {
    return set->has[FF_SERIES_POWER] ? 1 : set->has[FF_SERIES_CHARGE] ? 2 : 0;
}

#endif
