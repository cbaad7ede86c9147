#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/report/page.h"
#include "host/report/svg.h"
#include "host/report/words.h"
#include "host/util/calendar.h"

static void add_tiles(ff_text *page, ff_fleet_stats *c) {
    ff_text_add(page, "<div class=tiles>");
    for (int kind = 0; kind < FF_RATINGS && !c->layout->general; kind++) {
        const int64_t known = c->units - c->failed - c->unrated[kind];
        char label[FF_WORDS_BYTES];
        ff_format(label, sizeof label, "%s%s", kind == FF_ROUND_TRIP && known > 1 ? "median " : "",
                  ff_ratings[kind].label);
        if (c->unrated[kind] && known)
            ff_format(label, sizeof label, "%s, in the %s where it is known",
                      ff_ratings[kind].label, FF_COUNTED(known, "unit[s]"));
        if (known == 0)
            ff_text_add(page, "<div><b>–</b><span class=soft>%s: undetermined</span></div>", label);
        else
            ff_html_tile(page,
                         kind == FF_ROUND_TRIP
                             ? ff_fleet_stats_quantile(c, ff_fleet_stats_sort_rating(c, kind), 0.5)
                             : c->rated[kind],
                         ff_ratings[kind].unit, label);
    }
    ff_html_tile(page, ff_fleet_stats_median(c, FF_METRIC(holdout_skill)), "",
                 "median holdout skill; 1 is perfect");
    ff_html_tile(page, ff_fleet_stats_median(c, FF_METRIC(profile_skill)), "",
                 "the same for the mean day");
    ff_text_add(page, "</div>\n");
}

static void add_head(ff_text *page, ff_fleet_stats *c, const ff_model_file *model) {
    const char *slash = strrchr(model->file.path, '/');
    ff_html_begin(page, "Fleet report");
    ff_text_add(page, "<p class=soft>");
    ff_html_text(page, slash ? slash + 1 : model->file.path);
    ff_text_add(page, " · %s of %s units fitted", FF_FIGURE((double)(c->units - c->failed), 1),
                FF_FIGURE((double)c->units, 1));
    for (int kind = 0; kind < FF_MODELS; kind++)
        if (c->models[kind])
            ff_text_add(page, " · %s %s", FF_FIGURE((double)c->models[kind], 1),
                        ff_models[kind].name);
    ff_text_add(page, " · fleetfit %s</p>\n", FF_VERSION);
    if (c->units > 1)
        add_tiles(page, c);
    for (int verdict = FF_EXPLAINED; verdict < FF_VERDICTS; verdict++)
        if (c->verdicts[verdict])
            ff_text_add(page, "<p><b>%s %s</b>: %s.</p>",
                        FF_FIGURE((double)c->verdicts[verdict], 1), ff_verdict_names[verdict],
                        ff_verdict_meanings[verdict]);
    if (c->beaten)
        ff_text_add(page, "<p>On holdout windows, %s worse than by the mean day.</p>",
                    FF_COUNTED(c->beaten, "unit[s] [is|are] forecast"));
    if (c->with_outages)
        ff_text_add(page, "<p>%s out or derated for a time.</p>",
                    FF_COUNTED(c->with_outages, "unit[s] [was|were]"));
    if (c->totals.unbalanced > 0.0)
        ff_text_add(page,
                    "<p>Energy in and out does not balance in %s, as when a unit sells reserves. "
                    "Round trip and capacity are then undetermined.</p>",
                    FF_COUNTED(c->totals.unbalanced, "unit[s]"));
    if (c->verdicts[FF_PARTLY_EXPLAINED] + c->verdicts[FF_UNEXPLAINED] > 0)
        ff_text_add(page, "<p class=note>%s</p>\n", ff_descriptive_note);
}

