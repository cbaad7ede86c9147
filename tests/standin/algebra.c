/* The cuBLAS and cuSOLVER calls, with every licence that their manuals give them taken. */
#include <cblas.h>
#include <cublas_v2.h>
#include <cusolverDn.h>
#include <lapack.h>
#include <math.h>
#include <stdlib.h>

#include "tests/standin/standin.h"

struct cublasContext {
    cudaStream_t stream;
};
struct cusolverDnContext {
    cudaStream_t stream;
};

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
    return (*handle = calloc(1, sizeof **handle)) ? CUBLAS_STATUS_SUCCESS
                                                  : CUBLAS_STATUS_ALLOC_FAILED;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t streamId) {
    handle->stream = streamId;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
    free(handle);
    return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t *handle) {
    return (*handle = calloc(1, sizeof **handle)) ? CUSOLVER_STATUS_SUCCESS
                                                  : CUSOLVER_STATUS_ALLOC_FAILED;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t streamId) {
    handle->stream = streamId;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
    free(handle);
    return CUSOLVER_STATUS_SUCCESS;
}

typedef struct {
    const double *start;  /* of a strided batch, or else: */
    double *const *table; /* of pointers, on the device */
    long long stride;
    int lead, rows, columns;
} batch;

typedef struct {
    batch a, b, c;
    bool transposed[2];
    double alpha, beta;
    int count, *info;
} call;

static double *member_of(const batch *m, int i) {
    if (m->table)
        standin_require_device((const void *)(m->table + i), sizeof *m->table,
                               "a table of pointers is not on the device");
    double *matrix = m->table ? m->table[i] : (double *)m->start + i * m->stride;
    if (m->lead < m->rows || m->rows < 1 || m->columns < 1)
        standin_violation("a matrix is empty, or its leading dimension is too small");
    standin_require_device(
        matrix, ((size_t)m->lead * (size_t)(m->columns - 1) + (size_t)m->rows) * sizeof *matrix,
        "a matrix is not all on the device");
    return matrix;
}

static void submit(cudaStream_t stream, void (*run)(const void *), const call *c, int infos) {
    standin_lock();
    if (c->count < 1 || c->count > 65535)
        standin_violation("a batch is empty or beyond the largest grid");
    if (infos)
        standin_require_device(c->info, (size_t)infos * sizeof(int), "info is not on the device");
    standin_enqueue(stream, run, c, sizeof *c);
    standin_unlock();
}

static void run_product(const void *argument) {
    const call *c = argument;
    for (int i = 0; c->c.columns == 1 && !c->transposed[1] && i < c->count; i++)
        cblas_dgemv(CblasColMajor, c->transposed[0] ? CblasTrans : CblasNoTrans, c->a.rows,
                    c->a.columns, c->alpha, member_of(&c->a, i), c->a.lead, member_of(&c->b, i), 1,
                    c->beta, member_of(&c->c, i), 1);
    for (int i = 0; (c->c.columns > 1 || c->transposed[1]) && i < c->count; i++)
        cblas_dgemm(CblasColMajor, c->transposed[0] ? CblasTrans : CblasNoTrans,
                    c->transposed[1] ? CblasTrans : CblasNoTrans, c->c.rows, c->c.columns,
                    c->transposed[0] ? c->a.rows : c->a.columns, c->alpha, member_of(&c->a, i),
                    c->a.lead, member_of(&c->b, i), c->b.lead, c->beta, member_of(&c->c, i),
                    c->c.lead);
}

cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t handle, cublasOperation_t transa,
                                         cublasOperation_t transb, int m, int n, int k,
                                         const double *alpha, const double *A, int lda,
                                         long long strideA, const double *B, int ldb,
                                         long long strideB, const double *beta, double *C, int ldc,
                                         long long strideC, int batchCount) {
    const bool ta = transa != CUBLAS_OP_N, tb = transb != CUBLAS_OP_N;
    if (C == A || C == B || (batchCount > 1 && strideC < (long long)ldc * (n - 1) + m))
        standin_violation("the outputs of a product overlap its inputs or each other");
    submit(handle->stream, run_product,
           &(call){{A, NULL, strideA, lda, ta ? k : m, ta ? m : k},
                   {B, NULL, strideB, ldb, tb ? n : k, tb ? k : n},
                   {C, NULL, strideC, ldc, m, n},
                   {ta, tb},
                   *alpha,
                   *beta,
                   batchCount,
                   NULL},
           0);
    return CUBLAS_STATUS_SUCCESS;
}

