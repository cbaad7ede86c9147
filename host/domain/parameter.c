#include "host/domain/parameter.h"

#include <math.h>

#include "host/util/text.h"

#define ANY -INFINITY, INFINITY
#define POSITIVE 0.0, INFINITY
#define SHARE 0.0, 1.0
#define EFFICIENCY 1e-6, 1.0, 0.3, 1.0

#define BY(model) (1u << FF_##model)
#define EXACT_COSTS (BY(QUADRATIC) | BY(SOC) | BY(PLANT))
#define EXACT_MODELS (EXACT_COSTS | BY(ICNN) | BY(ICNN_WINDOW))
#define REAL_PLANTS (BY(PLANT) | BY(EXPECTED))

/* Starting rules that several parameters share. */
/* clang-format off */
#define AS_CURVATURE \
    {.value = 0.1, .step = 0.5, .low = 0.0, .high = 0.5, .prior_value = 0.1, .prior_steps = 10.0}
#define AS_ENERGY_COST \
    {.value = 0.03, .step = 0.3, .low = 0.0, .high = 0.3, .prior_value = 0.03, .prior_steps = 10.0}
#define AS_EFFICIENCY \
    {.value = 0.0, .step = 0.25, .low = -0.12, .high = 0.08, .origin = FF_FROM_SEEN_EFFICIENCY}
#define AS_POWER_LIMIT \
    {.value = 1.0, .step = 0.5, .low = 0.85, .high = 1.3, .bound = FF_KEEPS_SOME_POWER}

#define OFFSET(name, words) \
    {name, "per MWh", "daily price offset: " words, FF_PRICE, 0.0, -1, ANY, ANY, \
     .flags = FF_IS_DAILY_OFFSET | FF_IS_BEHAVIOUR, .fitted_by = REAL_PLANTS, \
     .start = {.value = 0.0, .step = 0.5, .low = -0.05, .high = 0.05}}

/* Each row has a line of words, a line of default, override, possible range and bounds, and then
 * how the parameter is fitted. */
