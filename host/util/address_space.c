#include "host/util/address_space.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* The fields of /proc/self/statm that count the pages under each limit. */
enum { ALL_PAGES = 0, DATA_PAGES = 5 };

/* This allocates nothing, since it is called when memory is short. */
static size_t bytes_in_use(int field) {
    char line[160] = "", *at = line;
    const int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return 0;
    const ssize_t length = read(file, line, sizeof line - 1);
    (void)close(file);
    size_t pages = 0;
    for (int i = 0; length > 0 && i <= field; i++)
        pages = strtoul(at, &at, 10);
    return pages * (size_t)sysconf(_SC_PAGESIZE);
}

static size_t left_under(int resource, int field) {
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return FF_UNLIMITED;
    const size_t used = bytes_in_use(field);
    return limit.rlim_cur > used ? limit.rlim_cur - used : 0;
}

size_t ff_address_space_left(void) {
    const size_t all = left_under(RLIMIT_AS, ALL_PAGES), data = left_under(RLIMIT_DATA, DATA_PAGES);
    return all < data ? all : data;
}
