/* The one place where a solver is chosen. Its callers pass the answer on without looking at it. */
#ifndef FF_HOST_FORECAST_SOLVER_CHOICE_H
#define FF_HOST_FORECAST_SOLVER_CHOICE_H

#include "host/backend/solver.h"
#include "host/config/config.h"

/* What a task needs of its solver. */
typedef struct {
    ff_cost cost;
    int steps;
    bool responses; /* the slopes of net power in the prices */
} ff_solver_needs;

/* Gives the fastest solver that meets the needs and that run.kkt allows, or refuses. With `solver`
 * NULL it only checks that there is one. */
ff_status ff_choose_solver(const ff_config *config, ff_solver_needs needs, const ff_solver **solver,
                           ff_error *error);

#endif
