#include "host/import/tables/clocks.h"

#include <string.h>

#include "host/domain/batch.h"

static ff_status open_zone(ff_clocks *clocks, const char *name, const ff_zone **zone,
                           ff_error *error) {
    ff_zone *at = clocks->zones;
    while (at + 1 < clocks->zones + FF_MOST_ZONES && *at->name && strcmp(at->name, name) != 0)
        at++;
    *zone = at;
    if (*at->name)
        return FF_OK;
    FF_TRY(ff_zone_open(at, name, error));
    for (const ff_zone *other = clocks->zones; other < at; other++)
        if (strcmp(other->name, at->name) == 0) { /* the same, spelt otherwise */
            ff_zone_free(at);
            *at = (ff_zone){0};
            *zone = other;
            break;
        }
    return FF_OK;
}

static const char *first_given(const char *const *names, int count) {
    for (int i = 0; i < count; i++)
        if (names[i] && *names[i])
            return names[i];
    return NULL;
}
#define FIRST_GIVEN(...)                                                                           \
    first_given((const char *const[]){__VA_ARGS__}, FF_COUNT(((const char *const[]){__VA_ARGS__})))

/* The offset outside daylight saving. */
static int standard_offset(const ff_zone *zone) {
    const int january = ff_zone_offset(zone, ff_days_of(2024, 1, 15) * FF_DAY),
              july = ff_zone_offset(zone, ff_days_of(2024, 7, 15) * FF_DAY);
    return january < july ? january : july;
}

/* The zone that a table's header names, or NULL. An option that fits a loose name such as CET tells
 * whether its clocks change, and one also stands in for a name that the system does not know. */
static const char *stated_zone(const ff_header *c, const char *option) {
    enum { CHINA = 8 * 3600 }; /* whose standard time is CST too */
    const ff_named_zone *stated = &c->of[c->of[FF_HOUR].zone ? FF_HOUR : FF_TIME].named_zone;
    if (!*stated->name || !option || strcmp(stated->name, "UTC") == 0)
        return *stated->name ? stated->name : NULL;
    ff_zone own = {0}, asked = {0};
    const bool yields = ff_zone_open(&own, stated->name, NULL) == FF_BAD_INPUT ||
                        (stated->loose && ff_zone_open(&asked, option, NULL) == FF_OK &&
                         (standard_offset(&own) == standard_offset(&asked) ||
                          (standard_offset(&asked) == CHINA && !strcmp(stated->name, "-06:00"))));
    ff_zone_free(&own);
    ff_zone_free(&asked);
    return yields ? option : stated->name;
}

/* A header that names its zone is believed. Failing that, an option wins over what a market usually
 * does, unless the option is only remembered. */
static const char *own_zone(const ff_table_format *format, const ff_config *config) {
    const ff_header *c = &format->columns;
    const bool for_prices = format->kind == FF_PRICES && *config->import.price_timezone;
    const char *option = for_prices ? config->import.price_timezone : config->import.timezone;
    const bool given = !ff_is_remembered(config, option);
    return FIRST_GIVEN(for_prices && given ? option : NULL, stated_zone(c, *option ? option : NULL),
                       given ? option : NULL, c->market->zone, option);
}

ff_status ff_clocks_open(ff_clocks *clocks, ff_table_format *formats, int count,
                         const ff_config *config, const ff_known_grid *known, ff_error *error) {
    const char *asked = config->import.timezone, *market = NULL,
               *midnight = config->import.midnight, *framed = config->import.frame_timezone;
    ff_table_format *const end = formats + count;
    for (const ff_table_format *format = formats; format < end; format++) {
        const char *stated = format->columns.of[FF_TIME].named_zone.name;
        market = FIRST_GIVEN(format->columns.market->zone,
                             strcmp(stated, "UTC") != 0 ? stated : NULL, market);
    }
    for (ff_table_format *format = formats; format < end; format++)
        FF_TRY(open_zone(
            clocks, FIRST_GIVEN(own_zone(format, config), known->timezone, framed, market, "UTC"),
            &format->zone, error));
    const char *kept = *config->import.append ? known->timezone : NULL,
               *name = FIRST_GIVEN(kept, midnight, asked, known->timezone, framed, market);
    clocks->reason = !name                     ? NULL
                     : name == known->timezone ? "as before"
                     : name == framed          ? "the frame's own"
                     : name == market          ? "the market's own"
                                               : "as asked";
    return open_zone(clocks, name ? name : "UTC", &clocks->midnight, error);
}

ff_status ff_clocks_settle(ff_clocks *clocks, ff_offset_range offsets, bool plain_stamps,
                           ff_error *error) {
    if (clocks->reason)
        return FF_OK;
    if (offsets.seen && plain_stamps && (offsets.least || offsets.most))
        return FF_REFUSE(error, "some stamps have an offset and some have none; give the zone of "
                                "those with --timezone");
    clocks->reason = !offsets.seen ? "assumed; --timezone changes it"
                     : offsets.least == offsets.most
                         ? "the stamps' offset; --timezone changes it"
                         : "the least of the stamps' offsets; --timezone follows clock changes";
    ff_zone *last = &clocks->zones[FF_MOST_ZONES - 1];
    ff_zone_free(last);
    *last = ff_zone_fixed(offsets.least);
    clocks->midnight = last;
    return FF_OK;
}

void ff_clocks_free(ff_clocks *clocks) {
    for (int i = 0; i < FF_MOST_ZONES; i++)
        ff_zone_free(&clocks->zones[i]);
}
