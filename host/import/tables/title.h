/* Finds units of measure, dates and zones in free text: titles, notes and the labels of rows. */
#ifndef FF_HOST_IMPORT_TABLES_TITLE_H
#define FF_HOST_IMPORT_TABLES_TITLE_H

#include "host/import/tables/column.h"

enum { FF_PHRASE_BYTES = 48 };

/* The first of some kind of phrase, and the first that differs from it. Each may be empty. */
typedef struct {
    char first[FF_PHRASE_BYTES], other[FF_PHRASE_BYTES];
} ff_phrases;

/* Units of measure, such as ct/kWh of a price, and kWh or % of an amount. */
typedef struct {
    ff_phrases price, amount;
} ff_measures;

ff_measure ff_measure_of_phrase(ff_cell phrase);

/* Whether a word could be part of a unit of measure, as kWh, EUR and per are. */
bool ff_is_measure_word(ff_cell word);

/* Adds the units of measure in a text, but not those of a quantity such as 50 MW. Returns whether
 * the text is one and nothing else. */
bool ff_find_measures(ff_cell text, ff_measures *measures);

/* For ff_mentions: the words that say when a file was made. */
#define FF_WORDS_OF_ISSUE                                                                          \
    "issue,creat,generated,publi,print,updat,exported,download,run,as "                            \
    "of,retriev,extract,emisi,erstellt,stand:"

/* Adds the dates in a text, but not those on which it was issued. */
void ff_find_dates(ff_cell text, ff_phrases *dates);

/* Gives a column of times the zone that a title names, but not that of a time of issue. */
void ff_find_zone(ff_cell title, ff_header_column *times);

/* Whether a cell is a date that is written out, as opposed to a number that could count days. */
bool ff_is_written_date(ff_cell cell);

/* Whether a cell starts with a word such as Total or Trailer, which marks a line that is no row. */
bool ff_is_summary_label(ff_cell cell);

/* Whether some word of a text starts with one of `stems`, which are in lower case and separated by
 * commas. */
bool ff_mentions(ff_cell text, const char *stems);

#endif
