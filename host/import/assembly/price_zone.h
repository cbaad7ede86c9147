/* Which stream of prices each unit takes. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_PRICE_ZONE_H
#define FF_HOST_IMPORT_ASSEMBLY_PRICE_ZONE_H

#include "host/import/assembly/readings.h"

typedef struct {
    int64_t zone;    /* -1 if no prices are the unit's */
    bool fills_only; /* they may be another unit's, so they replace nothing */
    bool by_option;  /* its rows named no zone, so --zone had its say */
} ff_pricing;

/* What the price rows have in common. */
typedef struct {
    const ff_readings *readings;
    int64_t sent, only_sent; /* how many zones were sent, and the zone if there is only one */
    int64_t nameless;        /* the stream of tables that name no zone, or -1 if it has no rows */
    bool several_old_zones;  /* among the units of the old fleet */
} ff_price_zones;

ff_price_zones ff_price_zones_of(const ff_readings *readings);

/* A unit takes the zone that its rows name, or else that of --zone, the one that it had, one with
 * its own name, or the only one. It is refused if price tables were sent with its rows, and none of
 * those is among them. */
ff_status ff_find_pricing(const ff_price_zones *zones, uint32_t unit, ff_pricing *pricing,
                          ff_error *error);

#endif
