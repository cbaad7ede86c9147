/* 95% intervals.
 *
 * A parameter's variance is the larger of the classical one and a leverage-corrected sandwich with
 * windows as clusters, which allows any correlation within a window. That linearisation is trusted
 * when the interval is narrow and many windows inform it. Otherwise the loss itself is probed on
 * each side, along the direction in which the other parameters best compensate, for the point where
 * it has risen significantly. Probing is what finds one-sided limits and flat ranges. */
#ifndef FF_KERNELS_OPTIMIZE_INTERVAL_H
#define FF_KERNELS_OPTIMIZE_INTERVAL_H

#include "kernels/optimize/tie.h"

#define INTERVAL_NOISE_FLOOR 1e-10     /* the solver's own error, as a scaled variance */
#define INTERVAL_TRUSTED_WIDTH 0.1     /* half-width, in scales */
#define INTERVAL_TRUSTED_SHARE 0.7     /* of a parameter's information that one window may hold */
#define INTERVAL_TRUSTED_PRODUCT 0.012 /* of those two */
#define INTERVAL_HORIZON 20.0          /* scales; no rise by here means no end on this side */
enum { INTERVAL_MAX_PROBES = 16 };

FF_FN double *window_sums(const job *j, int window_number) {
    return j->work->sums +
           (size_t)(j->request->first_slot + window_number) * (size_t)ff_sum_width(&j->work->shape);
}

FF_HOT int is_assessed(const job *j, int k) {
    return k < j->work->shape.probed || k == j->work->shape.discharge_last;
}

enum { NO_WINDOW = -1 };

/* Factors the Hessian less half of one window's part of it. */
FF_FN void factor_without(const job *j, int window_number) {
    thread_group_summon(j->threads, TASK_FACTOR_WITHOUT, window_number);
    const double share = window_number == NO_WINDOW ? 0.0 : 0.5;
    const double *products =
        (window_number == NO_WINDOW ? j->sums : window_sums(j, window_number)) + FF_SUM_HEADER +
        j->count;
    FF_THREAD_GROUP_SHARE (k, j->threads, 0, j->columns) {
        int at = ff_triangle(k);
        for (int i = 0; i <= k; i++, at++)
            j->factor[at] =
                j->hessian[at] - share * products[at] * j->scale[k] * j->scale[i] * j->per_loss;
        j->factor[at - 1] += j->state->variance / (INTERVAL_HORIZON * INTERVAL_HORIZON);
    }
    factor_triangle(j);
}

/* Leaves each parameter's sandwich variance in SPREAD, and in MOMENT the largest share of its
 * information that one window holds. */
FF_FN void sandwich_variance(const job *j) {
    const int windows = j->request->slots;
    double *spread = own_vector(j, FF_V_SPREAD), *share = own_vector(j, FF_V_MOMENT),
           *shift = own_vector(j, FF_V_STEP);
    for (int k = 0; k < j->columns; k++)
        spread[k] = share[k] = 0.0;
    for (int n = 0; n < windows; n++) {
        double *sums = window_sums(j, n);
        tie_sums(j, sums);
        for (int k = 0; k < j->columns; k++)
            shift[k] = (sums[FF_SUM_HEADER + k] - j->sums[FF_SUM_HEADER + k] / windows) *
                       j->scale[k] * j->per_loss;
        factor_without(j, n);
        solve_triangle(j);
        for (int k = 0; k < j->columns; k++) {
            int diagonal = FF_SUM_HEADER + j->count + triangle_at(k, k);
            spread[k] += shift[k] * shift[k];
            share[k] = larger(share[k], sums[diagonal] / (j->sums[diagonal] + 1e-300));
        }
    }
}

/* Puts in STEP the direction that moves parameter k by one scale at least cost, and returns the
 * parameter's classical variance. */
FF_FN double profile_direction(const job *j, int k) {
    double *step = own_vector(j, FF_V_STEP);
    for (int i = 0; i < j->columns; i++)
        step[i] = i == k;
    if (k >= j->work->shape.probed) /* a weight: the network's others would hide its flat range */
        return j->state->variance / (j->hessian[triangle_at(k, k)] +
                                     j->state->variance / (INTERVAL_HORIZON * INTERVAL_HORIZON));
    solve_triangle(j);
    const double own = step[k];
    for (int i = 0; i < j->columns; i++)
        step[i] /= own;
    return own * j->state->variance;
}

