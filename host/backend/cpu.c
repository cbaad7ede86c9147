#include "host/backend/cpu.h"

#include <cblas.h>
#include <lapack.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/util/array.h"
#include "host/util/text.h"

/* Our threads each make their own BLAS calls, which must start no more: that would oversubscribe,
 * and round differently. The OpenMP build of OpenBLAS obeys the calling thread's setting. Its
 * serial build has no locks, and gives wrong answers to two callers at once. */
#define ALONE(call)                                                                                \
    do {                                                                                           \
        const int threads = omp_get_max_threads();                                                 \
        omp_set_num_threads(1);                                                                    \
        if (openblas_get_parallel() == OPENBLAS_SEQUENTIAL) {                                      \
            _Pragma("omp critical(blas)") call;                                                    \
        } else {                                                                                   \
            call;                                                                                  \
        }                                                                                          \
        omp_set_num_threads(threads);                                                              \
    } while (0)

static void *allocate(ff_device *device, size_t bytes, bool pinned) {
    (void)device, (void)pinned;
    return ff_allocate_aligned(bytes);
}

static void release(ff_device *device, void *memory, bool pinned) {
    (void)device, (void)pinned;
    free(memory);
}

static void clear(ff_device *device, void *memory, size_t bytes) {
    (void)device;
    memset(memory, 0, bytes);
}

static void copy(ff_device *device, void *to, const void *from, size_t bytes, int direction) {
    (void)device, (void)direction;
    memcpy(to, from, bytes);
}

static void nothing(ff_device *device) { (void)device; }

static void launch(ff_device *device, ff_kernel kernel, const ff_args *args, int count) {
    device->launcher(kernel, args, count);
}

static enum CBLAS_TRANSPOSE form(const ff_matrices *m) {
    return m->transposed ? CblasTrans : CblasNoTrans;
}

static void multiply(ff_device *device, const ff_product *p) {
    (void)device;
    for (size_t i = 0; i < (size_t)p->count; i++) {
        const double *a = p->a.data + i * p->a.stride, *b = p->b.data + i * p->b.stride;
        double *c = p->c.data + i * p->c.stride;
        if (p->columns == 1 && !p->b.transposed)
            ALONE(cblas_dgemv(CblasColMajor, form(&p->a), p->a.transposed ? p->inner : p->rows,
                              p->a.transposed ? p->rows : p->inner, p->alpha, a, p->a.lead, b, 1,
                              p->beta, c, 1));
        else
            ALONE(cblas_dgemm(CblasColMajor, form(&p->a), form(&p->b), p->rows, p->columns,
                              p->inner, p->alpha, a, p->a.lead, b, p->b.lead, p->beta, c,
                              p->c.lead));
    }
}

static void cholesky(ff_device *device, int n, double **matrices, int *info, int count) {
    (void)device;
    for (int i = 0; i < count; i++)
        ALONE(LAPACK_dpotrf("L", &n, matrices[i], &n, &info[i]));
}

static void cholesky_solve(ff_device *device, int n, double **factors, double **vectors,
                           int count) {
    (void)device;
    for (int i = 0; i < count; i++) {
        ALONE(cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, factors[i], n,
                          vectors[i], 1));
        ALONE(cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, n, factors[i], n,
                          vectors[i], 1));
    }
}

static void solve_lower(ff_device *device, int n, int columns, double **factors, double **matrices,
                        int count) {
    (void)device;
    for (int i = 0; i < count; i++)
        ALONE(cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n,
                          columns, 1.0, factors[i], n, matrices[i], n));
}

static void borrow(ff_device *device, void *stream) { (void)device, (void)stream; }

static size_t free_memory(ff_device *device) {
    (void)device;
    return SIZE_MAX;
}

static const ff_device_ops cpu_ops = {allocate, release,     clear,    copy,           nothing,
                                      launch,   multiply,    cholesky, cholesky_solve, solve_lower,
                                      borrow,   free_memory, nothing};

bool ff_cpu_supports(ff_isa isa) {
#ifdef __x86_64__
    if (isa == FF_ISA_AVX512)
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    return isa != FF_ISA_AVX2 || (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#else
    return isa != FF_ISA_AVX512 && isa != FF_ISA_AVX2;
#endif
}

ff_device ff_cpu_device(ff_isa isa) {
    while (isa == FF_ISA_AUTO || !ff_cpu_supports(isa))
        isa++;
    if (isa == FF_ISA_PORTABLE)
        return (ff_device){
            .ops = &cpu_ops, .lanes = 2, .launcher = ff_launch_portable, .name = "portable"};
#ifdef __x86_64__
    if (isa == FF_ISA_AVX512)
        return (ff_device){
            .ops = &cpu_ops, .lanes = 8, .launcher = ff_launch_avx512, .name = "avx512"};
    if (isa == FF_ISA_AVX2)
        return (ff_device){.ops = &cpu_ops, .lanes = 4, .launcher = ff_launch_avx2, .name = "avx2"};
    if (ff_cpu_supports(FF_ISA_AVX2))
        return (ff_device){
            .ops = &cpu_ops, .lanes = 1, .launcher = ff_launch_scalar_fma, .name = "scalar"};
#endif
    return (ff_device){.ops = &cpu_ops, .lanes = 1, .launcher = ff_launch_scalar, .name = "scalar"};
}

/* The first line of a file that starts with `prefix`, or "". */
static void find_line(const char *path, const char *prefix, char *line, int size) {
    FILE *file = fopen(path, "re");
    bool found = false;
    while (file && !found && fgets(line, size, file))
        found = strncmp(line, prefix, strlen(prefix)) == 0;
    if (file)
        (void)fclose(file);
    line[found ? strcspn(line, "\n") : 0] = '\0';
}

int ff_blas_callers(void) {
    const char *limit = strstr(openblas_get_config(), "MAX_THREADS=");
    const long callers = limit ? strtol(strchr(limit, '=') + 1, NULL, 10) : 0;
    return callers > 0 ? (int)callers : 16; /* well within the smallest pool of any build */
}

int ff_cpu_threads(void) {
    double threads = fmin(omp_get_max_threads(), omp_get_num_procs());
    const char *allotted = getenv("SLURM_CPUS_PER_TASK");
    if (allotted && strtol(allotted, NULL, 10) > 0)
        threads = fmin(threads, (double)strtol(allotted, NULL, 10));
    char line[64], *rest;
    find_line("/sys/fs/cgroup/cpu.max", "", line, sizeof line);
    const long quota = strtol(line, &rest, 10), period = strtol(rest, NULL, 10);
    if (quota > 0 && period > 0)
        threads = fmin(threads, ceil((double)quota / (double)period));
    return (int)threads;
}

void ff_cpu_name(char *name, size_t size) {
    char line[256];
    find_line("/proc/cpuinfo", "model name", line, sizeof line);
    const char *colon = strstr(line, ": ");
    ff_format(name, size, "%s", colon ? colon + 2 : "CPU");
}
