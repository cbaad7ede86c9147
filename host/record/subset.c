#include "host/record/subset.h"

#include <stdlib.h>
#include <string.h>

static int windows_taken(const ff_unit_stats *stats, const ff_subset_plan *plan) {
    return plan->most_windows && stats->training.count > plan->most_windows ? plan->most_windows
                                                                            : stats->training.count;
}

/* `net` has room for the steps of a window of `from`. */
static void copy_window(const ff_batch *from, int source, const ff_subset_plan *plan, double *net,
                        const ff_batch *to, int window) {
    const int steps = to->info.steps, factor = from->info.steps / steps;
    const unsigned char *left_out = plan->left_out + (size_t)source * (size_t)from->info.steps;
    for (int series = 0; series < ff_series_count(&to->info); series++) {
        if (!ff_has_series(&to->info, series))
            continue;
        const ff_series_info *row = ff_series_of(&to->info, series);
        const bool netted = !ff_has_series(&from->info, series);
        for (int t = 0; netted && t < from->info.steps; t++)
            net[t] = ff_batch_power(from, source, t);
        ff_series_coarsen(row, netted ? net : ff_batch_values(from, series, source),
                          row->flags & FF_SERIES_IS_DISPATCH ? left_out : NULL, factor, steps,
                          ff_batch_values(to, series, window));
    }
}

static ff_status fill(ff_subset *subset, const ff_batch *from, const ff_unit_stats *stats,
                      const ff_subset_plan *plan, double *net, ff_error *error) {
    ff_batch *batch = &subset->staged.batch;
    const size_t values = (size_t)ff_value_count(&from->info);
    batch->first_window[0] = 0;
    for (int unit = 0; unit < batch->units; unit++) {
        const ff_unit_stats *own = &stats[plan->units.unit[unit]];
        const char *name = ff_name(&from->names, (size_t)plan->units.unit[unit]);
        const int count = windows_taken(own, plan), first = batch->first_window[unit];
        if (!ff_names_add(&batch->names, name, strlen(name)))
            return FF_NO_MEMORY(error);
        memcpy(ff_batch_known(batch, unit, 0), own->held, values * sizeof(double));
        if (!from->info.agent)
            *ff_batch_known(batch, unit, FF_KNOWN_RANGE) = own->range;
        for (int i = 0; i < count; i++)
            copy_window(from, own->training.window[(int64_t)i * own->training.count / count], plan,
                        net, batch, first + i);
        batch->first_window[unit + 1] = first + count;
    }
    ff_batch_finish(batch);
    return FF_OK;
}

ff_status ff_subset_open(ff_subset *subset, const ff_staged_batch *whole,
                         const ff_unit_stats *stats, const ff_subset_plan *plan, ff_error *error) {
    const ff_batch *from = &whole->batch;
    *subset = (ff_subset){.config = *whole->config};
    ff_staged_init(&subset->staged, &subset->config, whole->backend, whole->layout, whole->queue);
    const int units = plan->units.count;
    int windows = 0;
    FF_EACH_UNIT (unit, plan->units)
        windows += windows_taken(&stats[unit], plan);
    if (units == 0)
        return FF_OK;
    ff_batch *batch = &subset->staged.batch;
    const int factor = plan->coarsening > 1 ? plan->coarsening : 1;
    batch->info = from->info;
    batch->info.steps /= factor;
    batch->info.step_hours *= factor;
    if (plan->net)
        ff_set_channels(&batch->info, 1);
    /* Every window is to be trained on, and its padding has no readings to leave out. */
    batch->info.has[FF_SERIES_HOLDOUT] = batch->info.has[FF_SERIES_OWN_STEPS] = false;
    FF_TRY(ff_batch_resize(batch, units, windows, error));
    double *net = malloc((size_t)from->info.steps * sizeof *net);
    const ff_status filled =
        net ? fill(subset, from, stats, plan, net, error) : FF_NO_MEMORY(error);
    free(net);
    FF_TRY(filled);
    FF_TRY(ff_staged_require(&subset->staged, error));
    FF_TRY(ff_batch_stats_gather(&subset->staged, NULL, &subset->stats, error));
    FF_TRY(ff_results_resize(&subset->results, whole->layout, units, error));
    for (int unit = 0; unit < units; unit++)
        ff_result_clear(whole->layout, &subset->results.unit[unit], subset->stats.unit[unit].status,
                        FF_QUADRATIC);
    return FF_OK;
}

void ff_subset_close(ff_subset *subset) {
    ff_staged_free(&subset->staged);
    ff_batch_stats_free(&subset->stats);
    ff_results_free(&subset->results);
}
