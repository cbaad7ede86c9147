/* The words of a header, a title or a cell. */
#ifndef FF_HOST_IMPORT_TABLES_WORDS_H
#define FF_HOST_IMPORT_TABLES_WORDS_H

#include "host/import/tables/cell.h"

enum { FF_MOST_WORDS = 48 };

typedef struct {
    char text[40];   /* in lower case, and without accents */
    size_t from, to; /* its place in the cell */
    bool bracketed;
    bool taken; /* it names a unit, a zone or the like, and is no part of the name */
} ff_word;

typedef struct {
    ff_cell cell;
    int count;
    ff_word word[FF_MOST_WORDS];
    bool unglued; /* a unit or a zone was cut from a longer word, as in HourUTC */
} ff_words;

void ff_split_words(ff_cell cell, ff_words *words);

/* `list` has a space on each side of each word. */
bool ff_is_among(const char *list, const char *word);

/* Whether there is such a word, and the list has it. */
static inline bool ff_word_is(const ff_words *words, int i, const char *list) {
    return i >= 0 && i < words->count && ff_is_among(list, words->word[i].text);
}

bool ff_has_word(const ff_words *words, const char *list);

/* Whether one of the bytes in `marks` stands between a word and the one before it. `i` may be the
 * count of words, for what follows the last. */
bool ff_mark_before(const ff_words *words, int i, const char *marks);

#endif
