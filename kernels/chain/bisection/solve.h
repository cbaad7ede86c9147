/* From the coarse stage to a certified optimum. Nearly every lane needs only the first attempt.
 * Each lane chooses its own course through the others, so its bits never depend on its neighbours.
 */
#ifndef FF_KERNELS_CHAIN_BISECTION_SOLVE_H
#define FF_KERNELS_CHAIN_BISECTION_SOLVE_H

#include "kernels/chain/bisection/bracket.h"
#include "kernels/chain/bisection/certificate.h"
#include "kernels/chain/bisection/coarse.h"
#include "kernels/chain/bisection/fine.h"

enum {
    BISECTION_REPAIRS = 10,
    BISECTION_REFINEMENTS = 3,
    BISECTION_REFINING_PASSES = 7,
    BISECTION_LAST_PASSES = 80 /* from a bracket far wider than the first, to the last digit */
};

#define BISECTION_LAST_RADIUS 0x1p20 /* times the first: a smooth response has long tails */

typedef struct {
    mask open;      /* lanes without a certificate */
    lane reach;     /* from a trial to the ends of its bracket */
    lane imbalance; /* of the last attempt */
} search;

/* One Newton step and its check, for the lanes in `chosen`. */
FF_HOT void attempt(const chain *c, search *s, mask chosen, value_source source, int again,
                    int plain) {
    solve_runs(c, s->reach, source, again, plain);
    const certificate found = check_schedule(c, chosen, source, again, plain);
    s->open &= invert(chosen & found.passed);
    s->imbalance = found.imbalance;
}

FF_FN void attempt_from_trials(const chain *c, search *s) {
    if (is_plain(c))
        attempt(c, s, s->open, NEW_VALUES, 0, 1);
    else
        attempt(c, s, s->open, NEW_VALUES, 0, 0);
}

/* A Newton step falls short if it crosses a kink, if a run must be split, or if the response is
 * smooth. This takes more of them, for as long as they bring the imbalance down. */
FF_FN void repair(const chain *c, search *s) {
    const int plain = is_plain(c);
    mask hopeful = s->open;
    lane nudge = s->reach;
    for (int round = 0; round < BISECTION_REPAIRS && any_lane(hopeful); round++) {
        const lane before = s->imbalance;
        nudge *= 0.5;
        split_runs(c, round ? LABEL : TRIAL, nudge);
        if (plain)
            attempt(c, s, hopeful, NEW_VALUES, 1, 1);
        else
            attempt(c, s, hopeful, NEW_VALUES, 1, 0);
        hopeful &= s->open & (s->imbalance < before);
    }
}

/* Finishes the lanes in `wanted` after the coarse stage, and sets their outcomes. With `first`, the
 * other lanes have no solution to lose. What repairs cannot mend is bisected further, and in the
 * end afresh, in case single precision led it astray. */
FF_FN void bisection_finish(chain *c, mask wanted, int first) {
    search s = {wanted, c->radius / (double)(1 << coarse_passes(c->steps)), ZERO};
    if (first && is_plain(c))
        attempt(c, &s, wanted, NEW_VALUES_FOR_ALL, 0, 1);
    else
        attempt_from_trials(c, &s);
    for (int round = 0; any_lane(s.open); round++) {
        repair(c, &s);
        if (!any_lane(s.open) || round > BISECTION_REFINEMENTS)
            break;
        if (round < BISECTION_REFINEMENTS) {
            s.reach = bisect_finely(c, BRACKET_MARGIN * s.reach, BISECTION_REFINING_PASSES);
        } else {
            reset_trials(c);
            s.reach = bisect_finely(c, BISECTION_LAST_RADIUS * c->radius, BISECTION_LAST_PASSES);
        }
        attempt_from_trials(c, &s);
    }
    put(wanted, &c->outcome, pick(s.open, splat(FF_NOT_CONVERGED), splat(FF_SOLVED)));
}

#endif
