#include "host/run/page_out.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void ff_page_say(ff_page *page, const char *format, ...) {
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    ff_note(page->hooks, "%s", line);
    ff_text_add(&page->html,
                strncmp(line, "warning", strlen("warning")) == 0 ? "<p class=note>" : "<p>");
    ff_html_text(&page->html, line);
    ff_text_add(&page->html, "</p>\n");
}

ff_status ff_page_close(ff_page *page, bool force, ff_status status, ff_error *error) {
    ff_output output;
    ff_text_add(&page->html, "</body></html>\n");
    if (status == FF_OK && page->path) {
        status = page->html.failed ? FF_NO_MEMORY(error)
                                   : ff_output_begin(&output, page->path, NULL, force, error);
        if (status == FF_OK)
            status = ff_output_end(
                &output, ff_output_write(&output, page->html.data, page->html.length, error),
                error);
    }
    ff_text_free(&page->html);
    return status;
}
