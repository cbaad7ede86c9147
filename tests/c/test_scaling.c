/* Problems with a known solution, scaled over twelve orders of magnitude and padded with idle
 * limits. Each must be right, or say that it is not solved. FLEETFIT_TEST_PROBLEMS sets how many
 * there are, and FLEETFIT_TEST_SEED draws another set. */
#include <stdio.h>
#include <stdlib.h>

#include "host/domain/parameter.h"
#include "host/io/h5.h"
#include "tests/c/support.h"

enum { MOST = 16, MOST_ROWS = 5 * MOST, STEPS = 24 };

typedef struct {
    int n, p, m;
    double Q[MOST * MOST], q[MOST], A[MOST * MOST], b[MOST], G[MOST_ROWS * MOST], h[MOST_ROWS];
    double y[MOST], size[MOST]; /* the solution, and the unit of each variable */
} known_qp;

static int problem_count(void) {
    const char *given = getenv("FLEETFIT_TEST_PROBLEMS");
    return given ? (int)strtol(given, NULL, 10) : share_of(6000);
}

/* The number of the first problem. Each seed has ten million of its own. */
static uint64_t first_problem(void) {
    const char *seed = getenv("FLEETFIT_TEST_SEED");
    return seed ? 10000000 * strtoull(seed, NULL, 10) : 0;
}

static int whole_below(uint64_t *random, int count) {
    return (int)random_between(random, 0.0, count);
}
static double twelve_orders(uint64_t *random) {
    return pow(10.0, random_between(random, -6.0, 6.0));
}

/* Makes y stationary with this multiplier on the row, and returns the row's value. */
static double lean_on(known_qp *k, const double *row, double multiplier) {
    double value = 0.0;
    for (int j = 0; j < k->n; j++) {
        k->q[j] -= multiplier * row[j];
        value += row[j] * k->y[j];
    }
    return value;
}

static void draw_row(const known_qp *k, uint64_t *random, double *row) {
    const int single = whole_below(random, k->n), sparse = whole_below(random, 2);
    for (int j = 0; j < k->n; j++)
        row[j] = j == single || !sparse || whole_below(random, 3) == 0
                     ? random_between(random, 0.2, 1.0) * (whole_below(random, 2) - 0.5) * 2.0
                     : 0.0;
}

/* A linear variable rests on a bound of its own, so the solution is unique. Some of those bounds
 * bear a huge price, and some idle limits are very far. */
static void draw_known(known_qp *k, uint64_t *random) {
    *k = (known_qp){.n = 2 + whole_below(random, MOST - 1)};
    const int n = k->n, coupled = whole_below(random, 2), resting = whole_below(random, n / 2 + 1);
    for (int j = 0; j < n; j++) {
        k->y[j] = whole_below(random, 4) ? random_between(random, -2.0, 2.0) : 0.0;
        k->Q[j * n + j] =
            j < resting && whole_below(random, 2) ? 0.0 : random_between(random, 0.5, 2.0);
    }
    double factor[MOST] = {0};
    draw_row(k, random, factor);
    for (int at = 0; at < n * n; at++) {
        k->Q[at] += coupled * factor[at / n] * factor[at % n];
        k->q[at / n] -= k->Q[at] * k->y[at % n];
    }
    for (int j = 0; j < resting; j++, k->m++) {
        k->G[k->m * n + j] = whole_below(random, 2) ? 1.0 : -1.0;
        k->h[k->m] = lean_on(k, k->G + (ptrdiff_t)k->m * n,
                             j == 0 && whole_below(random, 2) ? 1e6 * twelve_orders(random)
                                                              : random_between(random, 0.2, 2.0));
    }
    for (int active = whole_below(random, (n - resting) / 2 + 1); active > 0; active--) {
        const bool equality = whole_below(random, 2);
        double *row = equality ? k->A + (ptrdiff_t)k->p * n : k->G + (ptrdiff_t)k->m * n;
        draw_row(k, random, row);
        *(equality ? &k->b[k->p++] : &k->h[k->m++]) =
            lean_on(k, row, random_between(random, 0.2, 2.0));
    }
    if (k->p > 0 && whole_below(random, 2)) { /* a dependent equality */
        for (int j = 0; j < n; j++)
            k->A[k->p * n + j] = k->A[j] + 0.5 * k->A[(k->p - 1) * n + j];
        k->b[k->p] = lean_on(k, k->A + (ptrdiff_t)k->p * n, 0.0);
        k->p++;
    }
    for (int idle = whole_below(random, 3 * n), far = whole_below(random, 4); idle > 0;
         idle--, far--, k->m++) {
        double *row = k->G + (ptrdiff_t)k->m * n;
        if (whole_below(random, 2))
            draw_row(k, random, row);
        else
            row[whole_below(random, n)] = whole_below(random, 2) ? 1.0 : -1.0;
        k->h[k->m] = lean_on(k, row, 0.0) +
                     (far > 0 ? 1e6 * twelve_orders(random) : random_between(random, 0.1, 2.0));
    }
}

