#include <math.h>
#include <stdlib.h>

#include "host/domain/cost_curve.h"
#include "host/report/page.h"
#include "host/report/svg.h"
#include "host/util/calendar.h"

enum { MOST_WINDOWS = 3 };
enum { PRICE, OBSERVED, FORECAST, IMPLIED, STORED, SERIES };

/* The latest solved windows: held-out ones if there are any. Returns how many, in order. */
static int choose_windows(const ff_forecaster *forecaster, int *windows, bool *held_out) {
    const ff_batch *batch = &forecaster->staged.batch;
    int count = 0;
    for (int pass = 0; pass < 2 && count == 0; pass++) {
        *held_out = pass == 0;
        for (int w = batch->windows - 1; w >= 0 && count < MOST_WINDOWS; w--)
            if (forecaster->schedules.outcome[w] == FF_SOLVED &&
                (pass || ff_batch_held_out(batch, w)))
                windows[count++] = w;
    }
    const int latest = count ? windows[0] : 0;
    windows[0] = count ? windows[count - 1] : 0;
    windows[count ? count - 1 : 0] = latest;
    return count;
}

static void fill_window(const ff_forecaster *forecaster, int w, double *out, size_t apart) {
    const ff_batch *batch = &forecaster->staged.batch;
    const double *theta = forecaster->results.unit->theta;
    const bool storage = !forecaster->model.layout.general;
    const double in = storage ? ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY) : NAN,
                 out_share = storage ? ff_parameter_in_force(theta, FF_DISCHARGE_EFFICIENCY) : NAN;
    double energy = batch->initial_energy[w];
    for (int t = 0; t < batch->info.steps; t++) {
        const size_t at = (size_t)w * (size_t)batch->info.steps + (size_t)t;
        const double power = batch->info.channels ? ff_batch_power(batch, w, t) : NAN;
        energy -= batch->info.step_hours * (power < 0.0 ? power * in : power / out_share);
        const double values[SERIES] = {batch->price[at], power,
                                       forecaster->schedules.output[FF_OUT_DISCHARGE][at] -
                                           forecaster->schedules.output[FF_OUT_CHARGE][at],
                                       energy, forecaster->schedules.output[FF_OUT_ENERGY][at]};
        for (size_t series = 0; series < SERIES; series++)
            out[series * apart + (size_t)t] = values[series];
    }
}

static ff_status add_days(ff_text *page, const ff_forecaster *forecaster, ff_error *error) {
    const ff_batch *batch = &forecaster->staged.batch;
    int windows[MOST_WINDOWS];
    bool held_out;
    const int count = choose_windows(forecaster, windows, &held_out), steps = batch->info.steps;
    const size_t points = (size_t)count * (size_t)steps;
    if (count == 0) {
        ff_text_add(page, "<p>No window of this unit could be forecast.</p>");
        return FF_OK;
    }
    double *series = calloc(SERIES * points, sizeof *series);
    if (!series)
        return FF_NO_MEMORY(error);
    ff_text_add(page, "<p class=soft>%s, by hour:",
                held_out ? "Holdout windows" : "Training windows (none is held out)");
    for (int i = 0; i < count; i++) {
        char time[FF_TIME_BYTES];
        fill_window(forecaster, windows[i], series + (size_t)i * (size_t)steps, points);
        if (batch->info.has_start)
            ff_text_add(page, "%s %.10s", i ? "," : "",
                        ff_format_time(time, batch->start[windows[i]] +
                                                 1800.0 * batch->info.step_hours * steps));
        else
            ff_text_add(page, "%s %d", i ? "," : " number", windows[i]);
    }
    ff_text_add(page, "</p>\n");
    const double hours = (double)points * batch->info.step_hours,
                 *seen = batch->info.channels ? series : NULL;
    const ff_chart charts[] = {
        {"Price", "per MWh", 0.0, hours, (int)points, steps, {{"price", "first", series}}},
        {"Dispatch",
         "MW, discharge positive",
         0.0,
         hours,
         (int)points,
         steps,
         {{"observed", "first", seen ? seen + OBSERVED * points : NULL},
          {"forecast", "second", series + FORECAST * points}}},
        {"Stored energy",
         "MWh",
         0.0,
         hours,
         (int)points,
         steps,
         {{"from observed dispatch", "first", seen ? seen + IMPLIED * points : NULL},
          {"forecast", "second", series + STORED * points}}}};
    for (int i = 0; i < FF_COUNT(charts) - forecaster->model.layout.general; i++)
        ff_svg_chart(page, &charts[i]);
    free(series);
    return FF_OK;
}

