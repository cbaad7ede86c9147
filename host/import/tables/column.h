/* What is known of one column of a table. */
#ifndef FF_HOST_IMPORT_TABLES_COLUMN_H
#define FF_HOST_IMPORT_TABLES_COLUMN_H

#include "host/import/tables/heading.h"
#include "host/import/tables/series_set.h"

typedef struct {
    int at;     /* -1 where there is none */
    int rival;  /* another column with as good a claim, or -1 */
    bool named; /* by the user */

    /* Of times. */
    bool ending, beginning;
    bool zone; /* the table names their zone, which is `named_zone` */
    ff_named_zone named_zone;

    /* Of values. */
    ff_measure unit; /* as far as the table has said */
    double scale;    /* to MW, MWh and prices per MWh; 0 where import.power_unit must say */
    bool metered;    /* a flow given as energy in each interval */
    bool percent;    /* stored energy, from 0 to 100 */
    bool sampled;    /* power that was read as each interval began */
    bool in_cells;   /* some cells name their own unit; known once the rows are read */
} ff_header_column;

/* Takes what a heading says of the times in a column, unless the column has said that already. */
void ff_column_add_clock(ff_header_column *column, const ff_heading *heading);

/* Whether a unit is one that the values of a series could be in. */
bool ff_unit_suits(ff_measure unit, int series);

/* Whether the table has said all that there is to say of a column's unit. */
bool ff_column_has_unit(const ff_header_column *column, int series);

/* Gives a column a unit, whatever it had. A price keeps its currency or its divisor where the unit
 * names only the other. */
void ff_column_set_unit(ff_header_column *column, int series, ff_measure unit);

/* Gives a column a unit that suits it, unless it has one. Returns whether it did. */
bool ff_column_add_unit(ff_header_column *column, int series, ff_measure unit);

/* The unit of power and energy in a table that names none; its size is 0 if no option says. A
 * market's own form is in MW, whatever a fleet remembers. */
ff_measure ff_fallback_unit(const ff_config *config, bool of_market);

#endif
