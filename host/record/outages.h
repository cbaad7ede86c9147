/* Finding the readings of a training record that say nothing of how the unit decides. */
#ifndef FF_HOST_RECORD_OUTAGES_H
#define FF_HOST_RECORD_OUTAGES_H

#include "host/forecast/dispatch.h"
#include "host/record/unit_stats.h"

/* Why a step is left out. Each step of a batch has a byte of these. */
enum {
    FF_DERATED = 1, /* in a sustained outage or derating */
    FF_GLITCH = 2,  /* a lone reading far beyond what the unit has repeatedly done */
    FF_IDLE = 4,    /* in an idle window, until a fit shows that the unit had reason to idle */
    FF_OUTLIER = 8  /* a lone reading far beyond a close fit */
};

/* Marks the first three from the readings alone. Returns false if memory is short. */
bool ff_screen_record(const ff_batch *batch, const ff_unit_stats *stats, unsigned char *left_out);

/* Given a forecast of all the unit's windows, takes back the idle windows that it explains, and
 * marks outliers. Returns whether anything changed. */
bool ff_screen_residuals(const ff_batch *batch, const ff_unit_stats *stats,
                         const ff_dispatch_query *query, const ff_schedules *schedules,
                         unsigned char *left_out);

/* Clears the marks `cleared` from a unit's steps, and returns all those that remain. */
unsigned ff_screening_clear(const ff_batch *batch, const ff_unit_stats *stats, unsigned cleared,
                            unsigned char *left_out);

/* Writes a result's outages, and its counts of outage windows and glitches. */
void ff_screening_report(const ff_batch *batch, int unit, const ff_unit_stats *stats,
                         const unsigned char *left_out, ff_result *result);

#endif
