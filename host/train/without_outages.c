/* Stage 2: exact models on the record less its outages and glitches. */
#include "host/fit/score.h"
#include "host/fit/select.h"
#include "host/fit/unit_fit.h"
#include "host/record/outages.h"
#include "host/record/subset.h"
#include "host/train/stages.h"

/* A pilot only has to show whether a fit would come close, so it stops once a step gains less than
 * this share of its loss. */
#define PILOT_TOLERANCE 0.02

enum {
    /* The first fit may still be bent by outliers, so it gets two chances to shed them. */
    ROUNDS = 3,
    /* A close fit can vouch that an idle window was an outage only if it has seen this many, twice
     * the parameters of the simplest model. With fewer it could have fitted almost anything. */
    WINDOWS_TO_VOUCH = 12
};

typedef struct {
    const ff_fit_setup *setup;
    const ff_exact_fits *exact;
    unsigned char *left_out;
} stage;

static ff_status detect_outages(const stage *s, ff_unit_list units, ff_error *error) {
    int failed = 0;
#pragma omp parallel for schedule(dynamic) num_threads(s->setup->staged->backend->threads) reduction(+ : failed) if (units.count > 1)
    for (int i = 0; i < units.count; i++)
        failed += !ff_detect_outages(s->setup->stats[units.unit[i]].training, s->left_out);
    return failed ? FF_NO_MEMORY(error) : FF_OK;
}

/* Fits the richest quadratic model to every unit of the subset, and scores it into `residuals`. */
static ff_status run_pilots(ff_subset *pilot, ff_unit_fit *fits, ff_residuals *residuals,
                            ff_unit_list usable, ff_error *error) {
    for (int k = 0; k < FF_NAMED; k++)
        if (ff_model_fits(FF_SOC, k) && !ff_model_fits(FF_PLANT, k))
            pilot->config.parameter[k].free = 1.0;
    pilot->config.train.tolerance = PILOT_TOLERANCE;
    for (int unit = 0; unit < pilot->results.count; unit++)
        if (pilot->stats.unit[unit].status == FF_UNIT_OK) {
            fits[usable.count] = (ff_unit_fit){.unit = unit, .result = &pilot->results.unit[unit]};
            ff_unit_list_add(&usable, unit);
        }
    FF_TRY(ff_fit_units(&pilot->staged, pilot->stats.unit, FF_PLANT, FF_ONE_START, fits,
                        usable.count, error));
    return ff_score_units(&pilot->staged, pilot->stats.unit, usable, &(ff_score_plan){0},
                          pilot->results.unit, residuals, error);
}

/* Adds to `promising` those of the units that a pilot comes close to. */
static ff_status find_promising(const stage *s, ff_unit_list units, ff_unit_list *promising,
                                ff_error *error) {
    const ff_staged_batch *staged = s->setup->staged;
    if (units.count == 0)
        return FF_OK;
    const ff_subset_plan plan = {.units = units,
                                 .left_out = s->left_out,
                                 .most_windows = ff_pilot_windows(&staged->batch.info)};
    ff_unit_fit *fits = calloc((size_t)units.count, sizeof *fits);
    ff_residuals *residuals = calloc((size_t)units.count, sizeof *residuals);
    const ff_unit_list usable = ff_unit_list_for(&staged->batch);
    ff_subset pilot;
    ff_status status = ff_subset_open(&pilot, staged, s->setup->stats, &plan, error);
    if (status == FF_OK)
        status = fits && residuals && usable.unit
                     ? run_pilots(&pilot, fits, residuals, usable, error)
                     : FF_NO_MEMORY(error);
    for (int i = 0; status == FF_OK && i < units.count; i++)
        if (residuals[i].close)
            ff_unit_list_add(promising, units.unit[i]);
    ff_subset_close(&pilot);
    free(fits);
    free(residuals);
    free(usable.unit);
    return status;
}

/* A fit of stage 1 is out of date if some of its readings are now left out, or if it charges and
 * discharges at once and the unit is now held never to. */
static bool is_out_of_date(const stage *s, int unit) {
    const ff_unit_stats *stats = &s->setup->stats[unit];
    return ff_clear_marks(stats->training, 0, s->left_out) ||
           (s->exact->residuals[unit].does_both && s->setup->picks_exclusive &&
            stats->held[FF_EXCLUSIVE] > 0.0);
}

static ff_status choose_for_refit(const stage *s, ff_unit_list units, ff_unit_list *to_refit,
                                  ff_error *error) {
    ff_unit_list unfitted = ff_unit_list_for(&s->setup->staged->batch);
    if (!unfitted.unit)
        return FF_NO_MEMORY(error);
    FF_EACH_UNIT (unit, units) {
        if (!s->exact->fitted[unit])
            ff_unit_list_add(&unfitted, unit);
        else if (is_out_of_date(s, unit))
            ff_unit_list_add(to_refit, unit);
    }
    const ff_status status = find_promising(s, unfitted, to_refit, error);
    free(unfitted.unit);
    return status;
}

/* Chooses an exact model afresh for each unit. A unit that none can be fitted to keeps what it had.
 */
