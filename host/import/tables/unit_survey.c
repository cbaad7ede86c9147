#include "host/import/tables/unit_survey.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* A column of units shows itself within this many rows. */
enum { ROWS_SEEN = 200 };

static bool has_digit(ff_cell cell) {
    for (size_t i = 0; i < cell.length; i++)
        if (ff_is_digit(cell.text[i]))
            return true;
    return false;
}

ff_heading ff_read_unit_cell(ff_cell cell) {
    return ff_read_heading(has_digit(cell) ? (ff_cell){"", 0} : cell);
}

static void note_title(ff_titled_unit *said, ff_measure unit, int64_t line) {
    said->torn |= said->line && (said->unit.size != unit.size || said->unit.cents != unit.cents);
    if (!said->line)
        *said = (ff_titled_unit){unit, line, false};
}

/* A unit after a number belongs to that number, as in "Alder 50 MW". */
static void read_phrase(ff_unit_survey *s, ff_cell phrase, int64_t line) {
    ff_words words;
    ff_split_words(phrase, &words);
    ff_measure unit = ff_take_measure(&words);
    for (int i = 1; i < words.count; i++)
        if (words.word[i].taken && ff_is_digit(*words.word[i - 1].text) &&
            !ff_mark_before(&words, i, "([:-") && !ff_word_is(&words, i, " per "))
            return;
    if (unit.letter || (unit.size == 0.0 && !unit.cents))
        return;
    unit.money |= ff_has_word(&words, " price prices preis preise prix ");
    if (unit.size > 0.0 || ff_has_word(&words, " in price prices "))
        note_title(unit.money ? &s->price : unit.hours ? &s->energy : &s->power, unit, line);
}

/* A line that gives a rating or a total says nothing of the unit of the readings. */
static void read_title(ff_unit_survey *s, const ff_table_line *line) {
    for (int at = 0; at < line->count; at++) {
        ff_words words;
        double value;
        ff_split_words(ff_line_text(line, at), &words);
        if (ff_has_word(
                &words,
                " capacity rated rating nameplate installed size max maximum peak total ") ||
            (ff_read_number(words.cell, FF_DECIMAL_POINT, &value) && !isnan(value)))
            return;
    }
    for (int at = 0; at < line->count; at++) {
        const ff_cell cell = ff_line_text(line, at);
        for (size_t from = 0, to = 0; to <= cell.length; to++)
            if (to == cell.length || cell.text[to] == ',' || cell.text[to] == ';' ||
                (cell.length - to > 5 && (memcmp(cell.text + to, " and ", 5) == 0 ||
                                          memcmp(cell.text + to, ". ", 2) == 0))) {
                read_phrase(s, (ff_cell){cell.text + from, to - from}, line->number);
                from = to + 1;
            }
    }
}

/* Returns whether some cell gave its column a unit. */
static bool read_unit_row(ff_header *columns, const ff_table_line *line) {
    bool found = false;
    for (int role = FF_TIME; role <= FF_END; role++) {
        const ff_heading h = ff_read_heading(ff_cell_of(columns, role, line));
        if (h.nameless || *h.zone.name)
            ff_column_add_clock(&columns->of[role], &h);
    }
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        const int role = FF_FIRST_VALUE + series;
        found |= ff_column_add_unit(&columns->of[role], series,
                                    ff_read_unit_cell(ff_cell_of(columns, role, line)).unit);
    }
    return found;
}

void ff_unit_survey_preamble(ff_unit_survey *s, const ff_table_format *format, ff_header *columns,
                             const ff_table_line *line) {
    const bool aligned = line->number > format->header_line
                             ? line->count > 1
                             : line->number + 1 == format->header_line && ff_line_is_blank(line, 0);
    if (!columns->market->name &&
        !(aligned && (read_unit_row(columns, line) || line->number > format->header_line)))
        read_title(s, line);
}

static ff_cell header_at(const ff_table_format *format, int at) {
    const char *text =
        (size_t)at < format->header.count ? ff_name(&format->header, (size_t)at) : "";
    return (ff_cell){text, strlen(text)};
}

/* The role of a column that was taken for names only because it is headed "unit"; or -1. */
static int naming_role(const ff_table_format *format, int at) {
    const int role = format->kind == FF_PRICES ? FF_ZONE : FF_UNIT;
    const ff_header_column *column = &format->columns.of[role];
    return column->at == at && !column->named &&
                   strcmp(ff_read_heading(header_at(format, at)).key, " unit ") == 0
               ? role
               : -1;
}

static bool names_unit(const ff_heading *h) {
    return h->nameless && (h->unit.size > 0.0 || h->unit.cents);
}

static void find_candidates(ff_unit_survey *s, const ff_table_format *format,
                            const ff_table_line *line) {
    const ff_header *c = &format->columns;
    for (int at = 0; at < c->count && s->count < FF_MOST_UNIT_COLUMNS; at++) {
        double value;
        const ff_cell cell = ff_line_text(line, at);
        if ((ff_header_gives_role(c, at) && naming_role(format, at) < 0) ||
            (ff_read_number(cell, FF_DECIMAL_POINT, &value) && !isnan(value)))
            continue;
        ff_words words;
        ff_split_words(header_at(format, at), &words);
        const ff_heading h = ff_read_unit_cell(cell);
        const bool headed = ff_has_word(&words, " unit units uom unitofmeasure unitofmeasurement "
                                                "einheit unite eenheid unidad unita enhet ");
        if (headed || (names_unit(&h) && cell.length > 1))
            s->column[s->count++] = (ff_unit_column){.at = at};
    }
}

