/* The choice among exact models. Candidates are tried from the simplest up. A candidate replaces
 * the incumbent only if it cross-validates better by the margin and significantly, window for
 * window; folds are runs of training windows. A unit leaves early once its fit is exact, or leaves
 * only white noise and has met one challenger. */
#include "host/fit/select.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/fit/score.h"
#include "host/fit/unit_fit.h"

enum { INCUMBENT, CANDIDATE, SIDES };
enum { FEWEST_WINDOWS = 3 }; /* with fewer, only an exact fit displaces a simpler model */

#define SIGNIFICANT 1.645 /* standard errors: a one-sided test at 5% */

typedef struct {
    bool open;      /* still meets challengers */
    bool contested; /* this round needs cross-validation */
    bool validated; /* the incumbent's errors are known */
    bool at_noise_floor[SIDES];
} selection_state;

typedef struct {
    const ff_staged_batch *staged;
    const ff_unit_stats *batch_stats;
    const ff_result *earlier;
    const ff_entry_point *entry;
    selection_state *states;
    ff_result *results[SIDES];
    double *errors[SIDES]; /* out-of-fold squared error of each window */
    ff_unit_fit *fits;     /* room for one per fold of each unit */
    ff_dispatch_query *queries;
} selection;

static ff_result *result_of(const selection *s, int side, int unit) {
    return &s->results[side][unit];
}

static void keep_errors(const selection *s, int side, const ff_dispatch_query *query,
                        const ff_schedules *schedules) {
    for (int i = 0; i < query->count; i++) {
        ff_error_sums tally = {0};
        const bool solved =
            ff_result_ok(query->result) && schedules->outcome[query->slot + i] == FF_SOLVED;
        if (solved)
            ff_add_window_errors(&tally, &s->staged->batch, query->windows[i], schedules,
                                 query->slot + i, NULL);
        s->errors[side][query->windows[i]] = solved ? tally.error : INFINITY;
    }
}

/* Cross-validates one side of the contested units whose result there is of `model`. */
static ff_status validate(const selection *s, int side, int model, ff_error *error) {
    int count = 0;
    for (int unit = 0; unit < s->staged->batch.units; unit++) {
        const selection_state *at = &s->states[unit];
        if (!at->contested || (side == INCUMBENT && at->validated) ||
            (int)result_of(s, side, unit)->model != model)
            continue;
        count += ff_plan_folds(&s->batch_stats[unit], unit, s->staged->config->model.folds,
                               result_of(s, side, unit), s->fits + count);
    }
    ff_results folds = {0};
    ff_schedules schedules;
    const ff_status status = ff_run_folds(s->staged, s->batch_stats, model, s->fits, count, &folds,
                                          s->queries, &schedules, error);
    for (int i = 0; status == FF_OK && i < count; i++)
        keep_errors(s, side, &s->queries[i], &schedules);
    ff_schedules_free(&schedules);
    ff_results_free(&folds);
    return status;
}

static bool validates_better(const selection *s, const ff_unit_stats *stats) {
    double held = 0.0, gain = 0.0, square = 0.0;
    for (int i = 0; i < stats->training.count; i++) {
        const double difference = s->errors[INCUMBENT][stats->training.window[i]] -
                                  s->errors[CANDIDATE][stats->training.window[i]];
        held += s->errors[INCUMBENT][stats->training.window[i]];
        gain += difference;
        square += difference * difference;
    }
    const double variance = (square - gain * gain / stats->training.count) * stats->training.count /
                            (stats->training.count - 1);
    return gain == INFINITY || (gain > s->staged->config->model.margin * held &&
                                gain * gain > SIGNIFICANT * SIGNIFICANT * variance);
}

static void adopt_candidate(const selection *s, int unit) {
    selection_state *at = &s->states[unit];
    ff_result_copy(s->staged->layout, result_of(s, INCUMBENT, unit), result_of(s, CANDIDATE, unit),
                   s->staged->layout->network);
    at->at_noise_floor[INCUMBENT] = at->at_noise_floor[CANDIDATE];
    at->validated = at->contested;
    for (int i = 0; at->contested && i < s->batch_stats[unit].training.count; i++)
        s->errors[INCUMBENT][s->batch_stats[unit].training.window[i]] =
            s->errors[CANDIDATE][s->batch_stats[unit].training.window[i]];
}

/* Fits `model` as the challenger of the open units; with `warm_only`, of those that last had it. */
static ff_status fit_candidates(const selection *s, int model, bool warm_only, int *count,
                                ff_error *error) {
    *count = 0;
    for (int unit = 0; unit < s->staged->batch.units; unit++) {
        const ff_result *from = s->earlier ? &s->earlier[unit] : NULL;
        if (!warm_only && result_of(s, INCUMBENT, unit)->model == (ff_model_kind)model &&
            s->entry[unit] != FF_FROM_THE_START) {
            if (s->entry[unit] != FF_FROM_A_PILOT)
                continue;
            from = result_of(s, INCUMBENT, unit);
        }
        from = from && ff_result_ok(from) && from->model == (ff_model_kind)model ? from : NULL;
        if (s->states[unit].open && (from || !warm_only))
            s->fits[(*count)++] =
                (ff_unit_fit){.unit = unit, .from = from, .result = result_of(s, CANDIDATE, unit)};
    }
    return ff_fit_units(s->staged, s->batch_stats, model, FF_FIT_ONLY, s->fits, *count, error);
}