static void add_parameters(ff_text *page, const ff_layout *layout, const ff_result *result) {
    ff_text_add(page, "<table><tr><th>parameter</th><th class=n>value</th><th>unit</th><th>95%% "
                      "interval</th></tr>\n");
    for (int k = 0; k < layout->values; k++) {
        char words[80];
        if (!layout->shown[k] ||
            (result->interval[k].evidence == FF_FIXED && result->theta[k] == 0.0) ||
            isnan(result->theta[k]))
            continue;
        ff_text_add(page, "<tr><td>");
        ff_html_text(page, layout->name[k]);
        ff_text_add(page, "</td>");
        ff_html_cell(page, result->theta[k]);
        ff_text_add(page, "<td class=soft>%s</td><td>%s</td></tr>\n", ff_value_unit(layout, k),
                    ff_interval_words(result, k, words, sizeof words));
    }
    ff_text_add(page, "</table>\n");
}

static ff_status add_curve(ff_text *page, const ff_layout *layout, const ff_result *result,
                           ff_error *error) {
    ff_cost_curves curves;
    FF_TRY(ff_cost_curves_of(layout, result, &curves, error));
    const double charge = curves.at[0][FF_CURVE_POINTS - 1],
                 discharge = curves.at[1][FF_CURVE_POINTS - 1];
    const bool alike = charge == discharge;
    if (!layout->general)
        ff_svg_chart(page, &(ff_chart){"Marginal cost",
                                       alike ? "per MWh, by MW" : "per MWh, by share of rating",
                                       0.0,
                                       alike ? charge : 1.0,
                                       FF_CURVE_POINTS,
                                       0,
                                       {{"discharge", "first", curves.slope[1]},
                                        {"charge", "second", curves.slope[0]}}});
    return FF_OK;
}

ff_status ff_page_unit(ff_text *page, const ff_forecaster *forecaster, size_t number,
                       ff_error *error) {
    const ff_result *result = forecaster->results.unit;
    ff_text_add(page, "<section id=unit-%zu><h2>", number);
    ff_html_text(page, ff_name(&forecaster->staged.batch.names, 0));
    if (!ff_result_ok(result)) {
        ff_text_add(page, " <small>%s</small></h2></section>\n", ff_unit_statuses[result->status]);
        return FF_OK;
    }
    ff_text_add(page, " <small>%s model", ff_models[result->model].name);
    if (!isnan(result->metric.holdout_skill))
        ff_text_add(page, " · holdout skill %.3f, against %.3f for the mean daily profile",
                    result->metric.holdout_skill, result->metric.profile_skill);
    if (result->metric.simultaneous_steps > 0.0)
        ff_text_add(page, " · %s at once",
                    FF_COUNTED(result->metric.simultaneous_steps,
                               "step[s] [charges and discharges|charge and discharge]"));
    ff_text_add(page, "</small></h2><div class=halves><div>\n");
    FF_TRY(add_days(page, forecaster, error));
    ff_text_add(page, "</div><div>\n");
    add_parameters(page, &forecaster->model.layout, result);
    FF_TRY(add_curve(page, &forecaster->model.layout, result, error));
    ff_text_add(page, "</div></div></section>\n");
    return FF_OK;
}