static ff_status refit(const stage *s, ff_unit_list units, ff_error *error) {
    const ff_fit_setup *setup = s->setup;
    if (units.count == 0)
        return FF_OK;
    ff_entry_point *entry = calloc((size_t)units.count, sizeof *entry);
    ff_subset subset;
    ff_status status =
        ff_subset_open(&subset, setup->staged, setup->stats,
                       &(ff_subset_plan){.units = units, .left_out = s->left_out}, error);
    if (status == FF_OK && !entry)
        status = FF_NO_MEMORY(error);
    for (int i = 0; status == FF_OK && i < units.count; i++)
        entry[i] = subset.stats.unit[i].status == FF_UNIT_OK ? FF_FROM_THE_START : FF_LEFT_ALONE;
    if (status == FF_OK)
        status = ff_select_models(&subset.staged, subset.stats.unit, setup->exact_models, entry,
                                  NULL, subset.results.unit, error);
    for (int i = 0; status == FF_OK && i < units.count; i++)
        if (ff_result_ok(&subset.results.unit[i])) {
            ff_take_result(setup, &s->exact->result[units.unit[i]], &subset.results.unit[i]);
            s->exact->fitted[units.unit[i]] = true;
        }
    ff_subset_close(&subset);
    free(entry);
    return status;
}

/* Fits and revises the marks in turns, for as long as a unit's marks keep changing. `to_refit` and
 * `to_score` are empty lists to work in. */
static ff_status take_turns(const stage *s, ff_unit_list units, ff_unit_list to_refit,
                            ff_unit_list to_score, ff_error *error) {
    const ff_fit_setup *setup = s->setup;
    FF_TRY(choose_for_refit(s, units, &to_refit, error));
    for (int round = 0; round < ROUNDS; round++) {
        FF_TRY(refit(s, to_refit, error));
        /* Every fit gets to revise the marks once, even one that was not redone. */
        const ff_unit_list changed = round == 0 ? units : to_refit;
        to_score.count = 0;
        FF_EACH_UNIT (unit, changed)
            if (s->exact->fitted[unit])
                ff_unit_list_add(&to_score, unit);
        const ff_score_plan plan = {s->left_out,
                                    .revises_marks = setup->finds_outages && round + 1 < ROUNDS};
        FF_TRY(ff_score_units(setup->staged, setup->stats, to_score, &plan, s->exact->result,
                              s->exact->residuals, error));
        to_refit.count = 0;
        FF_EACH_UNIT (unit, to_score)
            if (s->exact->residuals[unit].marks_changed)
                ff_unit_list_add(&to_refit, unit);
    }
    return FF_OK;
}

/* Idle windows and outliers may be real behaviour. So outliers stay out only if the fit without
 * them leaves white noise, and idle windows only if it is at least close, on enough windows.
 * Returns the marks that remain. */
static unsigned settle_marks(const stage *s, int unit) {
    const ff_timeline training = s->setup->stats[unit].training;
    const ff_residuals *left = &s->exact->residuals[unit];
    const bool vouches =
        s->exact->fitted[unit] && left->close && training.count >= WINDOWS_TO_VOUCH;
    return ff_clear_marks(training, vouches ? FF_OUTLIER : FF_OUTLIER | FF_IDLE, s->left_out);
}

/* `as_recorded` has room for a result for each of the units. */
static ff_status fit_and_settle(const stage *s, ff_unit_list units, ff_unit_list to_refit,
                                ff_unit_list to_score, ff_result *as_recorded, ff_error *error) {
    const ff_exact_fits *exact = s->exact;
    for (int i = 0; i < units.count; i++) {
        as_recorded[i].status = FF_UNIT_NOT_SOLVED;
        if (exact->fitted[units.unit[i]])
            ff_take_result(s->setup, &as_recorded[i], &exact->result[units.unit[i]]);
    }
    if (s->setup->exact_models)
        FF_TRY(take_turns(s, units, to_refit, to_score, error));
    for (int i = 0; i < units.count; i++) {
        const int unit = units.unit[i];
        if (exact->residuals[unit].explained)
            continue;
        /* If nothing stays out, the fit of stage 1 saw the right readings after all. It is put
         * back, unless the unit has since been held to one direction at a time. */
        if (settle_marks(s, unit) == 0 && ff_result_ok(&as_recorded[i]) &&
            !s->setup->picks_exclusive)
            ff_take_result(s->setup, &exact->result[unit], &as_recorded[i]);
    }
    return FF_OK;
}

ff_status ff_fit_without_outages(const ff_fit_setup *setup, ff_unit_list units,
                                 const ff_exact_fits *exact, unsigned char *left_out,
                                 ff_error *error) {
    const stage s = {setup, exact, left_out};
    if (setup->finds_outages)
        FF_TRY(detect_outages(&s, units, error));
    const ff_unit_list to_refit = ff_unit_list_for(&setup->staged->batch),
                       to_score = ff_unit_list_for(&setup->staged->batch);
    ff_results as_recorded = {0};
    ff_status status =
        to_refit.unit && to_score.unit
            ? ff_results_resize(&as_recorded, setup->staged->layout, units.count, error)
            : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = fit_and_settle(&s, units, to_refit, to_score, as_recorded.unit, error);
    ff_results_free(&as_recorded);
    free(to_refit.unit);
    free(to_score.unit);
    return status;
}
