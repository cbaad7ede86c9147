#include "host/run/predict_days.h"

#include <stdlib.h>
#include <string.h>

#include "host/import/assembly/horizon.h"
#include "host/report/summary.h"
#include "host/run/forecast_out.h"
#include "host/run/tables.h"
#include "host/util/list.h"

/* Units are forecast in chunks of about CHUNK_STEPS steps, to bound the memory. A unit's results
 * take as much room as UNIT_STEPS steps. */
enum { NAMES_AT_ONCE = 4096, CHUNK_STEPS = 1 << 19, UNIT_STEPS = 205 };

/* A unit of the chunk that is being forecast. */
typedef struct {
    const ff_record *record;
    const ff_horizon *horizons;
    int count, row; /* the row of the output that its next horizon goes to */
    ff_rollout rollout;
    bool waiting;
} unit_run;

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_model_file model;
    ff_names wanted, units; /* the model's names and zones in lower case; and its names */
    int64_t streams;        /* units or zones in the tables, kept or not */
    ff_imported tables;
    ff_series_set passed; /* the series that go from the tables to the batches */
    ff_names by_zone;
    size_t *zone_record, *first_horizon;
    ff_horizon *horizons;
    bool named; /* the tables name their units */
    ff_backend backend;
    ff_staged_batch staged;
    ff_forecast_out out;

    ff_results results;
    ff_batch shown;                /* the chunk in windows of one length */
    ff_schedules schedules, found; /* of the chunk, and of the group that was solved last */
    ff_beginning *beginnings;
    unit_run *runs;
    ff_result *chosen, *group;
    int *members;
} day_forecaster;

static size_t fold(const char *name, char out[FF_ZONE_BYTES]) {
    ff_make_printable(ff_format(out, FF_ZONE_BYTES, "%s", name));
    for (char *c = out; *c; c++)
        *c = ff_lower(*c);
    return strlen(out);
}

static ff_status list_model(day_forecaster *f, ff_error *error) {
    ff_names *block = &f->results.names;
    for (int64_t first = 0; first < f->model.units; first += NAMES_AT_ONCE)
        for (int list = 0; list < 2; list++) {
            ff_names_clear(block);
            FF_TRY(ff_model_names(&f->model, list == 1, first,
                                  f->model.units - first < NAMES_AT_ONCE ? f->model.units - first
                                                                         : NAMES_AT_ONCE,
                                  block, error));
            for (size_t i = 0; i < block->count; i++) {
                char key[FF_ZONE_BYTES];
                if (ff_names_intern(&f->wanted, key, fold(ff_name(block, i), key)) < 0 ||
                    (list == 0 &&
                     ff_names_intern(&f->units, ff_name(block, i), strlen(ff_name(block, i))) < 0))
                    return FF_NO_MEMORY(error);
            }
        }
    const char *given = f->config.predict.initial_energy;
    for (ff_span name, value; ff_list_next(&given, ",\n", &name, &value);)
        if (value.text && ff_names_find(&f->units, name.text, name.length) < 0)
            return FF_REFUSE(error, "%s has no unit '%.*s'; check the spelling in --initial-energy",
                             f->model.file.path, (int)name.length, name.text);
    return FF_OK;
}

/* A market's file may have thousands of nodes. The first is kept in case it is the only one. */
static bool is_of_use(void *context, const ff_record *record) {
    day_forecaster *f = context;
    char key[FF_ZONE_BYTES];
    f->named |= record->naming == FF_NAMED_BY_ROW ||
                (record->naming == FF_NAMED_BY_FILE &&
                 ff_names_find(&f->units, record->name, strlen(record->name)) >= 0);
    return f->streams++ == 0 || record->naming != FF_NAMED_BY_ZONE ||
           ff_names_find(&f->wanted, key, fold(record->zone, key)) >= 0;
}

