/* A whole model in memory. */
#ifndef FF_HOST_RUN_MODEL_HANDLE_H
#define FF_HOST_RUN_MODEL_HANDLE_H

#include "fleetfit/fleetfit.h"
#include "host/domain/result.h"

struct ff_model {
    ff_layout layout;
    ff_results results;
    ff_names index; /* the distinct names, and for each, */
    int64_t *row;
    size_t capacity;
    ff_text config; /* of the fit */
};

/* Names the next unit. Returns false if memory is short. */
bool ff_model_name_unit(ff_model *model, const char *name);

/* As ff_model_load, with the warnings that a table calls for. */
ff_status ff_model_load_and_warn(const char *path, const ff_hooks *hooks, ff_model **model,
                                 ff_error *error);

#endif
