#include "host/io/fleet.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { MARK_UNITS = 1024 };

static int64_t at_most(int64_t a, int64_t b) { return a < b ? a : b; }

static ff_status open_observations(ff_fleet_file *fleet, ff_error *error) {
    ff_fleet_info *info = &fleet->info;
    const int flags = FF_H5_MATRIX | FF_H5_WRITTEN;
    ff_h5_data power;
    FF_TRY(ff_h5_dataset(&fleet->file, "/window/charge", flags, info->windows, info->steps,
                         &fleet->observed[0], error));
    FF_TRY(ff_h5_dataset(&fleet->file, "/window/discharge", flags, info->windows, info->steps,
                         &fleet->observed[1], error));
    FF_TRY(ff_h5_dataset(&fleet->file, "/window/power", flags, info->windows, info->steps, &power,
                         error));
    info->channels = fleet->observed[0].id && fleet->observed[1].id ? 2 : power.id ? 1 : 0;
    if (info->channels == 0 && (fleet->observed[0].id || fleet->observed[1].id))
        return FF_REFUSE(
            error, "%s: %s is missing; give charge and discharge together, or net /window/power",
            fleet->file.path, fleet->observed[fleet->observed[0].id != 0].name);
    if (info->channels == 1)
        fleet->observed[0] = power;
    if (info->agent && info->channels == 2)
        info->channels = 1; /* agents respond in net power; ff_fleet_read takes the difference */
    else if (info->channels == 1)
        fleet->observed[1].id = 0;
    return FF_OK;
}

static ff_status check_counts(ff_fleet_file *fleet, ff_error *error) {
    const ff_fleet_info *info = &fleet->info;
    fleet->marks = calloc((size_t)(info->units / MARK_UNITS) + 1, sizeof *fleet->marks);
    if (!fleet->marks)
        return FF_NO_MEMORY(error);
    int64_t total = 0;
    for (int64_t first = 0; first < info->units; first += MARK_UNITS) {
        double counts[MARK_UNITS];
        const int64_t units = at_most(info->units - first, MARK_UNITS);
        FF_TRY(ff_h5_numbers(&fleet->counts, first, units, counts, error));
        fleet->marks[first / MARK_UNITS] = total;
        for (int64_t i = 0; i < units; i++) {
            if (!(counts[i] >= 0.0 && counts[i] == floor(counts[i])))
                return FF_REFUSE(error,
                                 "%s: /unit/windows[%" PRId64
                                 "] is %g; counts must be whole and not negative",
                                 fleet->file.path, first + i, counts[i]);
            if (counts[i] * info->steps > FF_MAX_UNIT_VALUES)
                return FF_REFUSE(
                    error,
                    "%s: /unit/windows[%" PRId64
                    "] is %g, beyond the limit of %d steps for one unit; keep fewer windows",
                    fleet->file.path, first + i, counts[i], FF_MAX_UNIT_VALUES);
            total += (int64_t)counts[i];
        }
    }
    if (total != info->windows)
        return FF_REFUSE(error,
                         "%s: /unit/windows adds up to %" PRId64 ", but /window/price has %" PRId64
                         " rows; correct the counts",
                         fleet->file.path, total, info->windows);
    return FF_OK;
}

static ff_status open_frame(ff_fleet_file *fleet, ff_error *error) {
    ff_h5_file *file = &fleet->file;
    ff_fleet_info *info = &fleet->info;
    const int needed = FF_H5_REQUIRED | FF_H5_WRITTEN;
    FF_TRY(ff_h5_dataset(file, "/unit/name", needed | FF_H5_TEXT, FF_ANY, 0, &fleet->name, error));
    info->units = fleet->name.rows;
    if (info->units < 1 || info->units > FF_MAX_UNITS)
        return FF_REFUSE(error, "%s: /unit/name has %" PRId64 " units; a fleet has from 1 to %d",
                         file->path, info->units, FF_MAX_UNITS);
    FF_TRY(ff_h5_dataset(file, "/unit/windows", needed, info->units, 0, &fleet->counts, error));
    FF_TRY(ff_h5_dataset(file, "/window/price", needed | FF_H5_MATRIX, FF_ANY, FF_ANY,
                         &fleet->price, error));
    if (fleet->price.columns < 1 || fleet->price.columns > FF_MAX_STEPS)
        return FF_REFUSE(error,
                         "%s: /window/price has %" PRId64
                         " steps in a window; use from 1 to the limit of %d",
                         file->path, fleet->price.columns, FF_MAX_STEPS);
    info->windows = fleet->price.rows;
    info->steps = (int)fleet->price.columns;
    FF_TRY(ff_h5_number_attribute(file, "step_hours", &info->step_hours, error));
    if (!(info->step_hours >= 1e-6 && info->step_hours <= 1e6))
        return FF_REFUSE(error,
                         "%s: the root attribute step_hours is missing or not positive; set it to "
                         "the length of a step in hours",
                         file->path);
    return FF_OK;
}

