#include "host/import/assembly/stray_times.h"

#include <inttypes.h>
#include <stdlib.h>

#include "host/domain/batch.h"

enum {
    DAYS = (FF_LAST_YEAR + 1 - FF_FIRST_YEAR) * 366,
    /* A gap of a season is longer than most outages, and one of most of a year is a mistyped year.
     * With import.keep, any gap longer than a holiday could drop history. */
    HOLIDAY_DAYS = 21,
    SEASON_DAYS = 90,
    YEAR_DAYS = 300,
    /* Rows are few if they are so small a part of all, and a handful or less than a working day's.
     */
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
        day->in_old_fleet = counts->appending = true;
    }
    return day != NULL;
}

void ff_day_counts_free(ff_day_counts *counts) { free(counts->days); }

static int days_with_readings(const ff_day_counts *counts, double after, int last) {
    int days = 0;
    for (int day = last; day >= counts->first && day > after; day--)
        days += counts->days[day].readings > 0;
    return days;
}

/* Whether import.keep would drop over half of what it would have kept, had the readings ended on
 * the day `before` the gap. A fleet that is new has lost nothing, whatever it drops. */
static bool drops_most(const ff_day_counts *counts, double kept_days, int before) {
    return counts->appending && kept_days > 0.0 &&
           2 * days_with_readings(counts, counts->last - kept_days, counts->last) <=
               days_with_readings(counts, before - kept_days, before) + 1;
}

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
        const bool small_part = beyond * ROWS_FOR_EACH_STRAY <= total;
        const bool brief = late->last_time - early->first_time < SHORT_SECONDS;
        const bool few =
            beyond <= HANDFUL ? small_part : brief && (counts->appending || small_part);
        const bool one_file = counts->appending && abs(end - edge) < HANDFUL;
        const bool drops = (gap > HOLIDAY_DAYS || (few && gap > kept_days + 1.0)) &&
                           drops_most(counts, kept_days, day);
        char time[FF_TIME_BYTES];
        if (drops || (few && gap > (kept_days > 0.0 ? HOLIDAY_DAYS : SEASON_DAYS)) ||
            (one_file && gap > YEAR_DAYS))
            return FF_REFUSE(error,
                             "%s, line %" PRIu32 ": %s is %d days %s the other readings%s; correct "
                             "it, or add --as-given if it is right",
                             tables->formats[stray->table].path, stray->line,
                             ff_format_time(time, (double)stray->first_time), gap,
                             direction < 0 ? "after" : "before",
                             drops ? ", so --keep would drop most of them" : "");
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
