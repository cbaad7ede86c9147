#include "host/backend/blas.h"

#include <cblas.h>
#include <dlfcn.h>
#include <lapack.h>
#include <omp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/backend/module.h"
#include "host/util/address_space.h"
#include "host/util/error.h"

#define SYSTEM_LIBRARY "libopenblas.so.0"
#define CODE_BYTES (48 * FF_MIB)    /* with Fortran's runtime */
#define BUFFER_BYTES (129 * FF_MIB) /* on x86-64; those of other processors are smaller */
#define WORK_BYTES (16 * FF_MIB)    /* the least that it must leave to its caller */

enum { MOST_RESERVED = 256 };

struct ff_blas {
    void *module;
    int callers;
    bool sequential;
    __typeof__(cblas_dgemv) *dgemv;
    __typeof__(cblas_dgemm) *dgemm;
    __typeof__(cblas_dtrsv) *dtrsv;
    __typeof__(cblas_dtrsm) *dtrsm;
    __typeof__(LAPACK_dgesv) *dgesv;
    /* Fortran takes the length of each string after the other arguments. */
    void (*dpotrf)(const char *triangle, const int *n, double *matrix, const int *lead, int *info,
                   size_t triangle_length);
    __typeof__(openblas_get_config) *get_config;
    __typeof__(openblas_get_parallel) *get_parallel;
    __typeof__(openblas_get_num_threads) *get_num_threads;
    __typeof__(openblas_set_num_threads) *set_num_threads;
};

static bool find_functions(ff_blas *blas) {
    void *module = blas->module;
    return ff_module_function(module, "cblas_dgemv", &blas->dgemv) &&
           ff_module_function(module, "cblas_dgemm", &blas->dgemm) &&
           ff_module_function(module, "cblas_dtrsv", &blas->dtrsv) &&
           ff_module_function(module, "cblas_dtrsm", &blas->dtrsm) &&
           ff_module_function(module, "dgesv_", &blas->dgesv) &&
           ff_module_function(module, "dpotrf_", &blas->dpotrf) &&
           ff_module_function(module, "openblas_get_config", &blas->get_config) &&
           ff_module_function(module, "openblas_get_parallel", &blas->get_parallel) &&
           ff_module_function(module, "openblas_get_num_threads", &blas->get_num_threads) &&
           ff_module_function(module, "openblas_set_num_threads", &blas->set_num_threads);
}

static bool is_loaded(const char *path) {
    void *module = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
    if (module)
        dlclose(module);
    return module != NULL;
}

static long count_in(const char *variable) {
    const char *value = getenv(variable);
    const long count = value ? strtol(value, NULL, 10) : 0;
    return count > INT_MAX ? INT_MAX : count;
}

/* The most that any build maps as it loads. They count the node's cores, and not the job's. */
static size_t buffers_at_load(void) {
    const long asked = count_in("OMP_NUM_THREADS"), own = count_in("OPENBLAS_NUM_THREADS"),
               threads = asked > 0 ? asked : sysconf(_SC_NPROCESSORS_CONF);
    return (size_t)(own > threads ? own : threads);
}

static ff_status require_space(size_t bytes, const char *other_cure, ff_error *error) {
    const size_t left = ff_address_space_left(), needed = bytes + WORK_BYTES;
    if (left >= needed)
        return FF_OK;
    return FF_FAIL(error, FF_FAILED,
                   "out of memory for OpenBLAS, which the dense solver, tariff and clear need; "
                   "raise the limit (ulimit -v) by %zu MiB%s",
                   (needed - left) / FF_MIB + 1, other_cure);
}

/* It has a fixed pool of twice MAX_THREADS buffers, keeps up to half for its own threads, and
 * before 0.3.25 crashes when the pool runs out. */
static int most_callers(const ff_blas *blas) {
    const char *limit = strstr(blas->get_config(), "MAX_THREADS=");
    const long callers = limit ? strtol(strchr(limit, '=') + 1, NULL, 10) : 0;
    return callers > 0 ? (int)callers : 16; /* well within the smallest pool of any build */
}

/* We never use OpenBLAS's own threads, so their buffers can serve ours. It does the same before a
 * fork, and takes them again if it needs them. Returns how many it gave back. */
static int free_idle_buffers(const ff_blas *blas) {
    int (*shut_down)(void);
    if (blas->get_parallel() != OPENBLAS_OPENMP ||
        !ff_module_function(blas->module, "blas_thread_shutdown_", &shut_down))
        return 0;
    shut_down();
    return 1;
}

/* Has the pool map a buffer for each caller, and lowers `callers` to those that get one. Further
 * callers may have only half of the memory that is left. `mapped` buffers are known to be free. */
static ff_status reserve_buffers(ff_blas *blas, int mapped, ff_error *error) {
    FF_TRY(require_space(mapped ? 0 : BUFFER_BYTES, "", error));
    void *(*take)(int position), (*give_back)(void *buffer), *held[MOST_RESERVED];
    if (!ff_module_function(blas->module, "blas_memory_alloc", &take) ||
        !ff_module_function(blas->module, "blas_memory_free", &give_back)) {
        blas->callers = 1;
        return FF_OK;
    }
    const size_t spared = ff_address_space_left() / 2;
    int count = 0;
    do
        held[count++] = take(0);
    while (count < blas->callers && count < MOST_RESERVED &&
           ff_address_space_left() >= spared + BUFFER_BYTES);
    blas->callers = count;
    while (count > 0)
        give_back(held[--count]);
    return FF_OK;
}

