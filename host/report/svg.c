#include "host/report/svg.h"

#include <math.h>
#include <string.h>

enum { LEFT = 52, RIGHT = 14, TOP = 8, BOTTOM = 22, MOST_POINTS = 900, BARS = 24 };

static const char style[] =
    ":root{color-scheme:light dark;--ink:#1c2430;--soft:#5d6878;--rule:#dfe3e9;--paper:#fff;"
    "--first:#1f6fc5;--second:#d9670f;--third:#2c8a57}"
    "@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--soft:#9aa5b4;--rule:#333b47;"
    "--paper:#151a21;--first:#63a8f0;--second:#f59b4c;--third:#5cc48a}}"
    "body{font:14px/1.45 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
    "max-width:1180px;margin:0 auto;padding:12px 24px}"
    "h1{font-size:24px;margin:12px 0 2px}h2{font-size:18px;margin:20px 0 "
    "8px;overflow-wrap:anywhere}"
    "h3{font-size:15px;margin:16px 0 6px}p,ul{margin:4px 0}a{color:var(--first)}"
    "small,.soft,th{color:var(--soft);font-weight:400}"
    ".tiles,.grid4,.halves{display:grid;gap:8px 24px;align-items:start}"
    ".tiles{grid-template-columns:repeat(auto-fit,minmax(135px,1fr));margin:16px 0}"
    ".tiles b{display:block;font-size:22px}"
    ".grid4{grid-template-columns:repeat(auto-fill,minmax(240px,1fr))}"
    "@media(min-width:900px){.halves{grid-template-columns:4fr 3fr}}"
    "section{border-top:1px solid var(--rule);margin-top:20px;break-inside:avoid}"
    "figure{margin:0}figcaption{font-size:13px;font-weight:600}svg{width:100%;display:block}"
    "text{font-size:10px;fill:var(--soft)}.grid{stroke:var(--rule)}.cut{stroke:var(--soft)}"
    ".bars{fill:var(--first)}.line{fill:none;stroke:currentColor;stroke-width:1.5}"
    ".first{color:var(--first)}.second{color:var(--second)}path.second{stroke-dasharray:4 2}"
    ".third{color:var(--third)}.fourth{color:var(--soft)}.band{color:var(--second);fill:"
    "currentColor;fill-opacity:.2}"
    ".key.band:before{border-top:10px solid;opacity:.25;margin-bottom:0}"
    ".note{border-left:3px solid var(--second);padding:2px 10px;margin:8px 0}.wide{overflow-x:auto}"
    ".key{white-space:nowrap;margin-left:14px;font-weight:400}.key:before{content:'';display:"
    "inline-block;width:16px;"
    "border-top:2px solid;margin:0 4px 3px 0}.key.second:before{border-top-style:dashed}"
    "table{border-collapse:collapse;font-size:13px;width:100%;margin-bottom:10px}"
    "td,th{padding:2px 6px;text-align:left;border-bottom:1px solid var(--rule)}"
    ".n{text-align:right;font-variant-numeric:tabular-nums}";

void ff_html_begin(ff_text *page, const char *title) {
    ff_text_add(
        page,
        "<!DOCTYPE html>\n<html lang=en><head><meta charset=utf-8><meta name=viewport "
        "content='width=device-width,initial-scale=1'><meta http-equiv=Content-Security-Policy "
        "content=\"default-src 'none'; style-src 'unsafe-inline'\"><title>fleetfit: %s"
        "</title><style>%s</style></head><body>\n<h1>%s</h1>",
        title, style, title);
}

void ff_html_tile(ff_text *page, double value, const char *unit, const char *label) {
    if (!isnan(value))
        ff_text_add(page, "<div><b>%s %s</b><span class=soft>%s</span></div>", FF_FIGURE(value, 3),
                    unit, label);
}

void ff_html_text(ff_text *page, const char *text) {
    char clean[4096];
    ff_make_printable(ff_format(clean, sizeof clean, "%s", text));
    for (const char *c = clean; *c; c++)
        if (strchr("<>&\"'", *c))
            ff_text_add(page, "&#%d;", *c);
        else
            ff_text_append(page, c, 1);
}

