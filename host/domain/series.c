#include "host/domain/series.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define NAMED(word) .name = word, .path = "/window/" word
#define DISPATCH (FF_SERIES_IS_OBSERVED | FF_SERIES_IS_DISPATCH | FF_SERIES_ON_DEVICE)

const ff_series_info ff_built_in_series[FF_BUILT_IN_SERIES] = {
    [FF_SERIES_PRICE] = {NAMED("price"), .unit = "per MWh", .quantity = FF_PRICE_PER_MWH,
                         .aggregation = FF_MEAN_OF_STEPS, .missing = NAN,
                         .flags = FF_SERIES_ON_DEVICE},
    [FF_SERIES_POWER] = {NAMED("power"), .unit = "MW", .quantity = FF_POWER_IN_MW,
                         .aggregation = FF_MEAN_OF_STEPS, .missing = NAN, .flags = DISPATCH},
    [FF_SERIES_CHARGE] = {NAMED("charge"), .unit = "MW", .quantity = FF_POWER_IN_MW,
                          .aggregation = FF_MEAN_OF_STEPS, .missing = NAN, .flags = DISPATCH},
    [FF_SERIES_DISCHARGE] = {NAMED("discharge"), .unit = "MW", .quantity = FF_POWER_IN_MW,
                             .aggregation = FF_MEAN_OF_STEPS, .missing = NAN, .flags = DISPATCH},
    [FF_SERIES_ENERGY] = {NAMED("energy"), .unit = "MWh", .quantity = FF_ENERGY_IN_MWH,
                          .aggregation = FF_END_OF_STEP, .missing = NAN,
                          .flags = FF_SERIES_IS_OBSERVED | FF_SERIES_MAY_BE_SPARSE},
    [FF_SERIES_AVAILABLE] = {NAMED("available"), .unit = "of its power",
                             .aggregation = FF_MEAN_OF_STEPS, .missing = 1.0,
                             .flags = FF_SERIES_ON_DEVICE | FF_SERIES_IS_UNITS_OWN, .least = 0.0,
                             .most = 1.0, .range_words = "a share from 0 to 1"},
    [FF_SERIES_INITIAL_ENERGY] = {NAMED("initial_energy"), .unit = "MWh",
                                  .quantity = FF_ENERGY_IN_MWH, .aggregation = FF_ONE_PER_WINDOW,
                                  .missing = NAN,
                                  .flags = FF_SERIES_ON_DEVICE | FF_SERIES_MAY_BE_SPARSE},
    [FF_SERIES_START] = {NAMED("start"), .unit = "Unix seconds", .aggregation = FF_ONE_PER_WINDOW,
                         .missing = NAN, .flags = FF_SERIES_MAY_BE_SPARSE},
    [FF_SERIES_HOLDOUT] = {NAMED("holdout"), .unit = "", .aggregation = FF_ONE_PER_WINDOW,
                           .missing = 1.0, .flags = FF_SERIES_MAY_BE_SPARSE, .storage = FF_AS_INT8},
    [FF_SERIES_OWN_STEPS] = {NAMED("steps"), .unit = "", .aggregation = FF_ONE_PER_WINDOW,
                             .missing = NAN, .flags = FF_SERIES_MAY_BE_SPARSE,
                             .storage = FF_AS_INT32},
};

int ff_series_find(const char *name) {
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        if (ff_same_word(name, ff_built_in_series[series].name))
            return series;
    return -1;
}

size_t ff_series_first_outside(const ff_series_info *series, const double *values, size_t count) {
    for (size_t i = 0; series->range_words && i < count; i++)
        if (values[i] < series->least || values[i] > series->most)
            return i;
    return count;
}

static double mean_of_known(const double *values, const unsigned char *left_out, int count,
                            double missing) {
    double sum = 0.0, known = 0.0;
    for (int i = 0; i < count; i++) {
        const double value = isnan(values[i]) ? missing : values[i];
        const bool counts = isfinite(value) && !(left_out && left_out[i]);
        sum += counts ? value : 0.0;
        known += counts;
    }
    return known > 0.0 ? sum / known : NAN;
}

void ff_series_coarsen(const ff_series_info *series, const double *values,
                       const unsigned char *left_out, int factor, int steps, double *out) {
    switch (series->aggregation) {
    case FF_MEAN_OF_STEPS:
        for (int t = 0, at = 0; t < steps; t++, at += factor)
            out[t] = mean_of_known(values + at, left_out ? left_out + at : NULL, factor,
                                   series->missing);
        break;
    case FF_END_OF_STEP:
        for (int t = 0; t < steps; t++)
            out[t] = values[(t + 1) * factor - 1];
        break;
    case FF_ONE_PER_WINDOW:
        *out = *values;
    }
}

ff_status ff_inputs_add(ff_inputs *inputs, const char *name, ff_error *error) {
    const size_t length = strlen(name), bytes = sizeof FF_INPUT_GROUP + length + 1;
    if (length == 0 || length >= FF_INPUT_NAME_BYTES || strchr(name, '/') ||
        strcmp(name, ".") == 0 || !ff_is_utf8(name, length))
        return FF_REFUSE(error,
                         "'%.100s' cannot name an input; use 1 to %d bytes of UTF-8, with no '/'",
                         name, FF_INPUT_NAME_BYTES - 1);
    if (ff_series_find(name) >= 0 || ff_inputs_find(inputs, name) >= 0)
        return FF_REFUSE(error, "there is a series '%s' already; give the input another name",
                         name);
    if (inputs->count == FF_MAX_INPUTS)
        return FF_REFUSE(error, "a fleet may have up to %d inputs; leave some out", FF_MAX_INPUTS);
    char *path =
        ff_grow(&inputs->row, &inputs->capacity, (size_t)inputs->count + 1, sizeof *inputs->row)
            ? malloc(bytes)
            : NULL;
    if (!path)
        return FF_NO_MEMORY(error);
    ff_format(path, bytes, FF_INPUT_GROUP "/%s", name);
    inputs->row[inputs->count++] = (ff_series_info){
        .name = path + sizeof FF_INPUT_GROUP,
        .path = path,
        .unit = "",
        .aggregation = FF_MEAN_OF_STEPS,
        .missing = NAN,
        .flags = FF_SERIES_ON_DEVICE | FF_SERIES_MAY_BE_SPARSE | FF_SERIES_IS_CHARTED};
    return FF_OK;
}

int ff_inputs_find(const ff_inputs *inputs, const char *name) {
    for (int i = 0; i < inputs->count; i++)
        if (strcmp(name, inputs->row[i].name) == 0)
            return i;
    return -1;
}

void ff_inputs_free(ff_inputs *inputs) {
    for (int i = 0; i < inputs->count; i++)
        free((char *)inputs->row[i].path);
    free(inputs->row);
    *inputs = (ff_inputs){0};
}
