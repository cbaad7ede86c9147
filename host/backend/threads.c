#include "host/backend/threads.h"

#include <ctype.h>
#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>

#include "host/util/address_space.h"

#define HEAP_BYTES (64 * FF_MIB)  /* what malloc reserves for each thread */
#define KEPT_BYTES (256 * FF_MIB) /* enough for one thread to run any solver */

/* A size such as 512M, in OpenMP's notation. Without a letter it is in KiB. */
static double size_in(const char *variable) {
    const char *value = getenv(variable);
    char *rest;
    if (!value)
        return 0.0;
    const double number = (double)strtoul(value, &rest, 10);
    while (*rest == ' ')
        rest++;
    const int letter = tolower((unsigned char)*rest);
    return ldexp(number, letter == 'b' ? 0 : letter == 'm' ? 20 : letter == 'g' ? 30 : 10);
}

static double stack_bytes(void) {
    size_t usual = 8 * FF_MIB;
    pthread_attr_t defaults;
    if (pthread_getattr_default_np(&defaults) == 0) {
        pthread_attr_getstacksize(&defaults, &usual);
        pthread_attr_destroy(&defaults);
    }
    return fmax((double)usual, fmax(size_in("OMP_STACKSIZE"), size_in("GOMP_STACKSIZE")));
}

int ff_spare_threads(void) {
    const size_t left = ff_address_space_left();
    if (left < KEPT_BYTES)
        return 0;
    /* The other half is for their work. */
    const double budget = (double)(left - KEPT_BYTES) / 2.0;
    return (int)fmin(budget / (stack_bytes() + HEAP_BYTES), INT_MAX);
}

int ff_start_threads(int wanted) {
    if (ff_address_space_left() == FF_UNLIMITED)
        return wanted;
    const int spare = ff_spare_threads(), threads = wanted <= spare ? wanted : spare + 1;
#pragma omp parallel num_threads(threads)
    {
        void *volatile first = malloc(1); /* which reserves the thread's heap */
        free(first);
    }
    return threads;
}
