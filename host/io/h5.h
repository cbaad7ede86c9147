/* Reading HDF5 files that we did not write: nothing in one may lead to another file, and every
 * failure names its dataset. */
#ifndef FF_HOST_IO_H5_H
#define FF_HOST_IO_H5_H

#include <hdf5.h>

#include "host/io/h5_transfer.h"
#include "host/util/names.h"

#define FF_H5_DAMAGED "the file is damaged or cut short, so copy or write it again"

/* HDF5 prints its errors unless told not to, thread by thread. Public calls hush it, and put the
 * caller's handler back. */
typedef struct {
    H5E_auto2_t handler;
    void *data;
} ff_h5_handler;
ff_h5_handler ff_h5_silence(void);
ff_status ff_h5_restore(ff_h5_handler handler, ff_status status);

/* File access with no locks, which many cluster file systems lack, and bounded caches. */
hid_t ff_h5_access(void);

/* Start as {0}. Closing it closes its datasets. */
typedef struct {
    hid_t id;
    const char *path;
    hid_t *open;
    size_t count, capacity;
} ff_h5_file;

typedef struct {
    hid_t id; /* 0 if absent */
    const ff_h5_file *file;
    char name[96];
    int64_t rows, columns;
    int64_t chunk_rows; /* as ff_chunks_readable gives them */
} ff_h5_data;

enum { FF_H5_TEXT = 1, FF_H5_MATRIX = 2, FF_H5_REQUIRED = 4, FF_H5_WRITTEN = 8 };
enum { FF_ANY = -1 };

/* Also refuses a format_version that is newer than ours. In a file with checksums it checks every
 * group, header and root attribute, so that later calls cannot take damage for absence. */
ff_status ff_h5_open(ff_h5_file *file, const char *path, ff_error *error);
void ff_h5_close(ff_h5_file *file);

ff_status ff_h5_exists(const ff_h5_file *file, const char *name, bool *exists, ff_error *error);
ff_status ff_h5_list(const ff_h5_file *file, const char *group, ff_names *members, ff_error *error);

/* Opens a dataset and checks its kind and shape; FF_ANY allows any extent. */
ff_status ff_h5_dataset(ff_h5_file *file, const char *name, int flags, int64_t rows,
                        int64_t columns, ff_h5_data *data, ff_error *error);
ff_status ff_h5_numbers(const ff_h5_data *data, int64_t first, int64_t count, double *out,
                        ff_error *error);

/* Appends to `out`. */
ff_status ff_h5_strings(const ff_h5_data *data, int64_t first, int64_t count, ff_names *out,
                        ff_error *error);

/* Refuses a list of names in which one repeats, is empty or is not UTF-8. */
ff_status ff_h5_unique(const ff_h5_data *data, ff_error *error);

/* Root attributes. An absent one leaves `value` as it was. */
ff_status ff_h5_number_attribute(const ff_h5_file *file, const char *name, double *value,
                                 ff_error *error);
void ff_h5_text_attribute(const ff_h5_file *file, const char *name, char *value, size_t size);

/* As that, but with line ends and other control characters left in. */
void ff_h5_lines_attribute(const ff_h5_file *file, const char *name, char *value, size_t size);

#endif
