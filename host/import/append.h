/* Adding to a fleet: its days and the new ones are merged unit by unit into a new file. */
#ifndef FF_HOST_IMPORT_APPEND_H
#define FF_HOST_IMPORT_APPEND_H

#include "host/import/fleet_out.h"

typedef struct ff_old_fleet ff_old_fleet;

/* Locks import.append against other appends and, if it exists, sets the import's frame from it.
 * Close it whatever the status. */
ff_status ff_old_fleet_open(ff_old_fleet **opened, ff_import *import, ff_error *error);
void ff_old_fleet_close(ff_old_fleet *old);

ff_status ff_append_days(ff_old_fleet *old, ff_error *error);

#endif
