/* The chain solver's part of the conformance suite. */
#include "host/backend/cpu.h"
#include "tests/c/windows.h"

static ff_status solve(ff_layer *layer, const windows *w) {
    return ff_chain_forward(layer, &w->problem, &w->solution, NULL, NULL);
}

static void kkt_holds_at_every_horizon(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    uint64_t random = 1;
    for (int steps = 1; steps <= 288; steps++) {
        const windows w = windows_make(share_of(40), steps, steps > 24 ? 24.0 / steps : 1.0);
        windows_draw(&w, &random, steps % 2);
        assert_int_equal(solve(layer, &w), FF_OK);
        assert_below(windows_error(&w), 1e-6);
    }
}

static void a_million_harsh_problems_converge(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    uint64_t random = 2;
    const windows w = windows_make(10000, 24, 1.0);
    for (int batch = 0; batch < share_of(100); batch++) {
        windows_draw(&w, &random, true);
        assert_int_equal(solve(layer, &w), FF_OK);
        assert_below(windows_error(&w), 1e-6);
    }
}

static void a_leap_year_is_one_window(void **state) {
    (void)state;
    uint64_t random = 3;
    for (int fine = 0; fine < 2; fine++) {
        const windows w = windows_make(share_of(16), 8784, fine ? 1.0 / 60 : 1.0);
        windows_draw(&w, &random, true);
        assert_int_equal(solve(layer_with(NULL), &w), FF_OK);
        assert_below(windows_error(&w), 1e-6);
    }
}

/* Moves one entry of every problem either way, and compares the change in each loss with `found`.
 * Returns how many problems disagree. */
static int disagreements(ff_layer *layer, const windows *w, const ff_chain_gradient *g,
                         double *entry, const double *found, size_t stride) {
    const size_t count = (size_t)w->problem.count, steps = (size_t)w->problem.steps;
    const double nudge = 1e-5, moves[] = {nudge, -2.0 * nudge, nudge};
    double *slope = numbers(count);
    for (int side = 0; side < 3; side++) {
        for (size_t i = 0; i < count; i++)
            entry[i * stride] += moves[side];
        assert_int_equal(solve(layer, w), FF_OK);
        for (size_t at = 0; side < 2 && at < count * steps; at++)
            slope[at / steps] += (side ? -0.5 : 0.5) / nudge *
                                 (g->charge[at] * w->solution.charge[at] +
                                  g->discharge[at] * w->solution.discharge[at] +
                                  g->energy[at] * w->solution.energy[at]);
    }
    int wrong = 0;
    for (size_t i = 0; i < count; i++)
        wrong += !(fabs(slope[i] - found[i * stride]) <= 1e-4 * (0.1 + fabs(slope[i])));
    return wrong;
}

static void gradients_match_finite_differences(void **state) {
    (void)state;
    ff_layer *layer = layer_with(SETTINGS("solver.tolerance=1e-13"));
    uint64_t random = 4;
    for (int smooth = 0; smooth < 2; smooth++) {
        windows w = windows_make(24, 9, 0.5);
        w.problem.barrier = 0.05 * smooth;
        windows_draw(&w, &random, false);
        const ff_chain_gradient g = windows_gradient(&w, &random);
        assert_int_equal(ff_chain_forward(layer, &w.problem, &w.solution, &g, NULL), FF_OK);
        for (int k = 0; k < FF_CHAIN_PARAMETERS; k++)
            assert_int_equal(
                disagreements(layer, &w, &g, w.theta + k, g.parameters + k, FF_CHAIN_PARAMETERS),
                0);
        for (int t = 0; t < w.problem.steps; t++)
            assert_int_equal(
                disagreements(layer, &w, &g, w.price + t, g.price + t, (size_t)w.problem.steps), 0);
        assert_int_equal(disagreements(layer, &w, &g, w.start, g.initial_energy, 1), 0);
    }
}

