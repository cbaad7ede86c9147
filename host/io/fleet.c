#include "host/io/fleet.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { MARK_UNITS = 1024 };

static int64_t at_most(int64_t a, int64_t b) { return a < b ? a : b; }

static ff_status open_one_series(ff_fleet_file *fleet, const ff_series_info *row, ff_h5_data *data,
                                 ff_error *error) {
    const bool has_steps = ff_series_has_steps(row);
    return ff_h5_dataset(&fleet->file, row->path,
                         (has_steps ? FF_H5_MATRIX : 0) |
                             (row->flags & FF_SERIES_MAY_BE_SPARSE ? 0 : FF_H5_WRITTEN),
                         fleet->info.windows, has_steps ? fleet->info.steps : 0, data, error);
}

/* Charge and discharge take the place of net power, except for an agent, which has nothing else. */
static ff_status choose_channels(ff_fleet_file *fleet, ff_error *error) {
    ff_fleet_info *info = &fleet->info;
    const bool charge = info->has[FF_SERIES_CHARGE], discharge = info->has[FF_SERIES_DISCHARGE];
    if (charge != discharge && !info->has[FF_SERIES_POWER])
        return FF_REFUSE(
            error, "%s: %s is missing; give charge and discharge together, or net /window/power",
            fleet->file.path,
            ff_built_in_series[charge ? FF_SERIES_DISCHARGE : FF_SERIES_CHARGE].path);
    if (charge && discharge)
        fleet->series[FF_SERIES_POWER].id = 0;
    ff_set_channels(info,
                    charge && discharge ? 2 - (info->agent != NULL) : info->has[FF_SERIES_POWER]);
    return FF_OK;
}

static ff_status open_input(ff_fleet_file *fleet, const char *name, ff_error *error) {
    ff_h5_data data;
    char path[sizeof data.name];
    FF_TRY(ff_h5_dataset(&fleet->file, ff_format(path, sizeof path, FF_INPUT_GROUP "/%s", name),
                         FF_H5_MATRIX | FF_H5_REQUIRED, fleet->info.windows, fleet->info.steps,
                         &data, error));
    FF_TRY(ff_inputs_add(&fleet->inputs, name, error));
    fleet->series[FF_BUILT_IN_SERIES + fleet->inputs.count - 1] = data;
    return FF_OK;
}

/* Files have always been free to hold data of the user's own, so whatever lies in the group of
 * inputs and is not shaped and named like one is noted and passed over. */
static ff_status open_inputs(ff_fleet_file *fleet, ff_error *error) {
    ff_names members = {0};
    ff_error why;
    ff_status status = ff_h5_list(&fleet->file, FF_INPUT_GROUP, &members, &why);
    for (size_t i = 0; status != FF_FAILED && i <= members.count; i++) {
        if (status == FF_BAD_INPUT)
            ff_text_add(&fleet->passed_over, "%s\n", why.message);
        status = i < members.count ? open_input(fleet, ff_name(&members, i), &why) : FF_OK;
    }
    ff_names_free(&members);
    fleet->info.inputs = fleet->inputs.count;
    fleet->info.input = fleet->inputs.row;
    return status == FF_FAILED || fleet->passed_over.failed ? FF_NO_MEMORY(error) : FF_OK;
}

