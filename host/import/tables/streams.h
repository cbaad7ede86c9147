/* A stream is all the rows of one unit in the meter tables, or of one zone in the price tables.
 * This finds a row's stream from the names in it, under --only, --loads, --rename, --unit and
 * --zone. */
#ifndef FF_HOST_IMPORT_TABLES_STREAMS_H
#define FF_HOST_IMPORT_TABLES_STREAMS_H

#include "host/import/tables/table_format.h"

/* Where a unit's name came from. */
typedef enum { FF_NAMED_BY_FILE, FF_NAMED_BY_ZONE, FF_NAMED_BY_ROW } ff_naming;

/* Of a unit's stream. A zone's has nothing but its name. */
typedef struct {
    int64_t zone; /* the stream of its prices, or -1 if its rows name none */
    ff_naming naming;
    bool has_load;              /* --loads gives it the rows of a load unit, */
    int64_t load_from, load_to; /* which lie between these times */
} ff_stream;

/* The options that list names. */
typedef enum { FF_ONLY, FF_LOADS, FF_RENAME, FF_NAME_LISTS } ff_name_list;
const char *ff_name_list_text(const ff_config *config, ff_name_list which);

/* Start as {.config = ..., .forecasting = ...}. */
typedef struct {
    const ff_config *config;
    bool forecasting; /* tables of prices alone make one stream, whatever their files' names */
    ff_names names[FF_TABLE_KINDS]; /* by the number of the stream; zones are in lower case */
    ff_stream *unit;
    size_t capacity;

    bool matched[FF_NAME_LISTS][FF_SETTING_BYTES / 2]; /* the entries that some name has met */
    bool zone_used;                                    /* --zone chose among the rows */
    int64_t recoded;                                   /* names that were not UTF-8 */
} ff_streams;

/* What a row's names stand for. */
typedef struct {
    int64_t stream; /* -1 if it is not wanted */
    bool is_load;
} ff_identity;

/* Adds the stream if it is new. `unit` is NULL if the table has no such column. */
ff_status ff_identify(ff_streams *streams, const ff_table_format *format, const ff_cell *unit,
                      ff_cell zone, ff_identity *identity, ff_error *error);

/* Finds a stream by its name alone, and adds it if it is new. */
ff_status ff_stream_named(ff_streams *streams, int kind, ff_span name, int64_t *stream,
                          ff_error *error);

/* A name after import.rename. */
ff_span ff_renamed(ff_streams *streams, const char *name);
void ff_streams_free(ff_streams *streams);

#endif
