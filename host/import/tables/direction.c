#include "host/import/tables/direction.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { HOUR = 3600, BOTH = FF_CHARGING | FF_DISCHARGING };

/* A column of directions shows itself within this many rows. */
enum { ROWS_SEEN = 200 };

/* `codes` are also the names of other things, so they count only under a header for directions. */
static const struct {
    ff_direction direction;
    const char *words, *codes;
} vocabulary[] = {
    {FF_CHARGING,
     " charge charging charged import imported imports offtake withdrawal consumption consumed "
     "bezug netzbezug entnahme verbrauch laden ladung afname verbruik soutirage prelevement "
     "consommation consumo carga prelievo carica uttag uttak forbruk forbrug forbrukning ",
     " in inflow load demand buy c chg i imp ai e1 e2 delivered forward "},
    {FF_DISCHARGING,
     " discharge discharging discharged export exported exports injection surplus feedin "
     "einspeisung "
     "netzeinspeisung entladen entladung injectie teruglevering invoeding ontladen decharge "
     "inyeccion vertido descarga immissione scarica inmatning innmating ",
     " out outflow gen generation generator production produktion erzeugung feed sell d dis "
     "dischg e exp ae b1 b2 received reverse "},
    {FF_IDLE, " idle standby ", " off none hold rest stop stopped "}};

/* Meters number their registers by OBIS, in which 1.8 is import and 2.8 is export, and call them
 * A+ and A-. */
static ff_direction direction_of_register(const ff_words *words) {
    for (int i = 0; i + 2 < words->count; i++)
        if (ff_word_is(words, i, " 1 2 ") && ff_word_is(words, i + 1, " 8 29 ") &&
            ff_mark_before(words, i + 1, ".") && ff_mark_before(words, i + 2, "."))
            return *words->word[i].text == '1' ? FF_CHARGING : FF_DISCHARGING;
    if (words->count != 1 || !ff_word_is(words, 0, " a p "))
        return FF_NO_DIRECTION;
    return ff_mark_before(words, 0, "+") || ff_mark_before(words, 1, "+")   ? FF_CHARGING
           : ff_mark_before(words, 0, "-") || ff_mark_before(words, 1, "-") ? FF_DISCHARGING
                                                                            : FF_NO_DIRECTION;
}

static ff_direction direction_of(ff_cell cell, bool with_codes) {
    ff_words words;
    ff_split_words(cell, &words);
    if (ff_has_word(&words, " not no reactive reactief blind "))
        return FF_NO_DIRECTION;
    /* A word outranks a code, so that "feed in" and "export in kWh" are not charge. */
    for (int codes = 0; codes <= with_codes; codes++) {
        unsigned found = 0;
        for (int i = 0; i < FF_COUNT(vocabulary); i++)
            if (ff_has_word(&words, codes ? vocabulary[i].codes : vocabulary[i].words))
                found |= vocabulary[i].direction;
        if (!codes && ff_word_is(&words, 0, " feed ") && ff_word_is(&words, 1, " in "))
            found |= FF_DISCHARGING;
        if (found)
            return found & (found - 1) ? FF_NO_DIRECTION : (ff_direction)found;
    }
    return with_codes ? direction_of_register(&words) : FF_NO_DIRECTION;
}

/* Tells apart the times of one table as they are written. */
static int64_t written_key(const ff_written_time *time) {
    const ff_stamp *date = &time->ends[0], *hour = time->hour.count ? &time->hour.ends[0] : NULL;
    const int64_t clock = date->clock - date->offset + (hour ? hour->of_day - hour->offset : 0);
    return ((clock * 4096 + time->hour.number + 1) * 512 + time->period + 1) * 4 +
           (date->occurrence | time->hour.occurrence);
}

/* Words count in any column. Codes count under a header for directions, or, failing those, under a
 * vague one such as "Mode". */
