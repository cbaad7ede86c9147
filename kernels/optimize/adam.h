/* First-order training on mini-batches: Adam (the paper's Algorithm 1) and plain gradient descent.
 * Each update is projected onto the bounds, which is also what keeps a network convex. */
#ifndef FF_KERNELS_OPTIMIZE_ADAM_H
#define FF_KERNELS_OPTIMIZE_ADAM_H

#include "kernels/optimize/job.h"

#define ADAM_MEAN_DECAY 0.9
#define ADAM_SQUARE_DECAY 0.999

/* Asks for the gradient on a run of windows from a random place. The steps are shared equally
 * among the barrier levels. */
FF_FN void request_mini_batch(const job *j) {
    const ff_optimizer_settings *settings = &j->training->settings;
    ff_job *s = j->state;
    const int first = s->start == 0 ? s->first_level : 0;
    s->level = first + (int)((int64_t)s->steps * (settings->levels - first) / settings->max_steps);
    request_evaluation(j, FF_WANT_GRADIENT, settings->level[s->level]);
    if (settings->batch_windows > 0 && settings->batch_windows < j->request->slots) {
        j->request->batch_first = (int)(random_bits(&s->random) % (uint64_t)j->request->slots);
        j->request->batch_count = settings->batch_windows;
    }
}

FF_FN void first_order_update(const job *j) {
    thread_group_summon(j->threads, TASK_FIRST_ORDER, 0);
    const ff_optimizer_settings *settings = &j->training->settings;
    const ff_job *s = j->state;
    double *mean = own_vector(j, FF_V_MOMENT), *square = own_vector(j, FF_V_SPREAD);
    const double loss = trial_loss(j), penalty = trial_penalty(j),
                 count = larger(j->sums[FF_SUM_COUNT], 1.0);
    thread_group_sync(j->threads); /* Everyone has read the trial. */
    FF_THREAD_GROUP_SHARE (k, j->threads, 0, j->count) {
        double slope = 2.0 * trial_slope(j, k, loss, penalty) / count;
        if (!(fabs(slope) < (double)INFINITY))
            continue;
        if (settings->optimizer == FF_ADAM) {
            mean[k] += (1.0 - ADAM_MEAN_DECAY) * (slope - mean[k]);
            square[k] += (1.0 - ADAM_SQUARE_DECAY) * (slope * slope - square[k]);
            slope = mean[k] / (1.0 - s->decay[0]) / (sqrt(square[k] / (1.0 - s->decay[1])) + 1e-8);
        }
        *trial(j, k) =
            within_bounds(j, k, *trial(j, k) - settings->learning_rate * slope * j->scale[k]);
    }
    thread_group_sync(j->threads);
}

/* Takes in an evaluation and asks for the next. The last is of the exact loss on all windows. */
FF_FN void first_order_step(const job *j) {
    ff_job *s = j->state;
    if (s->steps == 0) {
        s->decay[0] = s->decay[1] = 1.0;
        s->objective = (double)INFINITY;
        keep_trial(j, FF_V_CURRENT);
        for (int k = 0; k < j->count; k++)
            own_vector(j, FF_V_MOMENT)[k] = own_vector(j, FF_V_SPREAD)[k] = 0.0;
    }
    /* Exact losses on all windows can be compared, so the best such point is the one to keep. */
    const int comparable =
        j->request->batch_count == j->request->slots && j->request->barrier == 0.0;
    const double objective = trial_loss(j) * trial_penalty(j);
    if (!(objective < (double)INFINITY)) {
        set_trial(j, FF_V_CURRENT, 0.0);
        s->rejections++;
    } else {
        if (!comparable || objective < s->objective)
            keep_trial(j, FF_V_CURRENT);
        if (comparable)
            s->objective = smaller(s->objective, objective);
        s->decay[0] *= ADAM_MEAN_DECAY;
        s->decay[1] *= ADAM_SQUARE_DECAY;
        first_order_update(j);
    }
    if (++s->steps < j->training->settings.max_steps && s->rejections < 50) {
        request_mini_batch(j);
        return;
    }
    set_trial(j, FF_V_CURRENT, 0.0);
    s->phase = FF_PHASE_JUDGE;
    request_evaluation(j, FF_WANT_LOSS, 0.0);
}

#endif
