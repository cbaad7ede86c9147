#include <math.h>
#include <string.h>

#include "host/import/tables/cell.h"

enum { LONGEST = 64 };

static size_t starts_with(ff_cell cell, size_t at, const char *const *words, int count) {
    for (int i = 0; i < count; i++) {
        const size_t length = strlen(words[i]);
        if (length <= cell.length - at && memcmp(cell.text + at, words[i], length) == 0)
            return length;
    }
    return 0;
}

/* Copies a number without currency signs, with ' for every space or apostrophe inside it, and with
 * any kind of minus as a leading '-'. Returns its length, or 0. */
static size_t tidy(ff_cell cell, char out[LONGEST]) {
    static const char *const currencies[] = {"A$", "US$", "$", "€", "£", "¥", "\x80", "\xA3"};
    static const char *const gaps[] = {" ", "'",   "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x89",
                                       "’", "\xA0"};
    static const char *const minuses[] = {"-", "−", "–", "\x96"};
    const bool bracketed =
        cell.length > 2 && cell.text[0] == '(' && cell.text[cell.length - 1] == ')';
    int signs = bracketed;
    size_t length = 1;
    cell.length -= bracketed;
    for (size_t at = bracketed, size; at < cell.length; at += size) {
        const bool exponent = length > 1 && ff_lower(out[length - 1]) == 'e';
        const size_t currency = starts_with(cell, at, currencies, FF_COUNT(currencies)),
                     gap = starts_with(cell, at, gaps, FF_COUNT(gaps)),
                     minus = starts_with(cell, at, minuses, FF_COUNT(minuses));
        size = currency + gap + minus > 0 ? currency + gap + minus : 1;
        if (length + 1 == LONGEST)
            return 0;
        if (minus && !exponent && (length == 1 || at + minus == cell.length))
            signs++;
        else if (!currency && !(length == 1 && (gap || cell.text[at] == '+')))
            out[length++] = (char)(gap ? '\'' : minus ? '-' : cell.text[at]);
    }
    while (length > 1 && out[length - 1] == '\'')
        length--;
    out[0] = signs ? '-' : '+';
    out[length] = '\0';
    return signs < 2 && length > 1 ? length : 0;
}

/* Whether `mark` stands where a separator of thousands could. */
static bool could_group(const char *number, const char *mark) {
    const size_t lead = strspn(number + 1, "0123456789");
    return lead >= 1 && lead <= 3 && number[1] != '0' && strspn(mark + 1, "0123456789") == 3 &&
           ff_lower(mark[4]) != 'e';
}

ff_cell ff_split_unit(ff_cell cell, ff_cell *unit) {
    size_t end = cell.length;
    bool named = false;
    for (; end > 0 && !ff_is_digit(cell.text[end - 1]); end--)
        named |= ff_is_letter(cell.text[end - 1]) || cell.text[end - 1] == '%' ||
                 cell.text[end - 1] == '\xA2';
    if (!named || end == 0)
        end = cell.length;
    else if (*cell.text == '(' && cell.text[end] == ')')
        end++;
    *unit = (ff_cell){cell.text + end, cell.length - end};
    ff_trim(&unit->text, &unit->length);
    return (ff_cell){cell.text, end};
}

int ff_decimal_evidence(ff_cell cell) {
    char number[LONGEST] = "";
    ff_cell unit;
    if (!tidy(ff_split_unit(cell, &unit), number))
        return 0;
    const char *point = strrchr(number, '.'), *comma = strrchr(number, ',');
    if (point && comma)
        return point > comma ? FF_DECIMAL_POINT : FF_DECIMAL_COMMA;
    const char *mark = point ? point : comma;
    const int own = point ? FF_DECIMAL_POINT : FF_DECIMAL_COMMA;
    if (!mark)
        return 0;
    if (strchr(number, *mark) != mark)
        return point ? FF_DECIMAL_COMMA : FF_DECIMAL_POINT;
    return could_group(number, mark) && !strchr(number, '\'') ? -own : own;
}

static bool is_missing(ff_cell cell) {
    static const char *const words[] = {"",     "-",   "--",      "–",    "—",       ".",
                                        "?",    "na",  "n/a",     "n.a.", "n/e",     "#n/a",
                                        "#na",  "#nv", "nan",     "-nan", "<na>",    "null",
                                        "none", "nil", "missing", "\\n",  "#value!", "#div/0!"};
    char word[16] = "";
    if (cell.length >= sizeof word || memchr(cell.text, '\0', cell.length))
        return false;
    memcpy(word, cell.text, cell.length);
    for (int i = 0; i < FF_COUNT(words); i++)
        if (ff_same_word(word, words[i]))
            return true;
    return false;
}

bool ff_read_number(ff_cell cell, int decimal, double *value) {
    if (decimal != FF_DECIMAL_COMMA && ff_parse_number(cell.text, cell.length, value))
        return isfinite(*value);
    *value = NAN;
    if (is_missing(cell))
        return true;
    char number[LONGEST] = "", plain[LONGEST];
    const char mark = decimal == FF_DECIMAL_COMMA ? ',' : '.';
    const size_t length = tidy(cell, number);
    size_t kept = 0;
    for (size_t i = 0; i < length; i++) {
        const char c = number[i];
        if (c == mark || (c != '.' && c != ',' && c != '\''))
            plain[kept++] = (char)(c == mark ? '.' : c);
        else if (!could_group(number, number + i) || memchr(number, mark, i))
            return false;
    }
    return kept > 0 && ff_parse_number(plain, kept, value) && isfinite(*value);
}