ff_status ff_fleet_open(ff_fleet_file *fleet, const char *path, int flags, ff_error *error) {
    *fleet = (ff_fleet_file){0};
    ff_h5_file *file = &fleet->file;
    ff_fleet_info *info = &fleet->info;
    FF_TRY(ff_h5_open(file, path, error));
    FF_TRY(open_frame(fleet, error));
    if (flags & FF_READ_AGENT)
        FF_TRY(ff_agent_read(file, info->steps, &fleet->agent, error));
    info->agent = fleet->agent;
    if (flags & FF_READ_OBSERVED)
        FF_TRY(open_observations(fleet, error));
    FF_TRY(ff_h5_dataset(file, "/window/initial_energy", 0, info->windows, 0,
                         &fleet->initial_energy, error));
    FF_TRY(ff_h5_dataset(file, "/window/holdout", 0, info->windows, 0, &fleet->holdout, error));
    FF_TRY(ff_h5_dataset(file, "/window/start", 0, info->windows, 0, &fleet->start, error));
    FF_TRY(ff_h5_dataset(file, "/window/available", FF_H5_MATRIX | FF_H5_WRITTEN, info->windows,
                         info->steps, &fleet->available, error));
    if (fleet->available.id && fleet->agent)
        return FF_REFUSE(error,
                         "%s: /window/available scales a storage unit's power limits, and this is "
                         "a general agent; remove it",
                         path);
    if (flags & FF_READ_OBSERVED)
        FF_TRY(ff_h5_dataset(file, "/window/energy", FF_H5_MATRIX, info->windows, info->steps,
                             &fleet->energy, error));
    FF_TRY(ff_h5_dataset(file, "/window/steps", 0, info->windows, 0, &fleet->own_steps, error));
    if (ff_h5_dataset(file, "/unit/zone", FF_H5_TEXT, info->units, 0, &fleet->zone, NULL) != FF_OK)
        fleet->zone.id = 0; /* the user's own, of another kind */
    ff_h5_text_attribute(file, "timezone", info->timezone, sizeof info->timezone);
    info->has_own_steps = fleet->own_steps.id != 0;
    info->has_available = fleet->available.id != 0;
    info->has_energy = fleet->energy.id != 0;
    info->has_initial_energy = fleet->initial_energy.id != 0;
    info->has_holdout = fleet->holdout.id != 0;
    info->has_start = fleet->start.id != 0;
    for (int k = 0; k < ff_value_count(info); k++) {
        char name[sizeof fleet->name.name];
        FF_TRY(ff_h5_dataset(file, ff_format(name, sizeof name, "/unit/%s", ff_value_name(info, k)),
                             0, info->units, 0, &fleet->known[k], error));
        info->has_known[k] = fleet->known[k].id != 0;
    }
    FF_TRY(check_counts(fleet, error));
    return ff_h5_unique(&fleet->name, error);
}

void ff_fleet_close(ff_fleet_file *fleet) {
    ff_h5_close(&fleet->file);
    ff_agent_free(fleet->agent);
    free(fleet->marks);
    *fleet = (ff_fleet_file){0};
}