FF_HOT double *interval_end(const job *j, int side) {
    return shared_vector(j, FF_V_LOW_END + side) + j->state->probe;
}
FF_HOT double probed_value(const job *j) { return own_vector(j, FF_V_BEST)[j->state->probe]; }
FF_HOT double half_width(const job *j, int k) {
    return j->state->quantile * sqrt(own_vector(j, FF_V_SPREAD)[k]);
}

/* The rise in the objective that is significant for the parameter under probe. */
FF_FN double significant_rise(const job *j) {
    const ff_job *s = j->state;
    return s->quantile * s->quantile * s->variance * own_vector(j, FF_V_INFLATION)[s->probe];
}

/* Scales between the estimate and its bound on the side under probe, up to the horizon. */
FF_FN double probe_room(const job *j) {
    const int k = j->state->probe;
    return smaller(fabs((j->state->side ? j->upper[k] : j->lower[k]) - probed_value(j)) /
                       j->scale[k],
                   INTERVAL_HORIZON);
}

FF_FN void request_probe(const job *j, double distance) {
    ff_job *s = j->state;
    const double move = s->side ? distance : -distance;
    s->distance = distance;
    set_trial(j, FF_V_BEST, s->alone ? 0.0 : move);
    *trial(j, s->probe) = within_bounds(j, s->probe, probed_value(j) + move * j->scale[s->probe]);
    request_evaluation(j, FF_WANT_LOSS, 0.0);
}

/* Searches outwards from `inside`, with the parameter moving alone or the others making up for it.
 */
FF_FN void begin_search(const job *j, int alone, double inside, double first) {
    ff_job *s = j->state;
    s->phase = FF_PHASE_PROBE;
    s->alone = alone;
    s->probes = 0;
    s->inside = inside;
    s->outside = (double)INFINITY;
    request_probe(j, smaller(first, probe_room(j)));
}

FF_FN void begin_side(const job *j, int side) {
    j->state->side = side;
    begin_search(j, 0, 0.0, smaller(half_width(j, j->state->probe), 0.25));
}

/* Goes on to the next parameter that needs probing. Returns 1 when none is left. */
FF_FN int next_probe(const job *j) {
    ff_job *s = j->state;
    while (++s->probe < j->columns)
        if (is_assessed(j, s->probe) &&
            shared_vector(j, FF_V_EVIDENCE)[s->probe] == FF_NOT_ASSESSED) {
            profile_direction(j, s->probe);
            begin_side(j, 0);
            return 0;
        }
    return 1;
}

/* Sets what the linearised variances need: the noise at this loss, and which parameters are held.
 */
FF_FN double set_variance(const job *j, double loss) {
    double unknowns = 0.0;
    for (int k = 0; k < j->columns; k++) {
        own_vector(j, FF_V_HELD)[k] = is_fixed(j, k);
        unknowns += !is_fixed(j, k);
    }
    const double freedom = larger(j->sums[FF_SUM_COUNT] - unknowns, 1.0);
    j->state->variance = larger(loss / freedom, INTERVAL_NOISE_FLOOR);
    return freedom;
}

/* The largest classical standard error at the end of a start, in scales. */
FF_FN double largest_standard_error(const job *j) {
    double largest = 0.0;
    set_variance(j, j->state->loss);
    factor_without(j, NO_WINDOW);
    for (int k = 0; k < j->columns; k++)
        if (!is_fixed(j, k))
            largest = larger(largest, profile_direction(j, k));
    return sqrt(largest);
}

/* From a Jacobian at the best point: the linearised intervals. Returns 1 if they all stand. */
FF_FN int interval_assess(const job *j) {
    ff_job *s = j->state;
    double *spread = own_vector(j, FF_V_SPREAD), *evidence = shared_vector(j, FF_V_EVIDENCE);
    const double freedom = set_variance(j, s->best_loss);
    s->quantile = ff_student_quantile(j->request->slots > 1 ? j->request->slots - 1 : (int)freedom);
    keep_gauss_newton(j);
    sandwich_variance(j);
    factor_without(j, NO_WINDOW);
    for (int k = 0; k < j->columns; k++) {
        if (is_fixed(j, k) || !is_assessed(j, k))
            continue;
        const double classical = profile_direction(j, k), best = own_vector(j, FF_V_BEST)[k];
        spread[k] = k < j->work->shape.probed ? larger(spread[k], classical) : classical;
        own_vector(j, FF_V_INFLATION)[k] = spread[k] / classical;
        const double half = half_width(j, k);
        shared_vector(j, FF_V_LOW_END)[k] = within_bounds(j, k, best - half * j->scale[k]);
        shared_vector(j, FF_V_HIGH_END)[k] = within_bounds(j, k, best + half * j->scale[k]);
        const double share = own_vector(j, FF_V_MOMENT)[k];
        if (j->training->settings.linearised ||
            (half <= INTERVAL_TRUSTED_WIDTH && share <= INTERVAL_TRUSTED_SHARE &&
             half * share <= INTERVAL_TRUSTED_PRODUCT))
            evidence[k] = FF_DETERMINED;
    }
    s->probe = -1;
    return next_probe(j);
}

