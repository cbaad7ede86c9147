/* The dense solver's part of the conformance suite. */
#include "host/layer/layer.h"
#include "host/throughput/measurement.h"
#include "tests/c/support.h"

typedef struct {
    ff_dense_problem problem;
    ff_dense_solution solution;
    ff_dense_gradient gradient;
    double *block[FF_BLOCKS], *found[FF_BLOCKS], *slope;
    size_t size[FF_BLOCKS], n, p, m;
} qps;

static qps qps_make(int count, int variables, int equalities, int inequalities) {
    const size_t n = (size_t)variables, p = (size_t)equalities, m = (size_t)inequalities,
                 all = (size_t)count;
    qps s = {
        .size = {n * n, n, p * n, p, m * n, m}, .n = n, .p = p, .m = m, .slope = numbers(all * n)};
    for (int block = 0; block < FF_BLOCKS; block++) {
        s.block[block] = numbers(all * s.size[block]);
        s.found[block] = numbers(all * s.size[block]);
    }
    s.problem = (ff_dense_problem){sizeof s.problem,
                                   count,
                                   variables,
                                   equalities,
                                   inequalities,
                                   s.block[0],
                                   s.block[1],
                                   s.block[2],
                                   s.block[3],
                                   s.block[4],
                                   s.block[5],
                                   0.0,
                                   0,
                                   0,
                                   0,
                                   NULL};
    s.solution = (ff_dense_solution){sizeof s.solution, scrap(all, sizeof(int)), numbers(all * n),
                                     numbers(all * p),  numbers(all * m),        numbers(all * m)};
    s.gradient = (ff_dense_gradient){sizeof s.gradient, s.slope,    s.found[0], s.found[1],
                                     s.found[2],        s.found[3], s.found[4], s.found[5]};
    return s;
}

static double *block_of(const qps *s, int block, size_t i) {
    return s->block[block] + i * s->size[block];
}

/* Feasible at a random point, with a Q of the given rank. Below full rank, the first rows box y. */
static void qps_draw(const qps *s, uint64_t *random, size_t rank) {
    const size_t n = s->n;
    double *point = numbers(n), *factor = numbers(n);
    for (size_t i = 0; i < (size_t)s->problem.count; i++) {
        double *Q = memset(block_of(s, FF_BLOCK_Q, i), 0, n * n * sizeof *Q);
        for (size_t r = 0; r < rank; r++)
            for (size_t a = 0; a < n; a++) {
                factor[a] = random_between(random, -1.0, 1.0) + (a == r);
                for (size_t b = 0; b <= a; b++)
                    Q[b * n + a] = Q[a * n + b] += factor[a] * factor[b];
            }
        for (size_t a = 0; a < n; a++) {
            point[a] = random_between(random, -1.0, 1.0);
            s->slope[i * n + a] = random_between(random, -1.0, 1.0);
            block_of(s, FF_BLOCK_COST, i)[a] = random_between(random, -5.0, 5.0);
        }
        for (size_t row = 0; row < s->p + s->m; row++) {
            const bool equality = row < s->p, box = !equality && rank < n && row - s->p < 2 * n;
            const size_t r = equality ? row : row - s->p;
            double *entries = block_of(s, equality ? FF_BLOCK_A : FF_BLOCK_G, i) + r * n,
                   limit = equality ? 0.0 : random_between(random, 0.05, 1.0);
            for (size_t a = 0; a < n; a++) {
                entries[a] =
                    box ? (a == r / 2) * (r % 2 ? 1.0 : -1.0) : random_between(random, -1.0, 1.0);
                limit += entries[a] * point[a];
            }
            block_of(s, equality ? FF_BLOCK_B : FF_BLOCK_H, i)[r] = limit;
        }
    }
}

static ff_status solve(ff_layer *layer, const qps *s) {
    return ff_dense_forward(layer, &s->problem, &s->solution, NULL);
}

