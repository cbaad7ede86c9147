/* The content of a gzip, bzip2, xz or zstd file, checked against its checksums. */
#ifndef FF_HOST_IMPORT_CONTAINERS_DECOMPRESS_H
#define FF_HOST_IMPORT_CONTAINERS_DECOMPRESS_H

#include "host/import/containers/source.h"

typedef struct ff_decompressor ff_decompressor;

bool ff_is_compressed(const char *head, size_t count);

/* Gives NULL if memory is short. */
ff_decompressor *ff_decompressor_open(const ff_source *source);
void ff_decompressor_close(ff_decompressor *decompressor);

/* Gives the number of bytes, 0 at the end, or -1 and a cause that lasts until it is closed. Only
 * the end vouches for the bytes before it. */
int64_t ff_decompress(ff_decompressor *decompressor, char *out, size_t size, const char **cause);

/* How much of the file has been read. */
int64_t ff_decompressor_consumed(const ff_decompressor *decompressor);

#endif
