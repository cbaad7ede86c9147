/* The chain: the problem of a store that charges, discharges and holds energy over T steps.
 *
 *   minimise    Σ_t Σ_x (c_xt x_t + ½ q_xt x_t²)        x in {p, d, e}: charge, discharge, energy
 *   subject to  e_(t-1) + α p_t − β d_t − e_t = 0       with e before the first step at `start`
 *               low_x ≤ x_t ≤ high_x                    with high_p and high_d times `available`
 *
 * A positive `barrier` μ smooths the solution, by adding −μ log(distance) for every limit.
 * Bisection smooths only the flows, in the way that bisection/response.h describes.
 *
 * chain.h has what can be done with a chain. This file is included again by interior/single.h, for
 * single precision. */
#ifndef FF_KERNELS_CHAIN_PROBLEM_H
#define FF_KERNELS_CHAIN_PROBLEM_H

#include "kernels/team.h"

#if !FF_IN_SINGLE
enum { CHARGE, DISCHARGE, ENERGY, VARIABLES };
enum { LOWER, UPPER, SIDES }; /* the limits of a variable */

/* The steps of a chain that this thread holds: all of them, or one on the chip. */
#define FF_STEPS(t, c) FF_EACH_STEP (t, (c)->team, (c)->steps)
#define FF_STEPS_BACK(t, c) FF_EACH_STEP_BACK (t, (c)->team, (c)->steps)
#endif

/* One problem in each lane. The fields marked private are for kernels/chain and the launchers. */
typedef struct {
    int steps;
    team team;
    lane *rows; /* private: its costs and its solution */
    lane low[VARIABLES], high[VARIABLES];
    /* [step][charge, discharge]: the share of `high` that the step has; NULL means all of it. */
    lane *available;
    lane alpha, beta, start;
    lane barrier;     /* 0 for the exact solution */
    lane centring;    /* the relative error in `barrier` that a smoothed solution may have */
    lane tolerance;   /* the relative duality gap that an exact solution may have */
    lane power_scale; /* a typical power, which chain_accept_costs sets */
#if FF_BISECTION
    lane smoothing; /* the error in prices that makes the response smooth; 0 for the exact one */
    lane *room; /* private: the rows that it needs once it is posed, which others may use in turn */
    lane price_scale;          /* private */
    lane least_curvature;      /* private: what settles ties */
    lane per_gain[2];          /* private: 1/α and −1/β */
    lane compliance[2];        /* private: of each flow, unless that varies */
    lane curved_compliance[2]; /* private: the same if its cost is curved, else 0 */
    lane tied_gain[2];         /* private: α or −β if its cost is linear, else 0 */
    lane verge_compliance;     /* private: of a flow that is about to leave a limit */
    lane middle, radius;       /* private: of the bracket that holds every value of energy */
    int curvature_varies;      /* private */
    int has_sensitivities;     /* private: they are stored */
#else
    lane dual_scale; /* private: what the residuals of the optimality conditions are relative to */
    lane gap_scale;  /* private: a typical power times a typical price */
    mask closed;     /* private: the store has no room at all */
#endif
    lane outcome; /* an ff_outcome */
} chain;

/* The share of its upper limit that variable x has at step t. */
FF_HOT lane available_share(const chain *c, int t, int x) {
    return c->available && x != ENERGY ? AT(c->available, 2 * t + x) : ONE;
}

#endif
