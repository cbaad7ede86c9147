#include "host/checkpoint/part.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "host/checkpoint/row.h"
#include "host/util/atomic_file.h"

static const char magics[FF_PART_FORMAT][8] = {"FFPART1", "FFPART2", "FFPART3"};

typedef struct {
    void *bytes;
    size_t count;
} piece;

enum { PIECES = 6 };

int ff_part_format(const ff_part *part) {
    int format = FF_PART_FORMAT;
    while (format > 0 && memcmp(part->header.magic, magics[format - 1], sizeof *magics) != 0)
        format--;
    return format;
}

static size_t layout_bytes(const ff_part *part) {
    return ff_part_format(part) == 1 ? offsetof(ff_layout, day_bins) : sizeof(ff_layout);
}

static uint64_t list_pieces(ff_part *part, char *names, const ff_text *rows, piece pieces[PIECES]) {
    const ff_part_header *header = &part->header;
    const piece list[PIECES] = {{&part->header, sizeof part->header},
                                {&part->layout, layout_bytes(part)},
                                {part->identity.data, header->bytes[0]},
                                {part->config.data, header->bytes[1]},
                                {names, header->bytes[2]},
                                {rows->data, rows->length}};
    uint64_t checksum = 0;
    for (int i = 0; i < PIECES; i++) {
        pieces[i] = list[i];
        checksum = ff_hash(list[i].bytes, list[i].count, checksum);
    }
    return checksum;
}

ff_status ff_part_write(ff_part *part, const char *path, const char *directory, ff_error *error) {
    ff_part_header *header = &part->header;
    memcpy(header->magic, magics[FF_PART_FORMAT - 1], sizeof header->magic);
    header->count = part->results.count;
    header->bytes[0] = part->identity.length;
    header->bytes[1] = part->config.length;
    header->bytes[2] = part->results.names.text.length;
    ff_text rows = {0};
    for (int i = 0; i < part->results.count; i++) {
        const ff_result *result = &part->results.unit[i];
        ff_row_pack(&part->layout, result, &rows);
        for (int k = 0; ff_result_ok(result) && k < part->layout.values; k++)
            if (!part->layout.shown[k] && !isnan(result->theta[k]) &&
                result->theta[k] != ff_parameters[k].fallback)
                part->layout.shown[k] = 1;
    }
    piece pieces[PIECES];
    const uint64_t checksum = list_pieces(part, part->results.names.text.data, &rows, pieces);
    ff_output output = {.descriptor = -1};
    ff_status status =
        rows.failed ? FF_NO_MEMORY(error) : ff_output_begin(&output, path, directory, true, error);
    for (int i = 0; status == FF_OK && i < PIECES; i++)
        status = ff_output_write(&output, pieces[i].bytes, pieces[i].count, error);
    if (status == FF_OK)
        status = ff_output_write(&output, &checksum, sizeof checksum, error);
    ff_text_free(&rows);
    return ff_output_end(&output, status, error);
}

static bool is_between(int64_t value, int64_t least, int64_t most) {
    return value >= least && value <= most;
}

/* Whether the header and the layout are possible, in a file of `size` bytes. */
static bool is_consistent(const ff_part *part, uint64_t size) {
    const ff_part_header *h = &part->header;
    const ff_layout *layout = &part->layout;
    if (ff_part_format(part) == 0 || !is_between(h->units, 1, FF_MAX_UNITS) ||
        !is_between(h->count, 1, h->units) || !is_between(h->first, 0, h->units - h->count) ||
        !is_between(h->shards, 0, 1000000) || h->backend[sizeof h->backend - 1] ||
        h->bytes[0] > size || h->bytes[1] > size || h->bytes[2] > size)
        return false;
    if (!is_between(layout->values, 1, FF_MAX_VALUES) ||
        (!layout->general && !is_between(layout->values, FF_VALUES_OF_FORMAT_1, FF_NAMED)) ||
        !is_between(layout->day_bins, 0, FF_MAX_STEPS) ||
        layout->timezone[sizeof layout->timezone - 1] || !is_between(layout->network, 0, 1 << 23) ||
        !is_between(layout->width, 1, 128) || !is_between(layout->depth, 1, 6) ||
        !is_between(layout->steps, 1, FF_MAX_STEPS))
        return false;
    for (int k = 0; k < layout->values; k++)
        if (layout->name[k][FF_VALUE_NAME_BYTES - 1])
            return false;
    return size >= sizeof *h + layout_bytes(part) + h->bytes[0] + h->bytes[1] + h->bytes[2] +
                       ((uint64_t)h->count * (uint64_t)(4 * layout->values + layout->network) + 1) *
                           sizeof(double);
}

