/* A list of strings, with an optional index by content. Start one as {0}. */
#ifndef FF_HOST_UTIL_NAMES_H
#define FF_HOST_UTIL_NAMES_H

#include <stdint.h>

#include "host/util/text.h"

typedef struct {
    ff_text text; /* the strings, each with its terminator */
    size_t *offset, count, capacity;
    uint32_t *table;
    size_t table_size, latest; /* the index that ff_names_intern gave last */
    bool in_turn;              /* that came just after the one before */
} ff_names;

bool ff_names_add(ff_names *names, const char *name, size_t length);
void ff_names_clear(ff_names *names);
void ff_names_free(ff_names *names);

static inline const char *ff_name(const ff_names *names, size_t index) {
    return names->text.data + names->offset[index];
}

/* For lists built only by ff_names_intern, which adds a name if it is new. Each gives the name's
 * index, or -1: for no such name, and for no memory. */
int64_t ff_names_find(const ff_names *names, const char *name, size_t length);
int64_t ff_names_intern(ff_names *names, const char *name, size_t length);

/* Fills `order` with the indexes of all the names, by their bytes. */
void ff_names_order(const ff_names *names, uint32_t *order);

/* XXH3, whose values are the same on every machine. */
uint64_t ff_hash(const void *bytes, size_t count, uint64_t seed);

#endif
