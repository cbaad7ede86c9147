#include "host/import/tables/row_values.h"

#include <math.h>
#include <string.h>

#include "host/import/tables/unit_survey.h"

/* Larger readings are refused, so that their squares and sums cannot overflow. */
#define LARGEST_VALUE 1e100

/* A column that is only headed like availability may be something else, and is then left out. */
static ff_status doubt_availability(const ff_value_reader *r, ff_cell cell, ff_error *error) {
    *r->not_a_share = true;
    return r->columns->of[FF_AVAILABLE_COLUMN].named
               ? FF_REFUSE(error,
                           "the availability '%.*s' is not a share from 0 to 1; convert it, or put "
                           "%% in its header",
                           FF_QUOTED(cell))
               : FF_OK;
}

/* For a cell that is no number, or whose number is outside the range of its series. */
static ff_status refuse_value(const ff_value_reader *r, ff_cell cell, int series, bool readable,
                              ff_error *error) {
    const ff_series_info *info = ff_series_row(&r->tables->inputs, series);
    if (series == FF_SERIES_AVAILABLE)
        return doubt_availability(r, cell, error);
    if (r->mixed_input)
        return FF_REFUSE(
            error, "the %s '%.*s' has another unit than the cells above it; give them all one",
            info->name, FF_QUOTED(cell));
    if (readable)
        return FF_REFUSE(error, "the %s '%.*s' is not %s; correct it, or leave it blank",
                         info->name, FF_QUOTED(cell), info->range_words);
    return FF_REFUSE(error,
                     "the %s '%.*s' is not a number with a decimal %s; correct it, leave it "
                     "blank, or set --decimal%s",
                     info->name, FF_QUOTED(cell),
                     r->format->decimal == FF_DECIMAL_COMMA ? "comma" : "point",
                     r->columns->wide ? "; --only chooses the columns of a wide table" : "");
}

/* Text that is more than a unit gives none. */
static ff_measure unit_in(ff_value_reader *r, int series, ff_cell text) {
    ff_known_unit *known = &r->known[series];
    if (text.length == known->length && memcmp(text.text, known->text, text.length) == 0)
        return known->unit;
    const ff_heading h = ff_read_heading(text);
    const ff_measure unit = h.nameless ? h.unit : (ff_measure){0};
    if (text.length <= sizeof known->text) {
        memcpy(known->text, text.text, known->length = text.length);
        known->unit = unit;
    }
    return unit;
}

/* An input is not converted, so its cells may name any unit, but only one. */
static bool keeps_unit(ff_value_reader *r, int series, ff_cell unit) {
    uint64_t *first = &r->input_unit[series - FF_BUILT_IN_SERIES];
    const uint64_t own = ff_hash(unit.text, unit.length, 0) | 1;
    *first = *first ? *first : own;
    r->mixed_input = *first != own;
    return !r->mixed_input;
}

/* Reads a cell such as "-250 kW" or "12%", and gives `column` its unit. */
static bool read_with_unit(ff_value_reader *r, ff_cell cell, int series, ff_header_column *column,
                           double *value) {
    ff_cell text;
    const ff_cell digits = ff_split_unit(cell, &text);
    if (text.length == 0 || !ff_read_number(digits, r->format->decimal, value))
        return false;
    if (ff_quantity_of(series) == FF_PLAIN_NUMBER) {
        const bool percent = text.length == 1 && *text.text == '%';
        column->scale = percent ? 0.01 : 1.0;
        return percent || (series >= FF_BUILT_IN_SERIES && keeps_unit(r, series, text));
    }
    ff_measure unit = unit_in(r, series, text);
    if (!ff_unit_suits(unit, series))
        return false;
    /* Dashboards choose a prefix for each cell, and go down to milliwatts. */
    if (r->small[series] && text.length >= 2 && memcmp(text.text, "mW", 2) == 0)
        unit.size = 1e-9;
    r->small[series] |= unit.size > 0.0 && unit.size < 1.0;
    ff_column_set_unit(column, series, unit);
    r->format->columns.of[FF_FIRST_VALUE + series].in_cells |= unit.size > 0.0 || unit.cents;
    r->format->columns.percent |= column->percent;
    return true;
}

