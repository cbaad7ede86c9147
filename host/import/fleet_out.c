#include "host/import/fleet_out.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/io/writer.h"

enum { BLOCK_VALUES = 1 << 16, BLOCK_UNITS = 256 };
enum { START, OWN_STEPS, HOLDOUT, INITIAL_ENERGY, SCALARS };

/* Power and price this far from correlated, within windows, suggest a flipped sign. */
#define SUSPICIOUS_CORRELATION (-0.1)

struct ff_fleet_out {
    ff_import *import;
    ff_writer writer;
    bool open, has[FF_DAY_COLUMNS], has_known[FF_NAMED];
    int steps, channels;
    int64_t earliest;  /* start of a day that is kept */
    double moments[2]; /* of a unit: correlation times readings, and readings */

    int held, block; /* windows waiting to be written, and the room for them */
    double *values[FF_DAY_COLUMNS], *scalars[SCALARS];

    ff_names names, zones; /* of the units waiting to be written */
    double counts[BLOCK_UNITS], known[FF_NAMED][BLOCK_UNITS];
};

static void flush_windows(ff_fleet_out *c) {
    static const char *const scalars[] = {"/window/start", "/window/steps", "/window/holdout",
                                          "/window/initial_energy"};
    static const ff_storage storages[] = {FF_AS_INT64, FF_AS_INT32, FF_AS_INT8, FF_AS_DOUBLE};
    const char *const names[] = {"/window/price",
                                 c->channels == 2 ? "/window/charge" : "/window/power",
                                 "/window/discharge", "/window/available", "/window/energy"};
    ff_rows rows = {FF_ANY, c->import->tally.windows - c->held, c->held, 0};
    for (int i = 0; i < SCALARS - !c->has[FF_DAY_ENERGY]; i++)
        ff_write_numbers(&c->writer, scalars[i], storages[i], rows, c->scalars[i]);
    rows.columns = c->steps;
    for (int column = 0; column < FF_DAY_COLUMNS; column++)
        if (c->has[column])
            ff_write_numbers(&c->writer, names[column], FF_AS_DOUBLE, rows, c->values[column]);
    c->held = 0;
}

static void flush_units(ff_fleet_out *c) {
    const int64_t count = (int64_t)c->names.count;
    const ff_rows units = {FF_ANY, c->import->tally.units - count, count, 0};
    ff_write_names(&c->writer, "/unit/name", units, &c->names, 0);
    ff_write_names(&c->writer, "/unit/zone", units, &c->zones, 0);
    ff_write_numbers(&c->writer, "/unit/windows", FF_AS_INT64, units, c->counts);
    for (int k = 0; k < FF_NAMED; k++) {
        char name[64];
        if (c->has_known[k])
            ff_write_numbers(&c->writer,
                             ff_format(name, sizeof name, "/unit/%s", ff_parameters[k].name),
                             FF_AS_DOUBLE, units, c->known[k]);
    }
    ff_names_clear(&c->names);
    ff_names_clear(&c->zones);
}

static void correlate(ff_fleet_out *c, const double *price, const double *first,
                      const double *second) {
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
        c->moments[0] += n * (n * xy - x * y) / sqrt(spread);
        c->moments[1] += n;
    }
}

/* Beyond its own steps a window has the next day's prices, or else its own day's over again. */
static void pad_prices(const ff_fleet_out *c, const ff_record *record, const ff_day *day, int own,
                       double *price) {
    const ff_day *next = ff_day_after(record, day);
    for (int t = own; t < c->steps; t++) {
        price[t] = next && t - own < next->steps
                       ? ff_day_values(record, next, FF_DAY_PRICE)[t - own]
                       : NAN;
        if (isnan(price[t]))
            price[t] = ff_day_values(record, day, FF_DAY_PRICE)[(t - own) % day->steps];
    }
}

static void add_window(ff_fleet_out *c, const ff_record *record, const ff_day *day, int first) {
    ff_import_tally *tally = &c->import->tally;
    const int own = day->steps - first < c->steps ? day->steps - first : c->steps;
    double *out[FF_DAY_COLUMNS];
    for (int column = 0; column < FF_DAY_COLUMNS; column++) {
        const double *values =
            ff_day_values(record, day, column) + first + (column == FF_DAY_ENERGY);
        out[column] = c->values[column] + (size_t)c->held * (size_t)c->steps;
        for (int t = 0; c->has[column] && t < c->steps; t++)
            out[column][t] = t < own ? values[t] : NAN;
    }
    pad_prices(c, record, day, own, out[FF_DAY_PRICE]);
    bool priced = true;
    for (int t = 0; t < c->steps; t++) {
        priced = priced && !isnan(out[FF_DAY_PRICE][t]);
        tally->unobserved += c->channels && t < own && isnan(out[FF_DAY_FLOW][t]);
    }
    const double scalars[SCALARS] = {(double)(day->start + first * record->step), own,
                                     day->held_out,
                                     ff_day_values(record, day, FF_DAY_ENERGY)[first]};
    for (int i = 0; i < SCALARS; i++)
        c->scalars[i][c->held] = scalars[i];
    tally->unpriced += !priced;
    tally->unstarted += priced && c->has[FF_DAY_ENERGY] && isnan(scalars[INITIAL_ENERGY]);
    tally->held_out += day->held_out;
    tally->windows++;
    if (c->channels)
        correlate(c, out[FF_DAY_PRICE], out[FF_DAY_FLOW], out[FF_DAY_SECOND_FLOW]);
    if (++c->held == c->block)
        flush_windows(c);
}

