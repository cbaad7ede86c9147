/* Datasets of strings, of either kind. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/io/h5.h"
#include "host/io/string_heap.h"

enum { BLOCK = 1024, WIDEST_FIXED = 16384, HASHES_AT_ONCE = 1 << 22 };

static ff_status refuse_damaged(const ff_h5_data *data, ff_error *error) {
    return FF_REFUSE(error, "%s: %s cannot be read; " FF_H5_DAMAGED, data->file->path, data->name);
}

static ff_status read_block(const ff_h5_data *data, hid_t type, int64_t first, int64_t count,
                            ff_names *out, ff_error *error) {
    const bool variable = H5Tis_variable_str(type) > 0,
               padded = H5Tget_strpad(type) == H5T_STR_SPACEPAD;
    const size_t width = variable ? sizeof(char *) : H5Tget_size(type);
    if (width == 0 || width > WIDEST_FIXED)
        return FF_REFUSE(error, "%s: %s has strings of %zu bytes; use at most %d", data->file->path,
                         data->name, width, FF_MAX_NAME);
    void *buffer = calloc((size_t)count, width);
    if (!buffer)
        return FF_NO_MEMORY(error);
    ff_status status = FF_OK;
    if (ff_h5_transfer(data->id, type, first, count, buffer, NULL) < 0)
        status = refuse_damaged(data, error);
    const bool owned = variable && status == FF_OK;
    for (int64_t i = 0; i < count && (owned || status == FF_OK); i++) {
        char *text = variable ? ((char **)buffer)[i] : (char *)buffer + (size_t)i * width;
        size_t length = text ? strnlen(text, variable ? FF_MAX_NAME + 1 : width) : 0;
        while (padded && length > 0 && text[length - 1] == ' ')
            length--;
        if (status == FF_OK && !ff_names_add(out, text ? text : "", length))
            status = FF_NO_MEMORY(error);
        if (owned)
            H5free_memory(text);
    }
    free(buffer);
    return status;
}

ff_status ff_h5_strings(const ff_h5_data *data, int64_t first, int64_t count, ff_names *out,
                        ff_error *error) {
    if (data->id <= 0)
        return FF_OK;
    const size_t before = out->count;
    ff_status status =
        ff_heap_read_rows(data->file->id, data->id, first, count, FF_MAX_NAME + 1, out);
    if (status != FF_OK)
        return status == FF_BAD_INPUT ? refuse_damaged(data, error) : FF_NO_MEMORY(error);
    const hid_t type = H5Dget_type(data->id);
    for (int64_t done = (int64_t)(out->count - before); status == FF_OK && done < count;
         done += BLOCK)
        status = read_block(data, type, first + done, count - done < BLOCK ? count - done : BLOCK,
                            out, error);
    H5Tclose(type);
    for (int64_t i = 0; status == FF_OK && i < count; i++)
        if (strlen(ff_name(out, before + (size_t)i)) > FF_MAX_NAME)
            status = FF_REFUSE(error, "%s: %s[%" PRId64 "] is longer than %d bytes; shorten it",
                               data->file->path, data->name, first + i, FF_MAX_NAME);
    return status;
}

/* The hashes of one pass, and then the names whose hashes met. */
typedef struct {
    const ff_h5_data *data;
    uint64_t pass, passes;
    uint64_t *hashes;
    size_t count, capacity;
    bool confirming;
    ff_names block, suspects;
} duplicate_search;

static int by_hash(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static ff_status visit(duplicate_search *c, int64_t row, const char *name, ff_error *error) {
    const size_t length = strlen(name);
    const uint64_t hash = ff_hash(name, length, 0);
    if (length == 0 || !ff_is_utf8(name, length))
        return FF_REFUSE(
            error, "%s: %s[%" PRId64 "] is empty or not UTF-8; give every unit a name in UTF-8",
            c->data->file->path, c->data->name, row);
    if (hash % c->passes != c->pass)
        return FF_OK;
    if (!c->confirming) {
        if (!ff_grow(&c->hashes, &c->capacity, c->count + 1, sizeof *c->hashes))
            return FF_NO_MEMORY(error);
        c->hashes[c->count++] = hash;
    } else if (bsearch(&hash, c->hashes, c->count, sizeof hash, by_hash)) {
        if (ff_names_find(&c->suspects, name, length) >= 0)
            return FF_REFUSE(error,
                             "%s: %s has a duplicate, '%.200s', at row %" PRId64
                             "; give every unit its own name",
                             c->data->file->path, c->data->name, name, row);
        if (ff_names_intern(&c->suspects, name, length) < 0)
            return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

static ff_status visit_all(duplicate_search *c, ff_error *error) {
    for (int64_t first = 0; first < c->data->rows; first += BLOCK) {
        ff_names_clear(&c->block);
        FF_TRY(ff_h5_strings(c->data, first,
                             c->data->rows - first < BLOCK ? c->data->rows - first : BLOCK,
                             &c->block, error));
        for (size_t i = 0; i < c->block.count; i++)
            FF_TRY(visit(c, first + (int64_t)i, ff_name(&c->block, i), error));
    }
    return FF_OK;
}

static ff_status find_duplicates(duplicate_search *c, ff_error *error) {
    c->count = 0;
    c->confirming = false;
    FF_TRY(visit_all(c, error));
    if (c->count < 2)
        return FF_OK;
    qsort(c->hashes, c->count, sizeof *c->hashes, by_hash);
    size_t repeats = 0;
    for (size_t i = 1; i < c->count; i++)
        if (c->hashes[i] == c->hashes[i - 1])
            c->hashes[repeats++] = c->hashes[i];
    c->count = repeats;
    c->confirming = true;
    return repeats ? visit_all(c, error) : FF_OK;
}

ff_status ff_h5_unique(const ff_h5_data *data, ff_error *error) {
    duplicate_search c = {.data = data, .passes = 1 + (uint64_t)data->rows / HASHES_AT_ONCE};
    ff_status status = FF_OK;
    for (; status == FF_OK && c.pass < c.passes; c.pass++)
        status = find_duplicates(&c, error);
    free(c.hashes);
    ff_names_free(&c.block);
    ff_names_free(&c.suspects);
    return status;
}
