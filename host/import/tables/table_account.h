/* What an import tells its user of how it read each table. */
#ifndef FF_HOST_IMPORT_TABLES_TABLE_ACCOUNT_H
#define FF_HOST_IMPORT_TABLES_TABLE_ACCOUNT_H

#include "host/import/tables/rows.h"
#include "host/util/hooks.h"

/* Adds a line for each of the first few tables, and the remarks on their containers. */
void ff_describe_tables(const ff_table_set *tables, const ff_row_census *census, ff_text *text);

/* `zone_used` tells whether --zone gave some unit its prices. */
void ff_warn_of_idle_options(const ff_table_set *tables, const ff_row_census *census,
                             bool zone_used, const ff_hooks *hooks);

#endif
