/* `predict`, for a fleet file. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/import/containers/unpack.h"
#include "host/report/summary.h"
#include "host/run/predict_batches.h"
#include "host/run/predict_days.h"

static ff_status predict(ff_forecaster *f, const char *output, ff_error *error) {
    const char *const inputs[] = {f->model.file.path, f->fleet.file.path, NULL};
    if (!output || strcmp(output, "-") != 0)
        FF_TRY(ff_output_check(output, inputs, f->config.run.force, error));
    if (*f->config.predict.initial_energy)
        return FF_REFUSE(error,
                         "--initial-energy is for tables of prices, and %s is a fleet; put it in "
                         "/window/initial_energy",
                         inputs[1]);
    ff_model_table_warn(&f->model.table, &f->hooks);
    ff_note(&f->hooks, "back end: %s", f->backend.description);
    ff_forecast_out out = {.path = output,
                           .config = &f->config,
                           .hooks = &f->hooks,
                           .layout = &f->model.layout,
                           .lacks_sketches = ff_model_table_has_errors(&f->model.table)};
    FF_TRY(ff_forecast_out_open(&out, f->fleet.info.timezone, error));
    const ff_status status = ff_predict_batches(f, &out, error);
    ff_note_handovers(&f->hooks, f->backend.handed_over);
    return ff_forecast_out_close(&out, status, error);
}

/* A damaged fleet should be refused as a fleet, so its name counts too. */
static bool is_fleet(const char *path) {
    struct stat about;
    const char *dot = strrchr(path, '.');
    return (dot && (ff_same_word(dot, ".h5") || ff_same_word(dot, ".hdf5"))) ||
           (stat(path, &about) == 0 && S_ISREG(about.st_mode) && H5Fis_hdf5(path) > 0);
}

static ff_status predict_fleet(const char *model, const char *fleet, const char *forecast,
                               const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    ff_forecaster *forecaster;
    ff_status status =
        ff_forecaster_open(&forecaster, model, fleet, FF_FORECAST_ONLY, config, hooks, error);
    if (status == FF_OK)
        status = predict(forecaster, forecast, error);
    ff_forecaster_close(forecaster);
    return status;
}

ff_status ff_predict_tables(const char *model, const ff_tables *tables, const char *forecast,
                            const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    ff_tables ours;
    ff_copy_sized(&ours, sizeof ours, tables);
    const bool fleet = ours.count == 1 && ours.price_count == 0 && ours.table &&
                       ff_given_as_file(ff_given_table_at(&ours, 0)) &&
                       (!ours.table->name || is_fleet(ours.table->name));
    return ff_h5_restore(
        handler, fleet ? predict_fleet(model, ours.table->name, forecast, config, hooks, error)
                       : ff_predict_days(model, &ours, forecast, config, hooks, error));
}

ff_status ff_predict_file(const char *model, const char *fleet, const char *forecast,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    return ff_predict_tables(
        model,
        &(ff_tables){.size = sizeof(ff_tables), .table = &(ff_table){.name = fleet}, .count = 1},
        forecast, config, hooks, error);
}
