/* `report`: which units to show, and the file. */
#include <stdlib.h>
#include <string.h>

#include "host/report/page.h"

enum { SPREAD = 7, NAMES_AT_ONCE = 4096 };

typedef struct {
    ff_forecaster *forecaster;
    ff_fleet_stats *stats;
    ff_names shown, block;
    size_t asked;  /* the first so many of those shown */
    int64_t *rows; /* of each in the fleet file, plus one */
    ff_text page;
    ff_total total;
} report_job;

static bool show(report_job *r, const char *name) {
    return ff_names_intern(&r->shown, name, strlen(name)) >= 0;
}

static bool choose(report_job *r, const char *const *units) {
    const ff_fleet_stats *c = r->stats;
    bool room = true;
    for (; units && *units; units++)
        room = room && show(r, *units);
    r->asked = r->shown.count;
    const int count = c->sample.count, spread = count <= FF_TABLED ? count : SPREAD;
    for (int i = 0; spread < count && i < c->worst_count && i < FF_WORST_SHOWN; i++)
        room = room && show(r, c->worst[i].name);
    for (int i = 0; i < spread; i++)
        room = room && show(r, ff_name(&c->sample.names, (size_t)(i * count / spread)));
    r->rows = calloc(r->shown.count + 1, sizeof *r->rows);
    return room && r->rows;
}

static ff_status find_rows(report_job *r, ff_error *error) {
    const ff_fleet_file *fleet = &r->forecaster->fleet;
    bool any = r->shown.count == 0;
    for (int64_t first = 0; first < fleet->info.units; first += NAMES_AT_ONCE) {
        ff_names_clear(&r->block);
        FF_TRY(ff_h5_strings(&fleet->name, first,
                             fleet->info.units - first < NAMES_AT_ONCE ? fleet->info.units - first
                                                                       : NAMES_AT_ONCE,
                             &r->block, error));
        for (size_t i = 0; i < r->block.count; i++) {
            const int64_t number =
                ff_names_find(&r->shown, ff_name(&r->block, i), strlen(ff_name(&r->block, i)));
            if (number >= 0)
                r->rows[number] = first + (int64_t)i + 1;
            any = any || number >= 0;
        }
    }
    for (size_t i = 0; i < r->asked; i++)
        if (!r->rows[i])
            return FF_REFUSE(error, "%s has no unit '%.200s'; check the spelling of --unit",
                             fleet->file.path, ff_name(&r->shown, i));
    return any ? FF_OK
               : FF_REFUSE(
                     error,
                     "%s lacks the units of %s, such as '%.200s'; name the fleet that was fitted",
                     fleet->file.path, r->forecaster->model.file.path, ff_name(&r->shown, 0));
}

static ff_status sum_fleet(report_job *r, ff_error *error) {
    ff_forecaster *f = r->forecaster;
    const ff_batch *batch = &f->staged.batch;
    const ff_schedules *s = &f->schedules;
    ff_error_pool errors = {0};
    for (int64_t first = 0; first < f->fleet.info.units && f->fleet.info.units > 1;
         first += batch->units) {
        FF_TRY(ff_forecaster_next(f, first, f->fleet.info.units, error));
        for (int unit = 0; unit < batch->units; unit++) {
            const ff_result *result = &f->results.unit[unit];
            if (!ff_result_ok(result))
                continue;
            ff_error_pool_add(&errors, result->error_sketch);
            if (!ff_total_add(
                    &r->total, batch, unit,
                    &(ff_total_source){s->output[FF_OUT_CHARGE], s->output[FF_OUT_DISCHARGE],
                                       s->low, s->high, s->sd,
                                       ff_rating(&f->model.layout, result, FF_CHARGE_MW, NULL),
                                       ff_rating(&f->model.layout, result, FF_DISCHARGE_MW, NULL),
                                       ff_channels(&batch->info) > 0}))
                return FF_NO_MEMORY(error);
        }
    }
    ff_total_finish(&r->total, f->config.predict.band, ff_error_correlation(&errors));
    return FF_OK;
}

static ff_status compose(report_job *r, const char *const *units, ff_error *error) {
    FF_TRY(ff_fleet_stats_gather(&r->forecaster->model, &r->stats, error));
    if (!choose(r, units))
        return FF_NO_MEMORY(error);
    FF_TRY(find_rows(r, error));
    FF_TRY(sum_fleet(r, error));
    ff_page_fleet(&r->page, r->stats, r->forecaster, &r->total, &r->shown);
    for (size_t i = 0; i < r->shown.count; i++) {
        if (!r->rows[i]) {
            ff_note(&r->forecaster->hooks,
                    "warning: the fleet has no unit '%.200s', so it is not shown",
                    ff_name(&r->shown, i));
            continue;
        }
        FF_TRY(ff_forecaster_next(r->forecaster, r->rows[i] - 1, 1, error));
        FF_TRY(ff_page_unit(&r->page, r->forecaster, i, error));
    }
    ff_text_add(&r->page, "</body></html>\n");
    return r->page.failed ? FF_NO_MEMORY(error) : FF_OK;
}

static ff_status write_report(report_job *r, const char *const *units, const char *path,
                              ff_error *error) {
    const ff_forecaster *forecaster = r->forecaster;
    const char *const inputs[] = {forecaster->model.file.path, forecaster->fleet.file.path, NULL};
    FF_TRY(ff_output_check(path, inputs, forecaster->config.run.force, error));
    ff_model_table_warn(&forecaster->model.table, &forecaster->hooks);
    ff_output output;
    ff_status status = ff_output_begin(&output, path, NULL, forecaster->config.run.force, error);
    if (status == FF_OK)
        status = compose(r, units, error);
    if (status == FF_OK)
        status = ff_output_write(&output, r->page.data, r->page.length, error);
    FF_TRY(ff_output_end(&output, status, error));
    ff_text text = {0};
    ff_text_add(&text, "%s: the fleet, and %zu of its units in detail\n", path, r->shown.count);
    return ff_write_result(&forecaster->hooks, &text, error);
}

ff_status ff_report_file(const char *model, const char *fleet, const char *const *units,
                         const char *report, const ff_config *config, const ff_hooks *hooks,
                         ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    report_job r = {0};
    ff_status status =
        ff_forecaster_open(&r.forecaster, model, fleet, FF_READ_OBSERVED, config, hooks, error);
    if (status == FF_OK)
        status = write_report(&r, units, report, error);
    ff_text_free(&r.page);
    ff_total_free(&r.total);
    free(r.rows);
    ff_names_free(&r.shown);
    ff_names_free(&r.block);
    ff_fleet_stats_free(r.stats);
    ff_forecaster_close(r.forecaster);
    return ff_h5_restore(handler, status);
}
