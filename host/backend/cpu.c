#include "host/backend/cpu.h"

#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/backend/blas.h"
#include "host/util/array.h"
#include "host/util/text.h"

static void *allocate(ff_device *device, size_t bytes, bool pinned) {
    (void)pinned;
    return device->error.status == FF_OK ? ff_allocate_aligned(bytes) : NULL;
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

static void borrow(ff_device *device, void *stream) { (void)device, (void)stream; }

static size_t free_memory(ff_device *device) {
    (void)device;
    return SIZE_MAX;
}

static const ff_device_ops cpu_ops = {.allocate = allocate,
                                      .release = release,
                                      .clear = clear,
                                      .copy = copy,
                                      .wait = nothing,
                                      .launch = launch,
                                      .multiply = ff_blas_multiply,
                                      .cholesky = ff_blas_cholesky,
                                      .cholesky_solve = ff_blas_cholesky_solve,
                                      .solve_lower = ff_blas_solve_lower,
                                      .borrow = borrow,
                                      .free_memory = free_memory,
                                      .close = nothing};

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
