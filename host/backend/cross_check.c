#include "host/backend/cross_check.h"

#include <math.h>
#include <stdlib.h>

#include "fleetfit/layer.h"
#include "host/backend/window_runner.h"
#include "host/util/array.h"
#include "host/util/error.h"
#include "kernels/random.h"

enum { WINDOWS = 3, LONGEST = 72, VALUES = WINDOWS * LONGEST };

typedef struct {
    int steps;
    bool on_chip, bisects;
} trial;

/* Part of a warp, a warp and a block for the on-chip kernel, and a thread for each window. Then
 * bisection, with each of those kernels after it. */
static const trial trials[] = {{12, true, false},  {24, true, false},     {LONGEST, true, false},
                               {24, false, false}, {LONGEST, true, true}, {24, false, true}};

/* This window has a cost on stored energy, so bisection must leave it and take the others. */
enum { UNSUITED_WINDOW = 1 };

/* The plant has 1 MW, and its curvatures make the answers unique. */
static const double plant[FF_CHAIN_PARAMETERS] = {
    [FF_CHARGE_CURVATURE] = 2.0, [FF_DISCHARGE_COST] = 5.0,    [FF_DISCHARGE_CURVATURE] = 4.0,
    [FF_EFFICIENCY] = 0.9,       [FF_CHARGE_EFFICIENCY] = NAN, [FF_DISCHARGE_EFFICIENCY] = NAN,
    [FF_POWER_MAX] = 1.0,        [FF_CHARGE_MAX] = NAN,        [FF_DISCHARGE_MAX] = NAN,
    [FF_ENERGY_MIN] = -1.0,      [FF_ENERGY_MAX] = 1.5,        [FF_TERMINAL_CURVATURE] = 0.1};

#define TOLERANCE 1e-11
#define ALLOWED 1e-6 /* far above what the tolerance leaves */

enum { CHARGE, DISCHARGE, SLOPE, SERIES };
static const char *const series_names[] = {"charge", "discharge", "price gradient"};

typedef struct {
    double series[SERIES][VALUES];
    int outcome[WINDOWS], route[WINDOWS];
} answers;

typedef struct {
    double theta[WINDOWS][FF_CHAIN_PARAMETERS], price[VALUES];
    answers cpu, gpu;
} comparison;

/* The schedules, and the gradient of their revenue from discharge. */
static ff_status solve(ff_device *device, const comparison *c, trial test, answers *out,
                       ff_error *error) {
    const int steps = test.steps;
    const size_t table = sizeof(double) * WINDOWS * (size_t)steps;
    ff_arena arena = {.device = device};
    ff_args args = {.mode = 1, .work = {.jobs = WINDOWS, .slots = WINDOWS}};
    ff_window_set *work = &args.work;
    work->shape = (ff_shape){
        .steps = steps, .step_hours = 1.0, .width = FF_CHAIN_PARAMETERS, .tolerance = TOLERANCE};
    work->theta = ff_arena_input(&arena, c->theta, sizeof c->theta);
    work->upstream[FF_OUT_DISCHARGE] = work->data.series[FF_SERIES_PRICE] =
        ff_arena_input(&arena, c->price, table);
    work->output[FF_OUT_CHARGE] = ff_arena_output(&arena, out->series[CHARGE], table);
    work->output[FF_OUT_DISCHARGE] = ff_arena_output(&arena, out->series[DISCHARGE], table);
    work->price_gradient = ff_arena_output(&arena, out->series[SLOPE], table);
    work->outcome = ff_arena_output(&arena, out->outcome, sizeof out->outcome);
    if (test.bisects)
        work->route = ff_arena_output(&arena, out->route, sizeof out->route);
    ff_runner runner = {.solver = test.bisects ? &ff_bisection_solver : &ff_chain_solver,
                        .device = device,
                        .workers = 1,
                        .budget = SIZE_MAX};
    ff_runner_open(&runner, &arena, work);
    if (!arena.short_of_memory)
        ff_runner_run(&runner, &args, FF_KERNEL_forecast, ff_group_count(device, WINDOWS), NULL);
    ff_status status =
        arena.short_of_memory ? ff_device_finish(device, error) : ff_arena_collect(&arena, error);
    if (status == FF_OK && arena.short_of_memory)
        status = FF_FAIL(error, FF_FAILED, "%s has no free memory", device->name);
    ff_runner_close(&runner);
    ff_arena_free(&arena);
    return status;
}

