#include "host/report/summary.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { FAILURES_LISTED = 5 };

static const char *plural(int64_t count) { return count == 1 ? "" : "s"; }

static void add_headline(const ff_census *c, const char *path, const ff_summary *summary,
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

static void add_quality(ff_census *c, const ff_summary *summary, ff_text *text) {
    const char *median = c->units > 1 ? " (median)" : "";
    if (!isnan(summary->median_train_mse))
        ff_text_add(text, "  training MSE   %.3g MW²%s\n", summary->median_train_mse, median);
    if (!isnan(summary->median_holdout_mse))
        ff_text_add(text,
                    "  holdout MSE    %.3g MW², correlation %.3f%s\n  holdout skill  %.3f, against "
                    "%.3f for the mean daily profile\n",
                    summary->median_holdout_mse, ff_census_median(c, FF_HOLDOUT_CORRELATION),
                    median, ff_census_median(c, FF_HOLDOUT_SKILL),
                    ff_census_median(c, FF_PROFILE_SKILL));
    const struct {
        int metric;
        const char *words;
    } counts[] = {
        {FF_SKIPPED_WINDOWS, "windows were skipped for a missing price or initial energy"},
        {FF_MOVED_STARTS, "windows began outside the fitted energy limits, and were moved in"},
        {FF_SIMULTANEOUS_STEPS, "forecast steps charge and discharge at once"}};
    for (int i = 0; i < FF_COUNT(counts); i++)
        if (c->totals[counts[i].metric] > 0.0)
            ff_text_add(text, "  %.0f %s\n", c->totals[counts[i].metric], counts[i].words);
}

static void add_parameters(ff_census *c, ff_text *text) {
    const ff_layout *layout = &c->sample_layout;
    const bool single = c->units == 1;
    bool headed = false;
    for (int k = 0; k < layout->values; k++) {
        const int count = ff_census_sort(c, FF_VALUES + k);
        if (count == 0 || !layout->shown[k])
            continue;
        if (!headed)
            ff_text_add(text, "\n  %-21s %11s  %-34s %s\n", "parameter",
                        single ? "value" : "median",
                        single ? "95% interval" : "middle 90% of units", "unit");
        headed = true;
        char range[80];
        if (single)
            ff_interval_words(layout, c->sample.data, k, range, sizeof range);
        else
            ff_format(range, sizeof range, "%.4g to %.4g", ff_census_quantile(c, count, 0.05),
                      ff_census_quantile(c, count, 0.95));
        ff_text_add(text, "  %-21s %11.5g  %-*s%s\n", layout->name[k],
                    ff_census_quantile(c, count, 0.5), *ff_value_unit(layout, k) ? 35 : 0, range,
                    ff_value_unit(layout, k));
    }
}

bool ff_describe_doubt(const ff_census *census, int k, ff_text *text) {
    static const char *const words[FF_EVIDENCES] = {[FF_AT_LEAST] = "is only bounded from below",
                                                    [FF_AT_MOST] = "is only bounded from above",
                                                    [FF_FLAT] = "fits equally well over a range",
                                                    [FF_UNDETERMINED] = "could be anything"};
    bool said = false;
    for (int evidence = 0; evidence < FF_EVIDENCES; evidence++) {
        const int64_t count = census->evidence[k][evidence];
        if (!words[evidence] || count == 0)
            continue;
        ff_text_add(text, "%s %s in %" PRId64 " unit%s", said ? "," : census->layout->name[k],
                    words[evidence], count, plural(count));
        said = true;
    }
    return said;
}

static void add_doubts(const ff_census *c, ff_text *text) {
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

static void add_failures(const ff_census *c, ff_text *text) {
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

static ff_status describe(ff_census *c, const char *path, const ff_hooks *hooks,
                          ff_summary *summary, ff_error *error) {
    summary->units = c->units;
    summary->failed = c->failed;
    summary->median_train_mse = ff_census_median(c, FF_TRAIN_MSE);
    summary->median_holdout_mse = ff_census_median(c, FF_HOLDOUT_MSE);
    ff_text text = {0};
    add_headline(c, path, summary, &text);
    add_quality(c, summary, &text);
    add_parameters(c, &text);
    add_doubts(c, &text);
    add_failures(c, &text);
    FF_TRY(ff_deliver(hooks, &text, error));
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
    ff_census *census = NULL;
    ff_status status = ff_model_open(&model, path, NULL, error);
    if (status == FF_OK)
        status = ff_census_take(&model, &census, error);
    if (status == FF_OK)
        status = describe(census, path, hooks, summary, error);
    ff_census_free(census);
    ff_model_close(&model);
    return status;
}
