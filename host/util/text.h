/* Strings and numbers. Nothing here depends on the locale. */
#ifndef FF_HOST_UTIL_TEXT_H
#define FF_HOST_UTIL_TEXT_H

#include <stdbool.h>
#include <stddef.h>

#include "host/util/array.h"
#include "host/util/error.h"
#include "host/util/utf8.h"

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

/* A count and the words that agree with it. From "window[s] [was|were] lost" come "1 window was
 * lost" and "2 windows were lost". The macro's text lasts to the end of the enclosing block. */
enum { FF_COUNTED_BYTES = 256 };
char *ff_counted(char out[FF_COUNTED_BYTES], long long count, const char *words);
#define FF_COUNTED(count, words) ff_counted((char[FF_COUNTED_BYTES]){0}, (long long)(count), words)

/* The shortest decimal form that reads back exactly. */
enum { FF_NUMBER_BYTES = 32 };
char *ff_format_number(char out[FF_NUMBER_BYTES], double value);

/* For people: 1,850 or 0.0123, to so many significant digits, but with the whole part kept. */
char *ff_figure(char out[FF_NUMBER_BYTES], double value, int digits);
#define FF_FIGURE(value, digits) ff_figure((char[FF_NUMBER_BYTES]){0}, value, digits)

/* Reads all of `text` as a decimal number with a point, or as "inf". */
bool ff_parse_number(const char *text, size_t length, double *value);

static inline bool ff_is_digit(char c) { return c >= '0' && c <= '9'; }
static inline char ff_lower(char c) { return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c); }
static inline bool ff_is_letter(char c) { return ff_lower(c) >= 'a' && ff_lower(c) <= 'z'; }

/* Equality that ignores ASCII case. */
bool ff_same_word(const char *a, const char *b);

/* Drops spaces, tabs, line ends and no-break spaces from both ends of a span. */
void ff_trim(const char **text, size_t *length);

/* Keeps the nearest candidate to a misspelt word. Start as {.word = ...}. */
typedef struct {
    const char *word;
    char best[96];
    int distance;
} ff_nearest;
void ff_nearest_offer(ff_nearest *nearest, const char *candidate);

#endif
