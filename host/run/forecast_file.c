#include "host/run/forecast_file.h"

#include <stdlib.h>

#define NAMED(word) .name = word, .path = "/window/" word

_Static_assert(FF_BAND_SD + 1 == FF_SCHEDULE_SERIES, "each series of a schedule needs a row here");

const ff_forecast_series_info ff_forecast_series[FF_SCHEDULE_SERIES] = {
    [FF_OUT_CHARGE] = {NAMED("charge")},
    [FF_OUT_DISCHARGE] = {NAMED("discharge")},
    [FF_OUT_ENERGY] = {NAMED("energy")},
    [FF_OUT_VALUE] = {NAMED("energy_value")},
    [FF_BAND_LOW] = {NAMED("power_low")},
    [FF_BAND_HIGH] = {NAMED("power_high")},
    [FF_BAND_SD] = {NAMED("power_sd"), .storage = FF_AS_FLOAT},
};

char *ff_rating_path(char path[FF_RATING_PATH_BYTES], ff_rating_kind kind) {
    return ff_format(path, FF_RATING_PATH_BYTES, "/rating/%s", ff_ratings[kind].name);
}

ff_status ff_side_dataset_open(ff_side_dataset *side, ff_fleet_file *fleet, const char *path,
                               ff_dataset_extent extent, ff_error *error) {
    const ff_fleet_info *info = &fleet->info;
    side->extent = extent;
    return ff_h5_dataset(&fleet->file, path, extent == FF_PER_STEP ? FF_H5_MATRIX : 0,
                         extent == FF_PER_UNIT ? info->units : info->windows, info->steps,
                         &side->data, error);
}

ff_status ff_side_dataset_read(ff_side_dataset *side, const ff_batch *batch, int64_t first_window,
                               ff_error *error) {
    const bool per_unit = side->extent == FF_PER_UNIT;
    const int rows = per_unit ? batch->units : batch->windows;
    const size_t count =
        (size_t)rows * (size_t)(side->extent == FF_PER_STEP ? batch->info.steps : 1);
    if (!ff_grow(&side->values, &side->capacity, count + 1, sizeof *side->values))
        return FF_NO_MEMORY(error);
    for (size_t i = 0; !side->data.id && i < count; i++)
        side->values[i] = NAN;
    return ff_h5_numbers(&side->data, per_unit ? batch->first_unit : first_window, rows,
                         side->values, error);
}

void ff_side_dataset_free(ff_side_dataset *side) {
    free(side->values);
    *side = (ff_side_dataset){0};
}
