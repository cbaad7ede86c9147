/* Bisection's adjoint, through the layer, against finite differences of a random linear loss. */
#include "host/domain/parameter.h"
#include "tests/c/windows.h"

enum { STEPS = 16, WINDOWS = 200 };

typedef struct {
    bool linear_charge, linear_discharge;
    int held; /* the steps in a row that have one price, and so are tied if their costs are linear
               */
    double smoothing;
} kind;

typedef struct {
    ff_layer *layer;
    windows w;
    ff_chain_gradient g;
} trial;

/* The units vary in whether they have a least power, and each of the two terminal terms. */
static trial draw(kind k, bool derated, uint64_t *random) {
    trial x = {layer_with(SETTINGS("solver.tolerance=1e-13")),
               windows_make(8 + share_of(WINDOWS), STEPS, 1.5),
               {0}};
    double *available = numbers((size_t)x.w.problem.count * STEPS);
    x.w.problem.smoothing = k.smoothing;
    x.w.problem.available = derated ? available : NULL;
    windows_draw(&x.w, random, false);
    for (int i = 0; i < x.w.problem.count; i++) {
        double *theta = theta_of(&x.w, i);
        theta[FF_SOC_CURVATURE] = 0.0;
        theta[FF_CHARGE_CURVATURE] *= !k.linear_charge;
        theta[FF_DISCHARGE_CURVATURE] *= !k.linear_discharge;
        theta[FF_POWER_MIN] *= i % 2;
        theta[FF_TERMINAL_CURVATURE] *= i / 2 % 2;
        theta[FF_TERMINAL_VALUE] *= i / 4 % 2;
        for (int at = i * STEPS; at < (i + 1) * STEPS; at++) {
            x.w.price[at] = x.w.price[at - at % STEPS % k.held];
            available[at] = at % STEPS == 0     ? 1.0 /* so that a least power is feasible */
                            : one_in(random, 6) ? 0.0
                            : one_in(random, 3) ? random_between(random, 0.1, 0.9)
                                                : 1.0;
        }
    }
    x.g = windows_gradient(&x.w, random);
    return x;
}

/* Adds each window's loss times `weight` to `sum`, with `width` entries of each moved by `move`. */
static void add_losses(const trial *x, double *entry, int stride, int width, double move,
                       double weight, double *sum) {
    const int count = x->w.problem.count;
    const size_t bytes = ((size_t)(count - 1) * (size_t)stride + (size_t)width) * sizeof *entry;
    double *was = malloc(bytes);
    assert_non_null(was);
    memcpy(was, entry, bytes);
    for (int at = 0; at < count * width; at++)
        entry[at / width * stride + at % width] += move;
    assert_int_equal(ff_chain_forward(x->layer, &x->w.problem, &x->w.solution, NULL, NULL), FF_OK);
    memcpy(entry, was, bytes);
    free(was);
    for (int at = 0; at < count * STEPS; at++)
        sum[at / STEPS] += weight * (x->g.charge[at] * x->w.solution.charge[at] +
                                     x->g.discharge[at] * x->w.solution.discharge[at] +
                                     x->g.energy[at] * x->w.solution.energy[at]);
}

/* The difference is of second order but one-sided, since a curvature of zero can only rise. It
 * leaves out the point itself, where that curvature is raised a little to settle ties. */
static double *slopes_at(const trial *x, double *entry, int stride, int width, double nudge) {
    static const double weights[] = {-2.5, 4.0, -1.5};
    double *slope = numbers((size_t)x->w.problem.count);
    for (int k = 0; k < FF_COUNT(weights); k++)
        add_losses(x, entry, stride, width, (k + 1) * nudge, weights[k] / nudge, slope);
    return slope;
}

static bool agrees(double found, double slope) {
    return fabs(found - slope) <= 1e-4 * (0.1 + fabs(slope));
}

/* Returns the largest slope. A few windows have a kink within the nudge, and need a shorter one. */
static double check_entries(const trial *x, const char *name, double *entry, const double *found,
                            int stride, int width) {
    const double *slope = slopes_at(x, entry, stride, width, 1e-5), *nearer = NULL;
    double largest = 0.0;
    for (int i = 0; i < x->w.problem.count; i++) {
        /* With no least power, a unit can rest at an energy limit. Any more would drain it, so that
         * is a kink. */
        if (entry == x->w.theta + FF_POWER_MIN && theta_of(&x->w, i)[FF_POWER_MIN] == 0.0)
            continue;
        double sum = 0.0;
        for (int k = 0; k < width; k++)
            sum += found[i * stride + k];
        largest = fmax(largest, fabs(slope[i]));
        if (agrees(sum, slope[i]))
            continue;
        nearer = nearer ? nearer : slopes_at(x, entry, stride, width, 1e-7);
        if (!agrees(sum, nearer[i]))
            fail_msg("%s of window %d: %g, but %g and %g by differences", name, i, sum, slope[i],
                     nearer[i]);
    }
    return largest;
}

