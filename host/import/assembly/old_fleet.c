#include "host/import/assembly/old_fleet.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/domain/timeline.h"
#include "host/import/assembly/fleet_memory.h"
#include "host/io/fleet.h"

enum { BLOCK = 4096, BATCH_VALUES = 1 << 18 };

/* Unix seconds beyond this, which is in the year 2286, are no time. */
#define FARTHEST_START 1e10

struct ff_old_fleet {
    int lock;
    ff_fleet_file file;
    ff_batch batch;
    ff_memory_reader memory[FF_TABLE_KINDS];
    const ff_record_shape *shape;
    int input_series[FF_MAX_INPUTS]; /* the number in this import of each of the file's inputs */
    ff_names names;                  /* as they are stored */
    uint32_t *stream;                /* of each unit; import.rename may give several the same */
    int64_t *first_window;           /* of each unit */
    uint32_t *order;                 /* of the units, by the names of their streams */
    size_t next;                     /* in that order */
    const ff_names *stream_names;
    int64_t latest_start;
};

/* Locks the file at `path`, if there is one, once any other append to it has ended. That append
 * puts a new file in its place, so a lock on a file that no longer has the name is taken again. */
static ff_status lock(ff_old_fleet *old, const char *path, ff_error *error) {
    for (;;) {
        struct stat held, named;
        old->lock = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        if (old->lock < 0)
            return errno == ENOENT
                       ? FF_OK
                       : FF_REFUSE(error, "%s: %s; check the path", path, strerror(errno));
        if (flock(old->lock, LOCK_EX) != 0 || fstat(old->lock, &held) != 0 ||
            stat(path, &named) != 0 || held.st_ino == named.st_ino)
            return FF_OK; /* some cluster file systems have no locks */
        close(old->lock);
    }
}

/* Whether an append keeps the member of a group that has this name. */
typedef bool member_test(const ff_fleet_file *fleet, const char *name);

static bool kept_in_root(const ff_fleet_file *fleet, const char *name) {
    (void)fleet;
    return ff_list_find("unit,window," FF_MEMORY_GROUP, name, NULL) >= 0;
}

static bool kept_in_unit(const ff_fleet_file *fleet, const char *name) {
    (void)fleet;
    bool kept = ff_list_find("name,windows,zone", name, NULL) >= 0;
    for (int k = 0; k < FF_KNOWN; k++)
        kept |= strcmp(name, ff_known_name(k)) == 0;
    return kept;
}

static bool kept_in_window(const ff_fleet_file *fleet, const char *name) {
    const int series = ff_series_find(name);
    return series >= 0
               ? fleet->info.has[series] && strcmp(name, ff_built_in_series[series].name) == 0
               : fleet->inputs.count > 0 && strcmp(name, strrchr(FF_INPUT_GROUP, '/') + 1) == 0;
}

static bool kept_in_inputs(const ff_fleet_file *fleet, const char *name) {
    return ff_inputs_find(&fleet->inputs, name) >= 0;
}

static ff_status check_members(const ff_fleet_file *fleet, const char *group, member_test *is_kept,
                               ff_error *error) {
    ff_names members = {0};
    ff_status status = ff_h5_list(&fleet->file, group, &members, error);
    for (size_t i = 0; status == FF_OK && i < members.count; i++)
        if (!is_kept(fleet, ff_name(&members, i)))
            status = FF_REFUSE(
                error,
                "%s has %s/%.60s, which an append would lose; append to a fleet that import wrote",
                fleet->file.path, group + (group[1] == 0), ff_name(&members, i));
    ff_names_free(&members);
    return status;
}

static ff_status read_names(ff_old_fleet *old, ff_error *error) {
    ff_names stored = {0};
    ff_status status = ff_h5_strings(&old->file.name, 0, old->file.info.units, &stored, error);
    for (size_t i = 0; status == FF_OK && i < stored.count; i++)
        if (ff_names_intern(&old->names, ff_name(&stored, i), strlen(ff_name(&stored, i))) < 0)
            status = FF_NO_MEMORY(error);
    ff_names_free(&stored);
    return status;
}

static void read_options(const ff_h5_file *file, ff_remembered_options *options) {
    const char absent[] = "?";
    memcpy(options->stored, absent, sizeof absent);
    ff_h5_lines_attribute(file, FF_OPTIONS_ATTRIBUTE, options->stored, sizeof options->stored);
    options->known = strcmp(options->stored, absent) != 0;
}

