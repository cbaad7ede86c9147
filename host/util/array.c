#include "host/util/array.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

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
