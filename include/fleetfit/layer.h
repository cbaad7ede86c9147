/* Batched, differentiable QP solves, for embedding in other programs. docs/library.md has the
 * equations. Arrays are the caller's, row-major, and in host memory unless
 * `on_device` is set, with the problem as first index.
 * Start each struct as {.size = sizeof ...}. Optional arrays may be NULL. */
#ifndef FLEETFIT_LAYER_H
#define FLEETFIT_LAYER_H

#include "fleetfit.h"

#ifdef __cplusplus
extern "C" {
#endif

/** A back end and its working memory, for one thread at a time. It reads the config's `run` and
 * `solver` keys. */
typedef struct ff_layer ff_layer;

FF_API ff_status ff_layer_create(const ff_config *config, ff_layer **layer, ff_error *error);
FF_API void ff_layer_destroy(ff_layer *layer);

/* ---- The chain solver: B storage windows of T steps, in O(T) each ---- */

typedef struct ff_chain_problem {
    size_t size;
    int count, steps;
    double step_hours;
    const double *parameters;     /**< B×FF_CHAIN_PARAMETERS; NaN leaves an override unset */
    const double *price;          /**< B×T */
    const double *initial_energy; /**< B, optional */
    double barrier;               /**< slack × multiplier to stop at, per hour; 0 is exact */
    int keep;                /**< non-zero: keep the iterates, for `warm` or a later backward */
    int warm;                /**< non-zero: start from those kept by a batch of these sizes */
    const double *available; /**< B×T, optional: each step's share of the power limits; NaN is 1 */
    int on_device;           /**< non-zero: all arrays but those of ints are on the layer's GPU */
    void *stream; /**< with that, the cudaStream_t to work on, or NULL for the layer's own */
    /** Per MWh: the error in prices that gives a smooth response; 0 is exact. It cannot go with a
     * `barrier`, and makes a problem with a soc_curvature FF_INVALID. */
    double smoothing;
} ff_chain_problem;

typedef struct ff_chain_solution {
    size_t size;
    int *outcome;                                       /**< B, each an ff_outcome */
    double *charge, *discharge, *energy, *energy_value; /**< B×T, optional; NaN if not solved */
    double *objective;                                  /**< B, optional */
    int *handed_over; /**< B, optional: 1 where bisection failed, and the other method answered */
} ff_chain_solution;

/** A loss's slopes in the solution go in, and its gradients come out. All are optional. */
typedef struct ff_chain_gradient {
    size_t size;
    const double *charge, *discharge, *energy;   /**< B×T, in */
    double *parameters, *price, *initial_energy; /**< out, shaped as in the problem */
} ff_chain_gradient;

/** Solves a batch. With a `gradient` it differentiates too, from the same factors. Returns
 * FF_PARTIAL if some problems were not solved. */
FF_API ff_status ff_chain_forward(ff_layer *layer, const ff_chain_problem *problem,
                                  const ff_chain_solution *solution,
                                  const ff_chain_gradient *gradient, ff_error *error);

/** Differentiates the last ff_chain_forward, which must have had this `problem` with `keep` set. */
FF_API ff_status ff_chain_backward(ff_layer *layer, const ff_chain_problem *problem,
                                   const ff_chain_gradient *gradient, ff_error *error);

/* ---- The dense solver: minimise ½ yᵀQy + qᵀy subject to A y = b and G y ≤ h ---- */

enum {
    FF_SHARED_Q = 1,
    FF_SHARED_COST = 2,
    FF_SHARED_A = 4,
    FF_SHARED_B = 8,
    FF_SHARED_G = 16,
    FF_SHARED_H = 32
};

typedef struct ff_dense_problem {
    size_t size;
    int count, variables, equalities, inequalities; /**< B, n, p, m */
    const double *Q, *q; /**< B×n×n, of which the symmetric part counts, and B×n */
    const double *A, *b; /**< B×p×n and B×p */
    const double *G, *h; /**< B×m×n and B×m; h may be +∞ */
    double barrier;      /**< slack × multiplier to stop at; 0 is exact */
    unsigned shared;     /**< FF_SHARED_Q and so on, for blocks that are given once for all B */
    int warm;            /**< non-zero: start from what the solution holds, where that is one */
    int on_device;       /**< non-zero: every array but `outcome` is on the layer's GPU */
    void *stream;        /**< with that, the cudaStream_t to work on, or NULL for the layer's own */
} ff_dense_problem;

/** All are needed where their size is not zero. NaN if not solved. */
typedef struct ff_dense_solution {
    size_t size;
    int *outcome;                    /**< B, each an ff_outcome */
    double *y;                       /**< B×n */
    double *equality_dual;           /**< B×p */
    double *inequality_dual, *slack; /**< B×m */
} ff_dense_solution;

typedef struct ff_dense_gradient {
    size_t size;
    const double *y;               /**< B×n, in: the loss's slope */
    double *Q, *q, *A, *b, *G, *h; /**< out, optional: one for each of the B, shared or not */
} ff_dense_gradient;

FF_API ff_status ff_dense_forward(ff_layer *layer, const ff_dense_problem *problem,
                                  const ff_dense_solution *solution, ff_error *error);

/** Differentiates a `solution` that ff_dense_forward gave for `problem`. */
FF_API ff_status ff_dense_backward(ff_layer *layer, const ff_dense_problem *problem,
                                   const ff_dense_solution *solution,
                                   const ff_dense_gradient *gradient, ff_error *error);

#ifdef __cplusplus
}
#endif

#endif
