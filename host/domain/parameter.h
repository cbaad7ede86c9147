/* The tables of parameters and models. Config, HDF5, CSV, reports and help all read these. */
#ifndef FF_HOST_DOMAIN_PARAMETER_H
#define FF_HOST_DOMAIN_PARAMETER_H

#include <stdbool.h>

#include "kernels/model/shape.h"

typedef enum {
    FF_PRICE,
    FF_PRICE_PER_POWER,
    FF_RATIO,
    FF_ENERGY,
    FF_POWER,
    FF_PRICE_PER_STORED,
    FF_SHARE,
    FF_PRICE_TIMES_POWER,
    FF_PER_PRICE
} ff_dimension;

/* In order of simplicity. Checkpoints store these numbers. */
typedef enum {
    FF_QUADRATIC,
    FF_SOC,
    FF_PLANT,
    FF_ICNN,
    FF_ICNN_WINDOW,
    FF_EXPECTED,
    FF_GENERAL,
    FF_AUTO,
    FF_MODELS
} ff_model_kind;

enum {
    FF_IN_EVERY_MODEL_FILE = 1, /* even where it only has its default */
    FF_IS_DAILY_OFFSET = 2,     /* a harmonic of the time of day, so windows need start times */
    FF_IS_BEHAVIOUR = 4,        /* how a plant departs from the optimum; a price taker has none */
    FF_HAS_NO_DERIVATIVE = 8    /* so it is set after the least squares, and never by them */
};

/* What a parameter's starting value is measured from. */
typedef enum {
    FF_FROM_ZERO,
    FF_FROM_LOWEST_ENERGY,
    FF_FROM_HIGHEST_ENERGY,
    FF_FROM_SEEN_EFFICIENCY
} ff_start_origin;

/* What the unit's own data adds to a parameter's bounds. */
typedef enum {
    FF_NO_DATA_BOUND,
    FF_BELOW_SOME_START, /* it is a floor of stored energy */
    FF_ABOVE_SOME_START, /* it is a ceiling of stored energy */
    FF_KEEPS_SOME_POWER,
    FF_KEEPS_SOME_SOFTNESS
} ff_data_bound;

/* How a fit begins. Numbers are multiples of the unit's own scale for the parameter's dimension,
 * such as its price level or its peak power, so they suit any size of unit and any currency. */
typedef struct {
    double value;     /* of the first start, above the origin */
    double step;      /* the change that the optimiser treats as one of usual size */
    double low, high; /* restarts are drawn between these, above the origin */
    ff_start_origin origin;
    ff_data_bound bound;
    /* The `expected` model starts at this value, and has a prior about it whose standard deviation
     * is so many steps. With a deviation of 0 it starts as the others do. */
    double prior_value, prior_steps;
} ff_start_rule;

typedef struct {
    const char *name, *unit, *help;
    ff_dimension dimension;
    double fallback;     /* NaN: required, or else an override that is unset */
    int overrides;       /* the shared parameter that it replaces where set, or -1 */
    double least, most;  /* what is physically possible */
    double lower, upper; /* default bounds of a fit */
    unsigned flags;
    unsigned fitted_by; /* the models that fit it by default, one bit each */
    ff_start_rule start;
} ff_parameter_info;

extern const ff_parameter_info ff_parameters[FF_NAMED];

static inline bool ff_parameter_is(int k, unsigned flag) { return ff_parameters[k].flags & flag; }

/* Values within this share of each other agree. It allows for a spreadsheet that saved fewer
 * digits, and for single precision. */
#define FF_SAME_VALUE 1e-6

/* The index of a parameter, or -1. */
int ff_parameter_find(const char *name);

/* A parameter's value, or that of the shared one if it is an unset override. */
double ff_parameter_in_force(const double *theta, int k);

/* The first parameter that is out of range or contradicts another, or -1. NaN is let through. */
int ff_parameter_impossible(const double *theta);

typedef struct {
    const char *name;
    ff_cost cost;
} ff_model_info;

extern const ff_model_info ff_models[FF_MODELS];

int ff_model_find(const char *name);

static inline bool ff_has_bit(uint32_t set, int k) { return set >> k & 1u; }

/* Whether a model fits parameter k, where no setting says otherwise. */
static inline bool ff_model_fits(int model, int k) {
    return k < FF_NAMED && ff_has_bit(ff_parameters[k].fitted_by, model);
}

#endif
