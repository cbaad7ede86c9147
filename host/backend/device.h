/* What a back end supplies: memory, kernel launches, and batched dense algebra, on one queue.
 *
 * Calls may return before their work is done. They report no status: the first failure stays in
 * `error`, later calls do nothing, and callers look at it after each `wait`. */
#ifndef FF_HOST_BACKEND_DEVICE_H
#define FF_HOST_BACKEND_DEVICE_H

#include <stdbool.h>

#include "kernels/cpu/launch.h"

typedef struct ff_device ff_device;
typedef struct ff_blas ff_blas;

/* One column-major matrix for each member of a batch. */
typedef struct {
    double *data;
    int lead;
    size_t stride;
    bool transposed;
} ff_matrices;

/* c = alpha a b + beta c, where c is rows × columns. */
typedef struct {
    int count, rows, columns, inner;
    double alpha, beta;
    ff_matrices a, b, c;
} ff_product;

typedef struct {
    /* Gives NULL when memory is short, which is not a failure. `pinned` asks for host memory. */
    void *(*allocate)(ff_device *device, size_t bytes, bool pinned);
    void (*release)(ff_device *device, void *memory, bool pinned);
    void (*clear)(ff_device *device, void *memory, size_t bytes);
    void (*copy)(ff_device *device, void *to, const void *from, size_t bytes, int direction);
    void (*wait)(ff_device *device);
    void (*launch)(ff_device *device, ff_kernel kernel, const ff_args *args, int count);
    void (*multiply)(ff_device *device, const ff_product *product);
    /* Lower Cholesky factors, in place; the upper triangles are lost. */
    void (*cholesky)(ff_device *device, int n, double **matrices, int *info, int count);
    /* (L Lᵀ)⁻¹ times one vector for each member, in place. */
    void (*cholesky_solve)(ff_device *device, int n, double **factors, double **vectors, int count);
    /* L⁻¹ times one matrix for each member, in place. */
    void (*solve_lower)(ff_device *device, int n, int columns, double **factors, double **matrices,
                        int count);
    /* Sends later work to a stream of the caller's; NULL goes back to the queue's own. */
    void (*borrow)(ff_device *device, void *stream);
    size_t (*free_memory)(ff_device *device);
    void (*close)(ff_device *device);
} ff_device_ops;

enum { FF_TO_DEVICE, FF_TO_HOST, FF_ON_DEVICE };

struct ff_device {
    const ff_device_ops *ops;
    bool remote;  /* the host cannot touch its memory */
    bool on_chip; /* windows that fit go to the on-chip kernel */
    int lanes;
    int *progress; /* pinned room for FF_COUNTERS, if remote */
    ff_cpu_launcher *launcher;
    ff_blas *blas; /* of a CPU, once its algebra is needed */
    char name[96];
    ff_error error;
};

/* The CUDA module's one export. It refuses a library built with another `abi`. A `number` beyond
 * the device count wraps around if `wrap` is set. */
#define FF_DEVICE_ABI                                                                              \
    (FF_VERSION_NUMBER * 100000L + (long)(sizeof(ff_args) + sizeof(ff_device) + FF_KERNELS))
typedef ff_device *ff_cuda_opener(long abi, int number, bool wrap, ff_error *error);
FF_API ff_cuda_opener ff_cuda_open;

#endif
