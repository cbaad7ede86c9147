#include "host/domain/parameter.h"

#include <math.h>

#include "host/util/text.h"

#define ANY -INFINITY, INFINITY
#define POSITIVE 0.0, INFINITY
#define EFFICIENCY 1e-6, 1.0, 0.3, 1.0
#define OFFSET(name, help)                                                                         \
    { name, "per MWh", FF_PRICE, 0.0, -1, ANY, ANY, help }

const ff_parameter_info ff_parameters[FF_NAMED] = {
    {"discharge_cost", "per MWh", FF_PRICE, 0.0, -1, ANY, POSITIVE, "cost of each MWh discharged"},
    {"discharge_curvature", "per MW²h", FF_PRICE_PER_POWER, 0.0, -1, POSITIVE, POSITIVE,
     "cost of discharge squared"},
    {"charge_cost", "per MWh", FF_PRICE, 0.0, -1, ANY, POSITIVE, "cost of each MWh charged"},
    {"charge_curvature", "per MW²h", FF_PRICE_PER_POWER, 0.0, -1, POSITIVE, POSITIVE,
     "cost of charge squared"},
    {"efficiency", "", FF_RATIO, NAN, -1, EFFICIENCY, "one-way efficiency"},
    {"charge_efficiency", "", FF_RATIO, NAN, FF_EFFICIENCY, EFFICIENCY,
     "efficiency of charging alone"},
    {"discharge_efficiency", "", FF_RATIO, NAN, FF_EFFICIENCY, EFFICIENCY,
     "efficiency of discharging alone"},
    {"energy_min", "MWh", FF_ENERGY, 0.0, -1, ANY, ANY, "least stored energy"},
    {"energy_max", "MWh", FF_ENERGY, NAN, -1, ANY, ANY, "most stored energy"},
    {"power_min", "MW", FF_POWER, 0.0, -1, POSITIVE, POSITIVE, "least charge and least discharge"},
    {"power_max", "MW", FF_POWER, NAN, -1, POSITIVE, POSITIVE, "most charge and most discharge"},
    {"charge_max", "MW", FF_POWER, NAN, FF_POWER_MAX, POSITIVE, POSITIVE, "most charge alone"},
    {"discharge_max", "MW", FF_POWER, NAN, FF_POWER_MAX, POSITIVE, POSITIVE,
     "most discharge alone"},
    {"soc_curvature", "per MWh²h", FF_PRICE_PER_STORED, 0.0, -1, POSITIVE, POSITIVE,
     "cost of the squared distance from soc_target"},
    {"soc_target", "MWh", FF_ENERGY, 0.0, -1, ANY, ANY, "preferred stored energy"},
    {"terminal_curvature", "per MWh²h", FF_PRICE_PER_STORED, NAN, FF_SOC_CURVATURE, POSITIVE,
     POSITIVE, "soc_curvature of the last step"},
    {"terminal_value", "of mean price", FF_SHARE, 0.0, -1, ANY, POSITIVE,
     "worth of energy left at the end"},
    OFFSET("offset_cos1", "daily price offset: cosine, once a day"),
    OFFSET("offset_sin1", "daily price offset: sine, once a day"),
    OFFSET("offset_cos2", "daily price offset: cosine, twice a day"),
    OFFSET("offset_sin2", "daily price offset: sine, twice a day"),
    OFFSET("offset_cos3", "daily price offset: cosine, three times a day"),
    OFFSET("offset_sin3", "daily price offset: sine, three times a day"),
    OFFSET("offset_cos4", "daily price offset: cosine, four times a day"),
    OFFSET("offset_sin4", "daily price offset: sine, four times a day"),
    {"softness", "per h", FF_PRICE_TIMES_POWER, 0.0, -1, POSITIVE, POSITIVE,
     "barrier level of an expected dispatch; 0 is the exact optimum"},
    {"spike_damping", "1/price", FF_PER_PRICE, 0.0, -1, POSITIVE, POSITIVE,
     "how much less a price far from the median counts"},
    {"habit_weight", "", FF_SHARE, 0.0, -1, 0.0, 1.0, 0.0, 1.0,
     "share of the forecast that is the unit's daily habit"},
    {"exclusive", "", FF_SHARE, 0.0, -1, 0.0, 1.0, 0.0, 1.0,
     "1: no step both charges and discharges"},
};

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

#define BIT(k) (1u << (k))
#define LIMITS (BIT(FF_EFFICIENCY) | BIT(FF_ENERGY_MIN) | BIT(FF_ENERGY_MAX) | BIT(FF_POWER_MAX))
#define EXAMPLE_1 (LIMITS | BIT(FF_DISCHARGE_COST) | BIT(FF_DISCHARGE_CURVATURE))
#define OFFSETS (BIT(FF_OFFSET_SIN4 + 1) - BIT(FF_OFFSET_COS1))

const ff_model_info ff_models[FF_MODELS] = {
    {"quadratic", FF_COST_QUADRATIC, EXAMPLE_1},
    {"soc", FF_COST_QUADRATIC,
     EXAMPLE_1 | BIT(FF_SOC_CURVATURE) | BIT(FF_SOC_TARGET) | BIT(FF_TERMINAL_CURVATURE)},
    {"plant", FF_COST_QUADRATIC,
     EXAMPLE_1 | BIT(FF_CHARGE_CURVATURE) | BIT(FF_TERMINAL_VALUE) | OFFSETS},
    {"icnn", FF_COST_STEP_NETWORK, LIMITS},
    {"icnn-window", FF_COST_WINDOW_NETWORK, LIMITS},
    {"expected", FF_COST_QUADRATIC,
     BIT(FF_DISCHARGE_COST) | BIT(FF_DISCHARGE_CURVATURE) | BIT(FF_CHARGE_CURVATURE) |
         BIT(FF_TERMINAL_CURVATURE) | BIT(FF_TERMINAL_VALUE) | OFFSETS | BIT(FF_SOFTNESS) |
         BIT(FF_SPIKE_DAMPING)},
    {"general", FF_COST_AGENT, 0},
    {"auto", FF_COST_QUADRATIC, 0},
};

int ff_model_find(const char *name) {
    for (int kind = 0; kind < FF_MODELS; kind++)
        if (ff_same_word(name, ff_models[kind].name))
            return kind;
    return -1;
}