/* Names what both ends show. A flat range is then tried at its middle. Returns 1 when all is done.
 */
FF_FN int conclude_probe(const job *j) {
    ff_job *s = j->state;
    const int k = s->probe;
    const double low = *interval_end(j, 0), high = *interval_end(j, 1),
                 width = (high - low) / j->scale[k];
    const int open_low = low <= j->lower[k], open_high = high >= j->upper[k];
    double *evidence = shared_vector(j, FF_V_EVIDENCE) + k;
    if (open_low && open_high)
        *evidence = FF_UNDETERMINED;
    else if ((open_low || open_high) && width > INTERVAL_TRUSTED_WIDTH)
        *evidence = open_high ? FF_AT_LEAST : FF_AT_MOST;
    else
        *evidence = FF_DETERMINED;
    /* A parabola gives the linearised width. A range far from that has a floor and walls. */
    const double parabola = 2.0 * half_width(j, k);
    if (*evidence == FF_UNDETERMINED || !(width < (double)INFINITY) || width < 1e-3 ||
        (width > parabola / 3.0 && width < 3.0 * parabola))
        return next_probe(j);
    const double move = (0.5 * (low + high) - probed_value(j)) / j->scale[k];
    s->phase = FF_PHASE_CENTRE;
    s->side = move > 0.0;
    s->alone = s->went_alone[s->side];
    request_probe(j, fabs(move));
    return 0;
}

/* Takes in the loss at a probe. Returns the distance to the interval's end, or asks for another
 * probe and returns -1. */
FF_FN double search_interval_end(const job *j) {
    ff_job *s = j->state;
    const double rise =
                     (trial_loss(j) * trial_penalty(j) - s->best_objective) / significant_rise(j),
                 room = probe_room(j);
    if (s->alone && s->probes == 0 && !(rise <= 1.0)) {
        s->alone = 0;
        return s->inside;
    }
    if (rise <= 1.0)
        s->inside = s->distance;
    else
        s->outside = s->distance;
    if (s->inside >= room)
        return (double)INFINITY;
    if (rise > 0.6 && rise < 1.6)
        return s->probes == 0 ? s->distance / sqrt(rise) : s->distance;
    if (++s->probes == INTERVAL_MAX_PROBES || s->outside - s->inside <= 0.02 * s->inside + 1e-6)
        return s->outside;
    if (s->outside < (double)INFINITY)
        request_probe(j, s->inside > 0.0 ? sqrt(s->inside * s->outside)
                                         : s->outside / smaller(larger(sqrt(rise), 1.3), 8.0));
    else
        request_probe(j, smaller(s->inside * (rise > 0.01 ? 1.0 / sqrt(rise) : 16.0), room));
    return -1.0;
}

/* Returns 1 when all the intervals are done. */
FF_FN int interval_probe(const job *j) {
    ff_job *s = j->state;
    const int k = s->probe, first = !s->alone;
    const double end = search_interval_end(j);
    if (end < 0.0)
        return 0;
    /* At a kink, the direction that suits one side is wrong for the other, which may be flat. */
    if (first && end < probe_room(j)) {
        begin_search(j, 1, end, 2.0 * end);
        return 0;
    }
    s->went_alone[s->side] = s->alone;
    *interval_end(j, s->side) =
        within_bounds(j, k, probed_value(j) + (s->side ? end : -end) * j->scale[k]);
    if (s->side)
        return conclude_probe(j);
    begin_side(j, 1);
    return 0;
}

/* Takes in the loss at the middle of a range, and moves the estimate there if it fits as well. */
FF_FN int interval_centre(const job *j) {
    ff_job *s = j->state;
    const double objective = trial_loss(j) * trial_penalty(j);
    const int exact = trial_loss(j) <= FF_EXACT_LOSS * j->sums[FF_SUM_COUNT];
    if (objective - s->best_objective <= (exact ? 1.0 : 0.1) * significant_rise(j)) {
        keep_trial(j, FF_V_BEST);
        s->best_loss = trial_loss(j);
        double *evidence = shared_vector(j, FF_V_EVIDENCE) + s->probe;
        *evidence = *evidence == FF_DETERMINED ? (double)FF_FLAT : *evidence;
    }
    return next_probe(j);
}

#endif
