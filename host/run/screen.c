/* `screen`. */
#include <stdlib.h>
#include <string.h>

#include "host/forecast/forecaster.h"
#include "host/market/conduct.h"
#include "host/report/fleet_stats.h"
#include "host/run/page_out.h"
#include "host/util/calendar.h"
#include "host/util/csv_out.h"
#include "host/util/statistics.h"

enum { ROWS_SHOWN = 40, CHARTS_SHOWN = 4, COSTS = FF_CHARGE_CURVATURE + 1 };

typedef struct {
    ff_forecaster *f;
    ff_model_file given;
    ff_layout layout; /* of the reference */
    ff_results reference;
    ff_fleet_stats *stats;
    double median[COSTS]; /* the curvatures are for each MW of rating */
    ff_conduct *conduct;
    ff_names names;
    size_t *order;
    ff_page page;
    ff_text csv;
} screening;

static double per_rating(const double *theta, int k) {
    return k % 2 ? ff_parameter_in_force(theta, k == FF_DISCHARGE_CURVATURE ? FF_DISCHARGE_MAX
                                                                            : FF_CHARGE_MAX)
                 : 1.0;
}

static ff_status find_median_costs(screening *s, ff_error *error) {
    FF_TRY(ff_fleet_stats_gather(&s->f->model, &s->stats, error));
    const ff_results *sample = &s->stats->sample;
    for (int k = 0; k < COSTS; k++) {
        size_t count = 0;
        for (const ff_result *r = sample->unit; r < sample->unit + sample->count; r++)
            if (r->fit != FF_UNEXPLAINED && ff_result_cost(r) == FF_COST_QUADRATIC)
                s->stats->column[count++] = r->theta[k] * per_rating(r->theta, k);
        s->median[k] = count ? ff_quantile(s->stats->column, count, 0.5) : 0.0;
    }
    return FF_OK;
}

/* A price taker with the unit's own limits and value of stored energy, at the fleet's median costs.
 */
static ff_status make_references(screening *s, ff_error *error) {
    const ff_results *fitted = &s->f->results;
    FF_TRY(ff_results_resize(&s->reference, &s->layout, fitted->count, error));
    for (int unit = 0; unit < fitted->count; unit++) {
        ff_result *own = &s->reference.unit[unit];
        ff_result_copy(&s->layout, own, &fitted->unit[unit], 0);
        own->model = FF_PLANT;
        for (int k = 0; k < COSTS; k++)
            own->theta[k] = s->median[k] / fmax(per_rating(own->theta, k), 1e-100);
        for (int k = 0; k < FF_NAMED; k++)
            if (ff_parameter_is(k, FF_IS_BEHAVIOUR))
                own->theta[k] = 0.0;
    }
    return FF_OK;
}

