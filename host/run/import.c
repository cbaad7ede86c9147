/* `import`. */
#include "host/import/import.h"
#include "host/config/config.h"
#include "host/io/h5.h"
#include "host/util/atomic_file.h"

ff_status ff_import_files(const char *const *tables, const char *const *prices, const char *fleet,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    if (!tables || !*tables)
        return FF_REFUSE(error, "there is nothing to import; name a CSV file");
    FF_TRY(ff_output_check(fleet, prices, true, error));
    FF_TRY(ff_output_check(fleet, tables, config && config->run.force, error));
    const ff_h5_handler handler = ff_h5_silence();
    return ff_h5_restore(handler, ff_import_tables(tables, prices, fleet, config, hooks, error));
}
