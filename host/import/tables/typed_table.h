/* Reads the lines of a caller's typed columns. They are numbered as in CSV: the names of the
 * columns are line 1, and row 0 is line 2. */
#ifndef FF_HOST_IMPORT_TABLES_TYPED_TABLE_H
#define FF_HOST_IMPORT_TABLES_TYPED_TABLE_H

#include "host/import/containers/source.h"
#include "host/import/tables/line.h"

typedef struct ff_typed_table ff_typed_table;

/* Checks all of the source's columns, which it then borrows. Close it whatever the status. */
ff_status ff_typed_table_open(ff_typed_table **opened, const ff_source *source, ff_error *error);
void ff_typed_table_close(ff_typed_table *table);

/* Errors start with the source's name and the line. */
ff_status ff_typed_table_scan(ff_typed_table *table, ff_line_taker *take, void *context,
                              ff_error *error);

#endif