static void rescale(known_qp *k, uint64_t *random) {
    const int n = k->n, columns = whole_below(random, 3), rows = whole_below(random, 3);
    const double objective = twelve_orders(random), common = twelve_orders(random);
    for (int j = 0; j < n; j++) {
        k->size[j] = columns ? twelve_orders(random) : common;
        k->y[j] *= k->size[j];
        k->q[j] *= objective / k->size[j];
    }
    for (int at = 0; at < n * n; at++)
        k->Q[at] *= objective / (k->size[at / n] * k->size[at % n]);
    for (int i = 0; i < k->p + k->m; i++) {
        const double scale = rows ? twelve_orders(random) : 1.0;
        double *row = i < k->p ? k->A + (ptrdiff_t)i * n : k->G + (ptrdiff_t)(i - k->p) * n;
        *(i < k->p ? &k->b[i] : &k->h[i - k->p]) *= scale;
        for (int j = 0; j < n; j++)
            row[j] *= scale / k->size[j];
    }
}

static int solve_dense(ff_layer *layer, ff_dense_problem problem, double *y) {
    int outcome;
    double *duals =
        calloc((size_t)problem.equalities + 2 * (size_t)problem.inequalities + 1, sizeof *duals);
    problem.size = sizeof problem;
    problem.count = 1;
    const ff_status status =
        ff_dense_forward(layer, &problem,
                         &(ff_dense_solution){sizeof(ff_dense_solution), &outcome, y, duals,
                                              duals + problem.equalities,
                                              duals + problem.equalities + problem.inequalities},
                         NULL);
    free(duals);
    assert_true(status == FF_OK || status == FF_PARTIAL);
    return outcome;
}

static void conclude(const char *name, int count, int solved, int wrong, double worst) {
    printf("%s: %d of %d solved, %d wrongly; the worst error is %.2g\n", name, solved, count, wrong,
           worst);
    assert_int_equal(wrong, 0);
    assert_true(solved >= 0.99 * count);
}

/* Returns the outcome, and the largest error of a solution in the units of its variables. Every
 * problem has a solution, so to be called infeasible, for example, is an infinite error. */
static int solve_known(ff_layer *layer, uint64_t number, double *error) {
    uint64_t random = 1000003 * number + 7;
    known_qp k;
    double y[MOST];
    draw_known(&k, &random);
    rescale(&k, &random);
    const int outcome = solve_dense(layer,
                                    (ff_dense_problem){.variables = k.n,
                                                       .equalities = k.p,
                                                       .inequalities = k.m,
                                                       .Q = k.Q,
                                                       .q = k.q,
                                                       .A = k.A,
                                                       .b = k.b,
                                                       .G = k.G,
                                                       .h = k.h},
                                    y);
    *error = outcome == FF_SOLVED || outcome == FF_NOT_CONVERGED ? 0.0 : INFINITY;
    for (int j = 0; outcome == FF_SOLVED && j < k.n; j++)
        *error = worse(*error, fabs(y[j] - k.y[j]) / k.size[j]);
    if (getenv("FLEETFIT_TEST_VERBOSE") && (outcome != FF_SOLVED || !(*error <= 1e-4)))
        printf("problem %llu: outcome %d, error %g; n %d, p %d, m %d\n", (unsigned long long)number,
               outcome, *error, k.n, k.p, k.m);
    return outcome;
}

static void dense_problems_are_right_or_say_so(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    const int count = problem_count();
    int solved = 0, wrong = 0;
    double worst = 0.0;
    for (int i = 0; i < count; i++) {
        double error;
        solved += solve_known(layer, first_problem() + (uint64_t)i, &error) == FF_SOLVED;
        wrong += !(error <= 1e-4);
        worst = worse(worst, error);
    }
    conclude("dense", count, solved, wrong, worst);
}

