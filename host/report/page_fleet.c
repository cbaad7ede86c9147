#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/report/page.h"
#include "host/report/summary.h"
#include "host/report/svg.h"

static const char style[] =
    ":root{color-scheme:light dark;--ink:#1c2430;--soft:#5d6878;--rule:#dfe3e9;--paper:#fff;"
    "--first:#1f6fc5;--second:#d9670f}"
    "@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--soft:#9aa5b4;--rule:#333b47;"
    "--paper:#151a21;--first:#63a8f0;--second:#f59b4c}}"
    "body{font:14px/1.45 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
    "max-width:1180px;margin:0 auto;padding:12px 24px}"
    "h1{font-size:24px;margin:12px 0 2px}h2{font-size:18px;margin:20px 0 "
    "8px;overflow-wrap:anywhere}"
    "h3{font-size:15px;margin:16px 0 6px}p,ul{margin:4px 0}a{color:var(--first)}"
    "small,.soft,th{color:var(--soft);font-weight:400}"
    ".tiles,.grid4,.halves{display:grid;gap:8px 24px;align-items:start}"
    ".tiles{grid-template-columns:repeat(auto-fit,minmax(170px,1fr));margin:16px 0}"
    ".tiles b{display:block;font-size:22px}"
    ".grid4{grid-template-columns:repeat(auto-fill,minmax(240px,1fr))}"
    "@media(min-width:900px){.halves{grid-template-columns:4fr 3fr}}"
    "section{border-top:1px solid var(--rule);margin-top:20px;break-inside:avoid}"
    "figure{margin:0}figcaption{font-size:13px;font-weight:600}svg{width:100%;display:block}"
    "text{font-size:10px;fill:var(--soft)}.grid{stroke:var(--rule)}.cut{stroke:var(--soft)}"
    ".bars{fill:var(--first)}.line{fill:none;stroke:currentColor;stroke-width:1.5}"
    ".first{color:var(--first)}.second{color:var(--second)}path.second{stroke-dasharray:4 2}"
    ".key{margin-left:14px;font-weight:400}.key:before{content:'';display:inline-block;width:16px;"
    "border-top:2px solid;margin:0 4px 3px 0}.key.second:before{border-top-style:dashed}"
    "table{border-collapse:collapse;font-size:13px;width:100%;margin-bottom:10px}"
    "td,th{padding:2px 6px;text-align:left;border-bottom:1px solid var(--rule)}"
    ".n{text-align:right;font-variant-numeric:tabular-nums}";

static void add_tile(ff_text *page, const char *label, double value) {
    if (!isnan(value))
        ff_text_add(page, "<div><b>%.3g</b><span class=soft>%s</span></div>", value, label);
}

static void add_head(ff_text *page, ff_fleet_stats *c, const ff_model_file *model) {
    const char *slash = strrchr(model->file.path, '/');
    ff_text_add(
        page,
        "<!DOCTYPE html>\n<html lang=en><head><meta charset=utf-8><meta name=viewport "
        "content='width=device-width,initial-scale=1'><meta http-equiv=Content-Security-Policy "
        "content=\"default-src 'none'; style-src 'unsafe-inline'\"><title>fleetfit "
        "report</title><style>%s</style></head><body>\n<h1>Fleet report</h1><p class=soft>",
        style);
    ff_html_text(page, slash ? slash + 1 : model->file.path);
    for (int kind = 0; kind < FF_MODELS; kind++)
        if (c->models[kind])
            ff_text_add(page, " · %" PRId64 " %s", c->models[kind], ff_models[kind].name);
    ff_text_add(page,
                " · fleetfit %s</p>\n<div class=tiles><div><b>%" PRId64 " of %" PRId64
                "</b><span class=soft>units fitted</span></div>",
                FF_VERSION, c->units - c->failed, c->units);
    add_tile(page, "median training MSE, MW²", ff_fleet_stats_median(c, FF_METRIC(train_mse)));
    add_tile(page, "median holdout MSE, MW²", ff_fleet_stats_median(c, FF_METRIC(holdout_mse)));
    add_tile(page, "median holdout skill", ff_fleet_stats_median(c, FF_METRIC(holdout_skill)));
    add_tile(page, "mean daily profile's skill",
             ff_fleet_stats_median(c, FF_METRIC(profile_skill)));
    ff_text_add(page, "</div>\n");
}

static void add_histogram(ff_text *page, ff_fleet_stats *c, int count, const char *title,
                          const char *unit) {
    if (count > 1)
        ff_svg_histogram(page, title, unit, c->column, count);
}

static void add_distributions(ff_text *page, ff_fleet_stats *c) {
    if (c->sample.count < 2)
        return;
    ff_text_add(page, "<h2>Parameters and fit quality");
    if (c->sample.count < c->units - c->failed)
        ff_text_add(page, " <small>in an even sample of %d units</small>", c->sample.count);
    ff_text_add(page, "</h2><div class=grid4>\n");
    for (int k = 0; k < c->layout->values; k++)
        if (c->layout->shown[k] && (c->layout->general || k < FF_OFFSET_COS1))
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

void ff_page_fleet(ff_text *page, ff_fleet_stats *stats, const ff_model_file *model,
                   const ff_names *shown) {
    add_head(page, stats, model);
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