static ff_status load(ff_blas *blas, int threads, ff_error *error) {
    char found[PATH_MAX];
    const char *path = ff_module_find("fleetfit-blas.so", found) ? found : SYSTEM_LIBRARY;
    const bool limited = ff_address_space_left() != FF_UNLIMITED, fresh = !is_loaded(path),
               ours_alone = fresh && !is_loaded(SYSTEM_LIBRARY);
    if (fresh)
        FF_TRY(require_space(CODE_BYTES + buffers_at_load() * BUFFER_BYTES,
                             buffers_at_load() > 1 ? ", or set OMP_NUM_THREADS=1" : "", error));
    /* Under a limit it is unloaded after use, which is the only way to unmap its buffers. */
    blas->module = dlopen(path, RTLD_NOW | RTLD_LOCAL | (limited ? 0 : RTLD_NODELETE));
    if (!blas->module || !find_functions(blas))
        return FF_FAIL(error, FF_FAILED, "OpenBLAS does not load: %s; install it%s", dlerror(),
                       limited ? ", or raise the memory limit (ulimit -v)" : "");
    blas->sequential = blas->get_parallel() == OPENBLAS_SEQUENTIAL;
    /* The pthread build has only this setting, which is the whole process's. */
    if (blas->get_parallel() == OPENBLAS_THREAD && blas->get_num_threads() > 1)
        blas->set_num_threads(1);
    blas->callers = threads < most_callers(blas) ? threads : most_callers(blas);
    return limited ? reserve_buffers(blas, ours_alone ? free_idle_buffers(blas) : 0, error) : FF_OK;
}

ff_status ff_blas_open(ff_blas **opened, int threads, ff_error *error) {
    ff_blas *blas = calloc(1, sizeof *blas);
    const ff_status status = blas ? load(blas, threads, error) : FF_NO_MEMORY(error);
    if (status != FF_OK)
        ff_blas_close(blas);
    *opened = status == FF_OK ? blas : NULL;
    return status;
}

void ff_blas_close(ff_blas *blas) {
    if (blas && blas->module)
        dlclose(blas->module);
    free(blas);
}

int ff_blas_callers(const ff_blas *blas) { return blas->callers; }

/* Our threads each make their own BLAS calls, which must start no more: that would oversubscribe,
 * and round differently. The OpenMP build of OpenBLAS obeys the calling thread's setting. Its
 * serial build has no locks, and gives wrong answers to two callers at once. */
#define ALONE(blas, call)                                                                          \
    do {                                                                                           \
        const int threads = omp_get_max_threads();                                                 \
        omp_set_num_threads(1);                                                                    \
        if ((blas)->sequential) {                                                                  \
            _Pragma("omp critical(blas)")(blas)->call;                                             \
        } else {                                                                                   \
            (blas)->call;                                                                          \
        }                                                                                          \
        omp_set_num_threads(threads);                                                              \
    } while (0)

static enum CBLAS_TRANSPOSE form(const ff_matrices *m) {
    return m->transposed ? CblasTrans : CblasNoTrans;
}

void ff_blas_multiply(ff_device *device, const ff_product *p) {
    for (size_t i = 0; i < (size_t)p->count; i++) {
        const double *a = p->a.data + i * p->a.stride, *b = p->b.data + i * p->b.stride;
        double *c = p->c.data + i * p->c.stride;
        if (p->columns == 1 && !p->b.transposed)
            ALONE(device->blas,
                  dgemv(CblasColMajor, form(&p->a), p->a.transposed ? p->inner : p->rows,
                        p->a.transposed ? p->rows : p->inner, p->alpha, a, p->a.lead, b, 1, p->beta,
                        c, 1));
        else
            ALONE(device->blas,
                  dgemm(CblasColMajor, form(&p->a), form(&p->b), p->rows, p->columns, p->inner,
                        p->alpha, a, p->a.lead, b, p->b.lead, p->beta, c, p->c.lead));
    }
}

void ff_blas_cholesky(ff_device *device, int n, double **matrices, int *info, int count) {
    for (int i = 0; i < count; i++)
        ALONE(device->blas, dpotrf("L", &n, matrices[i], &n, &info[i], 1));
}

void ff_blas_cholesky_solve(ff_device *device, int n, double **factors, double **vectors,
                            int count) {
    for (int i = 0; i < count; i++) {
        ALONE(device->blas, dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, n,
                                  factors[i], n, vectors[i], 1));
        ALONE(device->blas, dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, n,
                                  factors[i], n, vectors[i], 1));
    }
}

void ff_blas_solve_lower(ff_device *device, int n, int columns, double **factors, double **matrices,
                         int count) {
    for (int i = 0; i < count; i++)
        ALONE(device->blas, dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit,
                                  n, columns, 1.0, factors[i], n, matrices[i], n));
}

bool ff_blas_solve(const ff_blas *blas, int n, double *matrix, int *pivots, double *b) {
    int info = 0;
    ALONE(blas, dgesv(&n, &(int){1}, matrix, &n, pivots, b, &n, &info));
    return info == 0;
}
