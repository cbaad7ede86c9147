#include "tests/c/windows.h"

#include "host/simulate/random_fleet.h"

windows windows_make(int count, int steps, double step_hours) {
    const size_t values = (size_t)count * (size_t)steps;
    windows w = {.theta = numbers((size_t)count * FF_CHAIN_PARAMETERS),
                 .price = numbers(values),
                 .start = numbers((size_t)count)};
    w.problem = (ff_chain_problem){.size = sizeof w.problem,
                                   .count = count,
                                   .steps = steps,
                                   .step_hours = step_hours,
                                   .parameters = w.theta,
                                   .price = w.price,
                                   .initial_energy = w.start};
    w.solution = (ff_chain_solution){sizeof w.solution,      scrap((size_t)count, sizeof(int)),
                                     numbers(values),        numbers(values),
                                     numbers(values),        numbers(values),
                                     numbers((size_t)count), scrap((size_t)count, sizeof(int))};
    return w;
}

bool one_in(uint64_t *random, uint64_t count) { return random_bits(random) % count == 0; }

static void roughen(uint64_t *random, double *theta, double *price, int steps, double *start) {
    static const int optional[] = {FF_DISCHARGE_COST,   FF_DISCHARGE_CURVATURE, FF_CHARGE_COST,
                                   FF_CHARGE_CURVATURE, FF_POWER_MIN,           FF_SOC_CURVATURE,
                                   FF_TERMINAL_VALUE,   FF_TERMINAL_CURVATURE};
    for (int i = 0; i < FF_COUNT(optional); i++)
        theta[optional[i]] *= one_in(random, 3);
    theta[FF_EFFICIENCY] = one_in(random, 6) ? 1.0 : theta[FF_EFFICIENCY];
    *start = one_in(random, 2) ? theta[FF_ENERGY_MIN + one_in(random, 2)] : *start;
    const uint64_t kind = random_bits(random) % 6;
    for (int t = 0; t < steps; t++) {
        if (kind == 0 && one_in(random, 20))
            price[t] = one_in(random, 3) ? -1000.0 : 17500.0;
        else if (kind == 1 && one_in(random, 4))
            price[t] *= -random_between(random, 0.0, 10.0);
        else if (kind == 2)
            price[t] = 10.0 * round(price[t] / 10.0) + 1.0;
    }
}

void windows_draw(const windows *w, uint64_t *random, bool harsh) {
    const int steps = w->problem.steps;
    for (int i = 0; i < w->problem.count; i++) {
        const double power = harsh ? exp(random_between(random, -12.0, 9.0)) : 1.0;
        double *theta = theta_of(w, i), *price = w->price + (size_t)i * (size_t)steps;
        const double ranges[FF_CHAIN_PARAMETERS][3] = {
            {0, 15, 1},      {1, 10, 1 / power},   {0, 3, 1},       {1, 10, 1 / power},
            {0.7, 0.99, 1},  {0.7, 0.99, 1},       {0.7, 0.99, 1},  {-1, 0.2, power},
            {0.5, 3, power}, {0.001, 0.02, power}, {0.8, 1, power}, {0.6, 1, power},
            {0.6, 1, power}, {0.1, 3, 1 / power},  {0, 1, power},   {0.1, 5, 1 / power},
            {0, 1.1, 1}};
        for (int k = 0; k < FF_CHAIN_PARAMETERS; k++) {
            theta[k] = random_between(random, ranges[k][0], ranges[k][1]) * ranges[k][2];
            theta[k] = ff_parameters[k].overrides >= 0 && one_in(random, 2) ? NAN : theta[k];
        }
        w->start[i] = random_between(random, theta[FF_ENERGY_MIN], theta[FF_ENERGY_MAX]);
        ff_draw_prices(random, steps, w->problem.step_hours, price);
        if (harsh)
            roughen(random, theta, price, steps, &w->start[i]);
    }
}

void make_linear(double *theta, double efficiency, double capacity) {
    static const int unset[] = {FF_CHARGE_EFFICIENCY, FF_DISCHARGE_EFFICIENCY, FF_CHARGE_MAX,
                                FF_DISCHARGE_MAX, FF_TERMINAL_CURVATURE};
    memset(theta, 0, FF_CHAIN_PARAMETERS * sizeof *theta);
    for (int k = 0; k < FF_COUNT(unset); k++)
        theta[unset[k]] = NAN;
    theta[FF_EFFICIENCY] = efficiency;
    theta[FF_POWER_MAX] = 1.0;
    theta[FF_ENERGY_MAX] = capacity;
}

