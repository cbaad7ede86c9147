#include "host/checkpoint/content_hash.h"

#include <stdlib.h>
#include <string.h>

#include "host/checkpoint/row.h"

static size_t bytes_of(const ff_batch *batch, int series) {
    return (size_t)batch->windows * (size_t)ff_series_width(&batch->info, series) * sizeof(double);
}

static uint64_t hash_units(const ff_batch *batch) {
    const uint64_t hash = ff_hash(batch->names.text.data, batch->names.text.length, 0);
    return ff_hash(batch->first_window, ((size_t)batch->units + 1) * sizeof(int), hash);
}

static uint64_t hash_name(const char *name) { return ff_hash(name, strlen(name), 0); }

/* Each named thing is hashed alone and the hashes are added, so their order does not matter. */
uint64_t ff_content_hash(const ff_batch *batch) {
    const ff_fleet_info *info = &batch->info;
    uint64_t sum = 0;
    for (int series = 0; series < ff_series_count(info); series++)
        if (ff_has_series(info, series))
            sum += ff_hash(ff_batch_series(batch, series), bytes_of(batch, series),
                           hash_name(ff_series_of(info, series)->path));
    for (int k = 0; k < ff_known_count(info); k++) {
        if (!info->has_known[k])
            continue;
        uint64_t hash = hash_name(ff_value_name(info, k));
        for (int unit = 0; unit < batch->units; unit++)
            hash = ff_hash(ff_batch_known(batch, unit, k), sizeof(double), hash);
        sum += hash;
    }
    sum += ff_hash(batch->zones.text.data, batch->zones.text.length, hash_name("/unit/zone"));
    sum += ff_hash(&info->step_hours, sizeof info->step_hours, hash_name("step_hours"));
    return ff_hash(&sum, sizeof sum, hash_units(batch));
}

/* Joins those of the listed series that the batch holds, and hashes all but their last `spared`
 * bytes. */
static bool hash_joined(const ff_batch *batch, const ff_series_id *list, int count, size_t spared,
                        uint64_t *hash) {
    ff_text joined = {0};
    for (int i = 0; i < count; i++)
        if (batch->series[list[i]])
            ff_text_append(&joined, (const char *)batch->series[list[i]], bytes_of(batch, list[i]));
    const bool whole = !joined.failed;
    if (whole)
        *hash = ff_hash(joined.data, joined.length - spared, *hash);
    ff_text_free(&joined);
    return whole;
}

/* These hashes were of memory as the releases laid it out. Format 2 stopped short of the end by one
 * value for each window. */
bool ff_old_content_hash(const ff_batch *batch, int format, uint64_t *hash) {
    static const ff_series_id of_format_1[] = {
        FF_SERIES_PRICE,          FF_SERIES_POWER, FF_SERIES_CHARGE, FF_SERIES_DISCHARGE,
        FF_SERIES_INITIAL_ENERGY, FF_SERIES_START, FF_SERIES_HOLDOUT};
    static const ff_series_id of_format_2[] = {FF_SERIES_OWN_STEPS, FF_SERIES_AVAILABLE,
                                               FF_SERIES_ENERGY};
    const size_t units = (size_t)batch->units, width = (size_t)ff_value_count(&batch->info),
                 kept = batch->info.agent ? width
                        : format == 1     ? FF_VALUES_OF_FORMAT_1
                                          : FF_VALUES_OF_FORMAT_2;
    double *known = malloc((units * kept + 1) * sizeof *known);
    if (!known)
        return false;
    for (size_t unit = 0; unit < units; unit++)
        memcpy(known + unit * kept, batch->known + unit * width, kept * sizeof *known);
    *hash = ff_hash(known, units * kept * sizeof *known, hash_units(batch));
    free(known);
    return hash_joined(batch, of_format_1, FF_COUNT(of_format_1), 0, hash) &&
           (format == 1 || hash_joined(batch, of_format_2, FF_COUNT(of_format_2),
                                       bytes_of(batch, FF_SERIES_OWN_STEPS), hash));
}
