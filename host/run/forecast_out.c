#include "host/run/forecast_out.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/timeline.h"
#include "host/run/forecast_file.h"

void ff_forecast_out_count(ff_forecast_out *out, const ff_batch *batch, const ff_result *results,
                           const ff_schedules *schedules, const ff_beginning *beginnings) {
    for (int unit = 0; unit < batch->units; unit++) {
        const double *theta = results[unit].theta;
        if (ff_result_ok(&results[unit]))
            ff_error_pool_add(&out->errors, results[unit].error_sketch);
        if (results[unit].status == FF_UNIT_UNKNOWN && out->unknown++ == 0)
            ff_note(out->hooks, "warning: the model has no unit '%.200s', so it gets no forecast",
                    ff_name(&batch->names, (size_t)unit));
        for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
            const bool solved = schedules->outcome[w] == FF_SOLVED;
            out->failed += !solved;
            out->moved += solved && !out->layout->general &&
                          (ff_batch_initial_energy(batch, w) < theta[FF_ENERGY_MIN] ||
                           ff_batch_initial_energy(batch, w) > theta[FF_ENERGY_MAX]);
            if (beginnings && solved && w == batch->first_window[unit])
                out->sources[beginnings[w].source]++;
        }
    }
}

/* The power ratings are written too, because `export --total` keeps its band within them. */
static ff_status write_datasets(ff_forecast_out *out, const ff_batch *batch,
                                const ff_result *results, const ff_schedules *schedules,
                                const ff_beginning *beginnings, ff_error *error) {
    ff_writer *writer = &out->writer;
    ff_rows rows = {batch->info.windows, out->windows, batch->windows, 0};
    double *column = calloc((size_t)batch->windows + (size_t)batch->units + 1, sizeof *column);
    if (!column)
        return FF_NO_MEMORY(error);
    ff_write_fleet(writer, batch, out->windows);
    for (int w = 0; w < batch->windows; w++)
        column[w] = schedules->outcome[w];
    ff_write_numbers(writer, FF_FORECAST_STATUS, FF_AS_INT32, rows, column);
    for (int w = 0; beginnings && w < batch->windows; w++)
        column[w] = beginnings[w].source;
    if (beginnings)
        ff_write_numbers(writer, "/window/energy_source", FF_AS_INT8, rows, column);
    rows.columns = batch->info.steps;
    for (int x = 0; x < FF_SCHEDULE_SERIES; x++)
        ff_write_numbers(writer, ff_forecast_series[x].path, ff_forecast_series[x].storage, rows,
                         ff_schedule_series(schedules, x));
    for (int kind = FF_CHARGE_MW; kind <= FF_DISCHARGE_MW; kind++) {
        char path[FF_RATING_PATH_BYTES];
        for (int unit = 0; unit < batch->units; unit++)
            column[unit] = ff_rating(out->layout, &results[unit], kind, NULL);
        ff_write_numbers(writer, ff_rating_path(path, kind), FF_AS_DOUBLE,
                         (ff_rows){batch->info.units, batch->first_unit, batch->units, 0}, column);
    }
    free(column);
    return ff_writer_ok(writer) ? FF_OK : FF_FAIL(error, FF_FAILED, "%s", writer->error.message);
}

static void bind_columns(ff_forecast_out *out, bool has_times) {
    static const int shown[] = {FF_OUT_CHARGE, FF_OUT_DISCHARGE, FF_OUT_ENERGY,
                                FF_BAND_LOW,   FF_BAND_HIGH,     FF_OUT_VALUE};
    ff_table_out *table = &out->table;
    const ff_forecast_row *row = &out->row;
    ff_table_bind_name(table, "unit", &row->unit);
    if (has_times)
        ff_table_bind_time(table, "time", &row->time, &out->zone);
    else
        ff_table_bind_number(table, "time", &row->hours);
    ff_table_bind_number(table, "price", &row->price);
    ff_table_bind_number(table, "power", &row->power);
    for (int i = 0; i < FF_COUNT(shown); i++)
        ff_table_bind_number(table, ff_forecast_series[shown[i]].name, &row->series[shown[i]]);
    ff_table_bind_words(table, "energy_source", &row->energy_source);
    ff_table_bind_words(table, "status", &row->status);
}

static const char *outcome_words(const ff_batch *batch, const ff_result *result, int w,
                                 int outcome) {
    static const char *const words[] = {"ok",         "invalid",  "infeasible", "not converged",
                                        "not convex", "singular", "unbounded"};
    return !ff_result_ok(result)                                ? ff_unit_statuses[result->status]
           : !ff_batch_usable(batch, w) && outcome != FF_SOLVED ? "missing price or initial energy"
                                                                : words[outcome];
}

static ff_status add_unit_rows(ff_forecast_out *out, const ff_batch *batch, int unit,
                               const ff_result *result, const ff_schedules *s,
                               const ff_beginning *beginnings, ff_error *error) {
    const ff_fleet_info *info = &batch->info;
    const int first = batch->first_window[unit];
    const ff_energy_source own =
        ff_timeline_knows_energy(ff_unit_timeline(batch, unit)) ? FF_FROM_THE_DATA : FF_RELATIVE;
    ff_forecast_row *row = &out->row;
    row->unit = ff_name(&batch->names, (size_t)unit);
    for (int w = first; w < batch->first_window[unit + 1]; w++) {
        const ff_energy_source source = beginnings ? beginnings[w].source : own;
        row->energy_source = s->outcome[w] == FF_SOLVED ? ff_energy_source_names[source] : NULL;
        row->status = outcome_words(batch, result, w, s->outcome[w]);
        for (int t = 0, steps = ff_steps_before_next(batch, unit, w); t < steps; t++) {
            const size_t at = (size_t)w * (size_t)info->steps + (size_t)t;
            row->time = ff_batch_start(batch, w) + 3600.0 * info->step_hours * t;
            row->hours = info->step_hours * ((double)(w - first) * info->steps + t);
            row->price = batch->series[FF_SERIES_PRICE][at];
            row->power = ff_forecast_power(s, at);
            for (int x = 0; x < FF_SCHEDULE_SERIES; x++)
                row->series[x] = ff_schedule_series(s, x)[at];
            FF_TRY(ff_table_add_row(&out->table, error));
        }
    }
    return FF_OK;
}

