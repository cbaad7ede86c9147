#include "host/import/assembly/days.h"

#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/assembly/prices.h"

/* Stamps that are a few seconds off leave a sliver of a row in the next step. An overlap of no more
 * than one part in this many is no reading of that step. */
enum { SLIVERS_IN_STEP = 10 };

typedef struct {
    ff_readings *readings;
    const ff_record_shape *shape;
    const ff_record_taker *taker;
    ff_cut_counts *counts;
    ff_price_index *prices; /* NULL without price tables */
    ff_series_set metered;  /* the series of the record that the meter rows give */
    int channels;

    /* The open unit. */
    uint32_t unit;
    int64_t zone;
    ff_day_grid grid;
    ff_record record;

    /* The open day. */
    ff_steps steps;
    int64_t end;
    bool used;
    size_t room;
    ff_average *averages; /* [series of `metered`, or of the price rows][room] */
} day_cutter;

ff_record_shape ff_shape_of_readings(const ff_readings *readings, int64_t step, int64_t window) {
    const ff_table_set *tables = readings->tables;
    ff_record_shape shape = {
        .zone = tables->clocks.midnight, .step = step, .window = window, .inputs = &tables->inputs};
    ff_series_set_add(&shape.series, shape.inputs, FF_SERIES_PRICE);
    ff_series_set_add_channels(&shape.series, shape.inputs,
                               ff_series_set_channels(&tables->given[FF_METERS]));
    for (int series = 0; series < FF_MOST_SERIES; series++)
        if (!ff_is_dispatch(series) && (ff_readings_have(readings, FF_METERS, series) ||
                                        ff_readings_have(readings, FF_PRICES, series)))
            ff_series_set_add(&shape.series, shape.inputs, series);
    return shape;
}

static ff_average *averages_of(const day_cutter *c, int place) {
    return c->averages + (size_t)place * c->room;
}

static void clear_averages(const day_cutter *c, const ff_series_set *set) {
    memset(c->averages, 0, (size_t)set->count * c->room * sizeof *c->averages);
}

/* Copies the averages of a set's series into a day. A mean must cover over `sliver` seconds. */
static void store_averages(const day_cutter *c, const ff_series_set *set, const ff_day *day,
                           double sliver) {
    for (int k = 0; k < set->count; k++) {
        const bool is_state = set->is_state[set->member[k]];
        const double least = is_state ? 0.0 : sliver;
        const ff_average *averages = averages_of(c, k);
        double *values = ff_day_values(&c->record, day, set->member[k]);
        for (int t = 0; t < c->steps.count + is_state; t++)
            values[t] = averages[t].weight > least ? averages[t].value : values[t];
    }
}

static ff_status close_day(day_cutter *c, ff_error *error) {
    const ff_record_shape *shape = c->shape;
    if (!c->used)
        return FF_OK;
    c->used = false;
    if (((int64_t)c->record.count + 1) * (shape->window / shape->step) > FF_MAX_UNIT_VALUES)
        return FF_REFUSE(error, "the unit '%.200s' has over %d steps; use a longer --step",
                         c->record.name, FF_MAX_UNIT_VALUES);
    const ff_day *day = ff_record_day(&c->record, c->steps.start, c->steps.count);
    if (!day)
        return FF_NO_MEMORY(error);
    const int64_t interval = c->readings->spacing[FF_METERS].stream[c->unit].interval;
    store_averages(c, &c->metered, day,
                   1.0 / SLIVERS_IN_STEP * fmin((double)shape->step, (double)interval));
    if (!c->prices)
        return FF_OK;
    /* Where the price tables have a value, it replaces any from the meter tables. */
    const ff_series_set *carried = &c->readings->rows[FF_PRICES].carried;
    clear_averages(c, carried);
    FF_TRY(ff_price_index_add(c->prices, c->zone, &c->steps, c->averages, c->room, error));
    store_averages(c, carried, day, 0.0);
    return FF_OK;
}

static void offer_state(day_cutter *c, int place, const ff_interval *interval) {
    const double value = interval->row.value[c->metered.member[place]];
    if (!isnan(value))
        c->record.states_at_ends = interval->extent.states_at_end;
    ff_state_offer(averages_of(c, place), &c->steps, &interval->extent, value);
}

/* The states of the interval before may be the nearest to the day's start. */
static void open_day(day_cutter *c, int64_t time, const ff_interval *before) {
    ff_day_grid_find(&c->grid, time, &c->steps.start, &c->end, &c->steps.count);
    clear_averages(c, &c->metered);
    for (int k = 0; before->row.head.stream == c->unit && k < c->metered.count; k++)
        if (c->metered.is_state[c->metered.member[k]])
            offer_state(c, k, before);
}

/* The record's net power, or its charge if it has two channels. */
static double first_channel(const day_cutter *c, const ff_row *row) {
    const ff_row_census *census = &c->readings->census;
    const ff_stream *unit = &census->streams.unit[c->unit];
    const double power = row->value[FF_SERIES_POWER], given = row->value[FF_SERIES_CHARGE],
                 charge = census->charge_sum < 0.0 ? 0.0 - given : given;
    if (c->channels == 2)
        return charge;
    if (row->head.time >= unit->load_from && row->head.time <= unit->load_to)
        return power - given;
    return isnan(power) ? row->value[FF_SERIES_DISCHARGE] - charge : power;
}

