#include "host/import/tables/wide_columns.h"

#include <stdlib.h>
#include <string.h>

/* Cuts the unit from the end of a header, as in ALDER1 (MW) or ALDER1_kW, and returns it. */
static ff_measure cut_unit(ff_cell *name) {
    const ff_measure whole = ff_read_heading(*name).unit;
    for (size_t cut = 1; whole.size > 0.0 && cut < name->length; cut++) {
        const char mark = name->text[cut];
        if (!strchr(" _([", mark))
            continue;
        /* The tail starts at its unit, and not at a letter of the name, as in Zone C (EUR/MWh). */
        const ff_cell rest = {name->text + cut, name->length - cut};
        const ff_heading tail = ff_read_heading(rest);
        ff_words words;
        ff_split_words(rest, &words);
        if (tail.nameless && tail.unit.size > 0.0 && tail.unit.cents == whole.cents &&
            !(whole.letter && mark == '_') &&
            (!ff_word_is(&words, 0, " c p ct w ") || words.count == 1 || whole.cents ||
             words.word[0].bracketed)) {
            name->length = cut;
            return whole;
        }
    }
    /* A unit in the middle of a name counts only in brackets, since "Alder 50 MW North" is a name.
     */
    ff_words words;
    ff_split_words(*name, &words);
    for (int i = 0; i < words.count; i++)
        words.word[i].taken = !words.word[i].bracketed;
    const ff_measure bracketed = ff_take_measure(&words);
    return bracketed.size > 0.0 ? bracketed : (ff_measure){0};
}

ff_status ff_find_wide_columns(const ff_table_format *format, ff_wide_columns *wide,
                               ff_error *error) {
    const int series = ff_wide_series(format);
    bool all_have_units = true;
    *wide = (ff_wide_columns){calloc(format->header.count + 1, sizeof *wide->list), 0};
    if (!wide->list)
        return FF_NO_MEMORY(error);
    for (int at = 0; at < (int)format->header.count; at++) {
        ff_cell name = ff_header_at(format, at);
        if (ff_header_uses(&format->columns, at) || name.length == 0 ||
            ff_is_time_heading(name.text))
            continue;
        const ff_measure unit = cut_unit(&name);
        all_have_units &= unit.size > 0.0;
        wide->list[wide->count++] = (ff_wide_column){name, {.at = at, .rival = -1, .unit = unit}};
    }
    for (ff_wide_column *own = wide->list; own < wide->list + wide->count; own++) {
        ff_measure unit = own->column.unit;
        /* A closing W is part of a name unless its neighbours have units too. */
        if (unit.letter && (!all_have_units || format->kind == FF_PRICES)) {
            own->name = ff_header_at(format, own->column.at);
            unit.size = 0.0;
        }
        own->column.unit = (ff_measure){0};
        ff_column_set_unit(&own->column, series,
                           unit.size > 0.0 ? unit
                                           : format->columns.of[FF_FIRST_VALUE + series].unit);
    }
    return wide->count > 0
               ? FF_OK
               : FF_REFUSE(error, "%s has no column for a unit; leave out --wide", format->path);
}
