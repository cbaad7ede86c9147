#include "host/checkpoint/resume.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/checkpoint/content_hash.h"

enum { SAMPLE_BLOCK = 1 << 16, SAMPLE_BLOCKS = 2048 };

static int64_t nanoseconds(struct timespec time) {
    return (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

ff_file_version ff_file_version_of(const char *path) {
    struct stat about;
    if (stat(path, &about) != 0)
        return (ff_file_version){0};
    return (ff_file_version){about.st_size, nanoseconds(about.st_mtim), nanoseconds(about.st_ctim),
                             (int64_t)about.st_ino};
}

/* Hashes all of a file up to 128 MiB, and that much spread over a larger one. */
static ff_status add_fingerprint(ff_text *identity, const char *key, const char *path,
                                 ff_error *error) {
    const int64_t size = ff_file_version_of(path).size, stride = size / SAMPLE_BLOCKS > SAMPLE_BLOCK
                                                                     ? size / SAMPLE_BLOCKS
                                                                     : SAMPLE_BLOCK;
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    char block[SAMPLE_BLOCK];
    uint64_t hash = 0;
    ssize_t count = descriptor;
    for (int64_t at = 0; count >= 0 && at < size; at += stride) {
        count = pread(descriptor, block, sizeof block, at);
        hash = ff_hash(block, count > 0 ? (size_t)count : 0, hash);
    }
    const int cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    ff_text_add(identity, "%s = %" PRId64 " bytes with checksum %016" PRIx64 "\n", key, size, hash);
    return count >= 0 ? FF_OK
                      : FF_FAIL(error, FF_FAILED, "cannot read %s: %s; check the file and its disk",
                                path, strerror(cause));
}

ff_status ff_part_describe(ff_part *part, const ff_config *config, const ff_fleet_file *fleet,
                           const ff_layout *layout, ff_error *error) {
    part->header = (ff_part_header){.units = fleet->info.units,
                                    .shards = config->run.shard[1],
                                    .seed = config->run.seed,
                                    .input = ff_file_version_of(fleet->file.path)};
    part->layout = *layout;
    ff_text_add(&part->identity, FF_VERSION_KEY " = %s\n", FF_VERSION);
    FF_TRY(add_fingerprint(&part->identity, "the input file", fleet->file.path, error));
    if (*config->run.start_from)
        FF_TRY(add_fingerprint(&part->identity, "the --start-from file", config->run.start_from,
                               error));
    ff_config_write(config, true, &part->identity);
    ff_config_write(config, false, &part->config);
    return part->identity.failed || part->config.failed ? FF_NO_MEMORY(error) : FF_OK;
}

typedef struct {
    ff_checkpoints *store;
    const ff_part *ours;
    const ff_fleet_file *fleet;
    ff_part part;
    ff_batch batch;
} audit;

/* The fingerprint samples a large input, so if the file was touched, a part's units are read again.
 */
static ff_status check_part(audit *a, ff_error *error) {
    const ff_part_header *header = &a->part.header;
    char difference[400];
    if (ff_parts_differ(&a->part, a->ours, difference, sizeof difference))
        return FF_REFUSE(error,
                         "cannot resume from %s: %s. Put that back, or start afresh with --force "
                         "and no --resume",
                         a->store->directory, difference);
    if (memcmp(&header->input, &a->ours->header.input, sizeof header->input) == 0 ||
        header->first + header->count > a->fleet->info.units)
        return FF_OK;
    FF_TRY(ff_fleet_read(a->fleet, header->first, header->count, INT32_MAX, &a->batch, error));
    const int format = ff_part_format(&a->part);
    uint64_t content;
    if (format == FF_PART_FORMAT)
        content = ff_content_hash(&a->batch);
    else if (!ff_old_content_hash(&a->batch, format, &content))
        return FF_NO_MEMORY(error);
    if (content != header->content)
        return FF_REFUSE(error,
                         "cannot resume from %s: the input file has changed, in units %" PRId64
                         " to %" PRId64
                         ". Put it back, or start afresh with --force and no --resume",
                         a->store->directory, header->first, header->first + header->count - 1);
    return FF_OK;
}

static ff_status add_range(ff_todo *todo, int64_t first, int64_t end, ff_error *error) {
    if (end <= first)
        return FF_OK;
    if (!ff_grow(&todo->ranges, &todo->capacity, todo->count + 1, sizeof *todo->ranges))
        return FF_NO_MEMORY(error);
    todo->ranges[todo->count++] = (ff_range){first, end - first};
    todo->units += end - first;
    return FF_OK;
}

static ff_status find_gaps(audit *a, const ff_config *config, ff_range share, const ff_hooks *hooks,
                           ff_todo *todo, ff_error *error) {
    const int64_t end = share.first + share.count;
    int64_t covered = share.first;
    for (size_t i = 0; i < a->store->count; i++) {
        const ff_range range = a->store->parts[i];
        if (!a->store->alone && (range.first >= end || range.first + range.count <= share.first))
            continue;
        if (!config->run.resume && !config->run.force)
            return FF_REFUSE(error,
                             "%s holds an earlier run's work; add --resume to go on with it, or "
                             "--force to discard it",
                             a->store->directory);
        ff_error cause;
        const ff_status status = config->run.resume
                                     ? ff_checkpoints_load(a->store, range, &a->part, true, &cause)
                                     : FF_BAD_INPUT;
        if (status == FF_BAD_INPUT) {
            if (config->run.resume)
                ff_note(hooks, "warning: %s, so its units will be fitted again", cause.message);
            ff_checkpoints_drop(a->store, range);
            continue;
        }
        if (status != FF_OK)
            return FF_FAIL(error, status, "%s", cause.message);
        FF_TRY(check_part(a, error));
        FF_TRY(add_range(todo, covered, range.first < end ? range.first : end, error));
        covered = range.first + range.count > covered ? range.first + range.count : covered;
    }
    return add_range(todo, covered, end, error);
}

ff_status ff_find_todo(ff_checkpoints *store, const ff_part *ours, const ff_config *config,
                       const ff_fleet_file *fleet, ff_range share, const ff_hooks *hooks,
                       ff_todo *todo, ff_error *error) {
    FF_TRY(ff_checkpoints_list(store, error));
    audit a = {.store = store, .ours = ours, .fleet = fleet};
    const ff_status status = find_gaps(&a, config, share, hooks, todo, error);
    ff_part_free(&a.part);
    ff_batch_free(&a.batch);
    return status;
}