static ff_status index_records(day_forecaster *f, ff_error *error) {
    const ff_imported *tables = &f->tables;
    size_t days = 0;
    int64_t partial = 0;
    for (size_t i = 0; i < tables->count; i++)
        days += tables->records[i].count;
    f->zone_record = calloc(tables->count + 1, sizeof *f->zone_record);
    f->first_horizon = calloc(tables->count + 1, sizeof *f->first_horizon);
    f->horizons = calloc(days + 1, sizeof *f->horizons);
    if (!f->zone_record || !f->first_horizon || !f->horizons)
        return FF_NO_MEMORY(error);
    for (size_t i = 0; i < tables->count; i++) {
        char key[FF_ZONE_BYTES];
        const ff_record *record = &tables->records[i];
        const int64_t at = ff_names_intern(&f->by_zone, key, fold(record->zone, key));
        if (at < 0)
            return FF_NO_MEMORY(error);
        f->zone_record[at] = i;
        f->first_horizon[i + 1] =
            f->first_horizon[i] +
            (size_t)ff_find_horizons(record, tables->window, f->horizons + f->first_horizon[i]);
        for (size_t s = f->first_horizon[i]; s < f->first_horizon[i + 1]; s++)
            partial += f->horizons[s].steps * tables->step < tables->window - tables->window / 12;
    }
    if (partial)
        ff_note(&f->hooks,
                "warning: %s, and forecast as if that were all; a window starts at midnight in %s",
                FF_COUNTED(partial, "window[s] [is|are] only partly priced"), tables->zone.name);
    return FF_OK;
}

/* The record with a unit's prices: by its zone, by its name, or the only one. NULL if there is
 * none. */
static const ff_record *prices_of(const day_forecaster *f, const char *name,
                                  const ff_result *result) {
    char key[FF_ZONE_BYTES];
    const ff_record *records = f->tables.records;
    int64_t at = *result->zone ? ff_names_find(&f->by_zone, key, fold(result->zone, key)) : -1;
    at = at >= 0 ? at : ff_names_find(&f->by_zone, key, fold(name, key));
    if (at >= 0)
        return &records[f->zone_record[at]];
    return f->streams == 1 && (!*result->zone || !*records->zone || *f->config.import.zone)
               ? records
               : NULL;
}

static int rows_of(const day_forecaster *f, const ff_horizon *horizon) {
    return 1 + (horizon->steps - 1) / f->shown.info.steps;
}

/* Copies a solved horizon into rows of the output. */
static void show_horizon(day_forecaster *f, unit_run *run, const ff_schedules *found, int w) {
    const ff_batch *solved = &f->staged.batch, *shown = &f->shown;
    const int steps = shown->info.steps, length = solved->info.steps;
    const double *energy = ff_batch_row(solved, found->output[FF_OUT_ENERGY], w);
    for (int first = 0; first < length; first += steps, run->row++) {
        const int own = length - first < steps ? length - first : steps;
        shown->series[FF_SERIES_START][run->row] =
            ff_batch_start(solved, w) + first * (double)f->tables.step;
        shown->series[FF_SERIES_OWN_STEPS][run->row] = own;
        shown->series[FF_SERIES_INITIAL_ENERGY][run->row] =
            first ? energy[first - 1] : ff_batch_initial_energy(solved, w);
        f->schedules.outcome[run->row] = found->outcome[w];
        f->beginnings[run->row] = run->rollout.beginning;
        for (int k = 0; k < f->passed.count; k++) {
            const double *from = ff_batch_values(solved, f->passed.member[k], w);
            double *to = ff_batch_values(shown, f->passed.member[k], run->row);
            for (int t = 0; t < steps; t++)
                to[t] = from[(first + t) % length];
        }
        for (int t = 0; t < own; t++) {
            const size_t to = (size_t)run->row * (size_t)steps + (size_t)t,
                         from = (size_t)w * (size_t)length + (size_t)(first + t);
            for (int x = 0; x < FF_SCHEDULE_SERIES; x++)
                ff_schedule_series(&f->schedules, x)[to] =
                    ff_schedule_series(found, x)[from] -
                    (x == FF_OUT_ENERGY ? run->rollout.beginning.zero : 0.0);
        }
    }
    ff_rollout_keep(&run->rollout, energy, length);
}

