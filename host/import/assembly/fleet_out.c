#include "host/import/assembly/fleet_out.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/import/assembly/remembered_options.h"

enum { BLOCK_VALUES = 1 << 16, BLOCK_UNITS = 256 };

/* If a unit's power and price have a lower correlation within windows, its sign may be flipped. */
#define SUSPICIOUS_CORRELATION (-0.1)

struct ff_fleet_out {
    const ff_config *config;
    const ff_record_shape *shape;
    ff_fleet_counts *tally;
    ff_writer writer;
    bool open, has_known[FF_KNOWN];
    bool knows_energy; /* the present unit has some reading of it, so each window needs one */
    int steps, channels;
    int64_t earliest; /* the earliest start that a day may have and be kept */

    /* The present unit's correlation is the mean of its windows', weighted by their readings. */
    double weighted_correlation, correlated_readings;

    int held, block;       /* windows waiting to be written, and the room for them */
    ff_series_set written; /* the series of the records, and those that describe a window */
    double *values[FF_MOST_SERIES]; /* [window][step], by the number of the series */

    ff_names names, zones; /* of the units waiting to be written */
    double counts[BLOCK_UNITS], known[FF_KNOWN][BLOCK_UNITS];
};

static void flush_windows(ff_fleet_out *c) {
    for (int k = 0; k < c->written.count; k++) {
        const int series = c->written.member[k];
        const ff_series_info *row = ff_series_row(c->shape->inputs, series);
        const ff_rows rows = {FF_ANY, c->tally->windows - c->held, c->held,
                              ff_series_has_steps(row) ? c->steps : 0};
        /* A fleet's starts may be fractions or unknown, but an imported one's never are. */
        ff_write_numbers(&c->writer, row->path,
                         series == FF_SERIES_START ? FF_AS_INT64 : row->storage, rows,
                         c->values[series]);
    }
    c->held = 0;
}

/* The steps of one series in the window that is being made. */
static double *window_of(const ff_fleet_out *c, int series) {
    return c->values[series] + (size_t)c->held * (size_t)c->steps;
}

static void flush_units(ff_fleet_out *c) {
    const int64_t count = (int64_t)c->names.count;
    const ff_rows units = {FF_ANY, c->tally->units - count, count, 0};
    ff_write_names(&c->writer, "/unit/name", units, &c->names, 0);
    ff_write_names(&c->writer, "/unit/zone", units, &c->zones, 0);
    ff_write_numbers(&c->writer, "/unit/windows", FF_AS_INT64, units, c->counts);
    for (int k = 0; k < FF_KNOWN; k++) {
        char name[64];
        if (c->has_known[k])
            ff_write_numbers(&c->writer, ff_format(name, sizeof name, "/unit/%s", ff_known_name(k)),
                             FF_AS_DOUBLE, units, c->known[k]);
    }
    ff_names_clear(&c->names);
    ff_names_clear(&c->zones);
}

static void correlate(ff_fleet_out *c) {
    const double *price = window_of(c, FF_SERIES_PRICE),
                 *first = window_of(c, ff_channel_series(c->channels, 0)),
                 *second = window_of(c, ff_channel_series(c->channels, 1));
    double n = 0.0, x = 0.0, y = 0.0, xx = 0.0, yy = 0.0, xy = 0.0;
    for (int t = 0; t < c->steps; t++) {
        const double power = c->channels == 2 ? second[t] - first[t] : first[t];
        if (isnan(price[t] + power))
            continue;
        n++, x += price[t], y += power;
        xx += price[t] * price[t], yy += power * power, xy += price[t] * power;
    }
    const double spread = (n * xx - x * x) * (n * yy - y * y);
    if (spread > 0.0) {
        c->weighted_correlation += n * (n * xy - x * y) / sqrt(spread);
        c->correlated_readings += n;
    }
}

/* Beyond its own steps, a window has the next day's prices. Where those are not known, it has its
 * own day's prices over again. */
static void pad_prices(const ff_fleet_out *c, const ff_record *record, const ff_day *day, int own,
                       double *price) {
    const ff_day *next = ff_day_after(record, day);
    for (int t = own; t < c->steps; t++) {
        price[t] = next && t - own < next->steps
                       ? ff_day_values(record, next, FF_SERIES_PRICE)[t - own]
                       : NAN;
        if (isnan(price[t]))
            price[t] = ff_day_values(record, day, FF_SERIES_PRICE)[(t - own) % day->steps];
    }
}

static int count_unknown(const double *values, int count) {
    int unknown = 0;
    for (int t = 0; t < count; t++)
        unknown += isnan(values[t]) != 0;
    return unknown;
}

