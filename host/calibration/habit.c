/* A unit's daily habit, and how much of a forecast it should be. */
#include <stdlib.h>
#include <string.h>

#include "host/calibration/out_of_fold.h"

/* A weight chosen freely on a few weeks forecasts worse than a half, so it is shrunk towards that.
 */
#define PRIOR_WEIGHT 0.5
#define WEIGHT_PRIOR_SD 0.15

/* The price adds something if its effect is this many standard errors, about the 5% level, and also
 * explains this share of what the habit leaves: in a long record, even a trifle is significant. */
#define SIGNIFICANT 2.0
#define LEAST_SHARE 0.01

/* With fewer windows than this there is no habit to speak of, and standard errors mean little. The
 * model must then explain this much larger share of the dispatch itself. */
enum { FEWEST_FOR_A_HABIT = 3 };
#define LEAST_SHARE_ALONE 0.25

/* Habits change with the seasons, so a day counts for half once it is two weeks old. Weights stop
 * falling after so many halvings, so that an hour seen only long ago still has a mean. */
#define HALF_LIFE_DAYS 14.0
#define MOST_HALVINGS 40.0

/* A fit that had no folds cannot choose how far to smooth its habit, and takes this many hours. Its
 * habit is still judged on folds of its own, or a window would be compared with itself. */
#define USUAL_SMOOTHING 1.0
enum { HABIT_FOLDS = 4 };

/* A Gaussian is cut off at this many standard deviations, where it has fallen to 1%. */
#define GAUSSIAN_REACH 3.0

typedef struct {
    const ff_out_of_fold *o;
    int bins, folds;
    double (*sums)[2]; /* [fold][bin]: Σ power × available, and Σ available² */
    double (*rest)[2]; /* [bin]: those of all folds but one */
    double *mean;      /* [fold][bin]: the habit without that fold; last, the whole habit */
} habits;

static double recency(const ff_out_of_fold *o, int i) {
    const double days = (o->stats->training.count - 1 - i) * o->batch->info.step_hours *
                        o->batch->info.steps / 24.0;
    return exp2(-fmin(days / HALF_LIFE_DAYS, MOST_HALVINGS));
}

static int bin_of(const habits *h, int window, int t) {
    return ff_day_bin(h->o->batch, h->o->layout->by_clock, h->bins, window, t);
}

/* Smooths with a Gaussian of that many hours. A day wraps around, and a window does not. */
static void smooth(const habits *h, double hours) {
    const double width = hours / h->o->batch->info.step_hours;
    const int reach = (int)fmin(GAUSSIAN_REACH * width, 0.5 * (h->bins - 1));
    for (int fold = 0; fold <= h->folds; fold++) {
        double *mean = h->mean + (size_t)fold * (size_t)h->bins, (*total)[2] = h->rest + h->bins;
        memset(h->rest, 0, 2 * (size_t)h->bins * sizeof *h->rest);
        for (int other = 0; other < h->folds; other++)
            for (int bin = 0; (other != fold || h->folds == 1) && bin < h->bins; bin++)
                for (int k = 0; k < 2; k++)
                    h->rest[bin][k] += h->sums[other * h->bins + bin][k];
        for (int shift = -reach; shift <= reach; shift++) {
            const double weight = shift ? exp(-0.5 * shift * shift / (width * width)) : 1.0;
            for (int bin = 0; bin < h->bins; bin++) {
                const int near = bin + shift, wrapped = near < 0          ? near + h->bins
                                                        : near >= h->bins ? near - h->bins
                                                                          : near;
                for (int k = 0; (near == wrapped || h->o->layout->by_clock) && k < 2; k++)
                    total[bin][k] += weight * h->rest[wrapped][k];
            }
        }
        for (int bin = 0; bin < h->bins; bin++)
            mean[bin] = total[bin][1] > 0.0 ? total[bin][0] / total[bin][1] : 0.0;
    }
}

static double habit_at(const habits *h, int i, int window, int t) {
    return ff_batch_available(h->o->batch, window, t) *
           h->mean[ff_fold_of(h->o->stats->training, h->folds, i) * h->bins + bin_of(h, window, t)];
}

/* A line through the origin, with windows as clusters. Start as {0}. */
typedef struct {
    double xx, xy, yy;
    double own_xx, own_xy; /* of the present window */
    double moment[3];      /* over windows, of xy², xy xx and xx² */
    int window;
} regression;

static void close_window(regression *r) {
    r->moment[0] += r->own_xy * r->own_xy;
    r->moment[1] += r->own_xy * r->own_xx;
    r->moment[2] += r->own_xx * r->own_xx;
    r->xx += r->own_xx;
    r->xy += r->own_xy;
    r->own_xx = r->own_xy = 0.0;
}

static void add_point(regression *r, int window, double x, double y) {
    if (window != r->window)
        close_window(r);
    r->window = window;
    r->own_xx += x * x;
    r->own_xy += x * y;
    r->yy += y * y;
}