/* Solves this round's horizon of the `count` units in `members`, which are all of one length. */
static ff_status solve_group(day_forecaster *f, int round, int count, ff_error *error) {
    ff_batch *batch = &f->staged.batch;
    ff_staged_release(&f->staged);
    batch->info = f->shown.info;
    batch->info.steps = f->runs[*f->members].horizons[round].steps;
    FF_TRY(ff_batch_resize(batch, count, count, error));
    for (int i = 0; i < count; i++) {
        unit_run *run = &f->runs[f->members[i]];
        const ff_horizon *horizon = &run->horizons[round];
        const double read =
            f->named ? ff_day_initial_energy(run->record, horizon->day, horizon->first) : NAN;
        f->group[i] = f->chosen[f->members[i]];
        batch->first_window[i] = i;
        batch->series[FF_SERIES_START][i] = (double)horizon->start;
        ff_rollout_enter(&run->rollout, &f->config, &f->model.layout, batch, i, read);
        for (int k = 0; k < f->passed.count; k++)
            ff_horizon_copy(run->record, horizon, f->passed.member[k],
                            ff_batch_values(batch, f->passed.member[k], i));
    }
    batch->first_window[count] = count;
    ff_batch_finish(batch);
    FF_TRY(ff_staged_require(&f->staged, error));
    FF_TRY(ff_forecast_with_bands(&f->staged, f->group, &f->found, error));
    for (int i = 0; i < count; i++)
        show_horizon(f, &f->runs[f->members[i]], &f->found, i);
    return FF_OK;
}

/* Each round takes every unit's next horizon, which may start where its last one ended. */
static ff_status solve_rounds(day_forecaster *f, int units, ff_error *error) {
    for (int round = 0, more = 1; more; round++) {
        more = 0;
        for (int unit = 0; unit < units; unit++)
            more |= f->runs[unit].waiting = round < f->runs[unit].count;
        for (int lead = 0; lead < units; lead++) {
            int count = 0;
            const int steps = f->runs[lead].waiting ? f->runs[lead].horizons[round].steps : 0;
            for (int unit = lead; steps && unit < units; unit++)
                if (f->runs[unit].waiting && f->runs[unit].horizons[round].steps == steps) {
                    f->runs[unit].waiting = false;
                    f->members[count++] = unit;
                }
            if (count)
                FF_TRY(solve_group(f, round, count, error));
        }
    }
    return FF_OK;
}

/* Forecasts the units of `results` that have prices. If the tables name their units, `named` holds
 * the record of each; otherwise it is NULL. */
