/* The unit of measure of `clear`'s slope. Only its header and --power-unit may give it. */
#ifndef FF_HOST_RUN_SLOPE_UNIT_H
#define FF_HOST_RUN_SLOPE_UNIT_H

#include "host/import/tables/table_set.h"

typedef struct {
    double factor;   /* to a price per MWh for each MW */
    bool per_energy; /* it is given for each MWh that is injected in a step */
} ff_slope_unit;

/* Reads the header, and refuses a table that names another unit for the slope anywhere else.
 * `option` is what --power-unit said, and `config` and `known` are what the importer will get. */
ff_status ff_slope_unit_find(ff_slope_unit *unit, const ff_tables *tables, ff_cell header,
                             ff_measure option, const ff_config *config, const ff_known_grid *known,
                             ff_error *error);

#endif
