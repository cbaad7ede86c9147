#include "host/domain/result.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const ff_unit_statuses[FF_UNIT_STATUSES] = {"ok",
                                                        "no usable windows",
                                                        "no activity",
                                                        "impossible known values",
                                                        "not solved",
                                                        "not in the model",
                                                        "lacks a required value",
                                                        "needs its model file"};

#define ROW(field)                                                                                 \
    { #field, offsetof(ff_metrics, field), false }
#define COUNT(field)                                                                               \
    { #field, offsetof(ff_metrics, field), true }
const ff_metric ff_metric_table[FF_METRICS] = {ROW(train_mse),
                                               ROW(holdout_mse),
                                               ROW(holdout_correlation),
                                               ROW(holdout_skill),
                                               ROW(profile_skill),
                                               COUNT(train_windows),
                                               COUNT(holdout_windows),
                                               COUNT(skipped_windows),
                                               COUNT(moved_starts),
                                               COUNT(simultaneous_steps),
                                               COUNT(starts),
                                               COUNT(evaluations),
                                               COUNT(convex_rounds),
                                               ROW(profile_mse),
                                               ROW(error_sd),
                                               COUNT(outage_windows),
                                               COUNT(glitches),
                                               ROW(energy_out_over_in),
                                               COUNT(unbalanced),
                                               ROW(usual_energy),
                                               ROW(last_energy),
                                               ROW(last_energy_time)};

const char *const ff_evidence_names[FF_EVIDENCES] = {
    "fixed",        "determined", "at least",
    "at most",      "flat range", "undetermined",
    "not assessed", "measured",   "describes behaviour",
    "tied"};

const char *const ff_verdict_names[FF_VERDICTS] = {"", "explained", "partial", "unexplained"};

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

ff_evidence ff_evidence_from(double stored) {
    return stored >= 0.0 && stored < FF_EVIDENCES ? (ff_evidence)stored : FF_NOT_ASSESSED;
}

void ff_result_clear(const ff_layout *layout, ff_result *result, ff_unit_status status,
                     ff_model_kind model) {
    result->status = status;
    result->model = model;
    result->fit = FF_NOT_JUDGED;
    result->has_band = false;
    *result->zone = '\0';
    result->outages = 0;
    memset(result->error_sketch, 0, sizeof result->error_sketch);
    for (int m = 0; m < FF_METRICS; m++)
        ff_metric_set(&result->metric, ff_metric_table[m], NAN);
    for (int k = 0; k < layout->values + layout->network; k++)
        result->theta[k] = NAN;
    for (int k = 0; k < layout->values; k++)
        result->interval[k] = (ff_confidence){NAN, NAN, FF_NOT_ASSESSED};
}

void ff_result_copy(const ff_layout *layout, ff_result *to, const ff_result *from, int weights) {
    to->status = from->status;
    to->model = from->model;
    to->metric = from->metric;
    memcpy(to->theta, from->theta, (size_t)(layout->values + weights) * sizeof *to->theta);
    memcpy(to->interval, from->interval, (size_t)layout->values * sizeof *to->interval);
    to->fit = from->fit;
    memmove(to->zone, from->zone, sizeof to->zone);
    memcpy(to->error_sketch, from->error_sketch, sizeof to->error_sketch);
    to->has_band = from->has_band;
    if (from->has_band)
        to->extras->band = from->extras->band;
    to->outages = from->outages;
    for (int i = 0; i < from->outages; i++)
        to->extras->outage[i] = from->extras->outage[i];
    if (ff_result_has_habit(layout, from))
        memcpy(to->habit, from->habit, (size_t)layout->day_bins * sizeof *to->habit);
}

double ff_result_value(const ff_layout *layout, const ff_result *result, int k,
                       ff_confidence *interval) {
    if (!layout->general && isnan(result->theta[k]) && ff_parameters[k].overrides >= 0)
        k = ff_parameters[k].overrides;
    if (interval)
        *interval = result->interval[k];
    return result->theta[k];
}

ff_status ff_results_resize(ff_results *results, const ff_layout *layout, int count,
                            ff_error *error) {
    const size_t units = (size_t)count, values = (size_t)layout->values,
                 width = values + (size_t)layout->network;
    if (!ff_grow(&results->unit, &results->capacity, units + 1, sizeof *results->unit) ||
        !ff_grow(&results->thetas, &results->theta_capacity, units * width + 1,
                 sizeof *results->thetas) ||
        !ff_grow(&results->intervals, &results->interval_capacity, units * values + 1,
                 sizeof *results->intervals) ||
        !ff_grow(&results->extras, &results->extras_capacity, units + 1, sizeof *results->extras) ||
        !ff_grow(&results->habits, &results->habit_capacity, units * (size_t)layout->day_bins + 1,
                 sizeof *results->habits))
        return FF_NO_MEMORY(error);
    for (size_t i = 0; i < units; i++)
        results->unit[i] = (ff_result){.theta = results->thetas + i * width,
                                       .interval = results->intervals + i * values,
                                       .extras = results->extras + i,
                                       .habit = results->habits + i * (size_t)layout->day_bins};
    results->count = count;
    return FF_OK;
}

void ff_results_free(ff_results *results) {
    ff_names_free(&results->names);
    free(results->unit);
    free(results->thetas);
    free(results->intervals);
    free(results->extras);
    free(results->habits);
    *results = (ff_results){0};
}