static void solve_triangle(const call *c, int i, enum CBLAS_TRANSPOSE form) {
    if (c->info)
        cblas_dtrsv(CblasColMajor, CblasLower, form, CblasNonUnit, c->b.rows, member_of(&c->a, i),
                    c->a.lead, member_of(&c->b, i), 1);
    else
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, form, CblasNonUnit, c->b.rows,
                    c->b.columns, c->alpha, member_of(&c->a, i), c->a.lead, member_of(&c->b, i),
                    c->b.lead);
}

static void run_solve(const void *argument) {
    const call *c = argument;
    for (int i = 0; i < c->count; i++) {
        solve_triangle(c, i, CblasNoTrans);
        if (c->info)
            solve_triangle(c, i, CblasTrans);
    }
    if (c->info)
        *c->info = 0;
}

cublasStatus_t cublasDtrsmBatched(cublasHandle_t handle, cublasSideMode_t side,
                                  cublasFillMode_t uplo, cublasOperation_t trans,
                                  cublasDiagType_t diag, int m, int n, const double *alpha,
                                  const double *const A[], int lda, double *const B[], int ldb,
                                  int batchCount) {
    if (side != CUBLAS_SIDE_LEFT || uplo != CUBLAS_FILL_MODE_LOWER || trans != CUBLAS_OP_N ||
        diag != CUBLAS_DIAG_NON_UNIT || (long long)n * batchCount > 524280)
        return CUBLAS_STATUS_NOT_SUPPORTED;
    submit(handle->stream, run_solve,
           &(call){.a = {NULL, (double *const *)A, 0, lda, m, m},
                   .b = {NULL, B, 0, ldb, m, n},
                   .alpha = *alpha,
                   .count = batchCount},
           0);
    return CUBLAS_STATUS_SUCCESS;
}

/* The other triangle is destroyed, and NaN in a matrix is not reported. */
static void run_factor(const void *argument) {
    const call *c = argument;
    for (int i = 0; i < c->count; i++) {
        double *a = member_of(&c->a, i);
        LAPACK_dpotrf("L", &c->a.rows, a, &c->a.lead, &c->info[i]);
        const size_t n = (size_t)c->a.rows, lead = (size_t)c->a.lead;
        if (c->info[i] > 0 && isnan(a[(size_t)(c->info[i] - 1) * (lead + 1)])) {
            c->info[i] = 0;
            a[(n - 1) * (lead + 1)] = NAN;
        }
        for (size_t column = 1; column < n; column++)
            for (size_t row = 0; row < column; row++)
                a[column * lead + row] = NAN;
    }
}

cusolverStatus_t cusolverDnDpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t uplo, int n,
                                         double *Aarray[], int lda, int *infoArray, int batchSize) {
    if (uplo != CUBLAS_FILL_MODE_LOWER)
        return CUSOLVER_STATUS_NOT_SUPPORTED;
    submit(handle->stream, run_factor,
           &(call){.a = {NULL, Aarray, 0, lda, n, n}, .count = batchSize, .info = infoArray},
           batchSize);
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDpotrsBatched(cusolverDnHandle_t handle, cublasFillMode_t uplo, int n,
                                         int nrhs, double *A[], int lda, double *B[], int ldb,
                                         int *d_info, int batchSize) {
    if (uplo != CUBLAS_FILL_MODE_LOWER || nrhs != 1)
        return CUSOLVER_STATUS_INVALID_VALUE;
    submit(handle->stream, run_solve,
           &(call){.a = {NULL, A, 0, lda, n, n},
                   .b = {NULL, B, 0, ldb, n, 1},
                   .alpha = 1.0,
                   .count = batchSize,
                   .info = d_info},
           1);
    return CUSOLVER_STATUS_SUCCESS;
}
