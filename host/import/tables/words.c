#include "host/import/tables/words.h"

#include <string.h>

enum { CENT_SIGN = 0xA2, FIRST_ACCENTED = 0xC0 };

bool ff_is_among(const char *list, const char *word) {
    const size_t length = strlen(word);
    for (const char *at = list; length > 0 && (at = strstr(at + 1, word));)
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}

bool ff_has_word(const ff_words *words, const char *list) {
    for (int i = 0; i < words->count; i++)
        if (ff_word_is(words, i, list))
            return true;
    return false;
}

bool ff_mark_before(const ff_words *words, int i, const char *marks) {
    const size_t to = i < words->count ? words->word[i].from : words->cell.length;
    for (size_t at = i > 0 ? words->word[i - 1].to : 0; at < to; at++)
        if (words->cell.text[at] && strchr(marks, words->cell.text[at]))
            return true;
    return false;
}

/* The plain letter or digit for the character at `at`, or 0 if it is neither. */
static char letter_at(ff_cell cell, size_t at, bool utf8, size_t *size) {
    static const char plain[] =
        "aaaaaaaceeeeiiiidnooooo\0ouuuuytsaaaaaaaceeeeiiiidnooooo\0ouuuuyty";
    unsigned code = (unsigned char)cell.text[at];
    *size = 1;
    if (code < 0x80)
        return (char)(ff_is_letter((char)code) || ff_is_digit((char)code) ? ff_lower((char)code)
                                                                          : 0);
    if (utf8 && code != 0xC2 && code != 0xC3)
        return 0;
    if (utf8) {
        code = (code & 3) << 6 | ((unsigned char)cell.text[at + 1] & 0x3F);
        *size = 2;
    }
    return (char)(code == CENT_SIGN        ? 'c'
                  : code >= FIRST_ACCENTED ? plain[code - FIRST_ACCENTED]
                                           : 0);
}

static bool is_capital(char c) { return c >= 'A' && c <= 'Z'; }

/* Where to cut a zone, a unit or a currency from a longer word; or 0. Short ones also end ordinary
 * words, such as "valeur" and "BHKW", so they need a capital after a small letter, or a stem that
 * is a quantity. */
static size_t find_seam(ff_cell cell, const ff_word *word) {
    const char *text = word->text;
    const size_t length = strlen(text);
    if (length > 5 && (!strncmp(text, "utc", 3) || !strncmp(text, "gmt", 3)))
        return strcmp(text + 3, "offset") != 0 ? 3 : 0;
    for (size_t size = 4; size > 0; size--) {
        if (length < size + 2 || word->to - word->from != length)
            continue;
        const size_t seam = length - size;
        const char *written = cell.text + word->from + seam;
        char stem[sizeof word->text] = "";
        memcpy(stem, text, seam);
        const bool capital = is_capital(*written) && !is_capital(written[-1]),
                   small_k = *written == 'k' && is_capital(written[1 - (size == 1)]),
                   quantity = ff_is_among(" power charge discharge output energy ", stem);
        if (ff_is_digit(written[-1]))
            continue;
        if (ff_is_among(" utc gmt kwh mwh ", text + seam) ||
            (ff_is_among(" w wh ", text + seam) && quantity) ||
            (ff_is_among(" kw mw gw gwh ", text + seam) && (capital || small_k || quantity)) ||
            (capital && ff_is_among(" cet cest eet eest aest ept pct eur usd gbp aud dkk sek nok ",
                                    text + seam)))
            return seam;
    }
    return 0;
}

/* Cuts the last word at its seam, and then each piece in turn. */
static void unglue(ff_words *words) {
    for (int i = words->count - 1; i < words->count && words->count < FF_MOST_WORDS;) {
        ff_word *word = &words->word[i];
        const size_t seam = find_seam(words->cell, word);
        if (seam == 0) {
            i++;
            continue;
        }
        memmove(word + 1, word, (size_t)(words->count++ - i) * sizeof *word);
        memmove(word[1].text, word[1].text + seam, sizeof word->text - seam);
        word->text[seam] = '\0';
        word->to = word[1].from = word->from + seam;
        words->unglued = true;
    }
}

void ff_split_words(ff_cell cell, ff_words *words) {
    const bool utf8 = ff_is_utf8(cell.text, cell.length);
    int depth = 0;
    words->cell = cell;
    words->count = 0;
    words->unglued = false;
    for (size_t at = 0, size; at < cell.length && words->count < FF_MOST_WORDS;) {
        if (!letter_at(cell, at, utf8, &size)) {
            const char mark = cell.text[at];
            depth += (mark == '(' || mark == '[') - (depth > 0 && (mark == ')' || mark == ']'));
            at += size;
            continue;
        }
        ff_word *word = &words->word[words->count++];
        *word = (ff_word){.from = at, .bracketed = depth > 0};
        for (size_t length = 0; at < cell.length; at += size) {
            const char letter = letter_at(cell, at, utf8, &size);
            if (!letter)
                break;
            if (length + 1 < sizeof word->text)
                word->text[length++] = letter;
        }
        word->to = at;
        unglue(words);
    }
}
