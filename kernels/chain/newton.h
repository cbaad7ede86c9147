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
 *              σ = (r_e + k_(t+1)) g    k = P u + σ
 *   forward    m = Δe_(t-1) + u         Δν = P m + σ           Δe = g m − w σ
 *              Δp = −(r_p + α Δν)/H_p   Δd = −(r_d − β Δν)/H_d
 *
 * The factors (w, g, P) are sums and products of positive terms, so nothing cancels and no
 * curvature is needed. The matrix is symmetric: the same sweep gives tangents and adjoints. */
#ifndef FF_KERNELS_CHAIN_NEWTON_H
#define FF_KERNELS_CHAIN_NEWTON_H

#include "kernels/lane.h"
#include "kernels/types.h"

enum { CHARGE, DISCHARGE, ENERGY, VARIABLES, BALANCE = VARIABLES, BOUNDS = 2 * VARIABLES };

/* The rows of one step. Bound 2x is the lower bound of variable x, and 2x + 1 its upper. A
 * variable is stored as its two slacks, which keeps full precision next to either bound. */
enum {
    SLACK = 0,
    DUAL = SLACK + BOUNDS,
    NU = DUAL + BOUNDS,
    LINEAR,
    CURVATURE = LINEAR + VARIABLES,
    INVERSE = CURVATURE + VARIABLES, /* 1/(s z) */
    GIVE = INVERSE + BOUNDS,         /* 1/H_p, 1/H_d */
    FACTOR_W = GIVE + 2,
    FACTOR_G,
    FACTOR_P,
    SWEEP_U,
    SWEEP_SIGMA,
    DELTA,                           /* Δp, Δd, Δe, Δν */
    DUAL_STEP = DELTA + BALANCE + 1, /* Δz/z */
    SEED = DUAL_STEP                 /* after a solve: r_p, r_d, r_e, r_c of a derivative */
};

typedef struct {
    int steps;
    lane *rows;
    lane low[VARIABLES], high[VARIABLES];
    lane alpha, beta, start;
    lane barrier; /* the complementarity s z to stop at; 0 for the exact solution */
    lane power_scale, dual_scale, gap_scale;
    lane outcome; /* an ff_outcome */
} chain;

FF_HOT lane *step_rows(const chain *c, int t) { return ROW(c->rows, (ptrdiff_t)t * FF_CHAIN_ROWS); }

FF_HOT lane chain_value(const chain *c, const lane *row, int x) {
    return c->low[x] + AT(row, SLACK + 2 * x);
}

/* z/s: how hard a bound pushes back. */
FF_HOT lane stiffness(const lane *row, int bound) {
    lane z = AT(row, DUAL + bound);
    return z * z * AT(row, INVERSE + bound);
}

/* Factors one step, given P of the step after it, and returns its own P. */
FF_HOT lane factor_step(lane *row, lane alpha, lane beta, const lane *hessian, lane later) {
    lane both = 1.0 / (hessian[CHARGE] * hessian[DISCHARGE]);
    lane give_p = both * hessian[DISCHARGE], give_d = both * hessian[CHARGE];
    lane w = mad(alpha * alpha, give_p, beta * beta * give_d);
    lane s = hessian[ENERGY] + later;
    lane g = 1.0 / mad(w, s, ONE);
    AT(row, GIVE + CHARGE) = give_p;
    AT(row, GIVE + DISCHARGE) = give_d;
    AT(row, FACTOR_W) = w;
    AT(row, FACTOR_G) = g;
    return AT(row, FACTOR_P) = s * g;
}

/* One step of the backward sweep; returns k. With `add`, the sweep adds to the direction. */
FF_HOT lane sweep_back(lane *row, lane alpha, lane beta, const lane *residual, lane k, int add) {
    lane p = residual[CHARGE] * AT(row, GIVE + CHARGE);
    lane d = residual[DISCHARGE] * AT(row, GIVE + DISCHARGE);
    lane u = mad(beta, d, mad(-alpha, p, residual[BALANCE]));
    lane sigma = (residual[ENERGY] + k) * AT(row, FACTOR_G);
    AT(row, DELTA + CHARGE) = add ? AT(row, DELTA + CHARGE) - p : -p;
    AT(row, DELTA + DISCHARGE) = add ? AT(row, DELTA + DISCHARGE) - d : -d;
    AT(row, SWEEP_U) = u;
    AT(row, SWEEP_SIGMA) = sigma;
    return mad(AT(row, FACTOR_P), u, sigma);
}

/* One step of the forward sweep; returns this sweep's own Δe. */
FF_HOT lane sweep_forward(lane *row, lane alpha, lane beta, lane earlier, int add) {
    lane m = earlier + AT(row, SWEEP_U), sigma = AT(row, SWEEP_SIGMA);
    lane nu = mad(AT(row, FACTOR_P), m, sigma);
    lane e = mad(AT(row, FACTOR_G), m, -(AT(row, FACTOR_W) * sigma));
    AT(row, DELTA + CHARGE) = mad(-(alpha * AT(row, GIVE + CHARGE)), nu, AT(row, DELTA + CHARGE));
    AT(row, DELTA + DISCHARGE) =
        mad(beta * AT(row, GIVE + DISCHARGE), nu, AT(row, DELTA + DISCHARGE));
    AT(row, DELTA + ENERGY) = add ? AT(row, DELTA + ENERGY) + e : e;
    AT(row, DELTA + BALANCE) = add ? AT(row, DELTA + BALANCE) + nu : nu;
    return e;
}

/* DELTA = −K⁻¹ SEED, with the factors that the last solve left. */
FF_FN void chain_sweep(const chain *c) {
    const lane alpha = c->alpha, beta = c->beta;
    const int steps = c->steps;
    lane *row = step_rows(c, steps), k = ZERO, e = ZERO;
    for (int t = steps; t-- > 0;) {
        row = ROW(row, -FF_CHAIN_ROWS);
        lane seed[BALANCE + 1];
        FF_UNROLLED (x, BALANCE + 1)
            seed[x] = AT(row, SEED + x);
        k = sweep_back(row, alpha, beta, seed, k, 0);
    }
    for (int t = 0; t < steps; t++, row = ROW(row, FF_CHAIN_ROWS))
        e = sweep_forward(row, alpha, beta, e, 0);
}

#endif
