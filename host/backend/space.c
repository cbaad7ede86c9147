#include "host/backend/space.h"

#include <stdlib.h>

#include "host/base/text.h"

void *ff_space_take(ff_space *space, size_t bytes) {
    void *memory = NULL;
    if (!space->short_of_memory &&
        ff_grow(&space->arrays, &space->capacity, space->count + 1, sizeof *space->arrays))
        memory = space->device->ops->allocate(space->device, bytes, false);
    if (memory)
        space->arrays[space->count++] = (ff_space_array){memory, NULL, bytes};
    else
        space->short_of_memory = true;
    return memory;
}

void *ff_space_zeroed(ff_space *space, size_t bytes) {
    void *memory = ff_space_take(space, bytes);
    if (memory)
        space->device->ops->clear(space->device, memory, bytes);
    return memory;
}

static void *view(ff_space *space, void *host, size_t bytes, bool in, bool out) {
    if (!host || !space->device->remote)
        return host;
    void *memory = ff_space_take(space, bytes);
    if (memory && in)
        space->device->ops->copy(space->device, memory, host, bytes, FF_TO_DEVICE);
    if (memory && out)
        space->arrays[space->count - 1].host = host;
    return memory;
}

void *ff_space_input(ff_space *space, const void *host, size_t bytes) {
    return view(space, (void *)host, bytes, true, false);
}
void *ff_space_output(ff_space *space, void *host, size_t bytes) {
    return view(space, host, bytes, false, true);
}
void *ff_space_both(ff_space *space, void *host, size_t bytes) {
    return view(space, host, bytes, true, true);
}

ff_status ff_device_finish(ff_device *device, ff_error *error) {
    device->ops->wait(device);
    if (device->error.status != FF_OK)
        return FF_FAIL(error, FF_FAILED,
                       "%s: %s; check the GPU and its driver, or use --backend cpu", device->name,
                       device->error.message);
    return FF_OK;
}

ff_status ff_space_collect(ff_space *space, ff_error *error) {
    for (size_t i = 0; i < space->count; i++) {
        const ff_space_array *array = &space->arrays[i];
        if (array->host)
            space->device->ops->copy(space->device, array->host, array->memory, array->bytes,
                                     FF_TO_HOST);
    }
    return ff_device_finish(space->device, error);
}

void ff_space_free(ff_space *space) {
    if (space->count)
        space->device->ops->wait(space->device);
    for (size_t i = 0; i < space->count; i++)
        space->device->ops->release(space->device, space->arrays[i].memory, false);
    free(space->arrays);
    *space = (ff_space){.device = space->device};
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