/* The latest windows' worth of steps at which the most units have a forecast. */
static void add_total(ff_text *page, const ff_total *total, const ff_forecaster *forecaster) {
    enum { WINDOWS = 5, SERIES = 4 };
    const ff_fleet_info *info = &forecaster->fleet.info;
    size_t end = 0;
    for (size_t i = 0; i < total->count; i++)
        end = end == 0 || total->step[i].units >= total->step[end - 1].units ? i + 1 : end;
    const size_t most = WINDOWS * (size_t)info->steps, points = end < most ? end : most;
    double *series = calloc(SERIES * points + 1, sizeof *series);
    page->failed |= !series;
    if (series && points > 0 && total->step[end - 1].units > 1.0) {
        const ff_total_step *step = total->step + end - points;
        for (size_t i = 0; i < points; i++) {
            const double values[SERIES] = {step[i].observed, step[i].power, step[i].low,
                                           step[i].high};
            for (size_t k = 0; k < SERIES; k++)
                series[k * points + i] = values[k];
        }
        char time[FF_TIME_BYTES], unit[FF_WORDS_BYTES], band[32];
        ff_format_time(time, info->has[FF_SERIES_START] ? step->time : NAN);
        ff_format(unit, sizeof unit, "MW, discharge positive, by hour%s%s", *time ? " from " : "",
                  time);
        ff_format(band, sizeof band, "%.0f%% band", 100.0 * forecaster->config.predict.band);
        ff_text_add(page, "<h2>The fleet's total</h2>");
        ff_svg_chart(page, &(ff_chart){"Net power",
                                       unit,
                                       0.0,
                                       (double)points * info->step_hours,
                                       (int)points,
                                       info->steps,
                                       {{"observed", "first", ff_channels(info) ? series : NULL},
                                        {"forecast", "second", series + points}},
                                       band,
                                       series + 2 * points,
                                       series + 3 * points,
                                       true});
    }
    free(series);
}

static void add_histogram(ff_text *page, ff_fleet_stats *c, int count, const char *title,
                          const char *unit) {
    if (count > 1)
        ff_svg_histogram(page, title, unit, c->column, count);
}

static void add_distributions(ff_text *page, ff_fleet_stats *c) {
    if (c->sample.count <= FF_TABLED)
        return;
    ff_text_add(page, "<h2>Parameters and fit quality");
    if (c->sample.count < c->units - c->failed)
        ff_text_add(page, " <small>in an even sample of %d units</small>", c->sample.count);
    ff_text_add(page, "</h2><div class=grid4>\n");
    for (int kind = 0; kind < FF_RATINGS; kind++)
        add_histogram(page, c, ff_fleet_stats_sort_rating(c, kind), ff_ratings[kind].label,
                      ff_ratings[kind].unit);
    for (int k = 0; k < c->layout->values; k++)
        if (c->layout->shown[k] && !ff_is_harmonic(c->layout, k))
            add_histogram(page, c, ff_fleet_stats_sort_value(c, k), c->layout->name[k],
                          ff_value_unit(c->layout, k));
    add_histogram(page, c, ff_fleet_stats_sort_metric(c, FF_METRIC(holdout_skill)), "holdout skill",
                  "1 is perfect");
    const bool scored = !isnan(ff_fleet_stats_median(c, FF_METRIC(holdout_mse)));
    add_histogram(
        page, c,
        ff_fleet_stats_sort_metric(c, scored ? FF_METRIC(holdout_mse) : FF_METRIC(train_mse)),
        scored ? "holdout MSE" : "training MSE", "MW²");
    ff_text_add(page, "</div>\n");
}

static void add_unit_cell(ff_text *page, const char *name, const ff_names *shown) {
    const int64_t number = ff_names_find(shown, name, strlen(name));
    ff_text_add(page, "<tr><td>");
    if (number >= 0)
        ff_text_add(page, "<a href='#unit-%" PRId64 "'>", number);
    ff_html_text(page, name);
    ff_text_add(page, "%s</td>", number >= 0 ? "</a>" : "");
}

