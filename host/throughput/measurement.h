/* The measurements of `bench`. Each checks its answers first. */
#ifndef FF_HOST_THROUGHPUT_MEASUREMENT_H
#define FF_HOST_THROUGHPUT_MEASUREMENT_H

#include "host/layer/layer.h"

typedef struct {
    const char *solver;
    int steps, batch;
    double forward, gradient; /* QPs a second; NaN for a fit */
    double units;             /* a second; NaN for a solve */
    double check; /* the worst relative duality gap, or the share of fits above the noise */
} ff_measurement;

/* Simulated windows and their solutions. Start as {0}, and free it whatever the status. */
typedef struct {
    ff_chain_problem problem;
    ff_chain_solution solution;
    ff_chain_gradient gradient;
    double *memory;
} ff_workload;

ff_status ff_workload_draw(ff_workload *load, uint64_t seed, int count, int steps, ff_error *error);
void ff_workload_free(ff_workload *load);

/* The worst of the solutions' infeasibilities and duality gaps, each over its scale; NaN if any is.
 * It uses the problem and the solution alone, and none of the solver's code. */
double ff_workload_error(const ff_workload *load);

/* Each takes `steps` and `batch` from the measurement, and fills in the rest. */
ff_status ff_measure_chain(ff_layer *layer, ff_measurement *measurement, ff_error *error);
ff_status ff_measure_dense(ff_layer *layer, ff_measurement *measurement, ff_error *error);
ff_status ff_measure_fit(ff_layer *layer, const char *model, int kkt, ff_measurement *measurement,
                         ff_error *error);

#endif
