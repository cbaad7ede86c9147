#include <math.h>
#include <stdlib.h>

#include "host/domain/cost_curve.h"
#include "host/report/page.h"
#include "host/report/svg.h"
#include "host/report/words.h"
#include "host/util/calendar.h"

enum { MOST_WINDOWS = 3 };
enum { PRICE, OBSERVED, FORECAST, IMPLIED, STORED, LOW, HIGH, SERIES };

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
    double energy = ff_batch_initial_energy(batch, w);
    for (int t = 0; t < batch->info.steps; t++) {
        const size_t at = (size_t)w * (size_t)batch->info.steps + (size_t)t;
        const double power = ff_channels(&batch->info) ? ff_batch_power(batch, w, t) : NAN;
        energy -= batch->info.step_hours * (power < 0.0 ? power * in : power / out_share);
        if (batch->series[FF_SERIES_ENERGY])
            energy = batch->series[FF_SERIES_ENERGY][at];
        const double values[SERIES] = {batch->series[FF_SERIES_PRICE][at],
                                       power,
                                       forecaster->schedules.output[FF_OUT_DISCHARGE][at] -
                                           forecaster->schedules.output[FF_OUT_CHARGE][at],
                                       energy,
                                       forecaster->schedules.output[FF_OUT_ENERGY][at],
                                       forecaster->schedules.low[at],
                                       forecaster->schedules.high[at]};
        for (size_t series = 0; series < SERIES; series++)
            out[series * apart + (size_t)t] = values[series];
    }
}

/* A chart for each series that the table of series asks one for, such as an input. `room` holds the
 * steps of the `count` windows. */
static void add_charted_series(ff_text *page, const ff_batch *batch, const int *windows, int count,
                               double *room) {
    const ff_fleet_info *info = &batch->info;
    const size_t steps = (size_t)info->steps;
    for (int series = 0; series < ff_series_count(info); series++) {
        const ff_series_info *row = ff_series_of(info, series);
        if (!ff_has_series(info, series) || !(row->flags & FF_SERIES_IS_CHARTED))
            continue;
        bool known = false;
        for (size_t at = 0; at < (size_t)count * steps; at++) {
            room[at] = ff_batch_values(batch, series, windows[at / steps])[at % steps];
            known = known || isfinite(room[at]);
        }
        if (known)
            ff_svg_chart(page, &(ff_chart){.title = row->name,
                                           .x_unit = row->unit,
                                           .x_to = count * info->steps * info->step_hours,
                                           .points = count * info->steps,
                                           .period = info->steps,
                                           .lines = {{"given", "first", room}}});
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
        if (batch->info.has[FF_SERIES_START])
            ff_text_add(page, "%s %.10s", i ? "," : "",
                        ff_format_time(time, ff_batch_start(batch, windows[i]) +
                                                 1800.0 * batch->info.step_hours * steps));
        else
            ff_text_add(page, "%s %d", i ? "," : " number", windows[i]);
    }
    ff_text_add(page, "</p>\n");
    const double hours = (double)points * batch->info.step_hours,
                 *seen = ff_channels(&batch->info) ? series : NULL;
    char band[32];
    ff_chart charts[] = {
        {.title = "Price", .x_unit = "per MWh", .lines = {{"price", "first", series}}},
        {.title = "Dispatch",
         .x_unit = "MW, discharge positive",
         .lines = {{"observed", "first", seen ? seen + OBSERVED * points : NULL},
                   {"forecast", "second", series + FORECAST * points}},
         .band_name =
             ff_format(band, sizeof band, "%.0f%% band", 100.0 * forecaster->config.predict.band),
         .low = series + LOW * points,
         .high = series + HIGH * points},
        {.title = "Stored energy",
         .x_unit = "MWh",
         .lines = {{batch->series[FF_SERIES_ENERGY] ? "observed" : "from observed dispatch",
                    "first", seen ? seen + IMPLIED * points : NULL},
                   {"forecast", "second", series + STORED * points}}}};
    const bool stores =
        !forecaster->model.layout.general && !(forecaster->results.unit->metric.unbalanced > 0.0);
    for (int i = 0; i < FF_COUNT(charts) - !stores; i++) {
        charts[i].x_to = hours;
        charts[i].points = (int)points;
        charts[i].period = steps;
        ff_svg_chart(page, &charts[i]);
    }
    add_charted_series(page, batch, windows, count, series);
    free(series);
    return FF_OK;
}

