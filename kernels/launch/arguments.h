/* The list of kernels, and the one struct that carries the arguments of any of them. */
#ifndef FF_KERNELS_LAUNCH_ARGUMENTS_H
#define FF_KERNELS_LAUNCH_ARGUMENTS_H

#include "kernels/dense/batch.h"
#include "kernels/optimize/job_set.h"

typedef struct {
    ff_window_set work;
    ff_job_set training;
    ff_dense dense;
    int mode;
} ff_args;

/* Each row is a kernel and what it takes of `args`. For these, the launcher solves a group of
 * FF_LANES slots in its own way, and hands the window to solved_NAME. */
/* clang-format off */
#define FF_SOLVING_KERNELS(X) \
    X(evaluate, &args->work) \
    X(forecast, &args->work, args->mode)

/* For the rest it calls kernel_NAME with an index, which here is a group or a job. */
#define FF_LANE_KERNELS(X) \
    X(backward, &args->work) \
    X(job_begin, &args->work, &args->training) \
    X(job_reduce, &args->work, &args->training) \
    X(job_step, &args->work, &args->training) \
    X(job_list, &args->work, &args->training)

/* Those of the dense solver, which exist only with one lane. */
#define FF_SCALAR_KERNELS(X) \
    X(dense_link, &args->dense) \
    X(dense_measure, &args->dense, args->mode) \
    X(dense_suspect, &args->dense, args->mode) \
    X(dense_resume, &args->dense) \
    X(dense_check, &args->dense) \
    X(dense_assemble, &args->dense, args->mode) \
    X(dense_shift, &args->dense, args->mode) \
    X(dense_check_pivots, &args->dense, args->mode) \
    X(dense_factor, &args->dense) \
    X(dense_solve_reduced, &args->dense, args->mode) \
    X(dense_solve_begin, &args->dense, args->mode) \
    X(dense_solve_step, &args->dense, args->mode) \
    X(dense_targets, &args->dense, args->mode) \
    X(dense_advance, &args->dense) \
    X(dense_reactivate, &args->dense, args->mode) \
    X(dense_seed, &args->dense) \
    X(dense_gradient, &args->dense, args->mode) \
    X(dense_finish, &args->dense) \
    X(dense_window_open, &args->work) \
    X(dense_window_pose, &args->work, &args->dense, args->mode) \
    X(dense_window_take, &args->work, &args->dense) \
    X(dense_window_score, &args->work, &args->dense) \
    X(dense_window_seed, &args->work, &args->dense, args->mode) \
    X(dense_window_collect, &args->work, &args->dense, args->mode) \
    X(dense_window_report, &args->work, &args->dense)
/* clang-format on */

#define FF_KERNEL_ID(name, ...) FF_KERNEL_##name,
#define FF_ALL_KERNELS(X) FF_SOLVING_KERNELS(X) FF_LANE_KERNELS(X) FF_SCALAR_KERNELS(X)
typedef enum { FF_ALL_KERNELS(FF_KERNEL_ID) FF_KERNELS } ff_kernel;

#endif