/* Over 1 + max |y|, as the solver's tolerance is relative. */
static double kkt_error(const qps *s, size_t i) {
    const double *y = s->solution.y + i * s->n;
    double worst = 0.0, *stationary = memcpy(numbers(s->n), block_of(s, FF_BLOCK_COST, i),
                                             s->n * sizeof(double));
    for (size_t at = 0; at < s->n * s->n; at++)
        stationary[at / s->n] += block_of(s, FF_BLOCK_Q, i)[at] * y[at % s->n];
    for (size_t row = 0; row < s->p + s->m; row++) {
        const bool equality = row < s->p;
        const size_t r = equality ? row : row - s->p;
        const double *entries = block_of(s, equality ? FF_BLOCK_A : FF_BLOCK_G, i) + r * s->n;
        const double dual = equality ? s->solution.equality_dual[i * s->p + r]
                                     : s->solution.inequality_dual[i * s->m + r];
        double over = -block_of(s, equality ? FF_BLOCK_B : FF_BLOCK_H, i)[r];
        for (size_t a = 0; a < s->n; a++) {
            over += entries[a] * y[a];
            stationary[a] += entries[a] * dual;
        }
        worst =
            worse(worst, equality ? fabs(over)
                                  : worse(worse(over, -dual), fabs(over * dual) / (1.0 + dual)));
    }
    double size = 0.0;
    for (size_t a = 0; a < s->n; a++) {
        worst = worse(worst, fabs(stationary[a]));
        size = worse(size, fabs(y[a]));
    }
    return worst / (1.0 + size);
}

static void kkt_holds_on_random_problems(void **state) {
    (void)state;
    static const int sizes[][4] = {{1, 0, 2, 1},   {5, 0, 0, 5},     {6, 3, 0, 6},
                                   {8, 0, 14, 8},  {12, 4, 20, 12},  {10, 3, 30, 0},
                                   {10, 0, 26, 4}, {30, 10, 80, 12}, {4, 4, 3, 4}};
    ff_layer *layer = layer_with(NULL);
    uint64_t random = 1;
    for (int k = 0; k < FF_COUNT(sizes); k++) {
        const qps s = qps_make(share_of(500), sizes[k][0], sizes[k][1], sizes[k][2]);
        qps_draw(&s, &random, (size_t)sizes[k][3]);
        assert_int_equal(solve(layer, &s), FF_OK);
        for (size_t i = 0; i < (size_t)s.problem.count; i++)
            assert_below(kkt_error(&s, i), 2e-7);
    }
}

/* Makes Q diagonal and cuts each general row to a random run of columns, in no order. The origin is
 * then feasible. */
static void qps_make_ragged(const qps *s, uint64_t *random) {
    const size_t n = s->n;
    for (size_t i = 0; i < (size_t)s->problem.count; i++) {
        for (size_t at = 0; at < n * n; at++)
            block_of(s, FF_BLOCK_Q, i)[at] *= at % (n + 1) == 0;
        for (size_t r = 0; r < s->m; r++)
            block_of(s, FF_BLOCK_H, i)[r] = random_between(random, 0.05, 1.0);
        memset(block_of(s, FF_BLOCK_B, i), 0, s->p * sizeof(double));
        const double longest = random_between(random, 3.0, (double)n);
        for (size_t row = 0, from = 0; row < s->p + s->m - 2 * n; row++) {
            double *entries = row < s->p ? block_of(s, FF_BLOCK_A, i) + row * n
                                         : block_of(s, FF_BLOCK_G, i) + (2 * n + row - s->p) * n;
            const bool jumps = random_between(random, 0.0, 1.0) < 0.15;
            from = jumps          ? (size_t)random_between(random, 0.0, (double)n)
                   : from + 1 < n ? from + 1
                                  : 0;
            const size_t to = from + (size_t)random_between(random, 2.0, longest);
            for (size_t a = 0; a < n; a++)
                entries[a] *= a >= from && a < to;
        }
    }
}

/* A CPU solves these over their rows, in panels of four, and skips what lies outside the envelope.
 */
static void kkt_holds_on_ragged_rows(void **state) {
    (void)state;
    static const int sizes[][3] = {{3, 0, 1}, {7, 1, 6}, {18, 5, 4}, {41, 0, 37}, {64, 22, 31}};
    ff_layer *layer = layer_with(NULL);
    uint64_t random = 7;
    for (int k = 0; k < FF_COUNT(sizes); k++) {
        const qps s =
            qps_make(share_of(200), sizes[k][0], sizes[k][1], 2 * sizes[k][0] + sizes[k][2]);
        qps_draw(&s, &random, 1);
        qps_make_ragged(&s, &random);
        assert_int_equal(solve(layer, &s), FF_OK);
        for (size_t i = 0; i < (size_t)s.problem.count; i++)
            assert_below(kkt_error(&s, i), 2e-7);
    }
}

