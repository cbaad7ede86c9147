#include "host/report/fleet_stats.h"
#include "host/util/statistics.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

double ff_relative_error(const ff_layout *layout, const ff_result *result) {
    const double *theta = result->theta;
    const double error = sqrt(isnan(result->metric.holdout_mse) ? result->metric.train_mse
                                                                : result->metric.holdout_mse);
    return layout->general ? error
                           : error / fmax(ff_parameter_in_force(theta, FF_CHARGE_MAX),
                                          ff_parameter_in_force(theta, FF_DISCHARGE_MAX));
}

static void list_unit(ff_listed_unit *place, int64_t row, double score, const char *name) {
    place->row = row;
    place->score = score;
    ff_format(place->name, sizeof place->name, "%s", name);
}

static void rank_worst(ff_fleet_stats *c, int64_t row, double score, const char *name) {
    int at = c->worst_count;
    while (at > 0 && score > c->worst[at - 1].score)
        at--;
    if (at == FF_UNITS_LISTED || isnan(score))
        return;
    c->worst_count += c->worst_count < FF_UNITS_LISTED;
    memmove(&c->worst[at + 1], &c->worst[at], (size_t)(c->worst_count - 1 - at) * sizeof *c->worst);
    list_unit(&c->worst[at], row, score, name);
}

static double known_rating(const ff_layout *layout, const ff_result *result, int kind) {
    ff_confidence interval;
    const double value = ff_rating(layout, result, kind, &interval);
    return isfinite(value) && interval.evidence != FF_UNDETERMINED ? value : NAN;
}

static bool count_unit(ff_fleet_stats *c, int64_t row, const ff_result *result, const char *name) {
    const ff_layout *layout = c->layout;
    c->statuses[result->status]++;
    for (int m = 0; m < FF_METRICS; m++) {
        const ff_metric metric = ff_metric_table[m];
        const double value = ff_metric_get(&result->metric, metric);
        if (isfinite(value))
            ff_metric_set(&c->totals, metric, ff_metric_get(&c->totals, metric) + value);
    }
    if (!ff_result_ok(result)) {
        c->failed++;
        if (c->failure_count < FF_UNITS_LISTED)
            list_unit(&c->failures[c->failure_count++], row, result->status, name);
        return true;
    }
    c->models[result->model]++;
    c->verdicts[result->fit]++;
    c->with_outages += result->metric.outage_windows > 0.0;
    c->beaten += result->metric.holdout_mse > result->metric.profile_mse;
    for (int kind = 0; kind < FF_RATINGS; kind++) {
        const double rating = known_rating(layout, result, kind);
        c->rated[kind] += isnan(rating) ? 0.0 : rating;
        c->unrated[kind] += isnan(rating) != 0;
    }
    for (int k = 0; k < layout->values; k++)
        c->evidence[k][result->interval[k].evidence]++;
    rank_worst(c, row, ff_relative_error(layout, result), name);
    if (c->sample.count * c->units > row * FF_SAMPLE)
        return true;
    c->sample_rows[c->sample.count] = row;
    ff_result_copy(layout, &c->sample.unit[c->sample.count++], result, 0);
    return ff_names_add(&c->sample.names, name, strlen(name));
}

ff_status ff_fleet_stats_gather(const ff_model_file *model, ff_fleet_stats **stats,
                                ff_error *error) {
    ff_fleet_stats *c = *stats = calloc(1, sizeof *c);
    if (!c)
        return FF_NO_MEMORY(error);
    c->layout = &model->layout;
    c->units = model->units;
    c->sample_layout = model->layout;
    c->sample_layout.network = 0;
    ff_status status = ff_results_resize(&c->sample, &c->sample_layout, FF_SAMPLE, error);
    c->sample.count = 0;
    ff_results block = {0};
    for (int64_t first = 0; status == FF_OK && first < model->units; first += block.count) {
        status = ff_model_read(model, first, model->units, &block, error);
        for (int i = 0; status == FF_OK && i < block.count; i++)
            if (!count_unit(c, first + i, &block.unit[i], ff_name(&block.names, (size_t)i)))
                status = FF_NO_MEMORY(error);
    }
    ff_results_free(&block);
    return status;
}

void ff_fleet_stats_free(ff_fleet_stats *stats) {
    if (stats)
        ff_results_free(&stats->sample);
    free(stats);
}

int ff_fleet_stats_sort_value(ff_fleet_stats *stats, int k) {
    int count = 0;
    for (const ff_result *r = stats->sample.unit; r < stats->sample.unit + stats->sample.count; r++)
        if (isfinite(r->theta[k]) && r->interval[k].evidence != FF_FIXED &&
            r->interval[k].evidence != FF_UNDETERMINED)
            stats->column[count++] = r->theta[k];
    ff_sort_numbers(stats->column, (size_t)count);
    return count;
}

int ff_fleet_stats_sort_metric(ff_fleet_stats *stats, ff_metric metric) {
    int count = 0;
    for (const ff_result *r = stats->sample.unit; r < stats->sample.unit + stats->sample.count; r++)
        if (isfinite(ff_metric_get(&r->metric, metric)))
            stats->column[count++] = ff_metric_get(&r->metric, metric);
    ff_sort_numbers(stats->column, (size_t)count);
    return count;
}

int ff_fleet_stats_sort_rating(ff_fleet_stats *stats, int kind) {
    int count = 0;
    for (const ff_result *r = stats->sample.unit; r < stats->sample.unit + stats->sample.count;
         r++) {
        stats->column[count] = known_rating(stats->layout, r, kind);
        count += !isnan(stats->column[count]);
    }
    ff_sort_numbers(stats->column, (size_t)count);
    return count;
}

double ff_fleet_stats_quantile(const ff_fleet_stats *stats, int count, double share) {
    return ff_sorted_quantile(stats->column, (size_t)count, share);
}

double ff_fleet_stats_median(ff_fleet_stats *stats, ff_metric metric) {
    return ff_fleet_stats_quantile(stats, ff_fleet_stats_sort_metric(stats, metric), 0.5);
}
