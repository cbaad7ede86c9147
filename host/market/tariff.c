/* Levenberg-Marquardt on the rates, within their bounds, against a fleet that is smoothed less and
 * less. The end of each level is scored by the forecast itself, and the best of those is kept. */
#include "host/market/tariff.h"

#include <stdlib.h>
#include <string.h>

/* The first barrier level, as a share of the price span for each MW of rating. It is high, so that
 * every unit responds to every price and no gradient is flat. Each next level is a constant factor
 * lower, but near enough that the last level's rates are a good start for it. */
#define FIRST_LEVEL 0.02
#define LEVEL_FACTOR 0.2
/* Tracking ends at a miss of this share of the target's size, which a meter would not show. */
#define GOOD_ENOUGH 2e-4
/* The search starts from prices that follow the series over this share of the span, about its
 * middle, so that no rate starts at a bound and few units start at a limit. */
#define START_SPAN 0.3

/* The soft maximum's width, as a share of the fleet's rating, is this times the root of the level.
 * A barrier moves a unit at the edge of a limit by about that root, so both sharpen together. The
 * floor keeps several steps in the maximum, without which its curvature would vanish. */
#define WIDTH_FACTOR 0.3
#define LEAST_WIDTH 3e-4
/* This only keeps a fleet with no power from dividing by zero. */
#define LEAST_RATING 1e-100

/* A failed step wastes a forecast of the fleet, so the damping rises faster than it falls. Its
 * bounds keep the system regular, and the number finite. */
#define DAMPING_AFTER_GAIN 0.2
#define DAMPING_AFTER_LOSS 12.0
#define LEAST_DAMPING 1e-9
#define MOST_DAMPING 1e9
/* A level ends when a step gains less than this share of the objective, or of the soft maximum's
 * width. The next level changes the objective anyway, so more polish would be lost. */
#define LEAST_GAIN 0.02

enum {
    /* The last level is 5e-8 of the span, where a smoothed unit is as good as exact. */
    LEVELS = 9,
    /* A few shared rates cannot use the finest levels, which serve to balance single steps. */
    BLOCK_LEVELS = LEVELS - 2,
    /* The first levels are too smooth to score, but show which steps have like prices. */
    COARSE_LEVELS = 2,
    /* A level only prepares the next, so it gets few forecasts. */
    LEVEL_EVALUATIONS = 8,
    /* A round of Lloyd's method needs no forecast, so there can be plenty. */
    GROUPING_ROUNDS = 50
};

typedef struct {
    ff_responder *r;
    const double *series;
    int steps, rates;
    int *block; /* of each step */
    double low, high, scale, size, damping;
    double *price, *rate, *trial, *move, *pull, *weight, *gradient, *columns, *hessian, *system;
    double *best, best_score;
} design;

double ff_tariff_score(const ff_responder *r, const double *series) {
    double peak = -INFINITY, square = 0.0;
    for (int t = 0; t < r->steps; t++) {
        peak = fmax(peak, series[t] - r->total[t]);
        square += (series[t] - r->total[t]) * (series[t] - r->total[t]);
    }
    return r->config.tariff.goal == FF_PEAK ? peak : sqrt(square / r->steps);
}

void ff_plain_prices(const ff_responder *r, ff_plain_tariff kind, const double *series,
                     double *price) {
    const double low = r->config.tariff.min, span = r->config.tariff.max - low;
    double least = INFINITY, most = -INFINITY, mean = 0.0;
    for (int t = 0; t < r->steps; t++) {
        least = fmin(least, series[t]);
        most = fmax(most, series[t]);
        mean += series[t] / r->steps;
    }
    for (int t = 0; t < r->steps; t++)
        price[t] =
            fmin(low + span * (kind == FF_FLAT_RATE || most == least ? 0.5
                               : kind == FF_TWO_RATES                ? series[t] > mean
                                                      : (series[t] - least) / (most - least)),
                 r->config.tariff.max);
}

/* Half the squared miss, or a soft maximum of that width. Leaves its slope in the fleet's power in
 * `pull`. */
