/* Bounded Levenberg-Marquardt with barrier continuation.
 *
 * The exact schedule is piecewise linear in the parameters, and flat wherever the unit idles. The
 * schedule at a positive barrier level is smooth and has a slope everywhere, so a start is fitted
 * at each level in turn and ends at level zero.
 *
 * Most units do not need that, and bisection makes exact schedules far cheaper than smooth ones. So
 * a *hasty* start can come first. It has no levels, and begins on a sample of the windows. */
#ifndef FF_KERNELS_OPTIMIZE_LEVENBERG_H
#define FF_KERNELS_OPTIMIZE_LEVENBERG_H

#include "kernels/optimize/job.h"

#define LEVENBERG_FIRST_DAMPING 5e-4
#define LEVENBERG_LEVEL_DAMPING 2e-4   /* the most that a later level begins with */
#define LEVENBERG_LONGEST_STEP 0.6     /* in scales */
#define LEVENBERG_LEVEL_TOLERANCE 0.2  /* the relative gain that ends the first smoothed level */
#define LEVENBERG_SAMPLE_TOLERANCE 0.1 /* and the one that ends the fit to a sample */
#define LEVENBERG_PRECISION 1e-17      /* mean square error that the solver cannot resolve */
enum { LEVENBERG_MAX_REJECTIONS = 5, LEVENBERG_HASTY_REJECTIONS = 3 };
enum { LEVENBERG_SAMPLE = 8 }; /* a sample is the first 1/8 of the windows, and 8 at least */

/* A fit that is nearly exact can still stop where the exact loss is flat. The interior-point method
 * leaves a slope there even at level zero, through its loose tolerance. Bisection does not, so with
 * it such a fit takes one more, very low level. */
#define LEVENBERG_FAINT_LEVEL 1e-6
#define LEVENBERG_FAINT_LOSS 1e-3 /* the mean square error below which that is felt */

/* Factors the damped Hessian, and leaves in STEP the right side with the held parameters' moves
 * given. Damping grows with the objective as well as the diagonal, so a direction that the data
 * hardly sees cannot fly off. */
FF_FN void factor_damped(const job *j) {
    thread_group_summon(j->threads, TASK_FACTOR_DAMPED, 0);
    const double *held = own_vector(j, FF_V_HELD), *move = own_vector(j, FF_V_MOMENT);
    FF_THREAD_GROUP_SHARE (k, j->threads, 0, j->columns) {
        int at = ff_triangle(k);
        for (int i = 0; i <= k; i++, at++)
            j->factor[at] = j->hessian[at];
        j->factor[at - 1] +=
            j->state->damping * (0.1 * j->hessian[at - 1] + 10.0 * j->state->objective) + 1e-14;
        double side = -own_vector(j, FF_V_GRADIENT)[k];
        for (int i = 0; i < j->columns; i++)
            if (held[i] != 0.0)
                side -= j->hessian[triangle_at(k, i)] * move[i];
        own_vector(j, FF_V_STEP)[k] = side;
    }
    factor_triangle(j);
}

FF_FN void levenberg_direction(const job *j) {
    const double *held = own_vector(j, FF_V_HELD), *move = own_vector(j, FF_V_MOMENT);
    double *step = own_vector(j, FF_V_STEP);
    factor_damped(j);
    solve_triangle(j);
    for (int k = 0; k < j->columns; k++)
        if (held[k] != 0.0)
            step[k] = move[k];
}

/* Holds the parameter that the step takes past a bound soonest. Returns 0 if there is none. */
FF_FN int hold_at_bound(const job *j) {
    const double *current = own_vector(j, FF_V_CURRENT), *step = own_vector(j, FF_V_STEP);
    double soonest = 1.0, move = 0.0;
    int chosen = -1;
    for (int k = 0; k < j->columns; k++) {
        double room = ((step[k] < 0.0 ? j->lower[k] : j->upper[k]) - current[k]) / j->scale[k];
        if (own_vector(j, FF_V_HELD)[k] == 0.0 && fabs(room) < soonest * fabs(step[k])) {
            soonest = room / step[k];
            move = room;
            chosen = k;
        }
    }
    if (chosen < 0)
        return 0;
    own_vector(j, FF_V_HELD)[chosen] = 1.0;
    own_vector(j, FF_V_MOMENT)[chosen] = move;
    return 1;
}

