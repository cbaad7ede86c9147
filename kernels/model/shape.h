/* The problem that every window of a launch has: its sizes, its cost and its scratch rows. */
#ifndef FF_KERNELS_MODEL_SHAPE_H
#define FF_KERNELS_MODEL_SHAPE_H

#include "kernels/cost/network_shape.h"

enum {
    FF_NAMED =
        FF_LAST_PARAMETER + 1, /* parameters with a name; a model's extra values follow them */
    FF_HARMONICS = 4,
    FF_THREAD_GROUP_PARAMETERS = 12, /* from this many on, a job gets a whole warp on a GPU */
    FF_PARKED_ROWS = 40 /* on the chip, the first scratch rows hold what a team has in common */
};

typedef enum {
    FF_COST_QUADRATIC,
    FF_COST_STEP_NETWORK,
    FF_COST_WINDOW_NETWORK,
    FF_COST_AGENT
} ff_cost;

/* Where each array starts in a problem's scratch rows. */
typedef struct {
    int theta, price, clock, available, residual, weight, jacobian;
    int point, slope, curvature, move, input, direction, output, activations, table;
    int search; /* for directions; the on-chip kernel has these rows in global memory */
    int single; /* a GPU thread's copy of its chain in single precision */
    int total;
} ff_scratch_map;

/* What all the jobs of a run have in common. */
typedef struct {
    int steps;
    double step_hours;
    double turn[2]; /* cosine and sine of one step's share of a day */
    int channels;   /* observed series: 2 for charge and discharge, 1 for net power */
    int timed;      /* windows have start times */
    int cost;       /* ff_cost */
    ff_network_shape network;
    int width;      /* values in a parameter vector */
    int free_count; /* of which these are trained */
    int columns;    /* of which the first have Jacobian columns */
    int probed;     /* of which the first get intervals */
    /* The columns of a per-step network's discharge cost, or zeros. The last is its linear term,
     * which is probed too, only to centre it in a flat range. */
    int discharge_first, discharge_last;
    int strict;     /* a start outside the limits stays where it is */
    int max_rounds; /* of sequential convex programming */
    double tolerance, centring;
    ff_scratch_map map;
    int search_rows;             /* 0 if no window can be exclusive */
    int bisected;                /* this launch is one of bisection's kernels */
    ff_scratch_map bisected_map; /* which have this in place of `map` */
    /* For the on-chip kernel, else zeros: the threads that share a window, and the Jacobian columns
     * that its shared memory holds at once, besides a spare. */
    int team, panel;
} ff_shape;

/* The rows from one Jacobian column to the next. On the chip an odd number spares the banks. */
FF_SHARED int ff_column_rows(const ff_shape *shape) {
    return (shape->channels * shape->steps) | (shape->team > 0);
}

/* The threads that share a job in the optimiser's kernels on a GPU. */
FF_SHARED int ff_thread_group_size(const ff_shape *shape) {
    return shape->free_count >= FF_THREAD_GROUP_PARAMETERS ? FF_WARP : 1;
}

/* A block of the on-chip kernel is one team, or a warp of small ones. Its shared memory has a large
 * team's posts, and then each team's scratch rows. */
FF_SHARED int ff_chip_threads(const ff_shape *shape) {
    return shape->team > FF_WARP ? shape->team : FF_WARP;
}

FF_SHARED int ff_chip_posts(const ff_shape *shape) {
    return shape->team > FF_WARP ? FF_TEAM_POSTS : 0;
}

FF_SHARED size_t ff_chip_bytes(const ff_shape *shape) {
    const int teams = ff_chip_threads(shape) / shape->team;
    return (size_t)(ff_chip_posts(shape) + teams * shape->map.total) * sizeof(double);
}

#endif
