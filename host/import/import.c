/* The stages of an import, in order. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/append.h"
#include "host/import/import.h"

static const char *why_no_rows(const ff_import *import) {
    return import->tally.unchosen && *import->config.import.where
               ? " that --where chooses; check the spelling of its values"
           : import->tally.unchosen
               ? " of the kind that its market settles on; choose others with --where"
           : import->tally.unwanted
               ? " for the names that --only or --zone gives; check their spelling"
               : " below its header; name another file";
}

static ff_status choose_step(ff_import *import, ff_error *error) {
    int64_t own[FF_TABLE_KINDS];
    if (import->rows[FF_METERS].total == 0)
        return FF_REFUSE(error, "%s has no rows of data%s", import->formats->path,
                         why_no_rows(import));
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        FF_TRY(ff_series_measure(import, kind, &own[kind], error));
        if (import->rows[kind].total > 0 && own[kind] == 0)
            return FF_REFUSE(
                error,
                "the %s tables have one time only, so its length is not known; give it with --step",
                kind == FF_PRICES ? "price" : "meter");
    }
    import->step =
        import->config.import.step > 0.0 ? (int64_t)import->config.import.step : own[FF_METERS];
    import->window = (int64_t)import->config.import.window;
    if (import->window < import->step || import->window % import->step != 0 ||
        import->window / import->step > FF_MAX_STEPS)
        return FF_REFUSE(error,
                         "a window of %" PRId64 " s must hold from 1 to %d whole steps of %" PRId64
                         " s; change --step or --window",
                         import->window, FF_MAX_STEPS, import->step);
    for (size_t unit = 0; unit < import->rows[FF_METERS].names.count; unit++)
        if (import->series[FF_METERS][unit].interval > import->window)
            return FF_REFUSE(error,
                             "the rows of '%.200s' are %" PRId64
                             " s apart, which is more than a window; check their times and "
                             "--date-order, or raise --window",
                             ff_name(&import->rows[FF_METERS].names, unit),
                             import->series[FF_METERS][unit].interval);
    return FF_OK;
}

static ff_status write_unit(void *out, ff_record *record, ff_error *error) {
    return ff_fleet_out_add(out, record, NULL, error);
}

/* With `only_if_priced`, gives FF_STOPPED and no file if every window lacks some price. */
static ff_status write_windows(ff_import *import, bool only_if_priced, ff_error *error) {
    ff_fleet_out *out;
    ff_status status = ff_fleet_out_open(&out, import, INT64_MIN, NULL, error);
    if (status == FF_OK)
        status = ff_cut_days(import, &(ff_record_taker){out, write_unit, NULL}, error);
    if (status == FF_OK && only_if_priced && import->tally.unpriced == import->tally.windows)
        status = FF_STOPPED;
    return ff_fleet_out_close(out, status, error);
}

/* Short gaps are usual in fine telemetry. With no step asked for, it gets a longer one if only that
 * gives some window all of its prices. */
static ff_status write_at_best_step(ff_import *import, ff_error *error) {
    const int64_t own = import->step, steps[] = {own, 900, 1800, 3600};
    const ff_import_tally tally = import->tally;
    const bool open = import->config.import.step == 0.0 && own < steps[1];
    for (int i = 0; open && i < FF_COUNT(steps); i++) {
        if (steps[i] % own != 0 || import->window % steps[i] != 0)
            continue;
        import->step = steps[i];
        const ff_status status = write_windows(import, true, error);
        if (status == FF_OK && i > 0)
            ff_note(&import->hooks,
                    "warning: at the data's own %g min every window lacks some price, so it is "
                    "averaged to %g min; --step changes that",
                    (double)own / 60.0, (double)steps[i] / 60.0);
        if (status != FF_STOPPED)
            return status;
        import->tally = tally;
    }
    import->step = own;
    return write_windows(import, false, error);
}

static ff_status adopt_frame(ff_import *import, ff_error *error) {
    const ff_frame *frame = &import->frame;
    double *step = &import->config.import.step, *window = &import->config.import.window;
    if (*import->config.import.append && frame->step &&
        ((*step > 0.0 && *step != (double)frame->step) ||
         (*window != FF_DAY && *window != (double)frame->window)))
        return FF_REFUSE(error,
                         "%s has windows of %g h in steps of %g min; leave out --step and --window",
                         frame->path, (double)frame->window / 3600.0, (double)frame->step / 60.0);
    *step = *step > 0.0 ? *step : (double)frame->step;
    *window = *window != FF_DAY || !frame->window ? *window : (double)frame->window;
    return FF_OK;
}

