#ifndef FF_HOST_UTIL_SCRATCH_PLACE_H
#define FF_HOST_UTIL_SCRATCH_PLACE_H

#include <limits.h>

/* The path that scratch files go beside: the output if it is a file, and else one in TMPDIR. */
const char *ff_scratch_place(const char *output, char room[PATH_MAX]);

#endif
