#include "host/import/import.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/account.h"
#include "host/import/assembly/days.h"

/* Rows that would make so many steps each are mostly gaps, which a wrong time or step causes. A
 * fleet of fewer steps than the second figure is small whatever made it. */
enum { MOST_STEPS_FOR_A_ROW = 200, SMALL_FLEET_STEPS = 1 << 20 };

/* Holds each stage's result for the stages after it. */
typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_known_grid known;
    ff_old_fleet *old; /* NULL if there is none */
    ff_remembered_options options;
    ff_register units;
    ff_table_set tables;
    ff_readings readings;
    ff_record_shape shape;
    ff_import_outcome outcome;
} import_job;

static import_job *job_create(const ff_config *config, const ff_hooks *hooks) {
    import_job *job = calloc(1, sizeof *job);
    if (job) {
        ff_config_adopt(&job->config, config);
        job->hooks = ff_hooks_adopt(hooks);
        job->outcome = (ff_import_outcome){.known = &job->known,
                                           .options = &job->options,
                                           .units = &job->units,
                                           .readings = &job->readings,
                                           .shape = &job->shape};
    }
    return job;
}

static void job_destroy(import_job *job) {
    ff_readings_close(&job->readings);
    ff_table_set_close(&job->tables);
    ff_register_close(&job->units);
    ff_text_free(&job->options.recalled);
    ff_old_fleet_close(job->old);
    free(job);
}

/* The known step and window become the defaults of the options. An append cannot change them. */
static ff_status adopt_known_grid(ff_config *config, const ff_known_grid *known, ff_error *error) {
    double *step = &config->import.step, *window = &config->import.window;
    if (*config->import.append && known->step &&
        ((*step > 0.0 && *step != (double)known->step) ||
         (*window != FF_DAY && *window != (double)known->window)))
        return FF_REFUSE(error,
                         "%s has windows of %g h in steps of %g min; leave out --step and --window",
                         known->path, (double)known->window / 3600.0, (double)known->step / 60.0);
    *step = *step > 0.0 ? *step : (double)known->step;
    *window = *window != FF_DAY || !known->window ? *window : (double)known->window;
    return FF_OK;
}

/* The times of a log of changes show no step, so its prices must. */
static ff_status choose_step(const import_job *job, int64_t *step, ff_error *error) {
    const ff_config *config = &job->config;
    *step = config->import.step > 0.0
                ? (int64_t)config->import.step
                : job->readings.spacing[config->import.hold ? FF_PRICES : FF_METERS].commonest;
    return *step > 0 ? FF_OK
                     : FF_REFUSE(error, "--hold needs a step; give one, such as --step 15min");
}

static ff_status refuse_sparse(const import_job *job, int64_t step, int64_t window,
                               ff_error *error) {
    const ff_readings *readings = &job->readings;
    const int64_t rows = readings->census.rows[FF_METERS];
    double windows = (double)readings->most_windows;
    for (size_t i = 0; job->config.import.hold && i < readings->fact_count[FF_METERS]; i++) {
        const ff_stream_facts *facts = &readings->facts[FF_METERS][i];
        windows += (double)(facts->last_time - facts->first_time) / (double)window;
    }
    const double steps = windows * (double)window / (double)step;
    if (job->config.import.as_given || steps <= SMALL_FLEET_STEPS ||
        steps <= MOST_STEPS_FOR_A_ROW * (double)rows)
        return FF_OK;
    return FF_REFUSE(error,
                     "%s%s: %s would make about %s steps of %" PRId64
                     " s; check their times, give a longer --step or a shorter --window, or add "
                     "--as-given",
                     job->tables.formats->path, job->tables.count > 1 ? " and the rest" : "",
                     FF_COUNTED(rows, "row[s]"), FF_FIGURE(steps, 2), step);
}

static ff_status choose_shape(import_job *job, ff_error *error) {
    const ff_spacing *spacing = &job->readings.spacing[FF_METERS];
    const ff_names *units = &job->readings.census.streams.names[FF_METERS];
    const int64_t window = (int64_t)job->config.import.window;
    int64_t step;
    FF_TRY(choose_step(job, &step, error));
    if (window < step || window % step != 0 || window / step > FF_MAX_STEPS)
        return FF_REFUSE(error,
                         "a window of %" PRId64 " s must hold from 1 to %d whole steps of %" PRId64
                         " s; change --step or --window",
                         window, FF_MAX_STEPS, step);
    for (size_t unit = 0; unit < units->count; unit++)
        if (spacing->stream[unit].interval > window && !job->config.import.hold &&
            job->readings.facts[FF_METERS][unit].sent)
            return FF_REFUSE(error,
                             "the rows of '%.200s' are %" PRId64
                             " s apart, which is more than a window; check their times and "
                             "--date-order, or raise --window",
                             ff_name(units, unit), spacing->stream[unit].interval);
    job->shape = ff_shape_of_readings(&job->readings, step, window);
    return refuse_sparse(job, step, window, error);
}

