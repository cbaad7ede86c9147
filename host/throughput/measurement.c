#include "host/throughput/measurement.h"

#include <math.h>
#include <stdlib.h>

#include "host/fit/plan.h"
#include "host/simulate/random_fleet.h"
#include "host/train/train.h"

#define WORST_GAP 1e-6
#define NOISE 0.01

typedef ff_status timed(void *context, ff_error *error);

/* Items a second in the fastest of the runs that fill bench.seconds; at least one. */
static ff_status measure(const ff_layer *layer, timed *work, void *context, int items, double *rate,
                         ff_error *error) {
    const double began = ff_seconds();
    double fastest = INFINITY, now = began;
    do {
        const double before = now;
        FF_TRY(work(context, error));
        now = ff_seconds();
        fastest = fmin(fastest, now - before);
    } while (now - began < layer->config.bench.seconds);
    *rate = items / fastest;
    return FF_OK;
}

typedef struct {
    ff_layer *layer;
    ff_workload load;
    bool differentiate;
    ff_dense_problem problem;
    ff_dense_solution solution;
    ff_dense_gradient gradient;
} solves;

static ff_status solve_chain(void *context, ff_error *error) {
    const solves *s = context;
    return ff_chain_forward(s->layer, &s->load.problem, &s->load.solution,
                            s->differentiate ? &s->load.gradient : NULL, error);
}

static ff_status solve_dense(void *context, ff_error *error) {
    const solves *s = context;
    FF_TRY(ff_dense_forward(s->layer, &s->problem, &s->solution, error));
    return s->differentiate
               ? ff_dense_backward(s->layer, &s->problem, &s->solution, &s->gradient, error)
               : FF_OK;
}

static ff_status time_solves(solves *s, timed *work, ff_measurement *measurement, ff_error *error) {
    measurement->units = NAN;
    measurement->check = ff_workload_error(&s->load);
    if (!(measurement->check <= WORST_GAP))
        return FF_FAIL(error, FF_FAILED,
                       "the %s solver is wrong by %g at %d steps, so it was not timed; lower "
                       "solver.tolerance, or report this",
                       measurement->solver, measurement->check, measurement->steps);
    FF_TRY(measure(s->layer, work, s, measurement->batch, &measurement->forward, error));
    s->differentiate = true;
    return measure(s->layer, work, s, measurement->batch, &measurement->gradient, error);
}

ff_status ff_measure_chain(ff_layer *layer, ff_measurement *measurement, ff_error *error) {
    solves s = {.layer = layer};
    ff_status status = ff_workload_draw(&s.load, layer->config.run.seed, measurement->batch,
                                        measurement->steps, error);
    if (status == FF_OK)
        status = solve_chain(&s, error);
    if (status == FF_OK)
        status = time_solves(&s, solve_chain, measurement, error);
    ff_workload_free(&s.load);
    return status;
}

/* Window i as the paper's general problem in y = (p, d). Rows 4t to 4t + 3 bound p and d, and the
 * rest the running sums that are the stored energy. */
static void pose(const solves *s, size_t i, double *Q, double *q, double *G, double *h) {
    const ff_chain_problem *chain = &s->load.problem;
    const size_t steps = (size_t)chain->steps, n = 2 * steps;
    const double *theta = chain->parameters + i * FF_CHAIN_PARAMETERS, hours = chain->step_hours;
    for (size_t t = 0; t < steps; t++) {
        Q[(steps + t) * (n + 1)] = 2.0 * hours * theta[FF_DISCHARGE_CURVATURE];
        q[t] = hours * chain->price[i * steps + t];
        q[steps + t] = hours * theta[FF_DISCHARGE_COST] - q[t];
        for (size_t side = 0; side < 2; side++) {
            const double sign = side ? 1.0 : -1.0;
            const size_t row = 4 * steps + 2 * t + side;
            G[(4 * t + side) * n + t] = G[(4 * t + 2 + side) * n + steps + t] = sign;
            h[4 * t + side] = h[4 * t + 2 + side] = side ? theta[FF_POWER_MAX] : 0.0;
            h[row] = sign * theta[FF_ENERGY_MIN + side];
            for (size_t k = 0; k <= t; k++) {
                G[row * n + k] = sign * hours * theta[FF_EFFICIENCY];
                G[row * n + steps + k] = -sign * hours / theta[FF_EFFICIENCY];
            }
        }
    }
}