ff_status ff_old_fleet_open(ff_old_fleet **opened, const char *path, ff_known_grid *known,
                            ff_remembered_options *options, ff_error *error) {
    ff_old_fleet *old = *opened = calloc(1, sizeof *old);
    if (!old)
        return FF_NO_MEMORY(error);

    FF_TRY(lock(old, path, error));
    if (old->lock < 0)
        return FF_OK;
    const ff_fleet_info *info = &old->file.info;
    FF_TRY(ff_fleet_open(&old->file, path, FF_READ_OBSERVED, error));
    FF_TRY(check_members(&old->file, "/", kept_in_root, error));
    FF_TRY(check_members(&old->file, "/unit", kept_in_unit, error));
    FF_TRY(check_members(&old->file, "/window", kept_in_window, error));
    FF_TRY(check_members(&old->file, FF_INPUT_GROUP, kept_in_inputs, error));
    const int64_t step = llround(3600.0 * info->step_hours);
    if (!info->has[FF_SERIES_START] || step < 1 ||
        fabs(3600.0 * info->step_hours - (double)step) > 1e-3)
        return FF_REFUSE(error,
                         "%s has no /window/start, or steps that are not whole seconds; append to "
                         "a fleet that import wrote",
                         path);
    *known =
        (ff_known_grid){path, step, step * info->steps, *info->timezone ? info->timezone : "UTC"};
    read_options(&old->file.file, options);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        FF_TRY(ff_memory_open(&old->memory[kind], &old->file.file, kind, error));
    return read_names(old, error);
}

void ff_old_fleet_close(ff_old_fleet *old) {
    if (!old)
        return;
    ff_batch_free(&old->batch);
    ff_fleet_close(&old->file);
    ff_names_free(&old->names);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        ff_memory_close(&old->memory[kind]);
    free(old->stream);
    free(old->first_window);
    free(old->order);
    if (old->lock >= 0)
        close(old->lock);
    free(old);
}

const ff_names *ff_old_fleet_metered_units(const ff_old_fleet *old) {
    return ff_channels(&old->file.info) > 0 ? &old->names : NULL;
}

ff_status ff_old_fleet_prepare(ff_old_fleet *old, ff_readings *readings, ff_error *error) {
    const ff_fleet_info *info = &old->file.info;
    ff_inputs *inputs = &readings->tables->inputs;
    for (int i = 0; i < old->file.inputs.count; i++) {
        const char *name = old->file.inputs.row[i].name;
        const ff_status status =
            ff_inputs_find(inputs, name) < 0 ? ff_inputs_add(inputs, name, error) : FF_OK;
        if (status != FF_OK)
            return ff_error_at(error, status, "%s with --input", old->file.file.path);
        old->input_series[i] = FF_BUILT_IN_SERIES + ff_inputs_find(inputs, name);
    }
    double start = 0.0;
    FF_TRY(ff_h5_numbers(&old->file.series[FF_SERIES_START], 0, info->windows > 0, &start, error));
    readings->old.step = llround(3600.0 * info->step_hours);
    readings->old.start = fabs(start) < FARTHEST_START ? (int64_t)start : 0;
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        readings->old.kept[kind] = ff_memory_series(&old->memory[kind], info, inputs);
    return FF_OK;
}

/* The number in this import of one of the file's series that have steps; or -1. */
static int series_here(const ff_old_fleet *old, int series) {
    const ff_fleet_info *info = &old->file.info;
    return !ff_has_series(info, series) || !ff_series_has_steps(ff_series_of(info, series)) ? -1
           : series < FF_BUILT_IN_SERIES                                                    ? series
                                         : old->input_series[series - FF_BUILT_IN_SERIES];
}

/* Where a unit's rows were its steps, the fleet kept none. If rows now come between those, each
 * step stands for the row that it was. */
static ff_status recall_steps(const ff_old_fleet *old, int w, uint32_t stream,
                              ff_readings *readings, ff_error *error) {
    const ff_batch *batch = &old->batch;
    const ff_stream_facts *facts = &readings->facts[FF_METERS][stream];
    const ff_conventions *c = &facts->conventions;
    const int64_t step = readings->old.step;
    if (!facts->off_step || facts->has_kept_rows ||
        (c->interval > 0.0 && c->interval < (double)step))
        return FF_OK;
    ff_sorter *rows = &readings->rows[FF_METERS];
    const bool *given = readings->tables->given[FF_METERS].has;
    const bool as_read = c->power_sign >= 0.0;
    ff_row row;
    ff_row_clear(&row);
    for (int t = 0; t < ff_batch_own_steps(batch, w); t++) {
        const int64_t from = (int64_t)ff_batch_start(batch, w) + t * step;
        if (from + step <= facts->first_time || from > facts->last_time)
            continue;
        row.head = (ff_row_head){.time = from + (facts->ending ? step : 0),
                                 .line = (uint32_t)step,
                                 .stream = stream,
                                 .kept = true,
                                 .ending = facts->ending,
                                 .states_at_end = facts->states_at_end};
        bool known = false;
        for (int stored = 0; stored < ff_series_count(&batch->info); stored++) {
            const int series = series_here(old, stored);
            if (series < 0 || rows->carried.is_state[series] ||
                !(ff_is_dispatch(series) ? as_read : given[series]))
                continue;
            row.value[series] = ff_batch_values(batch, stored, w)[t];
            known |= !isnan(row.value[series]);
        }
        if (known)
            FF_TRY(ff_sorter_add(rows, &row, error));
    }
    return FF_OK;
}

