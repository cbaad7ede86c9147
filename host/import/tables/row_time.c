#include "host/import/tables/row_time.h"

#include <string.h>

enum { HOUR = 3600, DAY = 86400, SECOND_PASS = -1 };

/* A reading of the local clock, and what is known of it. */
typedef struct {
    ff_stamp ends[2];
    bool has_end, ending;
    int length, occurrence;
    bool counted; /* ends[0] is a midnight, and the interval starts `elapsed` seconds after it */
    int elapsed;
} reading;

static int64_t day_length(const ff_zone *zone, int64_t midnight, int64_t *start) {
    int64_t times[2][2];
    ff_zone_resolve(zone, midnight, times[0]);
    ff_zone_resolve(zone, midnight + DAY, times[1]);
    *start = times[0][0];
    return times[1][0] - times[0][0];
}

/* On the day of a clock change, hours are either the clock's or a count from midnight. A count ends
 * at 23 or 25. */
static bool hours_are_counted(const ff_row_clock *clock, int64_t midnight, ff_span date) {
    const ff_table_format *format = clock->format;
    int64_t start;
    const int64_t length = day_length(format->zone, midnight, &start),
                  at = length == DAY ? -1 : ff_names_find(&format->dates, date.text, date.length);
    return at >= 0 && !format->late_25 && format->latest[at] + !format->ending * HOUR == length;
}

static reading join_parts(const ff_row_clock *clock, const ff_written_time *written, ff_span date) {
    const ff_table_format *format = clock->format;
    const ff_day_part *hour = &written->hour;
    const int64_t midnight = written->ends[0].clock;
    const int within =
        written->period < 0 ? 0 : (written->period - format->first_period) * format->period;
    reading r = {.ends = {{.clock = midnight}},
                 .occurrence = hour->count ? hour->ends[0].occurrence : hour->occurrence,
                 .length = written->period < 0 ? 0 : format->period};
    if (hour->count == 0 && hour->number < 0) {
        r.counted = true;
        r.elapsed = within;
        return r;
    }
    int seconds = hour->count        ? hour->ends[0].of_day
                  : format->military ? hour->number / 100 * HOUR + hour->number % 100 * 60
                                     : hour->number * HOUR;
    if (format->late_25 && hour->number == 25) {
        seconds = 2 * HOUR;
        r.occurrence = 2;
    }
    const bool whole_hours = written->period >= 0 || (hour->number >= 0 && !format->military);
    r.counted = hour->count < 2 && format->hourly && hours_are_counted(clock, midnight, date);
    if (whole_hours || r.counted) {
        seconds += within - format->ending * HOUR;
        r.length = r.length ? r.length : HOUR;
    }
    r.counted |= seconds > DAY || (r.length && seconds >= DAY) || seconds < 0;
    r.elapsed = seconds;
    r.has_end = hour->count == 2;
    r.ending = format->ending && !r.length && !r.has_end;
    for (int i = 0; i < hour->count && !r.counted; i++) {
        r.ends[i] = hour->ends[i];
        r.ends[i].clock += midnight + (i && hour->ends[1].of_day == 0 ? DAY : 0);
    }
    r.ends[0].clock = midnight + (r.counted ? 0 : seconds);
    return r;
}

static int occurrence_by_flag(const ff_row_clock *clock, ff_cell flag) {
    if (flag.length == 0)
        return 0;
    const bool set = strchr("yt1", ff_lower(*flag.text)) != NULL;
    return set != clock->flags_summer ? 2 : 1;
}

static bool is_taken(const ff_row_clock *clock, int64_t stream, int64_t time) {
    const int64_t key[] = {stream, time};
    return ff_names_find(&clock->taken, (const char *)key, sizeof key) >= 0;
}

static bool take(ff_row_clock *clock, int64_t stream, int64_t time) {
    const int64_t key[] = {stream, time};
    return ff_names_intern(&clock->taken, (const char *)key, sizeof key) >= 0;
}

/* When the clocks go back, one reading of the clock is two instants. Unless the row says which, a
 * stream's first such row gets the first. `closing` marks a stamp that ends the repeated hour: some
 * tables write that stamp twice, and others write the hour's start twice. */
static ff_status choose_repeat(ff_row_clock *clock, const reading *r, const int64_t times[2],
                               bool closing, int64_t stream, int64_t *time, ff_error *error) {
    const int64_t passed = SECOND_PASS * (1 + r->ends[0].clock / DAY);
    int chosen = r->occurrence ? r->occurrence - 1 : clock->backwards;
    if ((!r->occurrence || (closing && chosen == 0)) && is_taken(clock, stream, times[chosen]))
        chosen = !chosen;
    if (closing && !r->occurrence && !clock->backwards && is_taken(clock, stream, passed) &&
        !is_taken(clock, stream, times[1]))
        chosen = 1;
    clock->by_order += !r->occurrence;
    *time = times[chosen];
    return take(clock, stream, *time) && (chosen == 0 || take(clock, stream, passed))
               ? FF_OK
               : FF_NO_MEMORY(error);
}