/* A register's zone is that of a unit whose own rows name none. */
static ff_status adopt_zones(import_job *job, ff_error *error) {
    ff_streams *streams = &job->readings.census.streams;
    for (size_t unit = 0; job->units.path && unit < streams->names[FF_METERS].count; unit++) {
        const int64_t row =
            ff_register_find(&job->units, ff_name(&streams->names[FF_METERS], unit));
        const char *name = row < 0 ? "" : ff_register_zone(&job->units, row);
        uint32_t zone;
        if (!*name)
            continue;
        FF_TRY(ff_readings_stream(&job->readings, FF_PRICES, (ff_span){name, strlen(name)}, &zone,
                                  error));
        if (streams->unit[unit].zone >= 0 && streams->unit[unit].zone != zone)
            return FF_REFUSE(error,
                             "%s, line %" PRId64
                             ": '%.100s' is in the zone '%.100s', but its rows say "
                             "'%.100s'; correct one, or leave this blank",
                             job->units.path, ff_register_line(&job->units, row),
                             ff_name(&streams->names[FF_METERS], unit), name,
                             ff_name(&streams->names[FF_PRICES], (size_t)streams->unit[unit].zone));
        streams->unit[unit].zone = zone;
    }
    return FF_OK;
}

static ff_status read_tables(import_job *job, const ff_tables *tables, bool forecasting,
                             const char *beside, ff_error *error) {
    const ff_config *config = &job->config;
    FF_TRY(adopt_known_grid(&job->config, &job->known, error));
    if (!forecasting && config->import.keep > 0.0 && config->import.keep < config->import.window)
        return FF_REFUSE(error,
                         "--keep is %g minutes, which is less than a window; give it in days, such "
                         "as 90d for three months",
                         config->import.keep / 60.0);
    if (!forecasting && *config->import.units)
        FF_TRY(ff_register_open(&job->units, config->import.units, config, beside, error));
    FF_TRY(ff_table_set_open(&job->tables, tables, config, &job->known, beside, error));
    job->readings.tables = &job->tables;
    job->readings.beside = beside;
    job->readings.forecasting = forecasting;
    if (job->old)
        FF_TRY(ff_old_fleet_prepare(job->old, &job->readings, error));
    FF_TRY(ff_readings_read(&job->readings, error));
    if (job->old)
        FF_TRY(ff_old_fleet_recall(job->old, &job->readings, error));
    FF_TRY(adopt_zones(job, error));
    FF_TRY(ff_readings_survey(&job->readings, error));
    return choose_shape(job, error);
}

static ff_assembly assembly_of(import_job *job) {
    return (ff_assembly){.readings = &job->readings,
                         .shape = &job->shape,
                         .units = &job->units,
                         .hooks = &job->hooks,
                         .old = job->old};
}

/* With `only_if_priced`, gives FF_STOPPED and no file if every window lacks some price. */
static ff_status write_fleet(import_job *job, bool only_if_priced, ff_error *error) {
    ff_text options = {0};
    ff_options_to_remember(&job->options, &job->tables, &options);
    ff_fleet_plan plan = {.path = job->outcome.output,
                          .config = &job->config,
                          .shape = &job->shape,
                          .latest_reading = ff_readings_latest(&job->readings),
                          .units = &job->units,
                          .options = ff_text_string(&options)};
    ff_fleet_counts *counts = &job->outcome.fleet;
    ff_assembly assembly = assembly_of(job);
    ff_status status = options.failed ? FF_NO_MEMORY(error) : FF_OK;
    if (status == FF_OK && job->old)
        status = ff_old_fleet_widen(job->old, &job->tables, &job->shape, &plan, error);
    if (status == FF_OK)
        status = ff_fleet_out_open(&assembly.out, &plan, counts, error);
    if (status == FF_OK)
        status = ff_assemble_units(&assembly, &job->outcome.assembled, error);
    if (status == FF_OK && only_if_priced && counts->unpriced == counts->windows)
        status = FF_STOPPED;
    ff_text_free(&options);
    return ff_fleet_out_close(assembly.out, status, error);
}

/* Short gaps are usual in fine telemetry. If no step was asked for, and the data's own would leave
 * every window without some price, the step is the first usual one that does not. */
static ff_status write_at_best_step(import_job *job, ff_error *error) {
    const int64_t own = job->shape.step, steps[] = {own, 900, 1800, 3600};
    const bool may_coarsen = job->config.import.step == 0.0 && own < steps[1];
    for (int i = 0; may_coarsen && i < FF_COUNT(steps); i++) {
        if (steps[i] % own != 0 || job->shape.window % steps[i] != 0)
            continue;
        job->shape.step = steps[i];
        const ff_status status = write_fleet(job, true, error);
        if (status == FF_OK && i > 0)
            ff_note(&job->hooks,
                    "warning: at the data's own %g min every window lacks some price, so it is "
                    "averaged to %g min; --step changes that",
                    (double)own / 60.0, (double)steps[i] / 60.0);
        if (status != FF_STOPPED)
            return status;
    }
    job->shape.step = own;
    return write_fleet(job, false, error);
}

