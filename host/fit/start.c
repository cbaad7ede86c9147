/* Starting values, scales and bounds, all taken from the unit's own data, so that the defaults
 * suit any size of unit and any currency. */
#include <math.h>

#include "host/fit/plan.h"
#include "kernels/random.h"

/* When a prior is weighed against a window, the window counts as this many independent readings,
 * whatever its steps: a unit makes only a few decisions a day, and its errors come in runs. */
#define READINGS_PER_WINDOW 4.0

/* A fit may not shrink a power limit below this share of the unit's peak, nor softness below this
 * share of its price level times that peak. At zero each has no gradient to bring it back. */
#define LEAST_POWER_SHARE 0.01
#define LEAST_SOFTNESS 1e-4

typedef struct {
    double start, scale;
    double draw[2]; /* the range of restarts */
    double lower, upper;
    double prior, prior_mean; /* its standard deviation is in scales; 0 is none */
} guess;

/* In multiples of `unit` above `origin`. */
static guess spread(double origin, double unit, double start, double scale, double low,
                    double high) {
    return (guess){origin + unit * start,
                   unit * scale,
                   {origin + unit * low, origin + unit * high},
                   -INFINITY,
                   INFINITY,
                   0.0,
                   0.0};
}

static double energy_span(const ff_staged_batch *staged, const ff_unit_stats *s) {
    return fmax(s->energy[1] - s->energy[0], 0.5 * s->power * staged->batch.info.step_hours);
}

/* The unit's own scale for a quantity of that dimension. */
static double scale_of(const ff_staged_batch *staged, const ff_unit_stats *s,
                       ff_dimension dimension) {
    const double span = energy_span(staged, s);
    switch (dimension) {
    case FF_PRICE:
        return s->price;
    case FF_PRICE_PER_POWER:
        return s->price / s->power;
    case FF_ENERGY:
        return span;
    case FF_POWER:
        return s->power;
    case FF_PRICE_PER_STORED:
        return s->price * s->power / (span * span);
    case FF_PRICE_TIMES_POWER:
        return s->price * s->power;
    case FF_PER_PRICE:
        return 1.0 / s->price;
    case FF_RATIO:
    case FF_SHARE:
        break;
    }
    return 1.0;
}

static double origin_of(const ff_unit_stats *s, ff_start_origin origin) {
    switch (origin) {
    case FF_FROM_LOWEST_ENERGY:
        return s->energy[0];
    case FF_FROM_HIGHEST_ENERGY:
        return s->energy[1];
    case FF_FROM_SEEN_EFFICIENCY:
        return s->efficiency;
    case FF_FROM_ZERO:
        break;
    }
    return 0.0;
}

static void bound_by_data(const ff_unit_stats *s, ff_data_bound bound, guess *g) {
    switch (bound) {
    case FF_BELOW_SOME_START:
        g->upper = fmin(s->initial[1], s->held[FF_ENERGY_MAX]);
        break;
    case FF_ABOVE_SOME_START:
        g->lower = fmax(s->initial[0], s->held[FF_ENERGY_MIN]);
        break;
    case FF_KEEPS_SOME_POWER:
        g->lower = fmax(LEAST_POWER_SHARE * s->power, s->held[FF_POWER_MIN]);
        break;
    case FF_KEEPS_SOME_SOFTNESS:
        g->lower = LEAST_SOFTNESS * s->price * s->power;
        break;
    case FF_NO_DATA_BOUND:
        break;
    }
}

/* Follows the parameter's starting rule, and then the user's settings. The `expected` model has
 * weak priors because much of a real record says little about costs. */
