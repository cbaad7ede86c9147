#include "host/report/summary.h"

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
        ff_text_add(text, " in %.2f s (%.4g units/s)", summary->seconds,
                    (double)(c->units - summary->resumed) / summary->seconds);
    ff_text_add(text, "\n");
    const char *lead = "  models         ";
    for (int model = 0; model < FF_MODELS; model++)
        if (c->models[model]) {
            ff_text_add(text, "%s%" PRId64 " %s", lead, c->models[model], ff_models[model].name);
            lead = ", ";
        }
    ff_text_add(text, "%s", c->failed < c->units ? "\n" : "");
}

static void add_quality(ff_fleet_stats *c, const ff_summary *summary, ff_text *text) {
    const char *median = c->units > 1 ? " (median)" : "";
    if (!isnan(summary->median_train_mse))
        ff_text_add(text, "  training MSE   %.3g MW²%s\n", summary->median_train_mse, median);
    if (!isnan(summary->median_holdout_mse))
        ff_text_add(text,
                    "  holdout MSE    %.3g MW², correlation %.3f%s\n  holdout skill  %.3f, against "
                    "%.3f for the mean daily profile\n",
                    summary->median_holdout_mse,
                    ff_fleet_stats_median(c, FF_METRIC(holdout_correlation)), median,
                    ff_fleet_stats_median(c, FF_METRIC(holdout_skill)),
                    ff_fleet_stats_median(c, FF_METRIC(profile_skill)));
    const struct {
        double count;
        const char *words;
    } counts[] = {{c->totals.skipped_windows,
                   "window[s] [was|were] skipped for a missing price or initial energy"},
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
        if (count == 0 || !layout->shown[k])
            continue;
        if (!headed)
            ff_text_add(text, "\n  %-21s %11s  %-34s %s\n", "parameter",
                        single ? "value" : "median",
                        single ? "95% interval" : "middle 90% of units", "unit");
        headed = true;
        char range[80];
        if (single)
            ff_interval_words(c->sample.unit, k, range, sizeof range);
        else
            ff_format(range, sizeof range, "%.4g to %.4g", ff_fleet_stats_quantile(c, count, 0.05),
                      ff_fleet_stats_quantile(c, count, 0.95));
        ff_text_add(text, "  %-21s %11.5g  %-*s%s\n", layout->name[k],
                    ff_fleet_stats_quantile(c, count, 0.5), *ff_value_unit(layout, k) ? 35 : 0,
                    range, ff_value_unit(layout, k));
    }
}

bool ff_describe_doubt(const ff_fleet_stats *stats, int k, ff_text *text) {
    static const char *const words[FF_EVIDENCES] = {[FF_AT_LEAST] = "is only bounded from below",
                                                    [FF_AT_MOST] = "is only bounded from above",
                                                    [FF_FLAT] = "fits equally well over a range",
                                                    [FF_UNDETERMINED] = "could be anything"};
    bool said = false;
    for (int evidence = 0; evidence < FF_EVIDENCES; evidence++) {
        const int64_t count = stats->evidence[k][evidence];
        if (!words[evidence] || count == 0)
            continue;
        ff_text_add(text, "%s %s in %" PRId64 " unit%s", said ? "," : stats->layout->name[k],
                    words[evidence], count, plural(count));
        said = true;
    }
    return said;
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
    add_quality(c, summary, &text);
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
