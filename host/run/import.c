/* `import`. */
#include <stdlib.h>
#include <string.h>

#include "host/import/import.h"
#include "host/io/h5.h"
#include "host/run/tables.h"
#include "host/util/hooks.h"

ff_status ff_import_tables(const ff_tables *tables, const char *fleet, const ff_config *config,
                           const ff_hooks *hooks, ff_error *error) {
    ff_tables ours;
    ff_copy_sized(&ours, sizeof ours, tables);
    const char *old = config && *config->import.append ? config->import.append : NULL;
    const bool in_place = old && (!fleet || strcmp(fleet, old) == 0);
    fleet = in_place ? old : fleet;
    FF_TRY(ff_tables_check_output(&ours, config ? config->import.units : NULL, fleet,
                                  in_place || (config && config->run.force), error));
    const ff_h5_handler handler = ff_h5_silence();
    return ff_h5_restore(handler, ff_import_fleet(&ours, fleet, config, hooks, error));
}

ff_status ff_import_files(const char *const *tables, const char *const *prices, const char *fleet,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    ff_tables *all = ff_tables_of_paths(tables, prices);
    const ff_status status =
        all ? ff_import_tables(all, fleet, config, hooks, error) : FF_NO_MEMORY(error);
    free(all);
    return status;
}