/* A small fleet is listed whole, in place of its distributions. */
static void add_unit_table(ff_text *page, const ff_fleet_stats *c, const ff_names *shown) {
    if (c->sample.count < 2 || c->sample.count > FF_TABLED)
        return;
    ff_text_add(page, "<h2>Units</h2><div class=wide><table><tr><th>unit</th>");
    for (int kind = 0; kind < FF_RATINGS; kind++)
        ff_text_add(page, "<th class=n>%s%s%s</th>", ff_ratings[kind].label,
                    *ff_ratings[kind].unit ? ", " : "", ff_ratings[kind].unit);
    ff_text_add(page, "<th>fit</th><th class=n>skill</th><th class=n>mean day's</th><th "
                      "class=n>windows out</th></tr>\n");
    for (int unit = 0; unit < c->sample.count; unit++) {
        const ff_result *result = &c->sample.unit[unit];
        add_unit_cell(page, ff_name(&c->sample.names, (size_t)unit), shown);
        for (int kind = 0; kind < FF_RATINGS; kind++) {
            ff_confidence interval;
            const double value = ff_rating(c->layout, result, kind, &interval);
            ff_text_add(
                page, "<td class=n>%s%s</td>", interval.evidence == FF_AT_LEAST ? "≥ " : "",
                isnan(value) || interval.evidence == FF_UNDETERMINED
                    ? "–"
                    : FF_FIGURE(interval.evidence == FF_AT_LEAST ? interval.low : value, 3));
        }
        ff_text_add(page, "<td>%s</td>", ff_verdict_names[result->fit]);
        ff_html_cell(page, round(100.0 * result->metric.holdout_skill) / 100.0);
        ff_html_cell(page, round(100.0 * result->metric.profile_skill) / 100.0);
        ff_html_cell(page, result->metric.outage_windows);
        ff_text_add(page, "</tr>\n");
    }
    ff_text_add(page, "</table></div><p class=soft>≥ the most that it has been seen to do, which "
                      "may be less than it can. – undetermined.</p>\n");
}

static void add_worst(ff_text *page, const ff_fleet_stats *c, const ff_names *shown) {
    ff_text_add(page, "<div>");
    if (c->worst_count > 1) {
        ff_text_add(page,
                    "<h3>Worst fits</h3><table><tr><th>unit</th><th class=n>RMS error%s</th></tr>",
                    c->layout->general ? ", MW" : " over rating");
        for (int i = 0; i < c->worst_count && i < FF_WORST_SHOWN; i++) {
            add_unit_cell(page, c->worst[i].name, shown);
            ff_html_cell(page, c->worst[i].score);
            ff_text_add(page, "</tr>\n");
        }
        ff_text_add(page, "</table>");
    }
    ff_text_add(page, "</div>\n");
}

static void add_troubles(ff_text *page, const ff_fleet_stats *c, const ff_names *shown) {
    ff_text_add(page, "<div><h3>Failures</h3>%s", c->failed ? "" : "<p>None.</p>");
    for (int status = FF_UNIT_OK + 1; status < FF_UNIT_STATUSES; status++)
        if (c->statuses[status])
            ff_text_add(page, "<p>%" PRId64 " with the status “%s”</p>", c->statuses[status],
                        ff_unit_statuses[status]);
    ff_text_add(page, "<table>");
    for (int i = 0; i < c->failure_count; i++) {
        add_unit_cell(page, c->failures[i].name, shown);
        ff_text_add(page, "<td>%s</td></tr>\n", ff_unit_statuses[(int)c->failures[i].score]);
    }
    ff_text_add(page, "</table>");
    const char *heading = "<h3>What the data does not determine</h3>";
    for (int k = 0; k < c->layout->values; k++) {
        ff_text line = {0};
        if (ff_describe_doubt(c, k, &line)) {
            ff_text_add(page, "%s<p>", heading);
            ff_html_text(page, ff_text_string(&line));
            ff_text_add(page, ".</p>\n");
            heading = "";
        }
        ff_text_free(&line);
    }
    ff_text_add(page, "</div>\n");
}

void ff_page_fleet(ff_text *page, ff_fleet_stats *stats, const ff_forecaster *forecaster,
                   const ff_total *total, const ff_names *shown) {
    add_head(page, stats, &forecaster->model);
    add_total(page, total, forecaster);
    add_unit_table(page, stats, shown);
    add_distributions(page, stats);
    ff_text_add(page, "<div class=halves>");
    add_troubles(page, stats, shown);
    add_worst(page, stats, shown);
    ff_text_add(page, "</div>\n");
    if ((int64_t)shown->count < stats->units - stats->failed)
        ff_text_add(page,
                    "<p class=soft>Below are any units that were asked for, the worst fits, and an "
                    "even spread of the rest. <code>--unit NAME</code> adds more.</p>\n");
}