static ff_status read_all(ff_import *import, const ff_tables *tables, ff_error *error) {
    const size_t rows = ((size_t)import->config.import.memory << 20) / sizeof(ff_row) /
                        (tables->price_count > 0 ? 2 : 1);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        import->rows[kind] =
            (ff_sorter){.beside = import->output, .most = rows < INT32_MAX ? rows : INT32_MAX};
    FF_TRY(adopt_frame(import, error));
    FF_TRY(ff_import_prepare(import, tables, error));
    for (int file = 0; file < import->files; file++)
        FF_TRY(ff_import_read(import, file, error));
    import->has[FF_AVAILABLE_COLUMN] &= !import->not_a_share;
    if (tables->price_count > 0 && import->rows[FF_PRICES].total == 0)
        return FF_REFUSE(error, "%s has no rows of data%s", import->formats[import->files - 1].path,
                         why_no_rows(import));
    FF_TRY(ff_import_settle_zone(import, error));
    return choose_step(import, error);
}

static ff_import *import_create(const char *output, const ff_config *config,
                                const ff_hooks *hooks) {
    ff_import *import = calloc(1, sizeof *import);
    if (import) {
        import->hooks = ff_hooks_adopt(hooks);
        import->output = output;
        ff_config_adopt(&import->config, config);
    }
    return import;
}

static void import_destroy(ff_import *import) {
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        ff_sorter_free(&import->rows[kind]);
        free(import->series[kind]);
        free(import->regimes[kind]);
    }
    for (int i = 0; i < FF_MOST_ZONES; i++)
        ff_zone_free(&import->zones[i]);
    for (int file = 0; file < import->files; file++)
        ff_table_format_free(&import->formats[file]);
    free(import->formats);
    ff_sources_free(&import->sources);
    free(import);
}

ff_status ff_import_fleet(const ff_tables *tables, const char *fleet, const ff_config *config,
                          const ff_hooks *hooks, ff_error *error) {
    ff_import *import = import_create(fleet, config, hooks);
    if (!import)
        return FF_NO_MEMORY(error);
    ff_old_fleet *old = NULL;
    ff_status status =
        *import->config.import.append ? ff_old_fleet_open(&old, import, error) : FF_OK;
    if (status == FF_OK)
        status = read_all(import, tables, error);
    if (status == FF_OK)
        status =
            import->frame.path ? ff_append_days(old, error) : write_at_best_step(import, error);
    if (status == FF_OK)
        status = ff_import_summarise(import, error);
    ff_old_fleet_close(old);
    import_destroy(import);
    return status;
}

typedef struct {
    ff_import *import;
    ff_imported *imported;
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
    *copy = (ff_record){
        .naming = record->naming, .step = record->step, .energy_at_ends = record->energy_at_ends};
    if (ff_record_overlay(copy, record) < 0 ||
        ff_names_intern(&all->names, record->name, strlen(record->name)) < 0 ||
        !ff_names_add(&all->zones, record->zone, strlen(record->zone)))
        return FF_NO_MEMORY(error);
    ff_record_link(copy);
    if (c->import->config.import.fill_prices)
        ff_record_fill_prices(copy);
    return FF_OK;
}

ff_status ff_import_records(const ff_tables *tables, const ff_frame *frame, const char *beside,
                            ff_record_filter *keeps, void *context, const ff_config *config,
                            const ff_hooks *hooks, ff_imported *imported, ff_error *error) {
    ff_import *import = import_create(beside, config, hooks);
    if (!import)
        return FF_NO_MEMORY(error);
    import->frame = *frame;
    import->forecasting = true;
    *import->config.import.append = '\0';
    ff_status status = read_all(import, tables, error);
    if (status == FF_OK)
        status = ff_cut_days(
            import,
            &(ff_record_taker){&(collector){import, imported, keeps, context}, collect, NULL},
            error);
    if (status == FF_OK)
        status = ff_zone_open(&imported->zone, import->zone->name, error);
    for (size_t i = 0; status == FF_OK && i < imported->count; i++) {
        imported->records[i].name = ff_name(&imported->names, i);
        imported->records[i].zone = ff_name(&imported->zones, i);
    }
    imported->step = import->step;
    imported->window = import->window;
    imported->channels = import->channels;
    imported->has_price = import->has[FF_PRICE_COLUMN] || import->rows[FF_PRICES].total > 0;
    imported->has_available = import->has[FF_AVAILABLE_COLUMN];
    if (status == FF_OK)
        ff_import_warn(import);
    import_destroy(import);
    return status;
}

void ff_imported_free(ff_imported *imported) {
    for (size_t i = 0; i < imported->count; i++)
        ff_record_free(&imported->records[i]);
    free(imported->records);
    ff_names_free(&imported->names);
    ff_names_free(&imported->zones);
    ff_zone_free(&imported->zone);
    *imported = (ff_imported){0};
}
