/* The price tables' intervals in a scratch file, to be looked up by zone and time. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_PRICES_H
#define FF_HOST_IMPORT_ASSEMBLY_PRICES_H

#include "host/import/assembly/intervals.h"
#include "host/import/assembly/price_zone.h"
#include "host/import/assembly/record.h"

typedef struct ff_price_index ff_price_index;

/* Takes all the intervals of `walk`, which has just begun. Close it whatever the status. */
ff_status ff_price_index_open(ff_price_index **prices, ff_interval_cursor *walk,
                              const ff_record_shape *shape, ff_error *error);
void ff_price_index_close(ff_price_index *prices);

/* Gives each day of a record the values of its zone. Where the price tables have a value, it
 * replaces any from the meter tables. */
ff_status ff_price_record(ff_price_index *prices, const ff_pricing *pricing,
                          const ff_record *record, ff_revisions *revisions, ff_error *error);

/* How many rows no unit has taken a price from. */
int64_t ff_price_index_unused(const ff_price_index *prices);

#endif
