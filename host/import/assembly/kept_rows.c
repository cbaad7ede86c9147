#include "host/import/assembly/kept_rows.h"

#include <stdlib.h>
#include <string.h>

/* Telemetry that often drops a reading leaves few steps whole. So the rows of older steps that lack
 * some may be at most this many times the latest. */
enum { OLDER_FOR_EACH_LATEST = 8 };

/* The bits of FF_KEPT_FLAGS. Three bits for the metered flows follow. */
enum {
    GAVE_LENGTH = 1,
    ENDING = 2,
    STATES_AT_END = 4,
    SAMPLED = 8,
    FLOWS_ASSUMED = 16,
    CUT_SHORT = 32,
    METERED = 64
};

static double flags_of(const ff_interval *interval) {
    const ff_row_head *head = &interval->row.head;
    const bool cut_short = interval->extent.to - interval->extent.from < interval->seconds;
    return (head->length ? GAVE_LENGTH : 0) + CUT_SHORT * cut_short + ENDING * head->ending +
           STATES_AT_END * head->states_at_end + SAMPLED * head->sampled +
           FLOWS_ASSUMED * head->flows_assumed + METERED * head->metered;
}

bool ff_kept_head(const double *numbers, uint32_t stream, ff_row_head *head) {
    const double time = numbers[FF_KEPT_TIME], seconds = numbers[FF_KEPT_SECONDS];
    if (!(fabs(time) < 1e10 && seconds >= 1.0 && seconds <= INT32_MAX &&
          numbers[FF_KEPT_FLAGS] >= 0.0 && numbers[FF_KEPT_FLAGS] < 8 * METERED))
        return false;
    const unsigned flags = (unsigned)numbers[FF_KEPT_FLAGS];
    *head = (ff_row_head){.time = (int64_t)time,
                          .line = (uint32_t)seconds,
                          .stream = stream,
                          .kept = true,
                          .cut_short = (flags & CUT_SHORT) != 0,
                          .ending = (flags & ENDING) != 0,
                          .states_at_end = (flags & STATES_AT_END) != 0,
                          .sampled = (flags & SAMPLED) != 0,
                          .flows_assumed = (flags & FLOWS_ASSUMED) != 0,
                          .metered = flags / METERED & 7,
                          .length = flags & GAVE_LENGTH ? (int32_t)seconds : 0};
    return true;
}

void ff_keeper_begin(ff_row_keeper *keeper, ff_conventions *conventions, const ff_record *old) {
    keeper->conventions = conventions;
    keeper->old = old;
    keeper->count = keeper->step_count = 0;
    keeper->dropped_until = 0;
    keeper->day_end = keeper->step_end = INT64_MIN;
    keeper->open = false;
}

/* Whether the open step may have had rows that the fleet has dropped. */
static bool lost_rows(const ff_row_keeper *keeper, int64_t step) {
    const int64_t start = keeper->step_end - step;
    if (keeper->had_rows || (double)start >= keeper->conventions->dropped_until)
        return false;
    if (!keeper->old)
        return true;
    const ff_day *day = ff_record_find(keeper->old, keeper->day_start);
    const int64_t t = (start - keeper->day_start) / step;
    const int flow = ff_channel_series(ff_series_set_channels(keeper->old->series), 0);
    bool lost = false;
    for (int k = 0; day && t < day->steps && k < keeper->carried->count; k++) {
        const int series = keeper->carried->member[k];
        lost |= keeper->covered[k] > 0 &&
                keeper->old->series->has[ff_is_dispatch(series) ? flow : series] &&
                !isnan(ff_day_steps(keeper->old, day, ff_is_dispatch(series) ? flow : series)[t]);
    }
    return lost;
}

/* Some rows of a step whose others were dropped would later pass for all of it, so they go too. */
static void close_step(ff_row_keeper *keeper, int64_t step) {
    if (!keeper->open)
        return;
    bool covered = true;
    for (int k = 0; k < keeper->carried->count; k++)
        covered =
            covered && (keeper->covered[k] == 0 || keeper->covered[k] >= step - keeper->sliver ||
                        keeper->carried->is_state[keeper->carried->member[k]]);
    keeper->steps[keeper->step_count - 1].whole = covered && !keeper->doubtful;
    if (!covered && lost_rows(keeper, step))
        keeper->count -= keeper->steps[--keeper->step_count].rows;
    memset(keeper->covered, 0, (size_t)keeper->carried->count * sizeof *keeper->covered);
    keeper->open = keeper->doubtful = keeper->had_rows = false;
}