static void check_everything(const trial *x, kind k) {
    const bool curved = !k.linear_charge && !k.linear_discharge;
    for (int p = 0; p < FF_CHAIN_PARAMETERS; p++) {
        /* A cost on stored energy needs the other method, which is only this exact when curved. It
         * also breaks ties. */
        if (p == FF_SOC_CURVATURE && (!curved || k.held > 1 || k.smoothing > 0.0))
            continue;
        const double largest = check_entries(x, ff_parameters[p].name, x->w.theta + p,
                                             x->g.parameters + p, FF_CHAIN_PARAMETERS, 1);
        if (curved && x->w.problem.count >= WINDOWS && !(largest > 1e-3))
            fail_msg("no window depends on %s", ff_parameters[p].name);
    }
    /* Tied prices move together, since breaking a tie has no derivative. */
    for (int t = 0; t < STEPS; t += k.held)
        check_entries(x, "a price", x->w.price + t, x->g.price + t, STEPS, k.held);
    assert_true(check_entries(x, "the start", x->w.start, x->g.initial_energy, 1, 1) > 0.1);
}

static void check(kind k, uint64_t random) {
    for (int derated = 0; derated < 2; derated++) {
        const trial x = draw(k, derated, &random);
        assert_int_equal(ff_chain_forward(x.layer, &x.w.problem, &x.w.solution, &x.g, NULL), FF_OK);
        for (int i = 0; i < x.w.problem.count; i++)
            assert_int_equal(x.w.solution.handed_over[i], 0);
        check_everything(&x, k);
    }
}

static void curved_costs(void **state) {
    (void)state;
    check((kind){.held = 1}, 1);
    check((kind){.held = 2}, 2);
}

static void linear_costs(void **state) {
    (void)state;
    check((kind){.linear_charge = true, .held = 1}, 3);
    check((kind){.linear_discharge = true, .held = 1}, 4);
    check((kind){.linear_charge = true, .linear_discharge = true, .held = 1}, 5);
}

static void ties_that_hold_together(void **state) {
    (void)state;
    check((kind){.linear_charge = true, .held = 2}, 6);
    check((kind){.linear_charge = true, .linear_discharge = true, .held = 4}, 7);
}

static void the_smooth_response(void **state) {
    (void)state;
    check((kind){.held = 1, .smoothing = 2.0}, 8);
    check((kind){.linear_charge = true, .linear_discharge = true, .held = 1, .smoothing = 0.5}, 9);
    check((kind){.linear_charge = true, .held = 2, .smoothing = 5.0}, 10);
}

static void assert_same_gradients(const double *later, const double *fused, int count) {
    for (int i = 0; i < count; i++)
        if (!isnan(later[i]) || !isnan(fused[i]))
            assert_near(later[i], fused[i], 1e-7 * (1.0 + fabs(fused[i])));
}

/* Solves with `keep`, and checks a later backward pass against the fused one. */
static void check_kept(trial *x, ff_status expected) {
    const int count = x->w.problem.count;
    const ff_chain_gradient fused = windows_gradient(&x->w, &(uint64_t){11});
    x->g = windows_gradient(&x->w, &(uint64_t){11});
    assert_int_equal(ff_chain_forward(x->layer, &x->w.problem, &x->w.solution, &fused, NULL),
                     expected);
    x->w.problem.keep = 1;
    assert_int_equal(ff_chain_forward(x->layer, &x->w.problem, &x->w.solution, NULL, NULL),
                     expected);
    assert_int_equal(ff_chain_backward(x->layer, &x->w.problem, &x->g, NULL), FF_OK);
    x->w.problem.keep = 0;
    assert_same_gradients(x->g.parameters, fused.parameters, count * FF_CHAIN_PARAMETERS);
    assert_same_gradients(x->g.price, fused.price, count * STEPS);
    assert_same_gradients(x->g.initial_energy, fused.initial_energy, count);
}

static void backward_follows_a_batch_that_mixes_both_methods(void **state) {
    (void)state;
    const kind curved = {.held = 1};
    trial x = draw(curved, true, &(uint64_t){12});
    for (int i = 0; i < x.w.problem.count; i += 3)
        theta_of(&x.w, i)[FF_SOC_CURVATURE] = 1.0;
    check_kept(&x, FF_OK);
    check_everything(&x, curved);

    /* The same layer then keeps other routes, with a window that is handed over and a bad one. */
    static const double price[STEPS] = {10, 10, 10, 90, 10, 90, 10, 10,
                                        10, 90, 10, 90, 10, 10, 90, 90};
    memcpy(x.w.price + STEPS, price, sizeof price);
    make_linear(theta_of(&x.w, 1), 0.9, 1e-15);
    x.w.start[1] = 0.0;
    theta_of(&x.w, 0)[FF_SOC_CURVATURE] = 0.0;
    theta_of(&x.w, 2)[FF_SOC_CURVATURE] = 2.0;
    theta_of(&x.w, 4)[FF_DISCHARGE_COST] = NAN;
    x.w.problem.available = NULL;
    check_kept(&x, FF_PARTIAL);
    assert_int_equal(x.w.solution.handed_over[1], 1);
}

static void backward_follows_ties_and_the_smooth_response(void **state) {
    (void)state;
    for (int k = 0; k < 4; k++) {
        const kind tied = {.linear_charge = true, .held = 2, .smoothing = k / 2 ? 2.0 : 0.0};
        trial x = draw(tied, k % 2, &(uint64_t){13});
        check_kept(&x, FF_OK);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(curved_costs),
                                       TEST(linear_costs),
                                       TEST(ties_that_hold_together),
                                       TEST(the_smooth_response),
                                       TEST(backward_follows_a_batch_that_mixes_both_methods),
                                       TEST(backward_follows_ties_and_the_smooth_response)};
    return backend_is_missing() ? SKIPPED : cmocka_run_group_tests(tests, NULL, NULL);
}
