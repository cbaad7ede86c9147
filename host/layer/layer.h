#ifndef FF_HOST_LAYER_LAYER_H
#define FF_HOST_LAYER_LAYER_H

#include "fleetfit/layer.h"
#include "host/backend/window_runner.h"
#include "host/forecast/staged_batch.h"

/* A layer's solves at a barrier level are tight, so that their derivatives are too. */
#define FF_LAYER_CENTRING 1e-7

struct ff_layer {
    ff_config config;
    ff_backend backend;
    ff_arena kept; /* the chain batch that was last kept */
    ff_kept_scratch scratch;
    int kept_count, kept_steps;
    double *iterates, *bisected_iterates;
    int *outcome, *route;
};

/* FF_PARTIAL if any problem was not solved. */
ff_status ff_layer_verdict(const int *outcome, int count, ff_error *error);

/* Around a call whose arrays are on the device, and which runs on the caller's stream. */
ff_status ff_layer_borrow(ff_layer *layer, bool on_device, void *stream, ff_error *error);
void ff_layer_give_back(ff_layer *layer, bool on_device);

#endif
