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

typedef struct {
    const char *name, *unit;
    ff_dimension dimension;
    double fallback;     /* NaN: required, or else an override that is unset */
    int overrides;       /* the shared parameter that it replaces where set, or -1 */
    double least, most;  /* what is physically possible */
    double lower, upper; /* default bounds of a fit */
    const char *help;
} ff_parameter_info;

extern const ff_parameter_info ff_parameters[FF_NAMED];

/* The index of a parameter, or -1. */
int ff_parameter_find(const char *name);

/* A parameter's value, or that of the shared one if it is an unset override. */
double ff_parameter_in_force(const double *theta, int k);

/* The first parameter that is out of range or contradicts another, or -1. NaN is let through. */
int ff_parameter_impossible(const double *theta);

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

typedef struct {
    const char *name;
    ff_cost cost;
    uint32_t fitted; /* one bit per parameter */
} ff_model_info;

extern const ff_model_info ff_models[FF_MODELS];

int ff_model_find(const char *name);

static inline bool ff_has_bit(uint32_t set, int k) { return set >> k & 1u; }

#endif
