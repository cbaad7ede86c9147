#include "host/import/import.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/account.h"

/* Holds each stage's result for the stages after it. */
typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_known_grid known;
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
        job->outcome = (ff_import_outcome){
            .known = &job->known, .readings = &job->readings, .shape = &job->shape};
    }
    return job;
}

static void job_destroy(import_job *job) {
    ff_readings_close(&job->readings);
    ff_table_set_close(&job->tables);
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

static ff_status choose_shape(import_job *job, ff_error *error) {
    const ff_spacing *spacing = &job->readings.spacing[FF_METERS];
    const ff_names *units = &job->readings.census.streams.names[FF_METERS];
    const int64_t step = job->config.import.step > 0.0 ? (int64_t)job->config.import.step
                                                       : spacing->commonest,
                  window = (int64_t)job->config.import.window;
    if (window < step || window % step != 0 || window / step > FF_MAX_STEPS)
        return FF_REFUSE(error,
                         "a window of %" PRId64 " s must hold from 1 to %d whole steps of %" PRId64
                         " s; change --step or --window",
                         window, FF_MAX_STEPS, step);
    for (size_t unit = 0; unit < units->count; unit++)
        if (spacing->stream[unit].interval > window)
            return FF_REFUSE(error,
                             "the rows of '%.200s' are %" PRId64
                             " s apart, which is more than a window; check their times and "
                             "--date-order, or raise --window",
                             ff_name(units, unit), spacing->stream[unit].interval);
    job->shape = ff_shape_of_readings(&job->readings, step, window);
    return FF_OK;
}

static ff_status read_tables(import_job *job, const ff_tables *tables, bool forecasting,
                             const char *beside, ff_error *error) {
    FF_TRY(adopt_known_grid(&job->config, &job->known, error));
    FF_TRY(ff_table_set_open(&job->tables, tables, &job->config, &job->known, beside, error));
    FF_TRY(ff_readings_open(&job->readings, &job->tables, forecasting, beside, error));
    return choose_shape(job, error);
}

static ff_status cut_days(import_job *job, ff_record_taker taker, ff_error *error) {
    return ff_cut_days(&job->readings, &job->shape, &taker, &job->hooks, &job->outcome.cut, error);
}

static ff_fleet_plan plan_of(const import_job *job) {
    return (ff_fleet_plan){.path = job->outcome.output,
                           .config = &job->config,
                           .shape = &job->shape,
                           .latest_reading = ff_readings_latest(&job->readings)};
}

static ff_status write_unit(void *out, ff_record *record, ff_error *error) {
    return ff_fleet_out_add(out, record, NULL, error);
}

/* With `only_if_priced`, gives FF_STOPPED and no file if every window lacks some price. */
static ff_status write_new(import_job *job, bool only_if_priced, ff_error *error) {
    const ff_fleet_plan plan = plan_of(job);
    ff_fleet_counts *counts = &job->outcome.fleet;
    ff_fleet_out *out;
    ff_status status = ff_fleet_out_open(&out, &plan, counts, error);
    if (status == FF_OK)
        status = cut_days(job, (ff_record_taker){out, write_unit, NULL}, error);
    if (status == FF_OK && only_if_priced && counts->unpriced == counts->windows)
        status = FF_STOPPED;
    return ff_fleet_out_close(out, status, error);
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
        const ff_status status = write_new(job, true, error);
        if (status == FF_OK && i > 0)
            ff_note(&job->hooks,
                    "warning: at the data's own %g min every window lacks some price, so it is "
                    "averaged to %g min; --step changes that",
                    (double)own / 60.0, (double)steps[i] / 60.0);
        if (status != FF_STOPPED)
            return status;
    }
    job->shape.step = own;
    return write_new(job, false, error);
}

static ff_status write_appended(import_job *job, ff_old_fleet *old, ff_error *error) {
    ff_fleet_plan plan = plan_of(job);
    FF_TRY(ff_old_fleet_widen(old, &job->tables, &job->shape, error));
    FF_TRY(ff_old_fleet_plan(old, &job->readings.census.streams, &plan, error));
    ff_fleet_out *out;
    ff_status status = ff_fleet_out_open(&out, &plan, &job->outcome.fleet, error);
    if (status == FF_OK)
        status = cut_days(job, ff_old_fleet_merger(old, out, &job->outcome.appended), error);
    if (status == FF_OK)
        status = ff_old_fleet_finish(old, error);
    return ff_fleet_out_close(out, status, error);
}

ff_status ff_import_fleet(const ff_tables *tables, const char *fleet, const ff_config *config,
                          const ff_hooks *hooks, ff_error *error) {
    import_job *job = job_create(config, hooks);
    if (!job)
        return FF_NO_MEMORY(error);
    job->outcome.output = fleet;
    const char *append = job->config.import.append;
    ff_old_fleet *old = NULL;
    ff_status status = *append ? ff_old_fleet_open(&old, append, &job->known, error) : FF_OK;
    if (status == FF_OK)
        status = read_tables(job, tables, false, fleet, error);
    if (status == FF_OK)
        status = job->known.path ? write_appended(job, old, error) : write_at_best_step(job, error);
    if (status == FF_OK)
        status = ff_import_account(&job->outcome, &job->hooks, error);
    ff_old_fleet_close(old);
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
    FF_TRY(cut_days(job, (ff_record_taker){c, collect, NULL}, error));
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