/* A window that was not solved is all NaN, and so differs. */
static ff_status compare(const ff_device *gpu, const comparison *c, trial test, ff_error *error) {
    const int steps = test.steps;
    const char *kernel = test.bisects   ? "bisection"
                         : test.on_chip ? "on-chip"
                                        : "thread",
               *cure = test.bisects   ? "; solver.method=interior may work"
                       : test.on_chip ? "; run.gpu_kernel=thread may work"
                                      : "";
    /* A fault that only costs the certificate would leave the answers right, and slow. */
    for (int i = 0; test.bisects && i < WINDOWS; i++)
        if (c->gpu.route[i] != c->cpu.route[i])
            return FF_FAIL(error, FF_FAILED,
                           "%s fails its check against the CPU: in a test of %d steps, the "
                           "bisection kernel does not solve the same windows. Please report this%s",
                           gpu->name, steps, cure);
    for (int series = 0; series < SERIES; series++)
        for (int i = 0; i < WINDOWS * steps; i++) {
            const double ours = c->cpu.series[series][i], theirs = c->gpu.series[series][i],
                         allowed = series == SLOPE ? sqrt(ALLOWED) : ALLOWED;
            if (!(fabs(theirs - ours) <= allowed))
                return FF_FAIL(
                    error, FF_FAILED,
                    "%s fails its check against the CPU: in a test window of %d steps, the "
                    "%s kernel's %s at step %d is %.9g and the CPU's is %.9g, where %g "
                    "apart is allowed. Please report this%s",
                    gpu->name, steps, kernel, series_names[series], i % steps, theirs, ours,
                    allowed, cure);
        }
    return FF_OK;
}

static ff_status run_trial(ff_device *gpu, ff_device *cpu, comparison *c, trial test, bool *wrong,
                           ff_error *error) {
    FF_TRY(solve(cpu, c, test, &c->cpu, error));
    /* Memory that was being freed is free by the second try. */
    if (solve(gpu, c, test, &c->gpu, error) != FF_OK)
        FF_TRY(solve(gpu, c, test, &c->gpu, error));
    *wrong = compare(gpu, c, test, error) != FF_OK;
    return *wrong ? FF_FAILED : FF_OK;
}

ff_status ff_cross_check(ff_device *gpu, ff_device *cpu, bool interior_only, bool *wrong,
                         ff_error *error) {
    comparison *c = calloc(1, sizeof *c);
    if (!c)
        return FF_NO_MEMORY(error);
    uint64_t random = 1;
    for (int i = 0; i < VALUES; i++)
        c->price[i] = 40.0 + 20.0 * sin(0.5 * i) + random_between(&random, -5.0, 5.0);
    for (int i = 0; i < WINDOWS * FF_CHAIN_PARAMETERS; i++)
        c->theta[i / FF_CHAIN_PARAMETERS][i % FF_CHAIN_PARAMETERS] = plant[i % FF_CHAIN_PARAMETERS];
    c->theta[UNSUITED_WINDOW][FF_SOC_CURVATURE] = 0.1;
    const bool on_chip = gpu->on_chip;
    ff_status status = FF_OK;
    for (int i = 0; i < FF_COUNT(trials) && status == FF_OK; i++) {
        gpu->on_chip = trials[i].on_chip;
        if ((on_chip || !gpu->on_chip) && !(interior_only && trials[i].bisects))
            status = run_trial(gpu, cpu, c, trials[i], wrong, error);
    }
    gpu->on_chip = on_chip;
    free(c);
    return status;
}
