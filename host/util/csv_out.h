/* Writing CSV that spreadsheets open safely. */
#ifndef FF_HOST_UTIL_CSV_OUT_H
#define FF_HOST_UTIL_CSV_OUT_H

#include "host/util/hooks.h"

/* Quoted where it must be. */
void ff_csv_text(ff_text *text, const char *cell);

/* A comma, and the number unless it is NaN. */
void ff_csv_number(ff_text *text, double value);

/* Ends a line, and hands the text over once there is enough of it. */
ff_status ff_csv_end_line(const ff_hooks *hooks, ff_text *text, ff_error *error);

#endif
