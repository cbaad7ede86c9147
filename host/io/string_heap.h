/* Checksums for variable-length strings, which HDF5 keeps in its "global heap" with none.
 *
 * Each string in the heap has a header with four reserved bytes. HDF5 ignores them when it reads,
 * moves them along with the string, and sets them to zero for a new string. We keep the string's
 * checksum there. So other programs see ordinary strings, and one that they have written has no
 * checksum instead of a wrong one.
 *
 * HDF5 can crash or loop for ever on a damaged heap, so we read datasets of strings ourselves, and
 * check attributes before it reads them. */
#ifndef FF_HOST_IO_STRING_HEAP_H
#define FF_HOST_IO_STRING_HEAP_H

#include <hdf5.h>

#include "host/util/error.h"
#include "host/util/names.h"

/* Signing writes to the file behind HDF5's back, so it must follow the last flush. */
typedef enum { FF_HEAP_CHECK, FF_HEAP_SIGN } ff_heap_action;

/* These give FF_BAD_INPUT for damage, and FF_FAILED if memory or a write fails. Anything but
 * variable-length strings in a file on disk is passed over. */
ff_status ff_heap_sign_rows(hid_t file, hid_t dataset, int64_t count);

/* Checks strings and appends them to `out`, each cut to `longest` bytes. */
ff_status ff_heap_read_rows(hid_t file, hid_t dataset, int64_t first, int64_t count, size_t longest,
                            ff_names *out);

/* Does the root's text attributes, and leaves in `name` the one that failed. */
ff_status ff_heap_attributes(hid_t file, ff_heap_action action, char *name, size_t size);

#endif
