/* Averages each unit's intervals into the steps of its days. */
#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/job.h"

typedef struct {
    ff_import *import;
    const ff_record_taker *taker;
    ff_price_index *prices;
    ff_day_grid grid;
    ff_record record;
    uint32_t unit;
    int64_t zone;
    bool averaged[FF_DAY_ENERGY];

    /* The open day. */
    int64_t start, end;
    int steps, room;
    bool used;
    ff_mean *means; /* [column][room]; for stored energy, the nearest reading and how near it is */
} day_cutter;

static ff_mean *means_of(const day_cutter *c, int column) {
    return c->means + (size_t)column * (size_t)c->room;
}

static ff_status close_day(day_cutter *c, ff_error *error) {
    const ff_import *import = c->import;
    if (!c->used)
        return FF_OK;
    c->used = false;
    if (((int64_t)c->record.count + 1) * (import->window / import->step) > FF_MAX_UNIT_VALUES)
        return FF_REFUSE(error, "the unit '%.200s' has over %d steps; use a longer --step",
                         c->record.name, FF_MAX_UNIT_VALUES);
    const ff_day *day = ff_record_day(&c->record, c->start, c->steps);
    if (!day)
        return FF_NO_MEMORY(error);
    /* Stamps a few seconds off leave slivers in the next step, which are no reading of it. */
    const double sliver =
        0.1 * fmin((double)import->step, (double)import->series[FF_METERS][c->unit].interval);
    for (int column = 0; column < FF_DAY_COLUMNS; column++) {
        const bool energy = column == FF_DAY_ENERGY;
        const ff_mean *means = means_of(c, column);
        double *values = ff_day_values(&c->record, day, column);
        for (int t = 0; (energy ? import->has[FF_ENERGY_COLUMN] : c->averaged[column]) &&
                        t < c->steps + energy;
             t++)
            values[t] = means[t].seconds > (energy ? 0.0 : sliver) ? means[t].value : NAN;
    }
    if (!c->prices)
        return FF_OK;
    /* The price tables, where they have a price, override any in the meter tables. */
    double *price = ff_day_values(&c->record, day, FF_DAY_PRICE);
    memset(c->means, 0, (size_t)c->steps * sizeof *c->means);
    FF_TRY(ff_price_index_add(c->prices, c->zone, c->start, c->means, c->steps, error));
    for (int t = 0; t < c->steps; t++)
        price[t] = c->means[t].seconds > 0.0 ? c->means[t].value : price[t];
    return FF_OK;
}

/* A step's edge takes the nearest reading within half a step. */
static void offer_energy(day_cutter *c, const ff_interval *span) {
    const double energy = span->row.value[FF_ENERGY_COLUMN - FF_FIRST_VALUE],
                 step = (double)c->grid.step;
    if (isnan(energy) || span->row.series != c->unit)
        return;
    const double place = (double)(span->energy_time - c->start) / step;
    c->record.energy_at_ends = span->energy_at_end;
    for (int edge = (int)fmax(fmin(ceil(place - 0.5), c->steps + 1), 0.0);
         edge <= place + 0.5 && edge <= c->steps; edge++) {
        ff_mean *nearest = means_of(c, FF_DAY_ENERGY) + edge;
        const double nearness = 1.0 - fabs(place - edge);
        *nearest = nearness > nearest->seconds ? (ff_mean){energy, nearness} : *nearest;
    }
}

static void columns_of(const day_cutter *c, const ff_row *row, double out[FF_DAY_ENERGY]) {
    const double *value = row->value;
    const double power = value[FF_POWER_COLUMN - FF_FIRST_VALUE],
                 discharge = value[FF_DISCHARGE_COLUMN - FF_FIRST_VALUE],
                 charge = value[FF_CHARGE_COLUMN - FF_FIRST_VALUE];
    const ff_series *series = &c->import->series[FF_METERS][row->series];
    const bool has_load = row->time >= series->load_from && row->time <= series->load_to;
    out[FF_DAY_PRICE] = value[0];
    out[FF_DAY_FLOW] = c->import->tally.charge_sum < 0.0 ? 0.0 - charge : charge;
    out[FF_DAY_SECOND_FLOW] = discharge;
    out[FF_DAY_AVAILABLE] = value[FF_AVAILABLE_COLUMN - FF_FIRST_VALUE];
    if (c->import->channels < 2)
        out[FF_DAY_FLOW] = has_load       ? power - charge
                           : isnan(power) ? discharge - out[FF_DAY_FLOW]
                                          : power;
}

