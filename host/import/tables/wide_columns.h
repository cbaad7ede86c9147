/* The columns of a wide table, each of which is one unit's power or one zone's price. */
#ifndef FF_HOST_IMPORT_TABLES_WIDE_COLUMNS_H
#define FF_HOST_IMPORT_TABLES_WIDE_COLUMNS_H

#include "host/import/tables/table_format.h"

typedef struct {
    ff_cell name; /* points into the table's header */
    ff_header_column column;
} ff_wide_column;

typedef struct {
    ff_wide_column *list; /* free it whatever the status */
    int count;
} ff_wide_columns;

ff_status ff_find_wide_columns(const ff_table_format *format, ff_wide_columns *wide,
                               ff_error *error);

#endif
