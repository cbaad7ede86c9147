/* `export`. */
#include "host/run/export.h"

#include "host/io/model.h"

ff_status ff_export_file(const char *path, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    const ff_hooks ours = ff_hooks_adopt(hooks);
    ff_table_out table = {.hooks = &ours};
    bool is_model;
    ff_status status = ff_is_model_file(path, &is_model, error);
    if (status == FF_OK)
        status = (is_model ? ff_export_model : ff_export_fleet)(path, &table, error);
    return ff_h5_restore(handler, ff_table_close(&table, status, error));
}
