/* Bisection's part of the conformance suite: its answers, its rule for ties, and its smooth
 * response.
 */
#include <stdio.h>

#include "host/domain/parameter.h"
#include "host/util/array.h"
#include "tests/c/windows.h"

#define INTERIOR "solver.method=interior"

static ff_status solve(ff_layer *layer, const windows *w) {
    return ff_chain_forward(layer, &w->problem, &w->solution, NULL, NULL);
}

/* The same problems, with room for another solution. */
static windows twin_of(const windows *w) {
    windows twin = *w;
    twin.solution = windows_make(w->problem.count, w->problem.steps, 1.0).solution;
    return twin;
}

static size_t values_of(const windows *w) {
    return (size_t)w->problem.count * (size_t)w->problem.steps;
}

/* Gives a unit a datasheet's round numbers, with which runs end exactly on whole steps. */
static void round_unit(uint64_t *random, double *theta, double hours, double *start) {
    theta[FF_CHARGE_MAX] = theta[FF_DISCHARGE_MAX] = NAN;
    theta[FF_CHARGE_EFFICIENCY] = theta[FF_DISCHARGE_EFFICIENCY] = NAN;
    theta[FF_EFFICIENCY] = one_in(random, 2) ? 1.0 : 0.9;
    theta[FF_ENERGY_MIN] = theta[FF_POWER_MIN] = 0.0;
    theta[FF_ENERGY_MAX] = theta[FF_POWER_MAX] * hours * (double)(random_bits(random) % 7);
    *start = theta[FF_ENERGY_MAX] * 0.5 * (double)(random_bits(random) % 3);
}

static void change_currency(const windows *w, double factor) {
    static const int costs[] = {FF_DISCHARGE_COST, FF_DISCHARGE_CURVATURE, FF_CHARGE_COST,
                                FF_CHARGE_CURVATURE, FF_TERMINAL_CURVATURE};
    for (int i = 0; i < w->problem.count; i++) {
        for (int k = 0; k < FF_COUNT(costs); k++)
            theta_of(w, i)[costs[k]] *= factor;
        w->solution.objective[i] *= factor;
    }
    for (size_t at = 0; at < values_of(w); at++) {
        w->price[at] *= factor;
        w->solution.energy_value[at] *= factor;
    }
}

/* Harsh windows that suit bisection, with more kinds of ties and scales. */
static void draw_suited(const windows *w, uint64_t *random, double *available) {
    const int steps = w->problem.steps;
    windows_draw(w, random, true);
    for (int i = 0; i < w->problem.count; i++) {
        double *theta = theta_of(w, i), *price = w->price + (size_t)i * (size_t)steps;
        theta[FF_SOC_CURVATURE] = 0.0;
        if (one_in(random, 4))
            round_unit(random, theta, w->problem.step_hours, &w->start[i]);
        if (one_in(random, 10))
            theta[FF_ENERGY_MAX] = INFINITY;
        if (one_in(random, 20))
            theta[FF_ENERGY_MIN] = -INFINITY;
        if (one_in(random, 10))
            theta[FF_DISCHARGE_CURVATURE] *= exp(random_between(random, -25.0, 8.0));
        const int held = one_in(random, 4) ? 2 + (int)(random_bits(random) % 11) : 1;
        const double floor = one_in(random, 10) ? price[0] : 0.0;
        for (int t = 0; t < steps; t++)
            price[t] = t % held       ? price[t - 1]
                       : floor != 0.0 ? fmax(price[t] - floor, 0.0)
                                      : price[t];
        for (int t = 0; available && t < steps; t++)
            available[(size_t)i * (size_t)steps + t] =
                one_in(random, 3) ? 0.25 * (double)(random_bits(random) % 4) : 1.0;
    }
}

/* Every answer must close its own duality gap, and be no worse than the other method's. */
static void compare_methods(ff_layer *layer, ff_layer *interior, const windows *w,
                            const windows *twin, double currency, int *handed_over) {
    change_currency(w, currency);
    solve(layer, w);
    change_currency(w, 1.0 / currency);
    solve(interior, twin);
    for (int i = 0; i < w->problem.count; i++) {
        *handed_over += w->solution.handed_over[i];
        assert_int_equal(twin->solution.handed_over[i], 0);
        if (twin->solution.outcome[i] != FF_NOT_CONVERGED)
            assert_int_equal(w->solution.outcome[i], twin->solution.outcome[i]);
        if (w->solution.outcome[i] != FF_SOLVED)
            continue;
        assert_below(window_error(w, i), w->solution.handed_over[i] ? 1e-6 : 1e-8);
        if (twin->solution.outcome[i] != FF_SOLVED)
            continue;
        double turnover = fabs(twin->solution.objective[i]);
        for (int t = 0; t < w->problem.steps; t++)
            turnover += (fabs(w->price[(size_t)i * (size_t)w->problem.steps + t]) + 1.0) *
                        w->problem.step_hours * theta_of(w, i)[FF_POWER_MAX];
        assert_near(w->solution.objective[i], twin->solution.objective[i], 1e-6 * turnover);
    }
}

