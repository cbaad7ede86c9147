/* Newton's method on the prices. A unit with linear costs answers a price with a jump, and at an
 * equilibrium it is often indifferent, so each is also tied to its last dispatch by a curvature:
 * the proximal point method. Ties and smoothing are eased together, and cost nothing at the end.
 *
 * A strategic unit pays ½ s (d − p)². The chain takes ½ s (d² + p²), and the cross term, which is
 * zero unless it does both, is linearised at the last dispatch. */
#include "host/market/equilibrium.h"

#include <stdlib.h>
#include <string.h>

/* The residual at which the market counts as cleared, as a share of the price level. It is far
 * below the last digit of a quoted price. */
#define TOLERANCE 2e-7
/* After PATIENT_ROUNDS the tolerance is this many times looser, since a market that is still open
 * by then has units so nearly indifferent that the last digit comes very slowly. */
#define LATE_LOOSENING 10.0
/* A weakly tied unit magnifies the error of its solve, so solves use the tightest tolerance that
 * the key solver.tolerance allows. */
#define SOLVER_TOLERANCE 1e-13
/* A flow below this share of the rating is the solver's rounding, so it counts as none. */
#define LEAST_FLOW 1e-6

/* A tie is a curvature, in price levels for each rating. The first is strong, so that the response
 * to the first, poor prices has no jumps. It then shrinks by a constant factor in each round, since
 * a weak tie lets a unit move further, down to a floor that keeps Newton's system well conditioned.
 * A market that is not cleared after ROUNDS_AT_WEAK_TIE gets a lower floor, to move faster. */
#define FIRST_TIE 0.3
#define TIE_FACTOR 0.2
#define WEAK_TIE 1e-4
#define WEAKEST_TIE (0.1 * WEAK_TIE)
/* The barrier level is this times the square of the tie, so it vanishes faster than the tie. It is
 * dropped near the floor, because only an unsmoothed response can end the search. */
#define SMOOTHING 0.03
#define LAST_SMOOTHED_TIE (10.0 * WEAK_TIE)

/* The next round moves the target, so a round need only cut the miss to this share of the tie or of
 * the last residual. It never aims below a share of the tolerance that leaves the ties the rest. */
#define ROUND_ACCURACY 0.01
#define MISS_SHARE_OF_TOLERANCE 0.5

/* Each trial of the line search costs a forecast of the fleet, so its tests are lenient. A step is
 * taken if it cuts the worst miss to GOOD_REDUCTION of what it was. It is also taken if the slope
 * along the move has not passed zero by more than MOST_OVERSHOOT of its first size, and, unless it
 * is the full step, has at most MOST_SLOPE_LEFT of that size left. */
#define GOOD_REDUCTION 0.5
#define MOST_OVERSHOOT 0.3
#define MOST_SLOPE_LEFT 0.7
/* A secant step stays this share of the bracket from its ends, so the bracket always shrinks. */
#define BRACKET_MARGIN 0.1

enum {
    /* These three only bound the work on a market that does not converge. */
    ROUNDS = 60,
    NEWTON_STEPS = 30,
    SEARCH_STEPS = 12,
    /* The tie reaches its first floor in five rounds, so this gives that floor a fair trial. */
    ROUNDS_AT_WEAK_TIE = 12,
    PATIENT_ROUNDS = ROUNDS / 3
};

typedef struct {
    ff_responder *r;
    const ff_supply *supply;
    double *price, *trial, *miss, *move, *system;
    double level, smoothing, worst;
} clearing;

/* Renews the surcharges about the last dispatch, and returns by how much the old ones were not a
 * unit's true marginal cost there. */
static double tie_units(const clearing *c, double old_tie, double tie) {
    const ff_responder *r = c->r;
    const size_t steps = (size_t)r->steps;
    double worst = 0.0;
    for (size_t unit = 0; unit < (size_t)r->units; unit++) {
        const bool smooth = r->fitted[unit].theta[FF_SOFTNESS] > 0.0 || !(r->rating[unit] > 0.0),
                   strategic = c->supply->strategic && c->supply->strategic[unit];
        const double bend = smooth ? 0.0 : c->level / r->rating[unit];
        double *surcharge = r->surcharge + FF_SURCHARGES * unit * steps;
        for (size_t t = 0; t < steps; t++) {
            const double slope = strategic ? c->supply->slope[t] : 0.0;
            for (size_t x = 0; x < FF_SURCHARGE_CURVATURE; x++) {
                const double own = r->flow[x][unit * steps + t],
                             other = r->flow[!x][unit * steps + t];
                /* Against a direction that is not in use, the cross term only has to keep it so. */
                const double cross = smooth ? 0.0 : slope * other;
                worst = fmax(worst, fabs(surcharge[x * steps + t] + old_tie * bend * own + cross) *
                                        (own > LEAST_FLOW * r->rating[unit] ||
                                         surcharge[x * steps + t] > -cross));
                surcharge[x * steps + t] = -tie * bend * own - cross;
            }
            surcharge[FF_SURCHARGE_CURVATURE * steps + t] = tie * bend + slope;
        }
    }
    return worst;
}

