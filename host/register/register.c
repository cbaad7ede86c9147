/* The table is scanned three times: for its header, for its conventions, and for its rows. */
#include "host/register/register.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/containers/unpack.h"
#include "host/import/tables/csv.h"
#include "host/import/tables/header.h"
#include "host/register/known.h"
#include "host/util/scratch_place.h"
#include "host/util/text_stream.h"

/* Titles and notes may stand above the header, but not more lines of them than this. */
enum { HEADER_LINES = 200 };

/* A remark names only so many columns, so that it stays a line. */
enum { COLUMNS_NAMED = 12 };

/* An archive may unpack to this much where no config says. */
#define MOST_UNPACKED ((int64_t)1 << 32)

typedef struct {
    ff_register *units;
    const char *encoding;
    const ff_source *source;
    char delimiter;
    int decimal;
    int64_t header_line, doubt_line; /* the latter has a number that suits either decimal mark */
    int64_t total_line;              /* of a row that sums the others, if nothing follows it */
    bool overruled;                  /* a row has been remarked on for that */
    int columns;
    int at[FF_FIELDS]; /* each field's column, or -1 */
    int exponent[FF_FIELDS];
    ff_text spare;
} reader;

static bool is_word(ff_cell cell, const char *word) {
    return ff_same_span(cell, (ff_span){word, strlen(word)});
}

/* A cell as UTF-8, which lasts until the next. It lacks the apostrophe with which `export` keeps a
 * name from being run as a formula. */
static const char *text_of(reader *r, ff_cell cell) {
    r->spare.length = 0;
    ff_recode_utf8(cell.text, cell.length, &r->spare);
    const char *text = r->spare.length ? ff_text_string(&r->spare) : "";
    const bool guarded = text[0] == '\'' && text[1] && strchr("=+-@", text[1]);
    return text + guarded;
}

static bool is_header(const ff_table_line *line) {
    bool unit = false, other = false;
    for (int at = 0; at < line->count; at++) {
        const ff_field_header header = ff_read_field_header(ff_line_text(line, at));
        unit |= header.field == FF_FIELD_UNIT;
        other |= header.meant >= 0 || header.field == FF_FIELD_ZONE ||
                 (header.field >= 0 && header.field < FF_QUANTITIES);
    }
    return unit && other;
}

/* A column that resembles one that the table lacks is a mistake. Any other is the user's own. */
static ff_status pass_over_others(reader *r, const ff_table_line *line, ff_error *error) {
    ff_text *remarks = &r->units->remarks;
    int count = 0;
    for (int at = 0; at < line->count; at++) {
        const ff_cell cell = ff_line_text(line, at);
        const ff_field_header header = ff_read_field_header(cell);
        if (header.field >= 0 || cell.length == 0)
            continue;
        char name[64];
        ff_make_printable(ff_format(name, sizeof name, "%s", text_of(r, cell)));
        if (header.meant >= 0 && r->at[header.meant] < 0)
            return FF_REFUSE(error,
                             "the column '%s' is not known; did you mean '%s'? Correct it, or give "
                             "it a name less like that if it is your own",
                             name, ff_field_name(header.meant));
        if (count++ == 0)
            ff_text_add(remarks, "%s: these columns are not used: '%s'", r->units->path, name);
        else if (count <= COLUMNS_NAMED)
            ff_text_add(remarks, ", '%s'", name);
    }
    if (count > COLUMNS_NAMED)
        ff_text_add(remarks, ", and %d more", count - COLUMNS_NAMED);
    if (count)
        ff_text_add(remarks, "\n");
    return FF_OK;
}

static ff_status take_header(void *context, const ff_table_line *line, ff_error *error) {
    reader *r = context;
    ff_register *units = r->units;
    if (!is_header(line))
        return line->number < HEADER_LINES ? FF_OK : FF_STOPPED;
    r->header_line = line->number;
    if (units->is_table)
        return FF_REFUSE(error, "this is a second table of units; put all the units in one");
    units->is_table = true;
    units->width = 1;
    r->columns = line->count;
    for (int field = 0; field < FF_FIELDS; field++)
        r->at[field] = -1;
    for (int at = 0; at < line->count; at++) {
        const ff_cell cell = ff_line_text(line, at);
        const ff_field_header header = ff_read_field_header(cell);
        if (header.field < 0) {
            units->has_times |= ff_is_time_heading(text_of(r, cell));
            continue;
        }
        if (r->at[header.field] >= 0)
            return FF_REFUSE(error, "columns %d and %d are both '%.*s'; remove one",
                             r->at[header.field] + 1, at + 1, FF_QUOTED(cell));
        r->at[header.field] = at;
        r->exponent[header.field] = header.exponent;
        if (header.field < FF_FIELD_OUTAGES)
            units->slot[header.field] = (int)units->width++;
    }
    FF_TRY(pass_over_others(r, line, error));
    return FF_STOPPED;
}

