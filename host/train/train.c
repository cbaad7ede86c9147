/* The way of a unit through a fit.
 *
 * 1. Exact models are fitted to the record as it is, and a unit that they explain is done. Where an
 *    expected dispatch is allowed, it comes here only if one start on a few windows explains it.
 * 2. The others are screened for outages and glitches. Exact models are fitted to what is left, if
 *    a pilot fit of the richest comes close, and their residuals revise the screening.
 * 3. A fit that still leaves more than noise is cross-validated, and must beat the expected one. */
#include "host/train/train.h"

#include <stdlib.h>

#include "host/calibration/calibrate.h"
#include "host/domain/rating.h"
#include "host/fit/plan.h"
#include "host/fit/score.h"
#include "host/fit/select.h"
#include "host/fit/unit_fit.h"
#include "host/record/last_state.h"
#include "host/record/outages.h"
#include "host/train/expected.h"

/* A pilot takes whole vectors of windows, and about this many steps. */
enum { PILOT_STEPS = 1536, PILOT_WINDOWS = 8, SCREENING_ROUNDS = 3, WINDOWS_TO_VOUCH = 12 };

typedef enum { UNFITTED, FITTED, DONE } progress;

typedef struct {
    const ff_staged_batch *staged;
    ff_unit_stats *stats;
    const ff_result *earlier;
    ff_result *results;
    uint32_t exact_models;
    bool may_expect, picks_exclusive;
    int units;
    /* One for each unit. */
    progress *progress;
    bool *chosen;
    ff_entry_point *entry;
    ff_residuals *residuals;
    ff_unit_fit *fits;
    unsigned char *left_out; /* one for each step, from stage 2 on */
} batch_fit;

static int pilot_windows(const batch_fit *f) {
    const int vectors = PILOT_STEPS / PILOT_WINDOWS / f->staged->batch.info.steps;
    return PILOT_WINDOWS * (vectors > 1 ? vectors : 1);
}

static bool has_pilots(const batch_fit *f) {
    return f->may_expect && f->exact_models && __builtin_ctz(f->exact_models) <= FF_PLANT &&
           f->staged->config->train.optimizer <= FF_LEVENBERG + 1;
}

static const ff_result *earlier_of(const batch_fit *f, int unit) {
    return f->earlier && ff_result_ok(&f->earlier[unit]) ? &f->earlier[unit] : NULL;
}

static void copy_result(const batch_fit *f, ff_result *to, const ff_result *from) {
    ff_result_copy(f->staged->layout, to, from, f->staged->layout->network);
}

static ff_status score(const batch_fit *f, bool screen, ff_error *error) {
    return ff_score_batch(f->staged, f->stats, &(ff_score_plan){f->chosen, f->left_out, screen},
                          f->results, f->residuals, error);
}

static ff_status choose_entries(const batch_fit *f, ff_error *error) {
    int count = 0;
    for (int unit = 0; unit < f->units; unit++) {
        const ff_result *earlier = earlier_of(f, unit);
        const bool open = f->progress[unit] != DONE && f->exact_models;
        f->entry[unit] = open && (!has_pilots(f) || (earlier && earlier->model != FF_EXPECTED))
                             ? FF_FROM_THE_START
                             : FF_LEFT_ALONE;
        const int spare = f->stats[unit].count - pilot_windows(f);
        if (open && has_pilots(f) && !earlier)
            f->fits[count++] = (ff_unit_fit){.unit = unit,
                                             .skip_count = spare > PILOT_WINDOWS ? spare : 0,
                                             .result = &f->results[unit]};
    }
    if (count > 0)
        FF_TRY(ff_fit_units(f->staged, f->stats, __builtin_ctz(f->exact_models), FF_ONE_START,
                            f->fits, count, error));
    for (const ff_unit_fit *fit = f->fits; fit < f->fits + count; fit++)
        if (fit->explained)
            f->entry[fit->unit] = fit->skip_count ? FF_FROM_A_PILOT
                                  : fit->exact    ? FF_EXACT_ALREADY
                                                  : FF_EXPLAINED_ALREADY;
    return FF_OK;
}

static ff_status fit_unscreened(const batch_fit *f, ff_error *error) {
    FF_TRY(choose_entries(f, error));
    if (f->exact_models)
        FF_TRY(ff_select_models(f->staged, f->stats, f->exact_models, f->entry, f->earlier,
                                f->results, error));
    for (int unit = 0; unit < f->units; unit++)
        f->chosen[unit] = f->entry[unit] != FF_LEFT_ALONE;
    FF_TRY(score(f, false, error));
    for (int unit = 0; unit < f->units; unit++)
        if (f->chosen[unit])
            f->progress[unit] = f->residuals[unit].explained ? DONE : FITTED;
    return FF_OK;
}

