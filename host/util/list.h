/* Lists in a setting, such as "A, B=C". */
#ifndef FF_HOST_UTIL_LIST_H
#define FF_HOST_UTIL_LIST_H

#include "host/util/text.h"

/* A span of text that is not terminated. */
typedef struct {
    const char *text;
    size_t length;
} ff_span;

/* Takes the next entry that is not blank. `value` has NULL text if there is no '='; if it is NULL
 * itself, '=' is not special. */
bool ff_list_next(const char **list, const char *separators, ff_span *key, ff_span *value);

/* The number of the entry for `name` in a list separated by commas, or -1. `value` may be NULL. */
int ff_list_find(const char *list, const char *name, ff_span *value);

/* Ignores ASCII case. */
bool ff_same_span(ff_span a, ff_span b);

#endif
