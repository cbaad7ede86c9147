/* A stamp is read as a date of three parts, then a time of day, then an offset. */
#include <math.h>
#include <string.h>

#include "host/import/tables/cell.h"

enum { DAY = 86400, SPREADSHEET_1970 = 25569 };

typedef struct {
    const char *at, *end;
} cursor;

static char peek(const cursor *c, int ahead) {
    return (char)(c->end - c->at > ahead ? c->at[ahead] : '\0');
}

static bool take(cursor *c, char wanted) {
    const bool there = ff_lower(peek(c, 0)) == wanted;
    c->at += there;
    return there;
}

/* Skips the given marks, and no-break spaces. */
static void skip(cursor *c, const char *marks) {
    for (;;) {
        const char next = peek(c, 0);
        if (next && !ff_is_digit(next) && strchr(marks, next))
            c->at++;
        else if (next == '\xC2' && peek(c, 1) == '\xA0')
            c->at += 2;
        else if (next == '\xE2' && peek(c, 1) == '\x80' && peek(c, 2) == '\xAF')
            c->at += 3;
        else
            return;
    }
}

/* Reads up to `most` digits, and returns how many. */
static int digits(cursor *c, int most, int *value) {
    int count = 0;
    for (*value = 0; count < most && ff_is_digit(peek(c, 0)); count++)
        *value = 10 * *value + (*c->at++ - '0');
    return count;
}

/* Takes the next word if it is one of `names`, whole or cut to three letters or more. Returns its
 * place among them, or -1. */
static int word(cursor *c, const char *const *names, int count) {
    int length = 0;
    while (ff_is_letter(peek(c, length)))
        length++;
    for (int i = 0; length > 0 && i < count; i++) {
        int same = 0;
        while (same < length && ff_lower(c->at[same]) == names[i][same])
            same++;
        if (same == length && (length >= 3 || !names[i][length])) {
            c->at += length;
            return i;
        }
    }
    return -1;
}

typedef struct {
    int value, width; /* a month's name has width 0 */
} date_part;

static bool read_part(cursor *c, date_part *part) {
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    static const char *const ordinals[] = {"st", "nd", "rd", "th"};
    part->width = digits(c, 4, &part->value);
    if (part->width == 0)
        part->value = word(c, months, FF_COUNT(months)) + 1;
    else
        word(c, ordinals, FF_COUNT(ordinals));
    return part->width > 0 || part->value > 0;
}

static bool read_parts(cursor *c, date_part part[3], bool *dotted) {
    static const char *const weekdays[] = {"monday", "tuesday",  "wednesday", "thursday",
                                           "friday", "saturday", "sunday"};
    if (word(c, weekdays, FF_COUNT(weekdays)) >= 0)
        skip(c, " ,.");
    if (!read_part(c, &part[0]))
        return false;
    *dotted = peek(c, 0) == '.';
    if (part[0].width == 4 && ff_is_digit(peek(c, 0))) {
        part[1].width = digits(c, 2, &part[1].value);
        return (part[2].width = digits(c, 2, &part[2].value)) == 2;
    }
    for (int i = 1; i < 3; i++) {
        skip(c, "-/., ");
        if (!read_part(c, &part[i]))
            return false;
    }
    return true;
}

static bool is_date(int year, int month, int day) {
    return year >= FF_FIRST_YEAR && year <= FF_LAST_YEAR && month >= 1 && month <= 12 && day >= 1 &&
           (day <= 28 || day <= ff_days_in_month(year, month));
}

static bool read_date(cursor *c, int order, ff_stamp *stamp) {
    date_part part[3];
    bool dotted;
    if (!read_parts(c, part, &dotted))
        return false;
    const bool year_first = part[0].width == 4, numeric = part[0].width && part[1].width;
    /* Dates with dots have the day first, unless they cannot. */
    const bool dots_decide = dotted && part[1].value <= 12 && order != FF_MONTH_FIRST;
    const int month_at =
        part[0].width && (year_first || !numeric || dots_decide || order != FF_MONTH_FIRST);
    const date_part y = part[year_first ? 0 : 2], d = part[year_first ? 2 : !month_at];
    const int year = y.width == 4 ? y.value : y.value + (y.value < 70 ? 2000 : 1900),
              month = part[month_at].value;
    if ((y.width != 2 && y.width != 4) || d.width == 0 || !is_date(year, month, d.value))
        return false;
    stamp->by_order = !year_first && numeric && !dots_decide && month != d.value;
    stamp->clock = ff_days_of(year, month, d.value) * DAY;
    return true;
}

/* The mark on an hour that the clocks show twice. */
static unsigned char take_occurrence(cursor *c) {
    return take(c, 'a') ? 1 : take(c, 'b') || take(c, 'x') || take(c, '*') ? 2 : 0;
}

