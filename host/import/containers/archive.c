#include "host/import/containers/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* No table of readings packs this well, and a bomb is caught within its first megabytes. */
enum { BLOCK_BYTES = 1 << 16, GREATEST_RATIO = 200, FREE_BYTES = 32 << 20 };

bool ff_is_archive(const char *head, size_t count) {
    static const char *const magics[] = {"PK\x03\x04", "PK\x05\x06", "\x1F\x8B",
                                         "BZh9",       "\3757zXZ",   "\x28\xB5\x2F\xFD"};
    for (int i = 0; i < FF_COUNT(magics); i++)
        if (count >= strlen(magics[i]) && memcmp(head, magics[i], strlen(magics[i])) == 0)
            return true;
    return count > 262 && memcmp(head + 257, "ustar", 5) == 0 && memchr(head, 0, 100);
}

static la_ssize_t read_block(struct archive *reader, void *context, const void **block) {
    (void)reader;
    ff_archive *a = context;
    const int64_t count = ff_source_read(a->source, a->block, BLOCK_BYTES, a->at);
    a->at += count > 0 ? count : 0;
    a->consumed += count > 0 ? count : 0;
    *block = a->block;
    return count;
}

static la_int64_t seek(struct archive *reader, void *context, la_int64_t offset, int whence) {
    (void)reader;
    ff_archive *a = context;
    const int64_t base = whence == SEEK_CUR ? a->at : whence == SEEK_END ? a->source->length : 0;
    if (offset < -base || offset > a->source->length - base)
        return ARCHIVE_FATAL;
    return a->at = base + offset;
}

static ff_status damaged(const ff_archive *archive, ff_error *error) {
    const char *cause = archive_error_string(archive->reader);
    return FF_REFUSE(error, "%s cannot be unpacked (%.200s); download it again, or unpack it first",
                     archive->source->name, cause ? cause : "it is damaged");
}

ff_status ff_archive_open(ff_archive *archive, const ff_source *source, int64_t most_bytes,
                          ff_error *error) {
    *archive = (ff_archive){.reader = archive_read_new(),
                            .source = source,
                            .most_bytes = most_bytes,
                            .block = malloc(2 * (size_t)BLOCK_BYTES)};
    struct archive *reader = archive->reader;
    if (!reader || !archive->block)
        return FF_NO_MEMORY(error);
    archive_read_support_filter_gzip(reader);
    archive_read_support_filter_bzip2(reader);
    archive_read_support_filter_xz(reader);
    archive_read_support_filter_zstd(reader);
    archive_read_support_format_zip(reader);
    archive_read_support_format_tar(reader);
    archive_read_support_format_raw(reader);
    archive_read_support_format_empty(reader);
    archive_read_set_seek_callback(reader, seek);
    return archive_read_open(reader, archive, NULL, read_block, NULL) == ARCHIVE_OK
               ? FF_OK
               : damaged(archive, error);
}

void ff_archive_close(ff_archive *archive) {
    archive_read_free(archive->reader);
    free(archive->block);
}

ff_status ff_archive_next(ff_archive *archive, ff_error *error) {
    for (;;) {
        struct archive_entry *entry;
        const int result = archive_read_next_header(archive->reader, &entry);
        if (result == ARCHIVE_EOF)
            return FF_STOPPED;
        if (result < ARCHIVE_WARN)
            return damaged(archive, error);
        const char *path = archive_entry_pathname_utf8(entry);
        path = path ? path : archive_entry_pathname(entry);
        archive->member = archive_format(archive->reader) == ARCHIVE_FORMAT_RAW ? NULL
                          : path                                                ? path
                                                                                : "member";
        if (archive_entry_size(entry) > archive->most_bytes)
            return FF_REFUSE(error,
                             "%s unpacks to over %" PRId64
                             " MiB; raise import.max_unpacked if that is meant",
                             archive->source->name, archive->most_bytes >> 20);
        if (archive_entry_filetype(entry) == AE_IFREG &&
            !(path && strncmp(path, "__MACOSX/", 9) == 0))
            return FF_OK;
    }
}

ff_status ff_archive_read(ff_archive *archive, ff_span *block, ff_error *error) {
    const la_ssize_t count =
        archive_read_data(archive->reader, archive->block + BLOCK_BYTES, BLOCK_BYTES);
    if (count < 0)
        return damaged(archive, error);
    *block = (ff_span){archive->block + BLOCK_BYTES, (size_t)count};
    archive->produced += count;
    const int64_t packed =
        archive->consumed < archive->source->length ? archive->consumed : archive->source->length;
    if (archive->produced > FREE_BYTES + GREATEST_RATIO * packed)
        return FF_REFUSE(error,
                         "%s unpacks to over %d times its size; if that is meant, unpack it first",
                         archive->source->name, GREATEST_RATIO);
    return FF_OK;
}