static void count_window(ff_fleet_out *c, const ff_day *day, int own, double initial_energy) {
    ff_fleet_counts *tally = c->tally;
    const bool priced = count_unknown(window_of(c, FF_SERIES_PRICE), c->steps) == 0;
    tally->unpriced += !priced;
    tally->unstarted += priced && c->knows_energy && isnan(initial_energy);
    tally->held_out += day->held_out;
    tally->windows++;
    for (int input = 0; input < c->shape->inputs->count; input++)
        if (c->written.has[FF_BUILT_IN_SERIES + input])
            tally->unknown_inputs += count_unknown(window_of(c, FF_BUILT_IN_SERIES + input), own);
    if (c->channels) {
        tally->unobserved += count_unknown(window_of(c, ff_channel_series(c->channels, 0)), own);
        correlate(c);
    }
}

/* Makes a window of a day's steps from `first` on. */
static void add_window(ff_fleet_out *c, const ff_record *record, const ff_day *day, int first) {
    const int own = day->steps - first < c->steps ? day->steps - first : c->steps;
    const double initial_energy = ff_day_initial_energy(record, day, first);
    for (int k = 0; k < record->series->count; k++) {
        const int series = record->series->member[k];
        double *out = window_of(c, series);
        memcpy(out, ff_day_steps(record, day, series) + first, (size_t)own * sizeof *out);
        for (int t = own; t < c->steps; t++)
            out[t] = NAN;
    }
    pad_prices(c, record, day, own, window_of(c, FF_SERIES_PRICE));
    c->values[FF_SERIES_START][c->held] = (double)(day->start + first * record->step);
    c->values[FF_SERIES_OWN_STEPS][c->held] = own;
    c->values[FF_SERIES_HOLDOUT][c->held] = day->held_out;
    if (c->written.has[FF_SERIES_INITIAL_ENERGY])
        c->values[FF_SERIES_INITIAL_ENERGY][c->held] = initial_energy;
    count_window(c, day, own, initial_energy);
    if (++c->held == c->block)
        flush_windows(c);
}

static bool is_usable(const ff_fleet_out *c, const ff_record *record, const ff_day *day) {
    return !(c->knows_energy && isnan(ff_day_initial_energy(record, day, 0))) &&
           count_unknown(ff_day_values(record, day, FF_SERIES_PRICE), day->steps) == 0;
}

static void mark_holdout(const ff_fleet_out *c, const ff_record *record, size_t first) {
    double usable = 0.0;
    for (size_t i = first; i < record->count; i++)
        usable += is_usable(c, record, &record->days[i]);
    double left = round(c->config->import.holdout * usable);
    for (size_t i = record->count; i-- > first;) {
        record->days[i].held_out = left > 0.0;
        left -= is_usable(c, record, &record->days[i]);
    }
}

ff_status ff_fleet_out_add(ff_fleet_out *c, ff_record *record, const double known[FF_KNOWN],
                           ff_error *error) {
    ff_fleet_counts *tally = c->tally;
    ff_record_link(record);
    if (c->config->import.fill_prices)
        tally->filled += ff_record_fill_prices(record);
    size_t first = 0;
    while (first < record->count && record->days[first].start < c->earliest)
        first++;
    tally->old_days += (int64_t)first;
    if (first == record->count && first > 0) {
        tally->old_units++;
        return FF_OK;
    }
    c->knows_energy = false;
    for (size_t i = first; i < record->count; i++)
        c->knows_energy |= !isnan(ff_day_initial_energy(record, &record->days[i], 0));
    const ff_origin holdout = ff_origin_of(c->config, &c->config->import.holdout);
    if (holdout == FF_GIVEN || (holdout == FF_REMEMBERED && !record->own_holdout))
        mark_holdout(c, record, first);
    const int64_t before = tally->windows;
    for (const ff_day *day = record->days + first; day < record->days + record->count; day++) {
        tally->short_days += day->steps < c->steps;
        tally->long_days += day->steps > c->steps;
        for (int t = 0; t < day->steps; t += c->steps)
            add_window(c, record, day, t);
    }
    if ((tally->windows - before) * c->steps > FF_MAX_UNIT_VALUES)
        return FF_REFUSE(error,
                         "the unit '%.200s' has over %d steps; use --keep, or a longer --step",
                         record->name, FF_MAX_UNIT_VALUES);
    c->counts[c->names.count] = (double)(tally->windows - before);
    for (int k = 0; k < FF_KNOWN; k++)
        c->known[k][c->names.count] = known[k];
    if (!ff_names_add(&c->names, record->name, strlen(record->name)) ||
        !ff_names_add(&c->zones, record->zone, strlen(record->zone)))
        return FF_NO_MEMORY(error);
    tally->units++;
    if (c->names.count == BLOCK_UNITS)
        flush_units(c);
    if (c->weighted_correlation < SUSPICIOUS_CORRELATION * c->correlated_readings &&
        tally->flipped_units++ == 0)
        ff_format(tally->first_flipped, sizeof tally->first_flipped, "%s", record->name);
    c->weighted_correlation = c->correlated_readings = 0.0;
    return ff_writer_ok(&c->writer) ? FF_OK
                                    : FF_FAIL(error, FF_FAILED, "%s", c->writer.error.message);
}

