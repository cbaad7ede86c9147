#include "host/import/tables/notes.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/import/tables/csv.h"
#include "host/import/tables/title.h"

#define WORDS_FOR_UNIT "unit,uom,einheit,eenheid,unidad"

static void add_unit(ff_noted_unit *said, ff_measure unit, int64_t line) {
    said->torn |= said->line && (said->unit.size != unit.size || said->unit.cents != unit.cents);
    if (!said->line)
        *said = (ff_noted_unit){unit, line, false};
}

static bool holds_number(const ff_table_line *line, int at) {
    double value;
    return (ff_line_number(line, at, FF_DECIMAL_POINT, &value) ||
            ff_line_number(line, at, FF_DECIMAL_COMMA, &value)) &&
           !isnan(value);
}

/* The unit of a rating, of a total or of some other one number is not that of the readings. */
static void read_clause(const ff_notes *notes, ff_noted_units *units, ff_cell clause,
                        const ff_table_line *line, int at) {
    ff_words words;
    ff_measures found = {0};
    ff_split_words(clause, &words);
    const bool bare = ff_find_measures(clause, &found),
               priced = ff_has_word(&words, " price prices preis preise prix ");
    const bool labelled =
        ff_mentions(ff_line_text(line, at - 1), WORDS_FOR_UNIT) ||
        (at < FF_TITLE_CELLS && notes->heads_units[at] && line->number == notes->last_title + 1);
    if ((!labelled && holds_number(line, bare ? at - 1 : at + 1)) ||
        (!labelled && words.count == 1 && ff_word_is(&words, 0, " w ")) ||
        ff_has_word(&words,
                    " capacity rated rating nameplate installed size max maximum peak limit ") ||
        (line->count > 1 && ff_has_word(&words, " total ")))
        return;
    const char *const phrases[] = {found.price.first, found.price.other, found.amount.first,
                                   found.amount.other};
    for (int i = 0; i < FF_COUNT(phrases); i++) {
        ff_measure unit = ff_measure_of_phrase(ff_as_cell(phrases[i]));
        if (unit.size == 0.0 && !(unit.cents && ff_has_word(&words, " in price prices ")))
            continue;
        unit.money |= priced && unit.hours && !*found.price.first;
        /* A footer may as well speak of a fee per kWh, and money per kW is a charge for capacity.
         */
        if (!unit.money || priced || bare ||
            (units == &notes->titles && (unit.hours || unit.size == 0.0)))
            add_unit(unit.money   ? &units->price
                     : unit.hours ? &units->energy
                                  : &units->power,
                     unit, line->number);
    }
}

/* A comma between digits is part of a number. */
static bool ends_clause(ff_cell cell, size_t at) {
    const char *text = cell.text + at;
    const size_t left = cell.length - at;
    return left == 0 || *text == ';' ||
           (*text == ',' &&
            !(at > 0 && left > 1 && ff_is_digit(text[-1]) && ff_is_digit(text[1]))) ||
           (*text == '.' && (left == 1 || text[1] == ' ')) ||
           (left > strlen(" and ") && memcmp(text, " and ", strlen(" and ")) == 0);
}

static void read_units(ff_notes *notes, ff_noted_units *units, const ff_table_line *line) {
    for (int at = 0; at < line->count; at++) {
        const ff_cell cell = ff_line_text(line, at);
        for (size_t from = 0, to = 0; to <= cell.length; to++)
            if (ends_clause(cell, to)) {
                read_clause(notes, units, (ff_cell){cell.text + from, to - from}, line, at);
                from = to + 1;
            }
    }
}

/* A line with a date tells of one time, such as that of the download, and not of the stamps. */
static void read_clock(ff_notes *notes, const ff_table_line *line) {
    const ff_cell first = ff_line_text(line, 0), last = ff_line_text(line, line->count - 1);
    ff_phrases dates = {0};
    ff_find_dates(last, &dates);
    if (line->count > 2 || *dates.first || ff_mentions(first, FF_WORDS_OF_ISSUE) ||
        ff_mentions(last, "not "))
        return;
    if (ff_mentions(first, "times,time zone,timezone,time stamp,time in,time is,tz,hours,zeitzone"))
        ff_find_zone(last, &notes->times);
    notes->times.ending |=
        !ff_mentions(last, "start,begin,19,20") &&
        ff_mentions(last, "hour ending,hour-ending,hours-ending,interval ending,period ending,"
                          "end of interval,end of each,end of the interval,end of the period");
}

void ff_notes_add_title(ff_notes *notes, const ff_table_line *line) {
    /* Titles over numbers are the header of some other table, such as one of ratings. */
    for (int at = 0; at < FF_TITLE_CELLS && line->number == notes->last_title + 1; at++)
        if (notes->headings[at] && holds_number(line, at))
            notes->titles = notes->before_last;
    notes->before_last = notes->titles;
    read_units(notes, &notes->titles, line);
    notes->last_title = line->number;
    for (int at = 0; at < FF_TITLE_CELLS; at++) {
        ff_measures found = {0};
        notes->headings[at] = line->count > 1 &&
                              !ff_find_measures(ff_line_text(line, at), &found) &&
                              *found.amount.first;
        notes->heads_units[at] = ff_mentions(ff_line_text(line, at), WORDS_FOR_UNIT);
    }
    read_clock(notes, line);
}

