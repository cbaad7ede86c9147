#include "host/import/tables/csv.h"

#include <csv.h>
#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/util/text_stream.h"

enum { BLOCK_BYTES = 16384 };

typedef struct {
    ff_line_taker *take;
    void *context;
    ff_status status;
    ff_error *error;
    int64_t line, row_line;
    size_t unended; /* bytes fed since a row last ended */
    int count, filled, last_end;
    struct csv_parser parser;
    ff_text_stream source;
    ff_cell *cells;
    size_t capacity;
    ff_text row;          /* the bytes of its cells, where they cannot be taken in place */
    bool quotes, returns; /* whether the block has any */
    char block[BLOCK_BYTES + sizeof(uint64_t)]; /* with room to read a whole word at its end */
} scanner;

ff_status ff_refuse_long_row(ff_error *error) {
    return FF_REFUSE(error,
                     "the row is too long, since the limits are %d cells, %d MiB, and %d KiB in "
                     "one cell; look for a quote that is never closed, check that this is a CSV "
                     "file, or split its columns among several files",
                     FF_MOST_CELLS, FF_LONGEST_LINE >> 20, FF_LONGEST_CELL >> 10);
}

static void take_cell(void *bytes, size_t length, void *context) {
    scanner *s = context;
    const char *text = bytes ? bytes : "";
    if (s->status != FF_OK)
        return;
    for (size_t i = 0; s->parser.quoted && i < length; i++)
        s->line += text[i] == '\n';
    ff_trim(&text, &length);
    if (length > FF_LONGEST_CELL || length > FF_LONGEST_LINE - s->row.length ||
        (length > 0 && s->count == FF_MOST_CELLS)) {
        s->status = ff_refuse_long_row(s->error);
    } else if (s->count < FF_MOST_CELLS) {
        ff_text_append(&s->row, text, length);
        if (s->row.failed ||
            !ff_grow(&s->cells, &s->capacity, (size_t)s->count + 1, sizeof *s->cells)) {
            s->status = FF_NO_MEMORY(s->error);
            return;
        }
        s->cells[s->count++].length = length;
        s->filled = length > 0 ? s->count : s->filled;
    }
}

static void end_row(int mark, void *context) {
    scanner *s = context;
    /* The row's bytes may have moved as they grew. */
    for (size_t at = 0, used = 0; at < (size_t)s->count; used += s->cells[at++].length)
        s->cells[at].text = ff_text_string(&s->row) + used;
    if (s->status == FF_OK && s->filled > 0)
        s->status =
            s->take(s->context, &(ff_table_line){s->cells, NULL, s->filled, s->row_line}, s->error);
    if (s->status != FF_OK)
        return;
    s->line += mark != '\n' || s->last_end != '\r' || s->count > 0;
    s->row_line = s->line;
    s->last_end = mark;
    s->row.length = s->unended = 0;
    s->count = s->filled = 0;
}

/* The first such byte from `at` on, or `end`. It looks at eight bytes at once. */
static inline const char *find_byte(const char *at, const char *end, char byte) {
    const uint64_t ones = UINT64_MAX / 255;
    for (uint64_t word; at < end; at += sizeof word) {
        memcpy(&word, at, sizeof word);
        word = le64toh(word) ^ ones * (unsigned char)byte;
        const uint64_t zeros = (word - ones) & ~word & ones << 7;
        if (zeros) {
            at += __builtin_ctzll(zeros) / 8;
            break;
        }
    }
    return at < end ? at : end;
}

/* Takes a whole line with no quotes in place, several times faster than libcsv would. Returns
 * false, having done nothing, for any other, and for one with more cells than there is room for. */
static bool take_plain_line(scanner *s, const char *line, const char *newline) {
    const char *end = newline - (newline > line && newline[-1] == '\r');
    const size_t length = (size_t)(end - line);
    if (s->unended > 0 || s->last_end == '\r' || (s->quotes && memchr(line, '"', length)) ||
        (s->returns && memchr(line, '\r', length)))
        return false;
    const char delimiter = (char)s->parser.delim_char;
    ff_cell *const cells = s->cells;
    const int room = s->capacity < FF_MOST_CELLS ? (int)s->capacity : FF_MOST_CELLS;
    int count = 0, filled = 0;
    for (const char *at = line; at <= end; at++) {
        if (count == room)
            return false;
        const char *first = at;
        at = find_byte(at, end, delimiter);
        ff_cell *cell = &cells[count++];
        *cell = (ff_cell){first, (size_t)(at - first)};
        if (at > first && ((signed char)*first <= ' ' || (signed char)at[-1] <= ' '))
            ff_trim(&cell->text, &cell->length);
        filled = cell->length > 0 ? count : filled;
    }
    s->filled = filled;
    end_row('\n', s);
    return true;
}

static ff_status take_block(scanner *s, size_t count) {
    s->quotes = memchr(s->block, '"', count);
    s->returns = memchr(s->block, '\r', count);
    for (const char *line = s->block, *end = line + count, *next; line < end; line = next) {
        const char *newline = memchr(line, '\n', (size_t)(end - line));
        next = newline ? newline + 1 : end;
        if (!newline || !take_plain_line(s, line, newline)) {
            const size_t length = (size_t)(next - line);
            s->unended += length;
            if (csv_parse(&s->parser, line, length, take_cell, end_row, s) != length)
                return FF_NO_MEMORY(s->error);
        }
        FF_TRY(s->status);
    }
    return FF_OK;
}

static ff_status feed(scanner *s) {
    for (size_t count = 1; count > 0;) {
        FF_TRY(ff_text_stream_read(&s->source, s->block, BLOCK_BYTES, &count, s->error));
        FF_TRY(take_block(s, count));
        if (s->unended > FF_LONGEST_LINE + BLOCK_BYTES)
            return ff_refuse_long_row(s->error);
    }
    /* A last line may lack its end. One that still does not end is inside a quote. */
    (void)csv_parse(&s->parser, "\n", 1, take_cell, end_row, s);
    if (s->status == FF_OK && s->parser.quoted)
        return FF_REFUSE(s->error, "a quote is never closed; close it, or remove it");
    return s->status;
}

ff_status ff_csv_scan(const ff_source *source, const char *encoding, char delimiter,
                      ff_line_taker *take, void *context, ff_error *error) {
    FILE *file;
    scanner *s = calloc(1, sizeof *s);
    if (!s)
        return FF_NO_MEMORY(error);
    ff_status status = ff_source_open(source, &file, error);
    if (status == FF_OK) {
        s->take = take;
        s->context = context;
        s->error = error;
        s->line = s->row_line = 1;
        (void)csv_init(&s->parser, CSV_REPALL_NL);
        csv_set_delim(&s->parser, (unsigned char)delimiter);
        csv_set_blk_size(&s->parser, 4096);
        status = ff_text_stream_open(&s->source, file, encoding, error);
        status = status == FF_OK ? feed(s) : status;
        status = status == FF_STOPPED
                     ? FF_OK
                     : ff_error_at(error, status, "%s, line %" PRId64, source->name, s->row_line);
        csv_free(&s->parser);
        ff_text_stream_close(&s->source);
    }
    ff_text_free(&s->row);
    free(s->cells);
    free(s);
    return status;
}
