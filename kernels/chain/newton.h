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
 * curvature is needed. The matrix is symmetric: the same sweep gives tangents and adjoints. */
#ifndef FF_KERNELS_CHAIN_NEWTON_H
#define FF_KERNELS_CHAIN_NEWTON_H

#include "kernels/chain/rows.h"
#include "kernels/team.h"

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

/* A GPU thread with rows in global memory is short of bandwidth, so it divides again. */
#define CHAIN_KEEPS_INVERSE (FF_STRIDE == 1)

/* A step leaves this share of each slack, less as it aims to shrink them more, and so many times
 * that share of each multiplier. */
#define CHAIN_KEEP 0.09
#define CHAIN_DUAL_KEEP 2.2
#define CHAIN_NEAR_GAP 3e-4 /* of the gap scale: only a warm start begins below it */

/* The steps of a chain that this thread holds. */
#define FF_STEPS(t, c) FF_EACH_STEP (t, (c)->team, (c)->steps)
#define FF_STEPS_BACK(t, c) FF_EACH_STEP_BACK (t, (c)->team, (c)->steps)

#define FF_IN_SINGLE 0

#include "kernels/chain/step.h"

#include "kernels/chain/scan.h"

#include "kernels/chain/passes.h"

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

/* On the chip, reads a chain's constants back from shared memory. Registers cannot hold them all
 * through every pass, and after this the compiler keeps only what the next one uses. */
FF_HOT void chain_recall(chain *c) {
#if FF_ON_CHIP
    const chain own = *c;
    *c = *(const chain *)own.team.parked;
    const int size = c->team.size;
    c->team = own.team;
    c->team.size = size;
    c->rows = own.rows;
    c->outcome = own.outcome;
#endif
    (void)c;
}

/* Turns the seed r in DELTA into −K⁻¹r, with the factors that the last solve left. */
FF_FN void chain_sweep(const chain *c) {
    const chain p = *c;
    lane value[BALANCE + 1] = {ZERO, ZERO, ZERO, ZERO};
    lane k = k_from_later(&p, ROW(p.rows, DELTA));
    FF_STEPS_BACK (t, &p) {
        lane *row = step_rows(&p, t);
        FF_UNROLLED (x, BALANCE + 1)
            value[x] = AT(row, DELTA + x);
        k = sweep_back(row, p.alpha, p.beta, value, k);
    }
    value[ENERGY] = energy_from_earlier(&p);
    FF_STEPS (t, &p) {
        lane *row = step_rows(&p, t);
        sweep_forward(row, p.alpha, p.beta, value);
        FF_UNROLLED (x, BALANCE + 1)
            AT(row, DELTA + x) = value[x];
    }
}

/* A row of step t, for every member of the team. */
FF_HOT lane row_at(const chain *c, int t, int which) {
    return team_value_at(&c->team, t, AT(step_rows(c, t), which));
}

#endif
