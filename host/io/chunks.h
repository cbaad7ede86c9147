/* Reads and writes a dataset of numbers a whole chunk at a time, bypassing HDF5's chunk cache and
 * its deflate filter. Each chunk holds whole rows, as a zlib stream of uncompressed blocks. */
#ifndef FF_HOST_IO_CHUNKS_H
#define FF_HOST_IO_CHUNKS_H

#include <hdf5.h>
#include <stdbool.h>
#include <stdint.h>

/* Room to encode one chunk, which datasets can share. Start as {0}, and free `bytes`. */
typedef struct {
    unsigned char *bytes;
    size_t capacity;
} ff_chunk_room;

/* A dataset that is being written. Set `dataset`, `type`, `chunk_rows`, `columns` and `fill`, and
 * start `held` and `first` at zero. */
typedef struct {
    hid_t dataset, type;
    int64_t chunk_rows, columns;
    double fill;   /* of the rows that are passed over */
    double *held;  /* the last chunk that was begun, or NULL; the caller frees it */
    int64_t first; /* that chunk's first row */
} ff_chunk_out;

/* Rows must come in order, though some may be passed over. The last chunk waits for the flush.
 * These return false, with errno set if a system call failed. */
bool ff_chunks_write(ff_chunk_out *out, ff_chunk_room *room, int64_t first, int64_t count,
                     const double *values);
bool ff_chunks_flush(const ff_chunk_out *out, ff_chunk_room *room);

/* The rows in each chunk of a dataset of doubles that ff_chunks_read may try, and else 0. */
int64_t ff_chunks_readable(hid_t dataset, hid_t creation, int64_t columns);

/* Returns false at a chunk that is absent, compressed or damaged. HDF5 must then do the reading. */
bool ff_chunks_read(hid_t dataset, int64_t chunk_rows, int64_t columns, int64_t first,
                    int64_t count, double *out);

#endif
