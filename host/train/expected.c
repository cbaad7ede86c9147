#include "host/train/expected.h"

#include <stdlib.h>
#include <string.h>

#include "host/calibration/calibrate.h"
#include "host/domain/rating.h"
#include "host/fit/unit_fit.h"
#include "host/record/seen_ratings.h"

/* Finer data is first fitted at about this step, which is cheap and lands near the answer. A window
 * keeps at least this many steps, so that it still has a shape. */
#define COARSE_HOURS 0.5
#define FEWEST_COARSE_STEPS 12.0

/* A parameter that the user holds or frees stays as they set it. If they set a shared one, such as
 * power_max, that also stands for the two that could override it. */
static bool is_ours_to_hold(const ff_config *config, const ff_unit_stats *stats, int k) {
    const int shared = ff_parameters[k].overrides;
    return isnan(stats->held[k]) && config->parameter[k].free != 1.0 &&
           (shared < 0 || (isnan(stats->held[shared]) && config->parameter[shared].free != 1.0));
}

static double within_config(const ff_config *config, int k, double value) {
    const ff_parameter_setting *own = &config->parameter[k],
                               *shared = ff_parameters[k].overrides >= 0
                                             ? &config->parameter[ff_parameters[k].overrides]
                                             : own;
    return fmin(fmax(fmin(fmax(value, shared->lower), shared->upper), own->lower), own->upper);
}

/* Holds the parameters at the ratings that were seen. The values of `seen` that are not held in
 * this way become NaN. */
static void hold_ratings(const ff_config *config, ff_unit_stats *stats, ff_seen_ratings *seen) {
    double *value = seen->value, *held = stats->held;
    const double range = value[FF_ENERGY_MAX] - value[FF_ENERGY_MIN];
    stats->power = value[FF_POWER_MAX];
    if (held[FF_ENERGY_MIN] >= value[FF_ENERGY_MAX])
        value[FF_ENERGY_MAX] = held[FF_ENERGY_MIN] + range;
    if (held[FF_ENERGY_MAX] <= value[FF_ENERGY_MIN])
        value[FF_ENERGY_MIN] = held[FF_ENERGY_MAX] - range;
    const bool tied = !isnan(stats->range);
    if (tied) {
        const double top = within_config(config, FF_ENERGY_MAX, value[FF_ENERGY_MAX]);
        ff_tie_limits(within_config(config, FF_ENERGY_MIN, top - stats->range), stats->range,
                      value);
        stats->range = NAN; /* since both limits are now held */
    }
    for (int k = 0; k < FF_NAMED; k++) {
        if (tied && (k == FF_ENERGY_MIN || k == FF_ENERGY_MAX))
            continue;
        const bool ours = !isnan(value[k]) && is_ours_to_hold(config, stats, k);
        value[k] = ours ? within_config(config, k,
                                        ff_parameters[k].dimension == FF_POWER
                                            ? fmax(value[k], held[FF_POWER_MIN])
                                            : value[k])
                        : NAN;
    }
    for (int k = 0; k < FF_NAMED; k++)
        held[k] = isnan(value[k]) ? held[k] : value[k];
    for (int side = 0; side < 2; side++)
        stats->energy[side] =
            isfinite(held[FF_ENERGY_MIN + side]) ? held[FF_ENERGY_MIN + side] : stats->energy[side];
    if (is_ours_to_hold(config, stats, FF_SOC_TARGET))
        held[FF_SOC_TARGET] = 0.5 * (stats->energy[0] + stats->energy[1]);
}

static void report_ratings(const ff_seen_ratings *seen, ff_result *result) {
    for (int k = 0; k < FF_NAMED; k++)
        if (!isnan(seen->value[k]))
            result->interval[k] = (ff_confidence){fmin(seen->interval[k].low, seen->value[k]),
                                                  fmax(seen->interval[k].high, seen->value[k]),
                                                  seen->interval[k].evidence};
    result->metric.energy_out_over_in = seen->out_over_in;
    result->metric.unbalanced = seen->unbalanced;
}