static void add_parameters(ff_text *page, const ff_layout *layout, const ff_result *result) {
    ff_text_add(page, "<table><tr><th>parameter</th><th class=n>value</th><th>unit</th><th>95%% "
                      "interval</th></tr>\n");
    for (int k = 0; k < layout->values; k++) {
        char words[FF_WORDS_BYTES];
        if (!layout->shown[k] || ff_is_harmonic(layout, k) ||
            (!layout->general && k == FF_EXCLUSIVE) ||
            (result->interval[k].evidence == FF_FIXED && result->theta[k] == 0.0) ||
            isnan(result->theta[k]))
            continue;
        ff_text_add(page, "<tr><td>");
        ff_html_text(page, layout->name[k]);
        ff_text_add(page, "</td>");
        ff_html_cell(page,
                     result->interval[k].evidence == FF_UNDETERMINED ? NAN : result->theta[k]);
        ff_text_add(page, "<td class=soft>%s</td><td>%s</td></tr>\n", ff_value_unit(layout, k),
                    ff_interval_words(&result->interval[k], words));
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
        ff_svg_chart(page,
                     &(ff_chart){.title = result->fit > FF_EXPLAINED ? "Apparent marginal cost"
                                                                     : "Marginal cost",
                                 .x_unit = alike ? "per MWh, by MW" : "per MWh, by share of rating",
                                 .x_to = alike ? charge : 1.0,
                                 .points = FF_CURVE_POINTS,
                                 .lines = {{"discharge", "first", curves.slope[1]},
                                           {"charge", "second", curves.slope[0]}}});
    return FF_OK;
}

static void add_offset(ff_text *page, const ff_layout *layout, const ff_result *result) {
    enum { POINTS = 97 };
    double offset[POINTS] = {0}, size = 0.0;
    for (int k = FF_OFFSET_COS1; k <= FF_OFFSET_SIN4 && !layout->general; k++) {
        const int harmonic = 1 + (k - FF_OFFSET_COS1) / 2;
        size += fabs(result->theta[k]);
        for (int i = 0; i < POINTS; i++)
            offset[i] += result->theta[k] * ((k - FF_OFFSET_COS1) % 2 ? sin : cos)(
                                                2.0 * M_PI * harmonic * i / (POINTS - 1));
    }
    if (size > 0.0)
        ff_svg_chart(
            page, &(ff_chart){.title = "Daily offset",
                              .x_unit = "added to the price that it acts on, per MWh, by hour UTC",
                              .x_to = 24.0,
                              .points = POINTS,
                              .lines = {{"offset", "first", offset}}});
}

/* The most that it did in each window, with the outages shaded. */
static void add_outages(ff_text *page, const ff_batch *batch, const ff_result *result) {
    const size_t windows = (size_t)batch->windows;
    double *peak = result->outages ? calloc(3 * windows + 1, sizeof *peak) : NULL, top = 0.0;
    char words[FF_WORDS_BYTES];
    for (int i = 0; i < result->outages; i++)
        ff_text_add(page, "<p class=note>It was %s.</p>",
                    ff_outage_words(&result->extras->outage[i], words));
    if (!peak || !ff_channels(&batch->info) || windows < 2) {
        free(peak);
        return;
    }
    double *low = peak + windows, *high = low + windows;
    for (int w = 0; w < batch->windows; w++) {
        peak[w] = NAN;
        for (int t = 0; t < batch->info.steps; t++)
            peak[w] = fmax(peak[w], fabs(ff_batch_power(batch, w, t)));
        top = fmax(top, peak[w]);
    }
    for (int w = 0; w < batch->windows; w++) {
        high[w] = NAN;
        for (const ff_outage *o = result->extras->outage;
             o < result->extras->outage + result->outages; o++) {
            const double middle =
                batch->info.has[FF_SERIES_START]
                    ? ff_batch_start(batch, w) + 1800.0 * batch->info.step_hours * batch->info.steps
                    : NAN;
            if (isnan(middle + o->start) ? w >= o->first_window && w <= o->last_window
                                         : middle >= o->start && middle <= o->end)
                high[w] = top;
        }
    }
    ff_svg_chart(page, &(ff_chart){.title = "Outages",
                                   .x_unit = "highest MW in each window",
                                   .x_to = batch->windows,
                                   .points = batch->windows,
                                   .period = batch->windows,
                                   .lines = {{"observed", "first", peak}},
                                   .band_name = "out or derated",
                                   .low = low,
                                   .high = high});
    free(peak);
}

static void add_ratings(ff_text *page, const ff_layout *layout, const ff_result *result) {
    char words[FF_WORDS_BYTES];
    ff_text_add(page, "<div class=tiles>");
    for (int kind = 0; kind < FF_RATINGS && !layout->general; kind++) {
        ff_confidence interval;
        const double value = ff_rating(layout, result, kind, &interval);
        const bool known = interval.evidence != FF_UNDETERMINED;
        ff_text_add(page, "<div><b>%s %s</b>%s<br><span class=soft>%s</span></div>",
                    known ? FF_FIGURE(value, 3) : "–", known ? ff_ratings[kind].unit : "",
                    ff_ratings[kind].label, ff_interval_words(&interval, words));
    }
    if (result->fit != FF_NOT_JUDGED)
        ff_text_add(page, "<div><b>%s</b><span class=soft>%s</span></div>",
                    ff_verdict_names[result->fit], ff_verdict_meanings[result->fit]);
    if (!isnan(result->metric.holdout_skill))
        ff_text_add(
            page,
            "<div><b>%.2f</b>holdout skill<br><span class=soft>the mean day's is %.2f</span></div>",
            result->metric.holdout_skill, result->metric.profile_skill);
    ff_text_add(page, "</div>");
    if (result->metric.unbalanced > 0.0)
        ff_text_add(page, "<p class=note>Its %s.</p>", ff_imbalance_words(result, words));
}

ff_status ff_page_unit(ff_text *page, const ff_forecaster *forecaster, size_t number,
                       ff_error *error) {
    const ff_result *result = forecaster->results.unit;
    const ff_layout *layout = &forecaster->model.layout;
    ff_text_add(page, "<section id=unit-%zu><h2>", number);
    ff_html_text(page, ff_name(&forecaster->staged.batch.names, 0));
    if (!ff_result_ok(result)) {
        ff_text_add(page, " <small>%s</small></h2></section>\n", ff_unit_statuses[result->status]);
        return FF_OK;
    }
    ff_text_add(page, " <small>%s model", ff_models[result->model].name);
    if (result->metric.glitches > 0.0)
        ff_text_add(page, " · %s left out", FF_COUNTED(result->metric.glitches, "glitch[es]"));
    if (result->metric.simultaneous_steps > 0.0)
        ff_text_add(page, " · %s at once",
                    FF_COUNTED(result->metric.simultaneous_steps,
                               "step[s] [charges and discharges|charge and discharge]"));
    ff_text_add(page, "</small></h2>");
    add_ratings(page, layout, result);
    ff_text_add(page, "<div class=halves><div>\n");
    FF_TRY(add_days(page, forecaster, error));
    add_outages(page, &forecaster->staged.batch, result);
    ff_text_add(page, "</div><div>\n");
    add_parameters(page, layout, result);
    if (result->fit != FF_UNEXPLAINED)
        FF_TRY(add_curve(page, layout, result, error));
    add_offset(page, layout, result);
    ff_text_add(page, "</div></div></section>\n");
    return FF_OK;
}
