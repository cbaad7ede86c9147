/* A checkpoint part: the results of one run of units, with what is needed to trust and join them.
 * On disk: the header, the layout, the identity, the config, the names, the results, a checksum. */
#ifndef FF_HOST_CHECKPOINT_PART_H
#define FF_HOST_CHECKPOINT_PART_H

#include <stdio.h>

#include "host/domain/result.h"

typedef struct {
    int64_t size, modified, changed, inode;
} ff_file_version;

typedef struct {
    char magic[8];
    int64_t first, count, units, shards;
    uint64_t seed, content; /* the hash of these units' input */
    ff_file_version input;
    char backend[8];
    uint64_t bytes[3]; /* of the identity, the config and the names */
} ff_part_header;

/* The first line of an identity. */
#define FF_VERSION_KEY "the fleetfit version"

/* Start as {0}. */
typedef struct {
    ff_part_header header;
    ff_layout layout;
    ff_text identity; /* "key = value" lines of everything that the results depend on */
    ff_text config;
    ff_results results;
} ff_part;

/* Takes the count and the lengths from the results and the texts. The layout comes to show
 * every value that some result needs. */
ff_status ff_part_write(ff_part *part, const char *path, const char *directory, ff_error *error);

/* FF_BAD_INPUT means that the part is damaged. Without `results` it stops before the names, and
 * checks no checksum. A part of an older format comes out in today's layout. */
ff_status ff_part_read(ff_part *part, FILE *file, bool results, ff_error *error);
void ff_part_free(ff_part *part);

/* Says how two identities differ, or returns false if they do not. */
bool ff_parts_differ(const ff_part *then, const ff_part *now, char *difference, size_t size);

/* Release 0.1 wrote format 1, and release 0.2 format 2. Format 3 differs from that only in its hash
 * of the input. */
enum { FF_PART_FORMAT = 3 };

/* The format of a part that has been read or written, or 0 if its header is no part's. */
int ff_part_format(const ff_part *part);

/* The version that wrote a part, numbered as FF_VERSION_NUMBER is. */
long ff_part_release(const ff_part *part);

#endif