/* These traps are too rare for a share of the problems to meet them. */
static void rare_dense_problems_are_right(void **state) {
    (void)state;
    static const uint64_t rare[] = {
        54048, 71703,  72313, 96330, /* far limits swell the units */
        14710, 43298,                /* the multipliers of dependent equalities drift */
        33099, 270752,               /* two limits leave one point, but for rounding */
    };
    ff_layer *layer = layer_with(NULL);
    for (int i = 0; i < FF_COUNT(rare); i++) {
        double error;
        assert_int_equal(solve_known(layer, rare[i], &error), FF_SOLVED);
        assert_below(error, 1e-4);
    }
}

static int solve_window(ff_layer *layer, const double *theta, const double *price, double *power) {
    int outcome;
    double charge[STEPS];
    const ff_status status =
        ff_chain_forward(layer,
                         &(ff_chain_problem){.size = sizeof(ff_chain_problem),
                                             .count = 1,
                                             .steps = STEPS,
                                             .step_hours = 1.0,
                                             .parameters = theta,
                                             .price = price},
                         &(ff_chain_solution){.size = sizeof(ff_chain_solution),
                                              .outcome = &outcome,
                                              .charge = charge,
                                              .discharge = power},
                         NULL, NULL);
    assert_true(status == FF_OK || status == FF_PARTIAL);
    for (int t = 0; t < STEPS; t++)
        power[t] -= charge[t];
    return outcome;
}

/* The reference has a power limit that never binds, or a spike that already takes all that the unit
 * has; moving either further out changes nothing, and nor does a change of units. */
static void windows_are_right_or_say_so(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL), *strict = layer_with(SETTINGS("solver.tolerance=1e-13"));
    const int count = problem_count();
    int solved = 0, wrong = 0;
    double worst = 0.0;
    for (int i = 0; i < count; i++) {
        uint64_t random = 1000003 * (first_problem() + (uint64_t)i) + 11;
        const int kind = i % 3, spike = 4 + whole_below(&random, STEPS - 4);
        double theta[FF_CHAIN_PARAMETERS], price[STEPS], expected[STEPS], power[STEPS], error = 0.0;
        for (int k = 0; k < FF_CHAIN_PARAMETERS; k++)
            theta[k] = ff_parameters[k].fallback;
        theta[FF_DISCHARGE_COST] = random_between(&random, 0.0, 10.0);
        theta[FF_DISCHARGE_CURVATURE] = random_between(&random, 1.0, 8.0);
        theta[FF_CHARGE_CURVATURE] = random_between(&random, 1.0, 8.0);
        theta[FF_EFFICIENCY] = random_between(&random, 0.8, 0.97);
        theta[FF_ENERGY_MIN] = -(theta[FF_ENERGY_MAX] = random_between(&random, 0.3, 1.0));
        theta[FF_POWER_MAX] = kind == 0 ? 0.5 : kind == 1 ? 5.0 : 100.0;
        if (kind == 2)
            theta[FF_ENERGY_MAX] = 1e3;
        for (int t = 0; t < STEPS; t++)
            price[t] = kind == 0 && t == spike ? 500.0 : random_between(&random, 10.0, 70.0);
        assert_int_equal(solve_window(strict, theta, price, expected), FF_SOLVED);
        const double far = 1e6 * twelve_orders(&random), size = twelve_orders(&random),
                     money = twelve_orders(&random);
        *(kind == 0 ? &price[spike] : &theta[FF_POWER_MAX]) *= far;
        theta[FF_ENERGY_MAX] *= kind == 2 ? far : 1.0;
        for (int k = 0; k < FF_CHAIN_PARAMETERS; k++) {
            const ff_dimension is = ff_parameters[k].dimension;
            theta[k] *= is == FF_PRICE                      ? money
                        : is == FF_PRICE_PER_POWER          ? money / size
                        : is == FF_ENERGY || is == FF_POWER ? size
                                                            : 1.0;
        }
        for (int t = 0; t < STEPS; t++)
            price[t] *= money;
        const int outcome = solve_window(layer, theta, price, power);
        for (int t = 0; outcome == FF_SOLVED && t < STEPS; t++)
            error = worse(error, fabs(power[t] / size - expected[t]) / (kind == 2 ? 10.0 : 1.0));
        solved += outcome == FF_SOLVED;
        wrong += !(error <= 1e-3);
        worst = worse(worst, error);
        if (getenv("FLEETFIT_TEST_VERBOSE") && (outcome != FF_SOLVED || !(error <= 1e-3)))
            printf("window %d: kind %d, outcome %d, error %g, far %g\n", i, kind, outcome, error,
                   far);
    }
    conclude("chain", count, solved, wrong, worst);
}

