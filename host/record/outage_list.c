/* Turns the marks on a unit's steps into the outages and counts that its result reports. */
#include "host/record/outages.h"

static double length_of(const ff_outage *outage) {
    return outage->last_window - outage->first_window;
}

/* A result has room for FF_OUTAGES_KEPT. It keeps the longest, in the order of time. */
static void keep_outage(ff_result *result, const ff_outage *outage) {
    ff_outage *kept = result->extras->outage;
    if (result->outages == FF_OUTAGES_KEPT) {
        int shortest = 0;
        for (int n = 1; n < FF_OUTAGES_KEPT; n++)
            shortest = length_of(&kept[n]) < length_of(&kept[shortest]) ? n : shortest;
        if (length_of(outage) < length_of(&kept[shortest]))
            return;
        for (result->outages--; shortest < result->outages; shortest++)
            kept[shortest] = kept[shortest + 1];
    }
    kept[result->outages++] = *outage;
}

void ff_list_outages(ff_timeline training, int unit, const unsigned char *left_out,
                     ff_result *result) {
    const ff_batch *batch = training.batch;
    const int steps = batch->info.steps;
    const double step = 3600.0 * batch->info.step_hours,
                 rating = fmax(ff_parameter_in_force(result->theta, FF_CHARGE_MAX),
                               ff_parameter_in_force(result->theta, FF_DISCHARGE_MAX));
    ff_outage outage = {0};
    bool open = false;
    result->outages = 0;
    result->metric.outage_windows = result->metric.glitches = 0.0;
    for (int i = 0; i < training.count; i++) {
        const double start = ff_timeline_start(training, i),
                     number = training.window[i] - batch->first_window[unit];
        int out = 0;
        for (int t = 0; t < steps; t++) {
            const size_t at = ff_timeline_place(training, i, t);
            const bool was_open = open;
            open = left_out[at] & (FF_DERATED | FF_IDLE);
            out += open;
            result->metric.glitches += (left_out[at] & (FF_GLITCH | FF_OUTLIER)) != 0;
            if (was_open && !open)
                keep_outage(result, &outage);
            if (open && !was_open)
                outage = (ff_outage){.start = start + step * t, .first_window = number};
            if (open) {
                const double shown =
                    left_out[at] & FF_DERATED ? ff_reading_size(batch, left_out, at) / rating : 0.0;
                outage.end = start + step * (t + 1);
                outage.last_window = number;
                outage.available = fmin(fmax(outage.available, shown), 1.0);
            }
        }
        result->metric.outage_windows += 2 * out > steps;
    }
    if (open)
        keep_outage(result, &outage);
}