/* The columns wait for the first batch, which tells whether the windows have start times. */
static ff_status add_rows(ff_forecast_out *out, const ff_batch *batch, const ff_result *results,
                          const ff_schedules *schedules, const ff_beginning *beginnings,
                          ff_error *error) {
    if (out->units == 0)
        bind_columns(out, batch->info.has[FF_SERIES_START]);
    for (int unit = 0; unit < batch->units; unit++)
        FF_TRY(add_unit_rows(out, batch, unit, &results[unit], schedules, beginnings, error));
    return FF_OK;
}

ff_status ff_forecast_out_write(ff_forecast_out *out, const ff_batch *batch,
                                const ff_result *results, const ff_schedules *schedules,
                                const ff_beginning *beginnings, ff_error *error) {
    FF_TRY((out->as_table ? add_rows : write_datasets)(out, batch, results, schedules, beginnings,
                                                       error));
    out->units += batch->units;
    out->windows += batch->windows;
    return FF_OK;
}

void ff_forecast_out_drain(ff_forecast_out *out) {
    if (!out->as_table)
        ff_output_drain(&out->writer.output);
}

ff_status ff_forecast_out_open(ff_forecast_out *out, const char *timezone, ff_error *error) {
    const char *dot = strrchr(out->path, '.');
    out->streamed = strcmp(out->path, "-") == 0;
    out->as_table = out->streamed || (dot && ff_same_word(dot, ".csv"));
    if (!out->as_table)
        return ff_writer_open(&out->writer, out->path, NULL, out->config->run.force, error);
    out->table = (ff_table_out){.hooks = out->hooks};
    if (!out->streamed)
        FF_TRY(ff_table_to_file(&out->table, out->path, out->config->run.force, error));
    if (*timezone && ff_zone_open(&out->zone, timezone, NULL) != FF_OK) {
        ff_zone_free(&out->zone);
        out->zone = ff_zone_fixed(0);
    }
    return FF_OK;
}

/* Says what was forecast, and from which stored energy. That is the command's result, unless the
 * table itself is; then it goes to the remarks. */
static ff_status account(const ff_forecast_out *out, ff_error *error) {
    static const char *const sources[FF_ENERGY_SOURCES] = {
        "unit[s] start[s|] from the stored energy in the table",
        "unit[s] start[s|] from the stored energy that was given",
        "unit[s] start[s|] from [its|their] last known stored energy",
        "unit[s] start[s|] from [its|their] usual stored energy; --initial-energy gives another",
        "",
        "unit[s] count[s|] stored energy from each window's start, having no record of it"};
    char lines[4 + FF_ENERGY_SOURCES][FF_COUNTED_BYTES + 256];
    int count = 0;
    ff_format(lines[count++], sizeof *lines, "%.200s: %" PRId64 " of %s forecast, for %s",
              out->streamed ? "forecast" : out->path, out->windows - out->failed,
              FF_COUNTED(out->windows, "window[s]"), FF_COUNTED(out->units, "unit[s]"));
    for (int source = 0; source < FF_ENERGY_SOURCES; source++)
        if (out->sources[source])
            ff_counted(lines[count++], out->sources[source], sources[source]);
    if (out->unknown)
        ff_counted(lines[count++], out->unknown, "unit[s] [is|are] not in the model");
    if (out->moved)
        ff_counted(lines[count++], out->moved,
                   "window[s] began outside the energy limits, and [was|were] moved in");
    ff_text text = {0};
    for (int i = 0; i < count; i++)
        if (out->streamed)
            ff_note(out->hooks, "%s", lines[i]);
        else
            ff_text_add(&text, "%s%s\n", i ? "  " : "", lines[i]);
    return out->streamed ? FF_OK : ff_write_result(out->hooks, &text, error);
}

ff_status ff_forecast_out_close(ff_forecast_out *out, ff_status status, ff_error *error) {
    if (out->as_table) {
        status = ff_table_close(&out->table, status, error);
    } else {
        ff_write_attribute(&out->writer, "band", H5T_NATIVE_DOUBLE, &out->config->predict.band);
        ff_write_attribute(&out->writer, "error_correlation", H5T_NATIVE_DOUBLE,
                           &(double){ff_error_correlation(&out->errors)});
        if (out->lacks_sketches && out->units > 1)
            ff_note(out->hooks,
                    "warning: a table does not hold the correlation of its units' errors, so the "
                    "band of their total is the widest; the model file has it");
        status = ff_writer_close(&out->writer, status, error);
    }
    ff_zone_free(&out->zone);
    FF_TRY(status);
    FF_TRY(account(out, error));
    if (out->failed)
        return FF_FAIL(error, FF_PARTIAL, "%s no forecast; %s in %s says why",
                       FF_COUNTED(out->failed, "window[s] [has|have]"),
                       out->as_table ? "the status column" : FF_FORECAST_STATUS,
                       out->streamed ? "the output" : out->path);
    return out->unpriced ? FF_FAIL(error, FF_PARTIAL,
                                   "%s no forecast; add the prices of the missing zones, or choose "
                                   "one for all with --zone",
                                   FF_COUNTED(out->unpriced, "unit[s] [has|have]"))
                         : FF_OK;
}
