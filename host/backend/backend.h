/* Chooses and owns the devices of a run. */
#ifndef FF_HOST_BACKEND_BACKEND_H
#define FF_HOST_BACKEND_BACKEND_H

#include <signal.h>

#include "host/backend/cpu.h"
#include "host/backend/solver.h"

typedef enum { FF_BACKEND_AUTO, FF_BACKEND_CPU, FF_BACKEND_CUDA } ff_backend_kind;

typedef enum { FF_GPU_KERNEL_AUTO, FF_GPU_KERNEL_THREAD } ff_gpu_kernel;

typedef struct {
    int kind, isa, threads; /* 0 is automatic for each */
    int device;             /* negative: by `local_rank` */
    int local_rank, local_ranks, local_cores;
    int gpu_kernel;     /* an ff_gpu_kernel */
    bool interior_only; /* the GPU need not pass the check of bisection */
    const char *module; /* a CUDA module to use in place of the build's, or NULL */
} ff_backend_choice;

/* Two batches are in flight: one trains on its queue while the other is read and copied. */
enum { FF_QUEUES = 2 };

typedef struct {
    ff_device vector, scalar; /* the CPU, with its widest vectors and with one lane */
    ff_device *gpu[FF_QUEUES];
    int threads;
    size_t batch_values; /* windows × steps that one batch should hold at most */
    const volatile sig_atomic_t *stop;
    /* Called between rounds, on the thread that started the work. It may be NULL. */
    void (*on_round)(void *context);
    void *context;
    const char *stage, *model; /* what the rounds are for */
    char description[640];     /* what was chosen, and why */
    int64_t handed_over;       /* solves by bisection that failed their certificate */
    bool gpu_was_wrong;        /* `auto` found a GPU, whose answers differed from the CPU's */
} ff_backend;

ff_status ff_backend_open(ff_backend *backend, const ff_backend_choice *choice, ff_error *error);
void ff_backend_close(ff_backend *backend);

/* The device that holds a queue's arrays: the GPU if there is one, and otherwise the CPU. */
ff_device *ff_backend_device(ff_backend *backend, int queue);

/* The device that runs a solver's kernels on those arrays. */
ff_device *ff_solver_device(const ff_solver *solver, ff_backend *backend, int queue);

/* Gives the `scalar` device its OpenBLAS, for so many threads, unless it has it. */
ff_status ff_backend_load_blas(ff_backend *backend, int callers, ff_error *error);

/* Readies a solver's device, and returns the host threads that share its work. A failure stays in
 * that device's `error`. */
int ff_solver_workers(const ff_solver *solver, ff_backend *backend);

static inline const char *ff_backend_name(const ff_backend *backend) {
    return backend->gpu[0] ? "cuda" : "cpu";
}
static inline bool ff_backend_stopped(const ff_backend *backend) {
    return backend->stop && *backend->stop;
}

#endif
