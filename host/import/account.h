/* What an import tells its user when it ends: what it read, assumed and left out. */
#ifndef FF_HOST_IMPORT_ACCOUNT_H
#define FF_HOST_IMPORT_ACCOUNT_H

#include "host/import/assembly/units.h"

/* The results of the stages. */
typedef struct {
    const char *output; /* NULL if no fleet was written */
    const ff_known_grid *known;
    const ff_readings *readings;
    const ff_record_shape *shape;
    const ff_remembered_options *options;
    const ff_register *units;
    ff_unit_counts assembled;
    ff_fleet_counts fleet;
} ff_import_outcome;

/* Gives the account to hooks->write, and the warnings to hooks->note. */
ff_status ff_import_account(const ff_import_outcome *outcome, const ff_hooks *hooks,
                            ff_error *error);

/* Gives only the warnings. */
void ff_import_warn(const ff_import_outcome *outcome, const ff_hooks *hooks);

#endif