static double objective(const design *d, double width) {
    const double *total = d->r->total, peak = ff_tariff_score(d->r, d->series);
    const bool tracks = d->r->config.tariff.goal == FF_TRACK;
    double sum = 0.0;
    for (int t = 0; t < d->steps; t++)
        sum += d->weight[t] = tracks ? 1.0 : exp((d->series[t] - total[t] - peak) / width);
    for (int t = 0; t < d->steps; t++) {
        d->pull[t] = tracks ? total[t] - d->series[t] : -d->weight[t] / sum;
        d->weight[t] /= tracks ? 1.0 : sum * width;
    }
    return tracks ? 0.5 * d->steps * peak * peak : peak + width * log(sum);
}

static void linearise(const design *d, double width) {
    const size_t steps = (size_t)d->steps, rates = (size_t)d->rates;
    memset(d->columns, 0, rates * steps * sizeof *d->columns);
    for (size_t at = 0; at < steps * steps; at++)
        d->columns[(size_t)d->block[at / steps] * steps + at % steps] += d->r->slope[at];
    for (size_t i = 0; i < rates; i++) {
        d->gradient[i] = 0.0;
        for (size_t t = 0; t < steps; t++)
            d->gradient[i] += d->columns[i * steps + t] * d->pull[t];
        for (size_t j = 0; j <= i; j++) {
            double sum = d->r->config.tariff.goal == FF_PEAK
                             ? -d->gradient[i] * d->gradient[j] / width
                             : 0.0;
            for (size_t t = 0; t < steps; t++)
                sum += d->columns[i * steps + t] * d->weight[t] * d->columns[j * steps + t];
            d->hessian[i * rates + j] = d->hessian[j * rates + i] = sum;
        }
    }
}

/* A damped Newton step of the rates that no bound holds. */
static bool propose(const design *d, double unit) {
    const size_t rates = (size_t)d->rates;
    for (size_t i = 0; i < rates; i++)
        d->trial[i] = !(d->gradient[i] > 0.0 ? d->rate[i] <= d->low : d->rate[i] >= d->high);
    for (size_t i = 0; i < rates; i++) {
        d->move[i] = -d->trial[i] * d->gradient[i];
        for (size_t j = 0; j < rates; j++)
            d->system[i * rates + j] = d->trial[i] * d->trial[j] * d->hessian[i * rates + j] +
                                       (i == j) * d->damping * unit;
    }
    const bool solved = ff_solve_linear(d->r, d->system, d->move, d->rates);
    for (size_t i = 0; i < rates; i++)
        d->trial[i] = fmin(fmax(d->rate[i] + d->move[i], d->low), d->high);
    return solved;
}

static ff_status respond_to(const design *d, const double *rate, double level, ff_error *error) {
    for (int t = 0; t < d->steps; t++)
        d->price[t] = rate[d->block[t]];
    return ff_respond(d->r, d->price, level * d->scale, level > 0.0, error);
}

static void keep_if_best(design *d) {
    const double score = ff_tariff_score(d->r, d->series);
    if (score < d->best_score) {
        d->best_score = score;
        memcpy(d->best, d->price, (size_t)d->steps * sizeof *d->best);
    }
}

static ff_status descend(design *d, double level, ff_error *error) {
    const double power = fmax(d->r->total_rating, LEAST_RATING),
                 width = power * fmax(WIDTH_FACTOR * sqrt(level), LEAST_WIDTH);
    const double unit =
        (d->r->config.tariff.goal == FF_TRACK ? power : 1.0) * power / (d->scale * d->scale);
    FF_TRY(respond_to(d, d->rate, level, error));
    double value = objective(d, width);
    linearise(d, width);
    for (int i = 0; i < LEVEL_EVALUATIONS && propose(d, unit); i++) {
        FF_TRY(respond_to(d, d->trial, level, error));
        const double gain = value - objective(d, width);
        d->damping = fmin(fmax(d->damping * (gain > 0.0 ? DAMPING_AFTER_GAIN : DAMPING_AFTER_LOSS),
                               LEAST_DAMPING),
                          MOST_DAMPING);
        if (!(gain > 0.0))
            continue;
        memcpy(d->rate, d->trial, (size_t)d->rates * sizeof *d->rate);
        value -= gain;
        linearise(d, width);
        if (gain < LEAST_GAIN * (d->r->config.tariff.goal == FF_TRACK ? value : width))
            break;
    }
    return FF_OK;
}

