#include "host/fit/plan.h"

#include <math.h>
#include <stdlib.h>

#include "host/forecast/solver_choice.h"

/* The `expected` model's loss is smooth and far from zero, so its last digits are not worth
 * finding. */
#define EXPECTED_TOLERANCE_FACTOR 10.0

/* The defaults of train.starts and train.max_steps. They are ceilings: restarts end once fits
 * agree, and steps once they stop gaining. A network's start costs several of a quadratic model's,
 * so it gets fewer. Adam needs about this many steps to come near the errors that the paper
 * reports. */
enum {
    MOST_STARTS = 12,
    MOST_NETWORK_STARTS = 3,
    MOST_LEVENBERG_STEPS = 40,
    MOST_ADAM_STEPS = 2000
};

ff_weight ff_weight_at(ff_network_shape shape, int index) {
    ff_weight w = {.network = index / ff_network_size(shape)};
    index %= ff_network_size(shape);
    while (w.layer < shape.depth && index >= ff_network_layer(shape, w.layer + 1))
        w.layer++;
    index -= ff_network_layer(shape, w.layer);
    const int inputs = shape.width * shape.inputs;
    if (w.layer == shape.depth) {
        w.kind = index < shape.width ? FF_WEIGHT_OUTPUT : FF_WEIGHT_SLOPE;
        w.unit = index;
    } else {
        w.kind = index < inputs                 ? FF_WEIGHT_INPUT
                 : index < inputs + shape.width ? FF_WEIGHT_BIAS
                                                : FF_WEIGHT_HIDDEN;
        const int hidden = index - inputs - shape.width;
        w.unit = index < inputs ? index / shape.inputs
                 : hidden < 0   ? index - inputs
                                : hidden / shape.width;
        w.source = index < inputs ? index % shape.inputs : hidden % shape.width;
    }
    return w;
}

uint32_t ff_plan_models(const ff_config *config, const ff_fleet_info *info) {
    if (info->agent)
        return 1u << FF_GENERAL;
    return config->model.kind == FF_AUTO ? (uint32_t)config->model.candidates
                                         : 1u << config->model.kind;
}

static bool is_trained(const ff_config *config, const ff_fleet_info *info, int model, int k) {
    if (!isnan(ff_config_held(config, k)) || config->parameter[k].free == 0.0 ||
        (ff_parameter_is(k, FF_IS_DAILY_OFFSET) && !info->has[FF_SERIES_START]) ||
        ff_parameter_is(k, FF_HAS_NO_DERIVATIVE))
        return false;
    return config->parameter[k].free == 1.0 || ff_model_fits(model, k);
}

static ff_status check_parameter(const ff_config *config, const ff_fleet_info *info, int k,
                                 ff_error *error) {
    const ff_parameter_setting *s = &config->parameter[k];
    const ff_parameter_info *p = &ff_parameters[k];
    if (s->lower > s->upper || s->start < s->lower || s->start > s->upper || isinf(s->start) ||
        s->lower == INFINITY || s->upper == -INFINITY)
        return FF_REFUSE(
            error,
            "%s: the config needs lower <= start <= upper, with a finite start; correct those keys",
            p->name);
    if (s->free == 0.0 && isnan(ff_config_held(config, k)) && p->overrides < 0)
        return FF_REFUSE(error, "%s has no default to be held at; set %s.fixed", p->name, p->name);
    if (s->free == 1.0 && ff_parameter_is(k, FF_HAS_NO_DERIVATIVE))
        return FF_REFUSE(error,
                         "%s is not fitted by least squares; remove %s.free, or set %s.fixed",
                         p->name, p->name, p->name);
    if (s->free == 1.0 && ff_parameter_is(k, FF_IS_DAILY_OFFSET) && !info->has[FF_SERIES_START])
        return FF_REFUSE(error, "%s needs the time of day; add /window/start to the fleet",
                         p->name);
    return FF_OK;
}

ff_status ff_plan_layout(const ff_config *config, const ff_fleet_info *info, ff_layout *layout,
                         ff_error *error) {
    if (ff_channels(info) == 0)
        return FF_REFUSE(error, "there is nothing to fit to; add /window/charge and "
                                "/window/discharge, or /window/power");
    if (config->model.kind == FF_GENERAL && !info->agent)
        return FF_REFUSE(error, "--model general needs the group /agent; describe the agent there, "
                                "or choose a storage model");
    const uint32_t models = ff_plan_models(config, info);
    ff_layout_init(layout, info->agent);
    layout->width = config->network.width;
    layout->depth = config->network.depth;
    layout->steps = info->steps;
    layout->by_clock = info->has[FF_SERIES_START];
    layout->step_hours = info->step_hours;
    layout->window_steps = info->steps;
    ff_format(layout->timezone, sizeof layout->timezone, "%s", info->timezone);
    layout->day_bins = ff_has_bit(models, FF_EXPECTED) ? ff_day_bins(info) : 0;
    for (int model = 0; model < FF_MODELS; model++) {
        if (!ff_has_bit(models, model))
            continue;
        const ff_solver_needs needs = {.cost = ff_models[model].cost, .steps = info->steps};
        FF_TRY(ff_choose_solver(config, needs, NULL, error));
        const int network = ff_layout_theta(layout, ff_models[model].cost) - layout->values;
        layout->network = network > layout->network ? network : layout->network;
    }
    double held[FF_NAMED];
    for (int k = 0; !info->agent && k < FF_NAMED; k++) {
        FF_TRY(check_parameter(config, info, k, error));
        held[k] = ff_config_held(config, k);
        bool shown = ff_parameter_is(k, FF_IN_EVERY_MODEL_FILE) || info->has_known[k] ||
                     !isnan(held[k]) ||
                     (ff_parameter_is(k, FF_HAS_NO_DERIVATIVE) && ff_has_bit(models, FF_EXPECTED));
        for (int model = 0; model < FF_MODELS; model++)
            shown = shown || (ff_has_bit(models, model) && is_trained(config, info, model, k));
        layout->shown[k] = (char)shown;
    }
    const int impossible = info->agent ? -1 : ff_parameter_impossible(held);
    if (impossible >= 0)
        return FF_REFUSE(
            error, "%s.fixed is infinite or contradicts another fixed limit; correct the config",
            ff_parameters[impossible].name);
    return FF_OK;
}

