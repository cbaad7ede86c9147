#include "host/util/atomic_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/util/text.h"

ff_status ff_cannot_write(const char *path, ff_error *error) {
    const int cause = errno ? errno : EIO;
    const bool full = cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
    return FF_FAIL(error, FF_FAILED, "cannot write %s: %s; %s", path, strerror(cause),
                   full ? "free some disk space or quota, and run again"
                        : "check that its directory exists and is writable");
}

static ff_status refuse_existing(const char *path, ff_error *error) {
    return FF_REFUSE(error, "%s exists; add --force to replace it, or choose another name", path);
}

ff_status ff_output_check(const char *path, const char *const *inputs, bool force,
                          ff_error *error) {
    struct stat there, input;
    if (!path || !*path || strlen(path) > PATH_MAX - 128)
        return FF_REFUSE(error, "the output's name is empty or too long; give a path with -o");
    if (stat(path, &there) != 0)
        return FF_OK;
    for (; inputs && *inputs; inputs++)
        if (stat(*inputs, &input) == 0 && input.st_dev == there.st_dev &&
            input.st_ino == there.st_ino)
            return FF_REFUSE(
                error, "%s is also an input, and inputs are never replaced; choose another output",
                path);
    if (!S_ISREG(there.st_mode))
        return FF_REFUSE(error, "%s is not a regular file; name a file to write", path);
    return force ? FF_OK : refuse_existing(path, error);
}

static char *directory_of(const char *path, char out[PATH_MAX]) {
    const char *slash = strrchr(path, '/');
    return ff_format(out, PATH_MAX, "%.*s.", slash ? (int)(slash - path) + 1 : 0, path);
}

ff_status ff_output_begin(ff_output *output, const char *path, const char *directory, bool force,
                          ff_error *error) {
    char beside[PATH_MAX];
    uint64_t tag = (uint64_t)getpid();
    *output = (ff_output){.path = path, .force = force, .descriptor = -1};
    if (getentropy(&tag, sizeof tag) != 0)
        tag ^= (uint64_t)(uintptr_t)output << 16;
    ff_format(output->temporary, sizeof output->temporary, "%s/.fleetfit-%016llx.tmp",
              directory ? directory : directory_of(path, beside), (unsigned long long)tag);
    output->descriptor = open(output->temporary, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return output->descriptor >= 0 ? FF_OK : ff_cannot_write(path, error);
}

ff_status ff_output_write(ff_output *output, const void *bytes, size_t count, ff_error *error) {
    for (size_t done = 0; done < count;) {
        const ssize_t written = write(output->descriptor, (const char *)bytes + done, count - done);
        if (written < 0 && errno != EINTR)
            return ff_cannot_write(output->path, error);
        done += written > 0 ? (size_t)written : 0;
    }
    return FF_OK;
}

static ff_status publish(const ff_output *output, ff_error *error) {
    if (fsync(output->descriptor) != 0 && errno != EINVAL)
        return ff_cannot_write(output->path, error);
    /* link refuses a name that has appeared since we looked; where there are no links, rename. */
    if (output->force || link(output->temporary, output->path) != 0) {
        if (!output->force && errno == EEXIST)
            return refuse_existing(output->path, error);
        if (rename(output->temporary, output->path) != 0)
            return ff_cannot_write(output->path, error);
    }
    char name[PATH_MAX];
    const int directory = open(directory_of(output->path, name), O_RDONLY | O_CLOEXEC);
    if (directory >= 0) {
        (void)fsync(directory);
        close(directory);
    }
    return FF_OK;
}

ff_status ff_output_end(ff_output *output, ff_status status, ff_error *error) {
    if (output->descriptor < 0)
        return status;
    if (status == FF_OK)
        status = publish(output, error);
    close(output->descriptor);
    (void)unlink(output->temporary);
    output->descriptor = -1;
    return status;
}
