/* Some of a batch's units, by number. The stages of a fit take and give such lists. */
#ifndef FF_HOST_RECORD_UNIT_LIST_H
#define FF_HOST_RECORD_UNIT_LIST_H

#include <stdlib.h>

#include "host/domain/batch.h"

typedef struct {
    int *unit;
    int count;
} ff_unit_list;

/* An empty list with room for all the units of a batch. Its `unit` is NULL if memory is short, and
 * is the caller's to free. */
static inline ff_unit_list ff_unit_list_for(const ff_batch *batch) {
    return (ff_unit_list){malloc(((size_t)batch->units + 1) * sizeof(int)), 0};
}

static inline void ff_unit_list_add(ff_unit_list *list, int unit) {
    list->unit[list->count++] = unit;
}

/* Runs the statement with `name` as each unit of the list. */
#define FF_EACH_UNIT(name, list)                                                                   \
    for (int at_##name = 0, name = 0;                                                              \
         at_##name < (list).count && (name = (list).unit[at_##name], true); at_##name++)

#endif
