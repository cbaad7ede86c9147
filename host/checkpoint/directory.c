#include "host/checkpoint/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "host/util/atomic_file.h"

ff_range ff_shard_range(int64_t units, int64_t index, int64_t count) {
    const int64_t first = units * index / count;
    return (ff_range){first, units * (index + 1) / count - first};
}

char *ff_run_id(const ff_text *identity, char out[FF_RUN_ID_BYTES]) {
    return ff_format(out, FF_RUN_ID_BYTES, "%016" PRIx64,
                     ff_hash(identity->data, identity->length, 0));
}

void ff_checkpoints_name(ff_checkpoints *store, const char *output) {
    *store = (ff_checkpoints){.output = output};
    ff_format(store->directory, sizeof store->directory, "%s.parts", output);
}

static char *part_path(const ff_checkpoints *store, ff_range range, char path[PATH_MAX]) {
    return ff_format(path, PATH_MAX, "%s/%09" PRId64 "-%" PRId64 ".part", store->directory,
                     range.first, range.count);
}

/* Tries for a second, since a run that was just killed may still be on its way out. */
static ff_status lock(ff_checkpoints *store, const char *name, int how, ff_error *error) {
    char path[PATH_MAX];
    ff_format(path, sizeof path, "%s/%s", store->directory, name);
    for (int attempt = 0; attempt < 50; attempt++) {
        if (mkdir(store->directory, 0777) != 0 && errno != EEXIST)
            return ff_cannot_write(store->output, error);
        const int descriptor = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
        if (descriptor < 0 && errno != ENOENT)
            return ff_cannot_write(path, error);
        /* Any other failure is a file system without locks. The last holder may have removed it. */
        struct stat held, named;
        const bool busy =
            descriptor < 0 || (flock(descriptor, how | LOCK_NB) != 0 && errno == EWOULDBLOCK);
        if (!busy && fstat(descriptor, &held) == 0 && stat(path, &named) == 0 &&
            held.st_ino == named.st_ino) {
            store->locks[store->held++] = descriptor;
            return FF_OK;
        }
        if (descriptor >= 0)
            close(descriptor);
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
    }
    return FF_REFUSE(error, "another run is writing %s; wait for it, or choose another output",
                     store->output);
}

/* For a run that has the directory to itself: removes every temporary, and with `locks` the lock
 * files too. */
static void sweep(const ff_checkpoints *store, bool locks) {
    DIR *directory = opendir(store->directory);
    for (const struct dirent *entry; directory && (entry = readdir(directory));)
        if (strncmp(entry->d_name, ".fleetfit-", 10) == 0 ||
            (locks && strncmp(entry->d_name, "lock", 4) == 0))
            (void)unlinkat(dirfd(directory), entry->d_name, 0);
    if (directory)
        closedir(directory);
}

ff_status ff_checkpoints_take(ff_checkpoints *store, int shard, ff_error *error) {
    char name[32];
    FF_TRY(lock(store, "lock", shard < 0 ? LOCK_EX : LOCK_SH, error));
    if (shard >= 0)
        FF_TRY(lock(store, ff_format(name, sizeof name, "lock-%d", shard), LOCK_EX, error));
    store->alone = shard < 0;
    if (store->alone)
        sweep(store, false);
    else
        ff_remove_leftovers(store->directory);
    /* An unwritable or full disk should show now, not after the first batch. */
    ff_output probe;
    const char block[4096] = "";
    ff_status status = ff_output_begin(&probe, store->output, NULL, false, error);
    if (status == FF_OK)
        status = ff_output_write(&probe, block, sizeof block, error);
    (void)ff_output_end(&probe, FF_STOPPED, NULL);
    return status;
}

static int by_start(const void *a, const void *b) {
    const ff_range *x = a, *y = b;
    return x->first != y->first ? (x->first > y->first) - (x->first < y->first)
                                : (x->count < y->count) - (x->count > y->count);
}

ff_status ff_checkpoints_list(ff_checkpoints *store, ff_error *error) {
    DIR *directory = opendir(store->directory);
    if (!directory)
        return FF_FAIL(error, FF_FAILED, "cannot list %s: %s; check its permissions",
                       store->directory, strerror(errno));
    bool room = true;
    store->count = 0;
    for (const struct dirent *entry; room && (entry = readdir(directory));) {
        char *end;
        ff_range range = {strtoll(entry->d_name, &end, 10), 0};
        range.count = *end == '-' ? strtoll(end + 1, &end, 10) : 0;
        if (strcmp(end, ".part") != 0 || range.first < 0 || range.first > FF_MAX_UNITS ||
            range.count < 1 || range.count > FF_MAX_UNITS)
            continue;
        room = ff_grow(&store->parts, &store->capacity, store->count + 1, sizeof range);
        if (room)
            store->parts[store->count++] = range;
    }
    closedir(directory);
    if (store->count)
        qsort(store->parts, store->count, sizeof *store->parts, by_start);
    return room ? FF_OK : FF_NO_MEMORY(error);
}

ff_status ff_checkpoints_save(const ff_checkpoints *store, ff_part *part, ff_error *error) {
    char path[PATH_MAX];
    return ff_part_write(
        part, part_path(store, (ff_range){part->header.first, part->results.count}, path),
        store->directory, error);
}

ff_status ff_checkpoints_load(const ff_checkpoints *store, ff_range range, ff_part *part,
                              bool results, ff_error *error) {
    char path[PATH_MAX];
    FILE *file = fopen(part_path(store, range, path), "rbe");
    if (!file)
        return FF_FAIL(error, FF_FAILED, "cannot read %s: %s; check its permissions", path,
                       strerror(errno));
    ff_status status = ff_part_read(part, file, results, error);
    (void)fclose(file);
    if (status == FF_OK && (part->header.first != range.first || part->header.count != range.count))
        status = FF_REFUSE(error, "it holds other units than its name says");
    return ff_error_at(error, status, "%s", path);
}

void ff_checkpoints_drop(const ff_checkpoints *store, ff_range range) {
    char path[PATH_MAX];
    (void)unlink(part_path(store, range, path));
}

void ff_checkpoints_close(ff_checkpoints *store) {
    const bool empty =
        store->alone && ff_checkpoints_list(store, NULL) == FF_OK && store->count == 0;
    if (empty)
        sweep(store, true);
    while (store->held > 0)
        close(store->locks[--store->held]);
    if (empty)
        (void)rmdir(store->directory);
    free(store->parts);
    *store = (ff_checkpoints){0};
}
