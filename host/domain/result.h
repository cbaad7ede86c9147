/* What a fit finds out about one unit. */
#ifndef FF_HOST_DOMAIN_RESULT_H
#define FF_HOST_DOMAIN_RESULT_H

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
    FF_UNIT_STATUSES
} ff_unit_status;

/* docs/files.md defines each. NaN where there is none. */
typedef struct {
    double train_mse, holdout_mse, holdout_correlation, holdout_skill, profile_skill;
    double train_windows, holdout_windows, skipped_windows, moved_starts, simultaneous_steps;
    double starts, evaluations, convex_rounds;
} ff_metrics;

/* A metric as a value: for code that treats them all alike. */
typedef struct {
    const char *name;
    size_t offset;
} ff_metric;
#define FF_METRIC(field) ((ff_metric){#field, offsetof(ff_metrics, field)})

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

/* Its arrays belong to an ff_results, so it is copied with ff_result_copy. */
typedef struct {
    ff_unit_status status;
    ff_model_kind model;
    ff_metrics metric;
    double *theta;           /* the kernels' parameter vector: the values, then any network */
    ff_confidence *interval; /* one for each value */
} ff_result;

extern const char *const ff_unit_statuses[FF_UNIT_STATUSES];

extern const char *const ff_evidence_names[FF_EVIDENCES];

/* Plain data, so that a checkpoint can hold it. */
typedef struct {
    int values, network;       /* how many of each */
    int general;               /* the values are an agent's, not the storage model's */
    int width, depth, steps;   /* of the networks */
    char shown[FF_MAX_VALUES]; /* the values that the model file holds */
    char name[FF_MAX_VALUES][FF_VALUE_NAME_BYTES];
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
    size_t capacity, theta_capacity, interval_capacity;
} ff_results;

/* What the results held before is lost. */
ff_status ff_results_resize(ff_results *results, const ff_layout *layout, int count,
                            ff_error *error);
void ff_results_free(ff_results *results);

#endif
