/* The time zones of an import: that of each table's stamps with no offset, and that whose midnight
 * starts a window. */
#ifndef FF_HOST_IMPORT_TABLES_CLOCKS_H
#define FF_HOST_IMPORT_TABLES_CLOCKS_H

#include "host/import/tables/table_format.h"

/* What the fleet that is appended to, or the model that forecasts, has settled already. A zero, or
 * an empty zone, is left to the tables and the options. */
typedef struct {
    const char *path; /* of that file; NULL if there is none */
    int64_t step, window;
    const char *timezone;
} ff_known_grid;

/* The offsets in the stamps of the meter tables. */
typedef struct {
    bool seen;
    int least, most;
} ff_offset_range;

enum { FF_MOST_ZONES = 16 };

/* Start as {0}. It points into itself, so it must not move. */
typedef struct {
    ff_zone zones[FF_MOST_ZONES];
    const ff_zone *midnight;
    const char *reason; /* for that zone, in the account's words; NULL until it is settled */
} ff_clocks;

/* Sets the zone of each table, and that of midnight if the options or the headers settle it. */
ff_status ff_clocks_open(ff_clocks *clocks, ff_table_format *formats, int count,
                         const ff_config *config, const ff_known_grid *known, ff_error *error);

/* Once the rows are read, their offsets settle midnight if nothing else has. `plain_stamps` tells
 * whether some stamps had neither an offset nor a zone. */
ff_status ff_clocks_settle(ff_clocks *clocks, ff_offset_range offsets, bool plain_stamps,
                           ff_error *error);
void ff_clocks_free(ff_clocks *clocks);

#endif
