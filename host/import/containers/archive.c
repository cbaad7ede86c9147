#include "host/import/containers/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/util/text_stream.h"

/* No table of readings packs this well, and a bomb is caught within its first megabytes. */
enum { BLOCK_BYTES = 1 << 16, GREATEST_RATIO = 200, FREE_BYTES = 32 << 20 };

enum { HEAD_BYTES = 8 };

bool ff_is_archive(const char *head, size_t count) {
    return ff_is_compressed(head, count) ||
           (count >= 4 &&
            (memcmp(head, "PK\x03\x04", 4) == 0 || memcmp(head, "PK\x05\x06", 4) == 0)) ||
           (count > 262 && memcmp(head + 257, "ustar", 5) == 0 && memchr(head, 0, 100));
}

static la_ssize_t read_block(struct archive *reader, void *context, const void **block) {
    (void)reader;
    ff_archive *a = context;
    *block = a->block;
    if (!a->decompressor) {
        const int64_t count = ff_source_read(a->source, a->block, BLOCK_BYTES, a->at);
        a->at += count > 0 ? count : 0;
        a->consumed += count > 0 ? count : 0;
        return count;
    }
    if (a->drained)
        return a->cause ? -1 : 0;
    const char *cause = NULL;
    const int64_t count = ff_decompress(a->decompressor, a->block, BLOCK_BYTES, &cause);
    a->consumed = ff_decompressor_consumed(a->decompressor);
    a->drained = count <= 0;
    a->cause = count < 0 ? cause : NULL;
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
    const char *cause = archive->cause ? archive->cause : archive_error_string(archive->reader);
    return FF_REFUSE(error, "%s cannot be unpacked (%.200s); download it again, or unpack it first",
                     archive->source->name, cause ? cause : "it is damaged");
}

ff_status ff_archive_open(ff_archive *archive, const ff_source *source, int64_t most_bytes,
                          ff_error *error) {
    *archive = (ff_archive){.reader = archive_read_new(),
                            .source = source,
                            .utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0),
                            .most_bytes = most_bytes,
                            .block = malloc(2 * (size_t)BLOCK_BYTES)};
    struct archive *reader = archive->reader;
    if (!reader || !archive->block)
        return FF_NO_MEMORY(error);
    char head[HEAD_BYTES];
    const int64_t count = ff_source_read(source, head, sizeof head, 0);
    if (count > 0 && ff_is_compressed(head, (size_t)count)) {
        archive->decompressor = ff_decompressor_open(source);
        if (!archive->decompressor)
            return FF_NO_MEMORY(error);
        archive_read_support_format_raw(reader);
        archive_read_support_format_empty(reader);
    } else {
        archive_read_support_format_zip(reader);
        archive_read_set_seek_callback(reader, seek);
    }
    archive_read_support_format_tar(reader);
    return archive_read_open(reader, archive, NULL, read_block, NULL) == ARCHIVE_OK
               ? FF_OK
               : damaged(archive, error);
}

void ff_archive_close(ff_archive *archive) {
    archive_read_free(archive->reader);
    ff_decompressor_close(archive->decompressor);
    if (archive->utf8)
        freelocale(archive->utf8);
    ff_text_free(&archive->path);
    free(archive->block);
}

static ff_status count_produced(ff_archive *archive, int64_t count, ff_error *error) {
    archive->produced += count;
    const int64_t packed =
        archive->consumed < archive->source->length ? archive->consumed : archive->source->length;
    if (archive->produced > FREE_BYTES + GREATEST_RATIO * packed)
        return FF_REFUSE(error,
                         "%s unpacks to over %d times its size; if that is meant, unpack it first",
                         archive->source->name, GREATEST_RATIO);
    return FF_OK;
}

/* A tar archive ends before the checksum of the file that compresses it. */
static ff_status read_to_end(ff_archive *archive, ff_error *error) {
    const void *block;
    while (archive->decompressor && !archive->drained)
        FF_TRY(count_produced(archive, read_block(NULL, archive, &block), error));
    return archive->cause ? damaged(archive, error) : FF_STOPPED;
}

/* A zip file's name that is not UTF-8 is in the code page of DOS. */
static bool append_from_dos(const char *name, ff_text *text) {
    iconv_t converter = iconv_open("UTF-8", "CP437");
    if ((intptr_t)converter == -1)
        return false;
    for (; *name; name++) {
        char byte = *name, character[4], *in = &byte, *out = character;
        size_t left = 1, room = sizeof character;
        (void)iconv(converter, &in, &left, &out, &room);
        ff_text_append(text, character, sizeof character - room);
    }
    iconv_close(converter);
    return true;
}

static ff_status name_member(ff_archive *archive, const char *path, ff_error *error) {
    const int format = archive_format(archive->reader) & ARCHIVE_FORMAT_BASE_MASK;
    archive->member = NULL;
    if (format == ARCHIVE_FORMAT_RAW)
        return FF_OK;
    if (!path)
        return FF_REFUSE(error, "%s has a member whose name cannot be read; unpack it first",
                         archive->source->name);
    archive->path.length = 0;
    if (format != ARCHIVE_FORMAT_ZIP || ff_is_utf8(path, strlen(path)) ||
        !append_from_dos(path, &archive->path))
        ff_recode_utf8(path, strlen(path), &archive->path);
    archive->member = archive->path.length ? ff_text_string(&archive->path) : "";
    return archive->path.failed ? FF_NO_MEMORY(error) : FF_OK;
}

static ff_status find_file(ff_archive *archive, ff_error *error) {
    for (;;) {
        struct archive_entry *entry;
        const int result = archive_read_next_header(archive->reader, &entry);
        if (result == ARCHIVE_EOF)
            return read_to_end(archive, error);
        if (result < ARCHIVE_WARN || result == ARCHIVE_RETRY)
            return damaged(archive, error);
        if (archive_entry_size(entry) > archive->most_bytes)
            return FF_REFUSE(error,
                             "%s unpacks to over %" PRId64
                             " MiB; raise import.max_unpacked if that is meant",
                             archive->source->name, archive->most_bytes >> 20);
        const char *path = archive_entry_pathname(entry);
        /* No checksum covers a zip member's type, so whatever has content counts as a file. */
        if ((archive_entry_filetype(entry) == AE_IFREG || archive_entry_size(entry) > 0) &&
            !(path && strncmp(path, "__MACOSX/", 9) == 0))
            return name_member(archive, path, error);
    }
}

/* libarchive gives names in the thread's locale, and none if that cannot spell them. */
ff_status ff_archive_next(ff_archive *archive, ff_error *error) {
    const locale_t callers = uselocale(archive->utf8);
    const ff_status status = find_file(archive, error);
    uselocale(callers);
    return status;
}

ff_status ff_archive_read(ff_archive *archive, ff_span *block, ff_error *error) {
    const la_ssize_t count =
        archive_read_data(archive->reader, archive->block + BLOCK_BYTES, BLOCK_BYTES);
    if (count < 0)
        return damaged(archive, error);
    *block = (ff_span){archive->block + BLOCK_BYTES, (size_t)count};
    return count_produced(archive, count, error);
}