static ff_status add_line_unit(ff_value_reader *r, const ff_table_line *line, int series,
                               ff_header_column *column, ff_error *error) {
    const ff_cell text = ff_line_text(line, r->columns->unit_at[series]);
    if (text.length == 0 || ff_column_has_unit(column, series) ||
        ff_column_add_unit(column, series, unit_in(r, series, text)))
        return FF_OK;
    return FF_REFUSE(
        error,
        "'%.*s' in column %d is no unit for the %s; choose the other rows with --where, "
        "or add --unit-column if that column names the batteries",
        FF_QUOTED(text), r->columns->unit_at[series] + 1, ff_built_in_series[series].name);
}

/* Where other cells or lines name their units, MW is no safe guess for one that does not. */
static ff_status check_guess(ff_value_reader *r, int series, bool guessed, ff_error *error) {
    r->assumed[series] |= guessed;
    if (!r->assumed[series] || (!r->format->columns.of[FF_FIRST_VALUE + series].in_cells &&
                                r->columns->unit_at[series] < 0))
        return FF_OK;
    return FF_REFUSE(error,
                     "some values of the %s name their unit and some do not; give that of the "
                     "others with --power-unit",
                     ff_built_in_series[series].name);
}

/* How one value was meant. */
typedef struct {
    double scale;
    int metered, percent; /* not bool, whose packing into one word stalls the commonest path */
} meaning;

static meaning meaning_of(const ff_header_column *column) {
    return (meaning){column->scale, column->metered, column->percent};
}

/* The slow way, for a cell that is no plain number or whose line has a column of units. */
static ff_status find_meaning(ff_value_reader *r, const ff_table_line *line, int series,
                              ff_header_column column, bool *read, double *value, meaning *meant,
                              ff_error *error) {
    if (!*read)
        *read = read_with_unit(r, ff_line_text(line, column.at), series, &column, value);
    if (*read && !isnan(*value) && series < FF_BUILT_IN_SERIES) {
        FF_TRY(add_line_unit(r, line, series, &column, error));
        r->format->columns.percent |= column.percent;
        FF_TRY(check_guess(r, series,
                           column.scale == 0.0 && r->fallback.size == 0.0 && *value != 0.0, error));
    }
    *meant = meaning_of(&column);
    return FF_OK;
}

/* A `scale` of 0 is MW. Dividing by 1000 rounds once, where multiplying by 0.001 would round twice.
 */
static inline double scaled(double value, double scale) {
    return scale >= 1.0 ? value * scale : scale > 0.0 ? value / round(1.0 / scale) : value;
}

/* A short cut for the commonest cell. Returns false, having set nothing that lasts, for any other.
 */
static inline bool read_plain(ff_value_reader *r, ff_cell cell, int series, double scale,
                              double *value) {
    double number;
    if (!r->plain[series] || !cell.text || !ff_parse_number(cell.text, cell.length, &number) ||
        !(fabs(number) <= LARGEST_VALUE))
        return false;
    scale = scale > 0.0 ? scale : r->fallback.size;
    if (!r->assumed[series])
        r->assumed[series] = scale == 0.0 && number != 0.0;
    *value = scaled(number, scale);
    return true;
}

/* Reads a cell that is not blank. `meant` comes in as the column has it. */
static ff_status read_value(ff_value_reader *r, const ff_table_line *line, int series,
                            const ff_header_column *column, double *value, meaning *meant,
                            ff_error *error) {
    const int at = column->at;
    bool read = line->cells[at].text ? ff_read_number(line->cells[at], r->format->decimal, value)
                                     : ff_line_number(line, at, r->format->decimal, value);
    const bool built_in = series < FF_BUILT_IN_SERIES;
    if (!read || (built_in && r->varies[series])) {
        FF_TRY(find_meaning(r, line, series, *column, &read, value, meant, error));
        if (built_in) {
            r->varies[series] = true;
            r->plain[series] = false;
        }
    } else if (meant->scale == 0.0 && r->fallback.size == 0.0 && fabs(*value) > 0.0) {
        r->assumed[series] = true;
    }
    read = read && !(fabs(*value) > LARGEST_VALUE);
    *value = read ? scaled(*value, meant->scale > 0.0 ? meant->scale : r->fallback.size) : *value;
    const ff_series_info *info = ff_series_row(&r->tables->inputs, series);
    if (read && !(info->range_words && (*value < info->least || *value > info->most)))
        return FF_OK;
    return refuse_value(r, ff_line_text(line, at), series, read, error);
}

