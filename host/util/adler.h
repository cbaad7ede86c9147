/* The Adler-32 checksum of RFC 1950. zlib's takes a byte at a time, and this one is vectorised. */
#ifndef FF_HOST_UTIL_ADLER_H
#define FF_HOST_UTIL_ADLER_H

#include <stddef.h>
#include <stdint.h>

enum { FF_ADLER_START = 1 };

/* Continues `checksum` over more bytes. Unless `copy` is NULL they are copied there, which costs
 * next to nothing while they are being read. */
uint32_t ff_adler32(uint32_t checksum, const void *bytes, size_t count, void *copy);

#endif
