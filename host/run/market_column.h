/* The named column of a market's table: `tariff`'s load, or `clear`'s slope. Its header may add a
 * unit of measure to the name. The importer reads either as a power, but a slope is a price for
 * each unit of power, so a unit scales it the other way. The header is therefore looked at first.
 */
#ifndef FF_HOST_RUN_MARKET_COLUMN_H
#define FF_HOST_RUN_MARKET_COLUMN_H

#include "host/import/tables/table_set.h"

/* Start as {.is_slope = ...}, and free it whatever the status. */
typedef struct {
    bool is_slope;
    double factor;     /* from the slope that the importer gives to a price per MWh for each MW */
    bool per_energy;   /* it is given for each MWh that is injected in a step */
    bool seems_energy; /* the importer would divide it by the length of its interval */
    ff_table *tables;  /* the caller's, but with what came through a pipe in memory */
    int count;
    ff_text *piped;
} ff_market_column;

/* Changes `tables` so that they can be read again, and `config` so that the importer finds the
 * column. */
ff_status ff_market_column_find(ff_market_column *column, ff_tables *tables, ff_config *config,
                                const ff_known_grid *known, ff_error *error);

/* Converts the values of steps that are `hours` long. `averaged` is whether --step was given. */
ff_status ff_market_column_convert(const ff_market_column *column, const char *name, double hours,
                                   bool averaged, double *values, int count, ff_error *error);
void ff_market_column_free(ff_market_column *column);

#endif