const ff_parameter_info ff_parameters[FF_NAMED] = {
    [FF_DISCHARGE_COST] = {
        "discharge_cost", "per MWh", "cost of each MWh discharged",
        FF_PRICE, 0.0, -1, ANY, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = EXACT_COSTS | BY(EXPECTED),
        .start = {.value = 0.2, .step = 0.5, .low = 0.0, .high = 0.8,
                  .prior_value = 0.2, .prior_steps = 4.0}},
    [FF_DISCHARGE_CURVATURE] = {
        "discharge_curvature", "per MW²h", "cost of discharge squared",
        FF_PRICE_PER_POWER, 0.0, -1, POSITIVE, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = EXACT_COSTS | BY(EXPECTED),
        .start = AS_CURVATURE},
    [FF_CHARGE_COST] = {
        "charge_cost", "per MWh", "cost of each MWh charged",
        FF_PRICE, 0.0, -1, ANY, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE,
        .start = {.value = 0.0, .step = 0.5, .low = 0.0, .high = 0.2}},
    [FF_CHARGE_CURVATURE] = {
        "charge_curvature", "per MW²h", "cost of charge squared",
        FF_PRICE_PER_POWER, 0.0, -1, POSITIVE, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = REAL_PLANTS, .start = AS_CURVATURE},
    [FF_EFFICIENCY] = {
        "efficiency", "", "one-way efficiency",
        FF_RATIO, NAN, -1, EFFICIENCY,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = EXACT_MODELS, .start = AS_EFFICIENCY},
    [FF_CHARGE_EFFICIENCY] = {
        "charge_efficiency", "", "efficiency of charging alone",
        FF_RATIO, NAN, FF_EFFICIENCY, EFFICIENCY,
        .start = AS_EFFICIENCY},
    [FF_DISCHARGE_EFFICIENCY] = {
        "discharge_efficiency", "", "efficiency of discharging alone",
        FF_RATIO, NAN, FF_EFFICIENCY, EFFICIENCY,
        .start = AS_EFFICIENCY},
    [FF_ENERGY_MIN] = {
        "energy_min", "MWh", "least stored energy",
        FF_ENERGY, 0.0, -1, ANY, ANY,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = EXACT_MODELS,
        .start = {.value = 0.0, .step = 0.5, .low = -0.3, .high = 0.15,
                  .origin = FF_FROM_LOWEST_ENERGY,
                  .bound = FF_BELOW_SOME_START}},
    [FF_ENERGY_MAX] = {
        "energy_max", "MWh", "most stored energy",
        FF_ENERGY, NAN, -1, ANY, ANY,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = EXACT_MODELS,
        .start = {.value = 0.0, .step = 0.5, .low = -0.15, .high = 0.3,
                  .origin = FF_FROM_HIGHEST_ENERGY,
                  .bound = FF_ABOVE_SOME_START}},
    [FF_POWER_MIN] = {
        "power_min", "MW", "least charge and least discharge",
        FF_POWER, 0.0, -1, POSITIVE, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE,
        .start = {.value = 0.0, .step = 0.1, .low = 0.0, .high = 0.02}},
    [FF_POWER_MAX] = {
        "power_max", "MW", "most charge and most discharge",
        FF_POWER, NAN, -1, POSITIVE, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = EXACT_MODELS, .start = AS_POWER_LIMIT},
    [FF_CHARGE_MAX] = {
        "charge_max", "MW", "most charge alone",
        FF_POWER, NAN, FF_POWER_MAX, POSITIVE, POSITIVE,
        .start = AS_POWER_LIMIT},
    [FF_DISCHARGE_MAX] = {
        "discharge_max", "MW", "most discharge alone",
        FF_POWER, NAN, FF_POWER_MAX, POSITIVE, POSITIVE,
        .start = AS_POWER_LIMIT},
    [FF_SOC_CURVATURE] = {
        "soc_curvature", "per MWh²h", "cost of the squared distance from soc_target",
        FF_PRICE_PER_STORED, 0.0, -1, POSITIVE, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = BY(SOC), .start = AS_ENERGY_COST},
    [FF_SOC_TARGET] = {
        "soc_target", "MWh", "preferred stored energy",
        FF_ENERGY, 0.0, -1, ANY, ANY,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = BY(SOC),
        .start = {.value = 0.5, .step = 1.0, .low = 0.0, .high = 1.2,
                  .origin = FF_FROM_LOWEST_ENERGY}},
    [FF_TERMINAL_CURVATURE] = {
        "terminal_curvature", "per MWh²h", "soc_curvature of the last step",
        FF_PRICE_PER_STORED, NAN, FF_SOC_CURVATURE, POSITIVE, POSITIVE,
        .fitted_by = BY(SOC) | BY(EXPECTED), .start = AS_ENERGY_COST},
    [FF_TERMINAL_VALUE] = {
        "terminal_value", "of mean price", "worth of energy left at the end",
        FF_SHARE, 0.0, -1, ANY, POSITIVE,
        .flags = FF_IN_EVERY_MODEL_FILE, .fitted_by = REAL_PLANTS,
        .start = {.value = 0.5, .step = 1.0, .low = 0.0, .high = 1.2,
                  .prior_value = 0.8, .prior_steps = 2.0}},
    [FF_OFFSET_COS1] = OFFSET("offset_cos1", "cosine, once a day"),
    [FF_OFFSET_SIN1] = OFFSET("offset_sin1", "sine, once a day"),
    [FF_OFFSET_COS2] = OFFSET("offset_cos2", "cosine, twice a day"),
    [FF_OFFSET_SIN2] = OFFSET("offset_sin2", "sine, twice a day"),
    [FF_OFFSET_COS3] = OFFSET("offset_cos3", "cosine, three times a day"),
    [FF_OFFSET_SIN3] = OFFSET("offset_sin3", "sine, three times a day"),
    [FF_OFFSET_COS4] = OFFSET("offset_cos4", "cosine, four times a day"),
    [FF_OFFSET_SIN4] = OFFSET("offset_sin4", "sine, four times a day"),
    [FF_SOFTNESS] = {
        "softness", "per h", "barrier level of an expected dispatch; 0 is the exact optimum",
        FF_PRICE_TIMES_POWER, 0.0, -1, POSITIVE, POSITIVE,
        .flags = FF_IS_BEHAVIOUR, .fitted_by = BY(EXPECTED),
        .start = {.value = 0.01, .step = 0.01, .low = 0.002, .high = 0.03,
                  .bound = FF_KEEPS_SOME_SOFTNESS,
                  .prior_value = 0.01, .prior_steps = 10.0}},
    [FF_SPIKE_DAMPING] = {
        "spike_damping", "1/price", "how much less a price far from the median counts",
        FF_PER_PRICE, 0.0, -1, POSITIVE, POSITIVE,
        .flags = FF_IS_BEHAVIOUR, .fitted_by = BY(EXPECTED),
        .start = {.value = 1.0, .step = 2.0, .low = 0.0, .high = 3.0,
                  .prior_value = 1.0, .prior_steps = 10.0}},
    [FF_HABIT_WEIGHT] = {
        "habit_weight", "", "share of the forecast that is the unit's daily habit",
        FF_SHARE, 0.0, -1, SHARE, SHARE,
        .flags = FF_IS_BEHAVIOUR | FF_HAS_NO_DERIVATIVE},
    [FF_EXCLUSIVE] = {
        "exclusive", "", "1: no step both charges and discharges",
        FF_SHARE, 0.0, -1, SHARE, SHARE,
        .flags = FF_HAS_NO_DERIVATIVE},
};
/* clang-format on */

