#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/simulate/random_fleet.h"
#include "host/throughput/measurement.h"
#include "kernels/random.h"

ff_status ff_workload_draw(ff_workload *load, uint64_t seed, int count, int steps,
                           ff_error *error) {
    const size_t values = (size_t)count * (size_t)steps,
                 parameters = (size_t)count * FF_CHAIN_PARAMETERS;
    double *m = load->memory = calloc(7 * values + 2 * parameters, sizeof *m);
    int *outcome = load->solution.outcome = calloc((size_t)count, sizeof *outcome);
    if (!m || !outcome)
        return FF_NO_MEMORY(error);
    double *theta = m + 7 * values;
    load->problem =
        (ff_chain_problem){.size = sizeof load->problem,
                           .count = count,
                           .steps = steps,
                           .step_hours = steps > 24 && steps <= 288 ? 24.0 / steps : 1.0,
                           .parameters = theta,
                           .price = m};
    load->solution =
        (ff_chain_solution){sizeof load->solution, outcome,        m + values, m + 2 * values,
                            m + 3 * values,        m + 4 * values, NULL,       NULL};
    load->gradient = (ff_chain_gradient){.size = sizeof load->gradient,
                                         .discharge = m + 5 * values,
                                         .price = m + 6 * values,
                                         .parameters = theta + parameters};
    for (size_t i = 0; i < (size_t)count; i++) {
        double unit[FF_NAMED];
        ff_draw_unit(&seed, FF_QUADRATIC, 0.5, unit);
        memcpy(theta + i * FF_CHAIN_PARAMETERS, unit, FF_CHAIN_PARAMETERS * sizeof *unit);
        ff_draw_prices(&seed, steps, load->problem.step_hours, m + i * (size_t)steps);
    }
    for (size_t i = 0; i < values; i++)
        m[5 * values + i] = random_between(&seed, -1.0, 1.0);
    return FF_OK;
}

void ff_workload_free(ff_workload *load) {
    free(load->memory);
    free(load->solution.outcome);
    *load = (ff_workload){0};
}

/* How much more than its least over a box slope x + bend x² is at x. */
static double regret(double x, double slope, double bend, double low, double high) {
    const double best = bend > 0.0    ? fmin(fmax(-0.5 * slope / bend, low), high)
                        : slope > 0.0 ? low
                                      : high;
    return (x - best) * (slope + bend * (x + best));
}

/* With the values of energy as multipliers, the Lagrangian splits by variable, and the sum of the
 * regrets is the duality gap. */
static double window_error(const ff_workload *load, size_t i) {
    const int steps = load->problem.steps;
    const size_t first = i * (size_t)steps;
    const double *theta = load->problem.parameters + i * FF_CHAIN_PARAMETERS,
                 *price = load->problem.price + first;
    const double *p = load->solution.charge + first, *d = load->solution.discharge + first,
                 *e = load->solution.energy + first, *worth = load->solution.energy_value + first;
    const double h = load->problem.step_hours, power = theta[FF_POWER_MAX],
                 eta = theta[FF_EFFICIENCY];
    double gap = 0.0, scale = 0.0, stray = 0.0;
    for (int t = 0; t < steps; t++) {
        gap += h * regret(p[t], price[t] - eta * worth[t], 0.0, 0.0, power);
        gap += h * regret(d[t], theta[FF_DISCHARGE_COST] - price[t] + worth[t] / eta,
                          theta[FF_DISCHARGE_CURVATURE], 0.0, power);
        gap += regret(e[t], worth[t] - (t + 1 < steps ? worth[t + 1] : 0.0), 0.0,
                      theta[FF_ENERGY_MIN], theta[FF_ENERGY_MAX]);
        scale += h * power * fabs(price[t]);
        stray += fabs(e[t] - (t ? e[t - 1] : 0.0) - h * (eta * p[t] - d[t] / eta)) / h;
        stray += fmax(fmax(-p[t], p[t] - power), 0.0) + fmax(fmax(-d[t], d[t] - power), 0.0) +
                 fmax(fmax(theta[FF_ENERGY_MIN] - e[t], e[t] - theta[FF_ENERGY_MAX]), 0.0);
    }
    return fabs(gap) / scale + stray / (power * steps);
}

double ff_workload_error(const ff_workload *load) {
    double worst = 0.0;
    for (size_t i = 0; i < (size_t)load->problem.count && !isnan(worst); i++) {
        const double error = window_error(load, i);
        worst = error <= worst ? worst : error;
    }
    return worst;
}
