#include "host/util/array.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };

void *ff_allocate_aligned(size_t bytes) {
    void *memory = NULL;
    if (posix_memalign(&memory, bytes < HUGE_PAGE ? CACHE_LINE : HUGE_PAGE, bytes ? bytes : 1))
        return NULL;
    if (bytes >= HUGE_PAGE) /* Only advice: without it the memory is as good. */
        (void)madvise(memory, bytes / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    return memory;
}

bool ff_grow(void *array_address, size_t *capacity, size_t count, size_t item_size) {
    if (count <= *capacity)
        return true;
    const size_t wanted = count > 2 * *capacity ? count : 2 * *capacity;
    void *array;
    memcpy(&array, array_address, sizeof array);
    array = wanted > SIZE_MAX / 2 / item_size ? NULL : realloc(array, wanted * item_size);
    if (!array)
        return false;
    memcpy(array_address, &array, sizeof array);
    *capacity = wanted;
    return true;
}

static int by_value(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

void ff_sort_numbers(double *values, size_t count) {
    qsort(values, count, sizeof *values, by_value);
}
