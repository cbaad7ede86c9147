/* The importer's entry points. An import goes through these stages, each with a header that says
 * what goes in and what comes out:
 *
 *   containers/unpack.h    files, archives and workbooks become sources
 *   tables/table_set.h     each source's header and conventions are found
 *   tables/rows.h          its lines become rows, of one unit or zone and one time each
 *   assembly/readings.h    the rows are sorted with those that a fleet kept, and surveyed
 *   assembly/days.h        they are averaged into each unit's record of days
 *   assembly/units.h       each record is checked, joined to the unit's old one, and priced
 *   assembly/fleet_out.h   the records become a fleet file
 *   account.h              the user is told what was read, assumed and left out
 */
#ifndef FF_HOST_IMPORT_IMPORT_H
#define FF_HOST_IMPORT_IMPORT_H

#include "host/import/assembly/record.h"
#include "host/import/tables/clocks.h"

/* Writes the fleet that the tables describe, with that of import.append if it is set. */
ff_status ff_import_fleet(const ff_tables *tables, const char *fleet, const ff_config *config,
                          const ff_hooks *hooks, ff_error *error);

/* Tables read whole into memory, for a forecast. Start as {0}. It points into itself, so it must
 * not move. */
typedef struct {
    ff_record *records; /* in the order of their names */
    size_t count, capacity;
    ff_names names, zones;
    ff_zone zone;
    int64_t step, window;
    ff_inputs inputs;
    ff_series_set series; /* of every record */
    bool has_price;       /* without it, the records' prices are all NaN */
} ff_imported;

/* Whether a record is worth keeping. */
typedef bool ff_record_filter(void *context, const ff_record *record);

/* `keeps` may be NULL. Scratch files go beside `beside`. Free the result whatever the status. */
ff_status ff_import_records(const ff_tables *tables, const ff_known_grid *known, const char *beside,
                            ff_record_filter *keeps, void *context, const ff_config *config,
                            const ff_hooks *hooks, ff_imported *imported, ff_error *error);
void ff_imported_free(ff_imported *imported);

#endif
