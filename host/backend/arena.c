#include "host/backend/arena.h"

#include <stdlib.h>

#include "host/util/text.h"

void *ff_arena_take(ff_arena *arena, size_t bytes) {
    void *memory = NULL;
    if (!arena->short_of_memory &&
        ff_grow(&arena->arrays, &arena->capacity, arena->count + 1, sizeof *arena->arrays))
        memory = arena->device->ops->allocate(arena->device, bytes, false);
    if (memory)
        arena->arrays[arena->count++] = (ff_arena_array){memory, NULL, bytes};
    else
        arena->short_of_memory = true;
    return memory;
}

void *ff_arena_zeroed(ff_arena *arena, size_t bytes) {
    void *memory = ff_arena_take(arena, bytes);
    if (memory)
        arena->device->ops->clear(arena->device, memory, bytes);
    return memory;
}

static void *view(ff_arena *arena, void *host, size_t bytes, bool in, bool out) {
    if (!host || !arena->device->remote || arena->resident)
        return host;
    void *memory = ff_arena_take(arena, bytes);
    if (memory && in)
        arena->device->ops->copy(arena->device, memory, host, bytes, FF_TO_DEVICE);
    if (memory && out)
        arena->arrays[arena->count - 1].host = host;
    return memory;
}

void *ff_arena_input(ff_arena *arena, const void *host, size_t bytes) {
    return view(arena, (void *)host, bytes, true, false);
}
void *ff_arena_output(ff_arena *arena, void *host, size_t bytes) {
    return view(arena, host, bytes, false, true);
}
void *ff_arena_both(ff_arena *arena, void *host, size_t bytes) {
    return view(arena, host, bytes, true, true);
}

ff_status ff_device_finish(ff_device *device, ff_error *error) {
    device->ops->wait(device);
    if (device->error.status == FF_OK)
        return FF_OK;
    if (!device->remote)
        return FF_FAIL(error, FF_FAILED, "%s", device->error.message);
    return FF_FAIL(error, FF_FAILED, "%s: %s; check the GPU and its driver, or use --backend cpu",
                   device->name, device->error.message);
}

ff_status ff_arena_collect(ff_arena *arena, ff_error *error) {
    for (size_t i = 0; i < arena->count; i++) {
        const ff_arena_array *array = &arena->arrays[i];
        if (array->host)
            arena->device->ops->copy(arena->device, array->host, array->memory, array->bytes,
                                     FF_TO_HOST);
    }
    return ff_device_finish(arena->device, error);
}

void ff_arena_free(ff_arena *arena) {
    if (arena->count)
        arena->device->ops->wait(arena->device);
    for (size_t i = 0; i < arena->count; i++)
        arena->device->ops->release(arena->device, arena->arrays[i].memory, false);
    free(arena->arrays);
    *arena = (ff_arena){.device = arena->device};
}

void ff_device_counts(ff_device *device, const int *counters, int *values, int count) {
    if (device->remote) {
        device->ops->copy(device, device->progress, counters, (size_t)count * sizeof(int),
                          FF_TO_HOST);
        device->ops->wait(device);
        counters = device->progress;
    }
    for (int i = 0; i < count; i++)
        values[i] = device->error.status == FF_OK ? counters[i] : 0;
}
