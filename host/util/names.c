#include "host/util/names.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

uint64_t ff_hash(const void *bytes, size_t count, uint64_t seed) {
    return XXH3_64bits_withSeed(bytes, count, seed);
}

bool ff_names_add(ff_names *names, const char *name, size_t length) {
    if (!ff_grow(&names->offset, &names->capacity, names->count + 1, sizeof *names->offset))
        return false;
    names->offset[names->count] = names->text.length;
    ff_text_append(&names->text, name, length);
    ff_text_append(&names->text, "", 1);
    names->count += !names->text.failed;
    return !names->text.failed;
}

void ff_names_clear(ff_names *names) {
    names->count = names->text.length = names->table_size = 0;
    free(names->table);
    names->table = NULL;
}

void ff_names_free(ff_names *names) {
    ff_text_free(&names->text);
    free(names->offset);
    free(names->table);
    *names = (ff_names){0};
}

static size_t length_of(const ff_names *names, size_t index) {
    return (index + 1 < names->count ? names->offset[index + 1] : names->text.length) -
           names->offset[index] - 1;
}

/* The table holds index + 1, with linear probing. */
static uint32_t *place_of(const ff_names *names, const char *name, size_t length) {
    for (size_t at = ff_hash(name, length, 0);; at++) {
        uint32_t *place = &names->table[at & (names->table_size - 1)];
        if (!*place || (length_of(names, *place - 1) == length &&
                        memcmp(ff_name(names, *place - 1), name, length) == 0))
            return place;
    }
}

int64_t ff_names_find(const ff_names *names, const char *name, size_t length) {
    return names->table ? (int64_t)*place_of(names, name, length) - 1 : -1;
}

int64_t ff_names_intern(ff_names *names, const char *name, size_t length) {
    /* A table's rows mostly have the name of the row before, or go through the names in turn. */
    const size_t guess = names->latest + names->in_turn;
    if (guess < names->count && length_of(names, guess) == length &&
        memcmp(ff_name(names, guess), name, length) == 0)
        return (int64_t)(names->latest = guess);
    if (2 * names->count >= names->table_size) {
        const size_t size = names->table_size ? 2 * names->table_size : 64;
        uint32_t *table = calloc(size, sizeof *table);
        if (!table)
            return -1;
        free(names->table);
        names->table = table;
        names->table_size = size;
        for (size_t i = 0; i < names->count; i++)
            *place_of(names, ff_name(names, i), length_of(names, i)) = (uint32_t)i + 1;
    }
    uint32_t *place = place_of(names, name, length);
    if (!*place && ff_names_add(names, name, length))
        *place = (uint32_t)names->count;
    names->in_turn = *place == names->latest + 2;
    names->latest = *place ? *place - 1 : 0;
    return (int64_t)*place - 1;
}

static int by_name(const void *a, const void *b, void *names) {
    return strcmp(ff_name(names, *(const uint32_t *)a), ff_name(names, *(const uint32_t *)b));
}

void ff_names_order(const ff_names *names, uint32_t *order) {
    for (uint32_t i = 0; i < names->count; i++)
        order[i] = i;
    qsort_r(order, names->count, sizeof *order, by_name, (void *)names);
}
