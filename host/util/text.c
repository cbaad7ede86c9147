#include "host/util/text.h"

#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Whether or not it succeeds, it leaves the text ended at its length. */
static bool reserve(ff_text *text, size_t count) {
    text->failed =
        text->failed || !ff_grow(&text->data, &text->capacity, text->length + count + 1, 1);
    if (text->data)
        text->data[text->length] = '\0';
    return !text->failed;
}

void ff_text_append(ff_text *text, const char *bytes, size_t count) {
    if (!reserve(text, count))
        return;
    if (count)
        memcpy(text->data + text->length, bytes, count);
    text->length += count;
    text->data[text->length] = '\0';
}

FF_PRINTF(3, 0) static int print(char *out, size_t size, const char *format, va_list arguments) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0), before = uselocale(plain);
    const int length = vsnprintf(out, size, format, arguments);
    uselocale(before);
    if (plain)
        freelocale(plain);
    return length;
}

void ff_text_add(ff_text *text, const char *format, ...) {
    for (size_t room = 256; reserve(text, room);) {
        va_list arguments;
        va_start(arguments, format);
        const int length = print(text->data + text->length, room + 1, format, arguments);
        va_end(arguments);
        text->failed = length < 0;
        if (length >= 0 && (size_t)length <= room) {
            text->length += (size_t)length;
            return;
        }
        room = (size_t)length;
    }
}

const char *ff_text_string(const ff_text *text) { return text->data ? text->data : ""; }

void ff_text_free(ff_text *text) {
    free(text->data);
    *text = (ff_text){0};
}

char *ff_format(char *out, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)print(out, size, format, arguments);
    va_end(arguments);
    return out;
}

char *ff_counted(char out[FF_COUNTED_BYTES], long long count, const char *words) {
    size_t length = strlen(ff_format(out, FF_COUNTED_BYTES, "%lld ", count));
    for (bool kept = true; *words && length + 1 < FF_COUNTED_BYTES; words++) {
        if (*words == '[')
            kept = (count == 1) == (words[strcspn(words, "|]")] == '|');
        else if (*words == '|' || *words == ']')
            kept = *words == ']' || !kept;
        else if (kept)
            out[length++] = *words;
    }
    out[length] = '\0';
    return out;
}

char *ff_format_number(char out[FF_NUMBER_BYTES], double value) {
    for (int digits = 15; digits <= 17; digits++) {
        double back;
        ff_format(out, FF_NUMBER_BYTES, "%.*g", digits, value);
        if (!ff_parse_number(out, strlen(out), &back) || back == value)
            break;
    }
    return out;
}

/* The powers of ten that a double holds exactly, as it does any number of EXACT_DIGITS. */
static const double tens[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
enum { EXACT_DIGITS = 15 };

/* digits × 10^exponent, correctly rounded. strtod never sees a decimal point. */
static double scale_digits(char *digits, int count, int exponent) {
    if (count <= EXACT_DIGITS && abs(exponent) < FF_COUNT(tens)) {
        int64_t whole = 0;
        for (int i = 0; i < count; i++)
            whole = whole * 10 + (digits[i] - '0');
        return exponent < 0 ? (double)whole / tens[-exponent] : (double)whole * tens[exponent];
    }
    (void)snprintf(digits + count, 16, "0e%d", exponent - 1);
    return strtod(digits, NULL);
}

static bool parse_exponent(const char *at, const char *end, int *exponent) {
    if (at == end)
        return true;
    if (ff_lower(*at++) != 'e' || at == end)
        return false;
    const int sign = *at == '-' ? -1 : 1;
    at += *at == '-' || *at == '+';
    if (at == end || end - at > 4)
        return false;
    int power = 0;
    for (; at < end && ff_is_digit(*at); at++)
        power = power * 10 + (*at - '0');
    *exponent += sign * power;
    return at == end;
}

/* A short cut for the commonest form: a few digits, with or without a point. */
static inline bool parse_short(const char *at, const char *end, double *value) {
    const char *first = at, *point = NULL;
    int64_t whole = 0;
    if (end - at > EXACT_DIGITS)
        return false;
    for (; at < end; at++) {
        if (ff_is_digit(*at))
            whole = 10 * whole + (*at - '0');
        else if (*at == '.' && !point)
            point = at;
        else
            return false;
    }
    *value = (double)whole / tens[point ? end - point - 1 : 0];
    return end - first > (point != NULL);
}

__attribute__((noinline)) static bool parse_any(const char *text, size_t length, double *value) {
    enum { LONGEST = 100 };
    if (length == 0 || length > LONGEST)
        return false;
    const char *end = text + length;
    const double sign = *text == '-' ? -1.0 : 1.0;
    text += *text == '-' || *text == '+';
    char digits[LONGEST + 16];
    if (text < end && ff_lower(*text) == 'i') {
        ff_format(digits, sizeof digits, "%.*s", (int)(end - text), text);
        *value = sign * INFINITY;
        return ff_same_word(digits, "inf") || ff_same_word(digits, "infinity");
    }
    int count = 0, exponent = 0;
    for (bool point = false; text < end && (ff_is_digit(*text) || (*text == '.' && !point));
         text++) {
        if (*text == '.') {
            point = true;
        } else {
            digits[count++] = *text;
            exponent -= point;
        }
    }
    if (count == 0 || !parse_exponent(text, end, &exponent))
        return false;
    *value = sign * scale_digits(digits, count, exponent);
    return isfinite(*value);
}

bool ff_parse_number(const char *text, size_t length, double *value) {
    const bool negative = length > 0 && *text == '-';
    double size;
    if (!parse_short(text + negative, text + length, &size))
        return parse_any(text, length, value);
    *value = size * (1 - 2 * negative);
    return true;
}

bool ff_same_word(const char *a, const char *b) {
    for (; *a && ff_lower(*a) == ff_lower(*b); a++)
        b++;
    return ff_lower(*a) == ff_lower(*b);
}

static bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }

