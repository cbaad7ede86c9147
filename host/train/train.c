/* The way of a batch through the stages of stages.h. A unit leaves as soon as it is explained. */
#include "host/train/train.h"

#include "host/fit/plan.h"
#include "host/fit/score.h"
#include "host/record/last_state.h"
#include "host/record/outages.h"
#include "host/train/stages.h"

/* Each list has room for the whole batch, and is filled once. */
typedef struct {
    ff_unit_list usable;      /* have something to fit to */
    ff_unit_list troubled;    /* of those, the ones that stage 1 does not explain */
    ff_unit_list unexplained; /* of those, the ones that stage 2 does not explain either */
    ff_unit_list inexact;     /* of those, the ones that have an exact fit all the same */
    ff_unit_list stale;       /* those whose scores are not yet of their final result */
} unit_lists;

static void keep_unexplained(const ff_exact_fits *exact, ff_unit_list units, ff_unit_list *kept) {
    FF_EACH_UNIT (unit, units)
        if (!exact->residuals[unit].explained)
            ff_unit_list_add(kept, unit);
}

/* A plant that is never seen to charge and discharge at once is fitted as one that cannot. */
static void hold_exclusive(ff_unit_stats *stats, ff_unit_list units) {
    FF_EACH_UNIT (unit, units)
        if (isnan(stats[unit].held[FF_EXCLUSIVE]))
            stats[unit].held[FF_EXCLUSIVE] = !ff_seen_to_do_both(&stats[unit]);
}

/* The same is said of a unit that stage 1 explained, if neither it nor its fit did both in
 * training. That changes its forecast only if it does both in other windows, and then it is
 * `stale`. */
static void declare_exclusive(const ff_fit_setup *setup, const ff_exact_fits *exact,
                              ff_unit_list units, ff_unit_list *stale) {
    FF_EACH_UNIT (unit, units) {
        ff_result *result = &exact->result[unit];
        if (!ff_result_ok(result) || !isnan(setup->stats[unit].held[FF_EXCLUSIVE]) ||
            exact->residuals[unit].does_both || ff_seen_to_do_both(&setup->stats[unit]))
            continue;
        result->theta[FF_EXCLUSIVE] = 1.0;
        result->interval[FF_EXCLUSIVE] = (ff_confidence){1.0, 1.0, FF_FIXED};
        if (result->metric.simultaneous_steps > 0.0)
            ff_unit_list_add(stale, unit);
    }
}

static ff_status fit_troubled_units(const ff_fit_setup *setup, const ff_exact_fits *exact,
                                    unit_lists *units, unsigned char *left_out, ff_error *error) {
    FF_TRY(ff_fit_without_outages(setup, units->troubled, exact, left_out, error));
    keep_unexplained(exact, units->troubled, &units->unexplained);
    FF_EACH_UNIT (unit, units->unexplained)
        if (exact->fitted[unit] && ff_result_ok(&exact->result[unit]))
            ff_unit_list_add(&units->inexact, unit);
    FF_TRY(ff_calibrate_exact_fits(setup, units->inexact, exact, left_out, error));
    return setup->may_expect
               ? ff_challenge_with_expected(setup, units->unexplained, exact, left_out, error)
               : FF_OK;
}

/* Gives every result its verdict, its final scores and what is known of its record. */
static ff_status complete_results(const ff_fit_setup *setup, const ff_exact_fits *exact,
                                  unit_lists *units, unsigned char *left_out, ff_error *error) {
    const ff_staged_batch *staged = setup->staged;
    ff_result *results = exact->result;
    FF_EACH_UNIT (unit, units->usable)
        if (ff_result_ok(&results[unit]) && results[unit].fit == FF_NOT_JUDGED)
            results[unit].fit = exact->residuals[unit].explained ? FF_EXPLAINED : FF_UNEXPLAINED;
    FF_EACH_UNIT (unit, units->troubled)
        ff_unit_list_add(&units->stale, unit);
    if (setup->picks_exclusive)
        declare_exclusive(setup, exact, units->usable, &units->stale);
    FF_TRY(ff_score_units(staged, setup->stats, units->stale,
                          &(ff_score_plan){.left_out = left_out}, results, exact->residuals,
                          error));
    for (int unit = 0; unit < staged->batch.units; unit++) {
        ff_metrics *metric = &results[unit].metric;
        metric->train_windows = setup->stats[unit].training.count;
        metric->skipped_windows = setup->stats[unit].skipped;
        if (ff_result_ok(&results[unit]))
            metric->outage_windows = metric->glitches = 0.0;
        if (!ff_remember_state(setup->stats[unit].record, unit, staged->layout, &results[unit]))
            return FF_NO_MEMORY(error);
    }
    FF_EACH_UNIT (unit, units->troubled)
        if (ff_result_ok(&results[unit]) && !staged->layout->general)
            ff_list_outages(setup->stats[unit].training, unit, left_out, &results[unit]);
    return FF_OK;
}

