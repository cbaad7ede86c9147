#include "host/util/scratch_place.h"

#include <stdlib.h>
#include <string.h>

#include "host/util/text.h"

const char *ff_scratch_place(const char *output, char room[PATH_MAX]) {
    const char *directory = getenv("TMPDIR"); // NOLINT(concurrency-mt-unsafe): only read
    return output && strcmp(output, "-") != 0
               ? output
               : ff_format(room, PATH_MAX, "%s/scratch",
                           directory && *directory ? directory : "/tmp");
}