static bool is_usable(const ff_fleet_out *c, const ff_record *record, const ff_day *day) {
    const double *price = ff_day_values(record, day, FF_DAY_PRICE);
    bool usable = !c->has[FF_DAY_ENERGY] || !isnan(*ff_day_values(record, day, FF_DAY_ENERGY));
    for (int t = 0; t < day->steps; t++)
        usable = usable && !isnan(price[t]);
    return usable;
}

static void mark_holdout(const ff_fleet_out *c, const ff_record *record, size_t first) {
    double usable = 0.0;
    for (size_t i = first; i < record->count; i++)
        usable += is_usable(c, record, &record->days[i]);
    double left = round(c->import->config.import.holdout * usable);
    for (size_t i = record->count; i-- > first;) {
        record->days[i].held_out = left > 0.0;
        left -= is_usable(c, record, &record->days[i]);
    }
}

ff_status ff_fleet_out_add(ff_fleet_out *c, ff_record *record, const double *known,
                           ff_error *error) {
    ff_import *import = c->import;
    ff_import_tally *tally = &import->tally;
    ff_record_link(record);
    if (import->config.import.fill_prices)
        tally->filled += ff_record_fill_prices(record);
    size_t first = 0;
    while (first < record->count && record->days[first].start < c->earliest)
        first++;
    tally->old_days += (int64_t)first;
    if (first == record->count && first > 0) {
        tally->old_units++;
        return FF_OK;
    }
    if (import->config.import.holdout > 0.0)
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
    for (int k = 0; k < FF_NAMED; k++)
        c->known[k][c->names.count] = known ? known[k] : NAN;
    if (!ff_names_add(&c->names, record->name, strlen(record->name)) ||
        !ff_names_add(&c->zones, record->zone, strlen(record->zone)))
        return FF_NO_MEMORY(error);
    tally->units++;
    if (c->names.count == BLOCK_UNITS)
        flush_units(c);
    if (c->moments[0] < SUSPICIOUS_CORRELATION * c->moments[1] && tally->flipped_units++ == 0)
        ff_format(tally->first_flipped, sizeof tally->first_flipped, "%s", record->name);
    c->moments[0] = c->moments[1] = 0.0;
    return ff_writer_ok(&c->writer) ? FF_OK
                                    : FF_FAIL(error, FF_FAILED, "%s", c->writer.error.message);
}

/* import.keep counts back from the end of the latest day, with some room for clock changes. */
static int64_t earliest_kept(const ff_import *import, int64_t latest) {
    if (import->config.import.keep == 0.0)
        return INT64_MIN;
    const ff_row *last = &import->span[1];
    int64_t start, end;
    int steps;
    ff_day_grid_find(&(ff_day_grid){import->zone, import->step, import->window, 0},
                     last->time - (import->formats[last->file].ending && !last->length), &start,
                     &end, &steps);
    const int64_t keep = (int64_t)import->config.import.keep;
    return (start > latest ? start : latest) + import->window -
           (keep > import->window ? keep : import->window) - import->window / 8;
}

ff_status ff_fleet_out_open(ff_fleet_out **out, ff_import *import, int64_t latest,
                            const ff_fleet_info *old, ff_error *error) {
    ff_fleet_out *c = *out = calloc(1, sizeof *c);
    if (!c)
        return FF_NO_MEMORY(error);
    c->import = import;
    c->steps = (int)(import->window / import->step);
    c->channels = import->channels;
    c->block = 1 + BLOCK_VALUES / c->steps;
    c->earliest = earliest_kept(import, latest);
    for (int column = 0; column <= c->channels; column++)
        c->has[column] = true;
    c->has[FF_DAY_AVAILABLE] =
        import->has[FF_AVAILABLE_COLUMN] || (old && old->has[FF_SERIES_AVAILABLE]);
    c->has[FF_DAY_ENERGY] =
        import->has[FF_ENERGY_COLUMN] ||
        (old && (old->has[FF_SERIES_INITIAL_ENERGY] || old->has[FF_SERIES_ENERGY]));
    if (old)
        memcpy(c->has_known, old->has_known, sizeof c->has_known);
    const size_t steps = (size_t)c->steps, block = (size_t)c->block;
    double *memory = calloc((FF_DAY_COLUMNS * steps + SCALARS) * block, sizeof *memory);
    if (!memory)
        return FF_NO_MEMORY(error);
    for (size_t i = 0; i < SCALARS; i++)
        c->scalars[i] = memory + i * block;
    for (size_t column = 0; column < FF_DAY_COLUMNS; column++)
        c->values[column] = memory + (SCALARS + column * steps) * block;
    const bool replaces = old && strcmp(import->output, import->config.import.append) == 0;
    FF_TRY(ff_writer_open(&c->writer, import->output, NULL, import->config.run.force || replaces,
                          error));
    struct stat about;
    if (replaces && stat(import->output, &about) == 0)
        (void)fchmod(c->writer.output.descriptor, about.st_mode & 0777);
    c->open = true;
    return FF_OK;
}

ff_status ff_fleet_out_close(ff_fleet_out *c, ff_status status, ff_error *error) {
    if (!c)
        return status;
    if (c->open) {
        if (status == FF_OK) {
            flush_windows(c);
            flush_units(c);
            ff_write_attribute(&c->writer, "step_hours", H5T_NATIVE_DOUBLE,
                               &(double){(double)c->import->step / 3600.0});
            ff_write_text_attribute(&c->writer, "timezone", c->import->zone->name);
        }
        status = ff_writer_close(&c->writer, status, error);
    }
    ff_names_free(&c->names);
    ff_names_free(&c->zones);
    free(c->scalars[0]);
    free(c);
    return status;
}
