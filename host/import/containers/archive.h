/* The members of a zip, tar or compressed file, through libarchive. */
#ifndef FF_HOST_IMPORT_CONTAINERS_ARCHIVE_H
#define FF_HOST_IMPORT_CONTAINERS_ARCHIVE_H

#include <locale.h>

#include "host/import/containers/decompress.h"
#include "host/util/list.h"

typedef struct {
    struct archive *reader;
    const ff_source *source;
    ff_decompressor *decompressor; /* or NULL */
    bool drained;                  /* it has given its last byte */
    const char *cause;             /* of its failure; else NULL */
    locale_t utf8;                 /* or 0, if the system has no such locale */
    const char
        *member; /* the present one's path in UTF-8; NULL in a file that is only compressed */
    ff_text path;
    int64_t at, consumed, produced, most_bytes;
    char *block;
} ff_archive;

bool ff_is_archive(const char *head, size_t count);

/* It must not move while open. Close it whatever the status. */
ff_status ff_archive_open(ff_archive *archive, const ff_source *source, int64_t most_bytes,
                          ff_error *error);
void ff_archive_close(ff_archive *archive);

/* Moves to the next member that is a file, or gives FF_STOPPED. */
ff_status ff_archive_next(ff_archive *archive, ff_error *error);

/* The member's next bytes; none at its end. */
ff_status ff_archive_read(ff_archive *archive, ff_span *block, ff_error *error);

#endif
