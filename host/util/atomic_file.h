/* Outputs that appear whole or not at all: written under another name, synced, and renamed. An
 * output that is a symbolic link stays one, and the file that it leads to is replaced. */
#ifndef FF_HOST_UTIL_ATOMIC_FILE_H
#define FF_HOST_UTIL_ATOMIC_FILE_H

#include <stddef.h>

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#include "host/util/error.h"

typedef struct {
    const char *path;
    bool force;
    int descriptor;  /* of the temporary; -1 when there is none */
    int64_t drained; /* its size at the last ff_output_drain that did anything */
    char temporary[PATH_MAX];
    char target[PATH_MAX]; /* `path`, with symbolic links followed */
} ff_output;

/* Refuses a path that is one of `inputs` (a list ending with NULL, or NULL), is not a regular file,
 * or exists without `force`. */
ff_status ff_output_check(const char *path, const char *const *inputs, bool force, ff_error *error);

/* Creates the temporary, and locks it for as long as it is open. With no `directory` it goes beside
 * the target, after the leftovers there are removed. A `directory` is the caller's to clear, and is
 * not used for a link, which may lead to another file system. */
ff_status ff_output_begin(ff_output *output, const char *path, const char *directory, bool force,
                          ff_error *error);
ff_status ff_output_write(ff_output *output, const void *bytes, size_t count, ff_error *error);

/* Advice that the file is about to grow by `count` bytes. A file system finds room for them faster
 * at once than page by page. */
void ff_output_expect(const ff_output *output, size_t count);

/* Advice to start writing what there is to the disk, and to forget what has reached it. A long
 * output then reuses a few pages of the system's cache, and its last sync has little to wait for.
 */
void ff_output_drain(ff_output *output);

/* Publishes the output if `status` is FF_OK, and otherwise removes the temporary. */
ff_status ff_output_end(ff_output *output, ff_status status, ff_error *error);

/* Removes the temporaries that killed runs have left in a directory. */
void ff_remove_leftovers(const char *directory);

/* Reports errno as a failure to write `path`, with its cure. */
ff_status ff_cannot_write(const char *path, ff_error *error);

#endif
