/* Outages and glitches: the readings of a training record that say nothing of how the unit decides,
 * and that fits therefore leave out.
 *
 * outage_detection.c finds them from the readings alone. outage_revision.c corrects that with the
 * residuals of a close fit, and outage_list.c tells the user what was left out in the end. */
#ifndef FF_HOST_RECORD_OUTAGES_H
#define FF_HOST_RECORD_OUTAGES_H

#include "host/forecast/dispatch.h"
#include "host/record/unit_stats.h"

/* Why a step is left out. `left_out` has a byte of these marks for each step of a batch. */
enum {
    FF_DERATED = 1, /* in a sustained outage or derating */
    FF_GLITCH = 2,  /* a lone reading far beyond what the unit has repeatedly done */
    FF_IDLE = 4,    /* in an idle window, until a fit shows that the unit had reason to idle */
    FF_OUTLIER = 8  /* a lone reading far beyond a close fit */
};

/* Sets the first three marks. Returns false if memory is short. */
bool ff_detect_outages(ff_timeline training, unsigned char *left_out);

/* Given a forecast of all the unit's windows, takes back the idle windows that it explains, and
 * marks outliers. Returns whether any mark changed. */
bool ff_revise_outages(const ff_unit_stats *stats, const ff_dispatch_query *query,
                       const ff_schedules *schedules, unsigned char *left_out);

/* Clears the marks `cleared` from a unit's steps, and returns all those that remain. */
unsigned ff_clear_marks(ff_timeline training, unsigned cleared, unsigned char *left_out);

/* Writes a result's outages, and its counts of outage windows and glitches. */
void ff_list_outages(ff_timeline training, int unit, const unsigned char *left_out,
                     ff_result *result);

/* The size in MW of the reading at a place in the batch; NaN if there is none, or it is a glitch.
 */
static inline double ff_reading_size(const ff_batch *batch, const unsigned char *left_out,
                                     size_t at) {
    const double first = ff_batch_observed(batch, 0)[at],
                 second = ff_channels(&batch->info) == 2 ? ff_batch_observed(batch, 1)[at] : NAN;
    const double size = fmax(fabs(first), fabs(second));
    return left_out[at] & (FF_GLITCH | FF_OUTLIER) || isinf(size) ? NAN : size;
}

#endif
