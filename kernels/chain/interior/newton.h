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
 *              m = r_e + k_(t+1)        k = P u + g m          f = g (u − w m)
 *   forward    Δν = P Δe_(t-1) + k      Δe = g Δe_(t-1) + f
 *              Δp = −(r_p + α Δν)/H_p   Δd = −(r_d − β Δν)/H_d
 *
 * The factors (w, g, P) are sums and products of positive terms, so nothing cancels and no
 * curvature is needed. The matrix is symmetric: the same sweep gives tangents and adjoints.
 *
 * This file names the rows that hold these terms. step.h does the arithmetic of one step, scan.h
 * joins the steps, passes.h makes an iteration of them, and solve.h iterates. */
#ifndef FF_KERNELS_CHAIN_INTERIOR_NEWTON_H
#define FF_KERNELS_CHAIN_INTERIOR_NEWTON_H

#include "kernels/chain/problem.h"
#include "kernels/chain/rows.h"

/* A step has one equation for each variable, and then one for its balance of energy. */
enum { BALANCE = VARIABLES, BOUNDS = SIDES * VARIABLES };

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

/* Whether the INVERSE rows are used. A GPU thread whose rows are in global memory is short of
 * bandwidth, so it repeats the division instead of loading the result. */
#define CHAIN_KEEPS_INVERSE (FF_STRIDE == 1)

#endif
