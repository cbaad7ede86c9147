#include "host/report/summary.h"
#include "host/report/words.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { FAILURES_LISTED = 5 };

static const char *plural(int64_t count) { return count == 1 ? "" : "s"; }

static void add_headline(const ff_fleet_stats *c, const char *path, const ff_summary *summary,
                         ff_text *text) {
    char name[PATH_MAX];
    ff_make_printable(ff_format(name, sizeof name, "%s", path));
    ff_text_add(text, "%s: %" PRId64 " of %" PRId64 " unit%s fitted", name, c->units - c->failed,
                c->units, plural(c->units));
    if (summary->seconds > 0.0 && summary->resumed < c->units)
        ff_text_add(text, " in %.2f s (%s units/s)", summary->seconds,
                    FF_FIGURE((double)(c->units - summary->resumed) / summary->seconds, 3));
    ff_text_add(text, "\n");
    const char *lead = "  models         ";
    for (int model = 0; model < FF_MODELS; model++)
        if (c->models[model]) {
            ff_text_add(text, "%s%" PRId64 " %s", lead, c->models[model], ff_models[model].name);
            lead = ", ";
        }
    ff_text_add(text, "%s", c->failed < c->units ? "\n" : "");
}

static void add_verdicts(const ff_fleet_stats *c, ff_text *text) {
    const char *lead = "fit";
    for (int verdict = FF_EXPLAINED; verdict < FF_VERDICTS; verdict++)
        if (c->verdicts[verdict]) {
            ff_text_add(text, "  %-14s %" PRId64 " %s: %s\n", lead, c->verdicts[verdict],
                        ff_verdict_names[verdict], ff_verdict_meanings[verdict]);
            lead = "";
        }
}

static void add_ratings(ff_fleet_stats *c, ff_text *text) {
    for (int kind = 0; kind < FF_RATINGS && !c->layout->general && c->sample.count > 0; kind++) {
        const int count = ff_fleet_stats_sort_rating(c, kind);
        const char *unit = ff_ratings[kind].unit;
        ff_text_add(text, "  %-15s", ff_ratings[kind].name);
        if (count == 0) {
            ff_text_add(text, "undetermined\n");
            continue;
        }
        ff_text_add(text, "%s%s%s", FF_FIGURE(ff_fleet_stats_quantile(c, count, 0.5), 3),
                    *unit ? " " : "", unit);
        char words[FF_WORDS_BYTES];
        ff_confidence interval;
        ff_rating(c->layout, c->sample.unit, kind, &interval);
        if (c->units == 1)
            ff_text_add(text, ", %s", ff_interval_words(&interval, words));
        else
            ff_text_add(text, " (median)");
        if (c->units > 1 && *unit)
            ff_text_add(text, ", %s %s in all", FF_FIGURE(c->rated[kind], 3), unit);
        if (c->unrated[kind])
            ff_text_add(text, "; undetermined in %s", FF_COUNTED(c->unrated[kind], "unit[s]"));
        ff_text_add(text, "\n");
    }
}

/* Outages and imbalances, for the first few units that have them. */
static void add_findings(const ff_fleet_stats *c, ff_text *text) {
    int outages = 0, imbalances = 0;
    for (int unit = 0; unit < c->sample.count; unit++) {
        const ff_result *result = &c->sample.unit[unit];
        char name[81], words[FF_WORDS_BYTES];
        ff_make_printable(
            ff_format(name, sizeof name, "%s", ff_name(&c->sample.names, (size_t)unit)));
        for (int i = 0; i < result->outages && outages++ < FAILURES_LISTED; i++)
            ff_text_add(text, "  %s: %s\n", name,
                        ff_outage_words(&result->extras->outage[i], words));
        if (result->metric.unbalanced > 0.0 && imbalances++ == 0)
            ff_text_add(text, "  %s: %s\n", name, ff_imbalance_words(result, words));
    }
    if (c->totals.unbalanced > 1.0)
        ff_text_add(text, "  energy does not balance in %s in all\n",
                    FF_COUNTED(c->totals.unbalanced, "unit[s]"));
}

static const char handover_words[] =
    "solve[s] [was|were] handed over from bisection to the slower interior-point method";

void ff_add_handovers(ff_text *text, int64_t count) {
    if (count > 0)
        ff_text_add(text, "  %s\n", FF_COUNTED(count, handover_words));
}

void ff_note_handovers(const ff_hooks *hooks, int64_t count) {
    if (count > 0)
        ff_note(hooks, "%s", FF_COUNTED(count, handover_words));
}

