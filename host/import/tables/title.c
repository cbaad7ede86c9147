#include "host/import/tables/title.h"

#include <string.h>

/* As in "June 17, 2025". */
enum { MOST_DATE_WORDS = 3 };

static bool next_word(ff_cell *rest, const char *separators, ff_cell *word) {
    const char *at = rest->text, *end = at + rest->length;
    while (at < end && strchr(separators, *at))
        at++;
    word->text = at;
    while (at < end && !strchr(separators, *at))
        at++;
    word->length = (size_t)(at - word->text);
    *rest = (ff_cell){at, (size_t)(end - at)};
    return word->length > 0;
}

static ff_cell between(const char *from, const char *to) {
    return (ff_cell){from, (size_t)(to - from)};
}

bool ff_mentions(ff_cell text, const char *stems) {
    for (ff_span stem; ff_list_next(&stems, ",", &stem, NULL);)
        for (size_t at = 0; at + stem.length <= text.length; at++)
            if ((at == 0 || !ff_is_letter(text.text[at - 1])) &&
                ff_same_span((ff_span){text.text + at, stem.length}, stem))
                return true;
    return false;
}

/* Reads a phrase as it would be read in the brackets of a header. */
static ff_heading as_heading(ff_cell phrase) {
    char header[80];
    return ff_read_heading(
        ff_as_cell(ff_format(header, sizeof header, "x (%.*s)", FF_QUOTED(phrase))));
}

ff_measure ff_measure_of_phrase(ff_cell phrase) { return as_heading(phrase).unit; }

bool ff_is_measure_word(ff_cell word) {
    const ff_heading h = as_heading(word);
    return strcmp(h.key, " x ") == 0 || (h.unit.size > 0.0 && memchr(word.text, '/', word.length));
}

static bool add_measure(ff_cell phrase, bool bracketed, ff_measures *measures) {
    const ff_measure h = ff_measure_of_phrase(phrase);
    if (!h.percent && !h.cents && (h.size == 0.0 || (phrase.length == 1 && !bracketed)))
        return false;
    if (h.cents && h.size == 0.0 && phrase.length < strlen("ct"))
        return false;
    ff_phrases *found = h.money ? &measures->price : &measures->amount;
    const ff_measure first = ff_measure_of_phrase(ff_as_cell(found->first));
    const bool same = first.size == h.size && first.hours == h.hours && first.cents == h.cents;
    if (!*found->first || (!same && !*found->other))
        ff_format(*found->first ? found->other : found->first, FF_PHRASE_BYTES, "%.*s",
                  FF_QUOTED(phrase));
    return true;
}

/* Whether what follows a unit shows that it is none of the readings. It may be that of one number,
 * as in "Sum (kWh): 310". W and KW also start names, and KW is German for a calendar week. */
static bool is_disowned(ff_cell unit, ff_cell rest) {
    ff_cell next;
    double number;
    if (!next_word(&rest, " :=)]", &next))
        return false;
    const ff_cell gap = between(unit.text + unit.length, next.text);
    if (memchr(gap.text, ':', gap.length) || memchr(gap.text, '=', gap.length))
        return ff_read_number(next, FF_DECIMAL_POINT, &number) ||
               ff_read_number(next, FF_DECIMAL_COMMA, &number);
    const char last = next.text[next.length - 1];
    return gap.length == 1 && *gap.text == ' ' &&
           (ff_is_digit(*next.text) || (last >= 'a' && last <= 'z')) &&
           (unit.length == 1 ? *unit.text == 'W'
                             : unit.length == 2 && memcmp(unit.text, "KW", 2) == 0);
}

bool ff_find_measures(ff_cell text, ff_measures *measures) {
    static const char separators[] = " ,;:=_()[]";
    bool found = false, only = true;
    const char *number_end = NULL;
    for (ff_cell rest = text, word; next_word(&rest, separators, &word);) {
        if (ff_is_digit(*word.text) || !ff_is_measure_word(word)) {
            number_end = ff_is_digit(rest.text[-1]) ? rest.text : NULL;
            only = false;
            continue;
        }
        for (ff_cell ahead = rest, next;
             next_word(&ahead, separators, &next) && ff_is_measure_word(next);)
            rest = ahead;
        const bool bracketed = word.text == text.text || strchr("([", word.text[-1]);
        const bool counted =
            number_end && number_end + 1 == word.text && *number_end == ' ' &&
            (ff_measure_of_phrase(word).size > 0.0 || ff_measure_of_phrase(word).cents);
        const ff_cell phrase = between(word.text, rest.text);
        const bool after_in = word.text - text.text > 3 && memcmp(word.text - 4, " in ", 4) == 0;
        if (!counted && (after_in || !is_disowned(phrase, rest)))
            found |= add_measure(phrase, bracketed || after_in, measures);
    }
    return found && only;
}

static bool read_date(ff_cell cell, ff_stamp *stamp) {
    double number;
    return (cell.length == strlen("20240516") ||
            !ff_read_number(cell, FF_DECIMAL_POINT, &number)) &&
           (ff_read_stamp(cell, FF_DAY_FIRST, stamp) || ff_read_stamp(cell, FF_MONTH_FIRST, stamp));
}

bool ff_is_written_date(ff_cell cell) { return read_date(cell, &(ff_stamp){0}); }

static void add_date(ff_cell date, const ff_stamp *stamp, ff_phrases *dates) {
    ff_stamp first;
    const bool same = read_date(ff_as_cell(dates->first), &first) && first.clock == stamp->clock;
    if (!*dates->first || (!same && !*dates->other))
        ff_format(*dates->first ? dates->other : dates->first, FF_PHRASE_BYTES, "%.*s",
                  FF_QUOTED(date));
}

void ff_find_dates(ff_cell text, ff_phrases *dates) {
    static const char separators[] = " ,;:=_()[]";
    const char *lead = text.text; /* the words since the last date */
    for (ff_cell rest = text, first; next_word(&rest, separators, &first);) {
        ff_cell ahead = rest, last = first, date = first;
        ff_stamp stamp;
        bool found = read_date(date, &stamp);
        for (int words = 1;
             !found && words < MOST_DATE_WORDS && next_word(&ahead, separators, &last); words++) {
            date = between(first.text, ahead.text);
            found = read_date(date, &stamp);
        }
        if (!found)
            continue;
        if (stamp.of_day == 0 && !ff_mentions(between(lead, first.text), FF_WORDS_OF_ISSUE))
            add_date(date, &stamp, dates);
        rest = ahead;
        lead = rest.text;
    }
}

bool ff_is_summary_label(ff_cell cell) {
    ff_words words;
    ff_split_words(cell, &words);
    return ff_word_is(
        &words, 0,
        " t trl ftr trailer footer eof end count rows records total totals subtotal "
        "grand sum average avg mean min minimum max maximum summe gesamt totaal totale ");
}

/* An offset such as +01:00 is none. */
static bool has_time_of_day(ff_cell text) {
    for (size_t at = 1; at + 1 < text.length; at++)
        if (text.text[at] == ':' && ff_is_digit(text.text[at - 1]) &&
            ff_is_digit(text.text[at + 1]))
            return at < 3 || (!strchr("+-", text.text[at - 2]) && !strchr("+-", text.text[at - 3]));
    return false;
}

void ff_find_zone(ff_cell title, ff_header_column *times) {
    for (ff_cell phrase; next_word(&title, ",;", &phrase);)
        if (!has_time_of_day(phrase))
            ff_column_add_clock(times, &(ff_heading){.zone = ff_read_heading(phrase).zone});
}
