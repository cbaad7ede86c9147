/* The Newton system of the storage chain, solved in O(T).
 *
 *   minimise    Σ_t Σ_x (c_xt x_t + ½ q_xt x_t²)        x in {p, d, e}
 *   subject to  e_(t-1) + α p_t − β d_t − e_t = 0       multiplier ν_t
 *               low_x ≤ x_t ≤ high_x                    slacks s, multipliers z
 *
 * With H_x = q_x + Σ z/s over the two bounds of x, and residuals r_p, r_d, r_e, r_c:
 *
 *   w = α²/H_p + β²/H_d                 u = r_c − α r_p/H_p + β r_d/H_d
 *   backward   S = H_e + P_(t+1)        g = 1/(1 + w S)        P = S g
 *              σ = (r_e + k_(t+1)) g    k = P u + σ            f = g u − w σ
 *   forward    Δν = P Δe_(t-1) + k      Δe = g Δe_(t-1) + f
 *              Δp = −(r_p + α Δν)/H_p   Δd = −(r_d − β Δν)/H_d
 *
 * The factors (w, g, P) are sums and products of positive terms, so nothing cancels and no
 * curvature is needed. The matrix is symmetric: the same sweep gives tangents and adjoints. */
#ifndef FF_KERNELS_CHAIN_NEWTON_H
#define FF_KERNELS_CHAIN_NEWTON_H

#include "kernels/chain/rows.h"
#include "kernels/lane.h"
#include "kernels/shared.h"

enum { CHARGE, DISCHARGE, ENERGY, VARIABLES, BALANCE = VARIABLES, BOUNDS = 2 * VARIABLES };

/* The rows of one step. Bound 2x is the lower bound of variable x, and 2x + 1 its upper. A
 * variable is stored as its two slacks, which keeps full precision next to either bound. */
enum {
    SLACK = 0,
    DUAL = SLACK + BOUNDS,
    NU = DUAL + BOUNDS,
    LINEAR,
    CURVATURE = LINEAR + VARIABLES,
    INVERSE = CURVATURE + VARIABLES,       /* one over the product of a variable's slacks */
    INVERSE_HESSIAN = INVERSE + VARIABLES, /* 1/H_p, 1/H_d */
    FACTOR_G = INVERSE_HESSIAN + 2,
    FACTOR_P,
    /* A sweep works in place: it takes r_p, r_d, r_e, r_c, and leaves Δp, Δd, Δe, Δν. Half way, the
       rows hold r_p/H_p, r_d/H_d, k and f. */
    DELTA,
    SWEEP_K = DELTA + ENERGY,
    SWEEP_F
};

typedef struct {
    int steps;
    lane *rows;
    lane low[VARIABLES], high[VARIABLES];
    /* [step][charge, discharge]: the share of `high` that the step has; NULL means all of it. */
    lane *available;
    lane alpha, beta, start;
    lane barrier;   /* the complementarity s z to stop at; 0 for the exact solution */
    lane centring;  /* how near to that each s z must end, relatively */
    lane tolerance; /* of an exact solution's mean s z, over gap_scale */
    lane power_scale, dual_scale, gap_scale;
    mask closed;  /* the store has no room at all */
    lane outcome; /* an ff_outcome */
} chain;

FF_HOT lane *step_rows(const chain *c, int t) { return ROW(c->rows, (ptrdiff_t)t * FF_CHAIN_ROWS); }

FF_HOT lane chain_value(const chain *c, const lane *row, int x) {
    return c->low[x] + AT(row, SLACK + 2 * x);
}

#define CHAIN_THINNEST_BOX 1e-11     /* of the power scale */
#define CHAIN_THINNEST_SOFT_BOX 1e-7 /* at a barrier level, where z grows as a box narrows */

FF_HOT lane available_share(const chain *c, int t, int x) {
    return c->available && x != ENERGY ? AT(c->available, 2 * t + x) : ONE;
}

/* The upper limit of variable x at step t. Only starts need it: an iterate carries it in its
 * slacks. */
FF_HOT lane step_high(const chain *c, int t, int x) {
    if (!c->available || x == ENERGY)
        return c->high[x];
    const lane share = available_share(c, t, x);
    const lane thinnest = c->power_scale * pick(c->barrier > 0.0, splat(CHAIN_THINNEST_SOFT_BOX),
                                                splat(CHAIN_THINNEST_BOX));
    return pick(share < 1.0, most(share * c->high[x], c->low[x] + thinnest), c->high[x]);
}

FF_HOT lane step_width(const chain *c, int t, int x) { return step_high(c, t, x) - c->low[x]; }

/* A CPU is short of dividers, so it keeps INVERSE. A GPU is short of bandwidth, so it divides
 * again. */
#define CHAIN_KEEPS_INVERSE (FF_STRIDE == 1)

