/* The public layer over the dense solver. A GPU takes as many problems at once as it has room for;
 * a CPU thread takes one. */
#include <math.h>

#include "host/backend/dense.h"
#include "host/layer/layer.h"

typedef struct {
    ff_dense_problem problem;
    ff_dense_solution solution;
    ff_dense_gradient gradient;
    bool backward;
} call;

/* Copies the present members' rows of a caller's array, in either direction. */
static void transfer(ff_device *device, const ff_dense *d, void *ours, const void *theirs,
                     size_t each, int first, int direction) {
    if (each == 0)
        return;
    char *rows = (char *)theirs + (size_t)first * each;
    device->ops->copy(device, direction == FF_TO_HOST ? rows : ours,
                      direction == FF_TO_HOST ? ours : rows, (size_t)d->count * each,
                      d->resident && ours != d->info ? FF_ON_DEVICE : direction);
}

static void transfer_solution(ff_device *device, const ff_dense *d, const ff_dense_solution *s,
                              int first, int direction) {
    const size_t rows = (size_t)d->inequalities * sizeof(double);
    transfer(device, d, d->y, s->y, (size_t)d->variables * sizeof(double), first, direction);
    transfer(device, d, d->nu, s->equality_dual, (size_t)d->equalities * sizeof(double), first,
             direction);
    transfer(device, d, d->dual, s->inequality_dual, rows, first, direction);
    transfer(device, d, d->slack, s->slack, rows, first, direction);
    transfer(device, d, d->info, s->outcome, sizeof(int), first, direction);
}

static void give_blocks(ff_device *device, ff_dense *d, const ff_dense_problem *p, int first) {
    const double *const blocks[FF_BLOCKS] = {p->Q, p->q, p->A, p->b, p->G, p->h};
    for (int block = 0; block < FF_BLOCKS; block++) {
        const size_t each = ff_block_size(d, block);
        const bool shared = d->shared >> block & 1U;
        if (d->in_place)
            d->block[block] =
                each ? (double *)blocks[block] + (shared ? 0 : (size_t)first * each) : d->y;
        else if (!shared)
            transfer(device, d, d->block[block], blocks[block], each * sizeof(double), first,
                     FF_TO_DEVICE);
        else if (first == 0 && each)
            device->ops->copy(device, d->block[block], blocks[block], each * sizeof(double),
                              d->resident ? FF_ON_DEVICE : FF_TO_DEVICE);
    }
}

static void run_members(ff_dense_run *run, const call *c, int first) {
    ff_device *device = run->device;
    ff_dense *d = &run->args.dense;
    const ff_dense_gradient *g = &c->gradient;
    double *const gradients[FF_BLOCKS] = {g->Q, g->q, g->A, g->b, g->G, g->h};
    give_blocks(device, d, &c->problem, first);
    if (c->backward || c->problem.warm)
        transfer_solution(device, d, &c->solution, first, FF_TO_DEVICE);
    if (!c->backward) {
        ff_dense_launch(run, FF_KERNEL_dense_measure, c->problem.warm);
        ff_dense_vet(run);
        ff_dense_solve(run);
        ff_dense_launch(run, FF_KERNEL_dense_finish, 0);
        transfer_solution(device, d, &c->solution, first, FF_TO_HOST);
        return;
    }
    ff_dense_launch(run, FF_KERNEL_dense_resume, 0);
    ff_dense_prepare(run, true);
    transfer(device, d, d->fy, g->y, (size_t)d->variables * sizeof(double), first, FF_TO_DEVICE);
    ff_dense_launch(run, FF_KERNEL_dense_seed, 0);
    ff_dense_back_solve(run);
    for (int block = 0; block < FF_BLOCKS; block++) {
        const size_t each = ff_block_size(d, block);
        if (!gradients[block] || each == 0)
            continue;
        /* The factors have served, and one of them has each block's shape. */
        double *const spare[FF_BLOCKS] = {d->hessian, d->ey,     d->half,
                                          d->rnu,     d->scaled, d->weighted};
        d->gradient = d->in_place ? gradients[block] + (size_t)first * each : spare[block];
        run->args.mode = block;
        device->ops->launch(device, FF_KERNEL_dense_gradient, &run->args,
                            d->count * (int)(block % 2 ? each : each / (size_t)d->variables));
        if (!d->in_place)
            transfer(device, d, d->gradient, gradients[block], each * sizeof(double), first,
                     FF_TO_HOST);
    }
}