/* An input may be a flag, whose words stand for 1 and 0. */
static bool read_flag(ff_cell cell, double *value) {
    const bool set = ff_same_span(cell, (ff_span){"true", strlen("true")});
    *value = set;
    return set || ff_same_span(cell, (ff_span){"false", strlen("false")});
}

static ff_status read_input(ff_value_reader *r, const ff_table_line *line, int series,
                            double *value, ff_error *error) {
    const int at = ff_column_of_series(r->columns, series);
    if (ff_line_is_blank(line, at) || (line->cells[at].text && read_flag(line->cells[at], value)))
        return FF_OK;
    const ff_header_column column = {.at = at, .scale = 1.0};
    return read_value(r, line, series, &column, value, &(meaning){.scale = 1.0}, error);
}

void ff_value_reader_start(ff_value_reader *r) {
    r->fallback = ff_fallback_unit(r->tables->config, r->columns->market->name != NULL);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        r->varies[series] = r->columns->unit_at[series] >= 0;
        r->plain[series] = !r->varies[series] && !ff_built_in_series[series].range_words &&
                           r->format->decimal != FF_DECIMAL_COMMA;
    }
}

ff_status ff_read_values(ff_value_reader *r, const ff_table_line *line, const ff_wide_column *own,
                         bool is_load, double *values, ff_value_facts *facts, ff_error *error) {
    const int own_series = own ? ff_wide_series(r->format) : -1;
    unsigned metered = 0;
    bool bare = false, energy_assumed = true, blank = true;
    for (int k = 0; k < r->carried.count; k++) {
        const int series = r->carried.member[k];
        double *value = &values[series];
        *value = NAN;
        if (series >= FF_BUILT_IN_SERIES) {
            FF_TRY(is_load ? FF_OK : read_input(r, line, series, value, error));
            blank = blank && isnan(*value);
            continue;
        }
        const ff_header_column *column =
            own && series == own_series ? &own->column : &r->columns->of[FF_FIRST_VALUE + series];
        if (column->at < 0)
            continue;
        meaning meant = meaning_of(column);
        if (!ff_line_is_blank(line, column->at) &&
            !read_plain(r, line->cells[column->at], series, meant.scale, value)) {
            meaning own_meaning = meaning_of(column);
            FF_TRY(read_value(r, line, series, column, value, &own_meaning, error));
            meant = own_meaning;
        }
        blank = blank && isnan(*value);
        if (series == FF_SERIES_ENERGY) {
            energy_assumed = meant.scale == 0.0 || meant.percent;
        } else if (series >= FF_SERIES_POWER && series <= FF_SERIES_DISCHARGE) {
            if (meant.metered || (meant.scale == 0.0 && r->fallback.hours))
                metered |= ff_flow_bit(is_load ? FF_SERIES_CHARGE : series);
            bare |= meant.scale == 0.0 && !r->varies[series];
        }
    }
    const bool assumed = bare && r->fallback.size == 0.0 && !r->columns->market->name;
    *facts = (ff_value_facts){metered, assumed, energy_assumed, blank};
    return FF_OK;
}

static bool follow_unit(const ff_value_reader *r, ff_header_column *column, int series,
                        const ff_table_line *line, bool above_rows) {
    if (ff_line_is_blank(line, column->at))
        return false;
    const ff_heading h = ff_read_unit_cell(ff_line_text(line, column->at));
    if (!ff_unit_suits(h.unit, series) || h.unit.letter)
        return false;
    if (above_rows) {
        ff_column_add_unit(column, series, h.unit);
        return true;
    }
    if (!h.nameless && strcmp(h.key, ff_read_heading(ff_header_at(r->format, column->at)).key) != 0)
        return false;
    ff_column_set_unit(column, series, h.unit);
    return h.nameless;
}

bool ff_follow_units(ff_value_reader *r, ff_wide_columns *wide, const ff_table_line *line,
                     bool above_rows) {
    bool found = false;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        found |= follow_unit(r, &r->columns->of[FF_FIRST_VALUE + series], series, line, above_rows);
    for (int i = 0; i < wide->count; i++)
        found |= follow_unit(r, &wide->list[i].column, ff_wide_series(r->format), line, above_rows);
    return found;
}