static ff_status screen_records(batch_fit *f, ff_error *error) {
    const ff_batch *batch = &f->staged->batch;
    const bool wanted = f->staged->config->model.outages && !f->staged->layout->general;
    f->left_out = calloc((size_t)batch->windows * (size_t)batch->info.steps + 1, 1);
    const int units = f->left_out && wanted ? f->units : 0;
    int failed = !f->left_out;
#pragma omp parallel for schedule(dynamic) num_threads(f->staged->backend->threads) reduction(+ : failed) if (units > 1)
    for (int unit = 0; unit < units; unit++)
        if (f->progress[unit] != DONE)
            failed += !ff_screen_record(batch, &f->stats[unit], f->left_out);
    return failed ? FF_NO_MEMORY(error) : FF_OK;
}

static unsigned marks_of(const batch_fit *f, int unit, unsigned cleared) {
    return ff_screening_clear(&f->staged->batch, &f->stats[unit], cleared, f->left_out);
}

static ff_status run_pilot(const batch_fit *f, ff_subset *pilot, ff_error *error) {
    static const int beyond_plant[] = {FF_SOC_CURVATURE, FF_SOC_TARGET, FF_TERMINAL_CURVATURE};
    int count = 0;
    for (int i = 0; i < FF_COUNT(beyond_plant); i++)
        pilot->config.parameter[beyond_plant[i]].free = 1.0;
    pilot->config.train.tolerance = 0.02;
    for (int unit = 0; unit < pilot->results.count; unit++)
        if (pilot->stats.unit[unit].status == FF_UNIT_OK)
            f->fits[count++] = (ff_unit_fit){.unit = unit, .result = &pilot->results.unit[unit]};
    FF_TRY(ff_fit_units(&pilot->staged, pilot->stats.unit, FF_PLANT, FF_ONE_START, f->fits, count,
                        error));
    ff_residuals *residuals = calloc((size_t)pilot->results.count, sizeof *residuals);
    const ff_status status =
        residuals ? ff_score_batch(&pilot->staged, pilot->stats.unit, &(ff_score_plan){0},
                                   pilot->results.unit, residuals, error)
                  : FF_NO_MEMORY(error);
    for (int unit = 0; status == FF_OK && unit < pilot->results.count; unit++)
        f->chosen[pilot->unit[unit]] = residuals[unit].close;
    free(residuals);
    return status;
}

/* Chooses the units that an exact model is to be fitted to, now that they are screened. */
static ff_status choose_for_refit(const batch_fit *f, ff_error *error) {
    for (int unit = 0; unit < f->units; unit++)
        f->chosen[unit] = f->progress[unit] == UNFITTED && f->exact_models;
    ff_subset pilot;
    ff_status status = ff_subset_open(&pilot, f->staged, f->stats,
                                      &(ff_subset_plan){.chosen = f->chosen,
                                                        .left_out = f->left_out,
                                                        .most_windows = pilot_windows(f)},
                                      error);
    if (status == FF_OK && pilot.results.count > 0)
        status = run_pilot(f, &pilot, error);
    ff_subset_close(&pilot);
    for (int unit = 0; unit < f->units; unit++)
        f->chosen[unit] |=
            f->progress[unit] == FITTED &&
            (marks_of(f, unit, 0) || (f->residuals[unit].does_both && f->picks_exclusive &&
                                      f->stats[unit].held[FF_EXCLUSIVE] > 0.0));
    return status;
}

static ff_status refit_chosen(const batch_fit *f, ff_error *error) {
    ff_subset subset;
    ff_status status =
        ff_subset_open(&subset, f->staged, f->stats,
                       &(ff_subset_plan){.chosen = f->chosen, .left_out = f->left_out}, error);
    const int units = status == FF_OK ? subset.results.count : 0;
    for (int unit = 0; unit < units; unit++)
        f->entry[unit] =
            subset.stats.unit[unit].status == FF_UNIT_OK ? FF_FROM_THE_START : FF_LEFT_ALONE;
    if (units > 0)
        status = ff_select_models(&subset.staged, subset.stats.unit, f->exact_models, f->entry,
                                  NULL, subset.results.unit, error);
    for (int unit = 0; status == FF_OK && unit < units; unit++)
        if (ff_result_ok(&subset.results.unit[unit])) {
            copy_result(f, &f->results[subset.unit[unit]], &subset.results.unit[unit]);
            f->progress[subset.unit[unit]] = FITTED;
        }
    ff_subset_close(&subset);
    return status;
}

/* Idle windows and outliers stay out only if that leads to a fit which can vouch for them. If
 * nothing stays out, a fit of stage 1 is as good as any, and is put back. */
