/* Writes an HDF5 file by rows. A dataset is created when it is first written, and its rows must
 * come in order. The first failure is kept, later calls do nothing, and ff_writer_close reports it.
 */
#ifndef FF_HOST_IO_WRITER_H
#define FF_HOST_IO_WRITER_H

#include "host/domain/batch.h"
#include "host/io/chunks.h"
#include "host/io/h5.h"
#include "host/util/atomic_file.h"

typedef struct {
    ff_output output;
    hid_t file, text_type;
    ff_names names;
    ff_chunk_out *datasets; /* one for each name; those of strings use only the handle */
    size_t capacity;
    ff_chunk_room room;
    ff_error error;
} ff_writer;

/* Where rows go. FF_ANY rows makes a dataset that grows, and 0 columns one of one dimension. */
typedef struct {
    int64_t rows, first, count;
    int columns;
} ff_rows;

ff_status ff_writer_open(ff_writer *writer, const char *path, const char *directory, bool force,
                         ff_error *error);

/* Publishes the file if `status` is FF_OK and nothing failed. */
ff_status ff_writer_close(ff_writer *writer, ff_status status, ff_error *error);

static inline bool ff_writer_ok(const ff_writer *writer) { return writer->error.status == FF_OK; }

void ff_write_numbers(ff_writer *writer, const char *name, ff_storage storage, ff_rows rows,
                      const double *values);
void ff_write_strings(ff_writer *writer, const char *name, ff_rows rows,
                      const char *const *strings);
void ff_write_names(ff_writer *writer, const char *name, ff_rows rows, const ff_names *names,
                    size_t skip);
void ff_write_attribute(ff_writer *writer, const char *name, hid_t type, const void *value);
void ff_write_text_attribute(ff_writer *writer, const char *name, const char *value);

/* Writes a batch's part of a fleet file, with every series that it has. */
void ff_write_fleet(ff_writer *writer, const ff_batch *batch, int64_t first_window);

#endif
