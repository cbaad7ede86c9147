/* Escaped text and small inline charts, for the HTML report. */
#ifndef FF_HOST_REPORT_SVG_H
#define FF_HOST_REPORT_SVG_H

#include "host/util/text.h"

/* From the doctype to the heading. */
void ff_html_begin(ff_text *page, const char *title);
void ff_html_text(ff_text *page, const char *text);

/* A headline figure, or nothing if it is NaN. */
void ff_html_tile(ff_text *page, double value, const char *unit, const char *label);

/* A number to three figures, or a dash. */
void ff_html_cell(ff_text *page, double value);

typedef struct {
    const char *name, *style; /* the legend's word, and a class of the style sheet */
    const double *y;          /* NULL leaves the line out; NaN breaks it */
} ff_line;

typedef struct {
    const char *title, *x_unit;
    double x_from, x_to;
    int points;
    int period; /* points in a window: the lines are steps, and break between windows. 0 for a curve
                 */
    ff_line lines[4];
    const char *band_name; /* of what lies between `low` and `high`, which may be NULL */
    const double *low, *high;
    bool wide; /* across the page */

} ff_chart;

void ff_svg_chart(ff_text *page, const ff_chart *chart);

/* Of values in rising order; the outer hundredths are gathered in the end bars. */
void ff_svg_histogram(ff_text *page, const char *title, const char *unit, const double *sorted,
                      int count);

#endif