static void find_column(ff_direction_survey *s, const ff_table_format *format,
                        const ff_table_line *line) {
    const ff_header *c = &format->columns;
    s->found = s->headed = s->codes = ff_has_role(c, FF_DIRECTION);
    s->at = c->of[FF_DIRECTION].at;
    if (s->found || c->market->name || *format->config->import.loads)
        return;
    for (int vague = 0; vague < 2; vague++)
        for (int at = 0; at < line->count && !s->found; at++) {
            if (ff_header_uses(c, at) || ff_line_is_blank(line, at) || ff_is_numeric(c, at))
                continue;
            const ff_heading h = ff_read_heading(ff_header_at(format, at));
            s->at = at;
            s->headed = ff_is_direction_key(h.key);
            s->codes = s->headed || (vague && strstr(" mode side channel type ", h.key));
            const ff_direction direction = direction_of(ff_line_text(line, at), s->codes);
            s->found = vague ? (direction & BOTH) != 0 : direction != FF_NO_DIRECTION;
        }
}

void ff_direction_survey_row(ff_direction_survey *s, const ff_table_format *format,
                             const ff_table_line *line, const ff_written_time *time) {
    const ff_header *c = &format->columns;
    if (!s->found && ff_has_role(c, FF_POWER_COLUMN) && s->rows++ < ROWS_SEEN)
        find_column(s, format, line);
    if (!s->found)
        return;
    const ff_direction direction = direction_of(ff_line_text(line, s->at), s->codes);
    double value;
    ff_cell unit;
    ff_read_number(ff_split_unit(ff_cell_of(c, FF_POWER_COLUMN, line), &unit), format->decimal,
                   &value);
    s->seen |= direction & BOTH;
    s->positive |= value > 0.0 ? direction & BOTH : 0;
    s->negative |= value < 0.0 ? direction & BOTH : 0;
    s->paired |= (direction | s->last) == BOTH && written_key(time) == s->last_time;
    s->last = direction;
    s->last_time = written_key(time);
}

ff_status ff_direction_survey_settle(const ff_direction_survey *s, ff_table_format *format,
                                     ff_error *error) {
    ff_header *c = &format->columns;
    const bool named = ff_has_role(c, FF_DIRECTION);
    if (named && !ff_has_role(c, FF_POWER_COLUMN)) {
        ff_drop_role(c, FF_DIRECTION);
        return format->kind == FF_PRICES ||
                       ff_is_remembered(format->config, format->config->import.column[FF_DIRECTION])
                   ? FF_OK
                   : FF_REFUSE(error,
                               "%s: --direction-column needs one column of readings; name it with "
                               "--power-column",
                               format->path);
    }
    /* Net power that has its own signs needs a direction only if the signs are the wrong way round.
     */
    const bool reversed = s->negative == FF_DISCHARGING && !(s->positive & FF_DISCHARGING) &&
                          !format->config->import.charge_positive,
               needed = !s->negative || reversed || (s->paired && s->headed);
    if (!named && !(s->found && needed && (s->seen == BOTH || (s->headed && s->seen))))
        return FF_OK;
    if (!named)
        c->of[FF_DIRECTION] = (ff_header_column){.at = s->at, .rival = -1};
    c->directions = s->seen;
    c->direction_codes = named || s->codes;
    for (int series = FF_SERIES_CHARGE; series <= FF_SERIES_DISCHARGE; series++) {
        c->of[FF_FIRST_VALUE + series] = c->of[FF_POWER_COLUMN];
        c->unit_at[series] = c->unit_at[FF_SERIES_POWER];
    }
    ff_drop_role(c, FF_POWER_COLUMN);
    return FF_OK;
}

static ff_direction direction_in(const ff_header *c, const ff_table_line *line) {
    return direction_of(ff_cell_of(c, FF_DIRECTION, line), c->direction_codes);
}

static void make_key(ff_direction_index *index, const ff_table_line *line,
                     const ff_written_time *time) {
    const int64_t when = written_key(time);
    const ff_span unit = ff_line_key(line, index->format->columns.of[FF_UNIT].at);
    index->key.length = 0;
    ff_text_append(&index->key, (const char *)&when, sizeof when);
    ff_text_append(&index->key, unit.text, unit.length);
}

static ff_status keep_waiting_row(ff_direction_index *index, ff_error *error) {
    if (index->waiting_key.length == 0)
        return FF_OK;
    const size_t known = index->keys.count;
    const int64_t at =
        ff_names_intern(&index->keys, index->waiting_key.data, index->waiting_key.length);
    if (at < 0 || !ff_grow(&index->directions, &index->capacity, known + 1, 1))
        return FF_NO_MEMORY(error);
    const unsigned before = (size_t)at == known ? 0 : index->directions[at];
    index->directions[at] = (unsigned char)(before | index->waiting);
    index->times += (size_t)at == known;
    index->pairs += before != BOTH && index->directions[at] == BOTH;
    return FF_OK;
}

