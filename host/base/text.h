/* Strings and numbers. Nothing here depends on the locale. */
#ifndef FF_HOST_TEXT_H
#define FF_HOST_TEXT_H

#include <stdbool.h>
#include <stddef.h>

#include "host/base/error.h"

/* A growing string. Start it as {0}. After a failed allocation it stays `failed`. */
typedef struct {
    char *data;
    size_t length, capacity;
    bool failed;
} ff_text;

void ff_text_append(ff_text *text, const char *bytes, size_t count);
void ff_text_add(ff_text *text, const char *format, ...) FF_PRINTF(2, 3);
const char *ff_text_string(const ff_text *text);
void ff_text_free(ff_text *text);

/* snprintf in the C locale, for callers that accept truncation. Returns `out`. */
char *ff_format(char *out, size_t size, const char *format, ...) FF_PRINTF(3, 4);

/* The shortest decimal form that reads back exactly. */
enum { FF_NUMBER_BYTES = 32 };
char *ff_format_number(char out[FF_NUMBER_BYTES], double value);

/* Reads all of `text` as a decimal number with a point, or as "inf". */
bool ff_parse_number(const char *text, size_t length, double *value);

static inline bool ff_is_digit(char c) { return c >= '0' && c <= '9'; }
static inline char ff_lower(char c) { return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c); }
static inline bool ff_is_letter(char c) { return ff_lower(c) >= 'a' && ff_lower(c) <= 'z'; }

/* Equality that ignores ASCII case. */
bool ff_same_word(const char *a, const char *b);

/* Drops spaces, tabs, line ends and no-break spaces from both ends of a span. */
void ff_trim(const char **text, size_t *length);

/* The length of the valid UTF-8 character at `text`, or 0. */
size_t ff_utf8_length(const char *text, size_t available);
bool ff_is_utf8(const char *text, size_t length);

/* Replaces control characters, bidirectional overrides and invalid UTF-8 with '?'. */
void ff_make_printable(char *text);

/* Keeps the nearest candidate to a misspelt word. Start as {.word = ...}. */
typedef struct {
    const char *word;
    char best[96];
    int distance;
} ff_nearest;
void ff_nearest_offer(ff_nearest *nearest, const char *candidate);

/* Into rising order; none may be NaN. */
void ff_sort_numbers(double *values, size_t count);

/* Makes room for `count` items, at least doubling. Returns false and keeps the array on failure. */
bool ff_grow(void *array_address, size_t *capacity, size_t count, size_t item_size);

#endif
