/* The kernels over jobs. A job is a state machine that asks for one evaluation each round:
 * it trains from one start after another, then works out its intervals. */
#ifndef FF_KERNELS_OPTIMIZE_STEP_H
#define FF_KERNELS_OPTIMIZE_STEP_H

#include "kernels/optimize/adam.h"
#include "kernels/optimize/interval.h"
#include "kernels/optimize/levenberg.h"

#define STEP_AGREEMENT 2e-3     /* two starts this close in objective found the same fit */
#define STEP_NETWORK_EXACT 1e-7 /* FF_EXACT_LOSS for a network, which only approximates a cost */
#define STEP_WHITE 2.5 /* standard errors; one fit in forty is that far from white by chance */
#define STEP_WHITE_CONFIRMED 4.0 /* once another start has found the same fit */
#define STEP_SHARP 0.012      /* scales: the largest standard error that a hasty start may leave */
#define STEP_INSENSITIVE 1e-3 /* scaled curvature below which the loss does not see a parameter */

/* Opens the job that a thread works on. Returns 0 if the launch has more thread groups than there
 * are jobs left. */
FF_FN int open_active_job(const ff_window_set *work, const ff_job_set *training, int index,
                          job *j) {
    const thread_group threads = thread_group_of(&work->shape, index);
    index /= threads.size;
    if (training->active && index >= training->counters[FF_COUNT_JOBS])
        return 0;
    *j = job_open(work, training, training->active ? training->active[index] : index, threads);
    return 1;
}

FF_FN void begin_start(const job *j, int level) {
    ff_job *s = j->state;
    s->phase = FF_PHASE_TRAIN;
    s->level = level;
    s->steps = s->rejections = s->faint = 0;
    s->predicted = 0.0;
    s->damping = LEVENBERG_FIRST_DAMPING;
    j->request->warm = 0;
    if (j->training->settings.optimizer == FF_LEVENBERG)
        request_level(j);
    else
        request_mini_batch(j);
}

FF_FN void finish(const job *j) {
    set_trial(j, FF_V_BEST, 0.0);
    for (int k = 0; k < j->work->shape.probed; k++) {
        double *low = shared_vector(j, FF_V_LOW_END) + k,
               *high = shared_vector(j, FF_V_HIGH_END) + k;
        *low = *trial(j, k) < *low ? *trial(j, k) : *low;
        *high = *trial(j, k) > *high ? *trial(j, k) : *high;
    }
    j->state->phase = FF_PHASE_DONE;
    j->request->want = FF_WANT_NOTHING;
}

/* Whether the last residuals look like white Gaussian noise, to within so many standard errors. A
 * wrong minimum leaves a few large errors or runs of them, which show in the kurtosis or the
 * correlation of neighbours. */
FF_FN int only_noise_is_left(const job *j, double errors) {
    const double count = j->sums[FF_SUM_COUNT], loss = j->sums[FF_SUM_LOSS];
    if (count < 200.0 || j->sums[FF_SUM_FAILED] != 0.0)
        return 0;
    const double kurtosis = count * j->sums[FF_SUM_FOURTH] / (loss * loss),
                 correlation = j->sums[FF_SUM_LAGGED] / loss;
    return fabs(kurtosis - 3.0) < errors * sqrt(24.0 / count) &&
           fabs(correlation) < errors / sqrt(count);
}

FF_FN int leaves_only_noise(const job *j) {
    const ff_job *s = j->state;
    return s->loss <= (s->narrow ? STEP_NETWORK_EXACT : FF_EXACT_LOSS) * j->sums[FF_SUM_COUNT] ||
           only_noise_is_left(j, STEP_WHITE);
}

FF_FN int trial_is_best(const job *j) {
    for (int k = 0; k < j->count; k++)
        if (*trial(j, k) != own_vector(j, FF_V_BEST)[k])
            return 0;
    return j->request->want == FF_WANT_JACOBIAN;
}

FF_FN void begin_assessment(const job *j) {
    j->state->phase = FF_PHASE_ASSESS;
    set_trial(j, FF_V_BEST, 0.0);
    request_evaluation(j, FF_WANT_JACOBIAN, 0.0);
}