void ff_notes_add(ff_notes *notes, const ff_table_line *line) {
    read_units(notes, &notes->others, line);
}

static ff_status take_note(void *context, const ff_table_line *line, ff_error *error) {
    (void)error;
    ff_notes_add(context, line);
    return FF_OK;
}

ff_status ff_notes_add_sheet(ff_notes *notes, const ff_source *source, ff_error *error) {
    ff_source beside = *source;
    beside.offset += source->length;
    beside.length = source->notes_length;
    return beside.length > 0 ? ff_csv_scan(&beside, "", ',', take_note, notes, error) : FF_OK;
}

/* Gives what is said of a series, or NULL. A note is further from the values than an option is, so
 * the option wins. */
static const ff_noted_unit *said_of(const ff_noted_units *units, const ff_table_format *format,
                                    int series, bool *doubt) {
    const ff_config *config = format->config;
    *doubt = false;
    if (series == FF_SERIES_PRICE)
        return units->price.line ? &units->price : NULL;
    if ((!ff_is_dispatch(series) && series != FF_SERIES_ENERGY) ||
        (config->import.power_unit && !ff_is_remembered(config, &config->import.power_unit)))
        return NULL;
    const bool power = units->power.line && ff_is_dispatch(series);
    const ff_noted_unit *said = power ? &units->power : &units->energy;
    const ff_cell header = ff_header_at(format, ff_column_of_series(&format->columns, series));
    const bool headed_power = strstr(ff_read_heading(header).key, "power") != NULL,
               stored = ff_has_role(&format->columns, FF_ENERGY_COLUMN);
    *doubt = ff_is_dispatch(series) && units->energy.line &&
             (power ? !headed_power && !stored : headed_power || stored);
    /* MWh beside stored energy is no news for power that is in MW anyway. */
    return !said->line || (*doubt && !power && said->unit.size == 1.0 && !said->torn) ? NULL : said;
}

static const char *other_cure(int series) {
    return series == FF_SERIES_PRICE ? "" : ", or give --power-unit";
}

ff_status ff_notes_give_unit(const ff_notes *notes, ff_table_format *format, int series,
                             ff_error *error) {
    bool doubt;
    const ff_noted_unit *said = said_of(&notes->titles, format, series, &doubt);
    said = said ? said : said_of(&notes->others, format, series, &doubt);
    if (!said)
        return FF_OK;
    if (said->torn || doubt)
        return FF_REFUSE(
            error,
            "%s, line %" PRId64 ": this names a unit of measure, but does not settle that "
            "of the %s; put the unit in its header%s",
            format->path, said->line, ff_built_in_series[series].name, other_cure(series));
    ff_column_add_unit(&format->columns.of[FF_FIRST_VALUE + series], series, said->unit);
    return FF_OK;
}

/* An offset in a title may be only that of the day of the download, so any option outranks it. */
void ff_notes_give_clock(const ff_notes *notes, ff_table_format *format) {
    ff_header *c = &format->columns;
    ff_heading said = {.ending = notes->times.ending && !ff_has_role(c, FF_END)};
    const bool offset =
        !ff_is_letter(*notes->times.named_zone.name) && !notes->times.named_zone.loose;
    if (!c->of[FF_TIME].zone && !(offset && *format->config->import.timezone))
        said.zone = notes->times.named_zone;
    ff_column_add_clock(&c->of[ff_has_role(c, FF_HOUR) ? FF_HOUR : FF_TIME], &said);
}

/* Whether a unit is not the one that was assumed for a series. */
static bool differs(const ff_table_format *format, int series, ff_measure unit) {
    if (series == FF_SERIES_PRICE)
        return (unit.size > 0.0 && unit.size != 1.0) ||
               (unit.cents && !format->columns.of[FF_PRICE_COLUMN].unit.cents);
    const ff_measure option = ff_measure_of_option(format->config);
    return unit.size != (option.size > 0.0 ? option.size : 1.0);
}

ff_status ff_check_late_note(const ff_table_format *format, const ff_table_line *line,
                             ff_error *error) {
    const ff_header *c = &format->columns;
    if (line->count >= c->count || c->market->name)
        return FF_OK;
    ff_notes notes = {0};
    ff_notes_add(&notes, line);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        const ff_header_column *column = &c->of[FF_FIRST_VALUE + series];
        bool doubt;
        const ff_noted_unit *said = ff_lacks_unit(format, series) && !column->in_cells
                                        ? said_of(&notes.others, format, series, &doubt)
                                        : NULL;
        if (said && differs(format, series, said->unit))
            return FF_REFUSE(error,
                             "this names a unit of measure too far down to settle that of the %s; "
                             "put the unit in its header%s",
                             ff_built_in_series[series].name, other_cure(series));
    }
    return FF_OK;
}
