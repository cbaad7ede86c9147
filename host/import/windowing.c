/* Windows start at even readings of the local clock, from the midnight of a unit's first day, and
 * all have the same number of steps. So on a day of 23 hours the last hour's prices are the next
 * day's and its observations are left missing, and a day of 25 hours loses its last. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/job.h"
#include "host/io/writer.h"

enum { PRICE, FIRST_FLOW, SECOND_FLOW, COLUMNS, BLOCK_VALUES = 1 << 16, BLOCK_UNITS = 256 };

/* Power and price this far from correlated, within windows, suggest a flipped sign. */
#define SUSPICIOUS_CORRELATION (-0.1)

typedef struct {
    int64_t start, next_start;
    bool used;
    double energy;
    int64_t energy_distance;
    ff_mean *means; /* [column][step] */
} window;

typedef struct {
    ff_import *import;
    ff_price_index *prices;
    ff_writer writer;
    int steps, channels;

    uint32_t unit;
    int64_t zone, midnight;
    window open[2]; /* the present window, and the one before, which a short day runs on into it */
    size_t count;   /* of the unit's windows */
    double moments[2]; /* correlation times readings, and readings */

    int held, block; /* windows waiting to be written, and the room for them */
    double *values[COLUMNS], *starts, *energies;

    int units; /* closed, and waiting to be written */
    const char *names[BLOCK_UNITS];
    double counts[BLOCK_UNITS];
    double *marks; /* their `marked` holdout marks, then whether this unit's windows are usable */
    size_t marked, capacity;
} window_writer;

static void flush(window_writer *c) {
    static const char *const names[][COLUMNS] = {
        {"/window/price"},
        {"/window/price", "/window/power"},
        {"/window/price", "/window/charge", "/window/discharge"}};
    ff_rows rows = {FF_ANY, c->import->tally.windows - c->held, c->held, 0};
    ff_write_numbers(&c->writer, "/window/start", FF_AS_INT64, rows, c->starts);
    if (c->import->has[FF_ENERGY_COLUMN])
        ff_write_numbers(&c->writer, "/window/initial_energy", FF_AS_DOUBLE, rows, c->energies);
    rows.columns = c->steps;
    for (int column = 0; column <= c->channels; column++)
        ff_write_numbers(&c->writer, names[c->channels][column], FF_AS_DOUBLE, rows,
                         c->values[column]);
    c->held = 0;
}

static void flush_units(window_writer *c) {
    const ff_import_tally *tally = &c->import->tally;
    const ff_rows units = {FF_ANY, tally->units - c->units, c->units, 0},
                  windows = {FF_ANY, tally->windows - (int64_t)c->marked, (int64_t)c->marked, 0};
    ff_write_strings(&c->writer, "/unit/name", units, c->names);
    ff_write_numbers(&c->writer, "/unit/windows", FF_AS_INT64, units, c->counts);
    ff_write_numbers(&c->writer, "/window/holdout", FF_AS_INT8, windows, c->marks);
    c->units = 0;
    c->marked = 0;
}

