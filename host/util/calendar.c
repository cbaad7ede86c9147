#include "host/util/calendar.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum { DAY = 86400, LARGEST_ZONE_FILE = 65536, LONGEST_RULE = 96 };

int ff_days_in_month(int year, int month) {
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return month == 2 ? 28 + leap : 30 + (month + month / 8) % 2;
}

int64_t ff_days_of(int year, int month, int day) {
    const int64_t y = year - (month < 3), from_march = (month + 9) % 12;
    return 365 * y + y / 4 - y / 100 + y / 400 + (153 * from_march + 2) / 5 + day - 719469;
}

char *ff_format_time(char out[FF_TIME_BYTES], double seconds) {
    struct tm parts;
    const time_t whole = fabs(seconds) < FF_FARTHEST_TIME ? (time_t)llround(seconds) : 0;
    if (!(fabs(seconds) < FF_FARTHEST_TIME) || !gmtime_r(&whole, &parts) ||
        !strftime(out, FF_TIME_BYTES, "%Y-%m-%dT%H:%M:%SZ", &parts))
        out[0] = '\0';
    return out;
}

bool ff_parse_offset(const char *text, size_t length, int *offset) {
    if (length < 2 || length > 6 || (*text != '+' && *text != '-'))
        return false;
    int value = 0, digits = 0;
    for (size_t i = 1; i < length; i++) {
        if (text[i] == ':' && i + 3 == length && i > 1)
            continue;
        if (!ff_is_digit(text[i]))
            return false;
        value = 10 * value + (text[i] - '0');
        digits++;
    }
    const int hours = digits > 2 ? value / 100 : value, minutes = digits > 2 ? value % 100 : 0;
    *offset = (*text == '-' ? -60 : 60) * (60 * hours + minutes);
    return hours <= 14 && minutes < 60;
}

static bool add_change(ff_zone *zone, int64_t at, int offset) {
    if (zone->count && at <= zone->changes[zone->count - 1].at)
        return true;
    if (abs(offset) >= DAY ||
        !ff_grow(&zone->changes, &zone->capacity, zone->count + 1, sizeof *zone->changes))
        return false;
    zone->changes[zone->count++] = (ff_clock_change){at, offset};
    return true;
}

/* The pieces of a POSIX rule, such as "EST5EDT,M3.2.0,M11.1.0/2". */
static int take_number(const char **at) {
    int value = 0;
    for (int digits = 0; digits < 3 && ff_is_digit(**at); digits++)
        value = 10 * value + (*(*at)++ - '0');
    return value;
}

static bool take(const char **at, char c) {
    const bool there = **at == c;
    *at += there;
    return there;
}

static int take_time(const char **at) {
    const int sign = take(at, '-') ? -1 : (take(at, '+'), 1);
    int seconds = 3600 * take_number(at);
    for (int unit = 60; unit > 0 && take(at, ':'); unit /= 60)
        seconds += unit * take_number(at);
    return sign * seconds;
}

static void skip_name(const char **at) {
    if (take(at, '<')) {
        *at += strcspn(*at, ">");
        take(at, '>');
    }
    while (ff_is_letter(**at))
        ++*at;
}

/* The clock reading at which the rule ",Mmonth.week.weekday/time" falls in a year. */
static bool take_date(const char **at, int year, int64_t *local) {
    const int month = take(at, ',') && take(at, 'M') ? take_number(at) : 0;
    const int week = take(at, '.') ? take_number(at) : 0,
              weekday = take(at, '.') ? take_number(at) : 7;
    if (month < 1 || month > 12 || week < 1 || week > 5 || weekday > 6)
        return false;
    const int64_t first = ff_days_of(year, month, 1);
    int64_t day = (weekday + 7 - (first + 4) % 7) % 7 + 7 * (int64_t)(week - 1);
    day -= day >= ff_days_in_month(year, month) ? 7 : 0;
    *local = (first + day) * DAY + (take(at, '/') ? take_time(at) : 7200);
    return true;
}

/* Adds the changes after the file's last, which a rule at its end describes. */
static bool extend(ff_zone *zone, const char *rule) {
    skip_name(&rule);
    const int winter = -take_time(&rule);
    skip_name(&rule);
    const int offsets[2] = {*rule == ',' ? winter + 3600 : -take_time(&rule), winter};
    for (int year = FF_FIRST_YEAR; year <= FF_LAST_YEAR; year++) {
        const char *at = rule;
        int64_t local[2];
        if (!take_date(&at, year, &local[0]) || !take_date(&at, year, &local[1]))
            return true;
        for (int n = 0, i = local[1] < local[0]; n < 2; n++, i = !i)
            if (!add_change(zone, local[i] - offsets[!i], offsets[i]))
                return false;
    }
    return true;
}

