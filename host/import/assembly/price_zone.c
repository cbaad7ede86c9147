#include "host/import/assembly/price_zone.h"

#include <string.h>

enum { ZONES_LISTED = 20 };

static const ff_names *names_of(const ff_price_zones *zones) {
    return &zones->readings->census.streams.names[FF_PRICES];
}

static bool was_sent(const ff_price_zones *zones, int64_t zone) {
    return zone >= 0 && zones->readings->facts[FF_PRICES][zone].sent;
}

static bool has_rows(const ff_price_zones *zones, int64_t zone) {
    return was_sent(zones, zone) ||
           (zone >= 0 && zones->readings->facts[FF_PRICES][zone].has_kept_rows);
}

static int64_t find_zone(const ff_price_zones *zones, const char *name) {
    char folded[FF_SETTING_BYTES + 1];
    ff_format(folded, sizeof folded, "%s", name);
    for (char *c = folded; *c; c++)
        *c = ff_lower(*c);
    return ff_names_find(names_of(zones), folded, strlen(folded));
}

ff_price_zones ff_price_zones_of(const ff_readings *readings) {
    ff_price_zones zones = {.readings = readings};
    for (size_t zone = 0; zone < readings->fact_count[FF_PRICES]; zone++)
        if (was_sent(&zones, (int64_t)zone)) {
            zones.sent++;
            zones.only_sent = (int64_t)zone;
        }
    zones.only_sent = zones.sent == 1 ? zones.only_sent : -1;
    zones.nameless = has_rows(&zones, find_zone(&zones, "")) ? find_zone(&zones, "") : -1;
    int64_t first = -1;
    for (size_t unit = 0; unit < readings->fact_count[FF_METERS]; unit++) {
        const ff_stream_facts *facts = &readings->facts[FF_METERS][unit];
        first = facts->in_old_fleet && first < 0 ? facts->old_zone : first;
        zones.several_old_zones |= facts->in_old_fleet && facts->old_zone != first;
    }
    return zones;
}

static ff_status refuse(const ff_price_zones *zones, const char *unit, const char *wanted,
                        ff_error *error) {
    ff_text list = {0};
    int count = 0;
    for (size_t i = 0; i < names_of(zones)->count && count < ZONES_LISTED; i++)
        if (was_sent(zones, (int64_t)i))
            ff_text_add(&list, "%s%s", count++ ? ", " : "", ff_name(names_of(zones), i));
    if (*wanted)
        ff_error_set(error, FF_BAD_INPUT,
                     "the price tables have no zone '%.100s' for the unit '%.100s'; they have "
                     "%.500s; correct --zone or the zone column",
                     wanted, unit, ff_text_string(&list));
    else
        ff_error_set(error, FF_BAD_INPUT,
                     "the unit '%.100s' has no price zone; choose one with --zone, or add a zone "
                     "column: %.500s",
                     unit, ff_text_string(&list));
    ff_text_free(&list);
    return FF_BAD_INPUT;
}

/* For a unit of the old fleet that was sent no rows. Prices that name no zone are surely its own
 * only if they came alone. */
static ff_status find_for_absent(const ff_price_zones *zones, int64_t own, const char *name,
                                 ff_pricing *pricing, ff_error *error) {
    const char *asked = zones->readings->tables->config->import.zone;
    const bool alone = zones->readings->census.rows[FF_METERS] == 0,
               named = *ff_name(names_of(zones), (size_t)own);
    pricing->by_option = alone && (!named || was_sent(zones, zones->nameless));
    if (named && was_sent(zones, own)) {
        pricing->zone = own;
    } else if (was_sent(zones, zones->nameless)) {
        const bool as_before = zones->readings->facts[FF_PRICES][zones->nameless].has_kept_rows;
        if (alone && zones->several_old_zones && !*asked && !as_before)
            return FF_REFUSE(
                error,
                "the prices name no unit or zone, and the fleet has several zones; say which "
                "they are for with --zone");
        const bool chosen = !named || (alone && (!*asked || find_zone(zones, asked) == own));
        pricing->zone = chosen ? zones->nameless : -1;
        pricing->fills_only = !alone || (!named && *asked && zones->several_old_zones);
    } else if (!named) {
        const int64_t zone = find_zone(zones, alone && *asked ? asked : name);
        pricing->zone = was_sent(zones, zone)                           ? zone
                        : alone && !*asked && !zones->several_old_zones ? zones->only_sent
                                                                        : -1;
    }
    return FF_OK;
}

ff_status ff_find_pricing(const ff_price_zones *zones, uint32_t unit, ff_pricing *pricing,
                          ff_error *error) {
    const ff_streams *streams = &zones->readings->census.streams;
    const ff_stream_facts *facts = &zones->readings->facts[FF_METERS][unit];
    const char *name = ff_name(&streams->names[FF_METERS], unit),
               *asked = streams->config->import.zone;
    const int64_t own = streams->unit[unit].zone, old = facts->in_old_fleet ? facts->old_zone : -1;
    *pricing = (ff_pricing){.zone = -1};
    if (!facts->sent)
        return find_for_absent(zones, own >= 0 ? own : old, name, pricing, error);
    pricing->by_option = own < 0 && zones->sent > 0;
    const bool stays = old >= 0 && *ff_name(names_of(zones), (size_t)old);
    const int64_t wanted = own >= 0 ? own
                           : *asked ? find_zone(zones, asked)
                           : stays  ? old
                                    : find_zone(zones, name);
    const bool takes_only =
        zones->only_sent >= 0 && !was_sent(zones, wanted) &&
        (zones->only_sent == zones->nameless || (own < 0 && !*asked && !has_rows(zones, wanted)));
    if (takes_only || has_rows(zones, wanted))
        pricing->zone = takes_only ? zones->only_sent : wanted;
    else if (zones->sent > 0)
        return refuse(zones, name, own >= 0 ? ff_name(names_of(zones), (size_t)own) : asked, error);
    else if (!stays)
        pricing->zone = zones->nameless;
    return FF_OK;
}
