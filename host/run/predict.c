#include <inttypes.h>
#include <stdlib.h>

#include "host/domain/rating.h"
#include "host/forecast/forecaster.h"
#include "host/forecast/total.h"

typedef struct {
    int64_t windows, failed, unknown, moved;
    ff_error_pool errors;
} tally;

static void count_batch(const ff_forecaster *forecaster, tally *sum, double *statuses) {
    const ff_batch *batch = &forecaster->staged.batch;
    for (int unit = 0; unit < batch->units; unit++) {
        const ff_result *result = &forecaster->results.unit[unit];
        const double *theta = result->theta;
        if (ff_result_ok(result))
            ff_error_pool_add(&sum->errors, result->error_sketch);
        if (result->status == FF_UNIT_UNKNOWN && sum->unknown++ == 0)
            ff_note(&forecaster->hooks,
                    "warning: the model has no unit '%.200s', so it gets no forecast",
                    ff_name(&batch->names, (size_t)unit));
        for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
            statuses[w] = forecaster->schedules.outcome[w];
            sum->failed += statuses[w] != FF_SOLVED;
            sum->moved += statuses[w] == FF_SOLVED && !forecaster->model.layout.general &&
                          (batch->initial_energy[w] < theta[FF_ENERGY_MIN] ||
                           batch->initial_energy[w] > theta[FF_ENERGY_MAX]);
        }
    }
}

/* With the ratings, which bound the band of a total. `column` has room for every unit. */
static void write_bands(const ff_forecaster *forecaster, ff_writer *writer, int64_t first_window,
                        double *column) {
    const ff_batch *batch = &forecaster->staged.batch;
    const ff_rows rows = {batch->info.windows, first_window, batch->windows, batch->info.steps};
    ff_write_numbers(writer, "/window/power_low", FF_AS_DOUBLE, rows, forecaster->schedules.low);
    ff_write_numbers(writer, "/window/power_high", FF_AS_DOUBLE, rows, forecaster->schedules.high);
    ff_write_numbers(writer, "/window/power_sd", FF_AS_FLOAT, rows, forecaster->schedules.sd);
    for (int kind = FF_CHARGE_MW; kind <= FF_DISCHARGE_MW; kind++) {
        char name[64];
        for (int unit = 0; unit < batch->units; unit++)
            column[unit] =
                ff_rating(&forecaster->model.layout, &forecaster->results.unit[unit], kind, NULL);
        ff_write_numbers(writer, ff_format(name, sizeof name, "/rating/%s", ff_ratings[kind].name),
                         FF_AS_DOUBLE,
                         (ff_rows){batch->info.units, batch->first_unit, batch->units, 0}, column);
    }
}

static ff_status write_forecasts(ff_forecaster *forecaster, ff_writer *writer, tally *sum,
                                 ff_error *error) {
    static const char *const names[FF_OUTPUTS] = {"/window/charge", "/window/discharge",
                                                  "/window/energy", "/window/energy_value"};
    const ff_fleet_info *info = &forecaster->fleet.info;
    const ff_batch *batch = &forecaster->staged.batch;
    for (int64_t first = 0; first < info->units && ff_writer_ok(writer); first += batch->units) {
        FF_TRY(ff_forecaster_next(
            forecaster, first,
            forecaster->config.run.batch_units ? forecaster->config.run.batch_units : info->units,
            error));
        double *statuses = calloc((size_t)batch->windows + (size_t)batch->units, sizeof *statuses);
        if (!statuses)
            return FF_NO_MEMORY(error);
        count_batch(forecaster, sum, statuses);
        ff_write_fleet(writer, batch, sum->windows);
        ff_write_numbers(writer, "/window/status", FF_AS_INT32,
                         (ff_rows){info->windows, sum->windows, batch->windows, 0}, statuses);
        for (int x = 0; x < FF_OUTPUTS; x++)
            ff_write_numbers(writer, names[x], FF_AS_DOUBLE,
                             (ff_rows){info->windows, sum->windows, batch->windows, info->steps},
                             forecaster->schedules.output[x]);
        write_bands(forecaster, writer, sum->windows, statuses);
        free(statuses);
        sum->windows += batch->windows;
    }
    ff_write_attribute(writer, "band", H5T_NATIVE_DOUBLE, &forecaster->config.predict.band);
    ff_write_attribute(writer, "error_correlation", H5T_NATIVE_DOUBLE,
                       &(double){ff_error_correlation(&sum->errors)});
    return FF_OK;
}

static ff_status predict(ff_forecaster *forecaster, const char *output, ff_error *error) {
    const char *const inputs[] = {forecaster->model.file.path, forecaster->fleet.file.path, NULL};
    FF_TRY(ff_output_check(output, inputs, forecaster->config.run.force, error));
    ff_note(&forecaster->hooks, "back end: %s", forecaster->backend.description);
    ff_writer writer;
    tally sum = {0};
    FF_TRY(ff_writer_open(&writer, output, NULL, forecaster->config.run.force, error));
    FF_TRY(ff_writer_close(&writer, write_forecasts(forecaster, &writer, &sum, error), error));
    ff_text text = {0};
    ff_text_add(&text, "%s: %" PRId64 " of %s forecast, for %s\n", output, sum.windows - sum.failed,
                FF_COUNTED(sum.windows, "window[s]"),
                FF_COUNTED(forecaster->fleet.info.units, "unit[s]"));
    if (sum.unknown)
        ff_text_add(&text, "  %s not in the model\n", FF_COUNTED(sum.unknown, "unit[s] [is|are]"));
    if (sum.moved)
        ff_text_add(
            &text, "  %s moved in\n",
            FF_COUNTED(sum.moved, "window[s] began outside the energy limits, and [was|were]"));
    FF_TRY(ff_write_result(&forecaster->hooks, &text, error));
    return sum.failed ? FF_FAIL(error, FF_PARTIAL, "%s no forecast; /window/status in %s says why",
                                FF_COUNTED(sum.failed, "window[s] [has|have]"), output)
                      : FF_OK;
}

ff_status ff_predict_file(const char *model, const char *fleet, const char *forecast,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    ff_forecaster *forecaster;
    ff_status status = ff_forecaster_open(&forecaster, model, fleet, 0, config, hooks, error);
    if (status == FF_OK)
        status = predict(forecaster, forecast, error);
    ff_forecaster_close(forecaster);
    return ff_h5_restore(handler, status);
}