/* Leaves the reader at the one source that has a header, and at its delimiter. */
static ff_status find_table(reader *r, const ff_sources *sources, ff_error *error) {
    int64_t header_line = 0;
    for (const ff_source *source = sources->list; source < sources->list + sources->count;
         source++) {
        r->header_line = 0;
        for (const char *delimiter = ",;\t|"; *delimiter && !r->header_line; delimiter++) {
            /* Under the wrong delimiter, quotes may seem never to close. */
            const ff_status status =
                ff_csv_scan(source, r->encoding, *delimiter, take_header, r, error);
            if (status == FF_FAILED || (r->header_line && status != FF_OK))
                return status;
            if (r->header_line) {
                r->source = source;
                r->delimiter = *delimiter;
                header_line = r->header_line;
            }
        }
    }
    r->header_line = header_line;
    return header_line ? FF_OK
                       : FF_REFUSE(error,
                                   "%s has no header of a table of units; head one column 'unit', "
                                   "and others zone, charge_mw, discharge_mw, energy_mwh, "
                                   "round_trip or a parameter's name",
                                   r->units->path);
}

/* A cell without the percent sign that a share may have. */
static ff_cell digits_of(const ff_table_line *line, int at, bool *percent) {
    ff_cell cell = ff_line_text(line, at);
    *percent = cell.length > 1 && cell.text[cell.length - 1] == '%';
    cell.length -= *percent;
    ff_trim(&cell.text, &cell.length);
    return cell;
}

/* The first number that shows its decimal mark settles it for the table. A last row that is named
 * Total would double a fleet if it were taken for a unit. */
static ff_status survey_row(void *context, const ff_table_line *line, ff_error *error) {
    (void)error;
    reader *r = context;
    if (line->number <= r->header_line)
        return FF_OK;
    const ff_cell name = ff_line_text(line, r->at[FF_FIELD_UNIT]);
    const bool total = is_word(name, "total") || is_word(name, "totals") || is_word(name, "sum");
    if (line->count > 1)
        r->total_line = total && line->number > r->header_line + 1 ? line->number : 0;
    for (int field = 0; !r->decimal && field < FF_FIELD_EVIDENCE; field++) {
        bool percent;
        const int evidence = ff_decimal_evidence(digits_of(line, r->at[field], &percent));
        r->decimal = evidence > 0 ? evidence : 0;
        if (!r->doubt_line &&
            (evidence == -FF_DECIMAL_COMMA || (evidence < 0 && r->delimiter == ';')))
            r->doubt_line = line->number;
    }
    return FF_OK;
}

static ff_status read_number(const reader *r, const ff_table_line *line, int field, double *value,
                             ff_error *error) {
    bool percent;
    const ff_cell digits = digits_of(line, r->at[field], &percent);
    const bool is_share = field < FF_QUANTITIES && (ff_quantity_dimension(field) == FF_RATIO ||
                                                    ff_quantity_dimension(field) == FF_SHARE);
    const bool infinite = ff_parse_number(digits.text, digits.length, value) && isinf(*value);
    if ((percent && !is_share) || !(infinite || ff_read_number(digits, r->decimal, value))) {
        const ff_cell cell = ff_line_text(line, r->at[field]);
        return FF_REFUSE(error,
                         "'%.*s' in column %d is not a number with a decimal %s; write the number "
                         "alone, or leave it blank if it is unknown",
                         FF_QUOTED(cell), r->at[field] + 1,
                         r->decimal == FF_DECIMAL_COMMA ? "comma" : "point");
    }
    /* Dividing by 1000 rounds once, where multiplying by 0.001 would round twice. */
    const int exponent = percent ? -2 : r->exponent[field];
    if (exponent)
        *value = exponent < 0 ? *value / pow(10.0, -exponent) : *value * pow(10.0, exponent);
    /* A spreadsheet stores a cell that shows 87% as 0.87, whatever its header says. */
    if (exponent == -2 && !percent && *value > 0.0 && *value <= 0.01)
        *value *= 100.0;
    return FF_OK;
}

