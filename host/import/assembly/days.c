#include "host/import/assembly/days.h"

#include "host/domain/batch.h"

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

static const ff_readings *readings_of(const ff_day_cutter *c) { return c->walk.rows.readings; }

/* Copies into a day the averages that were sent. One that lacks some of its step's rows does not
 * replace an old value. A fleet that remembers nothing of the unit cannot tell, so there it does.
 */
static void store_averages(const ff_day_cutter *c, const ff_day *day) {
    const ff_readings *readings = readings_of(c);
    const ff_stream_spacing *spacing = &readings->spacing[FF_METERS].stream[c->unit];
    const ff_day *old = spacing->before.interval ? ff_record_find(c->old, day->start) : NULL;
    for (int k = 0; k < c->metered.count; k++) {
        const int series = c->metered.member[k];
        const bool is_state = c->metered.is_state[series];
        const ff_average *averages = c->day.all + (size_t)k * c->day.room;
        double *values = ff_day_values(&c->record, day, series);
        for (int t = 0; t < day->steps + is_state; t++) {
            const ff_standing standing = ff_standing_of(&c->day, k, is_state, t, spacing->interval);
            if (standing == FF_INCOMPLETE && old && t < old->steps + is_state &&
                !isnan(ff_day_values(c->old, old, series)[t]))
                c->revisions->unrevisable += !is_state;
            else if (standing >= FF_INCOMPLETE)
                values[t] = averages[t].value;
        }
    }
}

static ff_status close_day(ff_day_cutter *c, ff_error *error) {
    const ff_record_shape *shape = c->shape;
    if (!c->used)
        return FF_OK;
    c->used = false;
    if (((int64_t)c->record.count + 1) * (shape->window / shape->step) > FF_MAX_UNIT_VALUES)
        return FF_REFUSE(error, "the unit '%.200s' has over %d steps; use a longer --step",
                         c->record.name, FF_MAX_UNIT_VALUES);
    ff_day *day = ff_record_day(&c->record, c->day.steps.start, c->day.steps.count);
    if (!day)
        return FF_NO_MEMORY(error);
    day->sent = true;
    store_averages(c, day);
    return FF_OK;
}

static double value_of(const ff_day_cutter *c, const ff_interval *interval, int series) {
    const double *flow = interval->flow;
    if (!ff_is_dispatch(series))
        return interval->row.value[series];
    return c->channels == 1 && isnan(flow[0]) ? flow[2] - flow[1] : flow[series - FF_SERIES_POWER];
}

/* Adds an interval's states to the open day and, unless `states_only`, its other values too. */
static void add_values(ff_day_cutter *c, const ff_interval *interval, const ff_extent *extent,
                       bool states_only) {
    const ff_extent in_day = {.from = extent->from,
                              .to = extent->to < c->end ? extent->to : c->end};
    for (int k = 0; k < c->metered.count; k++) {
        const int series = c->metered.member[k];
        const bool is_state = c->metered.is_state[series];
        const double value = value_of(c, interval, series);
        if (isnan(value) || (states_only && !is_state))
            continue;
        if (is_state)
            c->record.states_at_ends = extent->states_at_end;
        ff_day_averages_add(&c->day, k, is_state, is_state ? extent : &in_day, value,
                            interval->fresh, ff_was_kept(&interval->row.head));
    }
}

/* The states of the interval before may be the nearest to the day's start. */
static void open_day(ff_day_cutter *c, int64_t time) {
    const ff_interval *before = c->walk.before;
    ff_day_grid_find(&c->grid, time, &c->day.steps.start, &c->end, &c->day.steps.count);
    ff_day_averages_clear(&c->day, c->metered.count);
    if (before->row.head.stream == c->unit)
        add_values(c, before, &before->extent, true);
}

/* A last reading holds to the end of the step in which the tables end, but not beyond its day. */
static int64_t end_of_hold(const ff_day_cutter *c, int64_t from) {
    const int64_t latest = ff_readings_latest(readings_of(c)), step = c->shape->step;
    int64_t start, end;
    int steps;
    ff_day_grid_find(&c->grid, from, &start, &end, &steps);
    const int64_t last_step_end =
        start + (((latest > from ? latest : from) - start) / step + 1) * step;
    return last_step_end < end ? last_step_end : end;
}