static bool read_text(FILE *file, size_t length, ff_text *text) {
    text->failed = !ff_grow(&text->data, &text->capacity, length + 1, 1);
    if (text->failed || fread(text->data, 1, length, file) != length)
        return false;
    text->length = length;
    text->data[length] = '\0';
    return true;
}

static ff_status unpack(ff_part *part, const ff_text *names, const ff_text *rows, ff_error *error) {
    ff_layout *layout = &part->layout;
    ff_row_reader reader = {rows->data, rows->data + rows->length, ff_part_format(part),
                            layout->values};
    for (; !layout->general && layout->values < FF_NAMED; layout->values++)
        ff_format(layout->name[layout->values], FF_VALUE_NAME_BYTES, "%s",
                  ff_parameters[layout->values].name);
    ff_results *results = &part->results;
    FF_TRY(ff_results_resize(results, layout, (int)part->header.count, error));
    ff_names_clear(&results->names);
    for (size_t at = 0; at < names->length; at += strlen(names->data + at) + 1)
        if (!ff_names_add(&results->names, names->data + at, strlen(names->data + at)))
            return FF_NO_MEMORY(error);
    bool whole = results->names.count == (size_t)results->count;
    for (int i = 0; whole && i < results->count; i++)
        whole = ff_row_unpack(layout, &reader, &results->unit[i]);
    return whole && reader.at == reader.end ? FF_OK : FF_REFUSE(error, "it is damaged");
}

ff_status ff_part_read(ff_part *part, FILE *file, bool results, ff_error *error) {
    const ff_part_header *header = &part->header;
    const off_t size = fseeko(file, 0, SEEK_END) == 0 ? ftello(file) : 0;
    ff_text names = {0}, rows = {0};
    piece pieces[PIECES];
    uint64_t checksum;
    memset(&part->layout, 0, sizeof part->layout);
    bool whole =
        fseeko(file, 0, SEEK_SET) == 0 && fread(&part->header, sizeof part->header, 1, file) == 1 &&
        fread(&part->layout, layout_bytes(part), 1, file) == 1 &&
        is_consistent(part, (uint64_t)size) && read_text(file, header->bytes[0], &part->identity) &&
        read_text(file, header->bytes[1], &part->config);
    if (whole && results)
        whole = read_text(file, header->bytes[2], &names) &&
                read_text(file, (size_t)(size - ftello(file)) - sizeof checksum, &rows) &&
                fread(&checksum, sizeof checksum, 1, file) == 1 &&
                checksum == list_pieces(part, names.data, &rows, pieces);
    ff_status status = FF_OK;
    if (names.failed || rows.failed || part->identity.failed || part->config.failed)
        status = FF_NO_MEMORY(error);
    else if (ferror(file))
        status = FF_FAIL(error, FF_FAILED, "reading failed: %s", strerror(errno));
    else if (!whole)
        status = FF_REFUSE(error, "it is damaged");
    else if (results)
        status = unpack(part, &names, &rows, error);
    ff_text_free(&names);
    ff_text_free(&rows);
    return status;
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

long ff_part_release(const ff_part *part) {
    char room[FF_NUMBER_BYTES], *end;
    const char *at = value_in(part->identity.data, FF_VERSION_KEY " =", room, sizeof room);
    long number = 0;
    for (int field = 0; field < 3; field++, at = end + (*end == '.'))
        number = 100 * number + strtol(at, &end, 10) % 100;
    return number;
}

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* An earlier release had another version, and perhaps fewer keys; that of format 1 also lacked the
 * candidate `expected`. Its units are kept all the same. */
static bool only_the_release_differs(int format, const char *line, const char *old,
                                     const char *new) {
    const size_t length = strlen(old);
    if (strcmp(old, " unset") == 0)
        return starts_with(line, "model.") || starts_with(line, "solver.");
    return starts_with(line, FF_VERSION_KEY) || (format == 1 && strncmp(old, new, length) == 0 &&
                                                 strcmp(new + length, " expected") == 0);
}

bool ff_parts_differ(const ff_part *then, const ff_part *now, char *difference, size_t size) {
    const bool upgraded = ff_part_release(then) < ff_part_release(now);
    for (int side = 0; side < 2; side++)
        for (const char *line = (side ? then : now)->identity.data; *line; line = next_line(line)) {
            char values[2][128];
            const char *before = value_in(then->identity.data, line, values[0], sizeof values[0]),
                       *after = value_in(now->identity.data, line, values[1], sizeof values[1]);
            if (strcmp(before, after) != 0 &&
                !(upgraded &&
                  only_the_release_differs(ff_part_format(then), line, before, after))) {
                ff_format(difference, size, "%.*swas%s and is%s", (int)strcspn(line, "=\n"), line,
                          before, after);
                return true;
            }
        }
    return false;
}
