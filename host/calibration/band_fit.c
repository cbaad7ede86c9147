/* Quantiles of a unit's power, by the size of its forecast and by the time of day. */
#include <stdlib.h>

#include "host/calibration/out_of_fold.h"
#include "host/fit/residuals.h"
#include "host/util/statistics.h"
#include "kernels/random.h"

enum { LOW = 3, HIGH = FF_BAND_LEVELS - 1 - LOW }; /* the levels of the usual 80% band */

enum {
    /* A group by forecast has at least this many points, which puts three beyond each end of the
     * 80% band. An hour, of which there are more, makes do with about one. */
    FEWEST_IN_A_GROUP = 30,
    FEWEST_IN_AN_HOUR = 8,
    /* The time of day gets none, half or all of the weight. Finer choices would only fit noise. */
    MIXES = 3,
    /* The mix is chosen on two halves of the record, which are its first and third quarters and its
     * second and fourth, so that neither is all of one season. */
    QUARTERS = 4
};

/* The forecast and the reading of one step, both scaled up to a unit with all its power. */
typedef struct {
    double forecast, power;
    int hour, half;
    /* A random number. Equal forecasts are sorted by it, so that a group which takes only some of
     * them gets a fair sample. */
    uint64_t lot;
} point;

typedef struct {
    point *points; /* in the order of their forecasts */
    size_t count;
    double *spare;
} sample;

static int by_forecast(const void *a, const void *b) {
    const point *x = a, *y = b;
    return x->forecast != y->forecast ? (x->forecast > y->forecast) - (x->forecast < y->forecast)
                                      : (x->lot > y->lot) - (x->lot < y->lot);
}

/* A new value falls below the n-th smallest of `count` with a chance of n / (count + 1), so that is
 * the level that each order statistic is given. */
static void take_quantiles(double *values, size_t count, bool usual_only, double *quantiles) {
    for (int level = 0; level < FF_BAND_LEVELS; level++) {
        const double place =
            (ff_band_levels[level] * (double)(count + 1) - 1.0) / fmax((double)count - 1.0, 1.0);
        quantiles[level] = count && (!usual_only || level == LOW || level == HIGH)
                               ? ff_quantile(values, count, fmin(fmax(place, 0.0), 1.0))
                               : 0.0;
    }
}

/* Sorts the points, and gives each run of tied forecasts the value of its middle one. */
static void sort_and_merge_ties(sample *s) {
    qsort(s->points, s->count, sizeof *s->points, by_forecast);
    double largest = 0.0;
    for (size_t i = 0; i < s->count; i++)
        largest = fabs(s->points[i].power) > largest ? fabs(s->points[i].power) : largest;
    for (size_t first = 0, count; first < s->count; first += count) {
        point *run = s->points + first;
        count = 1;
        while (first + count < s->count &&
               run[count].forecast - run->forecast <= FF_BAND_TIE * largest)
            count++;
        if (run->forecast == run[count - 1].forecast)
            continue;
        const double middle = run[count / 2].forecast;
        for (size_t i = 0; i < count; i++)
            run[i].forecast = middle;
        qsort(run, count, sizeof *run, by_forecast);
    }
}

/* A unit that rests, or runs at full power, has the same forecast at many steps. If all of a
 * group's points have one forecast, the group is widened to every point with that forecast. */
static void widen_to_ties(const sample *s, const point **first, const point **end) {
    if (*first == *end || (*first)->forecast != (*end)[-1].forecast)
        return;
    while (*first > s->points && (*first)[-1].forecast == (*first)->forecast)
        (*first)--;
    while (*end < s->points + s->count && (*end)->forecast == (*first)->forecast)
        (*end)++;
}