static ff_status recall_unit(ff_old_fleet *old, int unit, ff_readings *readings, ff_error *error) {
    const ff_batch *batch = &old->batch;
    const uint32_t stream = old->stream[batch->first_unit + unit];
    const char *zone = batch->zones.count ? ff_name(&batch->zones, (size_t)unit) : "";
    uint32_t zone_stream;
    FF_TRY(ff_readings_stream(readings, FF_PRICES, (ff_span){zone, strlen(zone)}, &zone_stream,
                              error));
    ff_stream_facts *facts = &readings->facts[FF_METERS][stream];
    old->first_window[batch->first_unit + unit + 1] = old->first_window[batch->first_unit + unit] +
                                                      batch->first_window[unit + 1] -
                                                      batch->first_window[unit];
    facts->conventions.as_stored = facts->remembered ? facts->conventions.as_stored : 1.0;
    facts->old_zone = *zone || facts->old_zone < 0 ? zone_stream : facts->old_zone;
    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        if (!(fabs(ff_batch_start(batch, w)) < FARTHEST_START))
            return FF_REFUSE(error, "%s: /window/start has a value that is no time; correct it",
                             old->file.file.path);
        const int64_t start = (int64_t)ff_batch_start(batch, w);
        old->latest_start = start > old->latest_start ? start : old->latest_start;
        if (!ff_count_old_window(&readings->days, start, batch->info.steps))
            return FF_NO_MEMORY(error);
        for (int t = 0; facts->sent && ff_channels(&batch->info) && t < batch->info.steps; t++) {
            const double size = fabs(ff_batch_power(batch, w, t));
            facts->old_peak = size > facts->old_peak ? size : facts->old_peak;
        }
        FF_TRY(recall_steps(old, w, stream, readings, error));
    }
    return FF_OK;
}

static int by_name(const void *a, const void *b, void *context) {
    const ff_old_fleet *old = context;
    const uint32_t i = *(const uint32_t *)a, j = *(const uint32_t *)b;
    const int order = strcmp(ff_name(old->stream_names, old->stream[i]),
                             ff_name(old->stream_names, old->stream[j]));
    return order ? order : (i > j) - (i < j);
}

ff_status ff_old_fleet_recall(ff_old_fleet *old, ff_readings *readings, ff_error *error) {
    const size_t units = old->names.count;
    old->stream = calloc(units, sizeof *old->stream);
    old->order = calloc(units, sizeof *old->order);
    old->first_window = calloc(units + 1, sizeof *old->first_window);
    if (!old->stream || !old->order || !old->first_window)
        return FF_NO_MEMORY(error);
    for (uint32_t i = 0; i < units; i++) {
        const ff_span name = ff_renamed(&readings->census.streams, ff_name(&old->names, i));
        FF_TRY(ff_readings_stream(readings, FF_METERS, name, &old->stream[i], error));
        readings->facts[FF_METERS][old->stream[i]].in_old_fleet = true;
        readings->facts[FF_METERS][old->stream[i]].old_zone = -1;
        old->order[i] = i;
    }
    old->stream_names = &readings->census.streams.names[FF_METERS];
    qsort_r(old->order, units, sizeof *old->order, by_name, old);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        FF_TRY(ff_memory_recall(&old->memory[kind], readings, kind, error));
    old->latest_start = INT64_MIN;
    for (int64_t first = 0; first < (int64_t)units; first += old->batch.units) {
        FF_TRY(ff_fleet_read(&old->file, first, BLOCK, BATCH_VALUES, &old->batch, error));
        for (int unit = 0; unit < old->batch.units; unit++)
            FF_TRY(recall_unit(old, unit, readings, error));
    }
    return FF_OK;
}