static ff_status take_interval(day_cutter *c, const ff_interval *span, const ff_interval *before,
                               ff_error *error) {
    double value[FF_DAY_ENERGY];
    columns_of(c, &span->row, value);
    for (int64_t from = span->from; from < span->to; from = c->end) {
        if (from >= c->end) {
            FF_TRY(close_day(c, error));
            ff_day_grid_find(&c->grid, from, &c->start, &c->end, &c->steps);
            memset(c->means, 0, FF_DAY_COLUMNS * (size_t)c->room * sizeof *c->means);
            offer_energy(c, before);
        }
        const int64_t to = span->to < c->end ? span->to : c->end;
        offer_energy(c, span);
        /* A stamp a moment before midnight does not make a window of the next day. */
        c->used |= from == span->from || 10 * (to - from) > c->grid.step;
        for (int column = 0; column < FF_DAY_ENERGY; column++)
            if (c->averaged[column])
                ff_mean_add(means_of(c, column), c->steps, c->start, c->grid.step, from, to,
                            value[column]);
    }
    return FF_OK;
}

static ff_status open_unit(day_cutter *c, const ff_interval *first, ff_error *error) {
    const ff_import *import = c->import;
    const ff_series *series = &import->series[FF_METERS][c->unit = first->row.series];
    const int64_t local = first->from + ff_zone_offset(import->zone, first->from);
    int64_t start = INT64_MIN;
    ff_record_clear(&c->record);
    c->record.name = ff_name(&import->rows[FF_METERS].names, c->unit);
    c->record.naming = series->naming;
    c->record.energy_at_ends = false;
    if (c->taker->align)
        FF_TRY(c->taker->align(c->taker->context, c->record.name, &start, error));
    c->grid.origin = start == INT64_MIN ? (int64_t)floor((double)local / FF_DAY) * FF_DAY
                                        : start + ff_zone_offset(import->zone, start);
    c->end = INT64_MIN;
    c->zone = series->zone;
    if (c->prices)
        FF_TRY(ff_price_index_zone(c->prices, c->unit, &c->zone, error));
    c->record.zone = c->zone < 0 ? "" : ff_name(&import->rows[FF_PRICES].names, (size_t)c->zone);
    return FF_OK;
}

static ff_status cut_all(day_cutter *c, ff_error *error) {
    ff_interval_cursor walk;
    if (c->import->rows[FF_PRICES].total > 0)
        FF_TRY(ff_price_index_open(&c->prices, c->import, error));
    FF_TRY(ff_intervals_begin(&walk, c->import, FF_METERS, error));
    while (walk.more) {
        const ff_interval before = walk.last;
        FF_TRY(ff_intervals_next(&walk, error));
        if (walk.last.row.series != before.row.series)
            FF_TRY(open_unit(c, &walk.last, error));
        FF_TRY(take_interval(c, &walk.last, &before, error));
        if (walk.more && walk.next.series == c->unit)
            continue;
        FF_TRY(close_day(c, error));
        FF_TRY(c->taker->take(c->taker->context, &c->record, error));
    }
    c->import->tally.unused_prices = c->prices ? ff_price_index_unused(c->prices) : 0;
    return FF_OK;
}

ff_status ff_cut_days(ff_import *import, const ff_record_taker *taker, ff_error *error) {
    day_cutter c = {.import = import,
                    .taker = taker,
                    .grid = {import->zone, import->step, import->window, 0},
                    .record.step = import->step,
                    .averaged = {true, import->channels > 0, import->channels > 1,
                                 import->has[FF_AVAILABLE_COLUMN]}};
    c.room = ff_day_grid_most_steps(&c.grid) + 1;
    c.means = calloc(FF_DAY_COLUMNS * (size_t)c.room, sizeof *c.means);
    const ff_status status = c.means ? cut_all(&c, error) : FF_NO_MEMORY(error);
    ff_price_index_close(c.prices);
    ff_record_free(&c.record);
    free(c.means);
    return status;
}
