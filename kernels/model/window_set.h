/* What the window kernels read and write. */
#ifndef FF_KERNELS_MODEL_WINDOW_SET_H
#define FF_KERNELS_MODEL_WINDOW_SET_H

#include "kernels/chain/rows.h"
#include "kernels/model/agent_view.h"
#include "kernels/model/series.h"
#include "kernels/model/shape.h"

enum { FF_CONTEXT_BYTES = 1024 }; /* room for a `window` between the kernels of a dense solve */
enum { FF_ADJOINT = -1 };         /* in place of a Jacobian column */

typedef enum { FF_WANT_NOTHING, FF_WANT_LOSS, FF_WANT_GRADIENT, FF_WANT_JACOBIAN } ff_want;

/* The evaluation that a job asks for next. */
typedef struct {
    int want, warm;
    int first_slot, slots;
    int batch_first, batch_count; /* a cyclic run of its windows */
    double barrier;               /* complementarity to stop at, in currency per hour; 0 is exact */
    double tolerance;             /* may loosen the shape's */
} ff_request;

/* What an evaluation leaves for each window: these, the gradient Jᵀr, then JᵀJ's lower triangle. */
enum { FF_SUM_LOSS, FF_SUM_COUNT, FF_SUM_FAILED, FF_SUM_FOURTH, FF_SUM_LAGGED, FF_SUM_HEADER };

FF_SHARED int ff_triangle(int n) { return n * (n + 1) / 2; }

FF_SHARED int ff_sum_width(const ff_shape *shape) {
    return FF_SUM_HEADER + shape->free_count + ff_triangle(shape->columns);
}

/* A fitted softness is part of the result, so its solves are centred closely. */
#define FF_SOFT_CENTRING 1e-4

enum { FF_SURCHARGE_CURVATURE = 2, FF_SURCHARGES };

/* Windows, as rows of `steps` values in the fleet file's order. */
typedef struct {
    /* Those that the table of series sends to the device, or NULL. Without `available` every step
     * has its whole power, and without `initial_energy` every window starts from zero. */
    const double *series[FF_BUILT_IN_SERIES];
    const double *inputs;       /* [input][window][step] */
    const double *median_price; /* one for each window */
    /* [window][FF_SURCHARGES][step], or NULL: added to the costs of charge and of discharge, and to
     * the second derivative of both. */
    const double *surcharge;
    const double *clock; /* cosine and sine of the first step's time of day */
} ff_window_data;

enum { FF_OUT_CHARGE, FF_OUT_DISCHARGE, FF_OUT_ENERGY, FF_OUT_VALUE, FF_OUTPUTS };

/* Which method solves a window. Bisection leaves those that are unsuited to it, and hands over
 * those whose answer fails its certificate. */
typedef enum { FF_UNSUITED, FF_HANDED_OVER, FF_BISECTED } ff_route;

/* Jobs and their windows. A slot is one window of one job; a job's slots are consecutive. */
typedef struct {
    ff_shape shape;
    ff_window_data data;
    ff_agent_view agent;
    int jobs, slots;
    const int *slot_job, *slot_window; /* NULL: slot i is job i and window i */
    const int *free_index;
    double *theta; /* [job][width] */

    ff_request *request; /* NULL when forecasting */
    double *sums;
    int *active_slots;       /* NULL: all of them */
    const int *active_count; /* of those; a launch may have more indices than that */
    int first_group;         /* the group of slots that index 0 of a launch stands for */

    int *route;                /* an ff_route for each slot; NULL if only one method runs */
    int *route_counts;         /* of the windows that bisection has left, by their route */
    double *bisected_iterates; /* what `iterates` is to the interior-point method; may be NULL */

    double *iterates; /* warm starts; may be NULL when forecasting */
    double *scratch;
    /* Each index has its own rows, unless they are shared by a CPU thread's whole launch. That has
     * rows for several groups, and then those of an interior-point chain in single precision. */
    int scratch_shared;
    unsigned char *contexts;

    double barrier;             /* of a forecast */
    double smoothing;           /* of a forecast by bisection alone */
    int warm;                   /* a forecast starts from `iterates` */
    double *output[FF_OUTPUTS]; /* [slot][step]; any may be NULL */
    double *response; /* [slot][price's step][step]: the slope of net power; may be NULL */
    double *objective;
    int *outcome, *rounds;
    const double *upstream[FF_OUT_VALUE];
    double *theta_gradient, *price_gradient, *start_gradient;
} ff_window_set;

/* The rows that a slot's saved iterate takes. An agent's begins with a mark that it has one. */
FF_SHARED size_t ff_iterate_rows(const ff_window_set *work) {
    const ff_agent_view *agent = &work->agent;
    if (work->shape.bisected)
        return ((size_t)work->shape.steps + 1) * FF_BISECTION_SAVED_ROWS;
    return work->shape.cost == FF_COST_AGENT
               ? 1 + (size_t)agent->variables + (size_t)agent->equalities +
                     2 * (size_t)agent->inequalities
               : (size_t)work->shape.steps * FF_ITERATE_ROWS;
}

#endif