/* A unit keeps its earlier model, unchallenged, if that still leaves nothing but noise. */
static ff_status keep_earlier(const selection *s, int model, ff_error *error) {
    int count;
    FF_TRY(fit_candidates(s, model, true, &count, error));
    for (const ff_unit_fit *fit = s->fits; fit < s->fits + count; fit++)
        if (fit->at_noise_floor) {
            adopt_candidate(s, fit->unit);
            s->states[fit->unit].open = false;
        }
    return FF_OK;
}

static ff_status try_candidate(const selection *s, int model, bool first, ff_error *error) {
    int count;
    FF_TRY(fit_candidates(s, model, false, &count, error));
    for (const ff_unit_fit *fit = s->fits; fit < s->fits + count; fit++) {
        selection_state *at = &s->states[fit->unit];
        const ff_result *incumbent = result_of(s, INCUMBENT, fit->unit);
        at->at_noise_floor[CANDIDATE] = fit->at_noise_floor;
        at->open = !fit->exact;
        if (first || fit->exact || !ff_result_ok(incumbent))
            adopt_candidate(s, fit->unit);
        else
            at->contested =
                s->batch_stats[fit->unit].training.count >= FEWEST_WINDOWS &&
                fit->result->metric.train_mse <
                    (1.0 - s->staged->config->model.margin) * incumbent->metric.train_mse;
    }
    for (int held = 0; held < model; held++)
        FF_TRY(validate(s, INCUMBENT, held, error));
    FF_TRY(validate(s, CANDIDATE, model, error));
    for (int unit = 0; unit < s->staged->batch.units; unit++) {
        selection_state *at = &s->states[unit];
        at->validated |= at->contested;
        if (at->contested && validates_better(s, &s->batch_stats[unit]))
            adopt_candidate(s, unit);
        at->contested = false;
        at->open &= first || !at->at_noise_floor[INCUMBENT];
    }
    return FF_OK;
}

static ff_status assess(const selection *s, int model, ff_error *error) {
    int count = 0;
    for (int unit = 0; unit < s->staged->batch.units; unit++) {
        ff_result *result = result_of(s, INCUMBENT, unit);
        if (s->entry[unit] != FF_LEFT_ALONE && ff_result_ok(result) &&
            result->model == (ff_model_kind)model)
            s->fits[count++] = (ff_unit_fit){.unit = unit, .from = result, .result = result};
    }
    return ff_fit_units(s->staged, s->batch_stats, model, FF_ASSESS_ONLY, s->fits, count, error);
}

static ff_status select_all(const selection *s, uint32_t models, ff_error *error) {
    for (int unit = 0; unit < s->staged->batch.units; unit++) {
        s->states[unit].open =
            s->entry[unit] != FF_LEFT_ALONE && s->entry[unit] != FF_EXACT_ALREADY;
        s->states[unit].at_noise_floor[INCUMBENT] = s->entry[unit] == FF_AT_NOISE_FLOOR_ALREADY;
    }
    for (uint32_t left = models; left && s->earlier; left &= left - 1)
        FF_TRY(keep_earlier(s, __builtin_ctz(left), error));
    for (uint32_t left = models; left; left &= left - 1)
        FF_TRY(try_candidate(s, __builtin_ctz(left), left == models, error));
    for (uint32_t left = models; left && s->staged->config->train.intervals; left &= left - 1)
        FF_TRY(assess(s, __builtin_ctz(left), error));
    return FF_OK;
}

static ff_status fit_one_model(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                               int model, const ff_entry_point *entry, const ff_result *earlier,
                               ff_result *results, ff_error *error) {
    ff_unit_fit *fits = malloc(((size_t)staged->batch.units + 1) * sizeof *fits);
    if (!fits)
        return FF_NO_MEMORY(error);
    int count = 0;
    for (int unit = 0; unit < staged->batch.units; unit++)
        if (entry[unit] != FF_LEFT_ALONE)
            fits[count++] = (ff_unit_fit){.unit = unit,
                                          .from = entry[unit] != FF_FROM_THE_START ? &results[unit]
                                                  : earlier                        ? &earlier[unit]
                                                                                   : NULL,
                                          .result = &results[unit]};
    const ff_status status =
        ff_fit_units(staged, batch_stats, model, FF_FIT_AND_ASSESS, fits, count, error);
    free(fits);
    return status;
}

ff_status ff_select_models(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                           uint32_t models, const ff_entry_point *entry, const ff_result *earlier,
                           ff_result *results, ff_error *error) {
    if ((models & (models - 1)) == 0)
        return fit_one_model(staged, batch_stats, __builtin_ctz(models), entry, earlier, results,
                             error);
    const size_t units = (size_t)staged->batch.units + 1,
                 windows = (size_t)staged->batch.windows + 1;
    ff_results candidates = {0};
    const ff_status sized =
        ff_results_resize(&candidates, staged->layout, staged->batch.units, error);
    const size_t folds = units * (size_t)staged->config->model.folds;
    const selection s = {staged,
                         batch_stats,
                         earlier,
                         entry,
                         calloc(units, sizeof(selection_state)),
                         {results, candidates.unit},
                         {calloc(windows, sizeof(double)), calloc(windows, sizeof(double))},
                         calloc(folds, sizeof(ff_unit_fit)),
                         calloc(folds, sizeof(ff_dispatch_query))};
    const bool ready = sized == FF_OK && s.states && s.errors[INCUMBENT] && s.errors[CANDIDATE] &&
                       s.fits && s.queries;
    const ff_status status = ready ? select_all(&s, models, error) : FF_NO_MEMORY(error);
    free(s.states);
    ff_results_free(&candidates);
    free(s.errors[INCUMBENT]);
    free(s.errors[CANDIDATE]);
    free(s.fits);
    free(s.queries);
    return status;
}