int ff_parameter_find(const char *name) {
    for (int k = 0; k < FF_NAMED; k++)
        if (ff_same_word(name, ff_parameters[k].name))
            return k;
    return -1;
}

double ff_parameter_in_force(const double *theta, int k) {
    return isnan(theta[k]) && ff_parameters[k].overrides >= 0 ? theta[ff_parameters[k].overrides]
                                                              : theta[k];
}

int ff_parameter_impossible(const double *theta) {
    for (int k = 0; k < FF_NAMED; k++) {
        const bool open_limit =
            (k == FF_ENERGY_MAX && theta[k] > 0.0) || (k == FF_ENERGY_MIN && theta[k] < 0.0);
        if (theta[k] < ff_parameters[k].least || theta[k] > ff_parameters[k].most ||
            (isinf(theta[k]) && !open_limit))
            return k;
    }
    if (theta[FF_ENERGY_MIN] > theta[FF_ENERGY_MAX])
        return FF_ENERGY_MIN;
    if (theta[FF_POWER_MIN] > ff_parameter_in_force(theta, FF_CHARGE_MAX) ||
        theta[FF_POWER_MIN] > ff_parameter_in_force(theta, FF_DISCHARGE_MAX))
        return FF_POWER_MIN;
    return -1;
}

const ff_model_info ff_models[FF_MODELS] = {
    [FF_QUADRATIC] = {"quadratic", FF_COST_QUADRATIC},
    [FF_SOC] = {"soc", FF_COST_QUADRATIC},
    [FF_PLANT] = {"plant", FF_COST_QUADRATIC},
    [FF_ICNN] = {"icnn", FF_COST_STEP_NETWORK},
    [FF_ICNN_WINDOW] = {"icnn-window", FF_COST_WINDOW_NETWORK},
    [FF_EXPECTED] = {"expected", FF_COST_QUADRATIC},
    [FF_GENERAL] = {"general", FF_COST_AGENT},
    [FF_AUTO] = {"auto", FF_COST_QUADRATIC},
};

int ff_model_find(const char *name) {
    for (int kind = 0; kind < FF_MODELS; kind++)
        if (ff_same_word(name, ff_models[kind].name))
            return kind;
    return -1;
}
