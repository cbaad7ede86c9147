/* What the host and the kernels share: plain data, and the layout of every device array. */
#ifndef FF_KERNELS_TYPES_H
#define FF_KERNELS_TYPES_H

#include <stddef.h>
#include <stdint.h>

#include "fleetfit/types.h"

#ifdef __CUDACC__
#define FF_SHARED static __host__ __device__ inline
#else
#define FF_SHARED static inline
#endif

enum {
    FF_NAMED = FF_OFFSET_SIN4 + 1, /* parameters with a name; a model's extra values follow them */
    FF_HARMONICS = 4,
    FF_MAX_LEVELS = 8,
    FF_WARP = 32,
    FF_MAX_DENSE_SIZE = 6144, /* variables, equalities or inequalities of one dense problem */
    FF_UNIT_ROWS = 5,         /* rows per hidden unit of a network */
    FF_ITERATE_ROWS = 13,     /* rows per step that describe a chain iterate */
    FF_CHAIN_ROWS = 30,       /* rows per step that the chain solver works in */
    FF_CONTEXT_BYTES = 1024   /* room for a `window` between the kernels of a dense solve */
};

typedef enum {
    FF_COST_QUADRATIC,
    FF_COST_STEP_NETWORK,
    FF_COST_WINDOW_NETWORK,
    FF_COST_AGENT
} ff_cost;

/* A learned cost's extra values start with the scales of its inputs and output. */
enum { FF_NET_POWER, FF_NET_CENTRE, FF_NET_ENERGY, FF_NET_PRICE, FF_NET_HEADER };

/* A per-step cost has one network each for charge, discharge, energy and the last step's energy. */
enum { FF_STEP_NETWORKS = 4 };

typedef struct {
    int inputs, width, depth;
} ff_network_shape;

/* Layer l holds input weights [width][inputs], biases [width] and, after the first, hidden
 * weights [width][width]. "Layer" `depth` holds output weights [width] and a slope [inputs]. */
FF_SHARED int ff_network_layer(ff_network_shape n, int layer) {
    return layer * n.width * (n.inputs + 1) + (layer > 0 ? layer - 1 : 0) * n.width * n.width;
}

FF_SHARED int ff_network_size(ff_network_shape n) {
    return ff_network_layer(n, n.depth) + n.width + n.inputs;
}

/* One unknown entry of a general agent: `factor` times the extra value number `parameter`. */
typedef enum {
    FF_BLOCK_Q,
    FF_BLOCK_COST,
    FF_BLOCK_A,
    FF_BLOCK_B,
    FF_BLOCK_G,
    FF_BLOCK_H,
    FF_BLOCKS
} ff_block;
typedef struct {
    int block, row, column, parameter;
    double factor;
} ff_entry;

typedef struct {
    int variables, equalities, inequalities, entries;
    const double *known[FF_BLOCKS]; /* row-major, with zeros at the unknown entries */
    const double *response;         /* [step][variable]: net power, discharge positive */
    const ff_entry *entry;
} ff_agent_view;

/* Where each array starts in a problem's scratch rows. */
typedef struct {
    int theta, price, clock, residual, weight, jacobian;
    int point, slope, bend, move, input, direction, output, activations, table;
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
} ff_shape;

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

/* A fit is exact when its mean square error, over the unit's power squared, is below this. */
#define FF_EXACT_LOSS 1e-9

typedef enum { FF_LEVENBERG, FF_ADAM, FF_DESCENT } ff_optimizer;

typedef struct {
    int optimizer;
    int starts, agreements, max_steps, batch_windows, intervals;
    int levels;
    double level[FF_MAX_LEVELS]; /* barrier levels in units of power times price; the last is 0 */
    double tolerance, learning_rate;
} ff_schedule;

typedef enum {
    FF_PHASE_TRAIN,
    FF_PHASE_JUDGE,
    FF_PHASE_ASSESS,
    FF_PHASE_PROBE,
    FF_PHASE_CENTRE,
    FF_PHASE_DONE
} ff_phase;

/* What the data says about a parameter. */
typedef enum {
    FF_FIXED,
    FF_DETERMINED,
    FF_AT_LEAST,
    FF_AT_MOST,
    FF_FLAT,
    FF_UNDETERMINED,
    FF_NOT_ASSESSED,
    FF_EVIDENCES
} ff_evidence;

/* One unit being fitted to one set of windows. The host sets the first group. */
typedef struct {
    uint64_t random;
    double power_scale, price_scale;
    int first_level;     /* where the first start joins the continuation */
    double trusted_loss; /* a first start whose mean square ends below this needs no second */

    int phase, start, level, steps, rejections, evaluations, agreements, explained, reeling, narrow;
    double objective, loss, predicted, damping, decay[2];
    double best_objective, best_loss, best_count;

    int probe, side, probes, alone, went_alone[2];
    double distance, inside, outside, variance, quantile;
} ff_job;

/* A job's vectors, one value per trained parameter. Those up to FF_V_EVIDENCE cross to the host. */
enum {
    FF_V_LOWER,
    FF_V_UPPER,
    FF_V_SCALE,
    FF_V_DRAW_LOW,
    FF_V_DRAW_HIGH,
    FF_V_RIDGE,
    FF_V_LOW_END,
    FF_V_HIGH_END,
    FF_V_EVIDENCE,
    FF_SHARED_VECTORS
};
enum {
    FF_V_FIRST,
    FF_V_CURRENT,
    FF_V_BEST,
    FF_V_GRADIENT,
    FF_V_STEP,
    FF_V_HELD,
    FF_V_MOMENT,
    FF_V_SPREAD,
    FF_V_INFLATION,
    FF_PRIVATE_VECTORS
};