static ff_status resolve(ff_row_clock *clock, const reading *r, int64_t stream, bool blank,
                         int64_t *time, ff_error *error) {
    const ff_zone *zone = clock->format->zone;
    const int64_t local = r->ends[0].clock;
    int64_t times[2], other[2];
    const int found = ff_zone_resolve(zone, local, times),
              before = r->ending ? ff_zone_resolve(zone, local - 1, other) : 0;
    if (found == 2)
        return choose_repeat(clock, r, times, false, stream, time, error);
    if (before == 2)
        return choose_repeat(clock, r, (const int64_t[]){other[0] + 1, other[1] + 1}, true, stream,
                             time, error);
    if (blank && (r->ending ? before : found) == 0)
        return FF_STOPPED;
    /* Some name the hour before the change by the clock after it. */
    if (found == 0 && r->length && clock->format->ending &&
        ff_zone_resolve(zone, local - HOUR, other) == 1)
        times[0] = other[0];
    else if (found == 0 && before == 0)
        return FF_REFUSE(error,
                         "the clocks of %s skip this time; if the stamps ignore daylight saving, "
                         "give --timezone as an offset such as +01:00",
                         zone->name);
    clock->flags_summer |= r->occurrence == 2 && ff_has_role(clock->columns, FF_REPEAT_FLAG);
    clock->backwards =
        times[0] == clock->last_time ? clock->backwards : times[0] < clock->last_time;
    *time = clock->last_time = times[0];
    return FF_OK;
}

/* The first instant after the start at which the clock shows the end, or was about to. */
static int64_t length_until(const ff_zone *zone, const ff_stamp *end, int64_t start) {
    int64_t length = end->has_offset ? end->clock - end->offset - start : INT64_MAX;
    for (int early = 0; early < 2 && !end->has_offset; early++) {
        int64_t times[2];
        ff_zone_resolve(zone, end->clock - early, times);
        for (int i = 0; i < 2; i++)
            if (times[i] + early > start && times[i] + early - start < length)
                length = times[i] + early - start;
    }
    /* 00:14:59 and 00:14 both end a quarter of an hour. */
    return length % 60 == 59                     ? length + 1
           : length % 300 == 240 && length > 240 ? length + 60
                                                 : length;
}

/* A row of a day may fill the columns of hour 25 with zeros. The value ends its unfolded line. */
static bool is_padding(const ff_table_format *format, const ff_table_line *line) {
    double value;
    return format->day_rows && ff_line_number(line, line->count - 1, format->decimal, &value) &&
           value == 0.0;
}

ff_status ff_row_place(ff_row_clock *clock, const ff_written_time *written,
                       const ff_table_line *line, int64_t stream, bool blank, ff_row_time *placed,
                       ff_error *error) {
    const ff_table_format *format = clock->format;
    const ff_header *c = clock->columns;
    /* A short cut for the commonest form. */
    const bool in_parts = ff_has_role(c, FF_HOUR) || ff_has_role(c, FF_PERIOD);
    if (!in_parts && written->count == 1 && written->ends[0].has_offset) {
        *placed = (ff_row_time){.time = written->ends[0].clock - written->ends[0].offset,
                                .offset = written->ends[0].offset};
        return FF_OK;
    }
    reading r = {.ends = {written->ends[0], written->ends[written->count - 1]},
                 .has_end = written->count == 2,
                 .occurrence = written->ends[0].occurrence,
                 .ending = format->ending && written->count == 1};
    if (in_parts)
        r = join_parts(clock, written, ff_line_key(line, c->of[FF_TIME].at));
    if (!r.occurrence)
        r.occurrence = occurrence_by_flag(clock, ff_cell_of(c, FF_REPEAT_FLAG, line));
    if (!r.ends[0].has_offset && !r.counted && ff_has_role(c, FF_ZONE_MARK))
        ff_read_zone_mark(ff_cell_of(c, FF_ZONE_MARK, line), &r.ends[0]);
    *placed = (ff_row_time){r.ends[0].clock - r.ends[0].offset, r.length, !r.ends[0].has_offset,
                            r.ends[0].offset};
    if (r.counted) {
        const int64_t length = day_length(format->zone, r.ends[0].clock, &placed->time);
        placed->time += r.elapsed;
        if (r.elapsed < 0 || r.elapsed >= length)
            return blank || (length == DAY && r.elapsed >= DAY && is_padding(format, line))
                       ? FF_STOPPED
                       : FF_REFUSE(error,
                                   "this hour or period lies outside a day of %g hours in %s; %s",
                                   (double)length / HOUR, format->zone->name,
                                   r.elapsed < 0 ? "if it starts its interval, add --stamps start"
                                                 : "give --timezone as the name of the zone whose "
                                                   "clocks changed, or leave its values blank");
    } else if (placed->plain) {
        FF_TRY(resolve(clock, &r, stream, blank, &placed->time, error));
    }
    if (!r.has_end)
        return FF_OK;
    const int64_t length = length_until(format->zone, &r.ends[1], placed->time);
    if (length < 1 || length > 366 * (int64_t)DAY)
        return FF_REFUSE(error,
                         "this interval does not end within a year after its start; correct it");
    placed->length = (int32_t)length;
    return FF_OK;
}
