#include "host/import/assembly/stray_times.h"

#include <inttypes.h>
#include <stdlib.h>

#include "host/domain/batch.h"

enum {
    DAYS = (FF_LAST_YEAR + 1 - FF_FIRST_YEAR) * 366,
    /* A gap of a season is longer than most outages. With import.keep, a shorter one that would
     * drop all that came before counts too, unless it could be a holiday. */
    FAR_DAYS = 90,
    HOLIDAY_DAYS = 21,
    /* Rows beyond such a gap are stray if they are so small a part of all, and are either a
     * handful or less than a working day's. */
    ROWS_FOR_EACH_STRAY = 8,
    HANDFUL = 3,
    SHORT_SECONDS = 6 * 3600
};

static inline ff_day_count *day_of(ff_day_counts *counts, int64_t time) {
    const int64_t number = time / FF_DAY;
    if (counts->days && number >= counts->first && number <= counts->last)
        return &counts->days[number];
    const int day = number < 0 ? 0 : number < DAYS ? (int)number : DAYS - 1;
    if (!counts->days) {
        counts->days = calloc(DAYS, sizeof *counts->days);
        counts->first = counts->last = day;
    }
    counts->first = day < counts->first ? day : counts->first;
    counts->last = day > counts->last ? day : counts->last;
    return counts->days ? &counts->days[day] : NULL;
}

bool ff_count_row(ff_day_counts *counts, const ff_row_head *row) {
    ff_day_count *day = day_of(counts, row->time);
    if (!day)
        return false;
    if (day->readings == 0 || row->time < day->first_time) {
        day->first_time = row->time;
        day->table = row->table;
        day->line = row->line;
    }
    day->last_time =
        day->readings++ == 0 || row->time > day->last_time ? row->time : day->last_time;
    return true;
}

bool ff_count_old_window(ff_day_counts *counts, int64_t start, int steps) {
    ff_day_count *day = day_of(counts, start);
    if (day) {
        day->readings += steps;
        day->in_old_fleet = true;
    }
    return day != NULL;
}

void ff_day_counts_free(ff_day_counts *counts) { free(counts->days); }

/* Goes inwards from the latest day if `direction` is -1, and from the earliest if it is 1. */
static ff_status check_end(const ff_day_counts *counts, const ff_table_set *tables, int direction,
                           int64_t total, ff_error *error) {
    const int end = direction < 0 ? counts->last : counts->first;
    const double kept_days = direction < 0 ? tables->config->import.keep / FF_DAY : 0.0;
    int64_t beyond = 0;
    for (int day = end, edge = end; day >= counts->first && day <= counts->last; day += direction) {
        if (counts->days[day].readings == 0)
            continue;
        const int gap = abs(day - edge);
        const ff_day_count *stray = &counts->days[edge],
                           *early = direction < 0 ? stray : &counts->days[end],
                           *late = direction < 0 ? &counts->days[end] : stray;
        const bool few = beyond * ROWS_FOR_EACH_STRAY <= total &&
                         (beyond <= HANDFUL || late->last_time - early->first_time < SHORT_SECONDS),
                   drops_all = kept_days > 0.0 && gap > kept_days && gap > HOLIDAY_DAYS &&
                               2 * beyond <= total;
        char time[FF_TIME_BYTES];
        if ((few && gap > FAR_DAYS) || drops_all)
            return FF_REFUSE(error,
                             "%s, line %" PRIu32 ": %s is %d days %s the other readings%s; correct "
                             "it, or add --as-given if it is right",
                             tables->formats[stray->table].path, stray->line,
                             ff_format_time(time, (double)stray->first_time), gap,
                             direction < 0 ? "after" : "before",
                             drops_all ? ", so --keep would drop them all" : "");
        if (counts->days[day].in_old_fleet)
            break;
        beyond += counts->days[day].readings;
        edge = day;
    }
    return FF_OK;
}

ff_status ff_refuse_stray_times(const ff_day_counts *counts, const ff_table_set *tables,
                                ff_error *error) {
    if (!counts->days)
        return FF_OK;
    int64_t total = 0;
    for (int day = counts->first; day <= counts->last; day++)
        total += counts->days[day].readings;
    FF_TRY(check_end(counts, tables, -1, total, error));
    return check_end(counts, tables, 1, total, error);
}