static bool read_time(cursor *c, ff_stamp *stamp) {
    int hour, minute = 0, second = 0;
    if (digits(c, 2, &hour) == 0)
        return true;
    const bool dotted = peek(c, 0) == '.', marked = take(c, ':') || take(c, '.') || take(c, 'h');
    const int minute_digits = digits(c, 2, &minute);
    if ((marked || minute_digits) && minute_digits != 2)
        return false;
    if ((!marked || take(c, dotted ? '.' : ':')) && digits(c, 2, &second) == 1)
        return false;
    if ((peek(c, 0) == '.' || peek(c, 0) == ',') && ff_is_digit(peek(c, 1))) {
        second += peek(c, 1) >= '5';
        for (c->at++; ff_is_digit(peek(c, 0));)
            c->at++;
    }
    skip(c, " ");
    cursor half = *c;
    const bool morning = take(&half, 'a'), evening = !morning && take(&half, 'p');
    take(&half, '.');
    if ((morning || evening) && take(&half, 'm')) {
        if (hour > 12)
            return false;
        take(&half, '.');
        hour = hour % 12 + 12 * evening;
        *c = half;
    }
    /* On other hours, a closing A is more likely the morning. */
    if (hour <= 3 && !ff_is_letter(peek(c, 1)))
        stamp->occurrence = take_occurrence(c);
    const int seconds = 3600 * hour + 60 * minute + second;
    stamp->clock += stamp->of_day = seconds;
    return minute < 60 && second <= 60 && seconds <= DAY + 3600;
}

static bool read_offset(cursor *c, ff_stamp *stamp) {
    /* Only abbreviations that name one offset the world over. */
    static const char *const names[] = {"z",    "utc",  "gmt",  "cet",  "cest", "eet",
                                        "eest", "est",  "edt",  "mst",  "mdt",  "pst",
                                        "pdt",  "aest", "aedt", "acst", "acdt"};
    static const int half_hours[] = {0,   0,   0,   2,   4,  4,  6,  -10, -8,
                                     -14, -12, -16, -14, 20, 22, 19, 21};
    skip(c, " ");
    if (c->at < c->end && *c->at == '(' && c->end[-1] == ')')
        *c = (cursor){c->at + 1, c->end - 1};
    if (c->at == c->end)
        return true;
    const int named = word(c, names, FF_COUNT(names));
    stamp->has_offset = true;
    stamp->offset = named < 0 ? 0 : 1800 * half_hours[named];
    skip(c, " ");
    return c->at == c->end ||
           (stamp->offset == 0 && ff_parse_offset(c->at, (size_t)(c->end - c->at), &stamp->offset));
}

bool ff_is_time_count(double value) {
    return (value >= 1e4 && value < 1e5) || (value >= 1e8 && value < 1e10) ||
           (value >= 1e12 && value < 1e13);
}

bool ff_stamp_of_count(double value, ff_stamp *stamp) {
    const bool days = value > 3e4 && value < 8e4;
    const double seconds = days           ? (value - SPREADSHEET_1970) * DAY
                           : value > 3e11 ? value / 1e3
                                          : value;
    if (!(seconds > 3e8 && seconds < 7e9))
        return false;
    /* Day counts are often saved with too few digits for seconds. */
    const double minute = 60.0 * round(seconds / 60.0);
    *stamp = (ff_stamp){.clock = llround(days && fabs(seconds - minute) < 5.0 ? minute : seconds),
                        .has_offset = !days};
    stamp->of_day = (int)(stamp->clock % DAY);
    return true;
}

static bool read_count(ff_cell cell, ff_stamp *stamp) {
    double value;
    return (ff_read_number(cell, FF_DECIMAL_POINT, &value) ||
            ff_read_number(cell, FF_DECIMAL_COMMA, &value)) &&
           ff_stamp_of_count(value, stamp);
}

/* The number in two digits, or one too large for any field. */
static int pair(const char *text) {
    return ff_is_digit(text[0]) && ff_is_digit(text[1]) ? 10 * (text[0] - '0') + text[1] - '0'
                                                        : 10000;
}

/* A short cut for the commonest forms: 2024-05-16 16:30, with or without seconds, and then nothing,
 * Z or an offset such as +02:00. */