ff_status ff_old_fleet_widen(ff_old_fleet *old, const ff_table_set *tables, ff_record_shape *shape,
                             ff_fleet_plan *plan, ff_error *error) {
    const ff_fleet_info *info = &old->file.info;
    const int channels = ff_series_set_channels(&shape->series);
    if (ff_channels(info) == 2 && channels == 1)
        return FF_REFUSE(error,
                         "%s has charge and discharge apart, and %s only net power; give both, or "
                         "import everything afresh",
                         old->file.file.path, tables->formats->path);
    ff_series_set wider = {0};
    for (int series = 0; series < FF_MOST_SERIES; series++) {
        const bool in_old = series < FF_BUILT_IN_SERIES && info->has[series] &&
                            ff_series_has_steps(&ff_built_in_series[series]);
        if (!ff_is_dispatch(series) && (in_old || shape->series.has[series]))
            ff_series_set_add(&wider, &tables->inputs, series);
    }
    ff_series_set_add_channels(&wider, &tables->inputs,
                               ff_channels(info) ? ff_channels(info) : channels);
    if (info->has[FF_SERIES_INITIAL_ENERGY])
        ff_series_set_add(&wider, &tables->inputs, FF_SERIES_ENERGY);
    for (int i = 0; i < info->inputs; i++)
        ff_series_set_add(&wider, &tables->inputs, old->input_series[i]);
    shape->series = wider;
    old->shape = shape;
    plan->old = info;
    plan->latest_old_start = old->latest_start;
    return FF_OK;
}

/* Copies the known values of the batch's window `w` into a day, from step `first`. */
static void copy_window(const ff_old_fleet *old, int w, bool has_energy, const ff_record *record,
                        const ff_day *day, int first) {
    const ff_batch *batch = &old->batch;
    for (int from = 0; from < ff_series_count(&batch->info); from++) {
        const int to = series_here(old, from);
        if (to < 0)
            continue;
        const double *stored = ff_batch_values(batch, from, w);
        double *values = ff_day_steps(record, day, to) + first;
        for (int t = 0; t < batch->info.steps && first + t < day->steps; t++)
            values[t] = isnan(stored[t]) ? values[t] : stored[t];
    }
    if (has_energy && !isnan(ff_batch_initial_energy(batch, w)))
        ff_day_values(record, day, FF_SERIES_ENERGY)[first] = ff_batch_initial_energy(batch, w);
}

static ff_status load_unit(ff_old_fleet *old, int64_t row, ff_record *record,
                           double known[FF_KNOWN], ff_error *error) {
    const ff_record_shape *shape = old->shape;
    const ff_batch *batch = &old->batch;
    if (row < batch->first_unit || row >= batch->first_unit + batch->units)
        FF_TRY(ff_fleet_read(&old->file, row,
                             row == batch->first_unit + batch->units || row == 0 ? BLOCK : 1,
                             BATCH_VALUES, &old->batch, error));
    const int unit = (int)(row - batch->first_unit);
    const bool has_energy = ff_timeline_knows_energy(ff_unit_timeline(batch, unit));
    /* A batch has zeros for a unit with no initial energy at all, and those are no readings. */
    const int first = batch->first_window[unit], windows = batch->first_window[unit + 1] - first;
    if (has_energy && windows > 0 && ff_batch_initial_energy(batch, first) == 0.0)
        FF_TRY(ff_h5_numbers(&old->file.series[FF_SERIES_INITIAL_ENERGY], old->first_window[row],
                             windows, ff_batch_values(batch, FF_SERIES_INITIAL_ENERGY, first),
                             error));
    for (int k = 0; k < FF_KNOWN; k++)
        known[k] = isnan(known[k]) ? *ff_batch_known(batch, unit, k) : known[k];
    ff_day *day = NULL;
    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        int64_t start = (int64_t)ff_batch_start(batch, w), end;
        int steps;
        const int64_t into = day ? (start - day->start) / shape->step : 0;
        /* The second window of a long day goes back into that day. */
        if (day && into > 0 && into < day->steps && into % batch->info.steps == 0 &&
            start == day->start + into * shape->step) {
            copy_window(old, w, has_energy, record, day, (int)into);
            continue;
        }
        const ff_day_grid grid = ff_day_grid_of(shape, start + ff_zone_offset(shape->zone, start));
        ff_day_grid_find(&grid, start, &start, &end, &steps);
        day = ff_record_day(record, start, steps);
        if (!day)
            return FF_NO_MEMORY(error);
        day->held_out = ff_batch_held_out(batch, w);
        copy_window(old, w, has_energy, record, day, 0);
    }
    return FF_OK;
}

ff_status ff_old_fleet_load(ff_old_fleet *old, uint32_t unit, ff_record *record,
                            double known[FF_KNOWN], ff_error *error) {
    for (; old->next < old->names.count && old->stream[old->order[old->next]] == unit; old->next++)
        FF_TRY(load_unit(old, old->order[old->next], record, known, error));
    return FF_OK;
}
