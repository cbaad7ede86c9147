#include "host/import/tables/day_columns.h"

#include <string.h>

#include "host/import/tables/title.h"

enum { HOUR = 3600, DAY = 86400, FINEST_STEP = 300, FEWEST_COLUMNS = 23 };

/* What one header says, before the others show how it is meant. */
typedef struct {
    ff_day_part part;
    int quarter; /* of a header such as H7Q2; or 0 */
    bool worded, ending;
} label;

static bool is_wording(ff_cell word, label *l) {
    static const char *const words =
        " h hr hrs hour hours he hb hourending ending end ended beginning begin start starting "
        "hora heure stunde std uhr ora uur p period per periode periodo sp settlement trading tp "
        "q qh quarter hh half halfhour i int interval ie slot block mtu isp ptu t dst ";
    char spaced[24];
    ff_format(spaced, sizeof spaced, " %.*s ", FF_QUOTED(word));
    for (char *c = spaced; *c; c++)
        *c = ff_lower(*c);
    l->ending |= strstr(" he hourending ending end ended ie ", spaced) != NULL;
    l->part.occurrence = strcmp(spaced, " dst ") == 0 ? 2 : l->part.occurrence;
    return word.length + 2 < sizeof spaced && (strstr(words, spaced) || ff_is_measure_word(word));
}

/* Cuts off the words around a number or a time, as far as they speak of intervals or measures. */
static ff_cell core_of(ff_cell cell, label *l) {
    const char *from = cell.text, *to = from + cell.length;
    while (from < to && !ff_is_digit(*from)) {
        size_t length = 0;
        while (from + length < to && ff_is_letter(from[length]))
            length++;
        if (length > 0 && !is_wording((ff_cell){from, length}, l))
            return (ff_cell){"", 0};
        from += length > 0 ? length : 1;
    }
    while (from < to && !ff_is_digit(to[-1]) && to[-1] != '*') {
        size_t length = 0;
        while (to - length > from && ff_is_letter(*(to - length - 1)))
            length++;
        if (length > 0 && !is_wording((ff_cell){to - length, length}, l))
            break;
        to -= length > 0 ? length : 1;
    }
    return (ff_cell){from, (size_t)(to - from)};
}

static bool read_label(ff_cell cell, label *l) {
    *l = (label){0};
    ff_cell core = core_of(cell, l);
    const int occurrence = l->part.occurrence;
    if (core.length > 2 && ff_lower(core.text[core.length - 2]) == 'q' &&
        ff_is_digit(core.text[core.length - 1])) {
        l->quarter = core.text[core.length - 1] - '0';
        for (core.length -= 2; core.length > 1 && strchr(" _-", core.text[core.length - 1]);)
            core.length--;
    }
    if (core.length == 0 || !ff_read_day_part(core, &l->part) || l->part.ends[0].has_offset)
        return false;
    l->part.occurrence = occurrence ? occurrence : l->part.occurrence;
    l->worded = l->part.count > 0 || cell.length > core.length;
    return true;
}

/* The seconds from midnight that a header names. Numbers count steps of `length`, or if that is 0,
 * are like 130 for 01:30. An end such as 00:29 is rounded up. */
static int seconds_of(const label *l, int length) {
    const int number = l->part.number;
    if (l->part.count > 0)
        return (l->part.ends[0].of_day + 60) / FINEST_STEP * FINEST_STEP;
    if (l->quarter > 0)
        return (number - 1) * HOUR + l->quarter * (HOUR / 4);
    return length > 0 ? number * length : number / 100 * HOUR + number % 100 * 60;
}

/* Each column must follow the one before, but for one hour that the clocks skip or repeat. */
static bool place_columns(ff_day_columns *day, const label *labels, int length) {
    const int first = seconds_of(labels, length), step = seconds_of(labels + 1, length) - first;
    const bool ranges = labels->part.count == 2, ending = first > 0;
    if (step < FINEST_STEP || HOUR % step != 0 || (ending && (first != step || ranges)) ||
        (labels->ending && !ending))
        return false;
    int next = 0, changes = 0;
    for (int i = 0; i < day->count; i++) {
        const int named = seconds_of(labels + i, length);
        int start = (ending && named == 0 ? DAY : named) - first;
        /* Some put hour 25 after hour 2, which it repeats. */
        start = step == HOUR && start == DAY && next == 2 * HOUR ? HOUR : start;
        const bool repeated = start < next || labels[i].part.occurrence == 2;
        if (start < 0 || start > DAY + HOUR - step || start % step != 0 ||
            (start < next - HOUR && labels[i].part.occurrence != 2) ||
            (start > next && (start != next + HOUR || next % HOUR != 0)))
            return false;
        changes += start > next || (repeated && start % HOUR == 0);
        next = start + step > next ? start + step : next;
        day->column[i] =
            (ff_day_column){day->column[i].at, start / HOUR, start % HOUR / step, repeated};
    }
    day->step = step;
    day->stamps = ranges ? 0 : ending ? FF_STAMPS_END : FF_STAMPS_START;
    const int covered = day->count * step;
    return changes <= 1 && covered % HOUR == 0 && covered >= DAY - HOUR && covered <= DAY + HOUR;
}

bool ff_day_columns_read(ff_day_columns *day, const ff_table_line *line) {
    if (line->count < FEWEST_COLUMNS)
        return false;
    label labels[FF_MOST_DAY_COLUMNS + 1];
    day->count = 0;
    for (int at = 0; at < line->count; at++) {
        if (!read_label(ff_line_text(line, at), &labels[day->count]))
            continue;
        if (day->count == FF_MOST_DAY_COLUMNS)
            return false;
        day->column[day->count++].at = at;
    }
    if (day->count < FEWEST_COLUMNS)
        return false;
    const int in_an_hour = (day->count + 12) / 24;
    day->worded = labels->worded;
    return (HOUR % in_an_hour == 0 && place_columns(day, labels, HOUR / in_an_hour)) ||
           place_columns(day, labels, 0);
}
