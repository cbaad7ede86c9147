#include "host/forecast/solver_choice.h"

#include "host/util/array.h"
#include "host/util/error.h"

/* Every solver, the fastest first, with the value of run.kkt that asks for it, and whether
 * solver.method=interior allows it. */
static const struct {
    const ff_solver *solver;
    int kkt;
    bool interior;
} solvers[] = {{&ff_bisection_solver, FF_KKT_CHAIN, false},
               {&ff_chain_solver, FF_KKT_CHAIN, true},
               {&ff_dense_solver, FF_KKT_DENSE, true}};

static ff_status check(const ff_solver *solver, ff_solver_needs needs, ff_error *error) {
    if (needs.responses && !solver->gives_responses)
        return FF_REFUSE(error, "the solver for this model gives no responses to prices; use a "
                                "model whose cost is a sum over the steps, and --kkt auto");
    return solver->accept(needs.cost, needs.steps, error);
}

ff_status ff_choose_solver(const ff_config *config, ff_solver_needs needs, const ff_solver **solver,
                           ff_error *error) {
    const ff_solver *chosen = solvers[0].solver;
    for (int i = 0; i < FF_COUNT(solvers); i++) {
        if ((config->run.kkt != FF_KKT_AUTO && config->run.kkt != solvers[i].kkt) ||
            (config->solver.method == FF_METHOD_INTERIOR && !solvers[i].interior))
            continue;
        chosen = solvers[i].solver;
        if (check(chosen, needs, NULL) == FF_OK)
            break;
    }
    /* If all refused, the last is the most general, so its reason is the one to give. */
    FF_TRY(check(chosen, needs, error));
    if (solver)
        *solver = chosen;
    return FF_OK;
}