/* Finds the next step, and returns the gain that the model predicts for it. */
FF_FN double bounded_step(const job *j) {
    const double *current = own_vector(j, FF_V_CURRENT), *gradient = own_vector(j, FF_V_GRADIENT);
    const double *step = own_vector(j, FF_V_STEP);
    double gain = 0.0;
    for (int attempt = 0; attempt < 12; attempt++) {
        for (int k = 0; k < j->columns; k++) {
            int pressed = (current[k] <= j->lower[k] && gradient[k] >= 0.0) ||
                          (current[k] >= j->upper[k] && gradient[k] <= 0.0);
            own_vector(j, FF_V_HELD)[k] = pressed || is_fixed(j, k);
            own_vector(j, FF_V_MOMENT)[k] = 0.0;
        }
        do
            levenberg_direction(j);
        while (hold_at_bound(j));
        int too_long = 0;
        gain = 0.0;
        for (int k = 0; k < j->columns; k++) {
            too_long |= fabs(step[k]) >
                        LEVENBERG_LONGEST_STEP * larger(1.0, fabs(current[k]) / j->scale[k]);
            double bent = 0.0;
            for (int i = 0; i < j->columns; i++)
                bent += j->hessian[triangle_at(k, i)] * step[i];
            gain -= step[k] * (2.0 * gradient[k] + bent);
        }
        if (!too_long && gain >= 0.0)
            break;
        j->state->damping *= 4.0;
    }
    return gain;
}

/* Accepts or rejects the trial, with Nielsen's damping rule. Returns the gain, or -1. */
FF_FN double accept_or_reject(const job *j) {
    ff_job *s = j->state;
    const double loss = trial_loss(j), objective = loss * trial_penalty(j);
    double gain = (double)INFINITY;
    if (s->steps > 0) {
        gain = s->objective - objective;
        if (!(gain > 0.0)) {
            s->damping = larger(s->damping, 1e-3) * (double)(8 << s->rejections++);
            return -1.0;
        }
        double surprise = 2.0 * gain / s->predicted - 1.0;
        s->damping = larger(s->damping * larger(0.2, 1.0 - surprise * surprise * surprise), 1e-9);
    }
    s->rejections = 0;
    s->objective = objective;
    s->loss = loss;
    keep_trial(j, FF_V_CURRENT);
    keep_gauss_newton(j);
    return gain;
}

/* Far from the optimum, a few windows show the way as well as all of them. */
FF_HOT int sample_windows(const job *j) {
    const int share = j->request->slots / LEVENBERG_SAMPLE;
    return share > LEVENBERG_SAMPLE ? share : LEVENBERG_SAMPLE;
}

FF_FN void request_level(const job *j) {
    request_evaluation(j, FF_WANT_JACOBIAN,
                       j->state->faint ? LEVENBERG_FAINT_LEVEL
                                       : j->training->settings.level[j->state->level]);
    if (j->state->sampling)
        j->request->batch_count = sample_windows(j);
}

/* Takes in an evaluation and asks for the next. Returns 1 when the start has ended. */
FF_FN int levenberg_step(const job *j) {
    const ff_optimizer_settings *settings = &j->training->settings;
    ff_job *s = j->state;
    if (s->steps == 0 && !(trial_loss(j) < (double)INFINITY)) {
        s->objective = (double)INFINITY;
        if (!(s->predicted > 0.0))
            return 1;
        s->predicted = 0.0; /* The level began with a step, so it can begin again without. */
        set_trial(j, FF_V_CURRENT, 0.0);
        request_level(j);
        return 0;
    }
    const int last = s->level + 1 == settings->levels && !s->sampling && !s->faint;
    const double gain = accept_or_reject(j);
    const double level_tolerance =
        s->sampling ? LEVENBERG_SAMPLE_TOLERANCE
                    : LEVENBERG_LEVEL_TOLERANCE / ((s->level + 1) * (s->level + 1));
    const double enough = (last ? settings->tolerance : level_tolerance) * s->objective +
                          LEVENBERG_PRECISION * j->sums[FF_SUM_COUNT];
    s->predicted = bounded_step(j);
    s->steps++;
    const int stalled = gain >= 0.0 && gain <= 0.25 * enough && s->predicted <= 4.0 * enough;
    if (!(s->predicted > enough) || stalled || s->steps >= settings->max_steps ||
        s->rejections >= (s->hasty ? LEVENBERG_HASTY_REJECTIONS : LEVENBERG_MAX_REJECTIONS)) {
        if (last)
            return 1;
        const int rises = !s->sampling && !s->faint;
        s->level += rises;
        s->faint = rises && settings->bisects && s->level + 1 == settings->levels &&
                   s->loss < LEVENBERG_FAINT_LOSS * j->sums[FF_SUM_COUNT];
        s->sampling = 0;
        s->steps = 0;
        s->damping = smaller(s->damping, LEVENBERG_LEVEL_DAMPING);
    }
    /* A new level begins with the step that the last one did not take, unless one has just failed.
     */
    set_trial(j, FF_V_CURRENT, (s->steps > 0 || gain >= 0.0) && s->predicted > 0.0 ? 1.0 : 0.0);
    request_level(j);
    return 0;
}

#endif
