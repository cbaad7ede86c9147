/* What training sees of a window, against finite differences: the adjoint gradient and the Jacobian
 * of every trained value, networks and daily offsets included, on every solver. */
#include "host/backend/window_runner.h"
#include "host/fit/plan.h"
#include "host/simulate/random_fleet.h"
#include "tests/c/support.h"

enum { WINDOWS = 3 };

typedef struct {
    ff_backend backend;
    ff_layout layout;
    ff_staged_batch staged;
    ff_results truth;
    ff_task task;
    int *free_index;
    double *sums, barrier;
} bench;

static void bench_open(bench *b, const ff_config *config, bool net_power) {
    ff_config drawn = *config;
    int model;
    drawn.model.kind = FF_PLANT;
    assert_int_equal(ff_backend_from_config(&b->backend, config, &(ff_hooks){0}, NULL), FF_OK);
    ff_staged_init(&b->staged, config, &b->backend, &b->layout, 0);
    assert_int_equal(ff_draw_plan(&drawn, NULL, &b->staged.batch.info, &model, NULL), FF_OK);
    assert_int_equal(ff_plan_layout(config, &b->staged.batch.info, &b->layout, NULL), FF_OK);
    assert_int_equal(ff_draw_batch(&b->staged, model, NULL, 0, 1, &b->truth, NULL), FF_OK);
    double **series = b->staged.batch.series;
    series[FF_SERIES_CHARGE][2] = NAN;
    series[FF_SERIES_POWER] = series[FF_SERIES_CHARGE]; /* any readings will do */
    ff_set_channels(&b->staged.batch.info, net_power ? 1 : 2);
    assert_int_equal(ff_staged_require(&b->staged, NULL), FF_OK);
    assert_int_equal(ff_plan_task(&b->staged, config->model.kind, &b->task, &b->free_index, NULL),
                     FF_OK);
    ff_window_set *work = &b->task.work;
    ff_batch_stats stats = {0};
    uint64_t random = 1;
    double *vectors = numbers(FF_SHARED_VECTORS * (size_t)work->shape.free_count);
    assert_int_equal(ff_batch_stats_gather(&b->staged, NULL, &stats, NULL), FF_OK);
    work->theta = numbers((size_t)work->shape.width);
    ff_plan_start(&b->staged, config->model.kind, work, stats.unit, &random, work->theta, vectors);
    ff_batch_stats_free(&stats);
    for (int k = 0; k < work->shape.free_count; k++)
        work->theta[b->free_index[k]] +=
            random_between(&random, 0.02, 0.05) * vectors[FF_V_SCALE * work->shape.free_count + k];
    work->shape.centring = 1e-7;
    work->shape.max_rounds = 100;
    b->sums = numbers(WINDOWS * (size_t)ff_sum_width(&work->shape));
}

/* One evaluation. Returns the sum over the windows. */
static double *evaluate(bench *b, int want) {
    ff_device *device = ff_solver_device(b->task.solver, &b->backend, 0);
    ff_arena arena = {.device = device};
    ff_args args = {.work = b->task.work};
    ff_window_set *work = &args.work;
    const size_t width = (size_t)ff_sum_width(&work->shape);
    const ff_request request = {
        .want = want, .slots = WINDOWS, .batch_count = WINDOWS, .barrier = b->barrier};
    const int jobs[WINDOWS] = {0}, counts[FF_COUNTERS] = {1, WINDOWS, want == FF_WANT_GRADIENT,
                                                          want == FF_WANT_JACOBIAN};
    work->jobs = 1;
    work->slots = WINDOWS;
    work->request = ff_arena_input(&arena, &request, sizeof request);
    work->slot_job = ff_arena_input(&arena, jobs, sizeof jobs);
    work->theta = ff_arena_input(&arena, work->theta, (size_t)work->shape.width * sizeof(double));
    work->free_index =
        ff_arena_input(&arena, work->free_index, (size_t)work->shape.free_count * sizeof(int));
    work->sums = ff_arena_both(&arena, b->sums, WINDOWS * width * sizeof(double));
    work->iterates = ff_arena_zeroed(&arena, ff_lane_bytes(device, WINDOWS, ff_iterate_rows(work)));
    int routes[WINDOWS] = {0};
    if (b->task.solver->routes_windows)
        work->route = ff_arena_output(&arena, routes, sizeof routes);
    ff_runner runner = {
        .solver = b->task.solver, .device = device, .workers = 1, .budget = 1 << 26};
    ff_runner_open(&runner, &arena, work);
    ff_runner_run(&runner, &args, FF_KERNEL_evaluate, ff_group_count(device, WINDOWS), counts);
    assert_int_equal(ff_arena_collect(&arena, NULL), FF_OK);
    ff_runner_close(&runner);
    ff_arena_free(&arena);
    for (int i = 0; b->task.solver->routes_windows && i < WINDOWS; i++)
        assert_int_equal(routes[i], b->barrier > 0.0 ? FF_UNSUITED : FF_BISECTED);
    double *total = numbers(width);
    for (size_t at = 0; at < WINDOWS * width; at++)
        total[at % width] += b->sums[at];
    assert_near(total[FF_SUM_FAILED], 0.0, 0.0);
    return total;
}