/* A habit is a list of powers with spaces between them. `start` gets its place among the habits. */
static ff_status read_habit(ff_register *units, const char *list, double *start, ff_error *error) {
    const size_t first = units->habit_count;
    for (ff_span word; ff_list_next(&list, " ", &word, NULL);) {
        if (!ff_grow(&units->habits, &units->habit_capacity, units->habit_count + 1,
                     sizeof(double)))
            return FF_NO_MEMORY(error);
        double *power = &units->habits[units->habit_count++];
        if (!ff_parse_number(word.text, word.length, power) || !isfinite(*power))
            return FF_REFUSE(error, "the habit is not a list of numbers with spaces between them; "
                                    "copy it again from the export, or leave it blank");
    }
    const size_t count = units->habit_count - first;
    if (count && units->day_bins && count != (size_t)units->day_bins)
        return FF_REFUSE(error,
                         "the habit has %zu values, and an earlier row's has %d; keep units that "
                         "were fitted at different steps in different tables",
                         count, units->day_bins);
    units->day_bins = count ? (int)count : units->day_bins;
    *start = count ? (double)first : NAN;
    return FF_OK;
}

static ff_status known_of(const ff_register *units, int64_t row, double known[FF_KNOWN],
                          ff_error *error) {
    double given[FF_QUANTITIES];
    for (int quantity = 0; quantity < FF_QUANTITIES; quantity++)
        given[quantity] = ff_register_cell(units, row, quantity);
    return ff_known_from(given, known, error);
}

static ff_status take_values(reader *r, const ff_table_line *line, size_t row, ff_error *error) {
    ff_register *units = r->units;
    if (!ff_grow(&units->numbers, &units->capacity, (row + 1) * units->width, sizeof(double)))
        return FF_NO_MEMORY(error);
    double *numbers = units->numbers + row * units->width, known[FF_KNOWN];
    numbers[0] = (double)line->number;
    for (int field = 0; field < FF_FIELDS; field++) {
        const int slot = units->slot[field];
        if (slot && field < FF_FIELD_EVIDENCE)
            FF_TRY(read_number(r, line, field, &numbers[slot], error));
        else if (slot && field == FF_FIELD_HABIT)
            FF_TRY(read_habit(units, text_of(r, ff_line_text(line, r->at[field])), &numbers[slot],
                              error));
        else if (slot)
            numbers[slot] = ff_field_word(field, ff_line_text(line, r->at[field]));
    }
    FF_TRY(known_of(units, (int64_t)row, known, error));
    for (int k = 0; k < FF_KNOWN; k++)
        units->knows[k] |= !isnan(known[k]);
    const int overruled = r->overruled ? -1 : ff_overruled_parameter(known);
    if (overruled >= 0)
        ff_text_add(&units->remarks,
                    "%s, line %" PRId64 ": %s has no effect where each direction has a value of "
                    "its own; change those, or leave them blank\n",
                    units->path, line->number, ff_parameters[overruled].name);
    r->overruled |= overruled >= 0;
    return FF_OK;
}

static ff_status take_name(reader *r, const ff_table_line *line, ff_error *error) {
    ff_register *units = r->units;
    const size_t row = units->names.count;
    const char *name = text_of(r, ff_line_text(line, r->at[FF_FIELD_UNIT]));
    if (r->spare.failed)
        return FF_NO_MEMORY(error);
    if (!*name || strlen(name) > FF_MAX_NAME)
        return FF_REFUSE(error,
                         "the row's unit is blank or over %d bytes long; name the unit, or "
                         "remove the row",
                         FF_MAX_NAME);
    const int64_t at = ff_names_intern(&units->names, name, strlen(name));
    if (at >= 0 && (size_t)at < row)
        return FF_REFUSE(error,
                         "the unit '%.60s' is also on line %" PRId64 "; give each unit one row",
                         name, ff_register_line(units, at));
    const char *zone = text_of(r, ff_line_text(line, r->at[FF_FIELD_ZONE]));
    if (at < 0 || !ff_names_add(&units->zones, zone, strlen(zone)))
        return FF_NO_MEMORY(error);
    return FF_OK;
}

