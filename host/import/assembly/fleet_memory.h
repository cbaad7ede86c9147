/* The group /import of a fleet: for each unit and each zone, the conventions of its rows and the
 * rows that were kept. Only an append reads it, and a fleet without it is whole. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_FLEET_MEMORY_H
#define FF_HOST_IMPORT_ASSEMBLY_FLEET_MEMORY_H

#include "host/import/assembly/kept_rows.h"
#include "host/io/writer.h"

#define FF_MEMORY_GROUP "import"

/* What a fleet remembers of one kind of stream. Start as {0}. */
typedef struct {
    ff_h5_data name, conventions;
    ff_h5_data column[FF_KEPT_HEAD + FF_MOST_SERIES]; /* of the kept rows */
    ff_names series;                                  /* of the values among those, */
    int number[FF_MOST_SERIES]; /* and their numbers in this import; -1 if it has no such series */
} ff_memory_reader;

/* A fleet with no memory gives a reader of no streams. Close it whatever the status. */
ff_status ff_memory_open(ff_memory_reader *memory, ff_h5_file *file, int kind, ff_error *error);
void ff_memory_close(ff_memory_reader *memory);

/* The series of the kept rows, as far as the fleet still has them. */
ff_series_set ff_memory_series(ff_memory_reader *memory, const ff_fleet_info *fleet,
                               const ff_inputs *inputs);

/* Gives the streams their conventions and their kept rows. A unit that is no longer in the old
 * fleet is passed over, so those must have been marked. */
ff_status ff_memory_recall(const ff_memory_reader *memory, ff_readings *readings, int kind,
                           ff_error *error);

enum { FF_MEMORY_BLOCK = 256 };

/* Start as {.writer = ..., .kind = ..., .inputs = ...}. */
typedef struct {
    ff_writer *writer;
    int kind;
    const ff_inputs *inputs;
    int64_t streams, rows; /* that are written */

    /* What waits to be written. */
    const ff_series_set *carried;
    double *columns; /* [column][row] */
    size_t held;
    ff_names names;
    struct {
        double rows;
        ff_conventions conventions;
    } waiting[FF_MEMORY_BLOCK];
} ff_memory_writer;

/* Adds a stream, with the rows that `keeper` has chosen. Returns false if memory is short. */
bool ff_memory_add(ff_memory_writer *memory, const char *name, const ff_conventions *conventions,
                   const ff_row_keeper *keeper);

/* Writes what waits, and frees it. */
void ff_memory_finish(ff_memory_writer *memory);

#endif