static int coarsening(const ff_fleet_info *info) {
    int factor =
        (int)fmin(COARSE_HOURS / info->step_hours + 1e-6, info->steps / FEWEST_COARSE_STEPS);
    while (factor > 1 && info->steps % factor != 0)
        factor--;
    return factor;
}

/* Fits the data of `on` into the results of `subset`. A unit starts from the `expected` model that
 * it has there already, or else from one in `earlier`. */
static ff_status fit_all(const ff_subset *subset, const ff_subset *on, ff_fit_kind kind,
                         ff_unit_list units, const ff_result *earlier, ff_unit_fit *fits,
                         ff_error *error) {
    int count = 0;
    for (int unit = 0; unit < subset->results.count; unit++) {
        ff_result *result = &subset->results.unit[unit];
        const ff_result *from =
            result->model == FF_EXPECTED || !earlier ? result : &earlier[units.unit[unit]];
        if (subset->stats.unit[unit].status == FF_UNIT_OK &&
            on->stats.unit[unit].status == FF_UNIT_OK)
            fits[count++] = (ff_unit_fit){
                .unit = unit, .from = from->model == FF_EXPECTED ? from : NULL, .result = result};
    }
    return ff_fit_units(&on->staged, on->stats.unit, FF_EXPECTED, kind, fits, count, error);
}

static ff_status fit_coarsely(const ff_subset *subset, const ff_staged_batch *whole,
                              const ff_unit_stats *stats, const ff_subset_plan *plan,
                              const ff_result *earlier, ff_unit_fit *fits, ff_error *error) {
    ff_subset coarse;
    ff_status status = ff_subset_open(&coarse, whole, stats, plan, error);
    for (int unit = 0; status == FF_OK && unit < coarse.results.count; unit++) {
        ff_unit_stats *own = &coarse.stats.unit[unit], fine = subset->stats.unit[unit];
        fine.status = own->status;
        fine.record = own->record;
        fine.training = own->training;
        *own = fine;
    }
    if (status == FF_OK)
        status = fit_all(subset, &coarse, FF_FIT_ONLY, plan->units, earlier, fits, error);
    ff_subset_close(&coarse);
    return status;
}

static ff_status see_all(const ff_subset *subset, ff_seen_ratings *seen, ff_error *error) {
    const int units = subset->results.count;
    int failed = 0;
#pragma omp parallel for schedule(dynamic) num_threads(subset->staged.backend->threads) reduction(+ : failed) if (units > 1)
    for (int unit = 0; unit < units; unit++) {
        ff_unit_stats *stats = &subset->stats.unit[unit];
        if (stats->status != FF_UNIT_OK)
            continue;
        if (ff_see_ratings(stats, &seen[unit]))
            hold_ratings(&subset->config, stats, &seen[unit]);
        else
            failed++;
    }
    return failed ? FF_NO_MEMORY(error) : FF_OK;
}

ff_status ff_fit_expected(ff_subset *subset, const ff_staged_batch *whole,
                          const ff_unit_stats *stats, ff_unit_list units,
                          const unsigned char *left_out, const ff_result *earlier,
                          ff_error *error) {
    ff_subset_plan plan = {.units = units, .left_out = left_out, .net = true};
    FF_TRY(ff_subset_open(subset, whole, stats, &plan, error));
    if (units.count == 0)
        return FF_OK;
    ff_seen_ratings *seen = calloc((size_t)units.count, sizeof *seen);
    ff_unit_fit *fits = calloc((size_t)units.count, sizeof *fits);
    ff_status status = seen && fits ? see_all(subset, seen, error) : FF_NO_MEMORY(error);
    plan.coarsening = coarsening(&whole->batch.info);
    if (status == FF_OK && plan.coarsening > 1)
        status = fit_coarsely(subset, whole, stats, &plan, earlier, fits, error);
    if (status == FF_OK)
        status = fit_all(subset, subset, FF_FIT_AND_ASSESS, units, earlier, fits, error);
    if (status == FF_OK)
        status = ff_calibrate(subset, error);
    for (int unit = 0; status == FF_OK && unit < units.count; unit++)
        if (ff_result_ok(&subset->results.unit[unit]))
            report_ratings(&seen[unit], &subset->results.unit[unit]);
    free(seen);
    free(fits);
    return status;
}