/* Only beside step_hours is a time zone that of a fit. Any other is the user's own note. */
static ff_status take_timezone(reader *r, const ff_table_line *line, ff_error *error) {
    char *kept = r->units->timezone, name[sizeof r->units->timezone];
    const ff_cell cell = ff_line_text(line, r->at[FF_FIELD_TIMEZONE]);
    ff_make_printable(ff_format(name, sizeof name, "%s", text_of(r, cell)));
    if (*kept && *name && strcmp(kept, name) != 0)
        return FF_REFUSE(error,
                         "the timezone is %s, and an earlier row's is %s; give every row the same, "
                         "or leave it blank",
                         name, kept);
    if (*name)
        memcpy(kept, name, sizeof name);
    return FF_OK;
}

/* A comment, or a rule such as a row of dashes. */
static bool is_decoration(const ff_table_line *line) {
    const ff_cell cell = ff_line_text(line, 0);
    size_t at = 0;
    while (at < cell.length && cell.text[at] && strchr("-=_*`", cell.text[at]))
        at++;
    return line->count == 1 && (at == cell.length || *cell.text == '#');
}

static ff_status take_row(void *context, const ff_table_line *line, ff_error *error) {
    reader *r = context;
    const ff_cell name = ff_line_text(line, r->at[FF_FIELD_UNIT]);
    if (line->number <= r->header_line || is_decoration(line))
        return FF_OK;
    if (line->number == r->total_line) {
        ff_text_add(&r->units->remarks, "%s, line %" PRId64 ": '%.*s' is not taken for a unit\n",
                    r->units->path, line->number, FF_QUOTED(name));
        return FF_OK;
    }
    if (line->count > r->columns)
        return FF_REFUSE(error,
                         "the row has %d cells, and the header %d; put quotes around a cell that "
                         "holds the delimiter, and give every column a header",
                         line->count, r->columns);
    FF_TRY(take_name(r, line, error));
    if (r->at[FF_FIELD_STEP_HOURS] >= 0)
        FF_TRY(take_timezone(r, line, error));
    return take_values(r, line, r->units->names.count - 1, error);
}

static ff_status read_rows(reader *r, int usual_decimal, ff_error *error) {
    FF_TRY(ff_csv_scan(r->source, r->encoding, r->delimiter, survey_row, r, error));
    r->decimal = r->decimal ? r->decimal : usual_decimal;
    if (!r->decimal && r->doubt_line)
        return FF_REFUSE(error,
                         "%s, line %" PRId64 ": the mark in a number like 1,234 or 1.234 could be "
                         "decimal or separate thousands, and no other number shows which; write it "
                         "as 1234, or with a fourth decimal",
                         r->source->name, r->doubt_line);
    FF_TRY(ff_csv_scan(r->source, r->encoding, r->delimiter, take_row, r, error));
    if (r->spare.failed || r->units->remarks.failed)
        return FF_NO_MEMORY(error);
    return r->units->names.count
               ? FF_OK
               : FF_REFUSE(error, "%s has no rows; add one for each unit", r->source->name);
}

ff_status ff_register_open(ff_register *units, const char *path, const ff_config *config,
                           const char *output, ff_error *error) {
    *units = (ff_register){.path = path};
    char room[PATH_MAX];
    const ff_tables tables = {
        .size = sizeof tables, .table = &(ff_table){.name = path}, .count = 1};
    ff_sources sources = {.beside = ff_scratch_place(output, room),
                          .most_bytes =
                              config ? (int64_t)config->import.max_unpacked << 20 : MOST_UNPACKED};
    reader r = {.units = units, .encoding = config ? config->import.encoding : ""};
    ff_status status = ff_sources_find(&sources, &tables, error);
    if (status == FF_OK)
        status = find_table(&r, &sources, error);
    if (status == FF_OK)
        status = read_rows(&r, config ? config->import.decimal : 0, error);
    ff_text_free(&r.spare);
    ff_sources_free(&sources);
    return status;
}

void ff_register_close(ff_register *units) {
    ff_names_free(&units->names);
    ff_names_free(&units->zones);
    ff_text_free(&units->remarks);
    free(units->numbers);
    free(units->habits);
    *units = (ff_register){0};
}

int64_t ff_register_find(const ff_register *units, const char *name) {
    return ff_names_find(&units->names, name, strlen(name));
}

void ff_register_known(const ff_register *units, int64_t row, double known[FF_KNOWN]) {
    (void)known_of(units, row, known, NULL); /* the row passed when it was read */
}
