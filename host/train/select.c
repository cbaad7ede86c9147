/* The `auto` model. Candidates are tried from the simplest up. A challenger replaces the holder
 * only if it cross-validates better by the margin and significantly, window for window;
 * folds are runs of training windows. A unit leaves early once its fit is exact, or
 * leaves only white noise and has met one challenger. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/train/fit.h"
#include "host/train/order.h"
#include "host/train/score.h"

enum { HOLDER, CHALLENGER, SIDES };
enum { FEWEST_WINDOWS = 3 }; /* with fewer, only an exact fit displaces a simpler model */

#define SIGNIFICANT 1.645 /* standard errors: a one-sided test at 5% */

typedef struct {
    bool open;      /* still meets challengers */
    bool contest;   /* this round needs cross-validation */
    bool validated; /* the holder's errors are known */
    bool explained[SIDES];
} standing;

typedef struct {
    const ff_site *site;
    const ff_survey *surveys;
    const double *earlier;
    size_t width;
    standing *standings;
    double *records[SIDES];
    double *errors[SIDES]; /* out-of-fold squared error of each window */
    ff_order *orders;      /* room for one per fold of each unit */
    ff_query *queries;
} selection;

static double *record_of(const selection *s, int side, int unit) {
    return s->records[side] + (size_t)unit * s->width;
}

static void keep_errors(const selection *s, int side, const ff_query *query,
                        const ff_schedules *schedules) {
    for (int i = 0; i < query->count; i++) {
        ff_tally tally = {0};
        const bool solved =
            ff_record_ok(query->record) && schedules->outcome[query->slot + i] == FF_SOLVED;
        if (solved)
            ff_tally_window(&tally, &s->site->batch, query->windows[i], schedules, query->slot + i);
        s->errors[side][query->windows[i]] = solved ? tally.error : INFINITY;
    }
}

/* Cross-validates one side of the contested units whose record there is of `model`. */
static ff_status validate(const selection *s, int side, int model, ff_error *error) {
    int count = 0;
    for (int unit = 0; unit < s->site->batch.units; unit++) {
        const standing *at = &s->standings[unit];
        if (!at->contest || (side == HOLDER && at->validated) ||
            record_of(s, side, unit)[FF_MODEL] != model)
            continue;
        const int64_t windows = s->surveys[unit].count,
                      folds = windows < s->site->config->model.folds ? windows
                                                                     : s->site->config->model.folds;
        for (int64_t fold = 0; fold < folds; fold++) {
            const int first = (int)(windows * fold / folds);
            s->orders[count++] =
                (ff_order){.unit = unit,
                           .skip_first = first,
                           .skip_count = (int)(windows * (fold + 1) / folds) - first,
                           .from = record_of(s, side, unit)};
        }
    }
    double *records = malloc(((size_t)count * s->width + 1) * sizeof *records);
    if (!records)
        return FF_NO_MEMORY(error);
    for (int i = 0; i < count; i++) {
        ff_order *order = &s->orders[i];
        order->record = records + (size_t)i * s->width;
        s->queries[i] = (ff_query){.record = order->record,
                                   .windows = s->surveys[order->unit].windows + order->skip_first,
                                   .count = order->skip_count};
    }
    ff_schedules schedules = {0};
    ff_status status =
        ff_run_orders(s->site, s->surveys, model, FF_REFIT_FOLD, s->orders, count, error);
    if (status == FF_OK)
        status = ff_forecast_run(s->site, s->queries, count, 2, &schedules, error);
    for (int i = 0; status == FF_OK && i < count; i++)
        keep_errors(s, side, &s->queries[i], &schedules);
    ff_schedules_free(&schedules);
    free(records);
    return status;
}

static bool validates_better(const selection *s, const ff_survey *survey) {
    double held = 0.0, gain = 0.0, square = 0.0;
    for (int i = 0; i < survey->count; i++) {
        const double difference =
            s->errors[HOLDER][survey->windows[i]] - s->errors[CHALLENGER][survey->windows[i]];
        held += s->errors[HOLDER][survey->windows[i]];
        gain += difference;
        square += difference * difference;
    }
    const double variance =
        (square - gain * gain / survey->count) * survey->count / (survey->count - 1);
    return gain == INFINITY || (gain > s->site->config->model.margin * held &&
                                gain * gain > SIGNIFICANT * SIGNIFICANT * variance);
}

static void promote(const selection *s, int unit) {
    standing *at = &s->standings[unit];
    memcpy(record_of(s, HOLDER, unit), record_of(s, CHALLENGER, unit), s->width * sizeof(double));
    at->explained[HOLDER] = at->explained[CHALLENGER];
    at->validated = at->contest;
    for (int i = 0; at->contest && i < s->surveys[unit].count; i++)
        s->errors[HOLDER][s->surveys[unit].windows[i]] =
            s->errors[CHALLENGER][s->surveys[unit].windows[i]];
}

