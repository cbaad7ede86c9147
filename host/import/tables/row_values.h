/* From the cells of a line to the values of a row, in MW, MWh and prices per MWh. A cell's unit is
 * its own, or else its column's, or else that in its line's column of units, or else the option's.
 */
#ifndef FF_HOST_IMPORT_TABLES_ROW_VALUES_H
#define FF_HOST_IMPORT_TABLES_ROW_VALUES_H

#include "host/import/tables/table_set.h"
#include "host/import/tables/wide_columns.h"

/* A unit as it was last written, to save reading it again. */
typedef struct {
    char text[24];
    size_t length;
    ff_measure unit;
} ff_known_unit;

/* Set its first five members, and call ff_value_reader_start. */
typedef struct {
    const ff_table_set *tables;
    ff_table_format *format;
    ff_header *columns; /* of the present section */
    ff_series_set carried;
    bool *not_a_share; /* is set if a column headed like availability holds something else */

    ff_measure fallback; /* see ff_fallback_unit */
    /* By the number of a series: */
    ff_known_unit known[FF_BUILT_IN_SERIES];
    bool assumed[FF_BUILT_IN_SERIES]; /* some value that is not zero had no unit */
    bool varies[FF_BUILT_IN_SERIES];  /* its unit may differ from line to line */
    bool plain[FF_BUILT_IN_SERIES];   /* it has one unit, decimal points and no bounds */
    bool small[FF_BUILT_IN_SERIES];   /* some cell was in W or kW */

    uint64_t input_unit[FF_MAX_INPUTS]; /* a hash of the unit in each input's cells; or 0 */
    bool mixed_input;                   /* the last such cell had another */
} ff_value_reader;

void ff_value_reader_start(ff_value_reader *reader);

/* What is known of the values of one row; see ff_row_head. */
typedef struct {
    unsigned metered;
    bool flows_assumed, energy_assumed, blank;
} ff_value_facts;

/* Sets `values`, by the number of each series. `own` is the row's column if the
 * table is wide. A load's rows give no inputs, which would conflict with those of its unit's. */
ff_status ff_read_values(ff_value_reader *reader, const ff_table_line *line,
                         const ff_wide_column *own, bool is_load, double *values,
                         ff_value_facts *facts, ff_error *error);

/* Takes a line with no time. If it is a row of units, or the header again with other units, the
 * rows below it are in those. Returns whether it names any. */
bool ff_follow_units(ff_value_reader *reader, ff_wide_columns *wide, const ff_table_line *line,
                     bool above_rows);

#endif