static ff_status take_interval(day_cutter *c, const ff_interval *interval,
                               const ff_interval *before, ff_error *error) {
    const ff_extent *extent = &interval->extent;
    const int flow = ff_channel_series(c->channels, 0);
    for (int64_t from = extent->from; from < extent->to; from = c->end) {
        if (from >= c->end) {
            FF_TRY(close_day(c, error));
            open_day(c, from, before);
        }
        const int64_t to = extent->to < c->end ? extent->to : c->end;
        /* A stamp a moment before midnight does not make a window of the next day. */
        c->used |= from == extent->from || SLIVERS_IN_STEP * (to - from) > c->steps.step;
        for (int k = 0; k < c->metered.count; k++) {
            const int series = c->metered.member[k];
            if (c->metered.is_state[series])
                offer_state(c, k, interval);
            else
                ff_mean_add(averages_of(c, k), &c->steps, from, to,
                            series == flow ? first_channel(c, &interval->row)
                                           : interval->row.value[series]);
        }
    }
    return FF_OK;
}

static ff_status open_unit(day_cutter *c, const ff_interval *first, ff_error *error) {
    const ff_streams *streams = &c->readings->census.streams;
    const ff_zone *midnight = c->shape->zone;
    const int64_t local = first->extent.from + ff_zone_offset(midnight, first->extent.from);
    int64_t start = INT64_MIN;
    c->unit = first->row.head.stream;
    ff_record_clear(&c->record);
    c->record.name = ff_name(&streams->names[FF_METERS], c->unit);
    c->record.naming = streams->unit[c->unit].naming;
    c->record.states_at_ends = false;
    if (c->taker->align)
        FF_TRY(c->taker->align(c->taker->context, c->record.name, &start, error));
    c->grid.origin = start == INT64_MIN ? (int64_t)floor((double)local / FF_DAY) * FF_DAY
                                        : start + ff_zone_offset(midnight, start);
    c->end = INT64_MIN;
    c->zone = streams->unit[c->unit].zone;
    c->counts->zone_used |= c->prices && c->zone < 0;
    if (c->prices)
        FF_TRY(ff_price_index_zone(c->prices, c->unit, &c->zone, error));
    c->record.zone = c->zone < 0 ? "" : ff_name(&streams->names[FF_PRICES], (size_t)c->zone);
    return FF_OK;
}

static ff_status cut_all(day_cutter *c, const ff_hooks *hooks, ff_error *error) {
    ff_interval_cursor walk;
    if (c->readings->census.rows[FF_PRICES] > 0) {
        FF_TRY(ff_intervals_begin(&walk, c->readings, FF_PRICES, hooks, &c->counts->duplicates,
                                  error));
        FF_TRY(ff_price_index_open(&c->prices, &walk, error));
    }
    FF_TRY(ff_intervals_begin(&walk, c->readings, FF_METERS, hooks, &c->counts->duplicates, error));
    while (walk.more) {
        FF_TRY(ff_intervals_next(&walk, error));
        if (walk.present->row.head.stream != walk.before->row.head.stream)
            FF_TRY(open_unit(c, walk.present, error));
        FF_TRY(take_interval(c, walk.present, walk.before, error));
        if (walk.more && walk.next->row.head.stream == c->unit)
            continue;
        FF_TRY(close_day(c, error));
        FF_TRY(c->taker->take(c->taker->context, &c->record, error));
    }
    c->counts->unused_prices = c->prices ? ff_price_index_unused(c->prices) : 0;
    return FF_OK;
}

ff_status ff_cut_days(ff_readings *readings, const ff_record_shape *shape,
                      const ff_record_taker *taker, const ff_hooks *hooks, ff_cut_counts *counts,
                      ff_error *error) {
    day_cutter c = {.readings = readings,
                    .shape = shape,
                    .taker = taker,
                    .counts = counts,
                    .channels = ff_series_set_channels(&shape->series),
                    .grid = ff_day_grid_of(shape, 0),
                    .record = {.series = &shape->series, .step = shape->step},
                    .steps.step = shape->step};
    *counts = (ff_cut_counts){0};
    for (int k = 0; k < shape->series.count; k++) {
        const int series = shape->series.member[k];
        if (ff_is_dispatch(series) || ff_readings_have(readings, FF_METERS, series))
            ff_series_set_add(&c.metered, shape->inputs, series);
    }
    c.room = (size_t)ff_day_grid_most_steps(&c.grid) + 1;
    c.averages = calloc((size_t)shape->series.count * c.room, sizeof *c.averages);
    const ff_status status = c.averages ? cut_all(&c, hooks, error) : FF_NO_MEMORY(error);
    ff_price_index_close(c.prices);
    ff_record_free(&c.record);
    free(c.averages);
    return status;
}
