/* A job's memory, and the small algebra that its optimisers share.
 * Optimisers work in scaled terms: parameters over their scales, errors over the unit's power. */
#ifndef FF_KERNELS_OPTIMIZE_JOB_H
#define FF_KERNELS_OPTIMIZE_JOB_H

#include "kernels/optimize/job_set.h"
#include "kernels/optimize/thread_group.h"
#include "kernels/random.h"

/* Solves need only be exact beside the error that is left: their tolerance follows its mean square.
 */
#define JOB_TOLERANCE_SHARE 4e-4
#define JOB_LOOSEST_TOLERANCE 4e-7

typedef struct {
    const ff_window_set *work;
    const ff_job_set *training;
    ff_job *state;
    ff_request *request;
    thread_group threads;
    int count, columns;
    double per_loss; /* from MW² to scaled loss */
    double *theta, *shared, *own;
    double *sums, *hessian, *factor;
    const double *lower, *upper, *scale, *ridge;
} job;

FF_HOT double *shared_vector(const job *j, int which) {
    return j->shared + (size_t)which * (size_t)j->count;
}
FF_HOT double *own_vector(const job *j, int which) {
    return j->own + (size_t)which * (size_t)j->count;
}
FF_HOT int triangle_at(int row, int column) {
    return row >= column ? ff_triangle(row) + column : ff_triangle(column) + row;
}

FF_FN job job_open(const ff_window_set *work, const ff_job_set *training, int number,
                   thread_group threads) {
    job j;
    j.threads = threads;
    j.work = work;
    j.training = training;
    j.state = &training->job[number];
    j.request = &work->request[number];
    j.count = work->shape.free_count;
    j.columns = work->shape.columns;
    j.per_loss = 1.0 / (j.state->power_scale * j.state->power_scale);
    j.theta = work->theta + (size_t)number * (size_t)work->shape.width;
    j.shared = training->vectors + (size_t)number * FF_SHARED_VECTORS * (size_t)j.count;
    j.own = training->memory + (size_t)number * ff_job_memory(&work->shape);
    j.sums = own_vector(&j, FF_PRIVATE_VECTORS);
    j.hessian = j.sums + ff_sum_width(&work->shape);
    j.factor = j.hessian + ff_triangle(j.columns);
    j.lower = shared_vector(&j, FF_V_LOWER);
    j.upper = shared_vector(&j, FF_V_UPPER);
    j.scale = shared_vector(&j, FF_V_SCALE);
    j.ridge = shared_vector(&j, FF_V_RIDGE);
    return j;
}

/* The value of trained parameter k in the vector that is evaluated. */
FF_HOT double *trial(const job *j, int k) { return &j->theta[j->work->free_index[k]]; }

/* A narrow start leaves out every network but that of discharge. */
FF_HOT int is_left_out(const job *j, int k) {
    const ff_shape *shape = &j->work->shape;
    return j->state->narrow && k >= shape->probed &&
           (k < shape->discharge_first || k > shape->discharge_last);
}

FF_HOT int is_fixed(const job *j, int k) {
    return !(j->lower[k] < j->upper[k]) || is_left_out(j, k);
}
FF_HOT double within_bounds(const job *j, int k, double x) {
    return smaller(larger(x, j->lower[k]), j->upper[k]);
}

FF_FN void keep_trial(const job *j, int vector) {
    for (int k = 0; k < j->count; k++)
        own_vector(j, vector)[k] = *trial(j, k);
}

/* Sets the trial to a vector plus `distance` scaled steps, inside the bounds. */
FF_FN void set_trial(const job *j, int vector, double distance) {
    for (int k = 0; k < j->count; k++) {
        double step = distance != 0.0 && k < j->columns
                          ? distance * own_vector(j, FF_V_STEP)[k] * j->scale[k]
                          : 0.0;
        *trial(j, k) = within_bounds(j, k, own_vector(j, vector)[k] + step);
    }
}

/* Asks for all the job's windows to be evaluated at the trial. */
FF_FN void request_evaluation(const job *j, int want, double level) {
    j->request->want = want;
    j->request->barrier = level * j->state->power_scale * j->state->price_scale;
    const double known = smaller(j->state->loss, j->state->best_loss) / j->sums[FF_SUM_COUNT];
    j->request->tolerance = known < (double)INFINITY
                                ? smaller(JOB_TOLERANCE_SHARE * known, JOB_LOOSEST_TOLERANCE)
                            : level > 0.0 ? JOB_LOOSEST_TOLERANCE
                                          : 0.0;
    j->request->batch_first = 0;
    j->request->batch_count = j->request->slots;
}