static ff_status open_series(ff_fleet_file *fleet, int flags, ff_error *error) {
    ff_fleet_info *info = &fleet->info;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        const ff_series_info *row = &ff_built_in_series[series];
        if (!fleet->series[series].id &&
            (flags & FF_READ_OBSERVED || !(row->flags & FF_SERIES_IS_OBSERVED)))
            FF_TRY(open_one_series(fleet, row, &fleet->series[series], error));
        info->has[series] = fleet->series[series].id != 0;
    }
    FF_TRY(choose_channels(fleet, error));
    if (info->has[FF_SERIES_AVAILABLE] && info->agent)
        return FF_REFUSE(error,
                         "%s: /window/available scales a storage unit's power limits, and this is "
                         "a general agent; remove it",
                         fleet->file.path);
    return open_inputs(fleet, error);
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
    ff_h5_data *price = &fleet->series[FF_SERIES_PRICE];
    FF_TRY(ff_h5_dataset(file, ff_built_in_series[FF_SERIES_PRICE].path, needed | FF_H5_MATRIX,
                         FF_ANY, FF_ANY, price, error));
    if (price->columns < 1 || price->columns > FF_MAX_STEPS)
        return FF_REFUSE(error,
                         "%s: /window/price has %" PRId64
                         " steps in a window; use from 1 to the limit of %d",
                         file->path, price->columns, FF_MAX_STEPS);
    info->windows = price->rows;
    info->steps = (int)price->columns;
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
    FF_TRY(open_series(fleet, flags, error));
    if (ff_h5_dataset(file, "/unit/zone", FF_H5_TEXT, info->units, 0, &fleet->zone, NULL) != FF_OK)
        fleet->zone.id = 0; /* the user's own, of another kind */
    ff_h5_text_attribute(file, "timezone", info->timezone, sizeof info->timezone);
    for (int k = 0; k < ff_known_count(info); k++) {
        char name[sizeof fleet->name.name];
        const ff_status status =
            ff_h5_dataset(file, ff_format(name, sizeof name, "/unit/%s", ff_value_name(info, k)), 0,
                          info->units, 0, &fleet->known[k], error);
        if (status == FF_BAD_INPUT && k >= ff_value_count(info))
            fleet->known[k].id = 0; /* the user's own, from before the name had a meaning */
        else
            FF_TRY(status);
        info->has_known[k] = fleet->known[k].id != 0;
    }
    FF_TRY(check_counts(fleet, error));
    return ff_h5_unique(&fleet->name, error);
}

void ff_fleet_close(ff_fleet_file *fleet) {
    ff_h5_close(&fleet->file);
    ff_agent_free(fleet->agent);
    ff_inputs_free(&fleet->inputs);
    ff_text_free(&fleet->passed_over);
    free(fleet->marks);
    *fleet = (ff_fleet_file){0};
}

/* Net power from a file of charge and discharge. The prices' place is free until they are read. */
static ff_status read_net_power(const ff_fleet_file *fleet, int64_t first, const ff_batch *batch,
                                ff_error *error) {
    double *power = batch->series[FF_SERIES_POWER], *charge = batch->series[FF_SERIES_PRICE];
    FF_TRY(ff_h5_numbers(&fleet->series[FF_SERIES_CHARGE], first, batch->windows, charge, error));
    FF_TRY(ff_h5_numbers(&fleet->series[FF_SERIES_DISCHARGE], first, batch->windows, power, error));
    for (size_t i = 0; i < (size_t)batch->windows * (size_t)batch->info.steps; i++)
        power[i] -= charge[i];
    return FF_OK;
}

static ff_status read_windows(const ff_fleet_file *fleet, int64_t first, const ff_batch *batch,
                              ff_error *error) {
    const ff_fleet_info *info = &batch->info;
    if (info->has[FF_SERIES_POWER] && !fleet->series[FF_SERIES_POWER].id)
        FF_TRY(read_net_power(fleet, first, batch, error));
    for (int series = 0; series < ff_series_count(info); series++) {
        if (!ff_has_series(info, series))
            continue;
        const ff_series_info *row = ff_series_of(info, series);
        double *values = ff_batch_series(batch, series);
        FF_TRY(ff_h5_numbers(&fleet->series[series], first, batch->windows, values, error));
        const size_t width = (size_t)ff_series_width(info, series),
                     count = (size_t)batch->windows * width,
                     at = ff_series_first_outside(row, values, count);
        if (at < count)
            return FF_REFUSE(error, "%s: %s[%" PRId64 ", %zu] is %g; give %s, or NaN",
                             fleet->file.path, row->path, first + (int64_t)(at / width), at % width,
                             values[at], row->range_words);
    }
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
           (units == 0 ||
            (windows + column[lead + units]) * ff_window_weight(&fleet->info) <= (double)values))
        windows += (int)column[lead + units++];
    batch->info = fleet->info;
    batch->first_unit = first;
    FF_TRY(ff_batch_resize(batch, units, windows, error));
    batch->first_window[0] = 0;
    for (int unit = 0; unit < units; unit++)
        batch->first_window[unit + 1] = batch->first_window[unit] + (int)column[lead + unit];
    for (int k = 0; k < ff_known_count(&fleet->info); k++) {
        FF_TRY(ff_h5_numbers(&fleet->known[k], first, units, column, error));
        for (int unit = 0; fleet->known[k].id && unit < units; unit++)
            *ff_batch_known(batch, unit, k) = column[unit];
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
