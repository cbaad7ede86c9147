#include "host/report/census.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

double ff_relative_error(const ff_layout *layout, const double *record) {
    const double *theta = record + FF_VALUES;
    const double error =
        sqrt(isnan(record[FF_HOLDOUT_MSE]) ? record[FF_TRAIN_MSE] : record[FF_HOLDOUT_MSE]);
    return layout->general ? error
                           : error / fmax(ff_parameter_in_force(theta, FF_CHARGE_MAX),
                                          ff_parameter_in_force(theta, FF_DISCHARGE_MAX));
}

const char *ff_value_unit(const ff_layout *layout, int k) {
    return layout->general ? "" : ff_parameters[k].unit;
}

char *ff_interval_words(const ff_layout *layout, const double *record, int k, char *out,
                        size_t size) {
    const double low = record[ff_low_at(layout) + k], high = record[ff_high_at(layout) + k];
    const int evidence = (int)record[ff_evidence_at(layout) + k];
    if (evidence == FF_AT_LEAST || evidence == FF_AT_MOST)
        return ff_format(out, size, "%s %.4g", ff_evidence_names[evidence],
                         evidence == FF_AT_LEAST ? low : high);
    if (evidence == FF_DETERMINED || evidence == FF_FLAT)
        return ff_format(out, size, "%.5g to %.5g%s", low, high,
                         evidence == FF_FLAT ? " (flat range)" : "");
    return ff_format(out, size, "%s", ff_evidence_names[evidence]);
}

static void keep_notable(ff_notable *place, int64_t row, double score, const char *name) {
    place->row = row;
    place->score = score;
    ff_format(place->name, sizeof place->name, "%s", name);
}

static void rank_worst(ff_census *c, int64_t row, double score, const char *name) {
    int at = c->worst_count;
    while (at > 0 && score > c->worst[at - 1].score)
        at--;
    if (at == FF_NOTABLE || isnan(score))
        return;
    c->worst_count += c->worst_count < FF_NOTABLE;
    memmove(&c->worst[at + 1], &c->worst[at], (size_t)(c->worst_count - 1 - at) * sizeof *c->worst);
    keep_notable(&c->worst[at], row, score, name);
}

static bool count_unit(ff_census *c, int64_t row, const double *record, const char *name) {
    const ff_layout *layout = c->layout;
    c->statuses[(int)record[FF_STATUS]]++;
    for (int m = FF_FIRST_METRIC; m < FF_VALUES; m++)
        c->totals[m] += isfinite(record[m]) ? record[m] : 0.0;
    if (!ff_record_ok(record)) {
        c->failed++;
        if (c->failure_count < FF_NOTABLE)
            keep_notable(&c->failures[c->failure_count++], row, record[FF_STATUS], name);
        return true;
    }
    c->models[(int)record[FF_MODEL]]++;
    for (int k = 0; k < layout->values; k++)
        c->evidence[k][(int)record[ff_evidence_at(layout) + k]]++;
    rank_worst(c, row, ff_relative_error(layout, record), name);
    if (c->sample.count * c->units > row * FF_SAMPLE)
        return true;
    c->sample_rows[c->sample.count] = row;
    double *kept = ff_record(&c->sample, c->sample.count++);
    memcpy(kept, record, (size_t)(FF_VALUES + layout->values) * sizeof *kept);
    memcpy(kept + ff_low_at(&c->sample_layout), record + ff_low_at(layout),
           3 * (size_t)layout->values * sizeof *kept);
    return ff_names_add(&c->sample.names, name, strlen(name));
}

ff_status ff_census_take(const ff_model_file *model, ff_census **census, ff_error *error) {
    ff_census *c = *census = calloc(1, sizeof *c);
    if (!c)
        return FF_NO_MEMORY(error);
    c->layout = &model->layout;
    c->units = model->units;
    c->sample_layout = model->layout;
    c->sample_layout.network = 0;
    ff_status status = ff_records_resize(&c->sample, &c->sample_layout, FF_SAMPLE, error);
    c->sample.count = 0;
    ff_records block = {0};
    for (int64_t first = 0; status == FF_OK && first < model->units; first += block.count) {
        status = ff_model_read(model, first, model->units, &block, error);
        for (int i = 0; status == FF_OK && i < block.count; i++)
            if (!count_unit(c, first + i, ff_record(&block, i), ff_name(&block.names, (size_t)i)))
                status = FF_NO_MEMORY(error);
    }
    ff_records_free(&block);
    return status;
}

void ff_census_free(ff_census *census) {
    if (census)
        ff_records_free(&census->sample);
    free(census);
}

int ff_census_sort(ff_census *census, int field) {
    int count = 0;
    for (int i = 0; i < census->sample.count; i++) {
        const double *record = ff_record(&census->sample, i);
        if (isfinite(record[field]) &&
            (field < FF_VALUES ||
             record[ff_evidence_at(&census->sample_layout) + field - FF_VALUES] != FF_FIXED))
            census->column[count++] = record[field];
    }
    ff_sort_numbers(census->column, (size_t)count);
    return count;
}

double ff_census_quantile(const ff_census *census, int count, double share) {
    if (count == 0)
        return NAN;
    const double place = share * (count - 1), below = census->column[(int)place];
    return below + (place - floor(place)) * (census->column[(int)ceil(place)] - below);
}

double ff_census_median(ff_census *census, int field) {
    return ff_census_quantile(census, ff_census_sort(census, field), 0.5);
}
