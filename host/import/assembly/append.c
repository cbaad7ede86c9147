#include "host/import/assembly/append.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/domain/timeline.h"
#include "host/io/fleet.h"

enum { BLOCK = 4096, BATCH_VALUES = 1 << 18 };

struct ff_old_fleet {
    int lock;
    ff_fleet_file file;
    ff_batch batch;
    const ff_record_shape *shape;
    int input_series[FF_MAX_INPUTS]; /* the number in `shape` of each of the file's inputs */
    ff_names names;                  /* after import.rename */
    uint32_t *order;
    size_t next; /* in that order */
    ff_fleet_out *out;
    ff_append_counts *counts;

    /* The unit that is being merged. */
    ff_record merged;
    char zone[FF_MAX_NAME + 1];
    double known[FF_NAMED];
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
    return ff_list_find("unit,window", name, NULL) >= 0;
}

static bool kept_in_unit(const ff_fleet_file *fleet, const char *name) {
    (void)fleet;
    return ff_list_find("name,windows,zone", name, NULL) >= 0 || ff_parameter_find(name) >= 0;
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

ff_status ff_old_fleet_open(ff_old_fleet **opened, const char *path, ff_known_grid *known,
                            ff_error *error) {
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
    return FF_OK;
}

void ff_old_fleet_close(ff_old_fleet *old) {
    if (!old)
        return;
    ff_batch_free(&old->batch);
    ff_fleet_close(&old->file);
    ff_names_free(&old->names);
    ff_record_free(&old->merged);
    free(old->order);
    if (old->lock >= 0)
        close(old->lock);
    free(old);
}

static ff_status adopt_inputs(ff_old_fleet *old, ff_inputs *inputs, ff_series_set *series,
                              ff_error *error) {
    for (int i = 0; i < old->file.inputs.count; i++) {
        const char *name = old->file.inputs.row[i].name;
        const ff_status status =
            ff_inputs_find(inputs, name) < 0 ? ff_inputs_add(inputs, name, error) : FF_OK;
        if (status != FF_OK)
            return ff_error_at(error, status, "%s with --input", old->file.file.path);
        old->input_series[i] = FF_BUILT_IN_SERIES + ff_inputs_find(inputs, name);
        ff_series_set_add(series, inputs, old->input_series[i]);
    }
    return FF_OK;
}

ff_status ff_old_fleet_widen(ff_old_fleet *old, ff_table_set *tables, ff_record_shape *shape,
                             ff_error *error) {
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
    FF_TRY(adopt_inputs(old, &tables->inputs, &wider, error));
    shape->series = wider;
    return FF_OK;
}

static int by_name(const void *a, const void *b, void *names) {
    const uint32_t i = *(const uint32_t *)a, j = *(const uint32_t *)b;
    const int order = strcmp(ff_name(names, i), ff_name(names, j));
    return order ? order : (i > j) - (i < j);
}

static ff_status sort_units(ff_old_fleet *old, ff_streams *streams, ff_error *error) {
    const size_t units = (size_t)old->file.info.units;
    ff_names stored = {0};
    old->order = malloc(units * sizeof *old->order);
    ff_status status = old->order
                           ? ff_h5_strings(&old->file.name, 0, (int64_t)units, &stored, error)
                           : FF_NO_MEMORY(error);
    for (uint32_t i = 0; status == FF_OK && i < units; i++) {
        const ff_span name = ff_renamed(streams, ff_name(&stored, i));
        old->order[i] = i;
        status = ff_names_add(&old->names, name.text, name.length) ? FF_OK : FF_NO_MEMORY(error);
    }
    if (status == FF_OK)
        qsort_r(old->order, units, sizeof *old->order, by_name, &old->names);
    ff_names_free(&stored);
    return status;
}

static ff_status find_latest(const ff_old_fleet *old, int64_t *latest, ff_error *error) {
    const int64_t windows = old->file.info.windows;
    *latest = INT64_MIN;
    for (int64_t first = 0; first < windows; first += BLOCK) {
        double starts[BLOCK];
        const int64_t count = windows - first < BLOCK ? windows - first : BLOCK;
        FF_TRY(ff_h5_numbers(&old->file.series[FF_SERIES_START], first, count, starts, error));
        for (int64_t i = 0; i < count; i++) {
            if (!(fabs(starts[i]) < 1e10))
                return FF_REFUSE(error, "%s: /window/start has a value that is no time; correct it",
                                 old->file.file.path);
            *latest = (int64_t)starts[i] > *latest ? (int64_t)starts[i] : *latest;
        }
    }
    return FF_OK;
}

ff_status ff_old_fleet_plan(ff_old_fleet *old, ff_streams *streams, ff_fleet_plan *plan,
                            ff_error *error) {
    old->shape = plan->shape;
    old->merged = (ff_record){.series = &plan->shape->series, .step = plan->shape->step};
    plan->old = &old->file.info;
    FF_TRY(sort_units(old, streams, error));
    return find_latest(old, &plan->latest_old_start, error);
}

/* Copies the known values of the batch's window `w` into a day of `merged`, from step `first`. */
static void copy_window(const ff_old_fleet *old, int w, bool has_energy, const ff_day *day,
                        int first) {
    const ff_batch *batch = &old->batch;
    for (int from = 0; from < ff_series_count(&batch->info); from++) {
        if (!ff_has_series(&batch->info, from) ||
            !ff_series_has_steps(ff_series_of(&batch->info, from)))
            continue;
        const int to =
            from < FF_BUILT_IN_SERIES ? from : old->input_series[from - FF_BUILT_IN_SERIES];
        const double *stored = ff_batch_values(batch, from, w);
        double *values = ff_day_steps(&old->merged, day, to) + first;
        for (int t = 0; t < batch->info.steps && first + t < day->steps; t++)
            values[t] = isnan(stored[t]) ? values[t] : stored[t];
    }
    if (has_energy && !isnan(ff_batch_initial_energy(batch, w)))
        ff_day_values(&old->merged, day, FF_SERIES_ENERGY)[first] =
            ff_batch_initial_energy(batch, w);
}

/* Adds the days of one old unit to `merged`. */
static ff_status load_unit(ff_old_fleet *old, int64_t row, ff_error *error) {
    const ff_record_shape *shape = old->shape;
    const ff_batch *batch = &old->batch;
    if (row < batch->first_unit || row >= batch->first_unit + batch->units)
        FF_TRY(ff_fleet_read(&old->file, row, row == batch->first_unit + batch->units ? BLOCK : 1,
                             BATCH_VALUES, &old->batch, error));
    const int unit = (int)(row - batch->first_unit);
    const bool has_energy = ff_timeline_knows_energy(ff_unit_timeline(batch, unit));
    if (batch->zones.count && *ff_name(&batch->zones, (size_t)unit))
        ff_format(old->zone, sizeof old->zone, "%s", ff_name(&batch->zones, (size_t)unit));
    for (int k = 0; k < FF_NAMED; k++)
        old->known[k] = isnan(old->known[k]) ? batch->known[(size_t)unit * FF_NAMED + (size_t)k]
                                             : old->known[k];
    ff_day *day = NULL;
    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        int64_t start = (int64_t)ff_batch_start(batch, w), end;
        int steps;
        const int64_t into = day ? (start - day->start) / shape->step : 0;
        /* The second window of a long day goes back into that day. */
        if (day && into > 0 && into < day->steps && into % batch->info.steps == 0 &&
            start == day->start + into * shape->step) {
            copy_window(old, w, has_energy, day, (int)into);
            continue;
        }
        const ff_day_grid grid = ff_day_grid_of(shape, start + ff_zone_offset(shape->zone, start));
        ff_day_grid_find(&grid, start, &start, &end, &steps);
        day = ff_record_day(&old->merged, start, steps);
        if (!day)
            return FF_NO_MEMORY(error);
        day->held_out = ff_batch_held_out(batch, w);
        copy_window(old, w, has_energy, day, 0);
    }
    return FF_OK;
}

