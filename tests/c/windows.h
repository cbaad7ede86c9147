/* Random storage windows that use every parameter, and a check of solutions that shares no code
 * with the solver. */
#ifndef FF_TESTS_WINDOWS_H
#define FF_TESTS_WINDOWS_H

#include "tests/c/support.h"

typedef struct {
    ff_chain_problem problem;
    ff_chain_solution solution;
    double *theta, *price, *start;
} windows;

windows windows_make(int count, int steps, double step_hours);

/* Harsh ones add linear costs, ties, spikes, negative prices, starts on a limit, and all sizes. */
void windows_draw(const windows *w, uint64_t *random, bool harsh);

static inline double *theta_of(const windows *w, int i) {
    return w->theta + (size_t)i * FF_CHAIN_PARAMETERS;
}

/* Makes a unit of 1 MW with linear costs. */
void make_linear(double *theta, double efficiency, double capacity);

/* A loss with random slopes in charge, discharge and energy, and room for its gradients. */
ff_chain_gradient windows_gradient(const windows *w, uint64_t *random);

/* The worst relative violation of the KKT conditions: infeasibility plus duality gap. */
double windows_error(const windows *w);

/* The same for one window. */
double window_error(const windows *w, int i);

bool one_in(uint64_t *random, uint64_t count);

#endif
