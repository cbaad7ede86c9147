/* Talking to the caller, through hooks that may be absent or from an older header. */
#ifndef FF_HOST_UTIL_HOOKS_H
#define FF_HOST_UTIL_HOOKS_H

#include "fleetfit/fleetfit.h"
#include "host/util/text.h"

/* Copies a public struct that starts with its size. Members that the caller lacks become zero. */
void ff_copy_sized(void *ours, size_t our_size, const void *theirs);

ff_hooks ff_hooks_adopt(const ff_hooks *hooks);
void ff_note(const ff_hooks *hooks, const char *format, ...) FF_PRINTF(2, 3);

/* Hands `text` to the caller, and frees it. */
ff_status ff_write_result(const ff_hooks *hooks, ff_text *text, ff_error *error);

/* Seconds on a clock that never goes back. */
double ff_seconds(void);

#endif
