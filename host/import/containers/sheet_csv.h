/* Writes a sheet's table as CSV. Row n becomes line n, so that messages name the row that the user
 * sees. */
#ifndef FF_HOST_IMPORT_CONTAINERS_SHEET_CSV_H
#define FF_HOST_IMPORT_CONTAINERS_SHEET_CSV_H

#include "host/import/containers/grid.h"

/* Appends to the scratch file of `sources`. Notes that are left out get a remark under `name`, and
 * follow the table as a CSV of their own. */
ff_status ff_sheet_write(ff_grid *grid, ff_sources *sources, const char *name,
                         int64_t *notes_length, ff_error *error);

#endif
