/* What the job kernels read and write. */
#ifndef FF_KERNELS_OPTIMIZE_JOB_SET_H
#define FF_KERNELS_OPTIMIZE_JOB_SET_H

#include "kernels/model/window_set.h"

enum { FF_MAX_LEVELS = 8 };

/* A fit is exact when its mean square error, over the unit's power squared, is below this. */
#define FF_EXACT_LOSS 1e-9

typedef enum { FF_LEVENBERG, FF_ADAM, FF_DESCENT } ff_optimizer;

typedef struct {
    int optimizer;
    int starts, agreements, max_steps, batch_windows, intervals;
    int bisects;    /* level zero is solved by bisection */
    int hasty;      /* a start with no continuation comes first */
    int linearised; /* intervals are not probed */
    int levels;
    double level[FF_MAX_LEVELS]; /* barrier levels in units of power times price; the last is 0 */
    double tolerance, learning_rate;
} ff_optimizer_settings;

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
    FF_MEASURED,    /* read off the record, not fitted */
    FF_DESCRIPTIVE, /* it describes behaviour: the model is not the whole story */
    FF_TIED,        /* energy_max is energy_min plus a known range */
    FF_EVIDENCES
} ff_evidence;

/* One unit being fitted to one set of windows. The host sets the first group. */
typedef struct {
    uint64_t random;
    double power_scale, price_scale;
    int first_level;     /* where the first start joins the continuation */
    double trusted_loss; /* a first start whose mean square ends below this needs no second */
    int tied_column;     /* of energy_max, if that is energy_min plus `tied_range`; else 0 */
    double tied_range;

    int phase, start, level, steps, rejections, evaluations, agreements, at_noise_floor, resetting,
        narrow;
    int hasty, sampling, faint; /* it is in a hasty start; on its sample; at the faint level */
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
    FF_V_PRIOR_MEAN,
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

enum { FF_COUNT_JOBS, FF_COUNT_SLOTS, FF_COUNT_GRADIENTS, FF_COUNT_JACOBIANS, FF_COUNTERS };

/* The optimiser's side of a window set's jobs. */
typedef struct {
    ff_optimizer_settings settings;
    ff_job *job; /* NULL when forecasting */
    double *vectors, *memory;
    int *counters;
    int *active; /* NULL: all of them */
} ff_job_set;

/* Student's 97.5% point, by the Cornish-Fisher series. */
FF_SHARED double ff_student_quantile(int freedom) {
    if (freedom <= 2)
        return freedom == 2 ? 4.303 : 12.706;
    double x = 1.0 / freedom;
    return 1.959964 + x * (2.372272 + x * (2.822499 + x * (2.555850 + x * 1.589534)));
}

#endif
