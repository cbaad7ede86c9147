/* The remarks of a command, which go to the caller and onto its page. */
#ifndef FF_HOST_RUN_PAGE_OUT_H
#define FF_HOST_RUN_PAGE_OUT_H

#include "host/report/svg.h"
#include "host/util/atomic_file.h"
#include "host/util/hooks.h"

/* Start as {.path = ..., .hooks = ...}. With no path there is no page. */
typedef struct {
    const char *path;
    const ff_hooks *hooks;
    ff_text html;
} ff_page;

void ff_page_say(ff_page *page, const char *format, ...) FF_PRINTF(2, 3);

/* Writes the page if `status` is FF_OK, and frees it. */
ff_status ff_page_close(ff_page *page, bool force, ff_status status, ff_error *error);

#endif
