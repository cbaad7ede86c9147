#include "host/import/containers/number_format.h"

#include <string.h>

enum { LONGEST_LITERAL = 63 };

ff_number_format ff_built_in_format(int64_t id) {
    /* Those from 27 to 36 and from 50 are the dates of East Asia and Thailand. */
    return (ff_number_format){.is_time = (id >= 14 && id <= 22) || (id >= 27 && id <= 36) ||
                                         (id >= 45 && id <= 47) || (id >= 50 && id <= 58) ||
                                         (id >= 71 && id <= 81),
                              .is_percent = id == 9 || id == 10};
}

/* The text that a format shows beside the digits. */
typedef struct {
    char text[LONGEST_LITERAL + 1];
    size_t length;
} literal;

static void show(literal *shown, const char *text, size_t length) {
    for (size_t i = 0; i < length && shown->length < LONGEST_LITERAL; i++)
        shown->text[shown->length++] = text[i];
}

/* Where a text has W, kW, MWh or the like as a word, the place of its W; else NULL. */
static char *find_watts(char *text) {
    for (char *c = text; *c; c++) {
        const char *first = c - (c > text && strchr("kmg", ff_lower(c[-1]))),
                   *after = c + 1 + (ff_lower(c[1]) == 'h');
        if (ff_lower(*c) == 'w' && (first == text || !ff_is_letter(first[-1])) &&
            !ff_is_letter(*after))
            return c;
    }
    return NULL;
}

/* Each comma after the digits shows the number in thousands, so 0.0,"MW" is a format for kW. */
static void take_unit(ff_number_format *format, literal *shown, int thousands) {
    static const char *const prefixes[] = {"", "k", "M", "G"};
    const char *text = shown->text;
    size_t length = shown->length;
    ff_trim(&text, &length);
    shown->text[(size_t)(text - shown->text) + length] = '\0';
    /* A price is per MWh in any case, whatever its currency. */
    const char *watts = strcasestr(text, "/MWh") ? NULL : find_watts(shown->text);
    if (strcmp(text, "%") == 0 || (watts && thousands == 0)) {
        ff_format(format->unit, sizeof format->unit, "%s",
                  length < sizeof format->unit ? text : "");
        return;
    }
    for (int size = thousands; watts == text + 1 && size < FF_COUNT(prefixes); size++)
        if (ff_lower(*prefixes[size]) == ff_lower(*text))
            ff_format(format->unit, sizeof format->unit, "%s%s", prefixes[size - thousands], watts);
}

/* Only the first section counts. The others are for negative numbers, zero and text. */
ff_number_format ff_number_format_of(const char *code) {
    ff_number_format format = {0};
    literal shown = {0};
    bool digits = false;
    int thousands = 0;
    for (const char *c = code; *c && *c != ';'; c++) {
        if (*c == '"' || *c == '[') {
            const size_t length = strcspn(c + 1, *c == '"' ? "\"" : "]");
            format.is_time |= *c == '[' && ff_lower(c[1]) == 'h';
            if (*c == '"')
                show(&shown, c + 1, length);
            else if (c[1] == '$') /* a currency, and then a locale: [$€-407] */
                show(&shown, c + 2, strcspn(c + 2, "-]"));
            c += length + (c[length + 1] != '\0');
        } else if (strchr("\\_*", *c) && c[1]) {
            /* After _ or * stands a character that only pads. */
            const size_t length = ff_utf8_length(c + 1, strnlen(c + 1, 4));
            show(&shown, c + 1, *c == '\\' ? length : 0);
            c += length;
        } else if (strchr("0#?", *c) || strncmp(c, "General", strlen("General")) == 0) {
            c += *c == 'G' ? strlen("General") - 1 : 0;
            digits = true;
            thousands = 0;
        } else if (*c == ',' || *c == '.') {
            thousands += *c == ',' && digits;
        } else if (*c == '%') {
            format.is_percent = true;
        } else {
            format.is_time |= !digits && strchr("dyh", ff_lower(*c));
            show(&shown, c, 1);
        }
    }
    if (format.is_time)
        return (ff_number_format){.is_time = true};
    if (!format.is_percent)
        take_unit(&format, &shown, thousands);
    return format;
}
