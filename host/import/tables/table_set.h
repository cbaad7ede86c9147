/* The second stage of an import, before any row is kept. In go the caller's tables and options. Out
 * come the format and the zone of each table, and the series that the tables hold. Options that fit
 * no table are refused here. */
#ifndef FF_HOST_IMPORT_TABLES_TABLE_SET_H
#define FF_HOST_IMPORT_TABLES_TABLE_SET_H

#include "host/import/tables/clocks.h"

/* Start as {0}. It points into itself, so it must not move while open. */
typedef struct {
    /* An append sets these two before it opens the set. */
    size_t given_inputs;   /* where import.input passes from remembered entries to given ones */
    const ff_names *units; /* interned, of the fleet if it has readings; or NULL */

    const ff_config *config;
    ff_sources sources;
    ff_table_format *formats; /* the meter tables, and then the price tables */
    int count;
    ff_clocks clocks;
    ff_inputs inputs;
    ff_series_set given[FF_TABLE_KINDS]; /* the series that some table of each kind has */
    int64_t not_tables;                  /* members of archives and sheets that have no header */
    char first_not_table[256];
} ff_table_set;

/* Scratch files go beside the path `beside`. Close the set whatever the status. */
ff_status ff_table_set_open(ff_table_set *set, const ff_tables *tables, const ff_config *config,
                            const ff_known_grid *known, const char *beside, ff_error *error);
void ff_table_set_close(ff_table_set *set);

static inline bool ff_table_set_has_prices(const ff_table_set *set) {
    return set->given[FF_PRICES].count > 0;
}

#endif
