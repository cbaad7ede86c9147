/* Two rows for one stream and time are often no duplicates: some column that was not read tells
 * them apart. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_CONFLICT_H
#define FF_HOST_IMPORT_ASSEMBLY_CONFLICT_H

#include "host/import/tables/rows.h"

/* Reads the two lines again, and adds to `advice` which column tells them apart, with the cure.
 * Returns false if none does. */
bool ff_explain_conflict(const ff_table_set *tables, const ff_row_head *first,
                         const ff_row_head *second, ff_text *advice);

#endif
