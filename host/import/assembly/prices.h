/* The price tables' intervals in a scratch file, to be looked up by zone and time. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_PRICES_H
#define FF_HOST_IMPORT_ASSEMBLY_PRICES_H

#include "host/import/assembly/intervals.h"

typedef struct ff_price_index ff_price_index;

/* Takes all the intervals of `walk`, which has just begun. Close it whatever the status. */
ff_status ff_price_index_open(ff_price_index **prices, ff_interval_cursor *walk, ff_error *error);
void ff_price_index_close(ff_price_index *prices);

/* Finds the zone that prices a unit. That is the zone that its rows name, or else that of --zone,
 * one with the unit's name, or the only one. */
ff_status ff_price_index_zone(const ff_price_index *prices, uint32_t unit, int64_t *zone,
                              ff_error *error);

/* Adds a zone's intervals to `averages`, which has `room` entries for each series that the price
 * rows carry, in their order. */
ff_status ff_price_index_add(ff_price_index *prices, int64_t zone, const ff_steps *steps,
                             ff_average *averages, size_t room, ff_error *error);

/* How many rows no unit has taken a price from. */
int64_t ff_price_index_unused(const ff_price_index *prices);

#endif
