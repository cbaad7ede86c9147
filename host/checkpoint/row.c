#include "host/checkpoint/row.h"

#include <string.h>

enum { METRICS_0_1 = 13, GENERAL_0_1 = 5 };

static void put(ff_text *bytes, double value) {
    ff_text_append(bytes, (const char *)&value, sizeof value);
}

void ff_row_pack(const ff_layout *layout, const ff_result *result, ff_text *bytes) {
    put(bytes, result->status);
    put(bytes, result->model);
    for (int m = 0; m < FF_METRICS; m++)
        put(bytes, ff_metric_get(&result->metric, ff_metric_table[m]));
    ff_text_append(bytes, (const char *)result->theta,
                   (size_t)(layout->values + layout->network) * sizeof(double));
    for (int part = 0; part < 3; part++)
        for (const ff_confidence *c = result->interval; c < result->interval + layout->values; c++)
            put(bytes, part == 0 ? c->low : part == 1 ? c->high : c->evidence);
    put(bytes, result->fit);
    put(bytes, result->has_band);
    put(bytes, result->outages);
    put(bytes, (double)strlen(result->zone));
    ff_text_append(bytes, result->zone, strlen(result->zone));
    ff_text_append(bytes, (const char *)result->error_sketch, sizeof result->error_sketch);
    ff_text_append(bytes, (const char *)&result->extras->band,
                   result->has_band * sizeof(ff_band_table));
    ff_text_append(bytes, (const char *)result->extras->outage,
                   (size_t)result->outages * sizeof(ff_outage));
    ff_text_append(bytes, (const char *)result->habit,
                   ff_result_has_habit(layout, result) * (size_t)layout->day_bins * sizeof(double));
}

/* Once the bytes have run out, `at` stays NULL. */
static void take_bytes(ff_row_reader *reader, void *to, size_t count) {
    if (reader->at && count <= (size_t)(reader->end - reader->at)) {
        memcpy(to, reader->at, count);
        reader->at += count;
    } else {
        reader->at = NULL;
    }
}

static double take(ff_row_reader *reader) {
    double value = NAN;
    take_bytes(reader, &value, sizeof value);
    return value;
}

static int take_index(ff_row_reader *reader, int count) {
    const double value = take(reader);
    if (value >= 0.0 && value < count)
        return (int)value;
    reader->at = NULL;
    return 0;
}

bool ff_row_unpack(const ff_layout *layout, ff_row_reader *reader, ff_result *result) {
    const int status = take_index(reader, FF_UNIT_STATUSES), model = take_index(reader, FF_MODELS);
    const int values = reader->values;
    const bool of_0_1 = reader->format == 1;
    ff_result_clear(layout, result, (ff_unit_status)status,
                    of_0_1 && model == GENERAL_0_1 ? FF_GENERAL : (ff_model_kind)model);
    for (int m = 0; m < (of_0_1 ? METRICS_0_1 : FF_METRICS); m++)
        ff_metric_set(&result->metric, ff_metric_table[m], take(reader));
    take_bytes(reader, result->theta, (size_t)values * sizeof(double));
    take_bytes(reader, result->theta + layout->values, (size_t)layout->network * sizeof(double));
    for (int k = 0; k < values; k++)
        result->interval[k].low = take(reader);
    for (int k = 0; k < values; k++)
        result->interval[k].high = take(reader);
    for (int k = 0; k < values; k++)
        result->interval[k].evidence = ff_evidence_from(take(reader));
    for (int k = values; ff_result_ok(result) && k < layout->values; k++) {
        result->theta[k] = ff_parameters[k].fallback;
        result->interval[k] = (ff_confidence){result->theta[k], result->theta[k], FF_FIXED};
    }
    if (!of_0_1) {
        result->fit = (ff_verdict)take_index(reader, FF_VERDICTS);
        result->has_band = take_index(reader, 2);
        result->outages = take_index(reader, FF_OUTAGES_KEPT + 1);
        memset(result->zone, 0, sizeof result->zone);
        take_bytes(reader, result->zone, (size_t)take_index(reader, FF_ZONE_BYTES));
        take_bytes(reader, result->error_sketch, sizeof result->error_sketch);
        take_bytes(reader, &result->extras->band, result->has_band * sizeof(ff_band_table));
        take_bytes(reader, result->extras->outage, (size_t)result->outages * sizeof(ff_outage));
        take_bytes(reader, result->habit,
                   ff_result_has_habit(layout, result) * (size_t)layout->day_bins * sizeof(double));
    }
    return reader->at &&
           ff_layout_theta(layout, ff_result_cost(result)) <= layout->values + layout->network;
}