static void settle_marks(const batch_fit *f, int unit, const ff_result *unscreened) {
    const ff_residuals *left = &f->residuals[unit];
    const bool fitted = f->progress[unit] == FITTED;
    if (fitted && left->explained)
        return;
    const unsigned marks = marks_of(
        f, unit,
        fitted && left->close && f->stats[unit].count >= WINDOWS_TO_VOUCH ? FF_OUTLIER
                                                                          : FF_OUTLIER | FF_IDLE);
    if (marks == 0 && ff_result_ok(unscreened) && !f->picks_exclusive)
        copy_result(f, &f->results[unit], unscreened);
}

static ff_status fit_screened(const batch_fit *f, ff_results *unscreened, ff_error *error) {
    FF_TRY(ff_results_resize(unscreened, f->staged->layout, f->units, error));
    for (int unit = 0; unit < f->units; unit++) {
        if (f->progress[unit] == FITTED)
            copy_result(f, &unscreened->unit[unit], &f->results[unit]);
        else
            unscreened->unit[unit].status = FF_UNIT_NOT_SOLVED;
    }
    FF_TRY(choose_for_refit(f, error));
    const bool screen = f->staged->config->model.outages && !f->staged->layout->general;
    for (int round = 0; round < SCREENING_ROUNDS; round++) {
        FF_TRY(refit_chosen(f, error));
        for (int unit = 0; unit < f->units; unit++)
            f->chosen[unit] = f->progress[unit] == FITTED && (round == 0 || f->chosen[unit]);
        FF_TRY(score(f, screen && round + 1 < SCREENING_ROUNDS, error));
        for (int unit = 0; unit < f->units; unit++)
            f->chosen[unit] &= f->residuals[unit].screened;
    }
    for (int unit = 0; unit < f->units; unit++)
        if (f->progress[unit] != DONE)
            settle_marks(f, unit, &unscreened->unit[unit]);
    return FF_OK;
}

static bool leaves_more_than_noise(const batch_fit *f, int unit) {
    return f->progress[unit] == UNFITTED ||
           (f->progress[unit] == FITTED && !f->residuals[unit].explained);
}

static ff_status calibrate_exact(const batch_fit *f, ff_error *error) {
    for (int unit = 0; unit < f->units; unit++)
        f->chosen[unit] = f->progress[unit] == FITTED && leaves_more_than_noise(f, unit) &&
                          ff_result_ok(&f->results[unit]);
    ff_subset subset;
    ff_status status =
        ff_subset_open(&subset, f->staged, f->stats,
                       &(ff_subset_plan){.chosen = f->chosen, .left_out = f->left_out}, error);
    const int units = status == FF_OK ? subset.results.count : 0;
    for (int unit = 0; unit < units; unit++)
        if (subset.stats.unit[unit].status == FF_UNIT_OK)
            copy_result(f, &subset.results.unit[unit], &f->results[subset.unit[unit]]);
    if (status == FF_OK)
        status = ff_calibrate(&subset, error);
    for (int unit = 0; status == FF_OK && unit < units; unit++)
        if (ff_result_ok(&subset.results.unit[unit]))
            copy_result(f, &f->results[subset.unit[unit]], &subset.results.unit[unit]);
    ff_subset_close(&subset);
    return status;
}

/* An exact model must forecast better, and not by making the plant smaller than it was seen to be.
 */
static bool exact_model_wins(const batch_fit *f, int unit, const ff_result *expected) {
    const ff_result *exact = &f->results[unit];
    const ff_layout *layout = f->staged->layout;
    if (f->progress[unit] == UNFITTED || !ff_result_ok(exact))
        return false;
    if (!ff_result_ok(expected))
        return true;
    const double sd = exact->metric.error_sd, rival = expected->metric.error_sd;
    /* Noise inflates what was seen, so a close fit may lie below that; a far better one, by more.
     */
    const double noise = f->residuals[unit].close ? 3.0 * sd : 0.0,
                 allowance =
                     sd < 0.5 * rival ? noise : fmin(noise, 0.08 * expected->theta[FF_POWER_MAX]);
    for (int kind = FF_CHARGE_MW; kind <= FF_DISCHARGE_MW; kind++)
        if (ff_rating(layout, exact, kind, NULL) <
            ff_rating(layout, expected, kind, NULL) - allowance)
            return false;
    return sd < 0.9 * rival;
}

static ff_status try_expected(const batch_fit *f, ff_error *error) {
    for (int unit = 0; unit < f->units; unit++)
        f->chosen[unit] = leaves_more_than_noise(f, unit);
    ff_subset subset;
    const ff_status status =
        ff_fit_expected(&subset, f->staged, f->stats, f->chosen, f->left_out, f->earlier, error);
    for (int i = 0; status == FF_OK && i < subset.results.count; i++)
        if (!exact_model_wins(f, subset.unit[i], &subset.results.unit[i]))
            copy_result(f, &f->results[subset.unit[i]], &subset.results.unit[i]);
    ff_subset_close(&subset);
    return status;
}