static guess guess_named(const ff_staged_batch *staged, int model, const ff_unit_stats *s, int k) {
    const ff_parameter_setting *setting = &staged->config->parameter[k];
    const ff_parameter_info *row = &ff_parameters[k];
    const ff_start_rule *rule = &row->start;
    const bool has_prior =
        model == FF_EXPECTED && ff_model_fits(model, k) && rule->prior_steps > 0.0;
    guess g =
        spread(origin_of(s, rule->origin), scale_of(staged, s, row->dimension),
               has_prior ? rule->prior_value : rule->value, rule->step, rule->low, rule->high);
    if (has_prior) {
        g.prior = rule->prior_steps;
        g.prior_mean = g.start;
    }
    if (ff_parameter_is(k, FF_IS_DAILY_OFFSET))
        g.prior = staged->config->model.offset_prior * s->price / g.scale;
    g.lower = row->lower;
    g.upper = row->upper;
    bound_by_data(s, rule->bound, &g);
    if (!isnan(setting->lower))
        g.upper = fmax(g.upper, g.lower = setting->lower);
    if (!isnan(setting->upper))
        g.lower = fmin(g.lower, g.upper = setting->upper);
    g.start = isnan(setting->start) ? g.start : setting->start;
    return g;
}

/* With a known range, energy_min places both limits, so it takes on the bounds of both. Restarts
 * lie between the floor that the record shows and the one that its top implies. */
static guess guess_tied_floor(const ff_staged_batch *staged, int model, const ff_unit_stats *s) {
    guess g = guess_named(staged, model, s, FF_ENERGY_MIN);
    const guess top = guess_named(staged, model, s, FF_ENERGY_MAX);
    g.lower = fmin(fmax(g.lower, top.lower - s->range), g.upper);
    g.upper = fmax(fmin(g.upper, top.upper - s->range), g.lower);
    g.draw[0] = fmin(g.draw[0], top.draw[0] - s->range);
    g.draw[1] = fmax(g.draw[1], top.draw[1] - s->range);
    if (isnan(staged->config->parameter[FF_ENERGY_MIN].start))
        g.start = 0.5 * (g.start + top.start - s->range);
    return g;
}

static guess guess_agent(const ff_agent *agent, int k) {
    guess g = spread(agent->start[k], agent->scale[k], 0.0, 1.0, -0.9, 1.0);
    g.lower = agent->lower[k];
    g.upper = agent->upper[k];
    return g;
}

/* A per-step network's first layer is a row of soft knots across its input's range. */
static guess guess_knot(ff_network_shape shape, ff_weight w) {
    const double low = w.network < 2 ? 0.0 : -1.0,
                 spacing = (1.0 - low) / fmax(shape.width - 1, 1.0);
    const double sharpness = 2.0 / spacing,
                 knot = shape.width > 1 ? low + spacing * w.unit : 0.5 * (1.0 + low);
    if (w.kind == FF_WEIGHT_OUTPUT)
        return spread(0.0, 1.0 / (sharpness * shape.width), w.network < 2 ? 0.1 : 0.01, 1.0, 0.0,
                      w.network < 2 ? 0.5 : 0.1);
    return spread(w.kind == FF_WEIGHT_INPUT ? sharpness : -sharpness * knot, sharpness, 0.0, 0.3,
                  0.0, 0.0);
}

/* A window network starts close to a sum of one-variable costs: each unit of the first layer
 * follows one input, stored energies first, and each later unit follows the one below it. */
static guess guess_window_weight(ff_network_shape n, ff_weight w, uint64_t *random) {
    const double noise = random_between(random, -1.0, 1.0), size = 1.0 / n.width;
    if (w.kind == FF_WEIGHT_INPUT) {
        const bool own = w.layer == 0 && w.source == n.inputs - 1 - w.unit % n.inputs;
        return spread(own ? 2.0 : 0.0, 0.4 / sqrt(n.inputs), noise, 2.5 * sqrt(n.inputs), -1.0,
                      1.0);
    }
    if (w.kind == FF_WEIGHT_HIDDEN)
        return spread(w.source == w.unit, size, 0.5 * fabs(noise), 1.0, 0.0, 0.5);
    if (w.kind == FF_WEIGHT_OUTPUT)
        return spread(0.0, size, 0.1 * fabs(noise), 4.0, 0.0, 0.1);
    return spread(0.0, 1.0, noise, 1.0, -1.0, 1.0);
}

