#include "host/train/score.h"

#include <math.h>
#include <stdlib.h>

/* Charge and discharge both above this share of the unit's power count as simultaneous. */
#define SIMULTANEOUS_SHARE 1e-3

void ff_tally_window(ff_tally *tally, const ff_batch *batch, int window,
                     const ff_schedules *schedules, int slot) {
    const double *forecast[2] = {ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                                 ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot)};
    const int channels = batch->info.channels;
    ff_tally sum = *tally;
    for (int t = 0; t < batch->info.steps; t++) {
        const double x = forecast[1][t] - forecast[0][t], y = ff_batch_power(batch, window, t);
        bool seen = false;
        for (int channel = 0; channel < channels; channel++) {
            const double observed = ff_batch_row(batch, batch->observed[channel], window)[t];
            const double miss = (channels == 2 ? forecast[channel][t] : x) - observed;
            sum.error += isfinite(observed) ? miss * miss : 0.0;
            seen = seen || isfinite(observed);
        }
        sum.steps += seen;
        if (!isfinite(y))
            continue;
        sum.count++;
        sum.x += x;
        sum.y += y;
        sum.xx += x * x;
        sum.yy += y * y;
        sum.xy += x * y;
        sum.net_error += (x - y) * (x - y);
    }
    *tally = sum;
}

/* A step's place in the day where windows have start times, and else its place in the window. */
static int profile_bin(const ff_batch *batch, int bins, int window, int t) {
    if (!batch->info.has_start || !(fabs(batch->start[window]) < 1e15))
        return t % bins;
    const double day = batch->start[window] / FF_DAY + (t + 0.25) * batch->info.step_hours / 24.0;
    return (int)((day - floor(day)) * bins) % bins;
}

/* The holdout error of forecasting each step by its mean over the training windows. */
static double profile_error(const ff_batch *batch, int unit, const ff_survey *survey) {
    const double daily = round(24.0 / batch->info.step_hours);
    const int bins =
        batch->info.has_start && daily >= 1.0 && daily <= FF_DAY ? (int)daily : batch->info.steps;
    double(*profile)[2] = calloc((size_t)bins, sizeof *profile), error = 0.0;
    if (!profile)
        return NAN;
    for (int i = 0; i < survey->count; i++)
        for (int t = 0; t < batch->info.steps; t++) {
            const double y = ff_batch_power(batch, survey->windows[i], t);
            double *bin = profile[profile_bin(batch, bins, survey->windows[i], t)];
            bin[0] += isfinite(y) ? y : 0.0;
            bin[1] += isfinite(y) != 0;
        }
    for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++) {
        const bool scored = ff_batch_held_out(batch, w) && ff_batch_usable(batch, w);
        for (int t = 0; scored && t < batch->info.steps; t++) {
            const double *bin = profile[profile_bin(batch, bins, w, t)],
                         miss = ff_batch_power(batch, w, t) - bin[0] / fmax(bin[1], 1.0);
            error += isfinite(miss) ? miss * miss : 0.0;
        }
    }
    free(profile);
    return error;
}

static void diagnose(const ff_site *site, const ff_survey *survey, int window,
                     const ff_schedules *schedules, int slot, double *record) {
    const ff_batch *batch = &site->batch;
    const double *charge = ff_batch_row(batch, schedules->output[FF_OUT_CHARGE], slot),
                 *discharge = ff_batch_row(batch, schedules->output[FF_OUT_DISCHARGE], slot);
    const double *theta = record + FF_VALUES, start = batch->initial_energy[window],
                 small = SIMULTANEOUS_SHARE * survey->power;
    int both = 0;
    for (int t = 0; t < batch->info.steps; t++)
        both += charge[t] > small && discharge[t] > small;
    record[FF_SIMULTANEOUS_STEPS] += both;
    record[FF_MOVED_STARTS] +=
        !site->layout->general && (start < theta[FF_ENERGY_MIN] - 1e-3 * small ||
                                   start > theta[FF_ENERGY_MAX] + 1e-3 * small);
    record[FF_CONVEX_ROUNDS] = fmax(record[FF_CONVEX_ROUNDS], schedules->rounds[slot]);
}

static void score_unit(const ff_site *site, int unit, const ff_survey *survey,
                       const ff_query *query, const ff_schedules *schedules, double *record) {
    const ff_batch *batch = &site->batch;
    ff_tally train = {0}, held = {0};
    record[FF_HOLDOUT_WINDOWS] = record[FF_MOVED_STARTS] = record[FF_SIMULTANEOUS_STEPS] =
        record[FF_CONVEX_ROUNDS] = 0.0;
    for (int i = 0, next = 0; i < query->count; i++) {
        const int window = query->first_window + i, slot = query->slot + i;
        const bool trained = next < survey->count && survey->windows[next] == window;
        next += trained;
        if (schedules->outcome[slot] != FF_SOLVED) {
            if (ff_batch_usable(batch, window)) {
                ff_record_clear(site->layout, record, FF_UNIT_NOT_SOLVED, (int)record[FF_MODEL]);
                return;
            }
            continue;
        }
        diagnose(site, survey, window, schedules, slot, record);
        record[FF_HOLDOUT_WINDOWS] += ff_batch_held_out(batch, window);
        if (trained || ff_batch_held_out(batch, window))
            ff_tally_window(trained ? &train : &held, batch, window, schedules, slot);
    }
    record[FF_TRAIN_MSE] = train.error / train.steps;
    if (held.steps > 0.0)
        record[FF_HOLDOUT_MSE] = held.error / held.steps;
    const double spread =
        (held.count * held.xx - held.x * held.x) * (held.count * held.yy - held.y * held.y);
    if (spread > 0.0)
        record[FF_HOLDOUT_CORRELATION] =
            fmin(fmax((held.count * held.xy - held.x * held.y) / sqrt(spread), -1.0), 1.0);
    if (held.yy > 0.0) {
        record[FF_HOLDOUT_SKILL] = 1.0 - held.net_error / held.yy;
        record[FF_PROFILE_SKILL] = 1.0 - profile_error(batch, unit, survey) / held.yy;
    }
}

ff_status ff_score_batch(const ff_site *site, const ff_survey *surveys, double *records,
                         ff_error *error) {
    const ff_batch *batch = &site->batch;
    const size_t width = ff_record_width(site->layout);
    ff_query *queries = ff_queries_of_batch(site, records);
    if (!queries)
        return FF_NO_MEMORY(error);
    ff_schedules schedules;
    const ff_status status = ff_forecast_run(site, queries, batch->units, 2, &schedules, error);
    const int units = status == FF_OK ? batch->units : 0;
#pragma omp parallel for schedule(dynamic, 16) num_threads(site->backend->threads) if (units > 16)
    for (int unit = 0; unit < units; unit++) {
        double *record = records + (size_t)unit * width;
        if (ff_record_ok(record))
            score_unit(site, unit, &surveys[unit], &queries[unit], &schedules, record);
        record[FF_TRAIN_WINDOWS] = surveys[unit].count;
        record[FF_SKIPPED_WINDOWS] = surveys[unit].skipped;
    }
    ff_schedules_free(&schedules);
    free(queries);
    return status;
}
