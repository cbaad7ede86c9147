/* The first stage of an import. In go the caller's inputs: files, bytes and typed columns. Out
 * comes a source for each table that they hold, however deep in archives and workbooks. */
#ifndef FF_HOST_IMPORT_CONTAINERS_UNPACK_H
#define FF_HOST_IMPORT_CONTAINERS_UNPACK_H

#include "host/import/containers/source.h"

/* One entry of ff_tables. */
typedef struct {
    const ff_table *table;
    const ff_columns *columns; /* or NULL */
} ff_given_table;

/* The meter tables are numbered first, and the price tables after them. */
ff_given_table ff_given_table_at(const ff_tables *tables, int number);

/* Whether an entry's name is a path to read, and not only a name for messages. */
static inline bool ff_given_as_file(ff_given_table given) {
    return !given.table->bytes && !given.columns;
}

/* Adds the sources of every entry, each with the entry's number as its origin. The path "-" is
 * standard input. */
ff_status ff_sources_find(ff_sources *sources, const ff_tables *tables, ff_error *error);

#endif
