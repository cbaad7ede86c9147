/* `screen`: compares each unit's dispatch with that of a price taker at reference costs. */
#include <stdlib.h>
#include <string.h>

#include "host/forecast/forecaster.h"
#include "host/market/conduct.h"
#include "host/report/fleet_stats.h"
#include "host/run/page_out.h"
#include "host/util/calendar.h"
#include "host/util/statistics.h"
#include "host/util/table_out.h"

enum {
    /* The page shows only the most suspect units, so that it stays short for a fleet of any size.
     * Its charts fill two rows of two. */
    ROWS_SHOWN = 40,
    CHARTS_SHOWN = 4,
    /* With fewer units than this, each one's own costs make up half of the median or more. */
    FEWEST_FOR_A_MEDIAN = 3
};

/* Keeps the reference's curvature finite for a unit that has no power in one direction. */
static const double LEAST_POWER = 1e-100;

/* Step lengths within this share of each other are the same. It allows for a length that was stored
 * in single precision. */
static const double STEP_TOLERANCE = 1e-6;

/* Sorts a unit that has no p-value after every unit that has one. */
static const double ABOVE_ANY_P_VALUE = 2.0;

/* The costs that a reference takes from the fleet's median. Among units of the same kind a
 * curvature falls in proportion to size, so it is compared after multiplying by the unit's power
 * limit. */
enum { UNSCALED = -1 };
typedef struct {
    int parameter, power_limit;
} compared_cost;
static const compared_cost compared_costs[] = {{FF_DISCHARGE_COST, UNSCALED},
                                               {FF_DISCHARGE_CURVATURE, FF_DISCHARGE_MAX},
                                               {FF_CHARGE_COST, UNSCALED},
                                               {FF_CHARGE_CURVATURE, FF_CHARGE_MAX}};

typedef struct {
    ff_forecaster *f;
    ff_model_file given; /* the reference file; it has no units if there is none */
    ff_layout layout;    /* of the reference */
    ff_results reference;
    ff_fleet_stats *stats;
    double median[FF_NAMED]; /* of each of the compared costs, times its scale */
    ff_conduct *conduct;
    ff_names names;
    size_t *order; /* of the units, by rising p-value */
    ff_page page;
} screening;

static double scale_of(const compared_cost *cost, const double *theta) {
    return cost->power_limit == UNSCALED ? 1.0 : ff_parameter_in_force(theta, cost->power_limit);
}

static ff_status find_median_costs(screening *s, ff_error *error) {
    FF_TRY(ff_fleet_stats_gather(&s->f->model, &s->stats, error));
    const ff_results *sample = &s->stats->sample;
    for (int i = 0; i < FF_COUNT(compared_costs); i++) {
        const compared_cost *cost = &compared_costs[i];
        const int k = cost->parameter;
        size_t count = 0;
        for (const ff_result *r = sample->unit; r < sample->unit + sample->count; r++)
            if (r->fit != FF_UNEXPLAINED && ff_result_cost(r) == FF_COST_QUADRATIC)
                s->stats->column[count++] = r->theta[k] * scale_of(cost, r->theta);
        s->median[k] = count ? ff_quantile(s->stats->column, count, 0.5) : 0.0;
    }
    return FF_OK;
}

/* Without a reference file, a unit's reference is a price taker that has the unit's own limits and
 * value of stored energy, and the fleet's median costs. */
static ff_status make_references(screening *s, ff_error *error) {
    const ff_results *fitted = &s->f->results;
    FF_TRY(ff_results_resize(&s->reference, &s->layout, fitted->count, error));
    for (int unit = 0; unit < fitted->count; unit++) {
        ff_result *own = &s->reference.unit[unit];
        ff_result_copy(&s->layout, own, &fitted->unit[unit], 0);
        own->model = FF_PLANT;
        for (int i = 0; i < FF_COUNT(compared_costs); i++) {
            const compared_cost *cost = &compared_costs[i];
            own->theta[cost->parameter] =
                s->median[cost->parameter] / fmax(scale_of(cost, own->theta), LEAST_POWER);
        }
        for (int k = 0; k < FF_NAMED; k++)
            if (ff_parameter_is(k, FF_IS_BEHAVIOUR))
                own->theta[k] = 0.0;
    }
    return FF_OK;
}

/* A table may leave values unknown, and those are then as they would be without it. */
static ff_status find_references(screening *s, const ff_batch *batch, ff_error *error) {
    const ff_register *table = &s->given.table;
    if (s->given.units && !ff_model_is_table(&s->given))
        return ff_model_lookup(&s->given, batch, &s->layout, &s->reference, error);
    FF_TRY(make_references(s, error));
    for (int unit = 0; s->given.units && unit < batch->units; unit++)
        ff_model_table_refer(table, &s->layout,
                             ff_register_find(table, ff_name(&batch->names, (size_t)unit)),
                             &s->reference.unit[unit]);
    return FF_OK;
}

