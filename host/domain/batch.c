#include "host/domain/batch.h"

#include <math.h>
#include <stdlib.h>

#include "host/domain/parameter.h"

int ff_value_count(const ff_fleet_info *info) {
    return info->agent ? info->agent->parameters : FF_NAMED;
}

const char *ff_value_name(const ff_fleet_info *info, int k) {
    return info->agent ? info->agent->name[k] : ff_parameters[k].name;
}

static void release_memory(ff_batch *batch) {
    if (batch->allocator.release)
        batch->allocator.release(batch->allocator.context, batch->memory);
    else
        free(batch->memory);
    batch->memory = NULL;
    batch->memory_capacity = 0;
}

ff_status ff_batch_resize(ff_batch *batch, int units, int windows, ff_error *error) {
    const size_t count = (size_t)windows, values = count * (size_t)batch->info.steps;
    const size_t needed = (size_t)(1 + batch->info.channels) * values + 5 * count + 1;
    const size_t known = (size_t)units * (size_t)ff_value_count(&batch->info);
    if (needed > batch->memory_capacity) {
        release_memory(batch);
        const size_t bytes = needed * sizeof(double);
        batch->memory = batch->allocator.allocate
                            ? batch->allocator.allocate(batch->allocator.context, bytes)
                            : malloc(bytes);
        batch->memory_capacity = batch->memory ? needed : 0;
    }
    if (!batch->memory ||
        !ff_grow(&batch->first_window, &batch->unit_capacity, (size_t)units + 1, sizeof(int)) ||
        !ff_grow(&batch->known, &batch->known_capacity, known, sizeof(double)))
        return FF_NO_MEMORY(error);
    batch->units = units;
    batch->windows = windows;
    batch->price = batch->memory;
    for (int channel = 0; channel < 2; channel++)
        batch->observed[channel] =
            channel < batch->info.channels ? batch->price + (size_t)(1 + channel) * values : NULL;
    batch->initial_energy = batch->price + (size_t)(1 + batch->info.channels) * values;
    batch->start = batch->initial_energy + count;
    batch->holdout = batch->start + count;
    batch->clock = batch->holdout + count;
    for (size_t i = 0; i < 5 * count; i++)
        batch->initial_energy[i] = 0.0;
    for (size_t i = 0; i < known; i++)
        batch->known[i] = NAN;
    ff_names_clear(&batch->names);
    return FF_OK;
}

void ff_batch_finish(ff_batch *batch) {
    for (int w = 0; batch->info.has_start && w < batch->windows; w++) {
        if (!isfinite(batch->start[w]))
            continue;
        const double angle = 2.0 * M_PI * fmod(batch->start[w], FF_DAY) / FF_DAY;
        batch->clock[2 * (size_t)w] = cos(angle);
        batch->clock[2 * (size_t)w + 1] = sin(angle);
    }
    for (int unit = 0; unit < batch->units; unit++) {
        const int first = batch->first_window[unit], last = batch->first_window[unit + 1];
        int w = first;
        while (w < last && isnan(batch->initial_energy[w]))
            w++;
        for (int i = first; w == last && i < last; i++)
            batch->initial_energy[i] = 0.0;
    }
}

void ff_batch_free(ff_batch *batch) {
    release_memory(batch);
    ff_names_free(&batch->names);
    free(batch->first_window);
    free(batch->known);
    *batch = (ff_batch){0};
}

bool ff_batch_usable(const ff_batch *batch, int window) {
    const double *price = ff_batch_row(batch, batch->price, window);
    bool finite = isfinite(batch->initial_energy[window]);
    for (int t = 0; t < batch->info.steps; t++)
        finite &= isfinite(price[t]) != 0;
    return finite;
}

uint64_t ff_batch_hash(const ff_batch *batch) {
    uint64_t hash = ff_hash(batch->names.text.data, batch->names.text.length, 0);
    hash = ff_hash(batch->first_window, ((size_t)batch->units + 1) * sizeof(int), hash);
    hash =
        ff_hash(batch->known,
                (size_t)batch->units * (size_t)ff_value_count(&batch->info) * sizeof(double), hash);
    return ff_hash(batch->memory, (size_t)(batch->clock - batch->memory) * sizeof(double), hash);
}