static void correlate(window_writer *c, const double *price, const double *first,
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

/* The price tables, where they have a price, override any in the meter tables. */
static ff_status fill_prices(window_writer *c, const window *w, double *price, ff_error *error) {
    memset(w->means, 0, (size_t)c->steps * sizeof *w->means);
    FF_TRY(ff_price_index_add(c->prices, c->zone, w->start, w->means, c->steps, error));
    for (int t = 0; t < c->steps; t++)
        price[t] = w->means[t].seconds > 0.0 ? w->means[t].value : price[t];
    return FF_OK;
}

static ff_status close_window(window_writer *c, window *w, ff_error *error) {
    ff_import *import = c->import;
    ff_import_tally *tally = &import->tally;
    if (!w->used)
        return FF_OK;
    w->used = false;
    if (((int64_t)c->count + 1) * c->steps > FF_MAX_UNIT_VALUES)
        return FF_REFUSE(error, "the unit '%.200s' has over %d steps; use a longer --step",
                         ff_name(&import->rows[FF_METERS].names, c->unit), FF_MAX_UNIT_VALUES);
    if (!ff_grow(&c->marks, &c->capacity, c->marked + c->count + 1, sizeof *c->marks))
        return FF_NO_MEMORY(error);
    /* Stamps a few seconds off leave slivers in the next step, which are no reading of it. */
    const double sliver = 0.1 * (double)(import->step < import->series[FF_METERS][c->unit].interval
                                             ? import->step
                                             : import->series[FF_METERS][c->unit].interval);
    double *out[COLUMNS];
    for (int column = 0; column < COLUMNS; column++) {
        const ff_mean *means = w->means + (size_t)column * (size_t)c->steps;
        out[column] = c->values[column] + (size_t)c->held * (size_t)c->steps;
        for (int t = 0; t < c->steps; t++)
            out[column][t] = means[t].seconds > sliver ? means[t].value : NAN;
    }
    if (c->prices)
        FF_TRY(fill_prices(c, w, out[PRICE], error));
    bool priced = true;
    for (int t = 0; t < c->steps; t++) {
        priced = priced && !isnan(out[PRICE][t]);
        tally->unobserved += c->channels && isnan(out[FIRST_FLOW][t]);
    }
    const bool started = !import->has[FF_ENERGY_COLUMN] || !isnan(w->energy);
    tally->unpriced += !priced;
    tally->unstarted += priced && !started;
    tally->short_days += w->next_start - w->start < import->window;
    tally->long_days += w->next_start - w->start > import->window;
    tally->windows++;
    correlate(c, out[PRICE], out[FIRST_FLOW], out[SECOND_FLOW]);
    c->marks[c->marked + c->count++] = priced && started;
    c->starts[c->held] = (double)w->start;
    c->energies[c->held] = w->energy;
    if (++c->held == c->block)
        flush(c);
    return FF_OK;
}

static ff_status close_unit(window_writer *c, ff_error *error) {
    ff_import_tally *tally = &c->import->tally;
    FF_TRY(close_window(c, &c->open[1], error));
    FF_TRY(close_window(c, &c->open[0], error));
    double usable = 0.0;
    for (size_t i = 0; i < c->count; i++)
        usable += c->marks[c->marked + i];
    double left = round(c->import->config.import.holdout * usable);
    tally->held_out += (int64_t)left;
    for (size_t i = c->marked + c->count; i-- > c->marked;) {
        const bool held_out = left > 0.0;
        left -= c->marks[i];
        c->marks[i] = held_out;
    }
    const char *name = ff_name(&c->import->rows[FF_METERS].names, c->unit);
    tally->units++;
    c->names[c->units] = name;
    c->counts[c->units++] = (double)c->count;
    c->marked += c->count;
    if (c->units == BLOCK_UNITS || c->marked >= BLOCK_VALUES)
        flush_units(c);
    if (c->moments[0] < SUSPICIOUS_CORRELATION * c->moments[1] && tally->flipped_units++ == 0)
        ff_format(tally->first_flipped, sizeof tally->first_flipped, "%s", name);
    c->count = 0;
    c->moments[0] = c->moments[1] = 0.0;
    return FF_OK;
}

static int64_t start_of(const window_writer *c, int64_t number) {
    int64_t times[2];
    ff_zone_resolve(&c->import->zone, c->midnight + number * c->import->window, times);
    return times[0];
}

/* Makes the window that holds `time` the present one. */
static ff_status move_to(window_writer *c, int64_t time, ff_error *error) {
    FF_TRY(close_window(c, &c->open[1], error));
    window *w = &c->open[0];
    ff_mean *spare = c->open[1].means;
    c->open[1] = *w;
    int64_t number =
        (time + ff_zone_offset(&c->import->zone, time) - c->midnight) / c->import->window;
    while (start_of(c, number) > time)
        number--;
    while (start_of(c, number + 1) <= time)
        number++;
    *w = (window){start_of(c, number), start_of(c, number + 1), false, NAN, INT64_MAX, spare};
    memset(spare, 0, COLUMNS * (size_t)c->steps * sizeof *spare);
    return FF_OK;
}

static void offer_energy(const window_writer *c, window *w, const ff_row *row) {
    const double energy = row->value[FF_ENERGY_COLUMN - FF_FIRST_VALUE];
    const int64_t distance = llabs(row->time - w->start);
    if (!isnan(energy) && row->series == c->unit && distance < w->energy_distance &&
        2 * distance <= c->import->step) {
        w->energy = energy;
        w->energy_distance = distance;
    }
}

static void columns_of(const window_writer *c, const ff_row *row, double out[COLUMNS]) {
    const double *value = row->value;
    const double power = value[FF_POWER_COLUMN - FF_FIRST_VALUE],
                 discharge = value[FF_DISCHARGE_COLUMN - FF_FIRST_VALUE],
                 charge = value[FF_CHARGE_COLUMN - FF_FIRST_VALUE];
    const bool has_load = c->import->series[FF_METERS][row->series].has_load;
    out[PRICE] = value[0];
    out[FIRST_FLOW] = c->import->tally.charge_sum < 0.0 ? 0.0 - charge : charge;
    out[SECOND_FLOW] = discharge;
    if (c->channels < 2)
        out[FIRST_FLOW] = has_load       ? power - charge
                          : isnan(power) ? discharge - out[FIRST_FLOW]
                                         : power;
}

static ff_status take_interval(window_writer *c, const ff_interval *span, const ff_row *before,
                               ff_error *error) {
    ff_import *import = c->import;
    window *w = &c->open[0];
    double value[COLUMNS];
    columns_of(c, &span->row, value);
    for (int64_t from = span->from; from < span->to; from = w->next_start) {
        if (from >= w->next_start) {
            FF_TRY(move_to(c, from, error));
            offer_energy(c, w, before);
        }
        const int64_t to = span->to < w->next_start ? span->to : w->next_start,
                      end = w->start + import->window;
        offer_energy(c, w, &span->row);
        import->tally.dropped += from >= end;
        /* A stamp a moment before midnight does not make a window of the next day. */
        w->used |= from < end && (from == span->from || 10 * (to - from) > import->step);
        for (int column = 0; column <= c->channels; column++)
            ff_mean_add(w->means + (size_t)column * (size_t)c->steps, c->steps, w->start,
                        import->step, from, to, value[column]);
        if (c->open[1].used && from < c->open[1].start + import->window)
            ff_mean_add(c->open[1].means, c->steps, c->open[1].start, import->step, from, to,
                        value[PRICE]);
    }
    return FF_OK;
}

static ff_status open_unit(window_writer *c, const ff_interval *first, ff_error *error) {
    const int64_t local = first->from + ff_zone_offset(&c->import->zone, first->from);
    c->unit = first->row.series;
    c->midnight = (int64_t)floor((double)local / FF_DAY) * FF_DAY;
    c->open[0].next_start = INT64_MIN;
    return c->prices ? ff_price_index_zone(c->prices, c->unit, &c->zone, error) : FF_OK;
}

static ff_status cut_all(window_writer *c, bool only_if_priced, ff_error *error) {
    ff_interval_cursor walk;
    FF_TRY(ff_intervals_begin(&walk, c->import, FF_METERS, error));
    while (walk.more && ff_writer_ok(&c->writer)) {
        const ff_row before = walk.last.row;
        FF_TRY(ff_intervals_next(&walk, error));
        if (walk.last.row.series != before.series)
            FF_TRY(open_unit(c, &walk.last, error));
        FF_TRY(take_interval(c, &walk.last, &before, error));
        if (!walk.more || walk.next.series != c->unit)
            FF_TRY(close_unit(c, error));
    }
    flush(c);
    flush_units(c);
    ff_write_attribute(&c->writer, "step_hours", H5T_NATIVE_DOUBLE,
                       &(double){(double)c->import->step / 3600.0});
    ff_write_text_attribute(&c->writer, "timezone", c->import->zone.name);
    const ff_import_tally *tally = &c->import->tally;
    return only_if_priced && tally->unpriced == tally->windows ? FF_STOPPED : FF_OK;
}

ff_status ff_write_windows(ff_import *import, bool only_if_priced, ff_error *error) {
    window_writer c = {.import = import, .steps = (int)(import->window / import->step)};
    c.channels = import->has[FF_POWER_COLUMN] ? 1 : import->has[FF_CHARGE_COLUMN] ? 2 : 0;
    c.block = 1 + BLOCK_VALUES / c.steps;
    const size_t steps = (size_t)c.steps, block = (size_t)c.block;
    ff_mean *means = calloc(steps * 2 * COLUMNS, sizeof *means);
    double *memory = calloc((COLUMNS * steps + 2) * block, sizeof *memory);
    ff_status status = means && memory ? FF_OK : FF_NO_MEMORY(error);
    if (status == FF_OK && import->rows[FF_PRICES].total > 0)
        status = ff_price_index_open(&c.prices, import, error);
    if (status == FF_OK)
        status = ff_writer_open(&c.writer, import->output, NULL, import->config.run.force, error);
    if (status == FF_OK) {
        c.open[0].means = means;
        c.open[1].means = means + COLUMNS * steps;
        c.starts = memory;
        c.energies = memory + block;
        for (size_t column = 0; column < COLUMNS; column++)
            c.values[column] = memory + (2 + column * steps) * block;
        status = ff_writer_close(&c.writer, cut_all(&c, only_if_priced, error), error);
    }
    ff_price_index_close(c.prices);
    free(c.marks);
    free(means);
    free(memory);
    return status;
}
