#include "kernels/cpu/launch.h"

#include "kernels/launch/all.h"

#include "kernels/cpu/stream.h"

#define DEFINE_STREAM(name, ...)                                                                   \
    static void loop_##name(const ff_args *args, int count) {                                      \
        window_stream stream;                                                                      \
        stream_open(&stream, &args->work, count);                                                  \
        for (const window *w = stream_next(&stream); w; w = stream_next(&stream))                  \
            solved_##name(__VA_ARGS__, w);                                                         \
    }
FF_SOLVING_KERNELS(DEFINE_STREAM)

#define DEFINE_LOOP(name, ...)                                                                     \
    static void loop_##name(const ff_args *args, int count) {                                      \
        for (int index = 0; index < count; index++)                                                \
            kernel_##name(__VA_ARGS__, index);                                                     \
    }
FF_INDEXED_KERNELS(DEFINE_LOOP)

#define TABLE_ENTRY(name, ...) [FF_KERNEL_##name] = loop_##name,

void FF_LAUNCHER(ff_kernel kernel, const ff_args *args, int count) {
    static void (*const loops[FF_KERNELS])(const ff_args *, int) = {FF_BUILT_KERNELS(TABLE_ENTRY)};
    if (args->work.shape.bisected)
        FF_BISECTION_LAUNCHER(kernel, args, count);
    else
        loops[kernel](args, count);
}