/* Runs every `workers`-th chunk of the problems, from number `worker` on. */
static ff_status run_share(ff_layer *layer, const call *c, int worker, int workers,
                           ff_error *error) {
    const ff_dense_problem *p = &c->problem;
    ff_device *device = ff_solver_device(&ff_dense_solver, &layer->backend, 0);
    ff_dense_run run = {.device = device,
                        .args.dense = {.barrier = p->barrier,
                                       .in_place = !device->remote,
                                       .resident = p->on_device,
                                       .shared = p->shared,
                                       .count = 1,
                                       .variables = p->variables,
                                       .equalities = p->equalities,
                                       .inequalities = p->inequalities,
                                       .tolerance = layer->config.solver.tolerance,
                                       .centring = FF_LAYER_CENTRING}};
    const double each = (double)ff_dense_carve(NULL, &run.args.dense);
    /* No more than 2^31 entries of a block, since kernels count in int. */
    const double room =
        device->remote ? fmin(0.5 * (double)device->ops->free_memory(device), 8e9) : 0.0;
    int chunk = (int)fmin(fmax(room / each, 1.0), p->count);
    ff_arena arena = {.device = device};
    for (;; chunk = (chunk + 1) / 2) {
        run.args.dense.count = chunk;
        ff_dense_carve(&arena, &run.args.dense);
        if (!arena.short_of_memory)
            break;
        ff_arena_free(&arena);
        FF_TRY(ff_device_finish(device, error));
        if (chunk == 1)
            return FF_NO_MEMORY(error);
    }
    for (int first = worker * chunk; first < p->count; first += workers * chunk) {
        run.args.dense.count = p->count - first < chunk ? p->count - first : chunk;
        run_members(&run, c, first);
    }
    const ff_status status = ff_device_finish(device, error);
    ff_arena_free(&arena);
    return status;
}

static bool is_size(int size, int least) { return size >= least && size <= FF_MAX_DENSE_SIZE; }

static ff_status run_call(ff_layer *layer, call *c, const ff_dense_problem *problem,
                          const ff_dense_solution *solution, ff_error *error) {
    const ff_dense_problem *p = &c->problem;
    const ff_dense_solution *s = &c->solution;
    ff_copy_sized(&c->problem, sizeof c->problem, problem);
    ff_copy_sized(&c->solution, sizeof c->solution, solution);
    if (!layer || p->count < 1 || p->count > FF_MAX_UNITS || !is_size(p->variables, 1) ||
        !is_size(p->equalities, 0) || !is_size(p->inequalities, 0) ||
        !(p->barrier >= 0.0 && p->barrier < INFINITY))
        return FF_REFUSE(error,
                         "ff_dense_problem: give a layer, and set size, a positive count, sizes of "
                         "up to %d and a barrier of zero or more",
                         FF_MAX_DENSE_SIZE);
    if (!p->Q || !p->q || !s->outcome || !s->y ||
        (p->equalities && !(p->A && p->b && s->equality_dual)) ||
        (p->inequalities && !(p->G && p->h && s->inequality_dual && s->slack)))
        return FF_REFUSE(
            error, "ff_dense_problem, ff_dense_solution: set every array whose size is not zero");
    FF_TRY(ff_layer_borrow(layer, p->on_device, p->stream, error));
    if (layer->backend.gpu[0]) {
        const ff_status status = run_share(layer, c, 0, 1, error);
        ff_layer_give_back(layer, p->on_device);
        return status;
    }
    const int most = ff_solver_workers(&ff_dense_solver, &layer->backend),
              workers = p->count < most ? p->count : most;
    FF_TRY(ff_device_finish(&layer->backend.scalar, error));
    int failed = 0;
#pragma omp parallel for num_threads(workers) reduction(+ : failed)
    for (int worker = 0; worker < workers; worker++)
        failed += run_share(layer, c, worker, workers, NULL) != FF_OK;
    return failed ? FF_NO_MEMORY(error) : FF_OK;
}

ff_status ff_dense_forward(ff_layer *layer, const ff_dense_problem *problem,
                           const ff_dense_solution *solution, ff_error *error) {
    call c = {0};
    FF_TRY(run_call(layer, &c, problem, solution, error));
    return ff_layer_verdict(c.solution.outcome, c.problem.count, error);
}

ff_status ff_dense_backward(ff_layer *layer, const ff_dense_problem *problem,
                            const ff_dense_solution *solution, const ff_dense_gradient *gradient,
                            ff_error *error) {
    call c = {.backward = true};
    ff_copy_sized(&c.gradient, sizeof c.gradient, gradient);
    if (!c.gradient.y)
        return FF_REFUSE(error, "ff_dense_gradient: set size and y");
    return run_call(layer, &c, problem, solution, error);
}