/* The last evaluation's scaled loss; infinite if any window failed. */
FF_FN double trial_loss(const job *j) {
    double loss = j->sums[FF_SUM_LOSS] * j->per_loss;
    return j->sums[FF_SUM_FAILED] == 0.0 && loss >= 0.0 ? loss : (double)INFINITY;
}

FF_HOT double from_prior(const job *j, int k) {
    return *trial(j, k) - shared_vector(j, FF_V_PRIOR_MEAN)[k];
}

/* The objective is loss × (1 + Σ ridge (θ − mean)²): a Gaussian prior weighed against the present
 * noise level, which fades as a fit becomes exact. This is the second factor. */
FF_FN double trial_penalty(const job *j) {
    double penalty = 1.0;
    for (int k = 0; k < j->count; k++)
        if (j->ridge[k] > 0.0)
            penalty +=
                j->ridge[k] * (from_prior(j, k) / j->scale[k]) * (from_prior(j, k) / j->scale[k]);
    return penalty;
}

/* Half the objective's scaled slope in parameter k. */
FF_FN double trial_slope(const job *j, int k, double loss, double penalty) {
    double slope = penalty * j->sums[FF_SUM_HEADER + k] * j->scale[k] * j->per_loss;
    return j->ridge[k] > 0.0 ? slope + loss * j->ridge[k] * from_prior(j, k) / j->scale[k] : slope;
}

/* Keeps the last evaluation's Gauss-Newton model of the objective. */
FF_FN void keep_gauss_newton(const job *j) {
    thread_group_summon(j->threads, TASK_GAUSS_NEWTON, 0);
    const double loss = trial_loss(j), penalty = trial_penalty(j);
    const double *products = j->sums + FF_SUM_HEADER + j->count;
    FF_THREAD_GROUP_SHARE (k, j->threads, 0, j->columns) {
        own_vector(j, FF_V_GRADIENT)[k] = trial_slope(j, k, loss, penalty);
        int at = ff_triangle(k);
        for (int i = 0; i <= k; i++, at++)
            j->hessian[at] = penalty * products[at] * j->scale[k] * j->scale[i] * j->per_loss;
        j->hessian[at - 1] += loss * j->ridge[k];
    }
    thread_group_sync(j->threads);
}

/* Entry (k, i) of the triangle, less what the columns before i account for. */
FF_HOT double reduced_entry(const job *j, int k, int i) {
    const double *row = j->factor + ff_triangle(k), *above = j->factor + ff_triangle(i);
    double sum = row[i];
    for (int n = 0; n < i; n++)
        sum -= row[n] * above[n];
    return sum;
}

/* Cholesky in place on a packed triangle, leaving the diagonal inverted. Held parameters drop out,
 * and a pivot lost to rounding is lifted, so this always succeeds. The whole thread group calls
 * it. */
FF_FN void factor_triangle(const job *j) {
    const double *held = own_vector(j, FF_V_HELD);
    thread_group_sync(j->threads);
    for (int i = 0; i < j->columns; i++) {
        double *pivot = j->factor + ff_triangle(i) + i;
        if (thread_group_rank(j->threads) == 0)
            *pivot = held[i] != 0.0
                         ? 0.0
                         : 1.0 / sqrt(larger(reduced_entry(j, i, i), 1e-15 * *pivot + 1e-300));
        thread_group_sync(j->threads);
        FF_THREAD_GROUP_SHARE (k, j->threads, i + 1, j->columns)
            j->factor[ff_triangle(k) + i] = held[k] != 0.0 ? 0.0 : reduced_entry(j, k, i) * *pivot;
        thread_group_sync(j->threads);
    }
}

/* Solves with the factor, in place in STEP. Held entries come out as zero. An entry is divided by
 * its pivot only after each pass, so that nobody writes what the others are reading. */
FF_FN void solve_triangle(const job *j) {
    thread_group_summon(j->threads, TASK_SOLVE, 0);
    double *x = own_vector(j, FF_V_STEP);
    for (int back = 0; back < 2; back++) {
        for (int n = 0; n < j->columns; n++) {
            const int i = back ? j->columns - 1 - n : n;
            const double solved = x[i] * j->factor[ff_triangle(i) + i];
            FF_THREAD_GROUP_SHARE (k, j->threads, back ? 0 : i + 1, back ? i : j->columns)
                x[k] -= j->factor[triangle_at(k, i)] * solved;
            thread_group_sync(j->threads);
        }
        FF_THREAD_GROUP_SHARE (k, j->threads, 0, j->columns)
            x[k] *= j->factor[ff_triangle(k) + k];
        thread_group_sync(j->threads);
    }
}

#endif
