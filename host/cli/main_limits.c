#include "host/cli/main_limits.h"

#include <fcntl.h>
#include <omp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "fleetfit/types.h"

enum { STACK_BYTES = 1 << 20, PAGE_BYTES = 4096, NEAR_KIB = 8 << 10 };

static rlim_t limit_of(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

/* A stack that must grow once the heap has taken everything ends the process with a signal. */
__attribute__((noinline)) static void grow_stack(void) {
    volatile char pages[STACK_BYTES];
    for (size_t at = sizeof pages; at > 0; at -= PAGE_BYTES)
        pages[at - 1] = 0;
}

/* A figure of /proc/self/status, or 0. This allocates nothing, since a signal handler calls it. */
static rlim_t kib_of(const char *name) {
    char text[4096] = "";
    const int file = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return 0;
    const char *line = read(file, text, sizeof text - 1) > 0 ? strstr(text, name) : NULL;
    (void)close(file);
    return line ? strtoul(line + strlen(name), NULL, 10) : 0;
}

static bool exceeds(rlim_t kib, int resource) { return kib > limit_of(resource) / 1024; }

/* The system keeps no peak of the data alone, so what was given back is taken to have been data. */
static bool met_the_limit(void) {
    const rlim_t peak = kib_of("VmPeak:") + NEAR_KIB;
    return exceeds(peak, RLIMIT_AS) ||
           exceeds(peak - kib_of("VmSize:") + kib_of("VmData:"), RLIMIT_DATA);
}

static void name_the_limit(void) {
    static const char line[] = "fleetfit: memory ran short, which is the likely cause of this "
                               "failure; raise the limit (ulimit -v or -d)\n";
    if (write(STDERR_FILENO, line, sizeof line - 1) < 0)
        return;
}

/* HDF5 does not survive every allocation that fails. Any other crash takes its course. */
static void explain_crash(int number) {
    if (met_the_limit()) {
        name_the_limit();
        _exit(FF_FAILED);
    }
    (void)raise(number);
}

void limits_prepare(void) {
    if (limit_of(RLIMIT_AS) == RLIM_INFINITY && limit_of(RLIMIT_DATA) == RLIM_INFINITY)
        return;
    if (exceeds(kib_of("VmSize:") + 2 * STACK_BYTES / 1024, RLIMIT_AS)) {
        name_the_limit();
        _exit(FF_FAILED);
    }
    if (limit_of(RLIMIT_STACK) / 2 >= STACK_BYTES)
        grow_stack();
    const struct sigaction once = {.sa_handler = explain_crash, .sa_flags = SA_RESETHAND};
    sigaction(SIGSEGV, &once, NULL);
    sigaction(SIGABRT, &once, NULL);
    /* OpenBLAS maps a buffer for each of these threads as it loads, and we use none of them. OpenMP
     * has read its own setting once it has been asked for it. */
    if (omp_get_max_threads() > 0) {
        (void)setenv("OMP_NUM_THREADS", "1", true);
        (void)setenv("OPENBLAS_NUM_THREADS", "1", true);
    }
}

int limits_explain(int status) {
    if ((status != FF_FAILED && status != FF_BAD_INPUT) || !met_the_limit())
        return status;
    name_the_limit();
    return FF_FAILED;
}
