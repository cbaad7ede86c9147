#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/io/writer.h"
#include "host/simulate/random_fleet.h"

enum { MOST_PRICES = 1 << 22 };

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_fleet_file source;
    ff_price_windows real_prices;
    ff_layout layout;
    ff_backend backend;
    ff_staged_batch staged;
    ff_results truth;
    int model;
} simulation;

/* Keeps the first `steps` of each complete window among the file's first few million prices. */
static ff_status read_price_windows(simulation *s, int steps, ff_error *error) {
    const ff_fleet_info *info = &s->source.info;
    const int64_t rows =
        info->windows < MOST_PRICES / info->steps ? info->windows : MOST_PRICES / info->steps;
    ff_price_windows *real_prices = &s->real_prices;
    real_prices->price = calloc((size_t)(rows * info->steps) + 1, sizeof(double));
    real_prices->start = calloc((size_t)rows + 1, sizeof(double));
    if (!real_prices->price || !real_prices->start)
        return FF_NO_MEMORY(error);
    FF_TRY(ff_h5_numbers(&s->source.series[FF_SERIES_PRICE], 0, rows, real_prices->price, error));
    FF_TRY(ff_h5_numbers(&s->source.series[FF_SERIES_START], 0, rows, real_prices->start, error));
    for (int64_t row = 0; row < rows; row++) {
        const double *price = real_prices->price + row * info->steps;
        double sum = 0.0;
        for (int t = 0; t < steps; t++)
            sum += price[t];
        if (!isfinite(sum))
            continue;
        memmove(real_prices->price + (size_t)real_prices->count * (size_t)steps, price,
                (size_t)steps * sizeof *price);
        real_prices->start[real_prices->count++] = real_prices->start[row];
    }
    return real_prices->count
               ? FF_OK
               : FF_REFUSE(error, "%s: /window/price has no complete window; name another file",
                           s->source.file.path);
}

static ff_status write_truth(const simulation *s, ff_writer *writer, ff_error *error) {
    const ff_batch *batch = &s->staged.batch;
    double *column = malloc((size_t)batch->units * sizeof *column);
    if (!column)
        return FF_NO_MEMORY(error);
    for (int k = 0; k < FF_NAMED; k++) {
        char name[64];
        if (!ff_model_fits(s->model, k) && isnan(s->config.parameter[k].fixed))
            continue;
        for (int unit = 0; unit < batch->units; unit++)
            column[unit] = s->truth.unit[unit].theta[k];
        ff_write_numbers(writer, ff_format(name, sizeof name, "/truth/%s", ff_parameters[k].name),
                         FF_AS_DOUBLE,
                         (ff_rows){batch->info.units, batch->first_unit, batch->units, 0}, column);
    }
    free(column);
    return FF_OK;
}

static ff_status write_units(simulation *s, ff_writer *writer, ff_error *error) {
    const ff_batch *batch = &s->staged.batch;
    const ff_fleet_info *info = &batch->info;
    const int windows = s->config.simulate.windows;
    const int64_t most =
        1 + (int64_t)s->backend.batch_values / (2 * ((int64_t)windows * info->steps + 256));
    for (int64_t first = 0; first < info->units && ff_writer_ok(writer); first += batch->units) {
        FF_TRY(ff_draw_batch(&s->staged, s->model, s->real_prices.count ? &s->real_prices : NULL,
                             first, (int)(info->units - first < most ? info->units - first : most),
                             &s->truth, error));
        ff_write_fleet(writer, batch, first * windows);
        FF_TRY(write_truth(s, writer, error));
    }
    return FF_OK;
}

static ff_status simulate(simulation *s, const char *prices, const char *output, ff_error *error) {
    const char *const inputs[] = {prices, NULL};
    ff_fleet_info info;
    if (prices)
        FF_TRY(ff_fleet_open(&s->source, prices, 0, error));
    FF_TRY(ff_draw_plan(&s->config, prices ? &s->source.info : NULL, &info, &s->model, error));
    if (prices)
        FF_TRY(read_price_windows(s, info.steps, error));
    FF_TRY(ff_output_check(output, inputs, s->config.run.force, error));
    FF_TRY(ff_backend_from_config(&s->backend, &s->config, &s->hooks, error));
    ff_layout_init(&s->layout, NULL);
    ff_staged_init(&s->staged, &s->config, &s->backend, &s->layout, 0);
    s->staged.batch.info = info;
    ff_writer writer;
    FF_TRY(ff_writer_open(&writer, output, NULL, s->config.run.force, error));
    FF_TRY(ff_writer_close(&writer, write_units(s, &writer, error), error));
    ff_text text = {0};
    ff_text_add(&text, "%s: %" PRId64 " %s unit%s with %s of %s, %d held out\n", output, info.units,
                ff_models[s->model].name, info.units == 1 ? "" : "s, each",
                FF_COUNTED(s->config.simulate.windows, "window[s]"),
                FF_COUNTED(info.steps, "step[s]"), s->config.simulate.holdout);
    return ff_write_result(&s->hooks, &text, error);
}

ff_status ff_simulate_file(const char *prices, const char *fleet, const ff_config *config,
                           const ff_hooks *hooks, ff_error *error) {
    simulation *s = calloc(1, sizeof *s);
    if (!s)
        return FF_NO_MEMORY(error);
    const ff_h5_handler handler = ff_h5_silence();
    ff_config_adopt(&s->config, config);
    s->hooks = ff_hooks_adopt(hooks);
    const ff_status status = simulate(s, prices, fleet, error);
    ff_results_free(&s->truth);
    ff_staged_free(&s->staged);
    ff_backend_close(&s->backend);
    free(s->real_prices.price);
    free(s->real_prices.start);
    ff_fleet_close(&s->source);
    free(s);
    return ff_h5_restore(handler, status);
}
