#ifndef FF_HOST_UTIL_ERROR_H
#define FF_HOST_UTIL_ERROR_H

#include "fleetfit/types.h"

#define FF_PRINTF(text, first) __attribute__((format(printf, text, first)))

#define FF_TRY(call)                                                                               \
    do {                                                                                           \
        const ff_status tried = (call);                                                            \
        if (tried != FF_OK)                                                                        \
            return tried;                                                                          \
    } while (0)

/* Records a failure. Control characters in the message become '?', since it may quote a file. */
void ff_error_set(ff_error *error, ff_status status, const char *format, ...) FF_PRINTF(3, 4);

/* Records a failure and gives its status. */
#define FF_FAIL(error, status, ...) (ff_error_set(error, status, __VA_ARGS__), status)
#define FF_REFUSE(error, ...) FF_FAIL(error, FF_BAD_INPUT, __VA_ARGS__)
#define FF_NO_MEMORY(error)                                                                        \
    FF_FAIL(error, FF_FAILED, "out of memory; ask for more, or lower run.batch_units or --threads")

/* Puts "place: " in front of a recorded failure, and returns `status`. */
ff_status ff_error_at(ff_error *error, ff_status status, const char *format, ...) FF_PRINTF(3, 4);

#endif
