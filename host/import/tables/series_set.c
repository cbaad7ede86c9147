#include "host/import/tables/series_set.h"

bool ff_is_units_own(int series) {
    return series < FF_BUILT_IN_SERIES &&
           ff_built_in_series[series].flags & (FF_SERIES_IS_OBSERVED | FF_SERIES_IS_UNITS_OWN);
}

void ff_series_set_add(ff_series_set *set, const ff_inputs *inputs, int series) {
    if (set->has[series])
        return;
    set->has[series] = true;
    set->is_state[series] = ff_series_row(inputs, series)->aggregation == FF_END_OF_STEP;
    set->place[series] = set->count;
    set->member[set->count++] = series;
}

void ff_series_set_add_channels(ff_series_set *set, const ff_inputs *inputs, int channels) {
    for (int channel = 0; channel < channels; channel++)
        ff_series_set_add(set, inputs, ff_channel_series(channels, channel));
}
