/* What goes into a back-solve, and what comes out of an adjoint; chain.h explains both. */
#ifndef FF_KERNELS_CHAIN_SEED_H
#define FF_KERNELS_CHAIN_SEED_H

#include "kernels/chain/problem.h"

/* One step's part of a seed. */
typedef struct {
    lane cost[VARIABLES];  /* how fast the marginal cost of each variable rises */
    lane inflow;           /* private: how fast the energy that enters the store rises */
    lane shift[VARIABLES]; /* private: how fast a limit carries each along, for bisection */
} chain_seed;

/* A loss's gradients in the terms that all steps share. The last step's energy has a cost of its
 * own, and is left out of the first two. */
typedef struct {
    lane linear[VARIABLES], curvature[VARIABLES]; /* of each variable's cost */
    lane limit[VARIABLES][SIDES];
    lane efficiency[2]; /* in α and in −β */
} chain_gradients;

FF_HOT chain_gradients no_gradients(void) {
    const chain_gradients none = {{ZERO, ZERO, ZERO},
                                  {ZERO, ZERO, ZERO},
                                  {{ZERO, ZERO}, {ZERO, ZERO}, {ZERO, ZERO}},
                                  {ZERO, ZERO}};
    return none;
}

#endif
