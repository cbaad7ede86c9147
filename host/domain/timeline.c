#include "host/domain/timeline.h"

/* Times that are this close are the same: a step in hours need not be a whole number of seconds. */
#define ROUNDING_SECONDS 1e-3
#define CLOCK_CHANGE_SECONDS 3600.0

ff_timeline ff_unit_timeline(const ff_batch *batch, int unit) {
    const int first = batch->first_window[unit];
    return (ff_timeline){batch, batch->order + first, batch->first_window[unit + 1] - first};
}

double ff_timeline_start(ff_timeline timeline, int i) {
    return timeline.batch->info.has[FF_SERIES_START]
               ? ff_batch_start(timeline.batch, timeline.window[i])
               : NAN;
}

double ff_timeline_end(ff_timeline timeline, int i) {
    const ff_batch *batch = timeline.batch;
    return ff_timeline_start(timeline, i) +
           3600.0 * batch->info.step_hours * ff_batch_own_steps(batch, timeline.window[i]);
}

/* How far a window may seem to run into the next. A fleet that does not say which steps are padding
 * has a window of a whole day even for the day that a change of clocks cuts short. */
static double tolerated_overlap(const ff_fleet_info *info) {
    const bool of_days = 3600.0 * info->step_hours * info->steps >= FF_DAY - ROUNDING_SECONDS;
    return ROUNDING_SECONDS +
           (of_days && !info->has[FF_SERIES_OWN_STEPS] ? CLOCK_CHANGE_SECONDS : 0.0);
}

ff_chronology ff_timeline_chronology(ff_timeline timeline) {
    const double tolerated = tolerated_overlap(&timeline.batch->info);
    bool overlapping = false, out_of_order = false;
    for (int i = 0; i < timeline.count; i++) {
        const double start = ff_timeline_start(timeline, i);
        if (!isfinite(start))
            return FF_UNDATED;
        out_of_order |= i > 0 && start < ff_timeline_start(timeline, i - 1);
        overlapping |= i > 0 && start < ff_timeline_end(timeline, i - 1) - tolerated;
    }
    return out_of_order ? FF_OUT_OF_ORDER : overlapping ? FF_OVERLAPPING : FF_SEPARATE;
}

bool ff_timeline_follows_on(ff_timeline timeline, int i) {
    const ff_fleet_info *info = &timeline.batch->info;
    return i > 0 && fabs(ff_timeline_start(timeline, i) - ff_timeline_start(timeline, i - 1) -
                         3600.0 * info->step_hours * info->steps) <= CLOCK_CHANGE_SECONDS;
}

ff_timeline ff_timeline_latest(ff_timeline timeline, int count) {
    return count < timeline.count ? ff_timeline_slice(timeline, timeline.count - count, count)
                                  : timeline;
}

/* How many windows have an `edge`, their start or their end, that comes before `time`. */
static int count_before(ff_timeline timeline, double (*edge)(ff_timeline, int), double time) {
    int low = 0, high = timeline.count;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (edge(timeline, middle) < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

ff_timeline ff_timeline_between(ff_timeline timeline, double from, double to) {
    const int first = count_before(timeline, ff_timeline_start, from - ROUNDING_SECONDS),
              end = count_before(timeline, ff_timeline_end, to + ROUNDING_SECONDS);
    return ff_timeline_slice(timeline, first, end > first ? end - first : 0);
}

bool ff_timeline_knows_energy(ff_timeline timeline) {
    const ff_batch *batch = timeline.batch;
    for (int i = 0; batch->info.has[FF_SERIES_INITIAL_ENERGY] && i < timeline.count; i++) {
        bool read = fabs(ff_batch_initial_energy(batch, timeline.window[i])) > 0.0;
        for (int t = 0; batch->info.has[FF_SERIES_ENERGY] && t < batch->info.steps; t++)
            read = read || !isnan(ff_batch_step(batch, FF_SERIES_ENERGY, timeline.window[i], t));
        if (read)
            return true;
    }
    return false;
}