static void a_million_problems_agree_with_the_interior_point_method(void **state) {
    (void)state;
    static const struct {
        int steps, count;
    } sizes[] = {{1, 20000},   {2, 30000},  {7, 100000},  {24, 600000},
                 {48, 150000}, {96, 70000}, {288, 29000}, {2016, 1000}};
    enum { BATCHES = 10 };
    ff_layer *layer = layer_with(NULL), *interior = layer_with(SETTINGS(INTERIOR));
    uint64_t random = 11;
    int all = 0, handed_over = 0;
    for (int k = 0; k < FF_COUNT(sizes); k++) {
        const int steps = sizes[k].steps;
        windows w = windows_make(share_of(sizes[k].count / BATCHES), steps,
                                 steps > 24 ? 24.0 / fmin(steps, 288) : 1.0),
                twin = twin_of(&w);
        double *available = numbers(values_of(&w));
        for (int batch = 0; batch < BATCHES; batch++) {
            w.problem.available = twin.problem.available = batch % 3 ? NULL : available;
            draw_suited(&w, &random, available);
            compare_methods(layer, interior, &w, &twin, exp(random_between(&random, -20.0, 20.0)),
                            &handed_over);
            all += w.problem.count;
        }
    }
    print_message("%d of %d were handed over\n", handed_over, all);
    assert_below(handed_over, 0.005 * all);
}

/* The four cheap steps would each charge 0.5 MW, but the first three must stop when the store is
 * full. The last step's price is what energy is worth at the end, so it could do anything. */
static void tied_steps_share_evenly_as_far_as_the_limits_allow(void **state) {
    (void)state;
    static const double price[] = {10, 10, 10, 90, 10, 90, 90, 90, 0};
    static const double net[] = {-0.4, -0.4, -0.4, 1.0, -1.0, 0.4, 0.4, 0.4, 0.0};
    const windows w = windows_make(1, FF_COUNT(price), 1.0);
    memcpy(w.price, price, sizeof price);
    make_linear(w.theta, 1.0, 1.2);
    assert_int_equal(solve(layer_with(NULL), &w), FF_OK);
    for (int t = 0; t < FF_COUNT(price); t++) {
        assert_near(w.solution.charge[t], fmax(-net[t], 0.0), 1e-12);
        assert_near(w.solution.discharge[t], fmax(net[t], 0.0), 1e-12);
    }
}

/* Below some curvature, a linear programme's optimum no longer moves, and is its most even one. The
 * prices here are so far apart that the interior-point method can be given that much. */
static void ties_go_to_the_most_even_schedule(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL),
             *interior = layer_with(SETTINGS(INTERIOR, "solver.tolerance=1e-13"));
    uint64_t random = 12;
    for (int steps = 12; steps <= 288; steps *= 2) {
        const windows w = windows_make(share_of(400), steps, 0.25), twin = twin_of(&w);
        for (int i = 0; i < w.problem.count; i++) {
            make_linear(theta_of(&w, i), one_in(&random, 3) ? 1.0 : 0.9,
                        random_between(&random, 0.2, 3.0));
            for (int t = 0; t < steps; t++)
                w.price[i * steps + t] = t > 0 && !one_in(&random, 3)
                                             ? w.price[i * steps + t - 1]
                                             : 30.0 * (double)(random_bits(&random) % 4) - 30.0;
        }
        assert_int_equal(solve(layer, &w), FF_OK);
        for (int i = 0; i < w.problem.count; i++)
            theta_of(&w, i)[FF_CHARGE_CURVATURE] = theta_of(&w, i)[FF_DISCHARGE_CURVATURE] = 0.1;
        assert_int_equal(solve(interior, &twin), FF_OK);
        for (size_t at = 0; at < values_of(&w); at++) {
            assert_near(w.solution.charge[at], twin.solution.charge[at], 1e-4);
            assert_near(w.solution.discharge[at], twin.solution.discharge[at], 1e-4);
        }
    }
}

