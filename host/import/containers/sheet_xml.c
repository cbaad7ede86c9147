#include "host/import/containers/sheet_xml.h"

#include <math.h>

#include "host/import/containers/xml.h"
#include "host/util/calendar.h"

enum { DAY = 86400, DAYS_TO_1970 = 25569, DAYS_TO_1904 = 1462, SPELT_BYTES = 64 };
typedef enum { NUMBER, SHARED_TEXT, OWN_TEXT, BOOLEAN, ERROR, ISO_TIME } cell_type;

typedef struct {
    const ff_workbook *workbook;
    ff_grid *grid;
    int32_t row, column;
    cell_type type;
    ff_number_format format;
    bool has_formula, has_value;
    ff_text value;
} sheet;

/* Reads a name such as B7, and returns what follows it, or NULL. */
static const char *read_cell_name(const char *name, int32_t *row, int32_t *column) {
    int32_t letters = 0, number = 0;
    for (; ff_is_letter(*name) && letters <= FF_SHEET_COLUMNS; name++)
        letters = 26 * letters + ff_lower(*name) - 'a' + 1;
    for (; ff_is_digit(*name) && number <= FF_SHEET_ROWS; name++)
        number = 10 * number + *name - '0';
    *row = number - 1;
    *column = letters - 1;
    return letters > 0 && letters <= FF_SHEET_COLUMNS && number > 0 && number <= FF_SHEET_ROWS
               ? name
               : NULL;
}

static cell_type type_of(const char *type) {
    return !*type || *type == 'n'   ? NUMBER
           : strcmp(type, "s") == 0 ? SHARED_TEXT
           : *type == 'b'           ? BOOLEAN
           : *type == 'e'           ? ERROR
           : *type == 'd'           ? ISO_TIME
                                    : OWN_TEXT;
}

static ff_status beyond_sheet(ff_error *error) {
    return FF_REFUSE(
        error, "a cell lies outside the %d rows and %d columns of a sheet; save the data as CSV",
        FF_SHEET_ROWS, FF_SHEET_COLUMNS);
}

/* A row or a cell that does not give its place follows the one before it. */
static ff_status begin_row(sheet *s, const ff_element *element, ff_error *error) {
    const char *number = ff_attribute(element, "r");
    s->row = *number ? (int32_t)ff_index_below(number, FF_SHEET_ROWS + 1) - 1 : s->row + 1;
    s->column = -1;
    return s->row >= 0 && s->row < FF_SHEET_ROWS ? FF_OK : beyond_sheet(error);
}

static ff_status begin_cell(sheet *s, const ff_element *element, ff_error *error) {
    const char *name = ff_attribute(element, "r");
    if (*name ? !read_cell_name(name, &s->row, &s->column) : ++s->column >= FF_SHEET_COLUMNS)
        return beyond_sheet(error);
    const char *number = ff_attribute(element, "s");
    const int64_t style = ff_index_below(*number ? number : "0", (int64_t)s->workbook->style_count);
    s->format = style < 0 ? (ff_number_format){0} : s->workbook->styles[style];
    s->type = type_of(ff_attribute(element, "t"));
    s->has_formula = s->has_value = false;
    s->value.length = 0;
    return FF_OK;
}

static ff_status add_merged(ff_grid *grid, const char *names, ff_error *error) {
    ff_merged_range range;
    const char *rest = read_cell_name(names, &range.top, &range.left);
    if (!rest || *rest != ':' || !read_cell_name(rest + 1, &range.bottom, &range.right))
        return FF_OK;
    if (!ff_grow(&grid->merged, &grid->merged_capacity, grid->merged_count + 1, sizeof range))
        return FF_NO_MEMORY(error);
    grid->merged[grid->merged_count++] = range;
    return FF_OK;
}

static ff_status begin_element(void *context, const ff_element *element, ff_error *error) {
    sheet *s = context;
    if (ff_element_is(element, "row", "c"))
        return s->row < 0 ? beyond_sheet(error) : begin_cell(s, element, error);
    if (ff_element_is(element, "sheetData", "row"))
        return begin_row(s, element, error);
    if (ff_element_is(element, "mergeCells", "mergeCell"))
        return add_merged(s->grid, ff_attribute(element, "ref"), error);
    s->has_formula |= ff_element_is(element, "c", "f");
    return FF_OK;
}

/* "13 September 2024" and "May 13, 2024" are figures. "Time (UTC+1)" and "Rated 2024" are words. */
static ff_cell_kind kind_of_text(const char *text) {
    enum { SPARE_LETTERS = 3 };
    size_t digits = 0, letters = 0, numbers = 0;
    for (const char *c = text; *c; c++) {
        digits += ff_is_digit(*c);
        letters += ff_is_letter(*c);
        numbers += ff_is_digit(*c) && !ff_is_digit(c[1]);
    }
    return numbers > ff_is_letter(*text) && letters <= digits + SPARE_LETTERS ? FF_CELL_FIGURES
                                                                              : FF_CELL_WORDS;
}