static ff_status forecast_chunk(day_forecaster *f, const ff_names *names, const ff_record *named,
                                ff_error *error) {
    ff_batch *shown = &f->shown;
    int units = 0, windows = 0;
    for (int i = 0; i < f->results.count; i++) {
        const ff_record *record =
            named ? &named[i] : prices_of(f, ff_name(names, (size_t)i), &f->results.unit[i]);
        if (!record && f->out.unpriced++ == 0)
            ff_note(&f->hooks, "warning: the tables have no prices for the unit '%.100s'%s%s",
                    ff_name(names, (size_t)i),
                    *f->results.unit[i].zone ? ", whose zone is " : ", which has no zone",
                    f->results.unit[i].zone);
        if (!record)
            continue;
        const size_t *first = &f->first_horizon[record - f->tables.records];
        f->runs[units] =
            (unit_run){.record = record,
                       .horizons = f->horizons + *first,
                       .count = (int)(first[1] - *first),
                       .row = windows,
                       .rollout = {.result = &f->chosen[units], .name = ff_name(names, (size_t)i)}};
        for (int s = 0; s < f->runs[units].count; s++)
            windows += rows_of(f, &f->runs[units].horizons[s]);
        f->members[units] = i;
        f->chosen[units++] = f->results.unit[i];
    }
    if (units == 0)
        return FF_OK;
    shown->first_unit = f->out.units;
    FF_TRY(ff_batch_resize(shown, units, windows, error));
    shown->first_window[units] = windows;
    bool room = true;
    for (int unit = 0; unit < units; unit++) {
        const char *name = ff_name(names, (size_t)f->members[unit]);
        shown->first_window[unit] = f->runs[unit].row;
        room = room && ff_names_add(&shown->names, name, strlen(name));
    }
    free(f->beginnings);
    f->beginnings = calloc((size_t)windows + 1, sizeof *f->beginnings);
    if (!room || !f->beginnings)
        return FF_NO_MEMORY(error);
    FF_TRY(ff_schedules_blank(&f->schedules, shown, error));
    FF_TRY(solve_rounds(f, units, error));
    ff_forecast_out_count(&f->out, shown, f->chosen, &f->schedules, f->beginnings);
    ff_forecast_out_drain(&f->out);
    return ff_forecast_out_write(&f->out, shown, f->chosen, &f->schedules, f->beginnings, error);
}

static ff_status look_up(day_forecaster *f, size_t first, int count, ff_batch *named,
                         ff_error *error) {
    ff_names_clear(&named->names);
    named->units = count;
    named->first_unit = (int64_t)first;
    for (const ff_record *record = f->tables.records + first;
         record < f->tables.records + first + count; record++)
        if (!ff_names_add(&named->names, record->name, strlen(record->name)))
            return FF_NO_MEMORY(error);
    return ff_model_lookup(&f->model, named, &f->model.layout, &f->results, error);
}

static ff_status forecast_all(day_forecaster *f, ff_error *error) {
    size_t longest = 1;
    for (size_t i = 0; i < f->tables.count; i++)
        longest = ff_record_length(&f->tables.records[i]) > longest
                      ? ff_record_length(&f->tables.records[i])
                      : longest;
    const size_t chunk = 1 + CHUNK_STEPS / (longest + UNIT_STEPS),
                 total = f->named ? f->tables.count : (size_t)f->model.units;
    f->runs = calloc(chunk, sizeof *f->runs);
    f->chosen = calloc(2 * chunk, sizeof *f->chosen);
    f->members = calloc(chunk, sizeof *f->members);
    if (!f->runs || !f->chosen || !f->members)
        return FF_NO_MEMORY(error);
    f->group = f->chosen + chunk;
    ff_batch named = {0};
    ff_status status = FF_OK;
    for (size_t first = 0; status == FF_OK && first < total; first += (size_t)f->results.count) {
        const int count = (int)(total - first < chunk ? total - first : chunk);
        status = f->named ? look_up(f, first, count, &named, error)
                          : ff_model_read(&f->model, (int64_t)first, count, &f->results, error);
        if (status == FF_OK)
            status = forecast_chunk(f, f->named ? &named.names : &f->results.names,
                                    f->named ? f->tables.records + first : NULL, error);
    }
    ff_batch_free(&named);
    if (status == FF_OK && f->out.units == 0)
        return FF_REFUSE(error,
                         "no unit of %s is in a zone of the tables, such as '%.100s'; choose one "
                         "for all with --zone",
                         f->model.file.path, f->tables.records->name);
    return status;
}

