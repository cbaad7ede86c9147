#include <inttypes.h>
#include <stdlib.h>

#include "host/train/pair.h"

typedef struct {
    int64_t windows, failed, unknown, moved;
} tally;

static void count_batch(const ff_pair *pair, tally *sum, double *statuses) {
    const ff_batch *batch = &pair->site.batch;
    for (int unit = 0; unit < batch->units; unit++) {
        const double *record = ff_record(&pair->records, unit), *theta = record + FF_VALUES;
        if (record[FF_STATUS] == FF_UNIT_UNKNOWN && sum->unknown++ == 0)
            ff_note(&pair->hooks, "warning: the model has no unit '%.200s', so it gets no forecast",
                    ff_name(&batch->names, (size_t)unit));
        for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
            statuses[w] = pair->schedules.outcome[w];
            sum->failed += statuses[w] != FF_SOLVED;
            sum->moved += statuses[w] == FF_SOLVED && !pair->model.layout.general &&
                          (batch->initial_energy[w] < theta[FF_ENERGY_MIN] ||
                           batch->initial_energy[w] > theta[FF_ENERGY_MAX]);
        }
    }
}

static ff_status write_forecasts(ff_pair *pair, ff_writer *writer, tally *sum, ff_error *error) {
    static const char *const names[FF_OUTPUTS] = {"/window/charge", "/window/discharge",
                                                  "/window/energy", "/window/energy_value"};
    const ff_fleet_info *info = &pair->fleet.info;
    const ff_batch *batch = &pair->site.batch;
    for (int64_t first = 0; first < info->units && ff_writer_ok(writer); first += batch->units) {
        FF_TRY(ff_pair_forecast(
            pair, first, pair->config.run.batch_units ? pair->config.run.batch_units : info->units,
            error));
        double *statuses = calloc((size_t)batch->windows + 1, sizeof *statuses);
        if (!statuses)
            return FF_NO_MEMORY(error);
        count_batch(pair, sum, statuses);
        ff_write_fleet(writer, batch, sum->windows);
        ff_write_numbers(writer, "/window/status", FF_AS_INT32,
                         (ff_rows){info->windows, sum->windows, batch->windows, 0}, statuses);
        for (int x = 0; x < FF_OUTPUTS; x++)
            ff_write_numbers(writer, names[x], FF_AS_DOUBLE,
                             (ff_rows){info->windows, sum->windows, batch->windows, info->steps},
                             pair->schedules.output[x]);
        free(statuses);
        sum->windows += batch->windows;
    }
    return FF_OK;
}

static ff_status predict(ff_pair *pair, const char *output, ff_error *error) {
    const char *const inputs[] = {pair->model.file.path, pair->fleet.file.path, NULL};
    FF_TRY(ff_output_check(output, inputs, pair->config.run.force, error));
    ff_note(&pair->hooks, "back end: %s", pair->backend.description);
    ff_writer writer;
    tally sum = {0};
    FF_TRY(ff_writer_open(&writer, output, NULL, pair->config.run.force, error));
    FF_TRY(ff_writer_close(&writer, write_forecasts(pair, &writer, &sum, error), error));
    ff_text text = {0};
    ff_text_add(&text, "%s: %" PRId64 " of %" PRId64 " windows forecast, for %" PRId64 " units\n",
                output, sum.windows - sum.failed, sum.windows, pair->fleet.info.units);
    if (sum.unknown)
        ff_text_add(&text, "  %" PRId64 " units are not in the model\n", sum.unknown);
    if (sum.moved)
        ff_text_add(&text,
                    "  %" PRId64 " windows began outside the energy limits, and were moved in\n",
                    sum.moved);
    FF_TRY(ff_deliver(&pair->hooks, &text, error));
    return sum.failed
               ? FF_FAIL(error, FF_PARTIAL,
                         "%" PRId64 " windows have no forecast; /window/status in %s says why",
                         sum.failed, output)
               : FF_OK;
}

ff_status ff_predict_file(const char *model, const char *fleet, const char *forecast,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_voice voice = ff_h5_hush();
    ff_pair *pair;
    ff_status status = ff_pair_open(&pair, model, fleet, 0, config, hooks, error);
    if (status == FF_OK)
        status = predict(pair, forecast, error);
    ff_pair_close(pair);
    return ff_h5_restore(voice, status);
}
