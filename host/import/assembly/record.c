#include "host/import/assembly/record.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DAY = 86400, LONGEST_CHANGE = 7200 };

/* The place of the first day that starts then or later. */
static size_t place_of(const ff_record *record, int64_t start) {
    size_t place = record->count;
    if (place > 0 && record->days[place - 1].start >= start)
        for (size_t low = 0; low < place;) {
            const size_t middle = (low + place) / 2;
            if (record->days[middle].start < start)
                low = middle + 1;
            else
                place = middle;
        }
    return place;
}

const ff_day *ff_record_find(const ff_record *record, int64_t start) {
    const size_t place = place_of(record, start);
    return place < record->count && record->days[place].start == start ? &record->days[place]
                                                                       : NULL;
}

ff_day *ff_record_day(ff_record *record, int64_t start, int steps) {
    const size_t place = place_of(record, start);
    if (place < record->count && record->days[place].start == start)
        return &record->days[place];
    const size_t values = (size_t)record->series->count * ((size_t)steps + 1);
    if (!ff_grow(&record->days, &record->capacity, record->count + 1, sizeof *record->days) ||
        !ff_grow(&record->values, &record->value_capacity, record->used + values,
                 sizeof *record->values))
        return NULL;
    ff_day *day = &record->days[place];
    memmove(day + 1, day, (record->count++ - place) * sizeof *day);
    *day = (ff_day){.start = start, .steps = steps, .at = record->used};
    for (size_t i = 0; i < values; i++)
        record->values[record->used++] = NAN;
    return day;
}

void ff_record_remove(ff_record *record, const ff_day *day) {
    const size_t place = (size_t)(day - record->days);
    memmove(&record->days[place], day + 1, (--record->count - place) * sizeof *day);
}

const ff_day *ff_day_after(const ff_record *record, const ff_day *day) {
    return day + 1 < record->days + record->count &&
                   day[1].start <= day->start + day->steps * record->step
               ? day + 1
               : NULL;
}

int64_t ff_record_overlay(ff_record *record, const ff_record *newer) {
    int64_t revised = 0;
    for (const ff_day *from = newer->days; from < newer->days + newer->count; from++) {
        ff_day *to = ff_record_day(record, from->start, from->steps);
        if (!to)
            return -1;
        to->sent |= from->sent;
        const int steps = from->steps < to->steps ? from->steps : to->steps;
        for (int k = 0; k < newer->series->count; k++) {
            const int series = newer->series->member[k];
            const double *values = ff_day_values(newer, from, series);
            double *kept = ff_day_values(record, to, series);
            for (int t = 0; t <= steps; t++) {
                /* The state at one end was read in the day beside it, and counts there. */
                const bool shared =
                    newer->series->is_state[series] && t == (newer->states_at_ends ? 0 : steps);
                revised += !shared && (values[t] < kept[t] || values[t] > kept[t]);
                kept[t] = isnan(values[t]) ? kept[t] : values[t];
            }
        }
    }
    return revised;
}

double ff_record_peak(const ff_record *record) {
    const int channels = ff_series_set_channels(record->series);
    double peak = 0.0;
    for (const ff_day *day = record->days; day < record->days + record->count; day++)
        for (int channel = 0; channel < channels; channel++) {
            const double *flow = ff_day_values(record, day, ff_channel_series(channels, channel));
            for (int t = 0; t < day->steps; t++)
                peak = fabs(flow[t]) > peak ? fabs(flow[t]) : peak;
        }
    return peak;
}

void ff_record_link(const ff_record *record) {
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        for (int k = 0; k < record->series->count && ff_day_after(record, day); k++) {
            const int series = record->series->member[k];
            if (!record->series->is_state[series])
                continue;
            double *end = ff_day_values(record, day, series) + day->steps,
                   *start = ff_day_values(record, day + 1, series);
            *start = *end =
                isnan(*start) || (record->states_at_ends && !isnan(*end)) ? *end : *start;
        }
    }
}

int64_t ff_record_fill_prices(const ff_record *record) {
    int64_t filled = 0, since = 0;
    double last = NAN;
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        double *price = ff_day_values(record, day, FF_SERIES_PRICE);
        for (int t = 0; t < day->steps; t++) {
            const int64_t time = day->start + t * record->step;
            if (!isnan(price[t])) {
                last = price[t];
                since = time;
            } else if (!isnan(last) && time - since <= DAY) {
                price[t] = last;
                filled++;
            }
        }
    }
    return filled;
}

void ff_record_clear(ff_record *record) { record->count = record->used = 0; }

void ff_record_free(ff_record *record) {
    free(record->days);
    free(record->values);
    *record = (ff_record){0};
}

static int64_t start_of(const ff_day_grid *grid, int64_t number) {
    int64_t times[2];
    ff_zone_resolve(grid->zone, grid->origin + number * grid->window, times);
    return times[0];
}

int ff_day_grid_most_steps(const ff_day_grid *grid) {
    return (int)((grid->window + LONGEST_CHANGE) / grid->step) + 1;
}

void ff_day_grid_find(const ff_day_grid *grid, int64_t time, int64_t *start, int64_t *end,
                      int *steps) {
    int64_t number = (time + ff_zone_offset(grid->zone, time) - grid->origin) / grid->window;
    while ((*start = start_of(grid, number)) > time)
        number--;
    while ((*end = start_of(grid, number + 1)) <= time) {
        *start = *end;
        number++;
    }
    const int64_t count = (*end - *start + grid->step - 1) / grid->step;
    *steps = count < ff_day_grid_most_steps(grid) ? (int)count : ff_day_grid_most_steps(grid);
}