static uint64_t big_endian(const unsigned char *bytes, size_t count) {
    uint64_t value = 0;
    for (size_t i = 0; i < count; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* The bytes of a header and its data, whose times are `width` wide; 0 if they are not all there. */
static size_t block_size(const unsigned char *bytes, size_t size, uint64_t width) {
    if (size < 44 || memcmp(bytes, "TZif", 4) != 0)
        return 0;
    const uint64_t each[] = {1, 1, width + 4, width + 1, 6, 1};
    uint64_t total = 44;
    for (size_t i = 0; i < 6; i++)
        total += each[i] * big_endian(bytes + 20 + 4 * i, 4);
    return total <= size ? (size_t)total : 0;
}

bool ff_zone_parse(ff_zone *zone, const unsigned char *bytes, size_t size) {
    const size_t old = block_size(bytes, size, 4),
                 new = old ? block_size(bytes + old, size - old, 8) : 0;
    if (new == 0)
        return false;
    const unsigned char *header = bytes + old, *times = header + 44;
    const size_t count = big_endian(header + 32, 4), kinds = big_endian(header + 36, 4);
    const unsigned char *kind_of = times + 8 * count, *kind = kind_of + count;
    if (kinds == 0)
        return false;
    zone->first_offset = (int32_t)big_endian(kind, 4) % DAY;
    for (size_t i = 0; i < count; i++)
        if (kind_of[i] >= kinds ||
            !add_change(zone, (int64_t)big_endian(times + 8 * i, 8),
                        (int32_t)big_endian(kind + 6 * (size_t)kind_of[i], 4) % DAY))
            return false;
    char rule[LONGEST_RULE] = "";
    const size_t left = size - old - new;
    memcpy(rule, header + new, left < sizeof rule ? left : sizeof rule - 1);
    return extend(zone, rule + 1);
}

ff_zone ff_zone_fixed(int offset) {
    ff_zone zone = {.first_offset = offset};
    ff_format(zone.name, sizeof zone.name, offset ? "UTC%c%02d:%02d" : "UTC",
              offset < 0 ? '-' : '+', abs(offset) / 3600, abs(offset) / 60 % 60);
    return zone;
}

static FILE *open_in_database(const char *name) {
    char path[1024];
    const char *directory = secure_getenv("TZDIR");
    return fopen(
        ff_format(path, sizeof path, "%s/%s", directory ? directory : "/usr/share/zoneinfo", name),
        "rbe");
}

/* Some systems leave out the files of old names, such as US/Central. The database's source still
 * has a line for each: "L America/Chicago US/Central". */
static FILE *open_zone_file(const char *name) {
    if (strchr(name, '.'))
        return NULL;
    FILE *file = open_in_database(name), *source = file ? NULL : open_in_database("tzdata.zi");
    if (!source)
        return file;
    char line[256], target[64], link[64];
    while (!file && fgets(line, sizeof line, source))
        if (sscanf(line, "L %63s %63s", target, link) == 2 && strcmp(link, name) == 0)
            file = open_in_database(target);
    (void)fclose(source);
    return file;
}

ff_status ff_zone_open(ff_zone *zone, const char *name, ff_error *error) {
    const char *rest =
        strncasecmp(name, "UTC", 3) == 0 || strncasecmp(name, "GMT", 3) == 0 ? name + 3 : name;
    int offset = 0;
    const bool fixed = !*rest || ff_parse_offset(rest, strlen(rest), &offset);
    *zone = ff_zone_fixed(offset);
    if (fixed)
        return FF_OK;
    FILE *file = open_zone_file(name);
    unsigned char *bytes = malloc(LARGEST_ZONE_FILE);
    const bool read =
        file && bytes && ff_zone_parse(zone, bytes, fread(bytes, 1, LARGEST_ZONE_FILE, file));
    if (file)
        (void)fclose(file);
    if (!bytes)
        return FF_NO_MEMORY(error);
    free(bytes);
    ff_format(zone->name, sizeof zone->name, "%s", name);
    return read ? FF_OK
                : FF_REFUSE(
                      error,
                      "the time zone '%.80s' is not known; give --timezone a name such as "
                      "Europe/Paris (these need the tzdata package), or an offset such as +10:00",
                      name);
}

void ff_zone_free(ff_zone *zone) {
    free(zone->changes);
    *zone = (ff_zone){0};
}

int ff_zone_offset(const ff_zone *zone, int64_t time) {
    size_t low = 0;
    for (size_t high = zone->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (zone->changes[middle].at <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? zone->changes[low - 1].offset : zone->first_offset;
}

int ff_zone_resolve(const ff_zone *zone, int64_t local, int64_t times[2]) {
    const int before = ff_zone_offset(zone, local - DAY), after = ff_zone_offset(zone, local + DAY);
    times[0] = times[1] = local - before;
    if (before == after)
        return 1;
    const bool early = ff_zone_offset(zone, local - before) == before,
               late = ff_zone_offset(zone, local - after) == after;
    times[1] = late ? local - after : times[1];
    times[0] = early ? times[0] : times[1];
    return early + late;
}

char *ff_format_local_time(char out[FF_TIME_BYTES], double seconds, const ff_zone *zone) {
    const int offset = fabs(seconds) < 1e12 ? ff_zone_offset(zone, (int64_t)seconds) : 0,
              minutes = abs(offset) / 60;
    char *mark = strchr(ff_format_time(out, seconds + offset), 'Z');
    if (mark)
        ff_format(mark, FF_TIME_BYTES - (size_t)(mark - out), "%c%02d:%02d", offset < 0 ? '-' : '+',
                  minutes / 60, minutes % 60);
    return out;
}