ff_chain_gradient windows_gradient(const windows *w, uint64_t *random) {
    const size_t count = (size_t)w->problem.count, values = count * (size_t)w->problem.steps;
    double *slopes = numbers(3 * values);
    for (size_t i = 0; i < 3 * values; i++)
        slopes[i] = random_between(random, -1.0, 1.0);
    return (ff_chain_gradient){sizeof(ff_chain_gradient),
                               slopes,
                               slopes + values,
                               slopes + 2 * values,
                               numbers(count * FF_CHAIN_PARAMETERS),
                               numbers(values),
                               numbers(count)};
}

typedef struct {
    double gap, stray;
} errors;

/* Adds one variable's part: its cost slope x + bend x² above the least in its box, and its distance
 * outside the box. */
static void add_variable(errors *sum, double x, double slope, double bend, double low,
                         double high) {
    double best = slope > 0.0 ? low : high;
    if (bend > 0.0)
        best = fmin(fmax(-slope / (2.0 * bend), low), high);
    sum->gap += slope * (x - best) + bend * (x * x - best * best);
    sum->stray = worse(sum->stray, worse(low - x, x - high));
}

double window_error(const windows *w, int i) {
    const int steps = w->problem.steps;
    const size_t first = (size_t)i * (size_t)steps;
    const double *theta = theta_of(w, i), *price = w->price + first,
                 *worth = w->solution.energy_value + first, h = w->problem.step_hours;
    const double in = ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY),
                 out = ff_parameter_in_force(theta, FF_DISCHARGE_EFFICIENCY);
    /* No schedule gets further than this, which stands in for an infinite limit. */
    const double reach = 2.0 * steps * h / out *
                         fmax(ff_parameter_in_force(theta, FF_CHARGE_MAX),
                              ff_parameter_in_force(theta, FF_DISCHARGE_MAX));
    double mean = 0.0, level = 0.0, before = w->start[i];
    for (int t = 0; t < steps; t++) {
        mean += price[t] / steps;
        level += (fabs(price[t]) + 1.0) * h * theta[FF_POWER_MAX];
    }
    errors sum = {0.0, 0.0};
    for (int t = 0; t < steps; t++) {
        const double p = w->solution.charge[first + t], d = w->solution.discharge[first + t],
                     e = w->solution.energy[first + t];
        const double k = h * ff_parameter_in_force(theta, t + 1 < steps ? FF_SOC_CURVATURE
                                                                        : FF_TERMINAL_CURVATURE);
        const double later = t + 1 < steps ? worth[t + 1] : theta[FF_TERMINAL_VALUE] * mean;
        const double share = w->problem.available ? w->problem.available[first + t] : 1.0,
                     least = theta[FF_POWER_MIN];
        add_variable(&sum, p, h * (price[t] + theta[FF_CHARGE_COST] - in * worth[t]),
                     h * theta[FF_CHARGE_CURVATURE], least,
                     fmax(share * ff_parameter_in_force(theta, FF_CHARGE_MAX), least));
        add_variable(&sum, d, h * (theta[FF_DISCHARGE_COST] - price[t] + worth[t] / out),
                     h * theta[FF_DISCHARGE_CURVATURE], least,
                     fmax(share * ff_parameter_in_force(theta, FF_DISCHARGE_MAX), least));
        add_variable(&sum, e, worth[t] - later - 2.0 * k * theta[FF_SOC_TARGET], k,
                     fmax(theta[FF_ENERGY_MIN], w->start[i] - reach),
                     fmin(theta[FF_ENERGY_MAX], w->start[i] + reach));
        sum.stray = worse(sum.stray, fabs(e - before - h * (in * p - d / out)));
        before = e;
    }
    return fabs(sum.gap) / level + sum.stray / theta[FF_POWER_MAX];
}

double windows_error(const windows *w) {
    double worst = 0.0;
    for (int i = 0; i < w->problem.count; i++)
        worst = worse(worst, window_error(w, i));
    return worst;
}