static void a_wild_entry_is_found_in_any_column(void **state) {
    (void)state;
    enum { N = 11 };
    const qps s = qps_make(2 * N, N, 0, 2 * N);
    qps_draw(&s, &(uint64_t){8}, 1);
    for (size_t i = 0; i < (size_t)s.problem.count; i++) /* in the bound on the sixth variable */
        block_of(&s, FF_BLOCK_G, i)[10 * s.n + i / 2] = i % 2 ? NAN : INFINITY;
    assert_int_equal(solve(layer_with(NULL), &s), FF_PARTIAL);
    for (int i = 0; i < s.problem.count; i++)
        assert_int_equal(s.solution.outcome[i], FF_INVALID);
}

/* The measurement checks the duality gaps of storage windows posed with running sums. */
static void degenerate_storage_problems_converge(void **state) {
    (void)state;
    ff_measurement measurement = {.solver = "dense", .steps = 24, .batch = share_of(1500)};
    assert_int_equal(ff_measure_dense(layer_with(SETTINGS("bench.seconds=0")), &measurement, NULL),
                     FF_OK);
    assert_below(measurement.check, 1e-7);
}

static void all_six_gradients_match_finite_differences(void **state) {
    (void)state;
    enum { COUNT = 6 };
    ff_layer *layer = layer_with(SETTINGS("solver.tolerance=1e-12"));
    for (int smooth = 0; smooth < 2; smooth++) {
        qps s = qps_make(COUNT, 5, 2, 6);
        s.problem.barrier = 0.01 * smooth;
        qps_draw(&s, &(uint64_t){2}, 5);
        assert_int_equal(solve(layer, &s), FF_OK);
        assert_int_equal(ff_dense_backward(layer, &s.problem, &s.solution, &s.gradient, NULL),
                         FF_OK);
        for (int block = 0; block < FF_BLOCKS; block++)
            for (size_t entry = 0; entry < s.size[block]; entry++) {
                double slope[COUNT] = {0};
                for (int side = 0; side < 3; side++) {
                    for (size_t i = 0; i < COUNT; i++)
                        block_of(&s, block, i)[entry] += side == 1 ? -2e-5 : 1e-5;
                    assert_true(side == 2 || solve(layer, &s) == FF_OK);
                    for (size_t at = 0; side < 2 && at < COUNT * s.n; at++)
                        slope[at / s.n] += (side ? -5e4 : 5e4) * s.slope[at] * s.solution.y[at];
                }
                for (size_t i = 0; i < COUNT; i++)
                    assert_near(s.found[block][i * s.size[block] + entry], slope[i],
                                1e-4 * (1.0 + fabs(slope[i])));
            }
    }
}

static void each_bad_member_gets_its_own_status(void **state) {
    (void)state;
    static const int expected[] = {FF_SOLVED,  FF_NOT_CONVEX, FF_INFEASIBLE, FF_INFEASIBLE,
                                   FF_INVALID, FF_SINGULAR,   FF_SOLVED,     FF_SOLVED};
    ff_layer *layer = layer_with(NULL);
    const qps clean = qps_make(8, 4, 2, 3), s = qps_make(8, 4, 2, 3);
    qps_draw(&clean, &(uint64_t){3}, 4);
    qps_draw(&s, &(uint64_t){3}, 4);
    block_of(&s, FF_BLOCK_Q, 1)[0] = -5.0;
    for (size_t a = 0; a < 4; a++) {
        block_of(&s, FF_BLOCK_G, 2)[4 + a] = -block_of(&s, FF_BLOCK_G, 2)[a];
        block_of(&s, FF_BLOCK_A, 3)[4 + a] = block_of(&s, FF_BLOCK_A, 3)[a];
        block_of(&s, FF_BLOCK_Q, 5)[a] = block_of(&s, FF_BLOCK_Q, 5)[4 * a] = 0.0;
        block_of(&s, FF_BLOCK_A, 5)[4 * (a % 2)] = block_of(&s, FF_BLOCK_G, 5)[4 * (a % 3)] = 0.0;
    }
    block_of(&s, FF_BLOCK_H, 2)[0] = block_of(&s, FF_BLOCK_H, 2)[1] = -1.0;
    block_of(&s, FF_BLOCK_COST, 4)[2] = NAN;
    block_of(&s, FF_BLOCK_H, 6)[1] = INFINITY;
    assert_int_equal(solve(layer, &clean), FF_OK);
    assert_int_equal(solve(layer, &s), FF_PARTIAL);
    assert_int_equal(ff_dense_backward(layer, &s.problem, &s.solution, &s.gradient, NULL), FF_OK);
    for (size_t i = 0; i < 8; i++) {
        assert_int_equal(s.solution.outcome[i], expected[i]);
        assert_int_equal(isfinite(s.solution.y[4 * i]) != 0, expected[i] == FF_SOLVED);
        assert_int_equal(isfinite(s.gradient.q[4 * i]) != 0, expected[i] == FF_SOLVED);
    }
    assert_memory_equal(s.solution.y, clean.solution.y, 4 * sizeof(double));
    assert_memory_equal(s.solution.y + 28, clean.solution.y + 28, 4 * sizeof(double));
}

