#include "host/util/atomic_file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "host/util/names.h"
#include "host/util/text.h"

#define PREFIX ".fleetfit-"
#define SUFFIX ".tmp"

enum { PREFIX_BYTES = 32, LONGEST_PATH = PATH_MAX - 128, MOST_LINKS = 64, MOST_ATTEMPTS = 16 };
enum { ABANDONED_SECONDS = 24 * 3600, LONG_WRITE = 1 << 19, DRAIN_BYTES = 4 << 20 };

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
    if (!path || !*path || strlen(path) > LONGEST_PATH)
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

/* Unlike realpath, this also follows a link whose target does not exist yet. */
static bool follow_links(const char *path, char target[PATH_MAX]) {
    struct stat about;
    if (stat(path, &about) != 0 && errno != ENOENT)
        return false; /* a loop, or a link that the system does not let us follow */
    ff_format(target, PATH_MAX, "%s", path);
    for (int links = 0; links < MOST_LINKS; links++) {
        char next[PATH_MAX];
        const ssize_t length = readlink(target, next, sizeof next);
        if (length <= 0)
            return true;
        const char *slash = strrchr(target, '/');
        const size_t kept = slash && *next != '/' ? (size_t)(slash - target) + 1 : 0;
        if (kept + (size_t)length > LONGEST_PATH)
            break;
        ff_format(target + kept, PATH_MAX - kept, "%.*s", (int)length, next);
    }
    errno = ENAMETOOLONG;
    return false;
}

/* How the names of this host's temporaries begin. */
static char *own_prefix(char out[PREFIX_BYTES]) {
    char host[256] = "";
    (void)gethostname(host, sizeof host - 1);
    return ff_format(out, PREFIX_BYTES, PREFIX "%08x-", (unsigned)ff_hash(host, strlen(host), 0));
}

typedef enum { LOCK_TAKEN, LOCK_BUSY, LOCK_UNSUPPORTED } lock_result;

/* This kind of lock belongs to the descriptor. So it keeps threads apart too, and outlasts HDF5's
 * closing of the same file. */
static lock_result try_lock(int descriptor, short type) {
    if (fcntl(descriptor, F_OFD_SETLK, &(struct flock){.l_type = type, .l_whence = SEEK_SET}) == 0)
        return LOCK_TAKEN;
    return errno == EAGAIN || errno == EACCES ? LOCK_BUSY : LOCK_UNSUPPORTED;
}

/* A free lock proves a run dead only on its own host, since some shared file systems keep each
 * host's locks to itself. Any other temporary must also have lain untouched for a day. */
static void remove_if_abandoned(int directory, const char *name, bool from_this_host) {
    struct stat about;
    if (fstatat(directory, name, &about, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(about.st_mode))
        return;
    const int descriptor = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0)
        return;
    const lock_result lock = try_lock(descriptor, F_RDLCK);
    if ((lock == LOCK_TAKEN && from_this_host) ||
        (lock != LOCK_BUSY && difftime(time(NULL), about.st_mtime) > ABANDONED_SECONDS))
        (void)unlinkat(directory, name, 0);
    close(descriptor);
}

void ff_remove_leftovers(const char *directory) {
    char own[PREFIX_BYTES];
    const size_t length = strlen(own_prefix(own));
    DIR *list = opendir(directory);
    if (!list)
        return;
    for (const struct dirent *entry; (entry = readdir(list));) {
        const char *name = entry->d_name;
        if (strncmp(name, PREFIX, strlen(PREFIX)) != 0)
            continue;
        const char *tag = name + strlen(PREFIX);
        if (strcmp(tag + strspn(tag, "0123456789abcdef-"), SUFFIX) == 0)
            remove_if_abandoned(dirfd(list), name, strncmp(name, own, length) == 0);
    }
    closedir(list);
}

/* Until it is locked, another run may take a new temporary for a leftover. We then make another. */
static ff_status create_temporary(ff_output *output, const char *directory, ff_error *error) {
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        char prefix[PREFIX_BYTES];
        uint64_t tag = (uint64_t)getpid() + ((uint64_t)attempt << 56);
        if (getentropy(&tag, sizeof tag) != 0)
            tag ^= (uint64_t)(uintptr_t)output << 16;
        ff_format(output->temporary, sizeof output->temporary, "%s/%s%016llx" SUFFIX, directory,
                  own_prefix(prefix), (unsigned long long)tag);
        const int descriptor = open(output->temporary, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (descriptor < 0)
            break;
        if (try_lock(descriptor, F_WRLCK) != LOCK_BUSY && access(output->temporary, F_OK) == 0) {
            output->descriptor = descriptor;
            return FF_OK;
        }
        close(descriptor);
    }
    return ff_cannot_write(output->path, error);
}

ff_status ff_output_begin(ff_output *output, const char *path, const char *directory, bool force,
                          ff_error *error) {
    char beside[PATH_MAX];
    *output = (ff_output){.path = path, .force = force, .descriptor = -1};
    if (!follow_links(path, output->target))
        return ff_cannot_write(path, error);
    if (!directory || strcmp(path, output->target) != 0) {
        directory = directory_of(output->target, beside);
        ff_remove_leftovers(directory);
    }
    return create_temporary(output, directory, error);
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

void ff_output_expect(const ff_output *output, size_t count) {
    struct stat about;
    if (count >= LONG_WRITE && fstat(output->descriptor, &about) == 0)
        (void)fallocate(output->descriptor, FALLOC_FL_KEEP_SIZE, about.st_size, (off_t)count);
}

void ff_output_drain(ff_output *output) {
    struct stat about;
    if (fstat(output->descriptor, &about) != 0 || about.st_size - output->drained < DRAIN_BYTES)
        return;
    (void)posix_fadvise(output->descriptor, 0, about.st_size, POSIX_FADV_DONTNEED);
    output->drained = about.st_size;
}

static ff_status publish(const ff_output *output, ff_error *error) {
    if (fsync(output->descriptor) != 0 && errno != EINVAL)
        return ff_cannot_write(output->path, error);
    /* link refuses a name that has appeared since we looked; where there are no links, rename. */
    if (output->force || link(output->temporary, output->target) != 0) {
        if (!output->force && errno == EEXIST)
            return refuse_existing(output->path, error);
        if (rename(output->temporary, output->target) != 0)
            return ff_cannot_write(output->path, error);
    }
    char name[PATH_MAX];
    const int directory = open(directory_of(output->target, name), O_RDONLY | O_CLOEXEC);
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