static ff_status take_interval(ff_day_cutter *c, const ff_interval *interval, ff_error *error) {
    ff_extent extent = interval->extent;
    extent.to = interval->open_ended ? end_of_hold(c, extent.from) : extent.to;
    for (int64_t from = extent.from; from < extent.to; from = c->end) {
        if (from >= c->end) {
            FF_TRY(close_day(c, error));
            open_day(c, from);
        }
        const int64_t to = extent.to < c->end ? extent.to : c->end;
        /* A stamp a moment before midnight does not make a window of the next day. */
        c->used |= interval->fresh && !interval->empty &&
                   (from == extent.from || FF_SLIVERS * (to - from) > c->shape->step);
        add_values(c, interval, &extent, false);
    }
    return FF_OK;
}

/* Blanks the old steps that a kept row has withdrawn from, and removes a day that this leaves with
 * nothing. A step that other rows share is then made again from them. */
static void withdraw(ff_day_cutter *c, const ff_extent *withdrawn) {
    ff_record *old = c->old;
    const int64_t step = c->shape->step;
    for (int64_t from = withdrawn->from, start, end; from < withdrawn->to; from = end) {
        int steps;
        ff_day_grid_find(&c->grid, from, &start, &end, &steps);
        const ff_day *day = ff_record_find(old, start);
        bool left = false;
        for (int k = 0; day && k < c->metered.count; k++) {
            double *values = ff_day_steps(old, day, c->metered.member[k]);
            for (int t = 0; !c->metered.is_state[c->metered.member[k]] && t < day->steps; t++) {
                const bool within =
                    start + (t + 1) * step > from && start + t * step < withdrawn->to;
                values[t] = within ? NAN : values[t];
                left |= !isnan(values[t]);
            }
        }
        if (day && !left)
            ff_record_remove(old, day);
    }
}

/* A unit's windows count from one that it has, or else from the midnight of its first day. */
static int64_t origin_of(const ff_day_cutter *c, const ff_interval *first) {
    const int64_t time = c->old->count > 0 ? c->old->days->start : first->extent.from,
                  local = time + ff_zone_offset(c->shape->zone, time);
    return c->old->count > 0 ? local : (int64_t)floor((double)local / FF_DAY) * FF_DAY;
}

ff_status ff_cut_unit(ff_day_cutter *c, uint32_t unit, ff_record *old, ff_row_keeper *keeper,
                      ff_revisions *revisions, ff_error *error) {
    const ff_streams *streams = &readings_of(c)->census.streams;
    const bool sent = readings_of(c)->facts[FF_METERS][unit].sent;
    c->unit = unit;
    c->old = old;
    c->revisions = revisions;
    c->end = INT64_MIN;
    ff_record_clear(&c->record);
    c->record.name = ff_name(&streams->names[FF_METERS], unit);
    c->record.naming = streams->unit[unit].naming;
    c->record.states_at_ends = false;
    for (bool first = true; ff_intervals_continue(&c->walk, unit); first = false) {
        FF_TRY(ff_intervals_next(&c->walk, error));
        if (first)
            c->grid.origin = origin_of(c, c->walk.present);
        if (old->count > 0)
            withdraw(c, &c->walk.present->withdrawn);
        if (sent)
            FF_TRY(take_interval(c, c->walk.present, error));
        if (keeper && !ff_keeper_offer(keeper, &c->grid, c->walk.present))
            return FF_NO_MEMORY(error);
    }
    return close_day(c, error);
}

ff_status ff_cutter_open(ff_day_cutter *c, ff_readings *readings, const ff_record_shape *shape,
                         const ff_hooks *hooks, ff_row_counts *counts, ff_error *error) {
    *c = (ff_day_cutter){.shape = shape,
                         .channels = ff_series_set_channels(&shape->series),
                         .grid = ff_day_grid_of(shape, 0),
                         .record = {.series = &shape->series, .step = shape->step},
                         .day.steps.step = shape->step};
    for (int k = 0; k < shape->series.count; k++) {
        const int series = shape->series.member[k];
        if (ff_is_dispatch(series) || ff_readings_have(readings, FF_METERS, series))
            ff_series_set_add(&c->metered, shape->inputs, series);
    }
    if (!ff_day_averages_init(&c->day, c->metered.count, ff_day_grid_most_steps(&c->grid),
                              readings->old.step > 0))
        return FF_NO_MEMORY(error);
    return ff_intervals_begin(&c->walk, readings, FF_METERS, hooks, counts, error);
}

void ff_cutter_close(ff_day_cutter *c) {
    ff_record_free(&c->record);
    ff_day_averages_free(&c->day);
}
