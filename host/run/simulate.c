#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/io/writer.h"
#include "host/simulate/draw.h"

enum { MOST_STOCK_VALUES = 1 << 22 };

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_fleet_file source;
    ff_price_stock stock;
    ff_layout layout;
    ff_backend backend;
    ff_site site;
    ff_records truth;
    int model;
} simulation;

/* Keeps the first `steps` of each complete window among the file's first few million prices. */
static ff_status fill_stock(simulation *s, int steps, ff_error *error) {
    const ff_fleet_info *info = &s->source.info;
    const int64_t rows = info->windows < MOST_STOCK_VALUES / info->steps
                             ? info->windows
                             : MOST_STOCK_VALUES / info->steps;
    ff_price_stock *stock = &s->stock;
    stock->price = calloc((size_t)(rows * info->steps) + 1, sizeof(double));
    stock->start = calloc((size_t)rows + 1, sizeof(double));
    if (!stock->price || !stock->start)
        return FF_NO_MEMORY(error);
    FF_TRY(ff_h5_numbers(&s->source.price, 0, rows, stock->price, error));
    FF_TRY(ff_h5_numbers(&s->source.start, 0, rows, stock->start, error));
    for (int64_t row = 0; row < rows; row++) {
        const double *price = stock->price + row * info->steps;
        double sum = 0.0;
        for (int t = 0; t < steps; t++)
            sum += price[t];
        if (!isfinite(sum))
            continue;
        memmove(stock->price + (size_t)stock->count * (size_t)steps, price,
                (size_t)steps * sizeof *price);
        stock->start[stock->count++] = stock->start[row];
    }
    return stock->count
               ? FF_OK
               : FF_REFUSE(error, "%s: /window/price has no complete window; name another file",
                           s->source.file.path);
}

static ff_status write_truth(const simulation *s, ff_writer *writer, ff_error *error) {
    const ff_batch *batch = &s->site.batch;
    double *column = malloc((size_t)batch->units * sizeof *column);
    if (!column)
        return FF_NO_MEMORY(error);
    for (int k = 0; k < FF_NAMED; k++) {
        char name[64];
        if (!ff_has_bit(ff_models[s->model].fitted, k) && isnan(s->config.parameter[k].fixed))
            continue;
        for (int unit = 0; unit < batch->units; unit++)
            column[unit] = ff_record(&s->truth, unit)[FF_VALUES + k];
        ff_write_numbers(writer, ff_format(name, sizeof name, "/truth/%s", ff_parameters[k].name),
                         FF_AS_DOUBLE,
                         (ff_rows){batch->info.units, batch->first_unit, batch->units, 0}, column);
    }
    free(column);
    return FF_OK;
}

static ff_status write_units(simulation *s, ff_writer *writer, ff_error *error) {
    const ff_batch *batch = &s->site.batch;
    const ff_fleet_info *info = &batch->info;
    const int windows = s->config.simulate.windows;
    const int64_t most =
        1 + (int64_t)s->backend.batch_values / (2 * ((int64_t)windows * info->steps + 256));
    for (int64_t first = 0; first < info->units && ff_writer_ok(writer); first += batch->units) {
        FF_TRY(ff_draw_batch(&s->site, s->model, s->stock.count ? &s->stock : NULL, first,
                             (int)(info->units - first < most ? info->units - first : most),
                             &s->truth, error));
        const ff_rows rows = {info->windows, first * windows, batch->windows, info->steps};
        ff_write_fleet(writer, batch, rows.first);
        ff_write_numbers(writer, "/window/charge", FF_AS_DOUBLE, rows, batch->observed[0]);
        ff_write_numbers(writer, "/window/discharge", FF_AS_DOUBLE, rows, batch->observed[1]);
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
        FF_TRY(fill_stock(s, info.steps, error));
    FF_TRY(ff_output_check(output, inputs, s->config.run.force, error));
    FF_TRY(ff_backend_from_config(&s->backend, &s->config, &s->hooks, error));
    ff_layout_init(&s->layout, NULL);
    ff_site_init(&s->site, &s->config, &s->backend, &s->layout, 0);
    s->site.batch.info = info;
    ff_writer writer;
    FF_TRY(ff_writer_open(&writer, output, NULL, s->config.run.force, error));
    FF_TRY(ff_writer_close(&writer, write_units(s, &writer, error), error));
    ff_text text = {0};
    ff_text_add(&text, "%s: %" PRId64 " %s units, each with %d windows of %d steps, %d held out\n",
                output, info.units, ff_models[s->model].name, s->config.simulate.windows,
                info.steps, s->config.simulate.holdout);
    return ff_deliver(&s->hooks, &text, error);
}

ff_status ff_simulate_file(const char *prices, const char *fleet, const ff_config *config,
                           const ff_hooks *hooks, ff_error *error) {
    simulation *s = calloc(1, sizeof *s);
    if (!s)
        return FF_NO_MEMORY(error);
    const ff_h5_voice voice = ff_h5_hush();
    ff_config_adopt(&s->config, config);
    s->hooks = ff_hooks_adopt(hooks);
    const ff_status status = simulate(s, prices, fleet, error);
    ff_records_free(&s->truth);
    ff_site_free(&s->site);
    ff_backend_close(&s->backend);
    free(s->stock.price);
    free(s->stock.start);
    ff_fleet_close(&s->source);
    free(s);
    return ff_h5_restore(voice, status);
}