void ff_html_cell(ff_text *page, double value) {
    ff_text_add(page, "<td class=n>%s</td>", isnan(value) ? "–" : FF_FIGURE(value, 3));
}

typedef struct {
    double low, high;
    double from, to; /* on the page */
} axis;

static axis make_axis(double low, double high, double from, double to) {
    if (!(fabs(low) < 1e100 && fabs(high) < 1e100))
        low = high = 0.0;
    const double size = fmax(fabs(low), fabs(high)), room = high - low > 1e-3 * size + 1e-100 ? 0.0
                                                            : size > 1e-100 ? 0.05 * size
                                                                            : 1.0;
    return (axis){low - room, high + room, from, to};
}

static double place(const axis *a, double value) {
    return a->from +
           (a->to - a->from) * (fmin(fmax(value, a->low), a->high) - a->low) / (a->high - a->low);
}

/* 1, 2 or 5 times a power of ten, for about `count` ticks. */
static double tick_size(const axis *a, int count) {
    const double rough = (a->high - a->low) / count, power = pow(10.0, floor(log10(rough)));
    return power * (rough > 7.0 * power   ? 10.0
                    : rough > 3.3 * power ? 5.0
                    : rough > 1.5 * power ? 2.0
                                          : 1.0);
}

static void add_ticks(ff_text *page, const axis *along, const axis *across, double size,
                      bool upright) {
    for (int i = 0; i < 40; i++) {
        const double value = (ceil(along->low / size) + i) * size + 0.0, at = place(along, value);
        if (value > along->high)
            return;
        if (upright)
            ff_text_add(page,
                        "<path class=grid d='M%.0f %.1fH%.0f'/><text x=%.0f y=%.1f "
                        "text-anchor=end>%s</text>",
                        across->from, at, across->to, across->from - 5.0, at + 3.5,
                        FF_FIGURE(value, 5));
        else
            ff_text_add(page, "<text x=%.1f y=%.0f text-anchor=middle>%s</text>", at,
                        across->from + 15.0, FF_FIGURE(value, 5));
    }
}

static void open_figure(ff_text *page, const char *title, const char *unit, const ff_chart *chart,
                        int width, int height) {
    ff_text_add(page, "<figure><figcaption>");
    ff_html_text(page, title);
    if (*unit)
        ff_text_add(page, " <small>%s</small>", unit);
    for (int i = 0; chart && i < FF_COUNT(chart->lines); i++)
        if (chart->lines[i].y && chart->lines[1].y)
            ff_text_add(page, "<span class='key %s'>%s</span>", chart->lines[i].style,
                        chart->lines[i].name);
    if (chart && chart->low)
        ff_text_add(page, "<span class='key band'>%s</span>", chart->band_name);
    ff_text_add(page, "</figcaption><svg viewBox='0 0 %d %d' role=img>", width, height);
}

/* A long series is drawn by its means over runs of points. NaN if the run has no value. */
static double mean_of_run(const ff_chart *chart, const double *series, int first, int run) {
    double sum = 0.0, count = 0.0;
    for (int i = first; i < first + run && i < chart->points; i++) {
        sum += isfinite(series[i]) ? series[i] : 0.0;
        count += isfinite(series[i]) != 0;
    }
    return count > 0.0 ? sum / count : NAN;
}

static void add_band(ff_text *page, const ff_chart *chart, const axis *x, const axis *y) {
    const int run = 1 + (chart->points - 1) / MOST_POINTS;
    const double width = (x->to - x->from) / chart->points;
    ff_text_add(page, "<path class=band d='");
    for (int first = 0; first < chart->points; first += run) {
        const double low = mean_of_run(chart, chart->low, first, run),
                     high = mean_of_run(chart, chart->high, first, run);
        if (!isnan(low + high))
            ff_text_add(page, "M%.1f %.1fV%.1fH%.1fV%.1fz", x->from + width * first, place(y, low),
                        place(y, high), x->from + width * (first + run), place(y, low));
    }
    ff_text_add(page, "'/>");
}

static void widen_range(const double *series, int points, double *low, double *high) {
    for (int i = 0; series && i < points; i++) {
        *low = isfinite(series[i]) ? fmin(*low, series[i]) : *low;
        *high = isfinite(series[i]) ? fmax(*high, series[i]) : *high;
    }
}

