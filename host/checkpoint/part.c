#include "host/checkpoint/part.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "host/checkpoint/row.h"
#include "host/util/atomic_file.h"

#define MAGIC "FFPART1"

typedef struct {
    void *bytes;
    size_t count;
} piece;

enum { PIECES = 6 };

static size_t row_bytes(const ff_part *part) {
    return (size_t)part->header.count * ff_row_width(&part->layout) * sizeof(double);
}

static uint64_t list_pieces(ff_part *part, char *names, double *rows, piece pieces[PIECES]) {
    const ff_part_header *header = &part->header;
    const piece list[PIECES] = {{&part->header, sizeof part->header},
                                {&part->layout, sizeof part->layout},
                                {part->identity.data, header->bytes[0]},
                                {part->config.data, header->bytes[1]},
                                {names, header->bytes[2]},
                                {rows, row_bytes(part)}};
    uint64_t checksum = 0;
    for (int i = 0; i < PIECES; i++) {
        pieces[i] = list[i];
        checksum = ff_hash(list[i].bytes, list[i].count, checksum);
    }
    return checksum;
}

ff_status ff_part_write(ff_part *part, const char *path, ff_error *error) {
    ff_part_header *header = &part->header;
    memcpy(header->magic, MAGIC, sizeof header->magic);
    header->count = part->results.count;
    header->bytes[0] = part->identity.length;
    header->bytes[1] = part->config.length;
    header->bytes[2] = part->results.names.text.length;
    double *rows = malloc(row_bytes(part));
    if (!rows)
        return FF_NO_MEMORY(error);
    for (int i = 0; i < part->results.count; i++)
        ff_row_pack(&part->layout, &part->results.unit[i],
                    rows + (size_t)i * ff_row_width(&part->layout));
    piece pieces[PIECES];
    const uint64_t checksum = list_pieces(part, part->results.names.text.data, rows, pieces);
    ff_output output;
    ff_status status = ff_output_begin(&output, path, NULL, true, error);
    for (int i = 0; status == FF_OK && i < PIECES; i++)
        status = ff_output_write(&output, pieces[i].bytes, pieces[i].count, error);
    if (status == FF_OK)
        status = ff_output_write(&output, &checksum, sizeof checksum, error);
    free(rows);
    return ff_output_end(&output, status, error);
}

static bool is_between(int64_t value, int64_t least, int64_t most) {
    return value >= least && value <= most;
}

/* Whether the header and the layout are possible, and account for exactly `size` bytes. */
static bool is_consistent(const ff_part *part, uint64_t size) {
    const ff_part_header *h = &part->header;
    const ff_layout *layout = &part->layout;
    if (memcmp(h->magic, MAGIC, sizeof h->magic) != 0 || !is_between(h->units, 1, FF_MAX_UNITS) ||
        !is_between(h->count, 1, h->units) || !is_between(h->first, 0, h->units - h->count) ||
        !is_between(h->shards, 0, 1000000) || h->backend[sizeof h->backend - 1] ||
        h->bytes[0] > size || h->bytes[1] > size || h->bytes[2] > size)
        return false;
    if (!is_between(layout->values, 1, FF_MAX_VALUES) ||
        (!layout->general && layout->values != FF_NAMED) ||
        !is_between(layout->network, 0, 1 << 23) || !is_between(layout->width, 1, 128) ||
        !is_between(layout->depth, 1, 6) || !is_between(layout->steps, 1, FF_MAX_STEPS))
        return false;
    for (int k = 0; k < layout->values; k++)
        if (layout->name[k][FF_VALUE_NAME_BYTES - 1])
            return false;
    return size == sizeof *h + sizeof *layout + h->bytes[0] + h->bytes[1] + h->bytes[2] +
                       row_bytes(part) + sizeof(uint64_t);
}

static bool read_text(FILE *file, size_t length, ff_text *text) {
    text->failed = !ff_grow(&text->data, &text->capacity, length + 1, 1);
    if (text->failed || fread(text->data, 1, length, file) != length)
        return false;
    text->length = length;
    text->data[length] = '\0';
    return true;
}

static bool unpack(ff_part *part, const ff_text *names, const double *rows) {
    ff_results *results = &part->results;
    ff_names_clear(&results->names);
    for (size_t at = 0; at < names->length; at += strlen(names->data + at) + 1)
        if (!ff_names_add(&results->names, names->data + at, strlen(names->data + at)))
            return false;
    for (int i = 0; i < results->count; i++)
        if (!ff_row_unpack(&part->layout, rows + (size_t)i * ff_row_width(&part->layout),
                           &results->unit[i]))
            return false;
    return results->names.count == (size_t)results->count;
}

ff_status ff_part_read(ff_part *part, FILE *file, ff_error *error) {
    const ff_part_header *header = &part->header;
    const off_t size = fseeko(file, 0, SEEK_END) == 0 ? ftello(file) : 0;
    bool whole = fseeko(file, 0, SEEK_SET) == 0 &&
                 fread(&part->header, sizeof part->header, 1, file) == 1 &&
                 fread(&part->layout, sizeof part->layout, 1, file) == 1 &&
                 is_consistent(part, (uint64_t)size);
    if (whole)
        FF_TRY(ff_results_resize(&part->results, &part->layout, (int)header->count, error));
    double *rows = whole ? malloc(row_bytes(part)) : NULL;
    if (whole && !rows)
        return FF_NO_MEMORY(error);
    ff_text names = {0};
    piece pieces[PIECES];
    uint64_t checksum;
    whole = whole && read_text(file, header->bytes[0], &part->identity) &&
            read_text(file, header->bytes[1], &part->config) &&
            read_text(file, header->bytes[2], &names) &&
            fread(rows, row_bytes(part), 1, file) == 1 &&
            fread(&checksum, sizeof checksum, 1, file) == 1 && unpack(part, &names, rows) &&
            checksum == list_pieces(part, names.data, rows, pieces);
    const bool short_of_memory = names.failed || part->identity.failed || part->config.failed ||
                                 part->results.names.text.failed;
    ff_text_free(&names);
    free(rows);
    if (short_of_memory)
        return FF_NO_MEMORY(error);
    if (ferror(file))
        return FF_FAIL(error, FF_FAILED, "reading failed: %s", strerror(errno));
    return whole ? FF_OK : FF_REFUSE(error, "it is damaged");
}

void ff_part_free(ff_part *part) {
    ff_text_free(&part->identity);
    ff_text_free(&part->config);
    ff_results_free(&part->results);
}

static const char *next_line(const char *line) {
    line += strcspn(line, "\n");
    return line + (*line != '\0');
}

/* The value of the key that `line` starts with, in `lines`. */
static const char *value_in(const char *lines, const char *line, char *out, size_t size) {
    const size_t key = strcspn(line, "=\n");
    for (; *lines; lines = next_line(lines))
        if (strncmp(lines, line, key) == 0 && lines[key] == '=')
            return ff_format(out, size, "%.*s", (int)strcspn(lines + key + 1, "\n"),
                             lines + key + 1);
    return " unset";
}

bool ff_identities_differ(const char *then, const char *now, char *difference, size_t size) {
    for (int side = 0; side < 2; side++)
        for (const char *line = side ? then : now; *line; line = next_line(line)) {
            char values[2][128];
            const char *before = value_in(then, line, values[0], sizeof values[0]),
                       *after = value_in(now, line, values[1], sizeof values[1]);
            if (strcmp(before, after) != 0) {
                ff_format(difference, size, "%.*swas%s and is%s", (int)strcspn(line, "=\n"), line,
                          before, after);
                return true;
            }
        }
    return false;
}