/* A repeated equality changes neither the solution nor its gradient, and nor does sharing a block
 * or starting warm. */
static void equivalent_problems_agree(void **state) {
    (void)state;
    enum { N = 5 };
    ff_layer *layer = layer_with(NULL);
    const qps plain = qps_make(1, N, 2, 6);
    qps twice = qps_make(2, N, 3, 6);
    qps_draw(&plain, &(uint64_t){5}, N);
    for (int block = 0; block < FF_BLOCKS; block++)
        memcpy(twice.block[block], plain.block[block], plain.size[block] * sizeof(double));
    for (int j = 0; j < N; j++) {
        twice.block[FF_BLOCK_A][2 * N + j] = 3.0 * plain.block[FF_BLOCK_A][j];
        twice.slope[j] = twice.slope[N + j] = plain.slope[j];
    }
    twice.block[FF_BLOCK_B][2] = 3.0 * plain.block[FF_BLOCK_B][0];
    twice.problem.shared = (1U << FF_BLOCKS) - 1;
    assert_int_equal(solve(layer, &plain), FF_OK);
    assert_int_equal(
        ff_dense_backward(layer, &plain.problem, &plain.solution, &plain.gradient, NULL), FF_OK);
    for (twice.problem.warm = 0; twice.problem.warm < 2; twice.problem.warm++) {
        assert_int_equal(solve(layer, &twice), FF_OK);
        assert_int_equal(
            ff_dense_backward(layer, &twice.problem, &twice.solution, &twice.gradient, NULL),
            FF_OK);
        for (int at = 0; at < 2 * N; at++) {
            assert_near(twice.solution.y[at], plain.solution.y[at % N], 1e-7);
            assert_near(twice.gradient.q[at], plain.gradient.q[at % N], 1e-6);
        }
        assert_near(twice.gradient.b[0] + 3.0 * twice.gradient.b[2], plain.gradient.b[0], 1e-6);
    }
}

static void *on_device(ff_arena *arena, void *host, size_t count) {
    return ff_arena_both(arena, host, count * sizeof(double));
}

static void both_layers_take_device_pointers(void **state) {
    (void)state;
    ff_layer *layer = layer_with(NULL);
    const qps s = qps_make(2, 4, 0, 3);
    qps_draw(&s, &(uint64_t){6}, 4);
    ff_dense_problem problem = s.problem;
    problem.on_device = 1;
    if (!layer->backend.gpu[0]) {
        assert_int_equal(ff_dense_forward(layer, &problem, &s.solution, NULL), FF_BAD_INPUT);
        return;
    }
    ff_workload load;
    double y[8] = {0}, charge[12] = {0};
    assert_int_equal(solve(layer, &s), FF_OK);
    assert_int_equal(ff_workload_draw(&load, 0, 2, 6, NULL), FF_OK);
    assert_int_equal(ff_chain_forward(layer, &load.problem, &load.solution, NULL, NULL), FF_OK);
    ff_arena arena = {.device = layer->backend.gpu[0]};
    problem.Q = on_device(&arena, s.block[FF_BLOCK_Q], 32),
    problem.q = on_device(&arena, s.block[FF_BLOCK_COST], 8);
    problem.G = on_device(&arena, s.block[FF_BLOCK_G], 24),
    problem.h = on_device(&arena, s.block[FF_BLOCK_H], 6);
    const ff_dense_solution there = {sizeof there,
                                     s.solution.outcome,
                                     on_device(&arena, y, 8),
                                     NULL,
                                     on_device(&arena, numbers(6), 6),
                                     on_device(&arena, numbers(6), 6)};
    assert_int_equal(ff_dense_forward(layer, &problem, &there, NULL), FF_OK);
    ff_chain_problem chain = load.problem;
    chain.parameters =
        ff_arena_input(&arena, chain.parameters, sizeof(double[2][FF_CHAIN_PARAMETERS]));
    chain.price = ff_arena_input(&arena, chain.price, sizeof charge);
    chain.on_device = 1;
    assert_int_equal(ff_chain_forward(layer, &chain,
                                      &(ff_chain_solution){.size = sizeof(ff_chain_solution),
                                                           .outcome = s.solution.outcome,
                                                           .charge = on_device(&arena, charge, 12)},
                                      NULL, NULL),
                     FF_OK);
    assert_int_equal(ff_arena_collect(&arena, NULL), FF_OK);
    assert_memory_equal(y, s.solution.y, sizeof y);
    assert_memory_equal(charge, load.solution.charge, sizeof charge);
    ff_arena_free(&arena);
    ff_workload_free(&load);
}

