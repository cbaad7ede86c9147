/* Where the content of each table lies. A table is read several times, so the members of archives,
 * the sheets of workbooks and standard input are first copied to one scratch file. */
#ifndef FF_HOST_IMPORT_CONTAINERS_SOURCE_H
#define FF_HOST_IMPORT_CONTAINERS_SOURCE_H

#include <stdio.h>

#include "fleetfit/fleetfit.h"
#include "host/import/containers/scratch.h"
#include "host/util/text.h"

/* The limits of a row of text. They keep a quote that is never closed from filling the memory. */
enum { FF_LONGEST_LINE = 1 << 22, FF_MOST_CELLS = 1 << 16, FF_LONGEST_CELL = 1 << 16 };

/* How the text ends that stands for a formula with no result. */
#define FF_NO_RESULT " has no result: open and save the workbook"

typedef struct {
    char *name;                /* for messages: prices.zip:day.csv */
    char *stem;                /* names a unit that no column names */
    const ff_columns *columns; /* the caller's typed columns; or else text, which is */
    const char *path;          /* a file of its own; or else, */
    const char *bytes;         /* the caller's memory; or else, */
    int descriptor;            /* this range of an open file */
    int64_t offset, length;
    int64_t notes_length; /* of a sheet's notes, which follow that range as a CSV of their own */
    char *sheet;          /* the name on its tab, if it is one of a workbook's sheets; else NULL */
    int origin;           /* which of the inputs it came from */
    bool member; /* one of several files or sheets in that input, so it need not be a table */
} ff_source;

/* Start as {.beside = ..., .most_bytes = ...}. */
typedef struct {
    const char *beside;
    int64_t most_bytes, bytes;
    bool no_decimal_comma; /* the caller vouches that no option asks for decimal commas */
    int scratch;
    bool has_scratch;
    ff_source *list;
    size_t count, capacity;
    ff_text remarks;         /* whole lines for the account, each indented by two spaces */
    int64_t skipped;         /* members that are not text */
    char first_skipped[400]; /* what the present input's first such member is, with its cure */
} ff_sources;

/* Lists a table, with copies of its names. A sheet's name for messages gains that of its tab. */
ff_status ff_sources_keep(ff_sources *sources, ff_source source, ff_error *error);

/* The scratch file from `offset` to its end, under the names of `parent`. */
ff_source ff_sources_unpacked(const ff_sources *sources, const ff_source *parent, int64_t offset);
void ff_sources_free(ff_sources *sources);

/* Opens a source of text as a stream. */
ff_status ff_source_open(const ff_source *source, FILE **file, ff_error *error);

/* Appends to the scratch file. */
ff_status ff_sources_write(ff_sources *sources, const void *bytes, size_t count, ff_error *error);

/* As pread, within the source. */
int64_t ff_source_read(const ff_source *source, void *out, size_t count, int64_t at);

#endif