/* import.keep counts back from the end of the latest day. An eighth of a window more allows for
 * clock changes. */
static int64_t earliest_kept(const ff_fleet_plan *plan) {
    if (plan->config->import.keep == 0.0)
        return INT64_MIN;
    const ff_day_grid grid = ff_day_grid_of(plan->shape, 0);
    const int64_t keep = (int64_t)plan->config->import.keep;
    int64_t start, end;
    int steps;
    ff_day_grid_find(&grid, plan->latest_reading, &start, &end, &steps);
    start = plan->old && plan->latest_old_start > start ? plan->latest_old_start : start;
    return start + grid.window - keep - grid.window / 8;
}

/* Returns false if memory is short. */
static bool add_series(ff_fleet_out *c, int series) {
    const bool has_steps = ff_series_has_steps(ff_series_row(c->shape->inputs, series));
    ff_series_set_add(&c->written, c->shape->inputs, series);
    c->values[series] =
        calloc((size_t)c->block * (size_t)(has_steps ? c->steps : 1), sizeof(double));
    return c->values[series] != NULL;
}

ff_status ff_fleet_out_open(ff_fleet_out **out, const ff_fleet_plan *plan, ff_fleet_counts *counts,
                            ff_error *error) {
    const ff_series_set *series = &plan->shape->series;
    ff_fleet_out *c = *out = calloc(1, sizeof *c);
    if (!c)
        return FF_NO_MEMORY(error);
    *counts = (ff_fleet_counts){0};
    c->config = plan->config;
    c->shape = plan->shape;
    c->tally = counts;
    c->steps = (int)(plan->shape->window / plan->shape->step);
    c->channels = ff_series_set_channels(series);
    c->block = 1 + BLOCK_VALUES / c->steps;
    c->earliest = earliest_kept(plan);
    for (int k = 0; k < FF_KNOWN; k++)
        c->has_known[k] =
            (plan->old && plan->old->has_known[k]) || ff_register_knows(plan->units, k);
    bool room = add_series(c, FF_SERIES_START) && add_series(c, FF_SERIES_OWN_STEPS) &&
                add_series(c, FF_SERIES_HOLDOUT) &&
                (!series->has[FF_SERIES_ENERGY] || add_series(c, FF_SERIES_INITIAL_ENERGY));
    for (int k = 0; k < series->count; k++)
        room = room && add_series(c, series->member[k]);
    if (!room)
        return FF_NO_MEMORY(error);
    const bool replaces = plan->old && strcmp(plan->path, c->config->import.append) == 0;
    FF_TRY(ff_writer_open(&c->writer, plan->path, NULL, c->config->run.force || replaces, error));
    struct stat about;
    if (replaces && stat(plan->path, &about) == 0)
        (void)fchmod(c->writer.output.descriptor, about.st_mode & 0777);
    c->open = true;
    ff_write_text_attribute(&c->writer, FF_OPTIONS_ATTRIBUTE, plan->options);
    return FF_OK;
}

ff_writer *ff_fleet_out_writer(ff_fleet_out *c) { return &c->writer; }

int64_t ff_fleet_out_earliest(const ff_fleet_out *c) { return c->earliest; }

ff_status ff_fleet_out_close(ff_fleet_out *c, ff_status status, ff_error *error) {
    if (!c)
        return status;
    if (c->open) {
        if (status == FF_OK) {
            flush_windows(c);
            flush_units(c);
            ff_write_attribute(&c->writer, "step_hours", H5T_NATIVE_DOUBLE,
                               &(double){(double)c->shape->step / 3600.0});
            ff_write_text_attribute(&c->writer, "timezone", c->shape->zone->name);
        }
        status = ff_writer_close(&c->writer, status, error);
    }
    ff_names_free(&c->names);
    ff_names_free(&c->zones);
    for (int k = 0; k < c->written.count; k++)
        free(c->values[c->written.member[k]]);
    free(c);
    return status;
}
