#include "host/fit/unit_fit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/rating.h"
#include "host/fit/plan.h"

/* A warm start needs no restarts if its error is within this factor of the earlier run's. A few new
 * windows move the error by less than that, and a wrong minimum by more. */
#define WARM_TRUST 1.2

typedef struct {
    const ff_staged_batch *staged;
    const ff_unit_stats *batch_stats;
    int model;
    ff_fit_kind kind;
    ff_task task;
} run;

static double *job_theta(const ff_window_set *work, int job) {
    return work->theta + (size_t)job * (size_t)work->shape.width;
}

static double *job_vector(const ff_task *task, int job, int vector) {
    return task->training.vectors +
           ((size_t)job * FF_SHARED_VECTORS + (size_t)vector) * (size_t)task->work.shape.free_count;
}

/* Takes what an earlier result has of the trained values. Returns whether that was all of them. */
static bool start_from(const run *r, const ff_result *from, int job) {
    const ff_window_set *work = &r->task.work;
    const int values = r->staged->layout->values;
    const bool same = (int)from->model == r->model;
    double *theta = job_theta(work, job);
    bool whole = same;
    for (int k = values; same && k < work->shape.width; k++)
        whole = whole && isfinite(from->theta[k]);
    for (int k = values; whole && k < work->shape.width; k++)
        theta[k] = from->theta[k];
    for (int column = 0; column < work->shape.probed; column++) {
        const int k = work->free_index[column];
        const double lower = job_vector(&r->task, job, FF_V_LOWER)[column],
                     upper = job_vector(&r->task, job, FF_V_UPPER)[column];
        if (isfinite(from->theta[k]) && (same || ff_model_fits(from->model, k)))
            theta[k] = fmin(fmax(from->theta[k], lower), upper);
        else
            whole = whole && lower == upper;
    }
    return whole;
}

/* The kernels take energy_min's column to be the one before energy_max's. */
_Static_assert(FF_ENERGY_MAX == FF_ENERGY_MIN + 1, "the limits of energy must be neighbours");

static int tied_column(const ff_window_set *work, const ff_unit_stats *stats) {
    for (int column = 1; !isnan(stats->range) && column < work->shape.probed; column++)
        if (work->free_index[column] == FF_ENERGY_MAX)
            return column;
    return 0;
}

static void prepare(const run *r, const ff_unit_fit *fit, int job, int *slot_window) {
    const ff_window_set *work = &r->task.work;
    const ff_unit_stats *stats = &r->batch_stats[fit->unit];
    const char *name = ff_name(&r->staged->batch.names, (size_t)fit->unit);
    ff_job *state = &r->task.training.job[job];
    *state = (ff_job){.random = ff_hash(name, strlen(name), r->staged->config->run.seed),
                      .power_scale = stats->power,
                      .price_scale = stats->price,
                      .tied_column = tied_column(work, stats),
                      .tied_range = stats->range};
    ff_plan_start(r->staged, r->model, work, stats, &state->random, job_theta(work, job),
                  job_vector(&r->task, job, 0));
    for (int i = 0, slot = r->task.first_slot[job]; i < stats->training.count; i++)
        if (i < fit->skip_first || i >= fit->skip_first + fit->skip_count)
            slot_window[slot++] = stats->training.window[i];
    if (r->model == FF_EXPECTED && r->task.training.settings.starts == 1)
        state->trusted_loss = INFINITY;
    if (!fit->from || !ff_result_ok(fit->from) || !start_from(r, fit->from, job))
        return;
    const int last = r->task.training.settings.levels - 1;
    state->first_level = r->kind == FF_REFIT_FOLD && last > 0 ? last - 1 : last;
    if (state->trusted_loss == 0.0)
        state->trusted_loss = WARM_TRUST * fit->from->metric.train_mse /
                              (work->shape.channels * stats->power * stats->power);
}

static void collect(const run *r, ff_unit_fit *fit, int job) {
    const ff_window_set *work = &r->task.work;
    const ff_layout *layout = r->staged->layout;
    const ff_job *state = &r->task.training.job[job];
    const double *theta = job_theta(work, job);
    ff_result *result = fit->result;
    const bool adding = r->kind == FF_ASSESS_ONLY, solved = state->best_objective < INFINITY;
    const double starts = adding ? result->metric.starts : state->start,
                 evaluations = state->evaluations + (adding ? result->metric.evaluations : 0.0);
    ff_result_clear(layout, result, solved ? FF_UNIT_OK : FF_UNIT_NOT_SOLVED, r->model);
    result->metric.starts = starts;
    result->metric.evaluations = evaluations;
    fit->exact = solved && state->best_loss <= FF_EXACT_LOSS * state->best_count;
    fit->at_noise_floor = solved && state->at_noise_floor;
    if (!solved)
        return;
    result->metric.train_mse = state->best_loss * state->power_scale * state->power_scale *
                               work->shape.channels / state->best_count;
    memcpy(result->theta, theta, (size_t)work->shape.width * sizeof *theta);
    if (state->tied_column)
        ff_tie_limits(theta[FF_ENERGY_MIN], state->tied_range, result->theta);
    if (!layout->general) /* A habit is found later, if at all. */
        result->theta[FF_HABIT_WEIGHT] = 0.0;
    for (int k = 0; k < layout->values; k++)
        result->interval[k] = (ff_confidence){result->theta[k], result->theta[k], FF_FIXED};
    for (int column = 0; column < work->shape.probed; column++) {
        const ff_evidence evidence =
            ff_evidence_from(job_vector(&r->task, job, FF_V_EVIDENCE)[column]);
        if (evidence != FF_FIXED)
            result->interval[work->free_index[column]] =
                (ff_confidence){job_vector(&r->task, job, FF_V_LOW_END)[column],
                                job_vector(&r->task, job, FF_V_HIGH_END)[column], evidence};
    }
    if (state->tied_column)
        ff_tie_intervals(state->tied_range, result->interval);
}

