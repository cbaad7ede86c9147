/* OpenBLAS, loaded on demand. It maps a buffer of 128 MiB for every core as it loads, and another
 * for each caller, and it tries for ever if it cannot. So under a memory limit, it is loaded only
 * if those fit, and the callers' buffers are mapped before anything else can take their place. */
#ifndef FF_HOST_BACKEND_BLAS_H
#define FF_HOST_BACKEND_BLAS_H

#include "host/backend/device.h"

/* Loads it for up to `threads` callers at once, and at least one. */
ff_status ff_blas_open(ff_blas **opened, int threads, ff_error *error);
void ff_blas_close(ff_blas *blas);

/* The threads that may call it at once. */
int ff_blas_callers(const ff_blas *blas);

/* The algebra of a CPU device whose `blas` is set, as ff_device_ops describes it. */
void ff_blas_multiply(ff_device *device, const ff_product *product);
void ff_blas_cholesky(ff_device *device, int n, double **matrices, int *info, int count);
void ff_blas_cholesky_solve(ff_device *device, int n, double **factors, double **vectors,
                            int count);
void ff_blas_solve_lower(ff_device *device, int n, int columns, double **factors, double **matrices,
                         int count);

/* Solves M x = b in place, by LU factors. Returns false if M is singular. */
bool ff_blas_solve(const ff_blas *blas, int n, double *matrix, int *pivots, double *b);

#endif