static bool read_iso(cursor c, ff_stamp *stamp) {
    const char *t = c.at;
    if (c.end - t < 16 || t[4] != '-' || t[7] != '-' || (t[10] != 'T' && t[10] != ' ') ||
        t[13] != ':')
        return false;
    const bool has_seconds = c.end - t >= 19 && t[16] == ':';
    const int year = 100 * pair(t) + pair(t + 2), month = pair(t + 5), day = pair(t + 8),
              hour = pair(t + 11), minute = pair(t + 14), second = has_seconds ? pair(t + 17) : 0;
    if (!is_date(year, month, day) || hour > 23 || minute > 59 || second > 59)
        return false;
    t += has_seconds ? 19 : 16;
    *stamp = (ff_stamp){.clock = ff_days_of(year, month, day) * DAY +
                                 (3600 * hour + 60 * minute + second),
                        .of_day = 3600 * hour + 60 * minute + second,
                        .has_offset = t < c.end};
    if (c.end - t != 6 || (*t != '+' && *t != '-') || t[3] != ':')
        return t == c.end || (t + 1 == c.end && *t == 'Z');
    stamp->offset = (*t == '-' ? -60 : 60) * (60 * pair(t + 1) + pair(t + 4));
    return pair(t + 1) <= 14 && pair(t + 4) < 60;
}

bool ff_read_stamp(ff_cell cell, int order, ff_stamp *stamp) {
    cursor c = {cell.text, cell.text + cell.length};
    if (read_iso(c, stamp))
        return true;
    *stamp = (ff_stamp){0};
    skip(&c, "'");
    size_t lead = 0;
    while (ff_is_digit(peek(&c, (int)lead)) && lead < 16)
        lead++;
    if (lead == 5 || lead == 9 || lead == 10 || lead == 13)
        return read_count(cell, stamp);
    if (!read_date(&c, order, stamp))
        return false;
    skip(&c, " ,Tt_");
    return read_time(&c, stamp) && stamp->of_day <= DAY && read_offset(&c, stamp);
}

/* Splits at a dash between spaces; with `tight`, at any dash. */
static bool split_range(ff_cell cell, bool tight, ff_cell halves[2]) {
    static const char *const dashes[] = {" - ", "–", " to ", " \x96 ", "\xA0-\xA0", "-"};
    for (int i = 0; i < FF_COUNT(dashes) - !tight; i++) {
        const char *dash = memmem(cell.text, cell.length, dashes[i], strlen(dashes[i]));
        if (!dash)
            continue;
        halves[0] = (ff_cell){cell.text, (size_t)(dash - cell.text)};
        halves[1] =
            (ff_cell){dash + strlen(dashes[i]), cell.length - halves[0].length - strlen(dashes[i])};
        ff_trim(&halves[0].text, &halves[0].length);
        ff_trim(&halves[1].text, &halves[1].length);
        return true;
    }
    return false;
}

static bool read_time_of_day(ff_cell cell, ff_stamp *stamp) {
    cursor c = {cell.text, cell.text + cell.length};
    *stamp = (ff_stamp){0};
    skip(&c, "'");
    return ff_is_digit(peek(&c, 0)) && read_time(&c, stamp) && read_offset(&c, stamp);
}

int ff_read_range(ff_cell cell, int order, ff_stamp ends[2]) {
    ff_cell halves[2];
    if (ff_read_stamp(cell, order, &ends[0]))
        return 1;
    if (!split_range(cell, false, halves) || !ff_read_stamp(halves[0], order, &ends[0]))
        return 0;
    if (ff_read_stamp(halves[1], order, &ends[1]))
        return 2;
    if (!read_time_of_day(halves[1], &ends[1]))
        return 0;
    ends[1].clock += ends[0].clock - ends[0].of_day + (ends[1].of_day == 0 ? DAY : 0);
    return 2;
}

static bool read_ordinal(ff_cell cell, ff_day_part *part) {
    static const char *const leads[] = {"he", "hb", "h", "hour", "sp", "p", "q"};
    cursor c = {cell.text, cell.text + cell.length};
    word(&c, leads, FF_COUNT(leads));
    skip(&c, " '");
    if (digits(&c, 4, &part->number) == 0)
        return false;
    if (c.end - c.at == 2 && (*c.at == '.' || *c.at == ',') && c.at[1] == '0')
        c.at += 2;
    part->occurrence = take_occurrence(&c);
    return c.at == c.end;
}

bool ff_read_day_part(ff_cell cell, ff_day_part *part) {
    ff_cell halves[2];
    *part = (ff_day_part){0};
    if (read_ordinal(cell, part))
        return true;
    *part = (ff_day_part){.number = -1, .count = 2};
    /* 01:00-02:00 is a range, and 01:00:00-05:00 has an offset. */
    if (split_range(cell, true, halves) &&
        (halves[0].length <= halves[1].length + 1 || memchr(cell.text, ' ', cell.length)) &&
        read_time_of_day(halves[0], &part->ends[0]) && read_time_of_day(halves[1], &part->ends[1]))
        return true;
    part->count = 1;
    return read_time_of_day(cell, &part->ends[0]);
}

bool ff_read_zone_mark(ff_cell cell, ff_stamp *stamp) {
    ff_stamp mark = {0};
    if (!read_offset(&(cursor){cell.text, cell.text + cell.length}, &mark) || !mark.has_offset)
        return false;
    stamp->has_offset = true;
    stamp->offset = mark.offset;
    return true;
}