static ff_status read_windows(const ff_fleet_file *fleet, int64_t first, ff_batch *batch,
                              ff_error *error) {
    const size_t values = (size_t)batch->windows * (size_t)batch->info.steps;
    for (int channel = 0; channel < batch->info.channels; channel++)
        FF_TRY(ff_h5_numbers(&fleet->observed[channel], first, batch->windows,
                             batch->observed[channel], error));
    if (batch->info.channels == 1 && fleet->observed[1].id) {
        FF_TRY(ff_h5_numbers(&fleet->observed[1], first, batch->windows, batch->price, error));
        for (size_t i = 0; i < values; i++)
            batch->observed[0][i] = batch->price[i] - batch->observed[0][i];
    }
    FF_TRY(ff_h5_numbers(&fleet->price, first, batch->windows, batch->price, error));
    FF_TRY(
        ff_h5_numbers(&fleet->initial_energy, first, batch->windows, batch->initial_energy, error));
    FF_TRY(ff_h5_numbers(&fleet->start, first, batch->windows, batch->start, error));
    FF_TRY(ff_h5_numbers(&fleet->holdout, first, batch->windows, batch->holdout, error));
    FF_TRY(ff_h5_numbers(&fleet->own_steps, first, batch->windows, batch->own_steps, error));
    FF_TRY(ff_h5_numbers(&fleet->energy, first, batch->windows, batch->energy, error));
    FF_TRY(ff_h5_numbers(&fleet->available, first, batch->windows, batch->available, error));
    for (size_t i = 0; batch->available && i < values; i++)
        if (batch->available[i] < 0.0 || batch->available[i] > 1.0)
            return FF_REFUSE(error,
                             "%s: /window/available[%" PRId64
                             ", %zu] is %g; give a share from 0 to 1, or NaN",
                             fleet->file.path, first + (int64_t)(i / (size_t)batch->info.steps),
                             i % (size_t)batch->info.steps, batch->available[i]);
    for (int w = 0; w < batch->windows; w++)
        batch->holdout[w] = batch->holdout[w] != 0.0;
    return FF_OK;
}

/* `column` has room for the counts from the last mark on. */
static ff_status read_units(const ff_fleet_file *fleet, int64_t first, int64_t most, size_t values,
                            double *column, ff_batch *batch, ff_error *error) {
    const int64_t lead = first % MARK_UNITS;
    int64_t first_window = fleet->marks[first / MARK_UNITS];
    FF_TRY(ff_h5_numbers(&fleet->counts, first - lead, lead + most, column, error));
    for (int64_t i = 0; i < lead + most; i++)
        if (!(column[i] >= 0.0 && column[i] * fleet->info.steps <= FF_MAX_UNIT_VALUES))
            return FF_REFUSE(error,
                             "%s changed while it was being read; run again once it is complete",
                             fleet->file.path);
    for (int64_t i = 0; i < lead; i++)
        first_window += (int64_t)column[i];
    int units = 0, windows = 0;
    while (units < most &&
           (units == 0 || (windows + column[lead + units]) * fleet->info.steps <= (double)values))
        windows += (int)column[lead + units++];
    batch->info = fleet->info;
    batch->first_unit = first;
    FF_TRY(ff_batch_resize(batch, units, windows, error));
    batch->first_window[0] = 0;
    for (int unit = 0; unit < units; unit++)
        batch->first_window[unit + 1] = batch->first_window[unit] + (int)column[lead + unit];
    for (int k = 0, width = ff_value_count(&fleet->info); k < width; k++) {
        FF_TRY(ff_h5_numbers(&fleet->known[k], first, units, column, error));
        for (int unit = 0; fleet->known[k].id && unit < units; unit++)
            batch->known[(size_t)unit * (size_t)width + (size_t)k] = column[unit];
    }
    FF_TRY(ff_h5_strings(&fleet->name, first, units, &batch->names, error));
    if (fleet->zone.id)
        FF_TRY(ff_h5_strings(&fleet->zone, first, units, &batch->zones, error));
    FF_TRY(read_windows(fleet, first_window, batch, error));
    ff_batch_finish(batch);
    return FF_OK;
}

ff_status ff_fleet_read(const ff_fleet_file *fleet, int64_t first, int64_t units, size_t values,
                        ff_batch *batch, ff_error *error) {
    /* A unit's results and working memory are worth a few hundred steps of data. */
    const int64_t most =
        at_most(at_most(units, fleet->info.units - first), (int64_t)(values / 256) + 1);
    double *column = calloc((size_t)(most + MARK_UNITS), sizeof *column);
    const ff_status status =
        column ? read_units(fleet, first, most, values, column, batch, error) : FF_NO_MEMORY(error);
    free(column);
    return status;
}
