#include "host/util/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "host/util/utf8.h"

void ff_error_set(ff_error *error, ff_status status, const char *format, ...) {
    if (!error)
        return;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    ff_make_printable(error->message);
    error->status = status;
}

ff_status ff_error_at(ff_error *error, ff_status status, const char *format, ...) {
    if (!error || status == FF_OK)
        return status;
    const ff_error cause = *error;
    char place[sizeof cause.message];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    return FF_FAIL(error, status, "%s: %s", place, cause.message);
}
