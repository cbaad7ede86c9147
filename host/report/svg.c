#include "host/report/svg.h"

#include <math.h>
#include <string.h>

enum { LEFT = 52, RIGHT = 14, TOP = 8, BOTTOM = 22, MOST_POINTS = 900, BARS = 24 };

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
    if (isnan(value))
        ff_text_add(page, "<td class=n>–</td>");
    else
        ff_text_add(page,
                    fabs(value) >= 1e4 && fabs(value) < 1e9 ? "<td class=n>%.0f</td>"
                                                            : "<td class=n>%.4g</td>",
                    value);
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
                        "text-anchor=end>%.5g</text>",
                        across->from, at, across->to, across->from - 5.0, at + 3.5, value);
        else
            ff_text_add(page, "<text x=%.1f y=%.0f text-anchor=middle>%.5g</text>", at,
                        across->from + 15.0, value);
    }
}

static void open_figure(ff_text *page, const char *title, const char *unit, const ff_line *lines,
                        int width, int height) {
    ff_text_add(page, "<figure><figcaption>");
    ff_html_text(page, title);
    if (*unit)
        ff_text_add(page, " <small>%s</small>", unit);
    for (int i = 0; lines && lines[0].y && lines[1].y && i < 2; i++)
        ff_text_add(page, "<span class='key %s'>%s</span>", lines[i].style, lines[i].name);
    ff_text_add(page, "</figcaption><svg viewBox='0 0 %d %d' role=img>", width, height);
}

/* A long line is drawn by its means over runs of points. */
static void add_line(ff_text *page, const ff_chart *chart, const ff_line *line, const axis *x,
                     const axis *y) {
    const int run = 1 + (chart->points - 1) / MOST_POINTS,
              gaps = chart->period ? chart->points : chart->points - 1;
    const double width = (x->to - x->from) / gaps;
    bool joined = false;
    ff_text_add(page, "<path class='line %s' d='", line->style);
    for (int first = 0; first < chart->points; first += run) {
        double sum = 0.0, count = 0.0;
        for (int i = first; i < first + run && i < chart->points; i++) {
            sum += isfinite(line->y[i]) ? line->y[i] : 0.0;
            count += isfinite(line->y[i]) != 0;
        }
        joined = joined && (!chart->period || first % chart->period >= run);
        if (count > 0.0)
            ff_text_add(page, "%c%.1f %.1f", joined ? 'L' : 'M', x->from + width * first,
                        place(y, sum / count));
        if (count > 0.0 && chart->period)
            ff_text_add(page, "h%.1f", width * run);
        joined = count > 0.0;
    }
    ff_text_add(page, "'/>");
}

void ff_svg_chart(ff_text *page, const ff_chart *chart) {
    const int width = chart->period ? 700 : 400, height = chart->period ? 120 : 150;
    double low = chart->period ? INFINITY : 0.0, high = -low;
    for (const ff_line *line = chart->lines; line < chart->lines + FF_COUNT(chart->lines); line++)
        for (int i = 0; line->y && i < chart->points; i++) {
            low = isfinite(line->y[i]) ? fmin(low, line->y[i]) : low;
            high = isfinite(line->y[i]) ? fmax(high, line->y[i]) : high;
        }
    const axis x = make_axis(chart->x_from, chart->x_to, LEFT, width - RIGHT),
               y = make_axis(low - 0.04 * (high - low), high + 0.04 * (high - low), height - BOTTOM,
                             TOP);
    const double hours = chart->period ? (x.high - x.low) * chart->period / chart->points : 0.0;
    open_figure(page, chart->title, chart->x_unit, chart->lines, width, height);
    add_ticks(page, &y, &x, tick_size(&y, 4), true);
    add_ticks(page, &x, &y, chart->period ? hours / 4.0 : tick_size(&x, 5), false);
    for (int first = chart->period; first > 0 && first < chart->points; first += chart->period)
        ff_text_add(page, "<path class=cut d='M%.1f %.0fV%.0f'/>",
                    x.from + (x.to - x.from) * first / chart->points, y.from, y.to);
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