static const char *next_name(const ff_old_fleet *old) {
    return old->next < old->names.count ? ff_name(&old->names, old->order[old->next]) : NULL;
}

static ff_status load_named(ff_old_fleet *old, const char *name, ff_error *error) {
    ff_record_clear(&old->merged);
    old->merged.name = name;
    old->merged.zone = old->zone;

    *old->zone = '\0';
    for (int k = 0; k < FF_NAMED; k++)
        old->known[k] = NAN;
    for (; next_name(old) && strcmp(next_name(old), name) == 0; old->next++)
        FF_TRY(load_unit(old, old->order[old->next], error));
    return FF_OK;
}

/* Writes the old units whose names come before `name`, or all that are left. */
static ff_status pass_on(ff_old_fleet *old, const char *name, ff_error *error) {
    while (next_name(old) && (!name || strcmp(next_name(old), name) < 0)) {
        FF_TRY(load_named(old, next_name(old), error));
        FF_TRY(ff_fleet_out_add(old->out, &old->merged, old->known, error));
    }
    return FF_OK;
}

static ff_status align(void *context, const char *unit, int64_t *start, ff_error *error) {
    ff_old_fleet *old = context;
    FF_TRY(pass_on(old, unit, error));
    FF_TRY(load_named(old, unit, error));
    *start = old->merged.count > 0 ? old->merged.days->start : *start;
    return FF_OK;
}

static ff_status merge(void *context, ff_record *record, ff_error *error) {
    ff_old_fleet *old = context;

    const size_t days = old->merged.count;
    if (days == 0 && record->naming != FF_NAMED_BY_ROW && ff_channels(&old->file.info) > 0)
        return FF_REFUSE(
            error,
            "the tables name no unit, and %s has none called '%.200s'; name it with --unit, and "
            "give tables of prices alone with --prices beside their meter tables",
            old->file.file.path, record->name);
    const int64_t revised = ff_record_overlay(&old->merged, record);
    if (revised < 0)
        return FF_NO_MEMORY(error);
    old->counts->revised += revised;
    old->counts->new_units += days == 0;
    old->counts->new_days += (int64_t)(old->merged.count - days);
    old->merged.states_at_ends = record->states_at_ends;
    old->merged.zone = *record->zone ? record->zone : old->zone;
    return ff_fleet_out_add(old->out, &old->merged, old->known, error);
}

ff_record_taker ff_old_fleet_merger(ff_old_fleet *old, ff_fleet_out *out,
                                    ff_append_counts *counts) {
    old->out = out;
    old->counts = counts;
    return (ff_record_taker){old, merge, align};
}

ff_status ff_old_fleet_finish(ff_old_fleet *old, ff_error *error) {
    return pass_on(old, NULL, error);
}
