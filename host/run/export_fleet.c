/* `export` of a fleet or a forecast. Every series that has steps gets a column, so a new one needs
 * no change here. */
#include "host/run/export.h"
#include "host/run/forecast_file.h"

/* A column that shows one of a forecast's own datasets. */
typedef struct {
    ff_side_dataset dataset;
    double cell;
} forecast_column;

typedef struct {
    ff_table_out *table;
    ff_fleet_file fleet;
    ff_batch batch;
    const char *unit;
    double time, window, step;
    bool is_shown[FF_MOST_SERIES];
    double cell[FF_MOST_SERIES];
    forecast_column forecast[FF_SCHEDULE_SERIES + 1]; /* enough for its series and its status */
    int forecast_count;
} exporter;

/* An input whose name is taken by a column to its left gets a prefix. The prefix is repeated if it
 * gives the name of another input. */
static void bind_input(exporter *e, const char *name, const double *cell) {
    static const char prefix[] = "input_";
    char heading[FF_INPUT_NAME_BYTES + sizeof prefix], taken[sizeof heading];
    ff_format(heading, sizeof heading, "%s", name);
    if (ff_table_has_column(e->table, name))
        do
            ff_format(heading, sizeof heading, "%s%s", prefix,
                      ff_format(taken, sizeof taken, "%s", heading));
        while (ff_inputs_find(&e->fleet.inputs, heading) >= 0);
    ff_table_bind_number(e->table, heading, cell);
}

static bool is_stored_whole(ff_storage storage) {
    return storage == FF_AS_INT8 || storage == FF_AS_INT32 || storage == FF_AS_INT64;
}

/* Gives a series its column, if the file has the series and the column is not there already. */
static void bind_series(exporter *e, int series) {
    if (!ff_has_series(&e->fleet.info, series) || e->is_shown[series])
        return;
    const ff_series_info *row = ff_series_of(&e->fleet.info, series);
    e->is_shown[series] = true;
    if (series >= FF_BUILT_IN_SERIES)
        bind_input(e, row->name, &e->cell[series]);
    else if (is_stored_whole(row->storage))
        ff_table_bind_integer(e->table, row->name, &e->cell[series]);
    else
        ff_table_bind_number(e->table, row->name, &e->cell[series]);
}

static ff_status bind_forecast_series(exporter *e, int series, ff_error *error) {
    const ff_forecast_series_info *row = &ff_forecast_series[series];
    forecast_column *column = &e->forecast[e->forecast_count];
    FF_TRY(ff_side_dataset_open(&column->dataset, &e->fleet, row->path, FF_PER_STEP, error));
    if (column->dataset.data.id) {
        ff_table_bind_number(e->table, row->name, &column->cell);
        e->forecast_count++;
    }
    return FF_OK;
}

static ff_status bind_forecast_status(exporter *e, ff_error *error) {
    forecast_column *column = &e->forecast[e->forecast_count];
    FF_TRY(ff_side_dataset_open(&column->dataset, &e->fleet, FF_FORECAST_STATUS, FF_PER_WINDOW,
                                error));
    if (column->dataset.data.id) {
        ff_table_bind_integer(e->table, "status", &column->cell);
        e->forecast_count++;
    }
    return FF_OK;
}

/* Scripts may find columns by their places, so those of release 0.2.0 come first, in its order. */
static ff_status bind_columns(exporter *e, ff_error *error) {
    const ff_fleet_info *info = &e->fleet.info;
    ff_table_bind_name(e->table, "unit", &e->unit);
    if (info->has[FF_SERIES_START])
        ff_table_bind_time(e->table, "time", &e->time, NULL);
    ff_table_bind_integer(e->table, "window", &e->window);
    ff_table_bind_integer(e->table, "step", &e->step);
    bind_series(e, FF_SERIES_PRICE);
    for (int channel = 0; channel < ff_channels(info); channel++)
        bind_series(e, ff_channel_series(ff_channels(info), channel));
    bind_series(e, FF_SERIES_ENERGY);
    FF_TRY(bind_forecast_series(e, FF_OUT_VALUE, error));
    FF_TRY(bind_forecast_status(e, error));
    bind_series(e, FF_SERIES_HOLDOUT);
    FF_TRY(bind_forecast_series(e, FF_BAND_LOW, error));
    FF_TRY(bind_forecast_series(e, FF_BAND_HIGH, error));
    bind_series(e, FF_SERIES_AVAILABLE);
    for (int series = 0; series < ff_series_count(info); series++)
        if (ff_series_has_steps(ff_series_of(info, series)))
            bind_series(e, series);
    return FF_OK;
}

static void set_cells(exporter *e, int w, int t) {
    const ff_batch *batch = &e->batch;
    const ff_fleet_info *info = &batch->info;
    e->time = ff_batch_start(batch, w) + 3600.0 * info->step_hours * t;
    e->step = t;
    for (int series = 0; series < ff_series_count(info); series++) {
        if (!e->is_shown[series])
            continue;
        const double *values = ff_batch_values(batch, series, w);
        e->cell[series] = values[ff_series_has_steps(ff_series_of(info, series)) ? t : 0];
    }
    for (int i = 0; i < e->forecast_count; i++) {
        const ff_side_dataset *dataset = &e->forecast[i].dataset;
        e->forecast[i].cell = dataset->extent == FF_PER_STEP
                                  ? ff_batch_row(batch, dataset->values, w)[t]
                                  : dataset->values[w];
    }
}

static ff_status add_unit(exporter *e, int unit, ff_error *error) {
    const ff_batch *batch = &e->batch;
    e->unit = ff_name(&batch->names, (size_t)unit);
    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        e->window = w - batch->first_window[unit];
        for (int t = 0; t < batch->info.steps; t++) {
            set_cells(e, w, t);
            FF_TRY(ff_table_add_row(e->table, error));
        }
    }
    return FF_OK;
}

static ff_status add_units(exporter *e, ff_error *error) {
    const int64_t units = e->fleet.info.units;
    FF_TRY(bind_columns(e, error));
    for (int64_t first = 0, first_window = 0; first < units;
         first += e->batch.units, first_window += e->batch.windows) {
        FF_TRY(ff_fleet_read(&e->fleet, first, units, FF_EXPORT_BATCH_STEPS, &e->batch, error));
        for (int i = 0; i < e->forecast_count; i++)
            FF_TRY(ff_side_dataset_read(&e->forecast[i].dataset, &e->batch, first_window, error));
        for (int unit = 0; unit < e->batch.units; unit++)
            FF_TRY(add_unit(e, unit, error));
    }
    return FF_OK;
}

ff_status ff_export_fleet(const char *path, ff_table_out *table, ff_error *error) {
    exporter e = {.table = table};
    ff_status status = ff_fleet_open(&e.fleet, path, FF_READ_OBSERVED, error);
    if (status == FF_OK)
        status = add_units(&e, error);
    for (int i = 0; i < e.forecast_count; i++)
        ff_side_dataset_free(&e.forecast[i].dataset);
    ff_batch_free(&e.batch);
    ff_fleet_close(&e.fleet);
    return status;
}