static double *read_block(ff_h5_file *file, const char *group, const char *name, int flags,
                          int *rows) {
    char path[96];
    ff_h5_data data;
    assert_int_equal(ff_h5_dataset(file, ff_format(path, sizeof path, "/%s/%s", group, name), flags,
                                   FF_ANY, FF_ANY, &data, NULL),
                     FF_OK);
    double *values = numbers((size_t)(data.rows * data.columns) + 1);
    assert_int_equal(ff_h5_numbers(&data, 0, data.rows, values, NULL), FF_OK);
    *rows = (int)data.rows;
    return values;
}

static bool solves_named(ff_layer *layer, ff_h5_file *file, const char *name) {
    ff_dense_problem p = {0};
    p.Q = read_block(file, name, "Q", FF_H5_MATRIX, &p.variables),
    p.q = read_block(file, name, "q", 0, &p.variables);
    p.A = read_block(file, name, "A", FF_H5_MATRIX, &p.equalities),
    p.b = read_block(file, name, "b", 0, &p.equalities);
    p.G = read_block(file, name, "G", FF_H5_MATRIX, &p.inequalities),
    p.h = read_block(file, name, "h", 0, &p.inequalities);
    const size_t n = (size_t)p.variables;
    double *y = numbers(n), expected = NAN, objective = 0.0, violation = 0.0;
    const hid_t attribute = H5Aopen_by_name(file->id, name, "objective", H5P_DEFAULT, H5P_DEFAULT);
    H5Aread(attribute, H5T_NATIVE_DOUBLE, &expected);
    H5Aclose(attribute);
    const int outcome = solve_dense(layer, p, y);
    for (size_t at = 0; at < n * n; at++)
        objective += y[at / n] * (0.5 * p.Q[at] * y[at % n] + (at % n ? 0.0 : p.q[at / n]));
    for (int i = -p.equalities; i < p.inequalities; i++) {
        const double *row = i < 0 ? p.A + (size_t)(p.equalities + i) * n : p.G + (size_t)i * n;
        double over = i < 0 ? -p.b[p.equalities + i] : -p.h[i];
        for (size_t j = 0; j < n; j++)
            over += row[j] * y[j];
        violation = worse(violation, i < 0 ? fabs(over) : over);
    }
    const double miss = fabs(objective - expected) / fmax(fabs(expected), 1e-3);
    printf("%-10s outcome %d, objective off by %.1e, infeasible by %.1e\n", name, outcome, miss,
           violation);
    return outcome == FF_SOLVED && miss <= 1e-6 && violation <= 1e-6;
}

static void maros_and_meszaros(void **state) {
    (void)state;
    char path[1024];
    ff_h5_file file;
    ff_names names = {0};
    const char *data = getenv("FLEETFIT_DATA");
    if (!data || ff_h5_open(&file, ff_format(path, sizeof path, "%s/maros-meszaros.h5", data),
                            NULL) != FF_OK) {
        printf("needs maros-meszaros.h5: set FLEETFIT_DATA\n");
        skip();
        return;
    }
    ff_layer *layer = layer_with(NULL);
    size_t right = 0;
    assert_int_equal(ff_h5_list(&file, "/", &names, NULL), FF_OK);
    for (size_t i = 0; i < names.count; i++)
        right += solves_named(layer, &file, ff_name(&names, i));
    ff_names_free(&names);
    ff_h5_close(&file);
    assert_int_equal(right, 20);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(dense_problems_are_right_or_say_so),
                                       TEST(rare_dense_problems_are_right),
                                       TEST(windows_are_right_or_say_so), TEST(maros_and_meszaros)};
    return backend_is_missing() ? SKIPPED : cmocka_run_group_tests(tests, NULL, NULL);
}
