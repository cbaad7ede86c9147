#include "host/util/csv_out.h"

#include <math.h>
#include <string.h>

#include "host/util/names.h"

enum { PIECE_BYTES = 1 << 16, LONGEST_CELL = 2048 };

/* A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
void ff_csv_text(ff_text *text, const char *cell) {
    char clean[LONGEST_CELL];
    ff_make_printable(ff_format(clean, sizeof clean, "%s", cell));
    const char first = clean[strspn(clean, " ")];
    const bool formula = first && strchr("=+-@", first),
               quoted = formula || strpbrk(clean, ",;\" ");
    ff_text_add(text, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
    for (const char *c = clean; *c; c++)
        ff_text_append(text, *c == '"' ? "\"\"" : c, 1 + (*c == '"'));
    ff_text_append(text, "\"", quoted);
}

void ff_csv_number(ff_text *text, double value) {
    char number[FF_NUMBER_BYTES];
    ff_text_add(text, ",%s", isnan(value) ? "" : ff_format_number(number, value));
}

ff_status ff_csv_end_line(const ff_hooks *hooks, ff_text *text, ff_error *error) {
    ff_text_append(text, "\n", 1);
    return text->length < PIECE_BYTES && !text->failed ? FF_OK
                                                       : ff_write_result(hooks, text, error);
}