static void an_unbounded_problem_is_named(void **state) {
    (void)state;
    const qps s = qps_make(1, 1, 0, 1);
    s.block[FF_BLOCK_COST][0] = s.block[FF_BLOCK_G][0] = s.block[FF_BLOCK_H][0] = 1.0;
    assert_int_equal(solve(layer_with(NULL), &s), FF_PARTIAL);
    assert_int_equal(s.solution.outcome[0], FF_UNBOUNDED);
}

/* The paper's Theorem 1. The agent minimises λᵀy + α/2 yᵀy with Σy = b, so y = (mean λ − λ)/α +
 * b/n. Gradient descent on α and b goes through the solver; each start has its own run of problems.
 */
static void gradient_descent_recovers_an_equality_agent(void **state) {
    (void)state;
    enum { STARTS = 12, DAYS = 3, N = 6 };
    const double alpha = 2.0, b = 1.5;
    ff_layer *layer = layer_with(NULL);
    const qps s = qps_make(STARTS * DAYS, N, 1, 0);
    double guess[STARTS][2] = {{0}}, seen[STARTS * DAYS * N];
    uint64_t random = 4;
    for (size_t i = 0; i < (size_t)STARTS * DAYS; i++) {
        double *price = block_of(&s, FF_BLOCK_COST, i), mean = 0.0;
        for (size_t a = 0; a < N; a++)
            mean += (price[a] = random_between(&random, 0.0, 4.0)) / N;
        for (size_t a = 0; a < N; a++) {
            block_of(&s, FF_BLOCK_A, i)[a] = 1.0;
            seen[i * N + a] = (mean - price[a]) / alpha + b / N;
        }
        guess[i / DAYS][0] = i < DAYS ? alpha : random_between(&random, 1.0, 4.0);
        guess[i / DAYS][1] = i < DAYS ? b : random_between(&random, -5.0, 5.0);
    }
    for (int step = 0; step < 400; step++) {
        for (size_t at = 0; at < FF_COUNT(seen); at++) {
            block_of(&s, FF_BLOCK_Q, at / N)[at % N * (N + 1)] = guess[at / N / DAYS][0];
            block_of(&s, FF_BLOCK_B, at / N)[0] = guess[at / N / DAYS][1];
        }
        assert_int_equal(solve(layer, &s), FF_OK);
        for (size_t at = 0; at < FF_COUNT(seen); at++)
            s.slope[at] = (s.solution.y[at] - seen[at]) / DAYS;
        for (size_t at = 0; step == 0 && at < (size_t)DAYS * N; at++)
            assert_near(s.solution.y[at], seen[at], 1e-12);
        assert_int_equal(ff_dense_backward(layer, &s.problem, &s.solution, &s.gradient, NULL),
                         FF_OK);
        for (size_t at = 0; at < FF_COUNT(seen); at++) {
            guess[at / N / DAYS][0] -= 0.5 * s.gradient.Q[at / N * N * N + at % N * (N + 1)];
            guess[at / N / DAYS][1] -= 0.5 * s.gradient.b[at / N] / N;
        }
    }
    for (int start = 0; start < STARTS; start++) {
        assert_near(guess[start][0], alpha, 1e-6);
        assert_near(guess[start][1], b, 1e-6);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(kkt_holds_on_random_problems),
                                       TEST(kkt_holds_on_ragged_rows),
                                       TEST(a_wild_entry_is_found_in_any_column),
                                       TEST(degenerate_storage_problems_converge),
                                       TEST(all_six_gradients_match_finite_differences),
                                       TEST(each_bad_member_gets_its_own_status),
                                       TEST(equivalent_problems_agree),
                                       TEST(both_layers_take_device_pointers),
                                       TEST(an_unbounded_problem_is_named),
                                       TEST(gradient_descent_recovers_an_equality_agent)};
    return backend_is_missing() ? SKIPPED : cmocka_run_group_tests(tests, NULL, NULL);
}