/* Fits `model` as the challenger of the open units; with `warm_only`, of those that last had it. */
static ff_status fit_challengers(const selection *s, int model, bool warm_only, int *count,
                                 ff_error *error) {
    *count = 0;
    for (int unit = 0; unit < s->site->batch.units; unit++) {
        const double *from = s->earlier ? s->earlier + (size_t)unit * s->width : NULL;
        from = from && ff_record_ok(from) && from[FF_MODEL] == model ? from : NULL;
        if (s->standings[unit].open && (from || !warm_only))
            s->orders[(*count)++] =
                (ff_order){.unit = unit, .from = from, .record = record_of(s, CHALLENGER, unit)};
    }
    return ff_run_orders(s->site, s->surveys, model, FF_FIT_ONLY, s->orders, *count, error);
}

/* A unit keeps its earlier model, unchallenged, if that still leaves nothing but noise. */
static ff_status keep_earlier(const selection *s, int model, ff_error *error) {
    int count;
    FF_TRY(fit_challengers(s, model, true, &count, error));
    for (const ff_order *order = s->orders; order < s->orders + count; order++)
        if (order->explained) {
            promote(s, order->unit);
            s->standings[order->unit].open = false;
        }
    return FF_OK;
}

static ff_status challenge(const selection *s, int model, bool first, ff_error *error) {
    int count;
    FF_TRY(fit_challengers(s, model, false, &count, error));
    for (const ff_order *order = s->orders; order < s->orders + count; order++) {
        standing *at = &s->standings[order->unit];
        const double *holder = record_of(s, HOLDER, order->unit);
        at->explained[CHALLENGER] = order->explained;
        at->open = !order->exact;
        if (first || order->exact || !ff_record_ok(holder))
            promote(s, order->unit);
        else
            at->contest = s->surveys[order->unit].count >= FEWEST_WINDOWS &&
                          order->record[FF_TRAIN_MSE] <
                              (1.0 - s->site->config->model.margin) * holder[FF_TRAIN_MSE];
    }
    for (int held = 0; held < model; held++)
        FF_TRY(validate(s, HOLDER, held, error));
    FF_TRY(validate(s, CHALLENGER, model, error));
    for (int unit = 0; unit < s->site->batch.units; unit++) {
        standing *at = &s->standings[unit];
        at->validated |= at->contest;
        if (at->contest && validates_better(s, &s->surveys[unit]))
            promote(s, unit);
        at->contest = false;
        at->open &= first || !at->explained[HOLDER];
    }
    return FF_OK;
}

static ff_status assess(const selection *s, int model, ff_error *error) {
    int count = 0;
    for (int unit = 0; unit < s->site->batch.units; unit++) {
        double *record = record_of(s, HOLDER, unit);
        if (ff_record_ok(record) && record[FF_MODEL] == model)
            s->orders[count++] = (ff_order){.unit = unit, .from = record, .record = record};
    }
    return ff_run_orders(s->site, s->surveys, model, FF_ASSESS_ONLY, s->orders, count, error);
}

static ff_status select_all(const selection *s, uint32_t models, ff_error *error) {
    for (int unit = 0; unit < s->site->batch.units; unit++)
        s->standings[unit].open = s->surveys[unit].status == FF_UNIT_OK;
    for (uint32_t left = models; left && s->earlier; left &= left - 1)
        FF_TRY(keep_earlier(s, __builtin_ctz(left), error));
    for (uint32_t left = models; left; left &= left - 1)
        FF_TRY(challenge(s, __builtin_ctz(left), left == models, error));
    for (uint32_t left = models; left && s->site->config->train.intervals; left &= left - 1)
        FF_TRY(assess(s, __builtin_ctz(left), error));
    return FF_OK;
}

ff_status ff_select_models(const ff_site *site, const ff_survey *surveys, uint32_t models,
                           const double *earlier, double *records, ff_error *error) {
    const size_t units = (size_t)site->batch.units + 1, windows = (size_t)site->batch.windows + 1;
    const size_t width = ff_record_width(site->layout),
                 folds = units * (size_t)site->config->model.folds;
    const selection s = {site,
                         surveys,
                         earlier,
                         width,
                         calloc(units, sizeof(standing)),
                         {records, calloc(units * width, sizeof(double))},
                         {calloc(windows, sizeof(double)), calloc(windows, sizeof(double))},
                         calloc(folds, sizeof(ff_order)),
                         calloc(folds, sizeof(ff_query))};
    const bool ready = s.standings && s.records[CHALLENGER] && s.errors[HOLDER] &&
                       s.errors[CHALLENGER] && s.orders && s.queries;
    const ff_status status = ready ? select_all(&s, models, error) : FF_NO_MEMORY(error);
    free(s.standings);
    free(s.records[CHALLENGER]);
    free(s.errors[HOLDER]);
    free(s.errors[CHALLENGER]);
    free(s.orders);
    free(s.queries);
    return status;
}