static ff_status continue_from(design *d, int first, int last, bool allowed, ff_error *error) {
    d->damping = 1.0;
    for (int i = first; i < last; i++) {
        FF_TRY(descend(d, FIRST_LEVEL * pow(LEVEL_FACTOR, i), error));
        if (!allowed || i < COARSE_LEVELS)
            continue;
        FF_TRY(respond_to(d, d->rate, 0.0, error));
        keep_if_best(d);
        if (d->r->config.tariff.goal == FF_TRACK && d->best_score <= GOOD_ENOUGH * d->size)
            break;
    }
    return FF_OK;
}

/* Lloyd's method: steps with like prices share a rate. */
static void group_steps(design *d, int blocks) {
    double least = INFINITY, most = -INFINITY;
    for (int t = 0; t < d->steps; t++) {
        least = fmin(least, d->price[t] = d->rate[t]);
        most = fmax(most, d->price[t]);
    }
    d->rates = blocks;
    for (int k = 0; k < blocks; k++)
        d->rate[k] = least + (most - least) * (k + 0.5) / blocks;
    for (int round = 0; round < GROUPING_ROUNDS; round++) {
        for (int k = 0; k < blocks; k++)
            d->move[k] = d->trial[k] = 0.0;
        for (int t = 0; t < d->steps; t++) {
            int *own = &d->block[t];
            for (int k = *own = 0; k < blocks; k++)
                *own =
                    fabs(d->rate[k] - d->price[t]) < fabs(d->rate[*own] - d->price[t]) ? k : *own;
            d->move[*own] += d->price[t];
            d->trial[*own]++;
        }
        for (int k = 0; k < blocks; k++)
            d->rate[k] = d->trial[k] > 0.0 ? fmin(fmax(d->move[k] / d->trial[k], d->low), d->high)
                                           : d->rate[k];
    }
}

static ff_status search(design *d, ff_error *error) {
    const int asked = d->r->config.tariff.blocks,
              blocks = asked > 0 && asked < d->steps ? asked : d->steps;
    for (int kind = 0; kind < (blocks == d->steps ? FF_PLAIN_TARIFFS
                               : blocks > 1       ? FF_FOLLOWING
                                                  : FF_TWO_RATES);
         kind++) {
        ff_plain_prices(d->r, (ff_plain_tariff)kind, d->series, d->price);
        FF_TRY(ff_respond(d->r, d->price, 0.0, false, error));
        keep_if_best(d);
    }
    if (d->low == d->high)
        return FF_OK;
    ff_plain_prices(d->r, FF_FOLLOWING, d->series, d->rate);
    for (int t = 0; t < d->steps; t++) {
        d->block[t] = t;
        d->rate[t] = START_SPAN * d->rate[t] + 0.5 * (1.0 - START_SPAN) * (d->low + d->high);
        d->size += d->series[t] * d->series[t] / d->steps;
    }
    d->size = sqrt(d->size);
    if (blocks == d->steps)
        return continue_from(d, 0, LEVELS, true, error);
    FF_TRY(continue_from(d, 0, COARSE_LEVELS, false, error));
    group_steps(d, blocks);
    return continue_from(d, COARSE_LEVELS - 1, BLOCK_LEVELS, true, error);
}

ff_status ff_design_tariff(ff_responder *r, const double *series, double *price, ff_error *error) {
    const size_t steps = (size_t)r->steps;
    design d = {.r = r,
                .series = series,
                .steps = r->steps,
                .rates = r->steps,
                .block = calloc(steps, sizeof(int)),
                .low = r->config.tariff.min,
                .high = r->config.tariff.max,
                .best = price,
                .best_score = INFINITY};
    d.scale = d.high - d.low;
    double *memory = calloc(steps * (7 + 3 * steps), sizeof *memory), *next = memory;
    double **const vectors[] = {&d.price,  &d.rate,     &d.trial,   &d.move,    &d.pull,
                                &d.weight, &d.gradient, &d.columns, &d.hessian, &d.system};
    for (int i = 0; memory && i < FF_COUNT(vectors); i++) {
        *vectors[i] = next;
        next += i < 7 ? steps : steps * steps;
    }
    const ff_status status = memory && d.block ? search(&d, error) : FF_NO_MEMORY(error);
    free(memory);
    free(d.block);
    return status == FF_OK ? ff_respond(r, price, 0.0, false, error) : status;
}