/* Each row waits for the next, since the two directions of a time mostly stand together. */
static ff_status index_line(void *context, const ff_table_line *line, ff_error *error) {
    ff_direction_index *index = context;
    const ff_table_format *format = index->format;
    const ff_header *c = &format->columns;
    ff_written_time time;
    if (line->number <= format->header_line ||
        !ff_read_written_time(c, line, format->order, &time) ||
        !ff_line_is_chosen(c, format->config, line))
        return FF_OK;
    make_key(index, line, &time);
    const ff_text key = index->key;
    const unsigned direction = direction_in(c, line) & BOTH;
    if (key.failed)
        return FF_NO_MEMORY(error);
    if (key.length == index->waiting_key.length && (direction | index->waiting) == BOTH &&
        memcmp(key.data, index->waiting_key.data, key.length) == 0) {
        index->waiting_key.length = 0;
        index->times++;
        index->pairs++;
        return FF_OK;
    }
    FF_TRY(keep_waiting_row(index, error));
    index->key = index->waiting_key;
    index->waiting_key = key;
    index->waiting = direction;
    return FF_OK;
}

static bool may_share_units(const ff_table_format *a, const ff_table_format *b) {
    return ff_has_role(&a->columns, FF_UNIT) || *a->config->import.unit ||
           *a->config->import.rename || strcmp(a->source->stem, b->source->stem) == 0;
}

ff_status ff_direction_index_open(ff_direction_index *index, const ff_table_set *tables,
                                  const ff_table_format *format, ff_error *error) {
    const unsigned own = format->columns.directions;
    index->format = format;
    for (int table = 0; table < tables->count && own && own != BOTH; table++)
        index->elsewhere |= tables->formats[table].columns.directions == (BOTH ^ own) &&
                            may_share_units(format, &tables->formats[table]);
    if (own == BOTH)
        FF_TRY(ff_table_scan(format, index_line, index, error));
    return keep_waiting_row(index, error);
}

void ff_direction_index_free(ff_direction_index *index) {
    ff_text_free(&index->key);
    ff_text_free(&index->waiting_key);
    ff_names_free(&index->keys);
    free(index->directions);
}

static bool is_shown_twice(const ff_zone *zone, const ff_written_time *time) {
    const int64_t local = time->ends[0].clock + (time->hour.count        ? time->hour.ends[0].of_day
                                                 : time->hour.number > 0 ? HOUR * time->hour.number
                                                                         : 0);
    int64_t times[2];
    return !time->ends[0].has_offset && (ff_zone_resolve(zone, local, times) == 2 ||
                                         ff_zone_resolve(zone, local - 1, times) == 2);
}

ff_status ff_direct_row(ff_direction_index *index, const ff_table_line *line,
                        const ff_written_time *time, double *value, int *lane, ff_error *error) {
    const ff_header *c = &index->format->columns;
    const ff_direction direction = direction_in(c, line);
    const double reading = fabs(value[FF_SERIES_CHARGE]);
    if (!(direction & BOTH) && direction != FF_IDLE && reading > 0.0)
        return FF_REFUSE(error,
                         "the direction '%.*s' is not known; write charge or discharge, or choose "
                         "the other rows with --where",
                         FF_QUOTED(ff_cell_of(c, FF_DIRECTION, line)));
    make_key(index, line, time);
    if (index->key.failed)
        return FF_NO_MEMORY(error);
    const int64_t at = ff_names_find(&index->keys, index->key.data, index->key.length);
    /* Where few times have both directions, two rows in the hour that the clocks repeat are its two
     * passes. */
    const bool paired =
        index->elsewhere ||
        ((at < 0 ? c->directions : index->directions[at]) == BOTH &&
         (2 * index->pairs > index->times || !is_shown_twice(index->format->zone, time)));
    const double other = paired || isnan(reading) ? NAN : 0.0;
    value[FF_SERIES_CHARGE] = direction == FF_CHARGING ? reading : other;
    value[FF_SERIES_DISCHARGE] = direction == FF_DISCHARGING ? reading : other;
    *lane = paired && direction == FF_DISCHARGING;
    return FF_OK;
}
