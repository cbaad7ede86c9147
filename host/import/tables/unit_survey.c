#include "host/import/tables/unit_survey.h"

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

/* A cell under a header of values may say more than the unit, as "kW, mean of 15 min" does. */
static void read_unit_row_as_notes(ff_unit_survey *s, const ff_header *columns,
                                   const ff_table_line *line) {
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        const ff_cell cell = ff_line_text(line, ff_column_of_series(columns, series));
        ff_notes_add(&s->notes, &(ff_table_line){&cell, NULL, 1, line->number});
    }
}

void ff_unit_survey_preamble(ff_unit_survey *s, const ff_table_format *format, ff_header *columns,
                             const ff_table_line *line) {
    const bool aligned = line->number > format->header_line
                             ? line->count > 1
                             : line->number + 1 == format->header_line && ff_line_is_blank(line, 0);
    if (columns->market->name)
        return;
    const bool of_units = aligned && read_unit_row(columns, line);
    if (aligned && line->number > format->header_line)
        read_unit_row_as_notes(s, columns, line);
    else if (!of_units)
        ff_notes_add_title(&s->notes, line);
}

/* The role of a column that was taken for names only because it is headed "unit"; or -1. */
static int naming_role(const ff_table_format *format, int at) {
    const int role = format->kind == FF_PRICES ? FF_ZONE : FF_UNIT;
    const ff_header_column *column = &format->columns.of[role];
    return column->at == at && !column->named &&
                   strcmp(ff_read_heading(ff_header_at(format, at)).key, " unit ") == 0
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
        ff_split_words(ff_header_at(format, at), &words);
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

/* A cell such as "Active import (kW)" says what its row holds. */
static void read_remarks(ff_unit_survey *s, const ff_header *c, const ff_table_line *line) {
    for (int at = 0; at < line->count && !c->market->name; at++) {
        const ff_cell cell = ff_line_text(line, at);
        if (cell.length > 1 && !has_digit(cell) && !ff_header_gives_role(c, at) &&
            (memchr(cell.text, 'W', cell.length) || memchr(cell.text, 'w', cell.length)) &&
            !ff_read_heading(cell).nameless)
            ff_notes_add(&s->notes, &(ff_table_line){&cell, NULL, 1, line->number});
    }
}

void ff_unit_survey_footer(ff_unit_survey *s, const ff_table_format *format,
                           const ff_table_line *line) {
    if (line->count < format->columns.count)
        ff_notes_add(&s->notes, line);
}

void ff_unit_survey_row(ff_unit_survey *s, const ff_table_format *format,
                        const ff_table_line *line) {
    if (s->rows++ == 0 && !format->sectioned)
        find_candidates(s, format, line);
    if (s->rows <= ROWS_SEEN && !format->columns.wide)
        read_remarks(s, &format->columns, line);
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
    const ff_heading own = ff_read_heading(ff_header_at(format, at));
    for (int other = 0; other < format->columns.count; other++) {
        const ff_heading h = ff_read_heading(ff_header_at(format, other));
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

ff_status ff_unit_survey_settle(ff_unit_survey *s, ff_table_format *format, ff_error *error) {
    ff_header *c = &format->columns;
    FF_TRY(ff_notes_add_sheet(&s->notes, format->source, error));
    ff_notes_give_clock(&s->notes, format);
    for (const ff_unit_column *column = s->column; column < s->column + s->count; column++) {
        const int role = holds_units(column) ? naming_role(format, column->at) : -1;
        if (role >= 0)
            c->of[role] = c->other_name;
    }
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        if (!ff_lacks_unit(format, series))
            continue;
        c->unit_at[series] = unit_column_for(s, format, series);
        if (c->unit_at[series] < 0 && !c->market->name)
            FF_TRY(ff_notes_give_unit(&s->notes, format, series, error));
    }
    c->percent = c->of[FF_ENERGY_COLUMN].percent;
    return FF_OK;
}
