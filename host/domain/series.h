/* The table of series. Import, HDF5 files, checkpoints' hashes, subsets and the copy to a device
 * all read it, so none of them lists the series again. */
#ifndef FF_HOST_DOMAIN_SERIES_H
#define FF_HOST_DOMAIN_SERIES_H

#include "host/util/text.h"
#include "kernels/model/series.h"

/* How the values of short steps become that of a longer one. */
typedef enum {
    FF_MEAN_OF_STEPS,
    FF_END_OF_STEP,   /* it is a state, such as stored energy, as each step ends */
    FF_ONE_PER_WINDOW /* it has no steps */
} ff_aggregation;

/* What a series measures, which decides how the unit in a table's header converts it. A row that
 * does not say is a plain number, and is never converted. */
typedef enum { FF_PLAIN_NUMBER, FF_PRICE_PER_MWH, FF_POWER_IN_MW, FF_ENERGY_IN_MWH } ff_quantity;

/* The type of a dataset in a file. In memory every series is of doubles. */
typedef enum {
    FF_AS_DOUBLE,
    FF_AS_INT64,
    FF_AS_INT32,
    FF_AS_INT8,
    FF_AS_SPARSE, /* doubles whose unwritten rows take no room, and read as NaN */
    FF_AS_FLOAT
} ff_storage;

enum {
    FF_SERIES_IS_OBSERVED = 1,   /* the unit's own doing, which a forecast may not read */
    FF_SERIES_IS_DISPATCH = 2,   /* a flow that fits are scored on, and that outages blank */
    FF_SERIES_ON_DEVICE = 4,     /* kernels read it */
    FF_SERIES_MAY_BE_SPARSE = 8, /* a file may have rows of it that were never written */
    FF_SERIES_IS_UNITS_OWN = 16, /* it is not observed, yet no price zone could share it */
    FF_SERIES_IS_CHARTED = 32    /* the report gives it a chart of its own */
};

typedef struct {
    const char *name; /* of its column in a table */
    const char *path; /* of its dataset in a fleet file */
    const char *unit; /* as it is shown to people */
    ff_quantity quantity;
    ff_aggregation aggregation;
    double missing; /* what a NaN stands for; NaN where the value is simply unknown */
    unsigned flags;
    ff_storage storage;
    /* If `range_words` is set, values outside these limits are refused with it. */
    double least, most;
    const char *range_words;
} ff_series_info;

extern const ff_series_info ff_built_in_series[FF_BUILT_IN_SERIES];

/* The number of the built-in series with that name, or -1. */
int ff_series_find(const char *name);

static inline bool ff_series_has_steps(const ff_series_info *series) {
    return series->aggregation != FF_ONE_PER_WINDOW;
}

/* The index of the first value that is outside the series' range, or `count`. NaN passes. */
size_t ff_series_first_outside(const ff_series_info *series, const double *values, size_t count);

/* Aggregates each run of `factor` steps into one of `steps`. A mean is over the values that are
 * known and not marked in `left_out`, which may be NULL. */
void ff_series_coarsen(const ff_series_info *series, const double *values,
                       const unsigned char *left_out, int factor, int steps, double *out);

#define FF_INPUT_GROUP "/window/input"
enum { FF_MAX_INPUTS = 96, FF_INPUT_NAME_BYTES = 48 };
enum { FF_MOST_SERIES = FF_BUILT_IN_SERIES + FF_MAX_INPUTS };

/* The series that a user has named, such as load or solar output. Start as {0}. */
typedef struct {
    ff_series_info *row;
    int count;
    size_t capacity;
} ff_inputs;

/* Adds an input as the last. It refuses a name that is taken, or that no dataset could have. */
ff_status ff_inputs_add(ff_inputs *inputs, const char *name, ff_error *error);

/* The place of an input in the list, or -1. */
int ff_inputs_find(const ff_inputs *inputs, const char *name);
void ff_inputs_free(ff_inputs *inputs);

#endif