static ff_status measure_all(screening *s, ff_error *error) {
    ff_forecaster *f = s->f;
    const ff_batch *batch = &f->staged.batch;
    f->staged.layout = &s->layout;
    for (int64_t first = 0; first < f->fleet.info.units; first += batch->units) {
        ff_staged_release(&f->staged);
        FF_TRY(ff_fleet_read(&f->fleet, first, f->fleet.info.units, f->backend.batch_values / 2,
                             &f->staged.batch, error));
        FF_TRY(ff_staged_require(&f->staged, error));
        FF_TRY(ff_model_lookup(&f->model, batch, &f->model.layout, &f->results, error));
        FF_TRY(s->given.units ? ff_model_lookup(&s->given, batch, &s->layout, &s->reference, error)
                              : make_references(s, error));
        FF_TRY(ff_measure_conduct(&f->staged, f->results.unit, s->reference.unit,
                                  s->conduct + first, error));
        for (size_t unit = 0; unit < (size_t)batch->units; unit++)
            if (!ff_names_add(&s->names, ff_name(&batch->names, unit),
                              strlen(ff_name(&batch->names, unit))))
                return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

static void add_windows(ff_text *text, const ff_conduct *c) {
    for (int i = 0; ff_is_assessed(c) && i < FF_WINDOWS_NAMED && c->worst[i].withheld > 0.0; i++) {
        char time[FF_TIME_BYTES];
        if (!*ff_format_time(time, c->worst[i].start))
            ff_format(time, sizeof time, "%d", c->worst[i].number);
        ff_text_add(text, "%s%.10s", i ? " " : "", time);
    }
}

static int by_p_value(const void *a, const void *b, void *all) {
    const size_t i = *(const size_t *)a, j = *(const size_t *)b;
    const double x = fmin(((const ff_conduct *)all)[i].p_value, 2.0),
                 y = fmin(((const ff_conduct *)all)[j].p_value, 2.0);
    return x != y ? (x > y) - (x < y) : (i > j) - (i < j);
}

static void add_units(screening *s) {
    ff_text *html = &s->page.html;
    ff_text_add(html, "<div class=halves style='grid-template-columns:1fr 1fr'>");
    for (size_t i = 0;
         i < s->names.count && i < CHARTS_SHOWN && ff_is_assessed(&s->conduct[s->order[i]]); i++) {
        double lines[2][FF_DURATION_POINTS];
        for (int k = 0; k < 2 * FF_DURATION_POINTS; k++)
            lines[k % 2][k / 2] = s->conduct[s->order[i]].duration[k % 2][k / 2];
        ff_svg_chart(html,
                     &(ff_chart){.title = ff_name(&s->names, s->order[i]),
                                 .x_unit = "mean MW, from the dearest steps to the cheapest, in %",
                                 .x_to = 100.0,
                                 .points = FF_DURATION_POINTS,
                                 .lines = {{"observed", "first", lines[0]},
                                           {"price taker", "second", lines[1]}}});
    }
    ff_text_add(html,
                "</div><h2>Units <small>the least likely to be innocent first</small></h2><div "
                "class=wide><table><tr><th>unit</th><th>verdict</th><th class=n>p</th><th "
                "class=n>peak output short, %%</th>"
                "<th class=n>withheld, MWh</th><th class=n>profit forgone</th><th "
                "class=n>markup</th><th>windows that count most</th></tr>\n");
    for (size_t i = 0; i < s->names.count && i < ROWS_SHOWN; i++) {
        const ff_conduct *c = &s->conduct[s->order[i]];
        const double cells[] = {c->p_value, 100.0 * c->shortfall, c->withheld, c->forgone,
                                c->markup};
        ff_text_add(html, "<tr><td>");
        ff_html_text(html, ff_name(&s->names, s->order[i]));
        ff_text_add(html, "</td><td>%s</td>",
                    c->flagged          ? "<b>flagged</b>"
                    : ff_is_assessed(c) ? "not flagged"
                                        : c->assessment);
        for (int k = 0; k < FF_COUNT(cells); k++)
            ff_html_cell(html, cells[k]);
        ff_text_add(html, "<td>");
        add_windows(html, c);
        ff_text_add(html, "</td></tr>\n");
    }
    ff_text_add(html, "</table></div>\n");
}

/* Returns how many units lack a fit or a reference. */
static int describe(screening *s, double innocent) {
    ff_page *page = &s->page;
    int flagged = 0, assessed = 0, lacking = 0;
    for (size_t unit = 0; unit < s->names.count; unit++) {
        flagged += s->conduct[unit].flagged;
        assessed += ff_is_assessed(&s->conduct[unit]);
        lacking += strstr(s->conduct[unit].assessment, ": no ") != NULL;
        s->order[unit] = unit;
    }
    qsort_r(s->order, s->names.count, sizeof *s->order, by_p_value, s->conduct);
    const int left = (int)s->names.count - assessed;
    ff_html_begin(&page->html, "Screen for withholding");
    ff_text_add(&page->html, "<div class=tiles>");
    ff_html_tile(&page->html, flagged, "", "flagged");
    ff_html_tile(&page->html, assessed, "", "assessed");
    ff_html_tile(&page->html, left, "", "not assessed");
    ff_text_add(&page->html, "</div>");
    ff_page_say(page, "A flag is a reason to ask, and no finding: dispatch alone cannot tell "
                      "market power from a truly curved cost, or from capacity held for reserves.");
    if (assessed)
        ff_page_say(
            page,
            "%d of %s flagged, at a false-discovery rate of %s. A shortfall of peak output of "
            "up to %.0f%% is taken to be innocent.",
            flagged, FF_COUNTED(assessed, "assessed unit[s]"),
            FF_FIGURE(s->f->config.screen.rate, 3), 100.0 * innocent);
    ff_page_say(page, "Energy withheld and profit forgone are against perfect foresight, so an "
                      "honest unit has some of both.");
    if (!s->given.units)
        ff_page_say(
            page,
            "warning: with no --reference, costs are compared with the fleet's median (a discharge "
            "cost of %s), so a unit whose true costs are higher looks like one that withholds%s",
            FF_FIGURE(s->median[FF_DISCHARGE_COST], 3),
            assessed < 3 ? "; so few units are compared mostly with themselves" : "");
    if (left)
        ff_page_say(page, "warning: %s not assessed; the column 'assessment' says why",
                    FF_COUNTED(left, "unit[s] [is|are]"));
    add_units(s);
    return lacking;
}

static ff_status print_table(screening *s, ff_error *error) {
    const double slope = s->f->config.screen.slope;
    ff_text_add(&s->csv, "unit,flagged,p_value,withheld_mwh,forgone_profit,markup,shortfall,price_"
                         "effect,windows_used,windows_out,assessment,windows\n");
    for (size_t unit = 0; unit < s->names.count; unit++) {
        const ff_conduct *c = &s->conduct[unit];
        const double values[] = {c->flagged,
                                 c->p_value,
                                 c->withheld,
                                 c->forgone,
                                 c->markup,
                                 c->shortfall,
                                 slope > 0.0 ? slope * c->withheld_power : NAN,
                                 c->windows,
                                 c->outages};
        ff_csv_text(&s->csv, ff_name(&s->names, unit));
        for (int i = 0; i < FF_COUNT(values); i++)
            ff_csv_number(&s->csv, values[i]);
        ff_text_add(&s->csv, ",%s,", c->assessment);
        add_windows(&s->csv, c);
        FF_TRY(ff_csv_end_line(&s->f->hooks, &s->csv, error));
    }
    return ff_write_result(&s->f->hooks, &s->csv, error);
}

static ff_status screen(screening *s, const char *reference, ff_error *error) {
    ff_forecaster *f = s->f;
    const size_t units = (size_t)f->fleet.info.units;
    s->page.hooks = &f->hooks;
    if (s->page.path)
        FF_TRY(ff_output_check(
            s->page.path,
            (const char *const[]){f->model.file.path, f->fleet.file.path, reference, NULL},
            f->config.run.force, error));
    if (f->model.layout.general || ff_channels(&f->fleet.info) == 0)
        return FF_REFUSE(
            error,
            "%s must hold the observed dispatch of storage units; name the fleet that was fitted",
            f->fleet.file.path);
    if (f->model.layout.step_hours > 0.0 &&
        fabs(f->model.layout.step_hours / f->fleet.info.step_hours - 1.0) > 1e-6)
        ff_note(&f->hooks, "warning: the fleet has steps of %g h, and the model was fitted to %g h",
                f->fleet.info.step_hours, f->model.layout.step_hours);
    FF_TRY(reference ? ff_model_open(&s->given, reference, NULL, error)
                     : find_median_costs(s, error));
    s->layout = reference ? s->given.layout : f->model.layout;
    s->conduct = calloc(units, sizeof *s->conduct);
    s->order = calloc(units, sizeof *s->order);
    if (!s->conduct || !s->order)
        return FF_NO_MEMORY(error);
    FF_TRY(measure_all(s, error));
    const double innocent = ff_flag_units(s->conduct, units, f->config.screen.rate);
    if (isnan(innocent))
        return FF_NO_MEMORY(error);
    const int lacking = describe(s, innocent);
    FF_TRY(ff_page_close(&s->page, f->config.run.force, FF_OK, error));
    FF_TRY(print_table(s, error));
    return lacking ? FF_FAIL(error, FF_PARTIAL,
                             "%s no fit or no reference; check the names in both files",
                             FF_COUNTED(lacking, "unit[s] [has|have]"))
                   : FF_OK;
}

ff_status ff_screen(const char *model, const char *fleet, const char *reference, const char *report,
                    const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    screening *s = calloc(1, sizeof *s);
    if (!s)
        return FF_NO_MEMORY(error);
    const ff_h5_handler handler = ff_h5_silence();
    s->page.path = report;
    ff_status status =
        ff_forecaster_open(&s->f, model, fleet, FF_READ_OBSERVED, config, hooks, error);
    if (status == FF_OK)
        status = screen(s, reference, error);
    ff_text_free(&s->page.html);
    ff_text_free(&s->csv);
    ff_names_free(&s->names);
    ff_results_free(&s->reference);
    ff_fleet_stats_free(s->stats);
    ff_model_close(&s->given);
    ff_forecaster_close(s->f);
    free(s->conduct);
    free(s->order);
    free(s);
    return ff_h5_restore(handler, status);
}