/* A job's private memory: its vectors, the sums over its windows, and two triangles. */
FF_SHARED size_t ff_job_memory(const ff_shape *shape) {
    return (size_t)FF_PRIVATE_VECTORS * (size_t)shape->free_count + (size_t)ff_sum_width(shape) +
           2 * (size_t)ff_triangle(shape->columns);
}

/* Windows, as rows of `steps` values in the fleet file's order. */
typedef struct {
    const double *price, *observed[2];
    const double *initial_energy; /* NULL means zero */
    const double *clock;          /* cosine and sine of the first step's time of day */
} ff_windows;

enum { FF_OUT_CHARGE, FF_OUT_DISCHARGE, FF_OUT_ENERGY, FF_OUT_VALUE, FF_OUTPUTS };
enum { FF_COUNT_JOBS, FF_COUNT_SLOTS, FF_COUNT_GRADIENTS, FF_COUNT_JACOBIANS, FF_COUNTERS };

/* Jobs and their windows. A slot is one window of one job; a job's slots are consecutive. */
typedef struct {
    ff_shape shape;
    ff_schedule schedule;
    ff_windows windows;
    ff_agent_view agent;
    int jobs, slots;
    const int *slot_job, *slot_window; /* NULL: slot i is job i and window i */
    const int *free_index;
    double *theta; /* [job][width] */

    ff_request *request; /* NULL when forecasting */
    ff_job *job;
    double *vectors, *memory, *sums;
    int *counters, *active_jobs, *active_slots;

    double *iterates; /* warm starts; may be NULL when forecasting */
    double *scratch;
    int scratch_shared; /* one group's rows serve a whole launch; else each index has its own */
    unsigned char *contexts;

    double barrier;             /* of a forecast */
    int warm;                   /* a forecast starts from `iterates` */
    double *output[FF_OUTPUTS]; /* [slot][step]; any may be NULL */
    double *objective;
    int *outcome, *rounds;
    const double *upstream[FF_OUT_VALUE];
    double *theta_gradient, *price_gradient, *start_gradient;
} ff_pool;

/* The progress of one member of a dense batch. */
typedef struct {
    int outcome, live, iterations;
    int broken;    /* the last factorisation failed */
    int own_scale; /* the scales follow the iterate */
    double barrier, gap, regulariser;
    double primal_scale, dual_scale, gap_scale, first_scale, cost_scale;
} ff_member;

/* A batch of dense problems. Vectors are [member][entry]. Matrices are [member][row][column],
 * which BLAS reads as their transposes. A boxed batch has two more inequality rows per variable,
 * −y ≤ h and y ≤ h, which are not stored in G. */
typedef struct {
    int count, variables, equalities, inequalities, boxed;
    double tolerance, centring;
    double *block[FF_BLOCKS];
    double *row_norm, *equality_norm;
    double *y, *nu, *slack, *dual;
    double *dy, *dnu, *dslack, *ddual, *target;
    double *ry, *rnu, *row_residual;
    double *fy, *Gy, *weighted, *ey, *enu, *spare;
    double *hessian, *scaled, *half, *schur;
    double **hessian_at, **half_at, **schur_at, **ey_at, **enu_at, **spare_at;
    int *info, *counter;
    ff_member *member;
} ff_dense;

FF_SHARED int ff_dense_rows(const ff_dense *d) {
    return d->inequalities + (d->boxed ? 2 * d->variables : 0);
}

/* The number of values that each member has in a block. */
FF_SHARED size_t ff_block_size(const ff_dense *d, int block) {
    const size_t n = (size_t)d->variables, p = (size_t)d->equalities;
    const size_t sizes[FF_BLOCKS] = {
        n * n, n, p * n, p, (size_t)d->inequalities * n, (size_t)ff_dense_rows(d)};
    return sizes[block];
}

/* The modes of the dense kernels. */
enum {
    FF_MATRIX_NEWTON,
    FF_MATRIX_CONVEXITY,
    FF_MATRIX_RANK,
    FF_MATRIX_SCHUR,
    FF_MATRIX_SCHUR_RANK
};
enum { FF_PREDICTOR, FF_CORRECTOR };
enum { FF_REFINE_BEGIN, FF_REFINE_ADD, FF_REFINE_RESIDUAL };
enum { FF_ADJOINT = -1 }; /* in place of a Jacobian column */

/* Every kernel takes these, and one index. */
typedef struct {
    ff_pool pool;
    ff_dense dense;
    int first; /* the group of slots that index 0 stands for */
    int mode;
} ff_args;

/* Kernels whose index is a group of FF_LANES slots, or a job. */
#define FF_LANE_KERNELS(X)                                                                         \
    X(evaluate) X(forecast) X(backward) X(job_begin) X(job_reduce) X(job_step) X(job_list)

/* Kernels of the dense solver, which exist only with one lane. */
/* clang-format off */
#define FF_SCALAR_KERNELS(X)                                                                       \
    X(dense_link) X(dense_measure) X(dense_start) X(dense_resume) X(dense_check) X(dense_assemble) \
    X(dense_shift) X(dense_verdict) X(dense_aim) X(dense_refine) X(dense_advance) X(dense_revive)  \
    X(dense_seed) X(dense_gradient) X(dense_finish) X(bridge_open) X(bridge_pose) X(bridge_take)   \
    X(bridge_score) X(bridge_seed) X(bridge_collect) X(bridge_report)
/* clang-format on */

#define FF_KERNEL_ID(name) FF_KERNEL_##name,
typedef enum { FF_LANE_KERNELS(FF_KERNEL_ID) FF_SCALAR_KERNELS(FF_KERNEL_ID) FF_KERNELS } ff_kernel;

#endif
