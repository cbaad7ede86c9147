#include "host/import/containers/scratch.h"

#include <unistd.h>

ff_status ff_scratch_open(const char *beside, int *descriptor, ff_error *error) {
    ff_output output;
    FF_TRY(ff_output_begin(&output, beside, NULL, false, error));
    (void)unlink(output.temporary);
    *descriptor = output.descriptor;
    return FF_OK;
}

ff_status ff_scratch_append(int descriptor, const void *bytes, size_t count, const char *beside,
                            ff_error *error) {
    return ff_output_write(&(ff_output){.path = beside, .descriptor = descriptor}, bytes, count,
                           error);
}

ff_status ff_scratch_read(int descriptor, void *bytes, size_t count, int64_t at, ff_error *error) {
    return pread(descriptor, bytes, count, at) == (ssize_t)count
               ? FF_OK
               : FF_FAIL(error, FF_FAILED,
                         "a scratch file beside the output cannot be read back; check its disk");
}