static void backward_and_warm_starts_use_what_was_kept(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    uint64_t random = 5, same = 6;
    windows w = windows_make(37, 24, 1.0);
    windows_draw(&w, &random, false);
    const ff_chain_gradient fused = windows_gradient(&w, &(uint64_t){6}),
                            later = windows_gradient(&w, &same);
    w.problem.keep = 1;
    assert_int_equal(ff_chain_backward(layer, &w.problem, &later, NULL), FF_BAD_INPUT);
    assert_int_equal(ff_chain_forward(layer, &w.problem, &w.solution, &fused, NULL), FF_OK);
    assert_int_equal(ff_chain_backward(layer, &w.problem, &later, NULL), FF_OK);
    for (int i = 0; i < 37 * FF_CHAIN_PARAMETERS; i++)
        assert_near(later.parameters[i], fused.parameters[i],
                    1e-7 * (1.0 + fabs(fused.parameters[i])));
    w.problem.warm = 1;
    for (int round = 0; round < 20; round++) {
        windows_draw(&w, &random, true);
        assert_int_equal(solve(layer, &w), FF_OK);
        assert_below(windows_error(&w), 1e-6);
    }
}

static void bad_neighbours_get_a_status_and_change_no_bit(void **state) {
    (void)state;
    static const struct {
        int parameter, outcome;
        double value;
    } faults[] = {
        {FF_ENERGY_MIN, FF_INFEASIBLE, 50.0},          {FF_POWER_MIN, FF_INFEASIBLE, 2.0},
        {FF_DISCHARGE_CURVATURE, FF_NOT_CONVEX, -1.0}, {FF_DISCHARGE_COST, FF_INVALID, NAN},
        {FF_CHARGE_EFFICIENCY, FF_INVALID, 0.0},       {FF_SOC_TARGET, FF_INVALID, INFINITY},
        {FF_CHARGE_MAX, FF_INVALID, INFINITY}};
    ff_layer *layer = layer_with(NULL);
    const windows clean = windows_make(16, 12, 1.0), mixed = windows_make(16, 12, 1.0);
    windows_draw(&clean, &(uint64_t){7}, false);
    windows_draw(&mixed, &(uint64_t){7}, false);
    for (int i = 0; i < FF_COUNT(faults); i++)
        theta_of(&mixed, 2 * i)[faults[i].parameter] = faults[i].value;
    mixed.price[14 * 12 + 3] = INFINITY;
    assert_int_equal(solve(layer, &clean), FF_OK);
    assert_int_equal(solve(layer, &mixed), FF_PARTIAL);
    for (size_t i = 0; i < 8; i++) {
        assert_int_equal(mixed.solution.outcome[2 * i],
                         i < FF_COUNT(faults) ? faults[i].outcome : FF_INVALID);
        assert_true(isnan(mixed.solution.charge[24 * i]));
        assert_memory_equal(mixed.solution.energy + 24 * i + 12,
                            clean.solution.energy + 24 * i + 12, 12 * sizeof(double));
    }
}

/* The portable path rounds differently where it has no fused multiply-add. */
static void every_vector_width_agrees(void **state) {
    (void)state;
    static const char *const paths[] = {"run.isa=avx512", "run.isa=avx2", "run.isa=portable"};
    const windows one = windows_make(203, 24, 1.0), wide = windows_make(203, 24, 1.0);
    windows_draw(&one, &(uint64_t){8}, true);
    windows_draw(&wide, &(uint64_t){8}, true);
    assert_int_equal(solve(layer_with(SETTINGS("run.backend=cpu", "run.isa=scalar")), &one), FF_OK);
    for (int i = 0; i < FF_COUNT(paths); i++) {
        if (!ff_cpu_supports((ff_isa)(FF_ISA_AVX512 + i)))
            continue;
        assert_int_equal(solve(layer_with(SETTINGS("run.backend=cpu", paths[i])), &wide), FF_OK);
        assert_below(windows_error(&wide), 1e-6);
        if (FF_ISA_AVX512 + i != FF_ISA_PORTABLE)
            assert_memory_equal(wide.solution.charge, one.solution.charge,
                                sizeof(double) * 203 * 24);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(kkt_holds_at_every_horizon),
                                       TEST(a_million_harsh_problems_converge),
                                       TEST(a_leap_year_is_one_window),
                                       TEST(gradients_match_finite_differences),
                                       TEST(backward_and_warm_starts_use_what_was_kept),
                                       TEST(bad_neighbours_get_a_status_and_change_no_bit),
                                       TEST(every_vector_width_agrees)};
    return backend_is_missing() ? SKIPPED : cmocka_run_group_tests(tests, NULL, NULL);
}