void ff_trim(const char **text, size_t *length) {
    const char *start = *text, *end = start + *length;
    while (start < end &&
           (is_blank(*start) || (end - start > 1 && start[0] == '\xC2' && start[1] == '\xA0')))
        start += is_blank(*start) ? 1 : 2;
    while (start < end &&
           (is_blank(end[-1]) || (end - start > 1 && end[-2] == '\xC2' && end[-1] == '\xA0')))
        end -= is_blank(end[-1]) ? 1 : 2;
    *text = start;
    *length = (size_t)(end - start);
}

/* Levenshtein distance over the first bytes of each word. */
static int edit_distance(const char *a, const char *b) {
    enum { LONGEST = 64 };
    int row[LONGEST + 1];
    const int columns = (int)strnlen(b, LONGEST);
    for (int j = 0; j <= LONGEST; j++)
        row[j] = j;
    for (int i = 0; i < LONGEST && a[i]; i++) {
        int diagonal = row[0]++;
        for (int j = 1; j <= columns; j++) {
            const int replace = diagonal + (ff_lower(a[i]) != ff_lower(b[j - 1]));
            const int skip = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
            diagonal = row[j];
            row[j] = replace < skip ? replace : skip;
        }
    }
    return row[columns];
}

void ff_nearest_offer(ff_nearest *nearest, const char *candidate) {
    int distance = edit_distance(nearest->word, candidate);
    const char *dot = strrchr(nearest->word, '.'), *own_dot = strrchr(candidate, '.');
    if (own_dot && distance > 2 && ff_same_word(dot ? dot + 1 : nearest->word, own_dot + 1))
        distance = 2 + distance / 4; /* the right key in the wrong section */
    if (nearest->best[0] && distance >= nearest->distance)
        return;
    nearest->distance = distance;
    ff_format(nearest->best, sizeof nearest->best, "%s", candidate);
}

char *ff_figure(char out[FF_NUMBER_BYTES], double value, int digits) {
    const double size = fabs(value);
    if (!(size >= 1e-4 && size < 1e15))
        return ff_format(out, FF_NUMBER_BYTES, "%.*g", digits, value + 0.0);
    char plain[FF_NUMBER_BYTES];
    const int decimals = digits - 1 - (int)floor(log10(size));
    size_t length =
               strlen(ff_format(plain, sizeof plain, "%.*f", decimals > 0 ? decimals : 0, size)),
           at = 0;
    const size_t whole = strcspn(plain, ".");
    while (length > whole && (plain[length - 1] == '0' || plain[length - 1] == '.'))
        length--;
    if (value < 0.0)
        out[at++] = '-';
    for (size_t i = 0; i < length; i++) {
        if (i > 0 && i < whole && (whole - i) % 3 == 0)
            out[at++] = ',';
        out[at++] = plain[i];
    }
    out[at] = '\0';
    return out;
}