static ff_status measure_all(screening *s, ff_error *error) {
    ff_forecaster *f = s->f;
    const ff_batch *batch = &f->staged.batch;
    /* Half of the budget, as for any forecast, which leaves memory for the schedules. */
    const size_t batch_values = f->backend.batch_values / 2;
    f->staged.layout = &s->layout;
    for (int64_t first = 0; first < f->fleet.info.units; first += batch->units) {
        ff_staged_release(&f->staged);
        FF_TRY(ff_fleet_read(&f->fleet, first, f->fleet.info.units, batch_values, &f->staged.batch,
                             error));
        FF_TRY(ff_staged_require(&f->staged, error));
        FF_TRY(ff_model_lookup(&f->model, batch, &f->model.layout, &f->results, error));
        FF_TRY(find_references(s, batch, error));
        FF_TRY(ff_measure_conduct(&f->staged, f->results.unit, s->reference.unit,
                                  s->conduct + first, error));
        for (size_t unit = 0; unit < (size_t)batch->units; unit++)
            if (!ff_names_add(&s->names, ff_name(&batch->names, unit),
                              strlen(ff_name(&batch->names, unit))))
                return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

/* Lists the windows in which most was withheld: by date, or by number if there are no times. */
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
    const double x = fmin(((const ff_conduct *)all)[i].p_value, ABOVE_ANY_P_VALUE),
                 y = fmin(((const ff_conduct *)all)[j].p_value, ABOVE_ANY_P_VALUE);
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

/* Writes the page and the remarks. Returns how many units lack a fit or a reference. */
static int describe(screening *s, double innocent) {
    ff_page *page = &s->page;
    int flagged = 0, assessed = 0, lacking = 0;
    for (size_t unit = 0; unit < s->names.count; unit++) {
        flagged += s->conduct[unit].flagged;
        assessed += ff_is_assessed(&s->conduct[unit]);
        lacking += s->conduct[unit].lacks_model;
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
            assessed < FEWEST_FOR_A_MEDIAN ? "; so few units are compared mostly with themselves"
                                           : "");
    if (ff_model_is_table(&s->given) && !s->given.table.slot[FF_DISCHARGE_COST])
        ff_page_say(page, "warning: the reference has no column discharge_cost, so the price taker "
                          "has no such cost; a blank column would stand for the fleet's median");
    if (left)
        ff_page_say(page, "warning: %s not assessed; the column 'assessment' says why",
                    FF_COUNTED(left, "unit[s] [is|are]"));
    add_units(s);
    return lacking;
}

static ff_status give_table(const screening *s, ff_error *error) {
    struct {
        const char *unit, *windows;
        ff_conduct conduct;
        double flagged, price_effect, windows_used, windows_out;
    } row = {0};
    ff_table_out table = {.hooks = &s->f->hooks};
    ff_table_bind_name(&table, "unit", &row.unit);
    ff_table_bind_integer(&table, "flagged", &row.flagged);
    ff_table_bind_number(&table, "p_value", &row.conduct.p_value);
    ff_table_bind_number(&table, "withheld_mwh", &row.conduct.withheld);
    ff_table_bind_number(&table, "forgone_profit", &row.conduct.forgone);
    ff_table_bind_number(&table, "markup", &row.conduct.markup);
    ff_table_bind_number(&table, "shortfall", &row.conduct.shortfall);
    ff_table_bind_number(&table, "price_effect", &row.price_effect);
    ff_table_bind_integer(&table, "windows_used", &row.windows_used);
    ff_table_bind_integer(&table, "windows_out", &row.windows_out);
    ff_table_bind_words(&table, "assessment", &row.conduct.assessment);
    ff_table_bind_words(&table, "windows", &row.windows);
    const double slope = s->f->config.screen.slope;
    ff_status status = FF_OK;
    for (size_t unit = 0; status == FF_OK && unit < s->names.count; unit++) {
        const ff_conduct *c = &s->conduct[unit];
        ff_text windows = {0};
        add_windows(&windows, c);
        row.unit = ff_name(&s->names, unit);
        row.conduct = *c;
        row.flagged = c->flagged;
        row.price_effect = slope > 0.0 ? slope * c->withheld_power : NAN;
        row.windows_used = c->windows;
        row.windows_out = c->outages;
        row.windows = ff_text_string(&windows);
        status = windows.failed ? FF_NO_MEMORY(error) : ff_table_add_row(&table, error);
        ff_text_free(&windows);
    }
    return ff_table_close(&table, status, error);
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
        fabs(f->model.layout.step_hours / f->fleet.info.step_hours - 1.0) > STEP_TOLERANCE)
        ff_note(&f->hooks, "warning: the fleet has steps of %g h, and the model was fitted to %g h",
                f->fleet.info.step_hours, f->model.layout.step_hours);
    ff_model_table_warn(&f->model.table, &f->hooks);
    if (reference)
        FF_TRY(ff_model_open(&s->given, reference, NULL, error));
    ff_model_table_remark(&s->given.table, &f->hooks);
    const bool is_whole = reference && !ff_model_is_table(&s->given);
    if (!is_whole)
        FF_TRY(find_median_costs(s, error));
    s->layout = is_whole ? s->given.layout : f->model.layout;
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
    FF_TRY(give_table(s, error));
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
