/* The parts of the HTML report. */
#ifndef FF_HOST_REPORT_PAGE_H
#define FF_HOST_REPORT_PAGE_H

#include "host/forecast/forecaster.h"
#include "host/forecast/total.h"
#include "host/report/fleet_stats.h"

enum { FF_WORST_SHOWN = 5, FF_TABLED = 40 /* a fleet of up to so many units is shown whole */ };

/* Everything before the units. `shown` names those that get a section, in its order. */
void ff_page_fleet(ff_text *page, ff_fleet_stats *stats, const ff_forecaster *forecaster,
                   const ff_total *total, const ff_names *shown);

/* Section `number`, of the one unit that `forecaster` has just forecast. */
ff_status ff_page_unit(ff_text *page, const ff_forecaster *forecaster, size_t number,
                       ff_error *error);

#endif
