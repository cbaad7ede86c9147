/* A set of device arrays that live and die together. Start one as {.device = ...}.
 *
 * After an allocation fails, `short_of_memory` stays set and the rest give NULL, so a caller takes
 * everything that it needs and then looks once. A CPU uses host arrays where they lie. */
#ifndef FF_HOST_BACKEND_ARENA_H
#define FF_HOST_BACKEND_ARENA_H

#include "host/backend/device.h"

typedef struct {
    void *memory, *host; /* `host` is where an output goes back to */
    size_t bytes;
} ff_arena_array;

typedef struct {
    ff_device *device;
    ff_arena_array *arrays;
    size_t count, capacity;
    bool short_of_memory;
    bool resident; /* the arrays that it is given are on the device already */
} ff_arena;

void *ff_arena_take(ff_arena *arena, size_t bytes);
void *ff_arena_zeroed(ff_arena *arena, size_t bytes);

/* Device views of host arrays. Each gives NULL for NULL. */
void *ff_arena_input(ff_arena *arena, const void *host, size_t bytes);
void *ff_arena_output(ff_arena *arena, void *host, size_t bytes);
void *ff_arena_both(ff_arena *arena, void *host, size_t bytes);

/* Brings the outputs back and waits for the queue. */
ff_status ff_arena_collect(ff_arena *arena, ff_error *error);
void ff_arena_free(ff_arena *arena);

/* Waits for the queue and reports the device's first failure. */
ff_status ff_device_finish(ff_device *device, ff_error *error);

/* Waits for the queue and reads up to FF_COUNTERS progress counts. A failed device gives zeros. */
void ff_device_counts(ff_device *device, const int *counters, int *values, int count);

#endif
