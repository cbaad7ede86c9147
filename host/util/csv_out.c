#include "host/util/csv_out.h"

#include <math.h>
#include <string.h>

static void add_string(ff_text *csv, const char *string) {
    ff_text_append(csv, string, strlen(string));
}

/* A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. It may
 * also be set to split cells at semicolons or spaces, unless they are in quotes. */
static void add_text(ff_text *csv, const char *cell, bool guarded) {
    const char first = cell[strspn(cell, " ")];
    const bool formula = guarded && first && strchr("=+-@", first);
    if (!formula && !strpbrk(cell, guarded ? ",\"; " : ",\"")) {
        add_string(csv, cell);
        return;
    }
    add_string(csv, formula ? "\"'" : "\"");
    for (const char *quote; (quote = strchr(cell, '"')); cell = quote + 1) {
        ff_text_append(csv, cell, (size_t)(quote - cell));
        add_string(csv, "\"\"");
    }
    add_string(csv, cell);
    add_string(csv, "\"");
}

/* Spells counts, flags and zeros as ff_format_number does, without the cost of printf. */
static void add_number(ff_text *csv, double value) {
    char digits[FF_NUMBER_BYTES], *const end = digits + sizeof digits, *first = end;
    if (signbit(value) || value > UINT32_MAX || value != (uint32_t)value) {
        add_string(csv, ff_format_number(digits, value));
        return;
    }
    for (uint32_t rest = (uint32_t)value; rest > 0 || first == end; rest /= 10)
        *--first = (char)('0' + rest % 10);
    ff_text_append(csv, first, (size_t)(end - first));
}

static void add_time(ff_text *csv, double seconds, const ff_zone *zone) {
    char time[FF_TIME_BYTES];
    add_string(csv,
               zone ? ff_format_local_time(time, seconds, zone) : ff_format_time(time, seconds));
}

static void add_cell(ff_text *csv, const ff_column *column, const ff_csv_style *style,
                     int64_t row) {
    if (column->type == FF_COLUMN_TEXT ? column->codes[row] < 0 : isnan(column->values[row]))
        return;
    if (column->type == FF_COLUMN_TEXT)
        add_text(csv, column->labels[column->codes[row]], style->guarded);
    else if (column->type == FF_COLUMN_TIME)
        add_time(csv, column->values[row], style->zone);
    else
        add_number(csv, column->values[row]);
}

static void end_cell(ff_text *csv, const ff_columns *block, int column) {
    ff_text_append(csv, column + 1 < block->count ? "," : "\n", 1);
}

/* Headings are guarded, since users name inputs and the parameters of general agents. */
void ff_csv_add_header(ff_text *csv, const ff_columns *block) {
    for (int i = 0; i < block->count; i++) {
        add_text(csv, block->column[i]->name, true);
        end_cell(csv, block, i);
    }
}

void ff_csv_add_row(ff_text *csv, const ff_columns *block, const ff_csv_style *styles,
                    int64_t row) {
    for (int i = 0; i < block->count; i++) {
        add_cell(csv, block->column[i], &styles[i], row);
        end_cell(csv, block, i);
    }
}