static ff_status run_jobs(run *r, ff_unit_fit *fits, int count, int *first_slot, ff_error *error) {
    ff_window_set *work = &r->task.work;
    const size_t jobs = (size_t)count;
    first_slot[0] = 0;
    for (int i = 0; i < count; i++)
        first_slot[i + 1] =
            first_slot[i] + r->batch_stats[fits[i].unit].training.count - fits[i].skip_count;
    int *slot_window = malloc(((size_t)first_slot[count] + 1) * sizeof *slot_window);
    r->task.first_slot = first_slot;
    work->jobs = count;
    work->slot_window = slot_window;
    work->theta = malloc(jobs * (size_t)work->shape.width * sizeof(double));
    r->task.training.job = malloc(jobs * sizeof(ff_job));
    r->task.training.vectors =
        calloc(jobs * FF_SHARED_VECTORS * (size_t)work->shape.free_count + 1, sizeof(double));
    ff_status status =
        slot_window && work->theta && r->task.training.job && r->task.training.vectors
            ? FF_OK
            : FF_NO_MEMORY(error);
    if (status == FF_OK) {
#pragma omp parallel for num_threads(r->staged->backend->threads) if (count > 64)
        for (int i = 0; i < count; i++)
            prepare(r, &fits[i], i, slot_window);
        status = ff_staged_run(r->staged, &r->task, error);
    }
    for (int i = 0; status == FF_OK && i < count; i++)
        collect(r, &fits[i], i);
    free(slot_window);
    free(work->theta);
    free(r->task.training.job);
    free(r->task.training.vectors);
    return status;
}

ff_status ff_fit_units(const ff_staged_batch *staged, const ff_unit_stats *batch_stats, int model,
                       ff_fit_kind kind, ff_unit_fit *fits, int count, ff_error *error) {
    if (count <= 0)
        return FF_OK;
    staged->backend->stage = kind == FF_REFIT_FOLD    ? "cross-validating"
                             : kind == FF_ASSESS_ONLY ? "finding intervals"
                                                      : "fitting";
    staged->backend->model = ff_models[model].name;
    run r = {.staged = staged, .batch_stats = batch_stats, .model = model, .kind = kind};
    int *free_index = NULL, *first_slot = malloc(((size_t)count + 1) * sizeof *first_slot);
    ff_status status =
        first_slot ? ff_plan_task(staged, model, &r.task, &free_index, error) : FF_NO_MEMORY(error);
    if (status == FF_OK) {
        ff_optimizer_settings *settings = &r.task.training.settings;
        settings->intervals &= kind == FF_FIT_AND_ASSESS || kind == FF_ASSESS_ONLY;
        settings->starts = kind == FF_ASSESS_ONLY                          ? 0
                           : kind == FF_REFIT_FOLD || kind == FF_ONE_START ? 1
                                                                           : settings->starts;
        status = run_jobs(&r, fits, count, first_slot, error);
    }
    free(free_index);
    free(first_slot);
    return status;
}

int ff_plan_folds(const ff_unit_stats *stats, int unit, int folds, const ff_result *from,
                  ff_unit_fit *fits) {
    const ff_timeline training = stats->training;
    const int count = training.count < folds ? training.count : folds;
    for (int fold = 0; fold < count; fold++) {
        const int first = ff_fold_start(training, count, fold);
        fits[fold] = (ff_unit_fit){.unit = unit,
                                   .skip_first = first,
                                   .skip_count = ff_fold_start(training, count, fold + 1) - first,
                                   .from = from};
    }
    return count;
}

ff_status ff_run_folds(const ff_staged_batch *staged, const ff_unit_stats *batch_stats, int model,
                       ff_unit_fit *fits, int count, ff_results *fitted, ff_dispatch_query *queries,
                       ff_schedules *schedules, ff_error *error) {
    *schedules = (ff_schedules){0};
    FF_TRY(ff_results_resize(fitted, staged->layout, count, error));
    for (int i = 0; i < count; i++) {
        fits[i].result = &fitted->unit[i];
        queries[i] = (ff_dispatch_query){.result = fits[i].result,
                                         .windows = batch_stats[fits[i].unit].training.window +
                                                    fits[i].skip_first,
                                         .count = fits[i].skip_count};
    }
    FF_TRY(ff_fit_units(staged, batch_stats, model, FF_REFIT_FOLD, fits, count, error));
    return ff_forecast_run(staged, queries, count, 2, schedules, error);
}