/* Puts dense solutions in the workload's form, to be checked alike. */
static void translate(const solves *s) {
    const ff_chain_solution *out = &s->load.solution;
    const size_t steps = (size_t)s->load.problem.steps;
    for (size_t i = 0; i < (size_t)s->problem.count; i++) {
        const double *dual = s->solution.inequality_dual + (6 * i + 4) * steps,
                     *slack = s->solution.slack + (6 * i + 4) * steps;
        double worth = 0.0;
        for (size_t t = steps; t-- > 0;) {
            out->charge[i * steps + t] = s->solution.y[2 * i * steps + t];
            out->discharge[i * steps + t] = s->solution.y[(2 * i + 1) * steps + t];
            out->energy[i * steps + t] =
                s->load.problem.parameters[i * FF_CHAIN_PARAMETERS + FF_ENERGY_MIN] + slack[2 * t];
            out->energy_value[i * steps + t] = worth += dual[2 * t] - dual[2 * t + 1];
        }
    }
}

ff_status ff_measure_dense(ff_layer *layer, ff_measurement *measurement, ff_error *error) {
    const size_t count = (size_t)measurement->batch, n = 2 * (size_t)measurement->steps, m = 3 * n,
                 each = n * n + n + m * n + m;
    solves s = {.layer = layer};
    double *Q = calloc(count * (2 * each + n + 2 * m), sizeof *Q);
    ff_status status = Q ? ff_workload_draw(&s.load, layer->config.run.seed, measurement->batch,
                                            measurement->steps, error)
                         : FF_NO_MEMORY(error);
    if (status == FF_OK) {
        double *q = Q + count * n * n, *G = q + count * n, *h = G + count * m * n,
               *y = Q + 2 * count * each;
        const size_t on = count * each;
        for (size_t i = 0; i < count; i++)
            pose(&s, i, Q + i * n * n, q + i * n, G + i * m * n, h + i * m);
        s.problem = (ff_dense_problem){sizeof s.problem,
                                       measurement->batch,
                                       (int)n,
                                       0,
                                       (int)m,
                                       Q,
                                       q,
                                       NULL,
                                       NULL,
                                       G,
                                       h,
                                       0.0,
                                       0,
                                       0,
                                       0,
                                       NULL};
        s.solution = (ff_dense_solution){sizeof s.solution, s.load.solution.outcome, y, NULL,
                                         y + count * n,     y + count * (n + m)};
        s.gradient =
            (ff_dense_gradient){sizeof s.gradient, y, Q + on, q + on, NULL, NULL, G + on, h + on};
        status = solve_dense(&s, error);
    }
    if (status == FF_OK) {
        translate(&s);
        status = time_solves(&s, solve_dense, measurement, error);
    }
    ff_workload_free(&s.load);
    free(Q);
    return status;
}

typedef struct {
    ff_config config;
    ff_layout layout;
    ff_staged_batch staged;
    ff_results results;
} fits;

static ff_status fit(void *context, ff_error *error) {
    fits *f = context;
    FF_TRY(ff_staged_require(&f->staged, error));
    return ff_fit_batch(&f->staged, (ff_fit_options){0}, f->results.unit, error);
}

static ff_status time_fits(ff_layer *layer, fits *f, ff_measurement *measurement, ff_error *error) {
    int model;
    ff_config drawn = f->config;
    drawn.model.kind = FF_QUADRATIC;
    FF_TRY(ff_draw_plan(&drawn, NULL, &f->staged.batch.info, &model, error));
    FF_TRY(ff_plan_layout(&f->config, &f->staged.batch.info, &f->layout, error));
    FF_TRY(ff_draw_batch(&f->staged, model, NULL, 0, measurement->batch, &f->results, error));
    FF_TRY(fit(f, error));
    /* The true parameters leave twice the noise's variance: once in charge, once in discharge. */
    int good = 0;
    for (int unit = 0; unit < measurement->batch; unit++)
        good += f->results.unit[unit].metric.train_mse <= 1.2 * 2.0 * NOISE * NOISE;
    measurement->check = 1.0 - (double)good / measurement->batch;
    if (measurement->check > 0.05)
        return FF_FAIL(error, FF_FAILED,
                       "only %d of %d fits reached the noise, so they were not timed; use the "
                       "default train keys, or report this",
                       good, measurement->batch);
    return measure(layer, fit, f, measurement->batch, &measurement->units, error);
}

ff_status ff_measure_fit(ff_layer *layer, const char *model, int kkt, ff_measurement *measurement,
                         ff_error *error) {
    fits f = {.config = layer->config};
    f.config.model.kind = ff_model_find(model);
    f.config.simulate.units = measurement->batch;
    f.config.simulate.steps = measurement->steps;
    f.config.simulate.noise = NOISE;
    f.config.run.kkt = kkt;
    measurement->forward = measurement->gradient = NAN;
    ff_staged_init(&f.staged, &f.config, &layer->backend, &f.layout, 0);
    const ff_status status = time_fits(layer, &f, measurement, error);
    ff_results_free(&f.results);
    ff_staged_free(&f.staged);
    return status;
}
