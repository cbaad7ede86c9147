/* Calendars and time zones. The C library's own zone is process-wide state, so it is not used. */
#ifndef FF_HOST_UTIL_CALENDAR_H
#define FF_HOST_UTIL_CALENDAR_H

#include <stdint.h>

#include "host/util/text.h"

enum { FF_FIRST_YEAR = 1970, FF_LAST_YEAR = 2199 };

/* Days since 1970-01-01, in the Gregorian calendar. */
int64_t ff_days_of(int year, int month, int day);
int ff_days_in_month(int year, int month);

/* A number this many seconds from 1970, or further, is taken to be no time at all. */
#define FF_FARTHEST_TIME 2e11

/* Unix seconds as 2024-05-16T16:30:00Z; empty if they are not a time. */
enum { FF_TIME_BYTES = 32 };
char *ff_format_time(char out[FF_TIME_BYTES], double seconds);

/* Reads all of "+10", "+1000" or "-03:30" as seconds east. */
bool ff_parse_offset(const char *text, size_t length, int *offset);

typedef struct {
    int64_t at;
    int offset;
} ff_clock_change;

/* Zeroed, it is UTC. */
typedef struct {
    int first_offset;
    ff_clock_change *changes;
    size_t count, capacity;
    char name[64];
} ff_zone;

/* By a name in the system's time zone database, "UTC", or an offset. Free it whatever the status.
 */
ff_status ff_zone_open(ff_zone *zone, const char *name, ff_error *error);
ff_zone ff_zone_fixed(int offset);
void ff_zone_free(ff_zone *zone);

/* From the bytes of a TZif file (RFC 8536). Returns false if they are not one. */
bool ff_zone_parse(ff_zone *zone, const unsigned char *bytes, size_t size);

/* As ff_format_time, but on the zone's clock: 2024-05-16T18:30:00+02:00. */
char *ff_format_local_time(char out[FF_TIME_BYTES], double seconds, const ff_zone *zone);

int ff_zone_offset(const ff_zone *zone, int64_t time);

/* The times at which the zone's clocks show `local`, the earlier first; returns how many. For a
 * reading that the clocks skip, both are what it would have been had they not changed. */
int ff_zone_resolve(const ff_zone *zone, int64_t local, int64_t times[2]);

#endif
