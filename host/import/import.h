/* The importer's one entry point. */
#ifndef FF_HOST_IMPORT_IMPORT_H
#define FF_HOST_IMPORT_IMPORT_H

#include "fleetfit/fleetfit.h"

/* Writes the fleet that meter and price tables describe. The lists end with NULL. */
ff_status ff_import_tables(const char *const *tables, const char *const *prices, const char *fleet,
                           const ff_config *config, const ff_hooks *hooks, ff_error *error);

#endif
