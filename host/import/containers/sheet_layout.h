/* Tells a sheet's table from the notes around it, by where its values lie. What its headings mean
 * is decided later, as for any table. */
#ifndef FF_HOST_IMPORT_CONTAINERS_SHEET_LAYOUT_H
#define FF_HOST_IMPORT_CONTAINERS_SHEET_LAYOUT_H

#include "host/import/containers/grid.h"

typedef struct {
    int32_t cells, values; /* a value is any cell but one of words */
    bool has_times;        /* or text that could be times */
    bool has_results;      /* some formula in it has a result that cannot be a placeholder */
    bool headed, in_table;
} ff_sheet_column;

typedef struct {
    ff_sheet_column *columns;
    int32_t key;                 /* the first column that is full of values, and mostly the times */
    int32_t first_row, last_row; /* of the values; -1 if there is no table, and so no notes */
    int32_t header_row;          /* the last row of headings, or -1 */
    int32_t group_row;           /* the row above it, if its merged cells span headings; or -1 */
    bool may_have_decimal_comma; /* in a cell of text */
} ff_sheet_layout;

/* Free `columns` whatever the status. */
ff_status ff_sheet_layout_find(ff_sheet_layout *layout, ff_grid *grid, ff_error *error);

#endif
