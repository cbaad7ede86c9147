#include "host/base/record.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const ff_unit_statuses[FF_UNIT_STATUSES] = {"ok",          "no usable windows",
                                                        "no activity", "impossible known values",
                                                        "not solved",  "not in the model"};

const char *const ff_metric_names[FF_VALUES] = {"status",
                                                "model",
                                                "train_mse",
                                                "holdout_mse",
                                                "holdout_correlation",
                                                "holdout_skill",
                                                "profile_skill",
                                                "train_windows",
                                                "holdout_windows",
                                                "skipped_windows",
                                                "moved_starts",
                                                "simultaneous_steps",
                                                "starts",
                                                "evaluations",
                                                "convex_rounds"};

const char *const ff_evidence_names[FF_EVIDENCES] = {
    "fixed", "determined", "at least", "at most", "flat range", "undetermined", "not assessed"};

void ff_layout_init(ff_layout *layout, const ff_agent *agent) {
    const ff_fleet_info info = {.agent = agent};
    memset(layout, 0, sizeof *layout);
    layout->values = ff_value_count(&info);
    layout->general = agent != NULL;
    for (int k = 0; k < layout->values; k++) {
        ff_format(layout->name[k], sizeof layout->name[k], "%s", ff_value_name(&info, k));
        layout->shown[k] = 1;
    }
}

ff_network_shape ff_layout_network(const ff_layout *layout, ff_cost cost) {
    return (ff_network_shape){cost == FF_COST_WINDOW_NETWORK ? 3 * layout->steps : 1, layout->width,
                              layout->depth};
}

int ff_layout_theta(const ff_layout *layout, ff_cost cost) {
    if (cost != FF_COST_STEP_NETWORK && cost != FF_COST_WINDOW_NETWORK)
        return layout->values;
    return FF_NAMED + FF_NET_HEADER +
           (cost == FF_COST_STEP_NETWORK ? FF_STEP_NETWORKS : 1) *
               ff_network_size(ff_layout_network(layout, cost));
}

void ff_record_clear(const ff_layout *layout, double *record, ff_unit_status status, int model) {
    for (int i = 0; i < ff_evidence_at(layout); i++)
        record[i] = NAN;
    for (int k = 0; k < layout->values; k++)
        record[ff_evidence_at(layout) + k] = FF_NOT_ASSESSED;
    record[FF_STATUS] = status;
    record[FF_MODEL] = model;
}

ff_status ff_records_resize(ff_records *records, const ff_layout *layout, int count,
                            ff_error *error) {
    records->width = ff_record_width(layout);
    if (!ff_grow(&records->data, &records->capacity, (size_t)count * records->width + 1,
                 sizeof(double)))
        return FF_NO_MEMORY(error);
    records->count = count;
    return FF_OK;
}

void ff_records_free(ff_records *records) {
    ff_names_free(&records->names);
    free(records->data);
    *records = (ff_records){0};
}