static void add_quality(ff_fleet_stats *c, const ff_summary *summary, ff_text *text) {
    const char *median = c->units > 1 ? " (median)" : "";
    if (!isnan(summary->median_train_mse))
        ff_text_add(text, "  training MSE   %s MW²%s\n", FF_FIGURE(summary->median_train_mse, 3),
                    median);
    if (!isnan(summary->median_holdout_mse))
        ff_text_add(text,
                    "  holdout MSE    %s MW², correlation %.3f%s\n  holdout skill  %.3f, against "
                    "%.3f for the mean daily profile\n",
                    FF_FIGURE(summary->median_holdout_mse, 3),
                    ff_fleet_stats_median(c, FF_METRIC(holdout_correlation)), median,
                    ff_fleet_stats_median(c, FF_METRIC(holdout_skill)),
                    ff_fleet_stats_median(c, FF_METRIC(profile_skill)));
    const struct {
        double count;
        const char *words;
    } counts[] = {{c->totals.skipped_windows,
                   "window[s] [was|were] skipped for a missing price or initial energy"},
                  {c->totals.outage_windows,
                   "training window[s] [was|were] out or derated, and kept from the fit"},
                  {c->totals.glitches, "reading[s] [was a glitch|were glitches], and left out"},
                  {c->totals.moved_starts,
                   "window[s] began outside the fitted energy limits, and [was|were] moved in"},
                  {c->totals.simultaneous_steps,
                   "forecast step[s] [charges and discharges|charge and discharge] at once"}};
    for (int i = 0; i < FF_COUNT(counts); i++)
        if (counts[i].count > 0.0)
            ff_text_add(text, "  %s\n", FF_COUNTED(counts[i].count, counts[i].words));
}

static void add_parameters(ff_fleet_stats *c, ff_text *text) {
    const ff_layout *layout = &c->sample_layout;
    const bool single = c->units == 1;
    bool headed = false;
    for (int k = 0; k < layout->values; k++) {
        const int count = ff_fleet_stats_sort_value(c, k);
        if (count == 0 || !layout->shown[k] || ff_is_harmonic(layout, k))
            continue;
        if (!headed)
            ff_text_add(text, "\n  %-21s %11s  %-40s %s\n", "parameter",
                        single ? "value" : "median",
                        single ? "95% interval" : "middle 90% of units", "unit");
        headed = true;
        char range[FF_WORDS_BYTES];
        if (single)
            ff_interval_words(&c->sample.unit->interval[k], range);
        else
            ff_format(range, sizeof range, "%s to %s",
                      FF_FIGURE(ff_fleet_stats_quantile(c, count, 0.05), 4),
                      FF_FIGURE(ff_fleet_stats_quantile(c, count, 0.95), 4));
        ff_text_add(text, "  %-21s %11s  %-*s%s\n", layout->name[k],
                    FF_FIGURE(ff_fleet_stats_quantile(c, count, 0.5), 5),
                    *ff_value_unit(layout, k) ? 41 : 0, range, ff_value_unit(layout, k));
    }
    if (c->verdicts[FF_PARTLY_EXPLAINED] + c->verdicts[FF_UNEXPLAINED] > 0)
        ff_text_add(text, "\n%s\n", ff_descriptive_note);
}

static void add_doubts(const ff_fleet_stats *c, ff_text *text) {
    const char *heading = "\nWhat the data does not determine:\n";
    for (int k = 0; k < c->layout->values; k++) {
        ff_text line = {0};
        if (ff_describe_doubt(c, k, &line)) {
            ff_text_add(text, "%s  %s\n", heading, ff_text_string(&line));
            heading = "";
        }
        ff_text_free(&line);
    }
}

static void add_failures(const ff_fleet_stats *c, ff_text *text) {
    ff_text_add(text, "%s", c->failed ? "\nFailed:\n" : "");
    for (int i = 0; i < c->failure_count && i < FAILURES_LISTED; i++) {
        char name[81];
        ff_make_printable(ff_format(name, sizeof name, "%s", c->failures[i].name));
        ff_text_add(text, "  %s: %s\n", name, ff_unit_statuses[(int)c->failures[i].score]);
    }
    for (int status = FF_UNIT_OK + 1; c->failed > FAILURES_LISTED && status < FF_UNIT_STATUSES;
         status++)
        if (c->statuses[status])
            ff_text_add(text, "  in all, %" PRId64 " with the status '%s'\n", c->statuses[status],
                        ff_unit_statuses[status]);
}

static ff_status describe(ff_fleet_stats *c, const char *path, const ff_hooks *hooks,
                          ff_summary *summary, ff_error *error) {
    summary->units = c->units;
    summary->failed = c->failed;
    summary->median_train_mse = ff_fleet_stats_median(c, FF_METRIC(train_mse));
    summary->median_holdout_mse = ff_fleet_stats_median(c, FF_METRIC(holdout_mse));
    ff_text text = {0};
    add_headline(c, path, summary, &text);
    add_ratings(c, &text);
    add_verdicts(c, &text);
    add_quality(c, summary, &text);
    ff_add_handovers(&text, summary->handed_over);
    add_findings(c, &text);
    add_parameters(c, &text);
    add_doubts(c, &text);
    add_failures(c, &text);
    FF_TRY(ff_write_result(hooks, &text, error));
    if (hooks->summary)
        hooks->summary(hooks->context, summary);
    return c->failed ? FF_FAIL(error, FF_PARTIAL,
                               "%" PRId64 " unit%s failed; /unit/status in %s says why", c->failed,
                               plural(c->failed), path)
                     : FF_OK;
}

ff_status ff_summarise(const char *path, const ff_hooks *hooks, ff_summary *summary,
                       ff_error *error) {
    ff_model_file model;
    ff_fleet_stats *stats = NULL;
    ff_status status = ff_model_open(&model, path, NULL, error);
    if (status == FF_OK)
        status = ff_fleet_stats_gather(&model, &stats, error);
    if (status == FF_OK)
        status = describe(stats, path, hooks, summary, error);
    ff_fleet_stats_free(stats);
    ff_model_close(&model);
    return status;
}
