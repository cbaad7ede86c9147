/* The public layer over the chain solver. */
#include <math.h>
#include <stdlib.h>

#include "host/layer/layer.h"

ff_status ff_layer_create(const ff_config *config, ff_layer **layer, ff_error *error) {
    if (!layer)
        return FF_REFUSE(error, "ff_layer_create needs somewhere to put the layer");
    ff_layer *made = *layer = calloc(1, sizeof *made);
    if (!made)
        return FF_NO_MEMORY(error);
    ff_config_adopt(&made->config, config);
    const ff_status status =
        ff_backend_from_config(&made->backend, &made->config, &(ff_hooks){0}, error);
    made->kept.device = made->scratch.arena.device = ff_backend_device(&made->backend, 0);
    if (status != FF_OK) {
        free(made);
        *layer = NULL;
    }
    return status;
}

void ff_layer_destroy(ff_layer *layer) {
    if (!layer)
        return;
    ff_arena_free(&layer->kept);
    ff_arena_free(&layer->scratch.arena);
    ff_backend_close(&layer->backend);
    free(layer);
}

typedef struct {
    ff_chain_problem problem;
    ff_chain_solution solution;
    ff_chain_gradient gradient;
} call;

static ff_status adopt(call *c, const ff_layer *layer, const ff_chain_problem *problem,
                       const ff_chain_solution *solution, const ff_chain_gradient *gradient,
                       ff_error *error) {
    const ff_chain_problem *p = &c->problem;
    ff_copy_sized(&c->problem, sizeof c->problem, problem);
    ff_copy_sized(&c->solution, sizeof c->solution, solution);
    ff_copy_sized(&c->gradient, sizeof c->gradient, gradient);
    if (!layer || p->count < 1 || p->count > FF_MAX_UNITS || p->steps < 1 ||
        p->steps > FF_MAX_STEPS || !p->parameters || !p->price ||
        !(p->step_hours >= 1e-6 && p->step_hours <= 1e6) ||
        !(p->barrier >= 0.0 && p->barrier < INFINITY))
        return FF_REFUSE(
            error,
            "ff_chain_problem: give a layer, and set size, parameters, price, a count of 1 to %d, "
            "1 to %d steps, a positive step_hours and a barrier of zero or more",
            FF_MAX_UNITS, FF_MAX_STEPS);
    if (!(p->smoothing >= 0.0 && p->smoothing < INFINITY))
        return FF_REFUSE(error, "ff_chain_problem: smoothing must be finite, and zero or more");
    if (p->smoothing > 0.0 && p->barrier > 0.0)
        return FF_REFUSE(error,
                         "ff_chain_problem: smoothing cannot go with a barrier; set only one");
    return FF_OK;
}

static bool is_kept(const ff_layer *layer, const ff_chain_problem *p) {
    return layer->kept_count == p->count && layer->kept_steps == p->steps;
}

static ff_status keep(ff_layer *layer, const ff_chain_problem *p, ff_error *error) {
    if (is_kept(layer, p))
        return FF_OK;
    ff_arena_free(&layer->kept);
    layer->kept_count = 0;
    layer->iterates =
        ff_arena_zeroed(&layer->kept, ff_lane_bytes(layer->kept.device, p->count,
                                                    (size_t)p->steps * FF_ITERATE_ROWS));
    layer->bisected_iterates = ff_arena_take(
        &layer->kept, ff_lane_bytes(layer->kept.device, p->count,
                                    ((size_t)p->steps + 1) * FF_BISECTION_SAVED_ROWS));
    layer->outcome = ff_arena_take(&layer->kept, (size_t)p->count * sizeof(int));
    layer->route = ff_arena_take(&layer->kept, (size_t)p->count * sizeof(int));
    if (layer->kept.short_of_memory)
        return FF_FAIL(error, FF_FAILED, "no memory to keep %d problems; use smaller batches",
                       p->count);
    layer->kept_count = p->count;
    layer->kept_steps = p->steps;
    return FF_OK;
}

static ff_window_set stage(ff_arena *arena, const ff_layer *layer, const call *c) {
    const ff_chain_problem *p = &c->problem;
    const size_t column = (size_t)p->count * sizeof(double), table = column * (size_t)p->steps;
    ff_window_set work = {
        .jobs = p->count, .slots = p->count, .barrier = p->barrier, .smoothing = p->smoothing};
    work.shape = (ff_shape){.steps = p->steps,
                            .step_hours = p->step_hours,
                            .width = FF_CHAIN_PARAMETERS,
                            .strict = 1,
                            .tolerance = layer->config.solver.tolerance,
                            .centring = FF_LAYER_CENTRING};
    work.outcome = ff_arena_output(arena, c->solution.outcome, (size_t)p->count * sizeof(int));
    arena->resident = p->on_device;
    work.theta = ff_arena_input(arena, p->parameters, column * FF_CHAIN_PARAMETERS);
    work.data.series[FF_SERIES_PRICE] = ff_arena_input(arena, p->price, table);
    work.data.series[FF_SERIES_AVAILABLE] = ff_arena_input(arena, p->available, table);
    work.data.series[FF_SERIES_INITIAL_ENERGY] = ff_arena_input(arena, p->initial_energy, column);
    double *const outputs[] = {c->solution.charge, c->solution.discharge, c->solution.energy,
                               c->solution.energy_value};
    const double *const slopes[] = {c->gradient.charge, c->gradient.discharge, c->gradient.energy};
    for (int x = 0; x < FF_COUNT(outputs); x++)
        work.output[x] = ff_arena_output(arena, outputs[x], table);
    for (int x = 0; x < FF_COUNT(slopes); x++)
        work.upstream[x] = ff_arena_input(arena, slopes[x], table);
    work.objective = ff_arena_output(arena, c->solution.objective, column);

    work.theta_gradient =
        ff_arena_output(arena, c->gradient.parameters, column * FF_CHAIN_PARAMETERS);
    work.price_gradient = ff_arena_output(arena, c->gradient.price, table);
    work.start_gradient = ff_arena_output(arena, c->gradient.initial_energy, column);
    return work;
}