/* The batches get every series of the tables that a forecast may read. */
static void describe_batches(day_forecaster *f) {
    const ff_imported *tables = &f->tables;
    ff_fleet_info *info = &f->shown.info;
    *info = (ff_fleet_info){.units = FF_ANY,
                            .windows = FF_ANY,
                            .steps = (int)(tables->window / tables->step),
                            .step_hours = (double)tables->step / 3600.0,
                            .has = {[FF_SERIES_INITIAL_ENERGY] = true,
                                    [FF_SERIES_START] = true,
                                    [FF_SERIES_OWN_STEPS] = true},
                            .inputs = tables->inputs.count,
                            .input = tables->inputs.row};
    ff_format(info->timezone, sizeof info->timezone, "%s", tables->zone.name);
    for (int series = 0; series < ff_series_count(info); series++) {
        if (!tables->series.has[series] ||
            ff_series_of(info, series)->flags & FF_SERIES_IS_OBSERVED)
            continue;
        ff_series_set_add(&f->passed, &tables->inputs, series);
        if (series < FF_BUILT_IN_SERIES)
            info->has[series] = true;
    }
}

static ff_status predict(day_forecaster *f, const char *model, const ff_tables *tables,
                         const char *output, ff_error *error) {
    char room[PATH_MAX];
    if (!output || strcmp(output, "-") != 0)
        FF_TRY(ff_tables_check_output(tables, model, output, f->config.run.force, error));
    FF_TRY(ff_check_initial_energy(&f->config, error));
    FF_TRY(ff_model_open_to_forecast(&f->model, model, NULL, error));
    if (f->model.layout.general)
        return FF_REFUSE(error,
                         "%s is a model of a general agent; give its prices in a fleet file, with "
                         "the group /agent",
                         model);
    ff_model_table_warn(&f->model.table, &f->hooks);
    FF_TRY(list_model(f, error));
    const ff_known_grid known = ff_grid_of_model(&f->model);
    FF_TRY(ff_import_records(tables, &known, ff_scratch_place(output, room), is_of_use, f,
                             &f->config, &f->hooks, &f->tables, error));
    if (!f->tables.has_price)
        return FF_REFUSE(error,
                         "%s has no price column; name it with --price-column, or add price tables "
                         "with --prices",
                         tables->table->name);
    FF_TRY(index_records(f, error));
    describe_batches(f);
    FF_TRY(ff_backend_from_config(&f->backend, &f->config, &f->hooks, error));
    ff_staged_init(&f->staged, &f->config, &f->backend, &f->model.layout, 0);
    ff_note(&f->hooks, "back end: %s", f->backend.description);
    f->out = (ff_forecast_out){.path = output,
                               .config = &f->config,
                               .hooks = &f->hooks,
                               .layout = &f->model.layout,
                               .lacks_sketches = ff_model_table_has_errors(&f->model.table)};
    FF_TRY(ff_forecast_out_open(&f->out, f->tables.zone.name, error));
    const ff_status status = forecast_all(f, error);
    ff_note_handovers(&f->hooks, f->backend.handed_over);
    return ff_forecast_out_close(&f->out, status, error);
}

ff_status ff_predict_days(const char *model, const ff_tables *tables, const char *forecast,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    day_forecaster *f = calloc(1, sizeof *f);
    if (!f)
        return FF_NO_MEMORY(error);
    ff_config_adopt(&f->config, config);
    f->hooks = ff_hooks_adopt(hooks);
    const ff_status status = predict(f, model, tables, forecast, error);
    void *const arrays[] = {f->zone_record, f->first_horizon, f->horizons, f->beginnings,
                            f->runs,        f->chosen,        f->members};
    for (int i = 0; i < FF_COUNT(arrays); i++)
        free(arrays[i]);
    ff_schedules_free(&f->schedules);
    ff_schedules_free(&f->found);
    ff_batch_free(&f->shown);
    ff_results_free(&f->results);
    ff_staged_free(&f->staged);
    ff_backend_close(&f->backend);
    ff_names_free(&f->by_zone);
    ff_names_free(&f->wanted);
    ff_names_free(&f->units);
    ff_imported_free(&f->tables);
    ff_model_close(&f->model);
    free(f);
    return status;
}
