/* Allocating, growing and sorting arrays. */
#ifndef FF_HOST_UTIL_ARRAY_H
#define FF_HOST_UTIL_ARRAY_H

#include <stdbool.h>
#include <stddef.h>

#define FF_COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* As malloc, but aligned for any vector. A large array gets huge pages where the system has them,
 * which spares it most of its page faults. */
void *ff_allocate_aligned(size_t bytes);

/* Into rising order; none may be NaN. */
void ff_sort_numbers(double *values, size_t count);

/* Makes room for `count` items, at least doubling. Returns false and keeps the array on failure. */
bool ff_grow(void *array_address, size_t *capacity, size_t count, size_t item_size);

#endif
