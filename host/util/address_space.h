/* The limits that `ulimit -v` and `ulimit -d` set, as batch systems do. They count memory that is
 * only reserved, such as threads' stacks, and some libraries hang or exit when they meet them. */
#ifndef FF_HOST_UTIL_ADDRESS_SPACE_H
#define FF_HOST_UTIL_ADDRESS_SPACE_H

#include <stddef.h>
#include <stdint.h>

#define FF_MIB ((size_t)1 << 20)
#define FF_UNLIMITED SIZE_MAX

/* The bytes that the process may still map, or FF_UNLIMITED. */
size_t ff_address_space_left(void);

#endif
