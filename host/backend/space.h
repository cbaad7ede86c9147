/* A set of device arrays that live and die together. Start one as {.device = ...}.
 *
 * After an allocation fails, `short_of_memory` stays set and the rest give NULL, so a caller takes
 * everything that it needs and then looks once. A CPU uses host arrays where they lie. */
#ifndef FF_HOST_SPACE_H
#define FF_HOST_SPACE_H

#include "host/backend/device.h"

typedef struct {
    void *memory, *host; /* `host` is where an output goes back to */
    size_t bytes;
} ff_space_array;

typedef struct {
    ff_device *device;
    ff_space_array *arrays;
    size_t count, capacity;
    bool short_of_memory;
} ff_space;

void *ff_space_take(ff_space *space, size_t bytes);
void *ff_space_zeroed(ff_space *space, size_t bytes);

/* Device views of host arrays. Each gives NULL for NULL. */
void *ff_space_input(ff_space *space, const void *host, size_t bytes);
void *ff_space_output(ff_space *space, void *host, size_t bytes);
void *ff_space_both(ff_space *space, void *host, size_t bytes);

/* Brings the outputs back and waits for the queue. */
ff_status ff_space_collect(ff_space *space, ff_error *error);
void ff_space_free(ff_space *space);

/* Waits for the queue and reports the device's first failure. */
ff_status ff_device_finish(ff_device *device, ff_error *error);

/* Waits for the queue and reads up to FF_COUNTERS progress counts. A failed device gives zeros. */
void ff_device_counts(ff_device *device, const int *counters, int *values, int count);

#endif