static guess guess_weight(const ff_shape *shape, int index, uint64_t *random) {
    const ff_network_shape n = shape->network;
    const ff_weight w = ff_weight_at(n, index);
    const bool per_step = shape->cost == FF_COST_STEP_NETWORK;
    guess g;
    if (w.kind == FF_WEIGHT_SLOPE) {
        const bool discharge = per_step ? w.network == 1 : (w.unit - n.width) / shape->steps == 1;
        g = discharge ? spread(0.0, 1.0, 0.1, 0.5, 0.0, 0.5)
                      : spread(0.0, 1.0, 0.0, 0.3, -0.05, 0.0);
    } else if (!per_step) {
        g = guess_window_weight(n, w, random);
    } else if (w.layer == 0 || n.depth == 1) {
        g = guess_knot(n, w);
    } else {
        const double size = w.kind == FF_WEIGHT_HIDDEN   ? 0.5 / n.width
                            : w.kind == FF_WEIGHT_OUTPUT ? 0.1 / n.width
                            : w.kind == FF_WEIGHT_BIAS   ? 1.0
                                                         : 2.0 / sqrt(n.inputs);
        const bool positive = w.kind == FF_WEIGHT_HIDDEN || w.kind == FF_WEIGHT_OUTPUT;
        g = spread(0.0, size, random_between(random, positive ? 0.0 : -1.0, 1.0),
                   positive ? 2.0 : 1.0, positive ? 0.0 : -1.0, 1.0);
    }
    g.lower = w.kind == FF_WEIGHT_HIDDEN || w.kind == FF_WEIGHT_OUTPUT ? 0.0 : -INFINITY;
    g.prior = per_step && n.depth == 1 && w.layer == 1 ? 10.0 : 0.0;
    return g;
}

static void keep_guess(guess g, int readings, int column, int columns, double *value,
                       double *vectors) {
    const double entries[] = {
        g.lower,
        g.upper,
        g.scale,
        fmin(fmax(g.draw[0], g.lower), g.upper),
        fmin(fmax(g.draw[1], g.lower), g.upper),
        g.prior > 0.0 ? 1.0 / (g.prior * g.prior * READINGS_PER_WINDOW * readings) : 0.0,
        g.prior_mean};
    for (int v = 0; v < FF_COUNT(entries); v++)
        vectors[(size_t)v * (size_t)columns + (size_t)column] = entries[v];
    *value = fmin(fmax(g.start, g.lower), g.upper);
}

void ff_plan_start(const ff_staged_batch *staged, int model, const ff_window_set *work,
                   const ff_unit_stats *stats, uint64_t *random, double *theta, double *vectors) {
    const ff_shape *shape = &work->shape;
    const ff_agent *agent = staged->batch.info.agent;
    const int values = staged->layout->values;
    const double header[FF_NET_HEADER] = {stats->power, 0.5 * (stats->energy[0] + stats->energy[1]),
                                          0.5 * energy_span(staged, stats), stats->price};
    for (int k = 0, column = 0; k < shape->width; k++) {
        const bool trained = column < shape->free_count && work->free_index[column] == k;
        const bool tied = !isnan(stats->range);
        const double held = tied && k == FF_ENERGY_MAX ? theta[FF_ENERGY_MIN] + stats->range
                            : k < values               ? stats->held[k]
                                                       : NAN;
        if (k >= values && k < values + FF_NET_HEADER) {
            theta[k] = header[k - values];
        } else if (k < values && !trained) {
            theta[k] = isnan(held) ? ff_parameters[k].fallback : held;
        } else {
            guess g = k >= values ? guess_weight(shape, k - values - FF_NET_HEADER, random)
                      : agent     ? guess_agent(agent, k)
                      : tied && k == FF_ENERGY_MIN ? guess_tied_floor(staged, model, stats)
                                                   : guess_named(staged, model, stats, k);
            if (!isnan(held))
                g = (guess){held, g.scale, {held, held}, held, held, 0.0, 0.0};
            theta[k] = g.start;
            if (trained)
                keep_guess(g, stats->training.count, column++, shape->free_count, &theta[k],
                           vectors);
        }
    }
}