/* Only bisection has the smooth response, and only the interior-point method has the barrier. */
static const ff_solver *solver_for(const ff_layer *layer, const ff_chain_problem *p) {
    const bool interior = p->barrier > 0.0 || layer->config.solver.method == FF_METHOD_INTERIOR;
    return interior && p->smoothing == 0.0 ? &ff_chain_solver : &ff_bisection_solver;
}

/* Keeps what a backward pass needs besides the iterates. */
static void keep_outcomes(const ff_layer *layer, const ff_window_set *work) {
    ff_device *device = layer->kept.device;
    const size_t bytes = (size_t)work->slots * sizeof(int);
    device->ops->copy(device, layer->outcome, work->outcome, bytes, FF_ON_DEVICE);
    if (work->route)
        device->ops->copy(device, layer->route, work->route, bytes, FF_ON_DEVICE);
}

static ff_status run(ff_layer *layer, const call *c, ff_kernel kernel, bool differentiate,
                     ff_error *error) {
    const ff_chain_problem *p = &c->problem;
    ff_device *device = layer->kept.device;
    FF_TRY(ff_layer_borrow(layer, p->on_device, p->stream, error));
    ff_arena arena = {.device = device};
    ff_args args = {.work = stage(&arena, layer, c), .mode = differentiate};
    ff_window_set *work = &args.work;
    const int groups = ff_group_count(device, p->count);
    ff_runner runner = {.solver = solver_for(layer, p),
                        .device = device,
                        .workers = device->remote || groups < 2 ? 1 : layer->backend.threads,
                        .budget = device->ops->free_memory(device) / 2,
                        .kept = &layer->scratch};
    /* The routes come back in the caller's `handed_over`, and are then turned into flags. */
    arena.resident = false;
    if (runner.solver->routes_windows && p->smoothing == 0.0)
        work->route =
            ff_arena_output(&arena, c->solution.handed_over, (size_t)p->count * sizeof(int));
    const bool backward = kernel == FF_KERNEL_backward, keeping = backward || p->keep || p->warm;
    if (keeping) {
        work->iterates = layer->iterates;
        work->bisected_iterates = layer->bisected_iterates;
    }
    work->warm = p->warm;
    ff_runner_open(&runner, &arena, work);
    if (backward) {
        work->outcome = layer->outcome;
        work->route = work->route ? layer->route : NULL;
    }
    if (!arena.short_of_memory) {
        ff_runner_run(&runner, &args, kernel, groups, NULL);
        if (keeping && !backward)
            keep_outcomes(layer, work);
    }
    const ff_status status =
        arena.short_of_memory
            ? FF_FAIL(error, FF_FAILED, "no memory for %d problems; use smaller batches", p->count)
            : ff_arena_collect(&arena, error);
    for (int i = 0; c->solution.handed_over && i < p->count; i++)
        c->solution.handed_over[i] =
            status == FF_OK && work->route && c->solution.handed_over[i] == FF_HANDED_OVER;
    ff_runner_close(&runner);
    ff_arena_free(&arena);
    ff_layer_give_back(layer, p->on_device);
    return status;
}

ff_status ff_layer_borrow(ff_layer *layer, bool on_device, void *stream, ff_error *error) {
    ff_device *gpu = layer->backend.gpu[0];
    if (on_device && !gpu)
        return FF_REFUSE(error,
                         "on_device needs a layer on a GPU; create it with run.backend=cuda");
    if (on_device) {
        gpu->ops->wait(gpu);
        gpu->ops->borrow(gpu, stream);
    }
    return FF_OK;
}

void ff_layer_give_back(ff_layer *layer, bool on_device) {
    if (on_device)
        layer->backend.gpu[0]->ops->borrow(layer->backend.gpu[0], NULL);
}

ff_status ff_layer_verdict(const int *outcome, int count, ff_error *error) {
    for (int i = 0; i < count; i++)
        if (outcome[i] != FF_SOLVED)
            return FF_FAIL(
                error, FF_PARTIAL,
                "some problems were not solved, the first being number %d; their outcomes say why",
                i);
    return FF_OK;
}

ff_status ff_chain_forward(ff_layer *layer, const ff_chain_problem *problem,
                           const ff_chain_solution *solution, const ff_chain_gradient *gradient,
                           ff_error *error) {
    call c;
    FF_TRY(adopt(&c, layer, problem, solution, gradient, error));
    if (!c.solution.outcome)
        return FF_REFUSE(error, "ff_chain_solution: set size and outcome");
    if (c.problem.keep || c.problem.warm)
        FF_TRY(keep(layer, &c.problem, error));
    FF_TRY(run(layer, &c, FF_KERNEL_forecast, gradient != NULL, error));
    return ff_layer_verdict(c.solution.outcome, c.problem.count, error);
}

ff_status ff_chain_backward(ff_layer *layer, const ff_chain_problem *problem,
                            const ff_chain_gradient *gradient, ff_error *error) {
    call c;
    FF_TRY(adopt(&c, layer, problem, NULL, gradient, error));
    if (!c.problem.keep || !is_kept(layer, &c.problem))
        return FF_REFUSE(error, "ff_chain_backward has no solution to differentiate; first call "
                                "ff_chain_forward on this problem, with keep set");
    return run(layer, &c, FF_KERNEL_backward, true, error);
}