static void a_window_has_the_same_bits_alone_and_on_any_processor(void **state) {
    (void)state;
    enum { COUNT = 300, STEPS = 50 };
    ff_layer *layer = layer_with(NULL),
             *cpu = layer_with(SETTINGS("run.backend=cpu", "run.isa=scalar", "run.threads=1"));
    const windows w = windows_make(COUNT, STEPS, 0.5);
    windows twin = twin_of(&w);
    draw_suited(&w, &(uint64_t){13}, NULL);
    for (int i = 0; i < COUNT; i += 7)
        theta_of(&w, i)[FF_SOC_CURVATURE] = 1.0 / theta_of(&w, i)[FF_POWER_MAX];
    solve(layer, &w);
    /* Steps that are all available take the general passes, and must give the plain ones' bits. */
    double *available = numbers(values_of(&w));
    for (size_t at = 0; at < values_of(&w); at++)
        available[at] = 1.0;
    twin.problem.available = available;
    solve(cpu, &twin);
    for (size_t i = 0; i < COUNT; i++)
        if (i % 7 && !w.solution.handed_over[i])
            assert_memory_equal(w.solution.energy + i * STEPS, twin.solution.energy + i * STEPS,
                                STEPS * sizeof(double));
}

/* The second unit's store is so small beside its power that a double cannot balance it closely. */
static void an_answer_without_a_certificate_is_handed_over(void **state) {
    (void)state;
    const windows w = windows_make(2, 6, 1.0);
    for (int i = 0; i < 2; i++) {
        static const double price[] = {10, 10, 10, 90, 10, 90};
        memcpy(w.price + 6 * (size_t)i, price, sizeof price);
        make_linear(theta_of(&w, i), 0.9, i ? 1e-15 : 1.2);
    }
    assert_int_equal(solve(layer_with(NULL), &w), FF_OK);
    assert_int_equal(w.solution.handed_over[0], 0);
    assert_int_equal(w.solution.handed_over[1], 1);
    assert_below(windows_error(&w), 1e-6);
}

/* Huge costs and prices must not blur the choice among the other steps. */
static void a_huge_cost_leaves_the_other_steps_exact(void **state) {
    (void)state;
    static const double price[] = {58, 36, 22, 21, 69, 75, 56, 64};
    static const double net[][8] = {{0, 0, 0, 0, 1, 1, 0, 0}, {1, -1, -1, -1, 1, 1, 1, 1}};
    const windows w = windows_make(2, 8, 1.0);
    for (int i = 0; i < 2; i++) {
        memcpy(w.price + 8 * (size_t)i, price, sizeof price);
        make_linear(theta_of(&w, i), 1.0, 4.0);
        w.start[i] = 2.0;
    }
    w.theta[FF_CHARGE_COST] = w.price[8] = w.price[15] = 1e12;
    assert_int_equal(solve(layer_with(NULL), &w), FF_OK);
    for (int at = 0; at < 16; at++)
        assert_near(w.solution.discharge[at] - w.solution.charge[at], net[at / 8][at % 8], 1e-9);
}

/* An empty store idles through the first step, where any more energy would be sold. */
static void a_store_that_idles_at_a_limit_has_a_one_sided_gradient(void **state) {
    (void)state;
    static const double price[] = {80, 20, 80}, cost[] = {-80, -20, -80};
    for (int curved = 0; curved < 2; curved++) {
        const windows w = windows_make(1, 3, 1.0);
        memcpy(w.price, price, sizeof price);
        make_linear(w.theta, 0.9, 0.5);
        w.theta[FF_CHARGE_CURVATURE] = w.theta[FF_DISCHARGE_CURVATURE] = curved;
        const ff_chain_gradient revenue = {.size = sizeof revenue,
                                           .charge = cost,
                                           .discharge = price,
                                           .initial_energy = numbers(1)};
        assert_int_equal(
            ff_chain_forward(layer_with(NULL), &w.problem, &w.solution, &revenue, NULL), FF_OK);
        assert_near(revenue.initial_energy[0], 0.9 * 80, 1e-9);
    }
}

static windows draw_smoothed(int count, int steps, double smoothing, uint64_t *random) {
    windows w = windows_make(count, steps, 0.5);
    w.problem.smoothing = smoothing;
    windows_draw(&w, random, false);
    for (int i = 0; i < count; i++) {
        theta_of(&w, i)[FF_SOC_CURVATURE] = 0.0;
        theta_of(&w, i)[FF_POWER_MIN] *= i % 2;
    }
    return w;
}

