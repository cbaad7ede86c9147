/* A zlib stream that compresses nothing, which is how our files hold a chunk with its checksum.
 * Making and reading it here is several times as fast as HDF5's filter, which copies it thrice. */
#ifndef FF_HOST_IO_STORED_STREAM_H
#define FF_HOST_IO_STORED_STREAM_H

#include <stdbool.h>
#include <stddef.h>

/* The length of the stream that ff_stored_wrap makes of `count` bytes, which must be some. */
size_t ff_stored_size(size_t count);
void ff_stored_wrap(const void *bytes, size_t count, unsigned char *stream);

/* Checks a stream of `size` bytes that should hold `whole`, and copies `count` of those from
 * `first` on. Returns false if it is compressed or damaged. */
bool ff_stored_unwrap(const unsigned char *stream, size_t size, size_t whole, size_t first,
                      size_t count, void *out);

#endif