/* Beside power and energy, a logger's column of units may hold those of its other sensors. */
static bool is_other_unit(const ff_heading *h) {
    return h->nameless ||
           strstr(" v kv a hz f var kvar mvar varh kvarh mvarh va kva kvah ", h->key);
}

void ff_unit_survey_row(ff_unit_survey *s, const ff_table_format *format,
                        const ff_table_line *line) {
    if (s->rows++ == 0 && !format->sectioned)
        find_candidates(s, format, line);
    for (int i = 0; i < s->count && s->rows <= ROWS_SEEN; i++) {
        ff_unit_column *column = &s->column[i];
        if (column->refuted)
            continue;
        const ff_cell cell = ff_line_text(line, column->at);
        const ff_heading h = ff_read_heading(cell);
        if (!names_unit(&h)) {
            column->others |= cell.length > 0 && ff_is_letter(*cell.text);
            column->refuted = !is_other_unit(&h) && naming_role(format, column->at) >= 0;
        } else if (!column->found || column->unit.letter) {
            column->found = true;
            column->unit = h.unit;
            column->unit.letter = cell.length == 1;
        }
    }
}

/* Batteries may be called W, V and A. */
static bool holds_units(const ff_unit_column *column) {
    return column->found && !column->refuted && !(column->unit.letter && column->others);
}

/* The column whose unit another gives, by their headers, as in "Power" and "Power unit"; or -1. */
static int owner_by_header(const ff_table_format *format, int at) {
    const ff_heading own = ff_read_heading(header_at(format, at));
    for (int other = 0; other < format->columns.count; other++) {
        const ff_heading h = ff_read_heading(header_at(format, other));
        const size_t length = strlen(h.key) - 1;
        if (!h.nameless && strncmp(own.key, h.key, length) == 0 &&
            strstr(" unit units uom einheit ", own.key + length) && own.key[length] != ' ')
            return other;
    }
    return -1;
}

/* Of several columns of units, each serves the values that it is named after or stands behind. */
static int unit_column_for(const ff_unit_survey *s, const ff_table_format *format, int series) {
    const ff_header *c = &format->columns;
    const int at = ff_column_of_series(c, series);
    const bool price = ff_quantity_of(series) == FF_PRICE_PER_MWH,
               flows = format->kind == FF_METERS && (c->wide || ff_has_role(c, FF_POWER_COLUMN) ||
                                                     ff_has_role(c, FF_CHARGE_COLUMN));
    int shared = -1;
    for (const ff_unit_column *column = s->column; column < s->column + s->count; column++) {
        if (!holds_units(column) || !ff_unit_suits(column->unit, series))
            continue;
        const int owner = owner_by_header(format, column->at);
        if (owner >= 0 ? owner != at : price && flows && !column->unit.money)
            continue;
        if (owner >= 0 || column->at == at + 1)
            return column->at;
        shared = shared < 0 ? column->at : shared;
    }
    return shared;
}

static ff_status refuse_titles(const ff_table_format *format, int64_t line, int series,
                               ff_error *error) {
    return FF_REFUSE(error,
                     "%s, line %" PRId64 ": this names a unit of measure, but does not settle that "
                     "of the %s; put the unit in its header%s",
                     format->path, line, ff_built_in_series[series].name,
                     series == FF_SERIES_PRICE ? "" : ", or give --power-unit");
}

/* A title is further from the values than an option is, so the option wins. */
static ff_status apply_titles(const ff_unit_survey *s, ff_table_format *format, int series,
                              ff_error *error) {
    const ff_config *config = format->config;
    ff_header_column *column = &format->columns.of[FF_FIRST_VALUE + series];
    const bool price = series == FF_SERIES_PRICE;
    if (!price && (!ff_is_dispatch(series) && series != FF_SERIES_ENERGY))
        return FF_OK;
    if (!price && config->import.power_unit &&
        !ff_is_remembered(config, &config->import.power_unit))
        return FF_OK;
    const bool power = s->power.line && ff_is_dispatch(series);
    const ff_titled_unit *said = price ? &s->price : power ? &s->power : &s->energy;
    if (!said->line)
        return FF_OK;
    const bool headed_power =
        column->at >= 0 && strstr(ff_read_heading(header_at(format, column->at)).key, "power");
    const bool stored = ff_has_role(&format->columns, FF_ENERGY_COLUMN),
               doubt = ff_is_dispatch(series) && s->energy.line &&
                       (power ? !headed_power && !stored : headed_power || stored);
    /* MWh beside stored energy is no news for power that is in MW anyway. */
    if (doubt && !power && said->unit.size == 1.0 && !said->torn)
        return FF_OK;
    if (said->torn || doubt)
        return refuse_titles(format, said->line, series, error);
    ff_column_add_unit(column, series, said->unit);
    return FF_OK;
}

ff_status ff_unit_survey_settle(const ff_unit_survey *s, ff_table_format *format, ff_error *error) {
    ff_header *c = &format->columns;
    for (const ff_unit_column *column = s->column; column < s->column + s->count; column++) {
        const int role = holds_units(column) ? naming_role(format, column->at) : -1;
        if (role >= 0)
            c->of[role] = c->other_name;
    }
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        const ff_header_column *column = &c->of[FF_FIRST_VALUE + series];
        if ((column->at < 0 && !(c->wide && series == ff_wide_series(format))) ||
            ff_column_has_unit(column, series))
            continue;
        c->unit_at[series] = unit_column_for(s, format, series);
        if (c->unit_at[series] < 0)
            FF_TRY(apply_titles(s, format, series, error));
    }
    c->percent = c->of[FF_ENERGY_COLUMN].percent;
    return FF_OK;
}