static ff_status fit_the_rest(batch_fit *f, ff_error *error) {
    bool any = false;
    for (int unit = 0; unit < f->units; unit++) {
        double *exclusive = &f->stats[unit].held[FF_EXCLUSIVE];
        any = any || f->progress[unit] != DONE;
        if (f->progress[unit] != DONE && f->picks_exclusive && isnan(*exclusive))
            *exclusive = !ff_seen_to_do_both(&f->staged->batch, &f->stats[unit]);
    }
    if (!any)
        return FF_OK;
    FF_TRY(screen_records(f, error));
    ff_results unscreened = {0};
    const ff_status status = fit_screened(f, &unscreened, error);
    ff_results_free(&unscreened);
    FF_TRY(status);
    FF_TRY(calibrate_exact(f, error));
    return f->may_expect ? try_expected(f, error) : FF_OK;
}

/* Scores what is not scored as it now stands, and completes every result. */
static ff_status finish(const batch_fit *f, ff_error *error) {
    const ff_batch *batch = &f->staged->batch;
    for (int unit = 0; unit < f->units; unit++) {
        ff_result *result = &f->results[unit];
        f->chosen[unit] = f->progress[unit] != DONE;
        if (!ff_result_ok(result))
            continue;
        if (result->fit == FF_NOT_JUDGED)
            result->fit = f->residuals[unit].explained ? FF_EXPLAINED : FF_UNEXPLAINED;
        if (f->picks_exclusive && isnan(f->stats[unit].held[FF_EXCLUSIVE]) &&
            !f->residuals[unit].does_both && !ff_seen_to_do_both(batch, &f->stats[unit])) {
            result->theta[FF_EXCLUSIVE] = 1.0;
            result->interval[FF_EXCLUSIVE] = (ff_confidence){1.0, 1.0, FF_FIXED};
            f->chosen[unit] = result->metric.simultaneous_steps > 0.0;
        }
    }
    FF_TRY(score(f, false, error));
    for (int unit = 0; unit < f->units; unit++) {
        ff_result *result = &f->results[unit];
        result->metric.train_windows = f->stats[unit].count;
        result->metric.skipped_windows = f->stats[unit].skipped;
        if (!ff_remember_state(batch, unit, f->staged->layout, result))
            return FF_NO_MEMORY(error);
        if (ff_result_ok(result) && f->progress[unit] != DONE && !f->staged->layout->general)
            ff_screening_report(batch, unit, &f->stats[unit], f->left_out, result);
        else if (ff_result_ok(result))
            result->metric.outage_windows = result->metric.glitches = 0.0;
    }
    return FF_OK;
}

static ff_status fit_all(batch_fit *f, uint32_t models, ff_error *error) {
    for (int unit = 0; unit < f->units; unit++) {
        ff_result_clear(f->staged->layout, &f->results[unit], f->stats[unit].status,
                        (ff_model_kind)__builtin_ctz(models));
        f->progress[unit] = f->stats[unit].status == FF_UNIT_OK ? UNFITTED : DONE;
    }
    FF_TRY(fit_unscreened(f, error));
    FF_TRY(fit_the_rest(f, error));
    return finish(f, error);
}

ff_status ff_fit_batch(const ff_staged_batch *staged, const ff_result *earlier, ff_result *results,
                       ff_error *error) {
    const uint32_t models = ff_plan_models(staged->config, &staged->batch.info);
    const size_t units = (size_t)staged->batch.units + 1;
    const bool may_expect = ff_has_bit(models, FF_EXPECTED);
    ff_batch_stats stats = {0};
    ff_status status = ff_batch_stats_gather(staged, &stats, error);
    batch_fit f = {.staged = staged,
                   .stats = stats.unit,
                   .earlier = earlier,
                   .results = results,
                   .exact_models = models & ~(1u << FF_EXPECTED),
                   .may_expect = may_expect,
                   .picks_exclusive = !staged->layout->general &&
                                      (may_expect || staged->config->model.kind == FF_AUTO),
                   .units = staged->batch.units,
                   .progress = calloc(units, sizeof(progress)),
                   .chosen = calloc(units, sizeof(bool)),
                   .entry = calloc(units, sizeof(ff_entry_point)),
                   .residuals = calloc(units, sizeof(ff_residuals)),
                   .fits = calloc(units, sizeof(ff_unit_fit))};
    if (status == FF_OK)
        status = f.progress && f.chosen && f.entry && f.residuals && f.fits
                     ? fit_all(&f, models, error)
                     : FF_NO_MEMORY(error);
    ff_batch_stats_free(&stats);
    free(f.progress);
    free(f.chosen);
    free(f.entry);
    free(f.residuals);
    free(f.fits);
    free(f.left_out);
    return status;
}