/* From the points outside one half of the windows; -1 leaves none out. */
static void tabulate(const sample *s, int left_out, ff_band_table *table) {
    const double *edges = ff_band_edges;
    const double total = (double)s->count, least = fmin(FEWEST_IN_A_GROUP, total);
    for (int knot = 0; knot < FF_BAND_KNOTS; knot++) {
        const double size = fmax((edges[knot + 1] - edges[knot]) * total, least),
                     first = fmin(fmax(0.5 * ((edges[knot] + edges[knot + 1]) * total - size), 0.0),
                                  total - size);
        const point *from = s->points + (size_t)first, *end = s->points + (size_t)(first + size);
        widen_to_ties(s, &from, &end);
        size_t count = 0;
        double sum = 0.0;
        for (const point *p = from; p < end; p++) {
            sum += p->forecast;
            if (p->half != left_out)
                s->spare[count++] = p->power;
        }
        table->knot[knot] =
            fmax(sum / fmax((double)(end - from), 1.0), knot ? table->knot[knot - 1] : -INFINITY);
        take_quantiles(s->spare, count, left_out >= 0, table->by_forecast[knot]);
    }
    for (int hour = 0; hour < FF_BAND_HOURS; hour++) {
        size_t count = 0;
        /* An hour with too few points borrows from its neighbours. */
        for (int reach = 0; count < FEWEST_IN_AN_HOUR && reach <= FF_BAND_HOURS / 2; reach++) {
            count = 0;
            for (const point *p = s->points; p < s->points + s->count; p++)
                if (p->half != left_out &&
                    (abs(p->hour - hour) <= reach || abs(p->hour - hour) >= FF_BAND_HOURS - reach))
                    s->spare[count++] = p->power;
        }
        take_quantiles(s->spare, count, left_out >= 0, table->by_time[hour]);
    }
}

/* The mix with the best interval score, when each half of the windows is scored by the other. */
static double choose_time_weight(const sample *s, ff_band_table *table) {
    double score[MIXES] = {0.0};
    for (int half = 0; half < 2; half++) {
        tabulate(s, half, table);
        for (int mix = 0; mix < MIXES; mix++) {
            table->time_weight = (double)mix / (MIXES - 1);
            for (const point *p = s->points; p < s->points + s->count; p++) {
                if (p->half != half)
                    continue;
                double quantile[FF_BAND_LEVELS];
                ff_band_quantiles(table, p->forecast, p->hour, quantile);
                const double low = quantile[LOW], high = quantile[HIGH];
                score[mix] +=
                    high - low +
                    (fmax(low - p->power, 0.0) + fmax(p->power - high, 0.0)) / ff_band_levels[LOW];
            }
        }
    }
    int best = 0;
    for (int mix = 1; mix < MIXES; mix++)
        best = score[mix] < score[best] ? mix : best;
    return (double)best / (MIXES - 1);
}

bool ff_fit_band(const ff_out_of_fold *o, ff_result *result) {
    const size_t room = (size_t)o->stats->training.count * (size_t)o->batch->info.steps;
    sample s = {malloc(room * sizeof *s.points), 0, malloc(room * sizeof *s.spare)};
    const bool allocated = s.points && s.spare;
    ff_error_sketch sketch = {0};
    uint64_t random = 1;
    if (allocated)
        FF_EACH_READING (o) {
            const double available = ff_batch_available(o->batch, w, t),
                         forecast = *ff_forecast_at(o, w, t),
                         power = ff_batch_power(o->batch, w, t);
            ff_sketch_add(&sketch, ff_first_step(o->batch, w), t, power - forecast);
            if (available > 0.0)
                s.points[s.count++] =
                    (point){forecast / available, power / available,
                            ff_day_bin(o->batch, o->layout->by_clock, FF_BAND_HOURS, w, t),
                            ff_fold_of(o->stats->training, QUARTERS, i) % 2, random_bits(&random)};
        }
    ff_sketch_keep(&sketch, 0, result);
    result->has_band = s.count > 0;
    if (result->has_band) {
        ff_band_table *table = &result->extras->band;
        sort_and_merge_ties(&s);
        const double time_weight =
            o->stats->training.count >= QUARTERS ? choose_time_weight(&s, table) : 0.0;
        tabulate(&s, -1, table);
        table->time_weight = time_weight;
    }
    free(s.points);
    free(s.spare);
    return allocated;
}