/* The first append makes its fleet, and is then like any import. */
static ff_status open_old_fleet(import_job *job, ff_error *error) {
    const char *path = job->config.import.append;
    FF_TRY(ff_old_fleet_open(&job->old, path, &job->known, &job->options, error));
    if (!job->known.path) {
        ff_old_fleet_close(job->old);
        job->old = NULL;
        return FF_OK;
    }
    job->tables.units = ff_old_fleet_metered_units(job->old);
    return ff_recall_options(&job->options, path, &job->config, &job->tables.given_inputs, error);
}

ff_status ff_import_fleet(const ff_tables *tables, const char *fleet, const ff_config *config,
                          const ff_hooks *hooks, ff_error *error) {
    import_job *job = job_create(config, hooks);
    if (!job)
        return FF_NO_MEMORY(error);
    job->outcome.output = fleet;
    ff_status status = *job->config.import.append ? open_old_fleet(job, error) : FF_OK;
    if (status == FF_OK)
        status = read_tables(job, tables, false, fleet, error);
    if (status == FF_OK)
        status = write_at_best_step(job, error);
    if (status == FF_OK)
        status = ff_import_account(&job->outcome, &job->hooks, error);
    job_destroy(job);
    return status;
}

typedef struct {
    ff_imported *imported;
    bool fill_prices;
    ff_record_filter *keeps;
    void *context;
} collector;

static ff_status collect(void *context, ff_record *record, ff_error *error) {
    const collector *c = context;
    ff_imported *all = c->imported;
    if (c->keeps && !c->keeps(c->context, record))
        return FF_OK;
    if (!ff_grow(&all->records, &all->capacity, all->count + 1, sizeof *record))
        return FF_NO_MEMORY(error);
    ff_record *copy = &all->records[all->count++];
    *copy = (ff_record){.naming = record->naming,
                        .series = &all->series,
                        .step = record->step,
                        .states_at_ends = record->states_at_ends};
    if (ff_record_overlay(copy, record) < 0 ||
        ff_names_intern(&all->names, record->name, strlen(record->name)) < 0 ||
        !ff_names_add(&all->zones, record->zone, strlen(record->zone)))
        return FF_NO_MEMORY(error);
    ff_record_link(copy);
    if (c->fill_prices)
        ff_record_fill_prices(copy);
    return FF_OK;
}

static ff_status collect_all(import_job *job, collector *c, ff_error *error) {
    ff_imported *all = c->imported;
    all->step = job->shape.step;
    all->window = job->shape.window;
    all->series = job->shape.series;
    all->has_price =
        job->tables.given[FF_METERS].has[FF_SERIES_PRICE] || ff_table_set_has_prices(&job->tables);
    ff_assembly assembly = assembly_of(job);
    assembly.take = collect;
    assembly.context = c;
    FF_TRY(ff_assemble_units(&assembly, &job->outcome.assembled, error));
    FF_TRY(ff_zone_open(&all->zone, job->shape.zone->name, error));
    for (int input = 0; input < job->tables.inputs.count; input++)
        FF_TRY(ff_inputs_add(&all->inputs, job->tables.inputs.row[input].name, error));
    for (size_t i = 0; i < all->count; i++) {
        all->records[i].name = ff_name(&all->names, i);
        all->records[i].zone = ff_name(&all->zones, i);
    }
    ff_import_warn(&job->outcome, &job->hooks);
    return FF_OK;
}

ff_status ff_import_records(const ff_tables *tables, const ff_known_grid *known, const char *beside,
                            ff_record_filter *keeps, void *context, const ff_config *config,
                            const ff_hooks *hooks, ff_imported *imported, ff_error *error) {
    import_job *job = job_create(config, hooks);
    if (!job)
        return FF_NO_MEMORY(error);
    job->known = *known;
    *job->config.import.append = '\0';
    ff_status status = read_tables(job, tables, true, beside, error);
    if (status == FF_OK)
        status = collect_all(
            job, &(collector){imported, job->config.import.fill_prices, keeps, context}, error);
    job_destroy(job);
    return status;
}

void ff_imported_free(ff_imported *imported) {
    for (size_t i = 0; i < imported->count; i++)
        ff_record_free(&imported->records[i]);
    free(imported->records);
    ff_names_free(&imported->names);
    ff_names_free(&imported->zones);
    ff_zone_free(&imported->zone);
    ff_inputs_free(&imported->inputs);
    *imported = (ff_imported){0};
}