/* Keeps a start's result if it is the best. Returns 1 if more starts would not help. */
FF_FN int record_start(const job *j) {
    ff_job *s = j->state;
    const double count = j->sums[FF_SUM_COUNT];
    const int agrees = fabs(s->objective - s->best_objective) <=
                       STEP_AGREEMENT * smaller(s->objective, s->best_objective);
    if (agrees)
        s->agreements += !s->resetting;
    else if (s->objective < s->best_objective)
        s->agreements = 0;
    if (s->objective < s->best_objective && !(agrees && s->resetting)) {
        s->best_objective = s->objective;
        s->best_loss = s->loss;
        s->best_count = count;
        s->at_noise_floor = leaves_only_noise(j);
        for (int k = 0; k < j->count; k++)
            own_vector(j, FF_V_BEST)[k] = own_vector(j, FF_V_CURRENT)[k];
    }
    s->at_noise_floor |= agrees && !s->resetting && only_noise_is_left(j, STEP_WHITE_CONFIRMED);
    return s->at_noise_floor || s->agreements >= j->training->settings.agreements ||
           (s->start == 0 && s->loss <= s->trusted_loss * count && s->objective < (double)INFINITY);
}

/* Smoothing can push a limit that seldom binds out to where it never does, and there it has no
 * slope to come back by. This puts the parameters that the fit has lost sight of back where they
 * began, and returns whether there were any. */
FF_FN int reset_insensitive_parameters(const job *j) {
    int lost = 0;
    set_trial(j, FF_V_CURRENT, 0.0);
    for (int k = 0; k < j->work->shape.probed; k++)
        if (j->hessian[triangle_at(k, k)] < STEP_INSENSITIVE &&
            *trial(j, k) != own_vector(j, FF_V_FIRST)[k]) {
            *trial(j, k) = own_vector(j, FF_V_FIRST)[k];
            lost = 1;
        }
    return lost;
}

/* A hasty start stands if it leaves only noise, and pins every parameter down. A vague fit may have
 * stopped at one of the exact loss's many kinks, so continuation takes it on from there. Any other
 * is forgotten. Returns whether the start stands. */
FF_FN int judge_hasty_start(const job *j) {
    ff_job *s = j->state;
    const int clean = s->objective < (double)INFINITY && leaves_only_noise(j);
    s->hasty = s->sampling = 0;
    if (clean && largest_standard_error(j) <= STEP_SHARP)
        return 1;
    if (clean)
        record_start(j);
    set_trial(j, clean ? FF_V_BEST : FF_V_FIRST, 0.0);
    begin_start(j, 0);
    return 0;
}

FF_FN void end_start(const job *j) {
    ff_job *s = j->state;
    if (s->hasty && !judge_hasty_start(j))
        return;
    const ff_optimizer_settings *settings = &j->training->settings;
    const int improved = s->objective < (1.0 - STEP_AGREEMENT) * s->best_objective,
              settled = record_start(j);
    if (s->narrow && !settled) {
        s->narrow = 0;
        set_trial(j, FF_V_FIRST, 0.0);
        begin_start(j, 0);
        return;
    }
    s->resetting = !settled && !s->resetting && improved && settings->optimizer == FF_LEVENBERG &&
                   reset_insensitive_parameters(j);
    if (s->resetting) {
        begin_start(j, settings->levels - 1);
        return;
    }
    if (++s->start < settings->starts && !settled) {
        for (int k = 0; k < j->count; k++)
            *trial(j, k) =
                within_bounds(j, k,
                              random_between(&s->random, shared_vector(j, FF_V_DRAW_LOW)[k],
                                             shared_vector(j, FF_V_DRAW_HIGH)[k]));
        /* The first level tends to lead every start to one place, so every other start skips it. */
        begin_start(j, s->start % 2 && settings->levels > 2);
        return;
    }
    const int assess = j->training->settings.intervals && s->best_objective < (double)INFINITY;
    if (assess && !trial_is_best(j))
        begin_assessment(j);
    else if (!assess || interval_assess(j))
        finish(j);
}

/* With no starts in the schedule, a job only assesses the parameters that it was given. */
FF_FN void kernel_job_begin(const ff_window_set *work, const ff_job_set *training, int index) {
    const thread_group alone = {0, 1};
    const job j = job_open(work, training, index, alone);
    j.state->best_objective = j.state->best_loss = (double)INFINITY;
    keep_trial(&j, FF_V_BEST);
    keep_trial(&j, FF_V_FIRST);
    for (int k = 0; k < j.count; k++) {
        shared_vector(&j, FF_V_EVIDENCE)[k] = is_fixed(&j, k) ? FF_FIXED : FF_NOT_ASSESSED;
        shared_vector(&j, FF_V_LOW_END)[k] = shared_vector(&j, FF_V_HIGH_END)[k] = (double)NAN;
    }
    const ff_optimizer_settings *settings = &training->settings;
    /* Costs that the data does not call for still move a forecast, so the fewest are tried first.
     */
    j.state->narrow = work->shape.discharge_last && settings->optimizer == FF_LEVENBERG &&
                      settings->starts > 1 && j.state->first_level == 0;
    for (int k = 0; k < j.count; k++)
        *trial(&j, k) = is_left_out(&j, k) ? 0.0 : *trial(&j, k);
    j.state->hasty = settings->hasty && j.state->first_level == 0;
    j.state->sampling = j.state->hasty && j.request->slots >= 2 * sample_windows(&j);
    if (settings->starts > 0)
        begin_start(&j, j.state->hasty ? settings->levels - 1 : j.state->first_level);
    else
        begin_assessment(&j);
    tie_trial(&j);
}