static void check_at(double barrier, const char *const *settings, bool net_power) {
    ff_config *config = config_with(settings);
    config->simulate.windows = WINDOWS;
    config->simulate.steps = 7;
    config->simulate.noise = 0.05;
    config->solver.tolerance = 1e-12;
    bench b = {.barrier = barrier};
    bench_open(&b, config, net_power);
    const ff_shape *shape = &b.task.work.shape;
    const double *adjoint = evaluate(&b, FF_WANT_GRADIENT),
                 *forward = evaluate(&b, FF_WANT_JACOBIAN);
    double largest = 0.0;
    for (int k = 0; k < shape->free_count; k++) {
        double *value = &b.task.work.theta[b.free_index[k]];
        const double nudge = 2e-5 * (0.1 + fabs(*value)), was = *value;
        *value = was + nudge;
        const double above = evaluate(&b, FF_WANT_LOSS)[FF_SUM_LOSS];
        *value = was - nudge;
        const double slope = (above - evaluate(&b, FF_WANT_LOSS)[FF_SUM_LOSS]) / (4.0 * nudge);
        *value = was;
        assert_near(adjoint[FF_SUM_HEADER + k], slope, 2e-4 * (0.01 + fabs(slope)));
        if (k < shape->columns)
            assert_near(forward[FF_SUM_HEADER + k], slope, 2e-4 * (0.01 + fabs(slope)));
        largest = k >= shape->probed || shape->cost == FF_COST_QUADRATIC
                      ? fmax(largest, fabs(slope))
                      : largest;
    }
    assert_true(largest > 0.01);
    free(b.free_index);
    ff_results_free(&b.truth);
    ff_staged_free(&b.staged);
    ff_backend_close(&b.backend);
}

/* With a barrier the loss is smooth everywhere. */
static void check(const char *const *settings, bool net_power) {
    check_at(0.05, settings, net_power);
}

#define ALL_FREE                                                                                   \
    "model.name=plant", "charge_cost.free=1", "power_min.free=1", "soc_curvature.free=1",          \
        "soc_target.free=1"

static void named_parameters(void **state) {
    (void)state;
    check(SETTINGS(ALL_FREE), false);
    check(SETTINGS(ALL_FREE, "terminal_curvature.free=1", "charge_efficiency.free=1",
                   "discharge_max.free=1"),
          true);
    check(SETTINGS(ALL_FREE, "discharge_efficiency.free=1", "charge_max.free=1", "run.kkt=dense"),
          false);
}

/* A parameter that is new to the table is checked here without being named. */
static void every_parameter_that_has_a_derivative(void **state) {
    for (int k = 0; k < FF_NAMED; k++) {
        char freed[64];
        if (ff_parameter_is(k, FF_HAS_NO_DERIVATIVE) || ff_model_fits(FF_PLANT, k))
            continue;
        ff_format(freed, sizeof freed, "%s.free=1", ff_parameters[k].name);
        check(SETTINGS("model.name=plant", "softness.lower=0.3", freed), true);
        tidy_up(state);
    }
}

#define BISECTED                                                                                   \
    "solver.method=auto", "model.name=plant", "softness.fixed=0", "soc_curvature.fixed=0"

/* With no barrier these windows go to bisection. */
static void exact_solutions(void **state) {
    check_at(0.0, SETTINGS(BISECTED), false);
    check_at(0.0, SETTINGS(BISECTED, "charge_curvature.fixed=0"), true);
    check_at(0.0, SETTINGS(BISECTED, "charge_curvature.fixed=0", "discharge_curvature.fixed=0"),
             false);
    check_at(0.0, SETTINGS(BISECTED, "terminal_curvature.free=1", "soc_target.free=1"), false);
    check_at(0.0, SETTINGS(BISECTED, "energy_min.lower=1.1", "energy_max.lower=2"), false);
    check_at(0.0, SETTINGS(BISECTED, "energy_max.upper=0.1", "energy_min.upper=-1"), false);
    for (int k = 0; k < FF_NAMED; k++) {
        char freed[64];
        if (ff_parameter_is(k, FF_HAS_NO_DERIVATIVE) || ff_model_fits(FF_PLANT, k) ||
            k == FF_SOFTNESS || k == FF_SOC_CURVATURE)
            continue;
        ff_format(freed, sizeof freed, "%s.free=1", ff_parameters[k].name);
        check_at(0.0, SETTINGS(BISECTED, freed), k % 2);
        tidy_up(state);
    }
}

#define SOFT                                                                                       \
    "model.name=plant", "softness.free=1", "spike_damping.free=1", "softness.lower=0.3",           \
        "spike_damping.lower=0.01"

static void softness_and_damping(void **state) {
    (void)state;
    check(SETTINGS(SOFT), true);
    check(SETTINGS(SOFT, "run.kkt=dense"), false);
}

static void a_start_that_is_moved_to_a_limit(void **state) {
    (void)state;
    check(SETTINGS("model.name=soc", "energy_min.lower=1.1", "energy_max.lower=2"), false);
    check(SETTINGS("model.name=soc", "energy_max.upper=0.1", "energy_min.upper=-1"), false);
}

static void step_networks(void **state) {
    (void)state;
    check(SETTINGS("model.name=icnn"), false);
    check(SETTINGS("model.name=icnn", "network.width=2", "network.depth=3"), true);
    check(SETTINGS("model.name=icnn", "network.width=2", "network.train_inputs=1", "run.kkt=dense"),
          false);
}

static void window_networks(void **state) {
    (void)state;
    check(SETTINGS("model.name=icnn-window", "network.width=3", "network.depth=2"), false);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(named_parameters),     TEST(every_parameter_that_has_a_derivative),
        TEST(softness_and_damping), TEST(a_start_that_is_moved_to_a_limit),
        TEST(step_networks),        TEST(window_networks),
        TEST(exact_solutions)};
    return backend_is_missing() ? SKIPPED : cmocka_run_group_tests(tests, NULL, NULL);
}
