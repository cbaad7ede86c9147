/* What a fit finds out about one unit. */
#ifndef FF_HOST_DOMAIN_RESULT_H
#define FF_HOST_DOMAIN_RESULT_H

#include "host/domain/band.h"
#include "host/domain/batch.h"
#include "host/domain/parameter.h"
#include "kernels/optimize/job_set.h"

typedef enum {
    FF_UNIT_OK,
    FF_UNIT_NO_WINDOWS,
    FF_UNIT_NO_ACTIVITY,
    FF_UNIT_IMPOSSIBLE,
    FF_UNIT_NOT_SOLVED,
    FF_UNIT_UNKNOWN,
    FF_UNIT_INCOMPLETE,
    FF_UNIT_NEEDS_MODEL_FILE, /* a table cannot hold all of its model */
    FF_UNIT_STATUSES
} ff_unit_status;

/* docs/files.md defines each. NaN where there is none. */
typedef struct {
    double train_mse, holdout_mse, holdout_correlation, holdout_skill, profile_skill;
    double train_windows, holdout_windows, skipped_windows, moved_starts, simultaneous_steps;
    double starts, evaluations, convex_rounds;
    double profile_mse, error_sd, outage_windows, glitches, energy_out_over_in, unbalanced;
    double usual_energy, last_energy, last_energy_time;
} ff_metrics;

/* A metric as a value: for code that treats them all alike. */
typedef struct {
    const char *name;
    size_t offset;
    bool whole; /* a count or a flag; only ff_metric_table says so */
} ff_metric;
#define FF_METRIC(field) ((ff_metric){#field, offsetof(ff_metrics, field), false})

/* The table that drives HDF5, CSV and checkpoints. */
enum { FF_METRICS = sizeof(ff_metrics) / sizeof(double) };
extern const ff_metric ff_metric_table[FF_METRICS];

static inline double ff_metric_get(const ff_metrics *metrics, ff_metric which) {
    return *(const double *)((const char *)metrics + which.offset);
}
static inline void ff_metric_set(ff_metrics *metrics, ff_metric which, double value) {
    *(double *)((char *)metrics + which.offset) = value;
}

/* A parameter's 95% interval, and what it means. */
typedef struct {
    double low, high;
    ff_evidence evidence;
} ff_confidence;

/* How much of a unit's dispatch its model accounts for. */
typedef enum {
    FF_NOT_JUDGED,
    FF_EXPLAINED,
    FF_PARTLY_EXPLAINED,
    FF_UNEXPLAINED,
    FF_VERDICTS
} ff_verdict;

/* A period in which the unit was out or derated. The model file holds these as one row. */
typedef struct {
    double start, end;                /* Unix seconds; NaN without start times */
    double first_window, last_window; /* counted within the unit */
    double available;                 /* the most that it showed of its power */
} ff_outage;
enum { FF_OUTAGES_KEPT = 8, FF_OUTAGE_VALUES = sizeof(ff_outage) / sizeof(double) };

/* What only some results have. Its memory is not touched for the others. */
typedef struct {
    ff_band_table band;
    ff_outage outage[FF_OUTAGES_KEPT];
} ff_result_extras;

enum { FF_ZONE_BYTES = 96 };

/* Its arrays belong to an ff_results, so it is copied with ff_result_copy. */
typedef struct {
    ff_unit_status status;
    ff_model_kind model;
    ff_metrics metric;
    double *theta;           /* the kernels' parameter vector: the values, then any network */
    ff_confidence *interval; /* one for each value */
    ff_verdict fit;
    char zone[FF_ZONE_BYTES]; /* of its prices */
    /* A random projection of its errors by time. The inner product of two estimates a covariance.
     */
    float error_sketch[FF_SKETCH_SIZE];
    bool has_band; /* else its errors are normal, with the metric error_sd */
    int outages;   /* the longest of them, in order */
    ff_result_extras *extras;
    double *habit; /* its mean power in each part of the day; set only if ff_result_has_habit */
} ff_result;

extern const char *const ff_unit_statuses[FF_UNIT_STATUSES];

extern const char *const ff_verdict_names[FF_VERDICTS];
extern const char *const ff_evidence_names[FF_EVIDENCES];

/* Plain data, so that a checkpoint can hold it. */
typedef struct {
    int values, network;       /* how many of each */
    int general;               /* the values are an agent's, not the storage model's */
    int width, depth, steps;   /* of the networks */
    char shown[FF_MAX_VALUES]; /* the values that the model file holds */
    char name[FF_MAX_VALUES][FF_VALUE_NAME_BYTES];
    int day_bins; /* of a habit */
    int by_clock; /* habits and bands go by the time of day, and not by the place in a window */
    double step_hours; /* of the fleet that was fitted, or 0, */
    int64_t window_steps;
    char timezone[64];
} ff_layout;

/* A layout with every value shown, and no network. */
void ff_layout_init(ff_layout *layout, const ff_agent *agent);

ff_network_shape ff_layout_network(const ff_layout *layout, ff_cost cost);

/* The length of the parameter vector of a cost. */
int ff_layout_theta(const ff_layout *layout, ff_cost cost);

static inline bool ff_result_ok(const ff_result *result) { return result->status == FF_UNIT_OK; }
static inline ff_cost ff_result_cost(const ff_result *result) {
    return ff_models[result->model].cost;
}

static inline bool ff_result_has_habit(const ff_layout *layout, const ff_result *result) {
    return !layout->general && layout->day_bins > 0 && result->theta[FF_HABIT_WEIGHT] > 0.0;
}

/* A value and its interval. An override that is unset has those of the value that it shares. */
double ff_result_value(const ff_layout *layout, const ff_result *result, int k,
                       ff_confidence *interval);

/* A stored number as evidence; one that is out of range is FF_NOT_ASSESSED. */
ff_evidence ff_evidence_from(double stored);

/* Leaves nothing in a result but its status and model. */
void ff_result_clear(const ff_layout *layout, ff_result *result, ff_unit_status status,
                     ff_model_kind model);

/* Copies everything but the network, and `weights` values of that. */
void ff_result_copy(const ff_layout *layout, ff_result *to, const ff_result *from, int weights);

/* Results with their names. Start as {0}. */
typedef struct {
    ff_names names;
    ff_result *unit;
    int count;
    double *thetas;
    ff_confidence *intervals;
    ff_result_extras *extras;
    double *habits;
    size_t capacity, theta_capacity, interval_capacity, extras_capacity, habit_capacity;
} ff_results;

/* What the results held before is lost. */
ff_status ff_results_resize(ff_results *results, const ff_layout *layout, int count,
                            ff_error *error);
void ff_results_free(ff_results *results);

#endif
