#include "host/domain/batch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/parameter.h"
#include "host/util/statistics.h"

_Static_assert((int)FF_KNOWN <= (int)FF_MAX_VALUES, "layouts and checkpoints have no more room");

int ff_value_count(const ff_fleet_info *info) {
    return info->agent ? info->agent->parameters : FF_NAMED;
}

const char *ff_value_name(const ff_fleet_info *info, int k) {
    return info->agent ? info->agent->name[k] : ff_known_name(k);
}

const char *ff_known_name(int k) {
    return k == FF_KNOWN_RANGE ? FF_RANGE_NAME : ff_parameters[k].name;
}

int ff_known_count(const ff_fleet_info *info) {
    return info->agent ? info->agent->parameters : FF_KNOWN;
}

/* The parameters lie unit after unit, and the ranges follow them all. */
double *ff_batch_known(const ff_batch *batch, int unit, int k) {
    const int values = ff_value_count(&batch->info);
    return batch->known + (k < values ? (size_t)unit * (size_t)values + (size_t)k
                                      : (size_t)batch->units * (size_t)values + (size_t)unit);
}

static void release_memory(ff_batch *batch) {
    if (batch->allocator.release)
        batch->allocator.release(batch->allocator.context, batch->memory);
    else
        free(batch->memory);
    batch->memory = NULL;
    batch->memory_capacity = 0;
}

void ff_set_channels(ff_fleet_info *info, int channels) {
    info->has[FF_SERIES_POWER] = channels == 1;
    info->has[FF_SERIES_CHARGE] = info->has[FF_SERIES_DISCHARGE] = channels == 2;
}

static double *take(double *memory, size_t *used, size_t count) {
    *used += count;
    return memory ? memory + *used - count : NULL;
}

/* Gives the batch's arrays their places in `memory`, and returns how many values they need. With no
 * memory it only counts, so that sizing and carving cannot disagree. */
static size_t carve(ff_batch *batch, double *memory) {
    const ff_fleet_info *info = &batch->info;
    const size_t windows = (size_t)batch->windows;
    size_t used = 0;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        batch->series[series] =
            info->has[series] || !ff_series_has_steps(&ff_built_in_series[series])
                ? take(memory, &used, windows * (size_t)ff_series_width(info, series))
                : NULL;
    batch->inputs = take(memory, &used, (size_t)info->inputs * windows * (size_t)info->steps);
    batch->clock = take(memory, &used, 2 * windows);
    return used;
}

static bool reserve(ff_batch *batch, size_t values) {
    if (values <= batch->memory_capacity)
        return true;
    release_memory(batch);
    const size_t bytes = values * sizeof(double);
    batch->memory = batch->allocator.allocate
                        ? batch->allocator.allocate(batch->allocator.context, bytes)
                        : malloc(bytes);
    batch->memory_capacity = batch->memory ? values : 0;
    return batch->memory != NULL;
}

ff_status ff_batch_resize(ff_batch *batch, int units, int windows, ff_error *error) {
    const size_t known = (size_t)units * (size_t)ff_known_count(&batch->info),
                 column = (size_t)windows * sizeof(double);
    batch->info.has[FF_SERIES_PRICE] = true;
    batch->units = units;
    batch->windows = windows;
    if (!reserve(batch, carve(batch, NULL) + 1) ||
        !ff_grow(&batch->first_window, &batch->unit_capacity, (size_t)units + 1, sizeof(int)) ||
        !ff_grow(&batch->order, &batch->order_capacity, (size_t)windows + 1, sizeof(int)) ||
        !ff_grow(&batch->known, &batch->known_capacity, known, sizeof(double))) {
        batch->units = batch->windows = 0;
        return FF_NO_MEMORY(error);
    }
    carve(batch, batch->memory);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        if (!ff_series_has_steps(&ff_built_in_series[series]))
            memset(batch->series[series], 0, column);
    memset(batch->clock, 0, 2 * column);
    for (int w = 0; w < windows; w++)
        batch->order[w] = w;
    for (size_t i = 0; i < known; i++)
        batch->known[i] = NAN;
    ff_names_clear(&batch->names);
    ff_names_clear(&batch->zones);
    return FF_OK;
}

void ff_batch_finish(ff_batch *batch) {
    double *initial_energy = batch->series[FF_SERIES_INITIAL_ENERGY];
    for (int w = 0; w < batch->windows; w++)
        batch->series[FF_SERIES_HOLDOUT][w] = ff_batch_held_out(batch, w);
    for (int w = 0; batch->info.has[FF_SERIES_START] && w < batch->windows; w++) {
        if (!isfinite(ff_batch_start(batch, w)))
            continue;
        const double angle = 2.0 * M_PI * fmod(ff_batch_start(batch, w), FF_DAY) / FF_DAY;
        batch->clock[2 * (size_t)w] = cos(angle);
        batch->clock[2 * (size_t)w + 1] = sin(angle);
    }
    for (int unit = 0; unit < batch->units; unit++) {
        const int first = batch->first_window[unit], last = batch->first_window[unit + 1];
        int w = first;
        while (w < last && isnan(initial_energy[w]))
            w++;
        for (int i = first; w == last && i < last; i++)
            initial_energy[i] = 0.0;
    }
}

void ff_batch_free(ff_batch *batch) {
    release_memory(batch);
    ff_names_free(&batch->names);
    ff_names_free(&batch->zones);
    free(batch->first_window);
    free(batch->order);
    free(batch->known);
    *batch = (ff_batch){0};
}

int ff_steps_before_next(const ff_batch *batch, int unit, int window) {
    const int own = ff_batch_own_steps(batch, window);
    if (!batch->info.has[FF_SERIES_START] || window + 1 == batch->first_window[unit + 1])
        return own;
    const double apart = ceil((ff_batch_start(batch, window + 1) - ff_batch_start(batch, window)) /
                                  (3600.0 * batch->info.step_hours) -
                              1e-6);
    return apart >= 1.0 && apart < own ? (int)apart : own;
}

bool ff_batch_usable(const ff_batch *batch, int window) {
    const double *price = ff_batch_prices(batch, window);
    bool finite = isfinite(ff_batch_initial_energy(batch, window));
    for (int t = 0; t < batch->info.steps; t++)
        finite &= isfinite(price[t]) != 0;
    return finite;
}

int ff_day_bins(const ff_fleet_info *info) {
    const double daily = round(24.0 / info->step_hours);
    return info->has[FF_SERIES_START] && daily >= 1.0 && daily <= FF_DAY ? (int)daily : info->steps;
}