/* Less than two days is a time of day, which may be 24:00 or 25:00. */
static const char *spell_time(double days, bool from_1904, char out[SPELT_BYTES]) {
    const long seconds = lround(days * DAY);
    if (days < 2.0)
        return ff_format(out, SPELT_BYTES, "%02ld:%02ld:%02ld", seconds / 3600, seconds / 60 % 60,
                         seconds % 60);
    ff_format_time(out, (double)seconds + (double)DAY * (from_1904 * DAYS_TO_1904 - DAYS_TO_1970));
    out[strcspn(out, "Z")] = '\0';
    return out;
}

static const char *spell_number(const sheet *s, const char *text, ff_cell_kind *kind,
                                char out[SPELT_BYTES]) {
    enum { EXACT_DIGITS = 15 };
    const ff_number_format *format = &s->format;
    double value;
    if (!ff_parse_number(text, strlen(text), &value) || !isfinite(value)) {
        *kind = kind_of_text(text);
        return text;
    }
    *kind = format->is_time && value >= 0.0 && value < 1e5 ? FF_CELL_TIME : FF_CELL_NUMBER;
    if (*kind == FF_CELL_TIME)
        return spell_time(value, s->workbook->from_1904, out);
    if (format->is_percent)
        return ff_format(out, SPELT_BYTES, "%.12g%%", 100.0 * value);
    /* Excel stores 1.1 as 1.1000000000000001, which would not do as a name. */
    char shortest[FF_NUMBER_BYTES];
    if (strlen(text) > EXACT_DIGITS && strchr(text, '.'))
        text = ff_format_number(shortest, value);
    else if (!*format->unit)
        return text;
    return ff_format(out, SPELT_BYTES, "%s%s%s", text,
                     *format->unit && *format->unit != '%' ? " " : "", format->unit);
}

/* A time of day may come with the date from which days are counted. */
static const char *without_day_zero(const char *text) {
    const char *time = strchr(text, 'T');
    return time && (time == text || strncmp(text, "1899-12-3", 9) == 0) ? time + 1 : text;
}

static ff_formula_state formula_state(const sheet *s, const char *text) {
    if (!s->has_formula)
        return FF_NO_FORMULA;
    if (!*text)
        return s->has_value && s->type == OWN_TEXT && !s->workbook->uncalculated
                   ? FF_NO_FORMULA /* its result is a blank */
                   : FF_FORMULA_NO_RESULT;
    return s->workbook->uncalculated && strcmp(text, "0") == 0 ? FF_FORMULA_ZERO
                                                               : FF_FORMULA_RESULT;
}

static ff_status end_cell(sheet *s, ff_error *error) {
    char spelt[SPELT_BYTES];
    if (s->value.failed)
        return FF_NO_MEMORY(error);
    const char *text = s->value.length ? ff_text_string(&s->value) : "";
    ff_grid_cell cell = {.column = s->column, .formula = formula_state(s, text)};
    if (!*text) {
        cell.kind = s->format.is_time ? FF_CELL_TIME : FF_CELL_NUMBER;
        return cell.formula ? ff_grid_add(s->grid, s->row, cell, "", error) : FF_OK;
    }
    if (s->type == SHARED_TEXT) {
        const int64_t at = ff_index_below(text, (int64_t)s->workbook->strings.count);
        if (at < 0)
            return FF_REFUSE(error,
                             "the text of cell %s is missing; open the workbook and save it again",
                             FF_CELL_NAME(s->row, s->column));
        text = ff_name(&s->workbook->strings, (size_t)at);
    }
    switch (s->type) {
    case NUMBER:
        text = spell_number(s, text, &cell.kind, spelt);
        break;
    case ISO_TIME:
        cell.kind = FF_CELL_TIME;
        text = without_day_zero(text);
        break;
    case BOOLEAN:
        cell.kind = FF_CELL_FIGURES;
        text = *text == '1' || *text == 't' ? "true" : "false";
        break;
    case ERROR:
        cell.kind = FF_CELL_FIGURES;
        text = "#N/A";
        break;
    default:
        cell.kind = kind_of_text(text);
    }
    return text[strspn(text, " ")] ? ff_grid_add(s->grid, s->row, cell, text, error) : FF_OK;
}

/* Text comes whole or in runs. That within <rPh> only shows how to pronounce it. */
static ff_status end_element(void *context, const ff_element *element, ff_error *error) {
    sheet *s = context;
    if (ff_element_is(element, "c", "v") || ff_element_is(element, "is", "t") ||
        ff_element_is(element, "r", "t")) {
        s->has_value = true;
        if (s->value.length <= FF_LONGEST_LINE) /* beyond which the grid refuses it */
            ff_append_unescaped(&s->value, element->text);
    }
    return ff_element_is(element, "row", "c") ? end_cell(s, error) : FF_OK;
}

ff_status ff_sheet_read(ff_archive *archive, const ff_workbook *workbook, ff_grid *grid,
                        ff_error *error) {
    sheet s = {.workbook = workbook, .grid = grid, .row = -1};
    const ff_status status = ff_xml_read(archive, begin_element, end_element, &s, error);
    ff_text_free(&s.value);
    return status == FF_OK ? ff_grid_finish(grid, error) : status;
}