static void drop_surplus(ff_row_keeper *keeper) {
    const size_t width = ff_kept_width(keeper);
    size_t first_latest = keeper->step_count, latest = 0;
    while (first_latest > 0 && latest < keeper->latest)
        latest += keeper->steps[--first_latest].rows;
    size_t older = 0, from = 0, to = 0, steps = 0;
    for (size_t i = 0; i < first_latest; i++)
        older += keeper->steps[i].whole ? 0 : keeper->steps[i].rows;
    for (size_t i = 0; i < keeper->step_count; i++) {
        const ff_kept_step step = keeper->steps[i];
        const double *rows = keeper->rows + from * width;
        from += step.rows;
        if (i < first_latest && (step.whole || older > OLDER_FOR_EACH_LATEST * keeper->latest)) {
            older -= step.whole ? 0 : step.rows;
            keeper->dropped_until = step.last_time + 1;
            continue;
        }
        memmove(keeper->rows + to * width, rows, step.rows * width * sizeof *keeper->rows);
        to += step.rows;
        keeper->steps[steps++] = step;
    }
    keeper->count = to;
    keeper->step_count = steps;
}

static void find_step(ff_row_keeper *keeper, const ff_day_grid *grid, int64_t time) {
    int steps;
    if (time >= keeper->day_end)
        ff_day_grid_find(grid, time, &keeper->day_start, &keeper->day_end, &steps);
    keeper->step_end = time == keeper->step_end && time > keeper->day_start
                           ? time + grid->step
                           : time + grid->step - (time - keeper->day_start) % grid->step;
}

bool ff_keeper_offer(ff_row_keeper *keeper, const ff_day_grid *grid, const ff_interval *interval) {
    const ff_extent *extent = &interval->extent;
    const int64_t step = grid->step;
    if (keeper->latest == 0 || (extent->to <= keeper->earliest && !interval->open_ended))
        return true;
    if (extent->from >= keeper->step_end || extent->from >= keeper->day_end) {
        close_step(keeper, step);
        find_step(keeper, grid, extent->from);
        if (!keeper->all_rows && !interval->derived && interval->seconds == step &&
            extent->from == keeper->step_end - step && extent->to == keeper->step_end)
            return true;
    }
    if (!keeper->open) {
        /* Dropping only when the room is full, and then growing it, costs little for each row. */
        const size_t room = keeper->capacity / ff_kept_width(keeper);
        if (keeper->count > 2 * keeper->latest && 8 * keeper->count > 7 * room) {
            drop_surplus(keeper);
            if (!ff_grow(&keeper->rows, &keeper->capacity,
                         2 * keeper->count * ff_kept_width(keeper), sizeof *keeper->rows))
                return false;
        }
        if (!ff_grow(&keeper->steps, &keeper->step_capacity, keeper->step_count + 1,
                     sizeof *keeper->steps))
            return false;
        keeper->steps[keeper->step_count++] = (ff_kept_step){0};
        keeper->sliver = (interval->seconds < step ? interval->seconds : step) / FF_SLIVERS;
        keeper->open = true;
    }
    const size_t width = ff_kept_width(keeper), end = (keeper->count + 1) * width;
    if (end > keeper->capacity &&
        !ff_grow(&keeper->rows, &keeper->capacity, end, sizeof *keeper->rows))
        return false;
    double *row = keeper->rows + keeper->count++ * width;
    row[FF_KEPT_TIME] = (double)interval->row.head.time;
    row[FF_KEPT_SECONDS] = (double)interval->seconds;
    row[FF_KEPT_FLAGS] = flags_of(interval);
    for (int k = 0; k < keeper->carried->count; k++) {
        row[FF_KEPT_HEAD + k] = interval->row.value[keeper->carried->member[k]];
        keeper->covered[k] += isnan(row[FF_KEPT_HEAD + k]) ? 0
                              : extent->holds              ? step
                                                           : extent->to - extent->from;
    }
    /* A row that lasts longer than usual may only be beside some that are late. */
    keeper->doubtful |=
        interval->beside_gap || (keeper->conventions->interval > 0.0 && !extent->holds &&
                                 (double)interval->seconds > keeper->conventions->interval);
    keeper->had_rows |= ff_was_kept(&interval->row.head);
    keeper->steps[keeper->step_count - 1].rows++;
    keeper->steps[keeper->step_count - 1].last_time = interval->row.head.time;
    return true;
}

void ff_keeper_choose(ff_row_keeper *keeper, int64_t step) {
    ff_conventions *conventions = keeper->conventions;
    close_step(keeper, step);
    drop_surplus(keeper);
    conventions->dropped_until = fmax(conventions->dropped_until, (double)keeper->dropped_until);
}

void ff_keeper_free(ff_row_keeper *keeper) {
    free(keeper->rows);
    free(keeper->steps);
}
