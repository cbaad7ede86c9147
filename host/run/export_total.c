/* `export --total`: a forecast file as one row for each time. */
#include "host/forecast/total.h"
#include "host/run/forecast_file.h"
#include "host/util/table_out.h"

/* What a total needs beside the dispatch: the units' bands, and the ratings that bound its own. A
 * forecast of release 0.1 has none of these, so its total has no band. */
enum { LOW, HIGH, SD, MOST_IN, MOST_OUT, PARTS };

typedef struct {
    ff_fleet_file fleet;
    ff_batch batch;
    ff_side_dataset part[PARTS];
    ff_total total;
} summation;

static ff_status open_band(summation *s, int part, int series, ff_error *error) {
    return ff_side_dataset_open(&s->part[part], &s->fleet, ff_forecast_series[series].path,
                                FF_PER_STEP, error);
}

static ff_status open_rating(summation *s, int part, ff_rating_kind kind, ff_error *error) {
    char path[FF_RATING_PATH_BYTES];
    return ff_side_dataset_open(&s->part[part], &s->fleet, ff_rating_path(path, kind), FF_PER_UNIT,
                                error);
}

static ff_status open_forecast(summation *s, const char *path, ff_error *error) {
    FF_TRY(ff_fleet_open(&s->fleet, path, FF_READ_OBSERVED, error));
    bool forecast;
    FF_TRY(ff_h5_exists(&s->fleet.file, FF_FORECAST_STATUS, &forecast, error));
    if (!forecast || ff_channels(&s->fleet.info) != 2)
        return FF_REFUSE(error, "%s is not a forecast; --total sums the file that predict writes",
                         path);
    FF_TRY(open_band(s, LOW, FF_BAND_LOW, error));
    FF_TRY(open_band(s, HIGH, FF_BAND_HIGH, error));
    FF_TRY(open_band(s, SD, FF_BAND_SD, error));
    FF_TRY(open_rating(s, MOST_IN, FF_CHARGE_MW, error));
    return open_rating(s, MOST_OUT, FF_DISCHARGE_MW, error);
}

/* Returns false if memory is short. */
static bool add_unit(summation *s, int unit) {
    const ff_total_source source = {.charge = s->batch.series[FF_SERIES_CHARGE],
                                    .discharge = s->batch.series[FF_SERIES_DISCHARGE],
                                    .low = s->part[LOW].values,
                                    .high = s->part[HIGH].values,
                                    .sd = s->part[SD].values,
                                    .most_in = s->part[MOST_IN].values[unit],
                                    .most_out = s->part[MOST_OUT].values[unit]};
    return ff_total_add(&s->total, &s->batch, unit, &source);
}

static ff_status sum_units(summation *s, ff_error *error) {
    const int64_t units = s->fleet.info.units;
    /* Without the attributes, take predict's default band and the correlation that widens it most.
     */
    double probability = 0.8, correlation = 1.0;
    FF_TRY(ff_h5_number_attribute(&s->fleet.file, "band", &probability, error));
    FF_TRY(ff_h5_number_attribute(&s->fleet.file, "error_correlation", &correlation, error));
    if (!(probability > 0.0 && probability < 1.0 && correlation >= 0.0 && correlation <= 1.0))
        return FF_REFUSE(
            error,
            "%s: the attributes band and error_correlation must lie from 0 to 1; run predict again",
            s->fleet.file.path);
    for (int64_t first = 0, first_window = 0; first < units;
         first += s->batch.units, first_window += s->batch.windows) {
        FF_TRY(ff_fleet_read(&s->fleet, first, units, FF_EXPORT_BATCH_STEPS, &s->batch, error));
        for (int i = 0; i < PARTS; i++)
            FF_TRY(ff_side_dataset_read(&s->part[i], &s->batch, first_window, error));
        for (int unit = 0; unit < s->batch.units; unit++)
            if (!add_unit(s, unit))
                return FF_NO_MEMORY(error);
    }
    ff_total_finish(&s->total, probability, correlation);
    return FF_OK;
}

/* Without start times, `time` is in hours from each unit's first step. */
static ff_status give_table(const summation *s, const ff_hooks *hooks, ff_error *error) {
    ff_total_step row = {0};
    double hours = 0.0;
    ff_table_out table = {.hooks = hooks};
    if (s->fleet.info.has[FF_SERIES_START])
        ff_table_bind_time(&table, "time", &row.time, NULL);
    else
        ff_table_bind_number(&table, "time", &hours);
    ff_table_bind_integer(&table, "units", &row.units);
    ff_table_bind_number(&table, "power", &row.power);
    ff_table_bind_number(&table, ff_forecast_series[FF_BAND_LOW].name, &row.low);
    ff_table_bind_number(&table, ff_forecast_series[FF_BAND_HIGH].name, &row.high);
    ff_status status = FF_OK;
    for (size_t i = 0; status == FF_OK && i < s->total.count; i++) {
        row = s->total.step[i];
        hours = row.time / 3600.0;
        status = ff_table_add_row(&table, error);
    }
    return ff_table_close(&table, status, error);
}

ff_status ff_export_total(const char *forecast, const ff_hooks *hooks, ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    const ff_hooks ours = ff_hooks_adopt(hooks);
    summation s = {0};
    ff_status status = open_forecast(&s, forecast, error);
    if (status == FF_OK)
        status = sum_units(&s, error);
    if (status == FF_OK)
        status = give_table(&s, &ours, error);
    for (int i = 0; i < PARTS; i++)
        ff_side_dataset_free(&s.part[i]);
    ff_total_free(&s.total);
    ff_batch_free(&s.batch);
    ff_fleet_close(&s.fleet);
    return ff_h5_restore(handler, status);
}
