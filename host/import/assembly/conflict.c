#include "host/import/assembly/conflict.h"

#include <string.h>

typedef struct {
    int64_t line;
    ff_names cells;
} row_search;

static ff_status keep_line(void *context, const ff_table_line *line, ff_error *error) {
    row_search *s = context;
    for (int at = 0; line->number == s->line && at < line->count; at++) {
        const ff_cell cell = ff_line_text(line, at);
        if (!ff_names_add(&s->cells, cell.text, cell.length))
            return FF_NO_MEMORY(error);
    }
    return line->number < s->line ? FF_OK : FF_STOPPED;
}

static const char *cell_at(const ff_names *cells, size_t at) {
    return at < cells->count ? ff_name(cells, at) : "";
}

/* How unlike a measurement a cell is: 2 for a word, 1 for a whole number. */
static int labelling(const char *text, int decimal) {
    double value;
    return !ff_read_number((ff_cell){text, strlen(text)}, decimal, &value) || !*text ? 2
           : strpbrk(text, ".,")                                                     ? 0
                                                                                     : 1;
}

bool ff_explain_conflict(const ff_table_set *tables, const ff_row_head *first,
                         const ff_row_head *second, ff_text *advice) {
    const ff_table_format *formats[] = {&tables->formats[first->table],
                                        &tables->formats[second->table]};
    row_search rows[] = {{.line = first->line}, {.line = second->line}};
    for (int i = 0; i < 2; i++)
        (void)ff_table_scan(formats[i], keep_line, &rows[i], NULL);
    const ff_names *header = &formats[0]->header;
    size_t best = 0;
    int best_score = 0;
    for (size_t at = 0; at < header->count && !formats[0]->columns.wide; at++) {
        const char *a = cell_at(&rows[0].cells, at), *b = cell_at(&rows[1].cells, at);
        const bool candidate = !ff_header_uses(&formats[0]->columns, (int)at) &&
                               strcmp(a, b) != 0 && *ff_name(header, at) &&
                               strcmp(ff_name(header, at), cell_at(&formats[1]->header, at)) == 0;
        const int score =
            candidate ? labelling(a, formats[0]->decimal) * labelling(b, formats[1]->decimal) : 0;
        best = score > best_score ? at : best;
        best_score = score > best_score ? score : best_score;
    }
    if (best_score > 0)
        ff_text_add(
            advice,
            "the column '%.60s' tells them apart ('%.40s' and '%.40s'): choose rows with --where "
            "'%.60s=%.40s', or say what it is with %s",
            ff_name(header, best), cell_at(&rows[0].cells, best), cell_at(&rows[1].cells, best),
            ff_name(header, best), cell_at(&rows[1].cells, best),
            formats[0]->kind == FF_PRICES ? "--zone-column, --hour-column or --period-column"
                                          : "--unit-column, --hour-column or --period-column");
    for (int i = 0; i < 2; i++)
        ff_names_free(&rows[i].cells);
    return best_score > 0;
}
