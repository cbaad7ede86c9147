/* `export --total`: a forecast file as one row for each time. */
#include <stdlib.h>

#include "host/forecast/total.h"
#include "host/io/fleet.h"
#include "host/util/calendar.h"
#include "host/util/csv_out.h"

enum { LOW, HIGH, SD, MOST_IN, MOST_OUT, PARTS };

typedef struct {
    ff_fleet_file fleet;
    ff_batch batch;
    ff_h5_data part[PARTS];
    double *values[PARTS];
    size_t capacity[PARTS];
    ff_total total;
    ff_text text;
} summation;

static ff_status open_parts(summation *s, const char *path, ff_error *error) {
    static const char *const names[PARTS] = {"/window/power_low", "/window/power_high",
                                             "/window/power_sd", "/rating/charge_mw",
                                             "/rating/discharge_mw"};
    const ff_fleet_info *info = &s->fleet.info;
    FF_TRY(ff_fleet_open(&s->fleet, path, FF_READ_OBSERVED, error));
    bool forecast;
    FF_TRY(ff_h5_exists(&s->fleet.file, "/window/status", &forecast, error));
    if (!forecast || ff_channels(info) != 2)
        return FF_REFUSE(error, "%s is not a forecast; --total sums the file that predict writes",
                         path);
    for (int i = 0; i < PARTS; i++)
        FF_TRY(ff_h5_dataset(&s->fleet.file, names[i], i <= SD ? FF_H5_MATRIX : 0,
                             i <= SD ? info->windows : info->units, info->steps, &s->part[i],
                             error));
    return FF_OK;
}

/* A forecast of release 0.1 has no bands, and its total has none. */
static ff_status read_part(summation *s, int i, int64_t first_window, ff_error *error) {
    const ff_batch *batch = &s->batch;
    const int rows = i <= SD ? batch->windows : batch->units;
    const size_t count = (size_t)rows * (size_t)(i <= SD ? batch->info.steps : 1);
    if (!ff_grow(&s->values[i], &s->capacity[i], count + 1, sizeof(double)))
        return FF_NO_MEMORY(error);
    for (size_t k = 0; !s->part[i].id && k < count; k++)
        s->values[i][k] = NAN;
    return ff_h5_numbers(&s->part[i], i <= SD ? first_window : batch->first_unit, rows,
                         s->values[i], error);
}

static ff_status sum_units(summation *s, ff_error *error) {
    const ff_batch *batch = &s->batch;
    double *const *values = s->values, probability = 0.8, correlation = 1.0;
    FF_TRY(ff_h5_number_attribute(&s->fleet.file, "band", &probability, error));
    FF_TRY(ff_h5_number_attribute(&s->fleet.file, "error_correlation", &correlation, error));
    if (!(probability > 0.0 && probability < 1.0 && correlation >= 0.0 && correlation <= 1.0))
        return FF_REFUSE(
            error,
            "%s: the attributes band and error_correlation must lie from 0 to 1; run predict again",
            s->fleet.file.path);
    for (int64_t first = 0, window = 0; first < s->fleet.info.units;
         first += batch->units, window += batch->windows) {
        FF_TRY(ff_fleet_read(&s->fleet, first, s->fleet.info.units, 1 << 18, &s->batch, error));
        for (int i = 0; i < PARTS; i++)
            FF_TRY(read_part(s, i, window, error));
        for (int unit = 0; unit < batch->units; unit++)
            if (!ff_total_add(&s->total, batch, unit,
                              &(ff_total_source){ff_batch_observed(batch, 0),
                                                 ff_batch_observed(batch, 1), values[LOW],
                                                 values[HIGH], values[SD], values[MOST_IN][unit],
                                                 values[MOST_OUT][unit], false}))
                return FF_NO_MEMORY(error);
    }
    ff_total_finish(&s->total, probability, correlation);
    return FF_OK;
}

static ff_status export_total(summation *s, const char *path, const ff_hooks *hooks,
                              ff_error *error) {
    FF_TRY(open_parts(s, path, error));
    FF_TRY(sum_units(s, error));
    ff_text_add(&s->text, "time,units,power,power_low,power_high\n");
    for (const ff_total_step *step = s->total.step; step < s->total.step + s->total.count; step++) {
        char time[FF_TIME_BYTES];
        ff_text_add(&s->text, "%s,%.0f",
                    s->fleet.info.has[FF_SERIES_START]
                        ? ff_format_time(time, step->time)
                        : ff_format_number(time, step->time / 3600.0),
                    step->units);
        ff_csv_number(&s->text, step->power);
        ff_csv_number(&s->text, step->low);
        ff_csv_number(&s->text, step->high);
        FF_TRY(ff_csv_end_line(hooks, &s->text, error));
    }
    return ff_write_result(hooks, &s->text, error);
}

ff_status ff_export_total(const char *forecast, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    const ff_hooks ours = ff_hooks_adopt(hooks);
    summation s = {0};
    const ff_status status = export_total(&s, forecast, &ours, error);
    for (int i = 0; i < PARTS; i++)
        free(s.values[i]);
    ff_text_free(&s.text);
    ff_total_free(&s.total);
    ff_batch_free(&s.batch);
    ff_fleet_close(&s.fleet);
    return ff_h5_restore(handler, status);
}