/* The mean of the exact response over the error's quantiles. */
static double mean_response(double gain, double curvature, double low, double high, double error) {
    enum { QUANTILES = 20000 };
    double sum = 0.0;
    for (int k = 0; k < QUANTILES; k++) {
        const double u = (2.0 * k + 1.0) / QUANTILES - 1.0;
        sum += fmin(fmax((gain + error * u / sqrt(1.0 - u * u)) / (2.0 * curvature), low), high);
    }
    return sum / QUANTILES;
}

static void the_smooth_response_is_a_mean_over_errors_within_hard_limits(void **state) {
    (void)state;
    const int steps = 24;
    const windows w = draw_smoothed(16, steps, 3.0, &(uint64_t){14});
    assert_int_equal(solve(layer_with(NULL), &w), FF_OK);
    int touches = 0;
    for (int at = 0; at < w.problem.count * steps; at++) {
        const double *theta = theta_of(&w, at / steps), *worth = w.solution.energy_value + at,
                     energy = w.solution.energy[at],
                     gain = ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY) * *worth -
                            w.price[at] - theta[FF_CHARGE_COST];
        assert_near(w.solution.charge[at],
                    mean_response(gain, theta[FF_CHARGE_CURVATURE], theta[FF_POWER_MIN],
                                  ff_parameter_in_force(theta, FF_CHARGE_MAX), 3.0),
                    1e-4);
        assert_true(energy >= theta[FF_ENERGY_MIN] && energy <= theta[FF_ENERGY_MAX]);
        if ((at + 1) % steps && worth[1] != worth[0]) {
            assert_near(energy, theta[worth[1] > worth[0] ? FF_ENERGY_MAX : FF_ENERGY_MIN], 0.0);
            touches++;
        }
    }
    assert_true(touches > w.problem.count);
}

static void the_smooth_response_is_always_found_and_tends_to_the_exact_one(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    uint64_t random = 15;
    for (int power = -6; power <= 3; power++) {
        windows w = windows_make(share_of(3000), 48, 0.5), exact = twin_of(&w);
        double *available = numbers(values_of(&w));
        w.problem.available = exact.problem.available = power % 2 ? available : NULL;
        w.problem.smoothing = pow(10.0, power);
        draw_suited(&w, &random, available);
        solve(layer, &w);
        solve(layer, &exact);
        for (int i = 0; i < w.problem.count; i++) {
            assert_int_equal(w.solution.outcome[i], exact.solution.outcome[i]);
            /* No step loses more than its mean error times its power, in each direction. */
            if (w.solution.outcome[i] == FF_SOLVED)
                assert_near(w.solution.objective[i], exact.solution.objective[i],
                            48.0 * w.problem.smoothing * 1.25 * theta_of(&w, i)[FF_POWER_MAX] +
                                1e-9 * fabs(exact.solution.objective[i]));
        }
    }
}

static void smoothing_refuses_what_it_cannot_do(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    windows w = draw_smoothed(2, 8, 1.0, &(uint64_t){16});
    theta_of(&w, 1)[FF_SOC_CURVATURE] = 1.0;
    assert_int_equal(solve(layer, &w), FF_PARTIAL);
    assert_int_equal(w.solution.outcome[0], FF_SOLVED);
    assert_int_equal(w.solution.outcome[1], FF_INVALID);
    w.problem.barrier = 0.1;
    assert_int_equal(solve(layer, &w), FF_BAD_INPUT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_million_problems_agree_with_the_interior_point_method),
        TEST(tied_steps_share_evenly_as_far_as_the_limits_allow),
        TEST(ties_go_to_the_most_even_schedule),
        TEST(a_window_has_the_same_bits_alone_and_on_any_processor),
        TEST(an_answer_without_a_certificate_is_handed_over),
        TEST(a_huge_cost_leaves_the_other_steps_exact),
        TEST(a_store_that_idles_at_a_limit_has_a_one_sided_gradient),
        TEST(the_smooth_response_is_a_mean_over_errors_within_hard_limits),
        TEST(the_smooth_response_is_always_found_and_tends_to_the_exact_one),
        TEST(smoothing_refuses_what_it_cannot_do)};
    return backend_is_missing() ? SKIPPED : cmocka_run_group_tests(tests, NULL, NULL);
}