FF_HOT lane slack_inverse(const lane *row, int x) {
    return 1.0 / (AT(row, SLACK + 2 * x) * AT(row, SLACK + 2 * x + 1));
}

FF_HOT void invert_slacks(lane *row, int x) {
    if (CHAIN_KEEPS_INVERSE)
        AT(row, INVERSE + x) = slack_inverse(row, x);
}

FF_HOT lane per_slack(const lane *row, int bound) {
    const lane both =
        CHAIN_KEEPS_INVERSE ? AT(row, INVERSE + bound / 2) : slack_inverse(row, bound / 2);
    return both * AT(row, SLACK + (bound ^ 1));
}

/* z/s: how hard a bound pushes back. */
FF_HOT lane barrier_curvature(const lane *row, int bound) {
    return AT(row, DUAL + bound) * per_slack(row, bound);
}

FF_HOT lane step_schur(const lane *row, lane alpha, lane beta) {
    return mad(alpha, alpha * AT(row, INVERSE_HESSIAN + CHARGE),
               beta * (beta * AT(row, INVERSE_HESSIAN + DISCHARGE)));
}

typedef struct {
    lane hessian[VARIABLES], residual[BALANCE + 1];
    lane both; /* 1/(H_p H_d) */
} chain_equations;

/* Factors one step, given P of the step after it, and returns its own P. */
FF_HOT lane factor_step(lane *row, lane alpha, lane beta, const chain_equations *step, lane later) {
    AT(row, INVERSE_HESSIAN + CHARGE) = step->both * step->hessian[DISCHARGE];
    AT(row, INVERSE_HESSIAN + DISCHARGE) = step->both * step->hessian[CHARGE];
    lane s = step->hessian[ENERGY] + later;
    lane g = AT(row, FACTOR_G) = 1.0 / mad(step_schur(row, alpha, beta), s, ONE);
    return AT(row, FACTOR_P) = s * g;
}

/* One step of the backward sweep; returns k. */
FF_HOT lane sweep_back(lane *row, lane alpha, lane beta, const lane *residual, lane k) {
    lane p = AT(row, DELTA + CHARGE) = residual[CHARGE] * AT(row, INVERSE_HESSIAN + CHARGE);
    lane d = AT(row, DELTA + DISCHARGE) =
        residual[DISCHARGE] * AT(row, INVERSE_HESSIAN + DISCHARGE);
    lane u = mad(beta, d, mad(-alpha, p, residual[BALANCE]));
    lane sigma = (residual[ENERGY] + k) * AT(row, FACTOR_G);
    AT(row, SWEEP_F) = mad(AT(row, FACTOR_G), u, -(step_schur(row, alpha, beta) * sigma));
    return AT(row, SWEEP_K) = mad(AT(row, FACTOR_P), u, sigma);
}

/* One step of the forward sweep. `delta` holds the step before on the way in. */
FF_HOT void sweep_forward(const lane *row, lane alpha, lane beta, lane *delta) {
    lane nu = delta[BALANCE] = mad(AT(row, FACTOR_P), delta[ENERGY], AT(row, SWEEP_K));
    delta[ENERGY] = mad(AT(row, FACTOR_G), delta[ENERGY], AT(row, SWEEP_F));
    delta[CHARGE] = mad(-(alpha * AT(row, INVERSE_HESSIAN + CHARGE)), nu, -AT(row, DELTA + CHARGE));
    delta[DISCHARGE] =
        mad(beta * AT(row, INVERSE_HESSIAN + DISCHARGE), nu, -AT(row, DELTA + DISCHARGE));
}

FF_HOT void chain_sweep_back(const chain *c) {
    const lane alpha = c->alpha, beta = c->beta;
    const int steps = c->steps;
    lane *row = step_rows(c, steps), k = ZERO, value[BALANCE + 1];
    for (int t = steps; t-- > 0;) {
        row = ROW(row, -FF_CHAIN_ROWS);
        FF_UNROLLED (x, BALANCE + 1)
            value[x] = AT(row, DELTA + x);
        k = sweep_back(row, alpha, beta, value, k);
    }
}

/* Turns the seed r in DELTA into −K⁻¹r, with the factors that the last solve left. */
FF_FN void chain_sweep(const chain *c) {
    const lane alpha = c->alpha, beta = c->beta;
    lane *row = c->rows, value[BALANCE + 1] = {ZERO, ZERO, ZERO, ZERO};
    chain_sweep_back(c);
    for (int t = 0, steps = c->steps; t < steps; t++, row = ROW(row, FF_CHAIN_ROWS)) {
        sweep_forward(row, alpha, beta, value);
        FF_UNROLLED (x, BALANCE + 1)
            AT(row, DELTA + x) = value[x];
    }
}

#endif
