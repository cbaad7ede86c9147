/* A text file as a stream of UTF-8. UTF-16 and UTF-32 are recognised and converted as they are
 * read. Other bytes pass through, and ff_recode_utf8 converts a piece that proves not to be UTF-8.
 */
#ifndef FF_HOST_UTIL_TEXT_STREAM_H
#define FF_HOST_UTIL_TEXT_STREAM_H

#include <iconv.h>
#include <stdio.h>

#include "host/util/text.h"

typedef struct {
    FILE *file;
    iconv_t converter;
    bool converting, begun;
    const char *encoding;
    char raw[16384];
    size_t held;
} ff_text_stream;

/* Takes over `file`, even on failure. An empty `encoding` is detected. */
ff_status ff_text_stream_open(ff_text_stream *source, FILE *file, const char *encoding,
                              ff_error *error);

/* Reads up to `size` bytes, which must be at least 8. A count of zero is the end. */
ff_status ff_text_stream_read(ff_text_stream *source, char *out, size_t size, size_t *count,
                              ff_error *error);
void ff_text_stream_close(ff_text_stream *source);

/* Appends bytes as they are if they are UTF-8, and else as Windows-1252; returns true for that. */
bool ff_recode_utf8(const char *bytes, size_t length, ff_text *text);

/* Opens a file that the user named, refusing a directory. */
ff_status ff_open_text(const char *path, FILE **file, ff_error *error);

#endif