static ff_status run_stages(const ff_fit_setup *setup, ff_unit_stats *stats,
                            const ff_exact_fits *exact, unit_lists *units, ff_error *error) {
    const ff_batch *batch = &setup->staged->batch;
    for (int unit = 0; unit < batch->units; unit++)
        if (stats[unit].status == FF_UNIT_OK)
            ff_unit_list_add(&units->usable, unit);
    FF_TRY(ff_fit_as_recorded(setup, units->usable, exact, error));
    keep_unexplained(exact, units->usable, &units->troubled);
    if (units->troubled.count == 0)
        return complete_results(setup, exact, units, NULL, error);

    if (setup->picks_exclusive)
        hold_exclusive(stats, units->troubled);
    unsigned char *left_out = calloc((size_t)batch->windows, (size_t)batch->info.steps);
    ff_status status =
        left_out ? fit_troubled_units(setup, exact, units, left_out, error) : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = complete_results(setup, exact, units, left_out, error);
    free(left_out);
    return status;
}

/* Order matters only to a unit that is not explained. The errors of the others are independent, so
 * any folds will do, and they have no habit. */
static void count_disorder(const ff_fit_setup *setup, ff_unit_list units, ff_disorder *disorder) {
    FF_EACH_UNIT (unit, units) {
        const ff_chronology chronology = ff_timeline_chronology(setup->stats[unit].training);
        if ((chronology == FF_OVERLAPPING || chronology == FF_OUT_OF_ORDER) &&
            disorder->units++ == 0) {
            disorder->chronology = chronology;
            ff_make_printable(ff_format(disorder->first, sizeof disorder->first, "%s",
                                        ff_name(&setup->staged->batch.names, (size_t)unit)));
        }
    }
}

void ff_warn_of_disorder(const ff_disorder *disorder, const ff_hooks *hooks) {
    if (disorder->units > 0)
        ff_note(hooks,
                "warning: %s training windows that overlap or are out of order; those of '%.100s' "
                "%s. Bands and habits take them as separate days in the order given, so they may "
                "mislead; sort each unit's windows by /window/start, with no overlaps",
                FF_COUNTED(disorder->units, "unit[s] [has|have]"), disorder->first,
                disorder->chronology == FF_OVERLAPPING ? "overlap" : "are out of order");
}

static ff_status fit_batch(const ff_staged_batch *staged, ff_unit_stats *stats,
                           const ff_result *earlier, ff_result *results, ff_disorder *disorder,
                           ff_error *error) {
    const ff_config *config = staged->config;
    const uint32_t models = ff_plan_models(config, &staged->batch.info);
    const bool storage = !staged->layout->general, may_expect = ff_has_bit(models, FF_EXPECTED);
    const ff_fit_setup setup = {.staged = staged,
                                .stats = stats,
                                .earlier = earlier,
                                .exact_models = models & ~(1U << FF_EXPECTED),
                                .may_expect = may_expect,
                                .picks_exclusive =
                                    storage && (may_expect || config->model.kind == FF_AUTO),
                                .finds_outages = storage && config->model.outages};
    for (int unit = 0; unit < staged->batch.units; unit++)
        ff_result_clear(staged->layout, &results[unit], stats[unit].status,
                        (ff_model_kind)__builtin_ctz(models));

    const size_t room = (size_t)staged->batch.units + 1;
    const ff_exact_fits exact = {calloc(room, sizeof(bool)), results,
                                 calloc(room, sizeof(ff_residuals))};
    int *lists = calloc(room, sizeof(unit_lists) / sizeof(ff_unit_list) * sizeof *lists);
    ff_status status = exact.fitted && exact.residuals && lists ? FF_OK : FF_NO_MEMORY(error);
    if (status == FF_OK) {
        unit_lists units = {{lists, 0},
                            {lists + room, 0},
                            {lists + 2 * room, 0},
                            {lists + 3 * room, 0},
                            {lists + 4 * room, 0}};
        status = run_stages(&setup, stats, &exact, &units, error);
        if (status == FF_OK && disorder)
            count_disorder(&setup, units.unexplained, disorder);
    }
    free(exact.fitted);
    free(exact.residuals);
    free(lists);
    return status;
}

ff_status ff_fit_batch(const ff_staged_batch *staged, ff_fit_options options, ff_result *results,
                       ff_error *error) {
    ff_batch_stats stats = {0};
    ff_status status = ff_batch_stats_gather(staged, options.records, &stats, error);
    if (status == FF_OK)
        status = fit_batch(staged, stats.unit, options.earlier, results, options.disorder, error);
    ff_batch_stats_free(&stats);
    return status;
}