static void add_line(ff_text *page, const ff_chart *chart, const ff_line *line, const axis *x,
                     const axis *y) {
    const int run = 1 + (chart->points - 1) / MOST_POINTS,
              gaps = chart->period ? chart->points : chart->points - 1;
    const double width = (x->to - x->from) / gaps;
    bool joined = false;
    ff_text_add(page, "<path class='line %s' d='", line->style);
    for (int first = 0; first < chart->points; first += run) {
        const double mean = mean_of_run(chart, line->y, first, run);
        joined = joined && (!chart->period || first % chart->period >= run);
        if (!isnan(mean))
            ff_text_add(page, "%c%.1f %.1f", joined ? 'L' : 'M', x->from + width * first,
                        place(y, mean));
        if (!isnan(mean) && chart->period)
            ff_text_add(page, "h%.1f", width * run);
        joined = !isnan(mean);
    }
    ff_text_add(page, "'/>");
}

void ff_svg_chart(ff_text *page, const ff_chart *chart) {
    const int width = chart->wide     ? 1130
                      : chart->period ? 640
                                      : 460,
              height = chart->wide ? 230 : 130;
    double low = chart->period ? INFINITY : 0.0, high = -low;
    for (int i = 0; i < FF_COUNT(chart->lines); i++)
        widen_range(chart->lines[i].y, chart->points, &low, &high);
    widen_range(chart->low, chart->points, &low, &high);
    widen_range(chart->high, chart->points, &low, &high);
    const axis x = make_axis(chart->x_from, chart->x_to, LEFT, width - RIGHT),
               y = make_axis(low - 0.04 * (high - low), high + 0.04 * (high - low), height - BOTTOM,
                             TOP);
    const double hours = chart->period ? (x.high - x.low) * chart->period / chart->points : 0.0;
    open_figure(page, chart->title, chart->x_unit, chart, width, height);
    add_ticks(page, &y, &x, tick_size(&y, 4), true);
    add_ticks(page, &x, &y,
              chart->period && chart->period < chart->points ? hours / 4.0 : tick_size(&x, 5),
              false);
    for (int first = chart->period; first > 0 && first < chart->points; first += chart->period)
        ff_text_add(page, "<path class=cut d='M%.1f %.0fV%.0f'/>",
                    x.from + (x.to - x.from) * first / chart->points, y.from, y.to);
    if (chart->low)
        add_band(page, chart, &x, &y);
    for (int i = 0; i < FF_COUNT(chart->lines); i++)
        if (chart->lines[i].y)
            add_line(page, chart, &chart->lines[i], &x, &y);
    ff_text_add(page, "</svg></figure>\n");
}

void ff_svg_histogram(ff_text *page, const char *title, const char *unit, const double *sorted,
                      int count) {
    enum { WIDTH = 280, HEIGHT = 116 };
    const axis x = make_axis(sorted[count / 100], sorted[count - 1 - count / 100], RIGHT,
                             WIDTH - RIGHT),
               y = {0.0, 1.0, HEIGHT - BOTTOM, TOP};
    const double width = (x.to - x.from) / BARS;
    int bars[BARS] = {0}, tallest = 1;
    for (int i = 0; i < count; i++) {
        const int bar = (int)fmin((place(&x, sorted[i]) - x.from) / width, BARS - 1);
        tallest += ++bars[bar] > tallest;
    }
    open_figure(page, title, unit, NULL, WIDTH, HEIGHT);
    add_ticks(page, &x, &y, tick_size(&x, 4), false);
    ff_text_add(page, "<path class=cut d='M%.0f %.0fH%.0f'/><path class=bars d='", x.from, y.from,
                x.to);
    for (int bar = 0; bar < BARS; bar++)
        if (bars[bar])
            ff_text_add(page, "M%.1f %.0fV%.1fh%.1fV%.0fz", x.from + width * bar, y.from,
                        fmin(place(&y, (double)bars[bar] / tallest), y.from - 1.0), width - 1.0,
                        y.from);
    ff_text_add(page, "'/></svg></figure>\n");
}