/* Sums over a job's windows in their own order, so the result does not depend on the launch. */
FF_FN void kernel_job_reduce(const ff_window_set *work, const ff_job_set *training, int index) {
    job j;
    if (!open_active_job(work, training, index, &j) || !j.request->want)
        return;
    const ff_request *request = j.request;
    const int filled = request->want == FF_WANT_LOSS       ? 0
                       : request->want == FF_WANT_GRADIENT ? j.count
                                                           : j.count + ff_triangle(j.columns);
    FF_THREAD_GROUP_SHARE (k, j.threads, 0, FF_SUM_HEADER + filled)
        j.sums[k] = 0.0;
    for (int n = 0; n < request->batch_count; n++) {
        const double *sums = window_sums(&j, (request->batch_first + n) % request->slots);
        FF_THREAD_GROUP_SHARE (k, j.threads, 0, FF_SUM_HEADER + filled)
            j.sums[k] += sums[k];
    }
}

/* Takes in an evaluation, and asks for the next or finishes. */
FF_FN void lead_job(const job *j) {
    ff_job *s = j->state;
    if (s->phase == FF_PHASE_DONE)
        return;
    s->evaluations++;
    j->request->warm = 1;
    untie_evaluation(j);
    int done = 0;
    switch (s->phase) {
    case FF_PHASE_TRAIN:
        if (j->training->settings.optimizer != FF_LEVENBERG)
            first_order_step(j);
        else if (levenberg_step(j))
            end_start(j);
        break;
    case FF_PHASE_JUDGE:
        s->loss = trial_loss(j);
        s->objective = s->loss * trial_penalty(j);
        end_start(j);
        break;
    case FF_PHASE_ASSESS:
        done = !(trial_loss(j) < (double)INFINITY);
        if (!done) {
            s->loss = s->best_loss = trial_loss(j);
            s->best_objective = s->best_loss * trial_penalty(j);
            s->best_count = j->sums[FF_SUM_COUNT];
            done = interval_assess(j);
        }
        break;
    case FF_PHASE_PROBE:
        done = interval_probe(j);
        break;
    default:
        done = interval_centre(j);
    }
    if (done)
        finish(j);
    tie_trial(j);
}

FF_FN void help_job(const job *j) {
    for (thread_group_order order = {TASK_DISMISS, 0};;) {
        order = thread_group_meet(j->threads, order);
        switch (order.task) {
        case TASK_GAUSS_NEWTON:
            keep_gauss_newton(j);
            break;
        case TASK_FACTOR_DAMPED:
            factor_damped(j);
            break;
        case TASK_FACTOR_WITHOUT:
            factor_without(j, order.argument);
            break;
        case TASK_SOLVE:
            solve_triangle(j);
            break;
        case TASK_FIRST_ORDER:
            first_order_update(j);
            break;
        default:
            return;
        }
    }
}

FF_FN void kernel_job_step(const ff_window_set *work, const ff_job_set *training, int index) {
    job j;
    if (!open_active_job(work, training, index, &j))
        return;
    if (thread_group_rank(j.threads) > 0) {
        help_job(&j);
        return;
    }
    lead_job(&j);
    thread_group_summon(j.threads, TASK_DISMISS, 0);
}

/* Counts the unfinished jobs, and compacts them and their slots into the active lists. */
FF_FN void kernel_job_list(const ff_window_set *work, const ff_job_set *training, int index) {
    const ff_request *request = &work->request[index];
    if (!request->want)
        return;
    const int place = count_up(&training->counters[FF_COUNT_JOBS], 1);
    if (request->want != FF_WANT_LOSS)
        count_up(&training->counters[request->want == FF_WANT_GRADIENT ? FF_COUNT_GRADIENTS
                                                                       : FF_COUNT_JACOBIANS],
                 1);
    if (!training->active)
        return;
    training->active[place] = index;
    int *slots =
        work->active_slots + count_up(&training->counters[FF_COUNT_SLOTS], request->batch_count);
    for (int n = 0; n < request->batch_count; n++)
        slots[n] = request->first_slot + (request->batch_first + n) % request->slots;
}

#endif
