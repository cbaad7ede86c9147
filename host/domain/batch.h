/* A run of a fleet's units in memory: the form in which data reaches training. */
#ifndef FF_HOST_DOMAIN_BATCH_H
#define FF_HOST_DOMAIN_BATCH_H

#include <math.h>

#include "host/util/names.h"
#include "kernels/model/window_set.h"

enum {
    FF_FORMAT_VERSION = 1,
    FF_MAX_STEPS = 131072,
    FF_MAX_UNITS = 100000000,
    FF_MAX_UNIT_VALUES = 1 << 25, /* windows × steps of one unit */
    FF_MAX_NAME = 1024,
    FF_MAX_VALUES = 96, /* parameters of a general agent */
    FF_VALUE_NAME_BYTES = 48,
    FF_DAY = 86400
};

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
    int channels; /* 2 for charge and discharge, 1 for net power, 0 for no observations */
    bool has_initial_energy, has_holdout, has_start, has_available, has_energy, has_own_steps;
    char timezone[64]; /* of its midnights; may be empty */
    bool has_known[FF_MAX_VALUES];
    const ff_agent *agent; /* NULL for storage */
} ff_fleet_info;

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
    double *known;     /* [unit][parameter]; NaN is unknown */
    double *price, *observed[2], *initial_energy, *start, *holdout, *clock;
    double *median_price;
    double *own_steps;          /* fewer than a window's where it is padded; 0 is all */
    double *available, *energy; /* NULL if the fleet has none; energy is at each step's end */
    double *memory;
    size_t memory_capacity, unit_capacity, known_capacity;
} ff_batch;

int ff_value_count(const ff_fleet_info *info);
const char *ff_value_name(const ff_fleet_info *info, int k);

/* Sizes a batch whose `info` is set. Names are cleared and known values become NaN. */
ff_status ff_batch_resize(ff_batch *batch, int units, int windows, ff_error *error);

/* Derives the clocks once the arrays are filled. A unit with no initial energy at all gets zeros.
 */
void ff_batch_finish(ff_batch *batch);

/* Fills in `median_price`, which only a damped response needs. Returns false if memory is short. */
bool ff_batch_find_medians(const ff_batch *batch);
void ff_batch_free(ff_batch *batch);

static inline const double *ff_batch_row(const ff_batch *batch, const double *array, int window) {
    return array + (size_t)window * (size_t)batch->info.steps;
}

static inline bool ff_batch_held_out(const ff_batch *batch, int window) {
    return batch->info.has_holdout && batch->holdout[window] != 0.0;
}

/* Observed net power, discharge positive. */
static inline double ff_batch_power(const ff_batch *batch, int window, int t) {
    const double first = ff_batch_row(batch, batch->observed[0], window)[t];
    return batch->info.channels == 2 ? ff_batch_row(batch, batch->observed[1], window)[t] - first
                                     : first;
}

/* The steps of a window that are not padding. */
static inline int ff_batch_own_steps(const ff_batch *batch, int window) {
    const double own = batch->own_steps[window];
    return own >= 1.0 && own < batch->info.steps ? (int)own : batch->info.steps;
}

/* Those of its own steps that come before the start of the unit's next window. */
int ff_steps_before_next(const ff_batch *batch, int unit, int window);

/* Whether a unit's stored energy is measured, and not counted from each window's start. */
bool ff_batch_knows_energy(const ff_batch *batch, int unit);

/* Whether a window has all its prices and its initial energy. */
bool ff_batch_usable(const ff_batch *batch, int window);

/* The share of its power that the unit had. */
static inline double ff_batch_available(const ff_batch *batch, int window, int t) {
    const double share = batch->available ? ff_batch_row(batch, batch->available, window)[t] : 1.0;
    return isnan(share) ? 1.0 : share;
}

/* The steps in a day where windows have start times, and else those in a window. */
int ff_day_bins(const ff_fleet_info *info);

/* Which of `bins` equal parts of the day a step starts in; without `by_clock`, parts of its window.
 */
int ff_day_bin(const ff_batch *batch, bool by_clock, int bins, int window, int t);

/* Of all that a fit reads. Checkpoints of release 0.1 left out what was added `since_0_1`. Returns
 * false if memory is short. */
bool ff_batch_hash(const ff_batch *batch, bool since_0_1, uint64_t *hash);

#endif
