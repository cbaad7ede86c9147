#include "host/import/tables/heading.h"

#include <string.h>

static bool speaks_of_time(const ff_words *words) {
    static const char *const parts[] = {"time",   "date", "hour",  "start", "end",  "interval",
                                        "period", "zeit", "datum", "heure", "hora", "fecha"};
    for (int i = 0; i < words->count; i++)
        for (int k = 0; k < FF_COUNT(parts); k++)
            if (strstr(words->word[i].text, parts[k]))
                return true;
    return ff_has_word(words, " mtu he hb ts day from to von bis ");
}

static void take_words(ff_words *words, size_t from, size_t to) {
    for (int i = 0; i < words->count; i++)
        words->word[i].taken |= words->word[i].from >= from && words->word[i].from < to;
}

/* Reads the offset in UTC+1 or GMT -05:00, which starts at `from`. */
static void take_offset(ff_words *words, size_t from, ff_named_zone *zone) {
    const ff_cell cell = words->cell;
    char sign = 0;
    int part[2] = {0, 0}, parts = 0, digits = 0;
    size_t at = from;
    for (; at < cell.length && digits < 4; at++) {
        const char c = cell.text[at];
        if (!sign && (c == '+' || c == '-'))
            sign = c;
        else if (sign && ff_is_digit(c))
            part[parts] = 10 * part[parts] + (c - '0');
        else if (c == ':' && digits && !parts)
            parts++;
        else if (c != ' ' || digits)
            break;
        digits += ff_is_digit(c);
    }
    const bool joined = !parts && digits > 2;
    const int hours = joined ? part[0] / 100 : part[0], minutes = joined ? part[0] % 100 : part[1];
    if (!digits || hours > 14 || minutes > 59)
        return;
    if (hours || minutes)
        ff_format(zone->name, sizeof zone->name, "%c%02d:%02d", sign, hours, minutes);
    take_words(words, from, at);
}

/* Reads a name of the time zone database, such as Europe/Berlin, that starts at word i. */
static bool take_zone_name(ff_words *words, int i, ff_named_zone *zone) {
    const ff_cell cell = words->cell;
    const size_t from = words->word[i].from;
    size_t to = words->word[i].to;
    if (to == cell.length || cell.text[to] != '/' ||
        !ff_word_is(words, i, " africa america asia atlantic australia europe pacific us canada "))
        return false;
    while (to < cell.length &&
           (ff_is_letter(cell.text[to]) || cell.text[to] == '/' || cell.text[to] == '_'))
        to++;
    ff_format(zone->name, sizeof zone->name, "%.*s", (int)(to - from), cell.text + from);
    take_words(words, from, to);
    return true;
}

static ff_named_zone take_zone(ff_words *words) {
    /* The `short_words` also mean other things, so they count only at the end of a time's header.
     */
    static const struct {
        const char *words, *short_words, *name;
        bool loose;
    } zones[] = {{" utc gmt ", " z ", "UTC", false},
                 {" cet ", " mez ", "Europe/Brussels", true},
                 {" cest ", " mesz ", "Europe/Brussels", false},
                 {" eet ", " ", "Europe/Athens", true},
                 {" eest ", " ", "Europe/Athens", false},
                 {" ", " bst ", "Europe/London", false},
                 {" ept ", " et edt ", "America/New_York", false},
                 {" cpt ", " ct cdt ", "America/Chicago", false},
                 {" ", " mpt mt mdt ", "America/Denver", true},
                 {" ppt ", " pt pdt ", "America/Los_Angeles", false},
                 {" ", " est ", "-05:00", true},
                 {" ", " cst ", "-06:00", true},
                 {" ", " mst ", "-07:00", true},
                 {" ", " pst ", "-08:00", true},
                 {" aest ", " ", "+10:00", false},
                 {" ", " aedt ", "Australia/Sydney", false},
                 {" ", " awst ", "+08:00", false},
                 {" ", " jst ", "+09:00", false},
                 {" ", " nzdt nzt ", "Pacific/Auckland", false}};
    ff_named_zone zone = {0};
    const bool timely = speaks_of_time(words);
    for (int i = 0; i < words->count; i++) {
        ff_word *word = &words->word[i];
        if (word->taken || ((timely || i == 0) && take_zone_name(words, i, &zone)))
            continue;
        const bool closing = timely && (word->bracketed || i + 1 == words->count);
        for (int k = 0; k < FF_COUNT(zones) && !word->taken; k++) {
            word->taken = ff_word_is(words, i, zones[k].words) ||
                          (closing && ff_word_is(words, i, zones[k].short_words));
            if (!word->taken || (*zone.name && zones[k].loose))
                continue;
            ff_format(zone.name, sizeof zone.name, "%s", zones[k].name);
            zone.loose = zones[k].loose;
            if (k == 0)
                take_offset(words, word->to, &zone);
        }
    }
    return zone;
}

/* Joins the words that are not taken. Returns whether there are any. */
static bool join(const ff_words *words, char *key, size_t size) {
    size_t length = 1;
    for (const ff_word *word = words->word; word < words->word + words->count; word++) {
        const size_t own = strlen(word->text);
        if (!word->taken && length + own + 2 < size) {
            memcpy(key + length, word->text, own);
            length += own;
        }
    }
    key[0] = key[length] = ' ';
    key[length + 1] = '\0';
    return length > 1;
}

static bool take_listed(ff_words *words, const char *list) {
    bool found = false;
    for (int i = 0; i < words->count; i++)
        if (ff_word_is(words, i, list))
            found = words->word[i].taken = true;
    return found;
}

ff_heading ff_read_heading(ff_cell cell) {
    ff_words words;
    ff_split_words(cell, &words);
    ff_heading h = {.zone = take_zone(&words)};
    h.unit = ff_take_measure(&words);
    h.indirect = words.unglued || h.unit.unusual;
    h.inward = take_listed(&words, " in ");
    take_listed(&words, " local ");
    for (int i = 0; i < words.count && h.unit.size > 0.0; i++)
        if (words.word[i].bracketed && ff_word_is(&words, i, " avg average mean currency "))
            h.indirect = words.word[i].taken = true;
    h.nameless = !join(&words, h.key, sizeof h.key);
    if (h.nameless && h.unit.size > 0.0 && !h.unit.hours)
        ff_format(h.key, sizeof h.key, " net ");
    h.beginning = take_listed(&words, " hb from von ab start starting begin beginning beginn debut "
                                      "desde inicio van fra fran ");
    h.ending = take_listed(&words, " he to until till bis end ending ende fin hasta tot til ") &&
               !h.beginning;
    for (int i = 1; i < words.count; i++)
        words.word[i].taken |=
            words.word[i].bracketed && ff_word_is(&words, i, " of the interval period ");
    join(&words, h.stem, sizeof h.stem);
    h.ending |= strstr(h.key, "end ") || strstr(h.key, "ending") || strstr(h.key, " end") ||
                strstr(h.key, "endtime") || strstr(h.key, "ende ");
    h.beginning |= strstr(h.key, "begin") || strstr(h.key, "start");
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
