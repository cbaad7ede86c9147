/* `export` of a model file. */
#include "host/domain/rating.h"
#include "host/io/model.h"
#include "host/run/export.h"

typedef struct {
    double value, low, high;
    const char *evidence;
} estimate;

typedef struct {
    const char *unit, *status, *model, *fit, *outages, *zone, *timezone, *habit;
    double step_hours, window_steps, by_clock;
    estimate parameter[FF_MAX_VALUES], rating[FF_RATINGS];
    double metric[FF_METRICS];
} unit_row;

static void bind_estimate(ff_table_out *table, const char *name, const estimate *cells) {
    char heading[FF_VALUE_NAME_BYTES + sizeof "_evidence"];
    ff_table_bind_number(table, name, &cells->value);
    ff_table_bind_number(table, ff_format(heading, sizeof heading, "%s_low", name), &cells->low);
    ff_table_bind_number(table, ff_format(heading, sizeof heading, "%s_high", name), &cells->high);
    ff_table_bind_words(table, ff_format(heading, sizeof heading, "%s_evidence", name),
                        &cells->evidence);
}

static void bind_columns(ff_table_out *table, const ff_layout *layout, const unit_row *row) {
    ff_table_bind_name(table, "unit", &row->unit);
    ff_table_bind_words(table, "status", &row->status);
    ff_table_bind_words(table, "model", &row->model);
    for (int k = 0; k < layout->values; k++)
        if (layout->shown[k])
            bind_estimate(table, layout->name[k], &row->parameter[k]);
    for (int m = 0; m < FF_METRICS; m++)
        (ff_metric_table[m].whole ? ff_table_bind_integer : ff_table_bind_number)(
            table, ff_metric_table[m].name, &row->metric[m]);
    ff_table_bind_words(table, "fit", &row->fit);
    for (int kind = 0; kind < FF_RATINGS && !layout->general; kind++)
        bind_estimate(table, ff_ratings[kind].name, &row->rating[kind]);
    ff_table_bind_words(table, "outages", &row->outages);
    if (layout->general)
        return;
    /* With these, the table can stand for the model in a forecast. */
    ff_table_bind_name(table, "zone", &row->zone);
    ff_table_bind_number(table, "step_hours", &row->step_hours);
    ff_table_bind_integer(table, "window_steps", &row->window_steps);
    ff_table_bind_name(table, "timezone", &row->timezone);
    ff_table_bind_integer(table, "by_clock", &row->by_clock);
    ff_table_bind_name(table, "habit", &row->habit);
}

static estimate estimate_of(double value, const ff_confidence *interval) {
    return (estimate){value, interval->low, interval->high, ff_evidence_names[interval->evidence]};
}

/* Lists ISO 8601 intervals with spaces between them, or ranges of windows if there are no times. */
static void list_outages(const ff_result *result, ff_text *list) {
    for (int i = 0; i < result->outages; i++) {
        const ff_outage *outage = &result->extras->outage[i];
        char start[FF_TIME_BYTES], end[FF_TIME_BYTES];
        if (isnan(outage->start))
            ff_text_add(list, "%s%.0f/%.0f", i ? " " : "", outage->first_window,
                        outage->last_window);
        else
            ff_text_add(list, "%s%s/%s", i ? " " : "", ff_format_time(start, outage->start),
                        ff_format_time(end, outage->end));
    }
}

static void list_habit(const ff_layout *layout, const ff_result *result, ff_text *list) {
    for (int bin = 0;
         ff_result_ok(result) && ff_result_has_habit(layout, result) && bin < layout->day_bins;
         bin++) {
        char number[FF_NUMBER_BYTES];
        ff_text_add(list, "%s%s", bin ? " " : "", ff_format_number(number, result->habit[bin]));
    }
}

static ff_status add_unit(ff_table_out *table, const ff_layout *layout, const char *name,
                          const ff_result *result, unit_row *row, ff_error *error) {
    row->unit = name;
    row->status = ff_unit_statuses[result->status];
    row->model = ff_models[result->model].name;
    for (int k = 0; k < layout->values; k++)
        row->parameter[k] = estimate_of(result->theta[k], &result->interval[k]);
    for (int m = 0; m < FF_METRICS; m++)
        row->metric[m] = ff_metric_get(&result->metric, ff_metric_table[m]);
    row->fit = ff_verdict_names[result->fit];
    for (int kind = 0; kind < FF_RATINGS && !layout->general; kind++) {
        ff_confidence interval;
        const double value = ff_rating(layout, result, kind, &interval);
        row->rating[kind] = estimate_of(value, &interval);
    }
    row->zone = result->zone;
    ff_text outages = {0}, habit = {0};
    list_habit(layout, result, &habit);
    row->habit = ff_text_string(&habit);
    list_outages(result, &outages);
    row->outages = ff_text_string(&outages);
    const ff_status status =
        outages.failed || habit.failed ? FF_NO_MEMORY(error) : ff_table_add_row(table, error);
    ff_text_free(&outages);
    ff_text_free(&habit);
    return status;
}

static ff_status add_units(const ff_model_file *model, ff_results *results, ff_table_out *table,
                           ff_error *error) {
    const ff_layout *layout = &model->layout;
    unit_row row = {.timezone = layout->timezone,
                    .step_hours = layout->step_hours > 0.0 ? layout->step_hours : NAN,
                    .window_steps = layout->window_steps ? (double)layout->window_steps : NAN,
                    .by_clock = layout->by_clock};
    bind_columns(table, &model->layout, &row);
    for (int64_t first = 0; first < model->units; first += results->count) {
        FF_TRY(ff_model_read(model, first, model->units, results, error));
        for (int i = 0; i < results->count; i++)
            FF_TRY(add_unit(table, &model->layout, ff_name(&results->names, (size_t)i),
                            &results->unit[i], &row, error));
    }
    return FF_OK;
}

ff_status ff_export_model(const char *path, ff_table_out *table, ff_error *error) {
    ff_model_file model;
    ff_results results = {0};
    ff_status status = ff_model_open(&model, path, NULL, error);
    if (status == FF_OK) {
        ff_model_table_warn(&model.table, table->hooks);
        status = add_units(&model, &results, table, error);
    }
    ff_results_free(&results);
    ff_model_close(&model);
    return status;
}
