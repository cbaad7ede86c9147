#include "host/import/tables/heading.h"

#include <string.h>

static bool is_among(const char *list, const char *word) {
    char spaced[104];
    return strstr(list, ff_format(spaced, sizeof spaced, " %s ", word)) != NULL;
}

/* Returns whether a word of a header is a unit or the like, and no part of the name. */
static bool take_unit(ff_heading *h, const char *word) {
    static const struct {
        const char *power, *energy;
        double size;
    } sizes[] = {{" w ", " wh ", 1e-6},
                 {" kw ", " kwh kwhr ", 1e-3},
                 {" mw ", " mwh mwhr ", 1.0},
                 {" gw ", " gwh ", 1e3}};
    static const struct {
        const char *words, *name;
    } zones[] = {{" utc gmt ", "UTC"},         {" cest ", "Europe/Brussels"},
                 {" eest ", "Europe/Athens"},  {" ept ", "America/New_York"},
                 {" cpt ", "America/Chicago"}, {" ppt ", "America/Los_Angeles"},
                 {" aest ", "+10:00"}};
    if (is_among(" cet eet ", word)) /* which people also write for the summer's clock */
        return true;
    for (int i = 0; i < FF_COUNT(sizes); i++)
        if (is_among(sizes[i].power, word) || is_among(sizes[i].energy, word)) {
            h->size = sizes[i].size;
            h->hours = is_among(sizes[i].energy, word);
            return true;
        }
    const bool cents = is_among(" c ct cent cents p pence ", word),
               percent = is_among(" pct percent ", word);
    h->cents |= cents;
    h->percent |= percent;
    for (int i = 0; i < FF_COUNT(zones); i++)
        if (is_among(zones[i].words, word)) {
            h->zone = zones[i].name;
            return true;
        }
    return cents || percent ||
           is_among(" usd eur aud gbp cad nzd chf sek nok dkk pln jpy php per in local ", word);
}

ff_heading ff_read_heading(ff_cell cell) {
    ff_heading h = {.key = " ", .percent = memchr(cell.text, '%', cell.length) != NULL};
    size_t length = 1;
    for (size_t at = 0; at < cell.length; at++) {
        char word[40];
        size_t size = 0;
        for (; at < cell.length && size + 1 < sizeof word &&
               (ff_is_letter(cell.text[at]) || ff_is_digit(cell.text[at]));
             at++)
            word[size++] = ff_lower(cell.text[at]);
        word[size] = '\0';
        if (size > 0 && !take_unit(&h, word) && length + size + 2 < sizeof h.key) {
            memcpy(h.key + length, word, size);
            length += size;
        }
    }
    h.key[length] = ' ';
    if (length == 1 && h.size > 0.0 && !h.hours)
        ff_format(h.key, sizeof h.key, " net ");
    h.ending = strstr(h.key, "end ") || strstr(h.key, "ending") || strstr(h.key, " end") ||
               strstr(h.key, "endtime") || strstr(h.key, "ende ") || strstr(" he to bis ", h.key);
    h.beginning =
        strstr(h.key, "begin") || strstr(h.key, "start") || strstr(" hb from von ", h.key);
    return h;
}

/* It allocates nothing, so that a lack of memory cannot pass for a header that is absent. */
bool ff_is_header(ff_cell cell, ff_span name) {
    if (ff_is_utf8(cell.text, cell.length))
        return ff_same_span(cell, name);
    size_t at = 0;
    for (size_t i = 0; i < cell.length; i++) {
        char room[4];
        const char *text = ff_from_windows_1252(room, (unsigned char)cell.text[i]);
        const size_t length = strlen(text);
        if (length > name.length - at ||
            !ff_same_span((ff_span){text, length}, (ff_span){name.text + at, length}))
            return false;
        at += length;
    }
    return at == name.length;
}
