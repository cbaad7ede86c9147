#include "host/train/subset.h"

#include <stdlib.h>
#include <string.h>

static int windows_taken(const ff_unit_stats *stats, const ff_subset_plan *plan) {
    return plan->most_windows && stats->count > plan->most_windows ? plan->most_windows
                                                                   : stats->count;
}

/* Means over runs of `factor` steps, of the values that are there. `less` may be NULL. */
static void average(const double *values, const double *less, const unsigned char *left_out,
                    int factor, int steps, double *out) {
    for (int t = 0; t < steps; t++) {
        double sum = 0.0, count = 0.0;
        for (int i = t * factor; i < (t + 1) * factor; i++) {
            const double value = less ? values[i] - less[i] : values[i];
            const bool there = isfinite(value) && !(left_out && left_out[i]);
            sum += there ? value : 0.0;
            count += there;
        }
        out[t] = count > 0.0 ? sum / count : NAN;
    }
}

static void copy_window(const ff_batch *from, int source, const ff_subset_plan *plan,
                        const ff_batch *to, int window) {
    const int steps = to->info.steps, factor = from->info.steps / steps;
    const size_t in = (size_t)source * (size_t)from->info.steps,
                 out = (size_t)window * (size_t)steps;
    average(from->price + in, NULL, NULL, factor, steps, to->price + out);
    if (to->info.channels < from->info.channels)
        average(from->observed[1] + in, from->observed[0] + in, plan->left_out + in, factor, steps,
                to->observed[0] + out);
    for (int channel = 0; to->info.channels == from->info.channels && channel < to->info.channels;
         channel++)
        average(from->observed[channel] + in, NULL, plan->left_out + in, factor, steps,
                to->observed[channel] + out);
    for (int t = 0; t < steps; t++) {
        double available = 0.0;
        for (int i = 0; to->available && i < factor; i++)
            available += ff_batch_available(from, source, t * factor + i);
        if (to->available)
            to->available[out + (size_t)t] = available / factor;
        if (to->energy)
            to->energy[out + (size_t)t] = from->energy[in + (size_t)((t + 1) * factor - 1)];
    }
    to->initial_energy[window] = from->initial_energy[source];
    to->start[window] = from->start[source];
}

static ff_status fill(ff_subset *subset, const ff_batch *from, const ff_unit_stats *stats,
                      const ff_subset_plan *plan, ff_error *error) {
    ff_batch *batch = &subset->staged.batch;
    const size_t values = (size_t)ff_value_count(&from->info);
    batch->first_window[0] = 0;
    for (int unit = 0; unit < batch->units; unit++) {
        const ff_unit_stats *own = &stats[subset->unit[unit]];
        const char *name = ff_name(&from->names, (size_t)subset->unit[unit]);
        const int count = windows_taken(own, plan), first = batch->first_window[unit];
        if (!ff_names_add(&batch->names, name, strlen(name)))
            return FF_NO_MEMORY(error);
        memcpy(batch->known + (size_t)unit * values, own->held, values * sizeof(double));
        for (int i = 0; i < count; i++)
            copy_window(from, own->windows[(int64_t)i * own->count / count], plan, batch,
                        first + i);
        batch->first_window[unit + 1] = first + count;
    }
    ff_batch_finish(batch);
    return FF_OK;
}

ff_status ff_subset_open(ff_subset *subset, const ff_staged_batch *whole,
                         const ff_unit_stats *stats, const ff_subset_plan *plan, ff_error *error) {
    const ff_batch *from = &whole->batch;
    *subset =
        (ff_subset){.config = *whole->config, .unit = calloc((size_t)from->units + 1, sizeof(int))};
    ff_staged_init(&subset->staged, &subset->config, whole->backend, whole->layout, whole->queue);
    if (!subset->unit)
        return FF_NO_MEMORY(error);
    int units = 0, windows = 0;
    for (int unit = 0; unit < from->units; unit++)
        if (plan->chosen[unit]) {
            subset->unit[units++] = unit;
            windows += windows_taken(&stats[unit], plan);
        }
    if (units == 0)
        return FF_OK;
    ff_batch *batch = &subset->staged.batch;
    const int factor = plan->coarsening > 1 ? plan->coarsening : 1;
    batch->info = from->info;
    batch->info.steps /= factor;
    batch->info.step_hours *= factor;
    batch->info.channels = plan->net ? 1 : from->info.channels;
    batch->info.has_holdout = false;
    FF_TRY(ff_batch_resize(batch, units, windows, error));
    FF_TRY(fill(subset, from, stats, plan, error));
    FF_TRY(ff_staged_require(&subset->staged, error));
    FF_TRY(ff_batch_stats_gather(&subset->staged, &subset->stats, error));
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
    free(subset->unit);
}
