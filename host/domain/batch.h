/* A run of a fleet's units in memory: the form in which data reaches training. */
#ifndef FF_HOST_DOMAIN_BATCH_H
#define FF_HOST_DOMAIN_BATCH_H

#include <math.h>

#include "host/domain/series.h"
#include "host/util/names.h"
#include "kernels/model/window_set.h"

enum {
    FF_FORMAT_VERSION = 1,
    FF_MAX_STEPS = 131072,
    FF_MAX_UNITS = 100000000,
    FF_MAX_UNIT_VALUES = 1 << 25, /* windows × steps of one unit */
    FF_MAX_NAME = 1024,
    FF_MAX_VALUES = 96, /* parameters of the storage model, or of a general agent */
    FF_VALUE_NAME_BYTES = 48,
    FF_DAY = 86400
};

/* What a fleet may know of a storage unit: each parameter, and then its usable range of energy. The
 * range is a value of its own because it can be known while neither limit is. */
enum { FF_KNOWN_RANGE = FF_NAMED, FF_KNOWN };

#define FF_RANGE_NAME "energy_mwh"

/* The name of a known value's dataset in /unit. */
const char *ff_known_name(int k);

typedef struct {
    ff_agent_view view;
    int parameters;
    char name[FF_MAX_VALUES][FF_VALUE_NAME_BYTES];
    double start[FF_MAX_VALUES], lower[FF_MAX_VALUES], upper[FF_MAX_VALUES], scale[FF_MAX_VALUES];
} ff_agent;

typedef struct {
    int64_t units, windows;
    int steps;
    double step_hours;
    bool has[FF_BUILT_IN_SERIES];
    int inputs;
    const ff_series_info *input; /* their rows, which are borrowed */
    char timezone[64];           /* of its midnights; may be empty */
    bool has_known[FF_MAX_VALUES];
    const ff_agent *agent; /* NULL for storage */
} ff_fleet_info;

/* A fleet's series are numbered up to this count: the built-in ones, and then its inputs. */
static inline int ff_series_count(const ff_fleet_info *info) {
    return FF_BUILT_IN_SERIES + info->inputs;
}

static inline const ff_series_info *ff_series_of(const ff_fleet_info *info, int series) {
    return series < FF_BUILT_IN_SERIES ? &ff_built_in_series[series]
                                       : &info->input[series - FF_BUILT_IN_SERIES];
}

static inline bool ff_has_series(const ff_fleet_info *info, int series) {
    return series >= FF_BUILT_IN_SERIES || info->has[series];
}

/* The values that a series has in each window. */
static inline int ff_series_width(const ff_fleet_info *info, int series) {
    return ff_series_has_steps(ff_series_of(info, series)) ? info->steps : 1;
}

/* What one window takes of a batch's budget of steps. The budget allows for about four series,
 * which are a price, two flows and one more, so inputs make batches shorter. */
static inline double ff_window_weight(const ff_fleet_info *info) {
    return info->steps * (1.0 + info->inputs / 4.0);
}

/* 2 for charge and discharge, 1 for net power, and 0 for no observed dispatch. */
static inline int ff_channels(const ff_fleet_info *info) {
    return info->has[FF_SERIES_CHARGE] ? 2 : info->has[FF_SERIES_POWER];
}
void ff_set_channels(ff_fleet_info *info, int channels);

/* Where the large arrays of a batch live: pinned memory for a GPU. Zeroed means malloc. */
typedef struct {
    void *context;
    void *(*allocate)(void *context, size_t bytes);
    void (*release)(void *context, void *memory);
} ff_allocator;

typedef struct {
    ff_fleet_info info;
    ff_allocator allocator;
    int64_t first_unit;
    int units, windows;
    ff_names names;
    ff_names zones;    /* of prices; none if the fleet has none */
    int *first_window; /* units + 1 */
    double *known;     /* see ff_batch_known */
    int *order;        /* of each unit's windows; see timeline.h */
    /* [window][step], or NULL where the fleet lacks the series. One that has a value for each
     * window is always there, as zeros if the fleet lacks it. */
    double *series[FF_BUILT_IN_SERIES];
    double *inputs; /* [input][window][step] */
    double *clock;  /* [window]: the cosine and sine of its first step's time of day */
    double *memory; /* which holds all of those */
    size_t memory_capacity, unit_capacity, known_capacity, order_capacity;
} ff_batch;

int ff_value_count(const ff_fleet_info *info);
const char *ff_value_name(const ff_fleet_info *info, int k);

/* FF_KNOWN, or an agent's parameters. ff_value_name names them all. */
int ff_known_count(const ff_fleet_info *info);

