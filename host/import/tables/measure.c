#include "host/import/tables/measure.h"

#include <string.h>

static const struct {
    const char *symbol, *word;
    double size;
} prefixes[] = {{"", "", 1e-6}, {"k", "kilo", 1e-3}, {"m", "mega", 1.0}, {"g", "giga", 1e3}};

ff_measure ff_measure_of_option(const ff_config *config) {
    /* The key's choices are auto, then each prefix with W, and then each with Wh. */
    const int choice = config->import.power_unit - 1;
    return choice < 0 ? (ff_measure){0}
                      : (ff_measure){.size = prefixes[choice % FF_COUNT(prefixes)].size,
                                     .hours = choice >= FF_COUNT(prefixes)};
}

/* What follows two given parts in a word, or NULL if it does not start with them. */
static const char *after(const char *word, const char *first, const char *second) {
    const size_t a = strlen(first), b = strlen(second);
    return strncmp(word, first, a) == 0 && strncmp(word + a, second, b) == 0 ? word + a + b : NULL;
}

/* Reads a unit of power or energy that starts at word i. Returns how many words it has, or 0. */
static int read_unit(const ff_words *words, int i, ff_measure *unit) {
    static const char hours[] = " h hr hrs hour hours stunde stunden heure heures uur hora horas ";
    for (int p = 0; p < FF_COUNT(prefixes) && i < words->count; p++) {
        const bool apart = i + 1 < words->count && !strcmp(words->word[i].text, prefixes[p].word);
        const char *text = words->word[i + apart].text,
                   *spelt = after(text, apart ? "" : prefixes[p].word, "watt"),
                   *rest = spelt   ? spelt
                           : apart ? NULL
                                   : after(text, prefixes[p].symbol, "w");
        if (!rest)
            continue;
        const bool electric = p > 0 && !spelt,
                   energy =
                       spelt ? ff_is_among(hours, rest)
                             : ff_is_among(electric ? " h hr hrs hs he hel hac hdc " : " h ", rest),
                   power = !*rest || ff_is_among(spelt      ? " s "
                                                 : electric ? " e el ac dc "
                                                            : " ",
                                                 rest);
        if (!energy && !power)
            continue;
        const bool more = power && ff_word_is(words, i + apart + 1, spelt ? hours : " h hr ");
        *unit = (ff_measure){.size = prefixes[p].size,
                             .hours = energy || more,
                             .unusual = spelt || (*rest && !ff_is_among(" h hr ", rest))};
        return 1 + apart + more;
    }
    return 0;
}

static const char per[] = " per pro par por je ";

/* Whether word i is divided by a unit, as in ct/kWh, pence per kWh or price_ct_kwh. */
static bool is_per_unit(const ff_words *words, int i) {
    ff_measure unit;
    return read_unit(words, i + 1 + ff_word_is(words, i + 1, per), &unit) > 0 &&
           !ff_mark_before(words, i + 1, "([$\xA3");
}

/* A short word for a hundredth may as well belong to a name, such as Mid-C or Zone P. */
static bool is_hundredth(const ff_words *words, const ff_word *word) {
    const int i = (int)(word - words->word);
    const char *written = words->cell.text + word->from;
    if (ff_word_is(words, i,
                   " cent cents pence penny eurocent eurocents centime centimes "
                   "centimos centavos rappen groszy paise senttia ceur eurc usc gbx "))
        return true;
    if (word->to - word->from == 3 && memcmp(written, "GBp", 3) == 0)
        return true;
    if (!ff_word_is(words, i, " c p ct cts ore oere rp gr snt "))
        return false;
    const bool of_name = ff_word_is(words, i - 1, " mid zone hub node area site ") &&
                         !ff_mark_before(words, i, "([,:");
    const bool spaced_euro = ff_mark_before(words, i + 1, "\x80\xAC") &&
                             words->cell.text[word->to] == ' ' && !word->text[1];
    const bool last = i + 1 == words->count && !ff_mark_before(words, i + 1, "$"),
               marked = word->bracketed || i == 0 ||
                        (word->text[1] && ff_word_is(words, i - 1, " price preis "));
    return is_per_unit(words, i) ? !of_name && !spaced_euro
                                 : last && marked && (!ff_is_letter(*written) || *written >= 'a');
}

static bool has_currency_sign(ff_cell cell) {
    static const char *const signs[] = {"$", "€", "\xA3", "\xA5"};
    for (int i = 0; i < FF_COUNT(signs); i++)
        if (memmem(cell.text, cell.length, signs[i], strlen(signs[i])))
            return true;
    return false;
}

static void take_money(ff_words *words, int i, ff_measure *found) {
    ff_word *word = &words->word[i];
    const bool percent = ff_word_is(words, i, " pct percent prozent ") ||
                         (ff_word_is(words, i, " cent ") && ff_word_is(words, i - 1, " per ")),
               cents = !percent && is_hundredth(words, word),
               common =
                   ff_word_is(words, i, " usd eur aud gbp cad nzd chf sek nok dkk pln jpy php "),
               rare = ff_word_is(words, i,
                                 " euro euros dollar dollars pounds kr czk huf ron bgn inr "
                                 "zar brl mxn cny krw sgd try ") &&
                      is_per_unit(words, i),
               letter = ff_word_is(words, i, " c p ct ");
    found->percent |= percent;
    found->cents |= cents;
    found->money |= cents || common || rare;
    found->unusual |= rare || (cents && !letter && !ff_word_is(words, i, " cent cents pence "));
    word->taken |= percent || cents || common || rare || letter || ff_word_is(words, i, per);
}

/* Whether a lone W is "with", or the letter of something that is counted off by letters. */
static bool is_no_watt(const ff_words *words, int i) {
    return ff_mark_before(words, i + 1, "/") ||
           ff_word_is(words, i - 1,
                      " site plant block zone hub node area building bay line feeder "
                      "station park farm string rack container bank wing ");
}

ff_measure ff_take_measure(ff_words *words) {
    ff_measure found = {.percent = memchr(words->cell.text, '%', words->cell.length) != NULL,
                        .money = has_currency_sign(words->cell)};
    for (int i = 0; i < words->count; i++) {
        ff_measure unit;
        const ff_word *word = &words->word[i];
        const int length = word->taken ? 0 : read_unit(words, i, &unit);
        if (length == 0) {
            if (!word->taken)
                take_money(words, i, &found);
            continue;
        }
        const bool divides = ff_mark_before(words, i, "/") || ff_word_is(words, i - 1, per),
                   letter = strcmp(word->text, "w") == 0 && length == 1 && words->count > 1 &&
                            !word->bracketed && !divides && !ff_word_is(words, i - 1, " in ");
        if (letter && is_no_watt(words, i))
            continue;
        if (!letter || found.size == 0.0) {
            found.size = unit.size;
            found.hours = unit.hours;
            found.letter = letter;
        }
        found.unusual |= unit.unusual;
        found.money |= divides;
        for (int k = 0; k < length; k++)
            words->word[i + k].taken = true;
        i += length - 1;
    }
    return found;
}