/* Returns in `along` the miss along the move, which rises through zero at the best step. */
static ff_status try_step(clearing *c, double step, double *along, ff_error *error) {
    const ff_supply *supply = c->supply;
    for (int t = 0; t < c->r->steps; t++)
        c->trial[t] = c->price[t] + step * c->move[t];
    FF_TRY(ff_respond(c->r, c->trial, c->smoothing, true, error));
    *along = c->worst = 0.0;
    for (int t = 0; t < c->r->steps; t++) {
        c->miss[t] = c->trial[t] - supply->intercept[t] + supply->slope[t] * c->r->total[t];
        c->worst = fmax(c->worst, fabs(c->miss[t]));
        *along += supply->slope[t] > 0.0 ? c->move[t] * c->miss[t] / supply->slope[t] : 0.0;
    }
    return FF_OK;
}

static ff_status newton_step(clearing *c, ff_error *error) {
    const size_t steps = (size_t)c->r->steps;
    const double *slope = c->supply->slope;
    for (size_t at = 0; at < steps * steps; at++)
        c->system[at] = (at / steps == at % steps) + slope[at % steps] * c->r->slope[at];
    for (size_t t = 0; t < steps; t++)
        c->move[t] = -c->miss[t];
    const bool solved = ff_solve_linear(c->r, c->system, c->move, (int)steps);
    double first = 0.0;
    for (size_t t = 0; t < steps; t++) {
        c->move[t] = !(slope[t] > 0.0) ? 0.0 : solved ? c->move[t] : -c->miss[t];
        first += slope[t] > 0.0 ? c->move[t] * c->miss[t] / slope[t] : 0.0;
    }
    const double before = c->worst;
    double ends[2] = {0.0, 1.0}, values[2] = {first, 0.0}, step = 1.0, along;
    for (int i = 0; i < SEARCH_STEPS; i++) {
        FF_TRY(try_step(c, step, &along, error));
        if (!(first < 0.0) || c->worst < GOOD_REDUCTION * before ||
            (along <= -MOST_OVERSHOOT * first && (i == 0 || along >= MOST_SLOPE_LEFT * first)))
            break;
        ends[along > 0.0] = step;
        values[along > 0.0] = along;
        step = ends[0] +
               (ends[1] - ends[0]) * fmin(fmax(values[0] / (values[0] - values[1]), BRACKET_MARGIN),
                                          1.0 - BRACKET_MARGIN);
    }
    memcpy(c->price, c->trial, steps * sizeof *c->price);
    return FF_OK;
}

static ff_status converge(clearing *c, double *residual, ff_error *error) {
    double tie = FIRST_TIE, along;
    c->r->surcharged = true;
    for (int x = 0; x < FF_SURCHARGE_CURVATURE; x++)
        memset(c->r->flow[x], 0, (size_t)c->r->units * (size_t)c->r->steps * sizeof(double));
    tie_units(c, 0.0, tie);
    *residual = INFINITY;
    for (int round = 0; round < ROUNDS; round++) {
        c->smoothing = tie > LAST_SMOOTHED_TIE ? SMOOTHING * tie * tie * c->level : 0.0;
        const double wanted = fmax(MISS_SHARE_OF_TOLERANCE * TOLERANCE * c->level,
                                   ROUND_ACCURACY * fmin(tie * c->level, *residual));
        FF_TRY(try_step(c, 0.0, &along, error));
        for (int i = 0; i < NEWTON_STEPS && c->worst > wanted; i++)
            FF_TRY(newton_step(c, error));
        const double next =
            fmax(TIE_FACTOR * tie, round < ROUNDS_AT_WEAK_TIE ? WEAK_TIE : WEAKEST_TIE);
        *residual = fmax(c->worst, tie_units(c, tie, next));
        if (c->smoothing == 0.0 &&
            *residual <= TOLERANCE * c->level * (round < PATIENT_ROUNDS ? 1.0 : LATE_LOOSENING))
            return FF_OK;
        tie = next;
    }
    return FF_FAIL(error, FF_FAILED,
                   "the market did not converge: its prices are still %.3g from an equilibrium; if "
                   "they are negative, try --set model.exclusive=off",
                   *residual);
}

ff_status ff_find_equilibrium(ff_responder *r, const ff_supply *supply, double *price,
                              double *residual, ff_error *error) {
    const size_t steps = (size_t)r->steps;
    double *memory = calloc(steps * (3 + steps), sizeof *memory);
    if (!memory)
        return FF_NO_MEMORY(error);
    clearing c = {
        r,   supply, price, memory, memory + steps, memory + 2 * steps, memory + 3 * steps,
        0.0, 0.0,    0.0};
    for (size_t t = 0; t < steps; t++)
        c.level += fabs(price[t] = supply->intercept[t]) / (double)steps;
    c.level = c.level > 0.0 ? c.level : 1.0;
    const double tolerance = r->config.solver.tolerance;
    r->config.solver.tolerance = fmin(tolerance, SOLVER_TOLERANCE);
    const ff_status status = converge(&c, residual, error);
    r->config.solver.tolerance = tolerance;
    free(memory);
    return status;
}