/* Where a unit's known value k lies. NaN is unknown. */
double *ff_batch_known(const ff_batch *batch, int unit, int k);

/* Sizes a batch whose `info` is set; every batch has prices. Names are cleared and known values
 * become NaN. */
ff_status ff_batch_resize(ff_batch *batch, int units, int windows, ff_error *error);

/* Derives the clocks once the arrays are filled. A unit with no initial energy at all gets zeros.
 */
void ff_batch_finish(ff_batch *batch);
void ff_batch_free(ff_batch *batch);

/* A window's row of any array that is shaped like the batch's prices. */
static inline const double *ff_batch_row(const ff_batch *batch, const double *array, int window) {
    return array + (size_t)window * (size_t)batch->info.steps;
}

/* All of a series, built in or not, as in `series`. */
static inline double *ff_batch_series(const ff_batch *batch, int series) {
    return series < FF_BUILT_IN_SERIES
               ? batch->series[series]
               : batch->inputs + (size_t)(series - FF_BUILT_IN_SERIES) * (size_t)batch->windows *
                                     (size_t)batch->info.steps;
}

/* One window of a series that the fleet has. */
static inline double *ff_batch_values(const ff_batch *batch, int series, int window) {
    return ff_batch_series(batch, series) +
           (size_t)window * (size_t)ff_series_width(&batch->info, series);
}

/* One step of a built-in series. If the fleet lacks the series or the value, this is what the table
 * of series says that a missing value stands for. */
static inline double ff_batch_step(const ff_batch *batch, ff_series_id series, int window, int t) {
    const double *all = batch->series[series];
    const double value = all ? ff_batch_row(batch, all, window)[t] : NAN;
    return isnan(value) ? ff_built_in_series[series].missing : value;
}

static inline const double *ff_batch_prices(const ff_batch *batch, int window) {
    return ff_batch_row(batch, batch->series[FF_SERIES_PRICE], window);
}

/* All of one channel of the observed dispatch. */
static inline double *ff_batch_observed(const ff_batch *batch, int channel) {
    return batch->series[ff_channel_series(ff_channels(&batch->info), channel)];
}

/* Observed net power, discharge positive. */
static inline double ff_batch_power(const ff_batch *batch, int window, int t) {
    double *const *series = batch->series;
    const size_t at = (size_t)window * (size_t)batch->info.steps + (size_t)t;
    return ff_channels(&batch->info) == 2
               ? series[FF_SERIES_DISCHARGE][at] - series[FF_SERIES_CHARGE][at]
               : series[FF_SERIES_POWER][at];
}

/* The share of its power that the unit had. */
static inline double ff_batch_available(const ff_batch *batch, int window, int t) {
    return ff_batch_step(batch, FF_SERIES_AVAILABLE, window, t);
}

static inline double ff_batch_start(const ff_batch *batch, int window) {
    return batch->series[FF_SERIES_START][window];
}

static inline double ff_batch_initial_energy(const ff_batch *batch, int window) {
    return batch->series[FF_SERIES_INITIAL_ENERGY][window];
}

static inline bool ff_batch_held_out(const ff_batch *batch, int window) {
    return batch->series[FF_SERIES_HOLDOUT][window] != 0.0;
}

/* The steps of a window that are not padding. A stored 0 means all of them. */
static inline int ff_batch_own_steps(const ff_batch *batch, int window) {
    const double own = batch->series[FF_SERIES_OWN_STEPS][window];
    return own >= 1.0 && own < batch->info.steps ? (int)own : batch->info.steps;
}

/* Those of its own steps that come before the start of the unit's next window. */
int ff_steps_before_next(const ff_batch *batch, int unit, int window);

/* Whether a window has all its prices and its initial energy. */
bool ff_batch_usable(const ff_batch *batch, int window);

/* The steps in a day where windows have start times, and else those in a window. */
int ff_day_bins(const ff_fleet_info *info);

/* Which of `bins` equal parts of the day a step starts in; without `by_clock`, parts of its window.
 */
static inline int ff_day_bin(const ff_batch *batch, bool by_clock, int bins, int window, int t) {
    if (!by_clock)
        return (int)((int64_t)t * bins / batch->info.steps);
    if (!(fabs(ff_batch_start(batch, window)) < 1e15))
        return t % bins;
    const double day =
        ff_batch_start(batch, window) / FF_DAY + (t + 0.25) * batch->info.step_hours / 24.0;
    /* This is day - floor(day), once a negative part has had 1 added. Plain x86-64 has no
     * instruction for floor, and a cast is faster than the code that replaces it. */
    const double part = day - (double)(int64_t)day;
    const int bin = (int)((part < 0.0 ? part + 1.0 : part) * bins);
    return bin < bins ? bin : 0;
}

#endif
