/* Checking UTF-8, and making it safe to show. */
#ifndef FF_HOST_UTIL_UTF8_H
#define FF_HOST_UTIL_UTF8_H

#include <stdbool.h>
#include <stddef.h>

/* The length of the valid UTF-8 character at `text`, or 0. */
size_t ff_utf8_length(const char *text, size_t available);
bool ff_is_utf8(const char *text, size_t length);

/* A byte of Windows-1252 as a string of UTF-8, which may lie in `room`. The five bytes that have no
 * character come out in hexadecimal, as "%81" does. */
const char *ff_from_windows_1252(char room[4], unsigned char byte);

/* Replaces control characters, bidirectional overrides and invalid UTF-8 with '?'. */
void ff_make_printable(char *text);

#endif