/* A one-layer per-step network keeps its knots where they start, so that its slope is linear in
 * what is trained. The charge network's own slope is redundant, like charge_cost. */
static bool weight_is_trained(const ff_config *config, const ff_shape *shape, ff_weight w) {
    if (shape->cost == FF_COST_WINDOW_NETWORK)
        return true;
    if (w.kind == FF_WEIGHT_SLOPE)
        return w.network != 0;
    return w.kind == FF_WEIGHT_OUTPUT || shape->network.depth > 1 || config->network.train_inputs;
}

static ff_status plan_optimizer(const ff_config *config, int model, ff_task *task,
                                ff_error *error) {
    ff_shape *shape = &task->work.shape;
    ff_optimizer_settings *settings = &task->training.settings;
    const bool small = shape->free_count <= FF_MAX_COLUMNS && shape->cost != FF_COST_WINDOW_NETWORK;
    const int optimizer = config->train.optimizer ? config->train.optimizer - 1
                          : small                 ? FF_LEVENBERG
                                                  : FF_ADAM;
    const bool newton = optimizer == FF_LEVENBERG;
    if (newton && !small)
        return FF_REFUSE(error,
                         "train.optimizer=lm fits up to %d unknowns and no window network, and "
                         "this model has %d; use adam",
                         FF_MAX_COLUMNS, shape->free_count);
    shape->columns = small ? shape->free_count : shape->probed;
    *settings = (ff_optimizer_settings){
        .optimizer = optimizer,
        .starts = config->train.starts                  ? config->train.starts
                  : !newton || model == FF_EXPECTED     ? 1
                  : shape->cost == FF_COST_STEP_NETWORK ? MOST_NETWORK_STARTS
                                                        : MOST_STARTS,
        .agreements = config->train.agreements,
        .max_steps = config->train.max_steps ? config->train.max_steps
                     : newton                ? MOST_LEVENBERG_STEPS
                                             : MOST_ADAM_STEPS,
        .batch_windows = config->train.batch_windows,
        .intervals = config->train.intervals,
        .levels = config->train.continuation.count + 1,
        .tolerance = config->train.tolerance,
        .learning_rate = config->train.learning_rate};
    for (int i = 0; i < config->train.continuation.count; i++)
        settings->level[i] = config->train.continuation.level[i];
    settings->bisects =
        task->solver->routes_windows && (model == FF_QUADRATIC || model == FF_PLANT);
    /* The richer models are for records that one cheap start would seldom explain. */
    settings->hasty = settings->bisects && model == FF_QUADRATIC && newton && settings->levels > 1;
    if (model == FF_EXPECTED) { /* It is smooth already, so it needs no continuation. */
        settings->levels = settings->linearised = 1;
        settings->level[0] = 0.0;
        settings->tolerance *= EXPECTED_TOLERANCE_FACTOR;
    }
    return FF_OK;
}

ff_status ff_plan_task(const ff_staged_batch *staged, int model, ff_task *task, int **free_index,
                       ff_error *error) {
    const ff_fleet_info *info = &staged->batch.info;
    const ff_cost cost = ff_models[model].cost;
    *task = (ff_task){.work = ff_staged_window_set(staged, cost), .queue = staged->queue};
    ff_shape *shape = &task->work.shape;
    int *list = *free_index = malloc((size_t)shape->width * sizeof *list);
    if (!list)
        return FF_NO_MEMORY(error);
    for (int k = 0; k < staged->layout->values; k++) {
        const bool trained = cost == FF_COST_AGENT || is_trained(staged->config, info, model, k);
        if (trained)
            list[shape->free_count++] = k;
        if (cost != FF_COST_AGENT && ff_parameter_is(k, FF_IS_DAILY_OFFSET) &&
            info->has[FF_SERIES_START])
            shape->timed |=
                trained || info->has_known[k] || fabs(ff_config_held(staged->config, k)) > 0.0;
    }
    shape->probed = shape->free_count;
    for (int k = FF_NAMED + FF_NET_HEADER; cost != FF_COST_AGENT && k < shape->width; k++) {
        const ff_weight weight = ff_weight_at(shape->network, k - FF_NAMED - FF_NET_HEADER);
        if (weight.network == 1) {
            shape->discharge_first =
                shape->discharge_last ? shape->discharge_first : shape->free_count;
            shape->discharge_last = shape->free_count;
        }
        if (weight_is_trained(staged->config, shape, weight))
            list[shape->free_count++] = k;
    }
    task->work.free_index = list;
    const ff_solver_needs needs = {.cost = cost, .steps = info->steps};
    FF_TRY(ff_choose_solver(staged->config, needs, &task->solver, error));
    return plan_optimizer(staged->config, model, task, error);
}
