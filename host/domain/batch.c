#include "host/domain/batch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/parameter.h"
#include "host/util/statistics.h"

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
    const size_t needed =
        (size_t)(1 + batch->info.channels + batch->info.has_available + batch->info.has_energy) *
            values +
        7 * count + 1;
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
    batch->median_price = batch->clock + 2 * count;
    batch->own_steps = batch->median_price + count;
    double *rest = batch->own_steps + count;
    batch->available = batch->info.has_available ? rest : NULL;
    batch->energy = batch->info.has_energy ? rest + batch->info.has_available * values : NULL;
    for (size_t i = 0; i < 7 * count; i++)
        batch->initial_energy[i] = 0.0;
    for (size_t i = 0; i < known; i++)
        batch->known[i] = NAN;
    ff_names_clear(&batch->names);
    ff_names_clear(&batch->zones);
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
    ff_names_free(&batch->zones);
    free(batch->first_window);
    free(batch->known);
    *batch = (ff_batch){0};
}

int ff_steps_before_next(const ff_batch *batch, int unit, int window) {
    const int own = ff_batch_own_steps(batch, window);
    if (!batch->info.has_start || window + 1 == batch->first_window[unit + 1])
        return own;
    const double apart =
        ceil((batch->start[window + 1] - batch->start[window]) / (3600.0 * batch->info.step_hours) -
             1e-6);
    return apart >= 1.0 && apart < own ? (int)apart : own;
}

bool ff_batch_knows_energy(const ff_batch *batch, int unit) {
    for (int w = batch->first_window[unit];
         batch->info.has_initial_energy && w < batch->first_window[unit + 1]; w++) {
        bool read = fabs(batch->initial_energy[w]) > 0.0;
        for (int t = 0; batch->energy && t < batch->info.steps; t++)
            read = read || !isnan(ff_batch_row(batch, batch->energy, w)[t]);
        if (read)
            return true;
    }
    return false;
}

bool ff_batch_usable(const ff_batch *batch, int window) {
    const double *price = ff_batch_row(batch, batch->price, window);
    bool finite = isfinite(batch->initial_energy[window]);
    for (int t = 0; t < batch->info.steps; t++)
        finite &= isfinite(price[t]) != 0;
    return finite;
}

bool ff_batch_find_medians(const ff_batch *batch) {
    const size_t steps = (size_t)batch->info.steps;
    double *prices = malloc(steps * sizeof *prices);
    for (int w = 0; prices && w < batch->windows; w++) {
        memcpy(prices, ff_batch_row(batch, batch->price, w), steps * sizeof *prices);
        batch->median_price[w] = ff_batch_usable(batch, w) ? ff_quantile(prices, steps, 0.5) : 0.0;
    }
    free(prices);
    return prices != NULL;
}

int ff_day_bins(const ff_fleet_info *info) {
    const double daily = round(24.0 / info->step_hours);
    return info->has_start && daily >= 1.0 && daily <= FF_DAY ? (int)daily : info->steps;
}

int ff_day_bin(const ff_batch *batch, bool by_clock, int bins, int window, int t) {
    if (!by_clock)
        return (int)((int64_t)t * bins / batch->info.steps);
    if (!(fabs(batch->start[window]) < 1e15))
        return t % bins;
    const double day = batch->start[window] / FF_DAY + (t + 0.25) * batch->info.step_hours / 24.0;
    const int bin = (int)((day - floor(day)) * bins);
    return bin < bins ? bin : 0;
}

bool ff_batch_hash(const ff_batch *batch, bool since_0_1, uint64_t *hash) {
    const size_t units = (size_t)batch->units, width = (size_t)ff_value_count(&batch->info),
                 kept = since_0_1 || batch->info.agent ? width : FF_OFFSET_SIN4 + 1;
    double *known = malloc((units * kept + 1) * sizeof *known);
    if (!known)
        return false;
    for (size_t unit = 0; unit < units; unit++)
        memcpy(known + unit * kept, batch->known + unit * width, kept * sizeof *known);
    *hash = ff_hash(batch->names.text.data, batch->names.text.length, 0);
    *hash = ff_hash(batch->first_window, (units + 1) * sizeof(int), *hash);
    *hash = ff_hash(known, units * kept * sizeof *known, *hash);
    *hash = ff_hash(batch->memory, (size_t)(batch->clock - batch->memory) * sizeof(double), *hash);
    const size_t tables = (size_t)batch->info.has_available + batch->info.has_energy;
    if (since_0_1)
        *hash = ff_hash(
            batch->median_price + batch->windows,
            tables * (size_t)batch->windows * (size_t)batch->info.steps * sizeof(double), *hash);
    free(known);
    return true;
}