static double slope_of(regression *r, double *variance) {
    close_window(r);
    const double slope = r->xx > 0.0 ? r->xy / r->xx : 0.0;
    *variance =
        r->xx > 0.0
            ? fmax(r->moment[0] - 2.0 * slope * r->moment[1] + slope * slope * r->moment[2], 0.0) /
                  (r->xx * r->xx)
            : INFINITY;
    return slope;
}

/* Estimates `*weight` if it is NaN, and returns the squared error that a blend with it leaves. */
static double find_weight(const habits *h, double *weight) {
    const ff_out_of_fold *o = h->o;
    regression r = {0};
    FF_EACH_READING (o)
        add_point(&r, i, habit_at(h, i, w, t) - *ff_forecast_at(o, w, t),
                  ff_batch_power(o->batch, w, t) - *ff_forecast_at(o, w, t));
    double variance;
    const double slope = slope_of(&r, &variance), prior = WEIGHT_PRIOR_SD * WEIGHT_PRIOR_SD;
    if (isnan(*weight))
        *weight =
            o->folds == 1
                ? PRIOR_WEIGHT
                : fmin(
                      fmax(PRIOR_WEIGHT + (slope - PRIOR_WEIGHT) * prior / (prior + variance), 0.0),
                      1.0);
    return r.yy - 2.0 * *weight * r.xy + *weight * *weight * r.xx;
}

/* The price adds something if days on which the model departs from its own mean day are days on
 * which the unit departs from its habit, the same way. */
static bool follows_the_price(const habits *h) {
    const ff_out_of_fold *o = h->o;
    const bool alone = o->stats->training.count < FEWEST_FOR_A_HABIT;
    memset(h->rest, 0, (size_t)h->bins * sizeof *h->rest);
    FF_EACH_READING (o) {
        h->rest[bin_of(h, w, t)][0] += *ff_forecast_at(o, w, t);
        h->rest[bin_of(h, w, t)][1]++;
    }
    regression r = {0};
    FF_EACH_READING (o) {
        const double *usual = h->rest[bin_of(h, w, t)];
        add_point(&r, i, *ff_forecast_at(o, w, t) - (alone ? 0.0 : usual[0] / usual[1]),
                  ff_batch_power(o->batch, w, t) - (alone ? 0.0 : habit_at(h, i, w, t)));
    }
    double variance;
    const double slope = slope_of(&r, &variance);
    return slope > SIGNIFICANT * sqrt(variance) &&
           slope * r.xy > (alone ? LEAST_SHARE_ALONE : LEAST_SHARE) * r.yy;
}

static void blend_in(const habits *h, ff_result *result) {
    static const double smoothings[] = {0.0, 0.5, 1.0, 2.0}; /* hours */
    const ff_out_of_fold *o = h->o;
    const double held = o->stats->held[FF_HABIT_WEIGHT];
    double best = INFINITY, hours = 0.0, weight = 0.0;
    for (int n = 0; n < FF_COUNT(smoothings); n++) {
        double own = held;
        smooth(h, o->folds == 1 ? USUAL_SMOOTHING : smoothings[n]);
        const double error = find_weight(h, &own);
        if (error < best) {
            best = error;
            weight = own;
            hours = o->folds == 1 ? USUAL_SMOOTHING : smoothings[n];
        }
    }
    smooth(h, hours);
    memcpy(result->habit, h->mean + (size_t)h->folds * (size_t)h->bins,
           (size_t)h->bins * sizeof *h->mean);
    result->theta[FF_HABIT_WEIGHT] = weight;
    result->interval[FF_HABIT_WEIGHT] = isnan(held) ? (ff_confidence){0.0, 1.0, FF_DESCRIPTIVE}
                                                    : (ff_confidence){weight, weight, FF_FIXED};
    FF_EACH_READING (o)
        *ff_forecast_at(o, w, t) += weight * (habit_at(h, i, w, t) - *ff_forecast_at(o, w, t));
}

bool ff_weigh_habit(const ff_out_of_fold *o, bool blend, ff_result *result) {
    habits h = {o,
                ff_day_bins(&o->batch->info),
                o->folds > 1                             ? o->folds
                : o->stats->training.count < HABIT_FOLDS ? o->stats->training.count
                                                         : HABIT_FOLDS,
                NULL,
                NULL,
                NULL};
    const size_t bins = (size_t)h.bins, folds = (size_t)h.folds;
    h.sums = calloc((folds + 2) * bins, sizeof *h.sums);
    h.mean = calloc((folds + 1) * bins, sizeof *h.mean);
    const bool room = h.sums && h.mean;
    if (room) {
        h.rest = h.sums + folds * bins;
        FF_EACH_READING (o) {
            const double available = ff_batch_available(o->batch, w, t);
            double *sum =
                h.sums[ff_fold_of(o->stats->training, h.folds, i) * h.bins + bin_of(&h, w, t)];
            const double weight = available * recency(o, i);
            sum[0] += weight * ff_batch_power(o->batch, w, t);
            sum[1] += weight * available;
        }
        smooth(&h, 0.0);
        result->fit = follows_the_price(&h) ? FF_PARTLY_EXPLAINED : FF_UNEXPLAINED;
        if (blend)
            blend_in(&h, result);
    }
    free(h.sums);
    free(h.mean);
    return room;
}
