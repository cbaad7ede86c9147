#include "host/util/hooks.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

const char *ff_version(void) { return FF_VERSION; }

void ff_copy_sized(void *ours, size_t our_size, const void *theirs) {
    memset(ours, 0, our_size);
    if (theirs)
        memcpy(ours, theirs,
               *(const size_t *)theirs < our_size ? *(const size_t *)theirs : our_size);
}

ff_hooks ff_hooks_adopt(const ff_hooks *hooks) {
    ff_hooks ours;
    ff_copy_sized(&ours, sizeof ours, hooks);
    return ours;
}

void ff_note(const ff_hooks *hooks, const char *format, ...) {
    if (!hooks->note)
        return;
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    ff_make_printable(line);
    hooks->note(hooks->context, line);
}

ff_status ff_write_result(const ff_hooks *hooks, ff_text *text, ff_error *error) {
    ff_status status = text->failed ? FF_NO_MEMORY(error) : FF_OK;
    if (status == FF_OK && hooks->write && text->length &&
        hooks->write(hooks->context, text->data, text->length))
        status = FF_FAIL(error, FF_FAILED,
                         "the result could not be written; check that its disk has room");
    ff_text_free(text);
    return status;
}

double ff_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
