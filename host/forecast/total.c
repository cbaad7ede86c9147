#include "host/forecast/total.h"

#include <stdlib.h>
#include <string.h>

#include "host/util/statistics.h"

void ff_error_pool_add(ff_error_pool *pool, const float *sketch) {
    double square = 0.0;
    for (int i = 0; i < FF_SKETCH_SIZE; i++)
        square += (double)sketch[i] * sketch[i];
    if (!isfinite(square))
        return;
    for (int i = 0; i < FF_SKETCH_SIZE; i++)
        pool->sum[i] += sketch[i];
    pool->norms += sqrt(square);
    pool->squares += square;
}

double ff_error_correlation(const ff_error_pool *pool) {
    double pooled = 0.0;
    for (int i = 0; i < FF_SKETCH_SIZE; i++)
        pooled += pool->sum[i] * pool->sum[i];
    const double pairs = pool->norms * pool->norms - pool->squares;
    return pairs > 1e-12 * pool->squares ? fmin(fmax((pooled - pool->squares) / pairs, 0.0), 1.0)
                                         : 1.0;
}

static void merge(ff_total_step *to, const ff_total_step *from) {
    to->units += from->units;
    to->power += from->power;
    to->observed += from->observed;
    to->low += from->low;
    to->high += from->high;
    for (int i = 0; i < FF_COUNT(to->sd); i++)
        to->sd[i] += from->sd[i];
    to->most_in += from->most_in;
    to->most_out += from->most_out;
}

static ff_total_step *steps_from(ff_total *total, const ff_fleet_info *info, double start) {
    char key[FF_NUMBER_BYTES];
    const size_t steps = (size_t)info->steps;
    const int64_t row =
        ff_names_intern(&total->starts, key, strlen(ff_format(key, sizeof key, "%a", start)));
    if (row < 0 ||
        !ff_grow(&total->step, &total->capacity, total->starts.count * steps, sizeof *total->step))
        return NULL;
    for (int t = 0; total->count < total->starts.count * steps; t++)
        total->step[total->count++] =
            (ff_total_step){.time = 1e-3 * round(1e3 * (start + 3600.0 * info->step_hours * t))};
    return total->step + (size_t)row * steps;
}

bool ff_total_add(ff_total *total, const ff_batch *batch, int unit, const ff_total_source *source) {
    const ff_fleet_info *info = &batch->info;
    const double length = 3600.0 * info->step_hours * info->steps;

    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        const double start = info->has[FF_SERIES_START] ? ff_batch_start(batch, w)
                                                        : length * (w - batch->first_window[unit]);
        if (!isfinite(start))
            continue;
        ff_total_step *step = steps_from(total, info, start);
        if (!step)
            return false;
        for (int t = 0; t < ff_steps_before_next(batch, unit, w); t++) {
            const size_t at = (size_t)w * (size_t)info->steps + (size_t)t;
            const double power = source->discharge[at] - source->charge[at], sd = source->sd[at],
                         available = ff_batch_available(batch, w, t);
            step[t].listed = true;
            if (!isnan(power))
                merge(&step[t],
                      &(ff_total_step){0.0,
                                       1.0,
                                       power,
                                       source->observed ? ff_batch_power(batch, w, t) : NAN,
                                       source->low[at],
                                       source->high[at],
                                       {sd, sd * sd, sd * sd * sd},
                                       available * source->most_in,
                                       available * source->most_out,
                                       true});
        }
    }
    return true;
}

static int by_time(const void *a, const void *b) {
    const ff_total_step *x = a, *y = b;
    return (x->time > y->time) - (x->time < y->time);
}

/* A sum that one unit or one common error rules keeps the shape of the units' own bands, and a sum
 * of many independent errors is normal. The share of skewness that survives weighs the two. */
static void find_band(ff_total_step *step, double normal, double correlation) {
    const double *sum = step->sd, common = sqrt(correlation) * sum[0],
                 sd = sqrt((1.0 - correlation) * sum[1] + common * common);
    if (!(sd > 0.0))
        return;
    const double own =
        fmin((pow(1.0 - correlation, 1.5) * sum[2] + pow(common, 3.0)) / pow(sd, 3.0), 1.0);
    const double shaped = sum[1] >= sum[0] * sum[0] * (1.0 - 1e-12) ? 1.0 : own,
                 scale = shaped * sd / sum[0], half = (1.0 - shaped) * normal * sd;
    step->low = fmax(step->power + scale * (step->low - step->power) - half, -step->most_in);
    step->high = fmin(step->power + scale * (step->high - step->power) + half, step->most_out);
}

void ff_total_finish(ff_total *total, double probability, double correlation) {
    if (total->count > 0)
        qsort(total->step, total->count, sizeof *total->step, by_time);
    size_t kept = 0;
    for (size_t i = 0; i < total->count; i++)
        if (kept > 0 && total->step[kept - 1].time == total->step[i].time)
            merge(&total->step[kept - 1], &total->step[i]);
        else if (total->step[i].listed)
            total->step[kept++] = total->step[i];
    total->count = kept;
    const double normal = ff_normal_quantile(0.5 + 0.5 * probability);
    for (ff_total_step *step = total->step; step < total->step + kept; step++) {
        if (step->units == 0.0)
            step->power = step->observed = step->low = step->high = NAN;
        find_band(step, normal, correlation);
    }
}

void ff_total_free(ff_total *total) {
    ff_names_free(&total->starts);
    free(total->step);
    *total = (ff_total){0};
}
