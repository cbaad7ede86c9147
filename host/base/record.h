/* A unit's result, as one row of doubles:
 *
 *   status, model, metrics | values, network | lower ends | upper ends | evidence
 *
 * The values and the network together are the kernels' parameter vector. */
#ifndef FF_HOST_RECORD_H
#define FF_HOST_RECORD_H

#include "host/base/batch.h"
#include "host/base/parameter.h"

typedef enum {
    FF_UNIT_OK,
    FF_UNIT_NO_WINDOWS,
    FF_UNIT_NO_ACTIVITY,
    FF_UNIT_IMPOSSIBLE,
    FF_UNIT_NOT_SOLVED,
    FF_UNIT_UNKNOWN,
    FF_UNIT_STATUSES
} ff_unit_status;

enum {
    FF_STATUS,
    FF_MODEL,
    FF_TRAIN_MSE,
    FF_HOLDOUT_MSE,
    FF_HOLDOUT_CORRELATION,
    FF_HOLDOUT_SKILL,
    FF_PROFILE_SKILL,
    FF_TRAIN_WINDOWS,
    FF_HOLDOUT_WINDOWS,
    FF_SKIPPED_WINDOWS,
    FF_MOVED_STARTS,
    FF_SIMULTANEOUS_STEPS,
    FF_STARTS,
    FF_EVALUATIONS,
    FF_CONVEX_ROUNDS,
    FF_VALUES,
    FF_FIRST_METRIC = FF_TRAIN_MSE
};

extern const char *const ff_unit_statuses[FF_UNIT_STATUSES];
extern const char *const ff_metric_names[FF_VALUES];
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

static inline int ff_low_at(const ff_layout *layout) {
    return FF_VALUES + layout->values + layout->network;
}
static inline int ff_high_at(const ff_layout *layout) { return ff_low_at(layout) + layout->values; }
static inline int ff_evidence_at(const ff_layout *layout) {
    return ff_high_at(layout) + layout->values;
}
static inline size_t ff_record_width(const ff_layout *layout) {
    return (size_t)ff_evidence_at(layout) + (size_t)layout->values;
}
static inline bool ff_record_ok(const double *record) { return record[FF_STATUS] == FF_UNIT_OK; }
static inline ff_cost ff_record_cost(const double *record) {
    return ff_models[(int)record[FF_MODEL]].cost;
}

/* A result with nothing in it. */
void ff_record_clear(const ff_layout *layout, double *record, ff_unit_status status, int model);

/* Records with their names. Start as {0}. */
typedef struct {
    ff_names names;
    double *data;
    size_t capacity, width;
    int count;
} ff_records;

ff_status ff_records_resize(ff_records *records, const ff_layout *layout, int count,
                            ff_error *error);
void ff_records_free(ff_records *records);
static inline double *ff_record(const ff_records *records, int64_t index) {
    return records->data + (size_t)index * records->width;
}

#endif
