/* gzip goes through zlib, because libarchive does not check its CRC. */
#include "host/import/containers/decompress.h"

#include <archive.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { BLOCK_BYTES = 1 << 16, GZIP_WINDOW = 16 + MAX_WBITS };

struct ff_decompressor {
    const ff_source *source;
    int64_t at;
    struct archive *reader; /* NULL for gzip */
    z_stream gzip;
    bool begun; /* the reader's stream, or one of gzip's members */
    unsigned char block[BLOCK_BYTES];
};

static bool has(const char *head, size_t count, size_t at, const char *magic) {
    return count >= at + strlen(magic) && memcmp(head + at, magic, strlen(magic)) == 0;
}

bool ff_is_compressed(const char *head, size_t count) {
    const bool bzip2 = has(head, count, 0, "BZh") && count > 3 && ff_is_digit(head[3]);
    /* A zstd file may open with a frame to be skipped, as those of pzstd do. */
    const bool zstd = has(head, count, 0, "\x28\xB5\x2F\xFD") ||
                      (has(head, count, 1, "\x2A\x4D\x18") && (*head & 0xF0) == 0x50);
    return bzip2 || zstd || has(head, count, 0, "\x1F\x8B") || has(head, count, 0, "\3757zXZ");
}

static la_ssize_t read_block(struct archive *reader, void *context, const void **block) {
    (void)reader;
    ff_decompressor *d = context;
    const int64_t count = ff_source_read(d->source, d->block, BLOCK_BYTES, d->at);
    d->at += count > 0 ? count : 0;
    *block = d->block;
    return count;
}

ff_decompressor *ff_decompressor_open(const ff_source *source) {
    ff_decompressor *d = calloc(1, sizeof *d);
    if (!d)
        return NULL;
    d->source = source;
    const bool is_gzip = ff_source_read(source, d->block, 1, 0) == 1 && *d->block == 0x1F;
    d->reader = is_gzip ? NULL : archive_read_new();
    if (d->reader || (is_gzip && inflateInit2(&d->gzip, GZIP_WINDOW) == Z_OK))
        return d;
    free(d);
    return NULL;
}

void ff_decompressor_close(ff_decompressor *d) {
    if (d && d->reader)
        archive_read_free(d->reader);
    else if (d)
        inflateEnd(&d->gzip);
    free(d);
}

int64_t ff_decompressor_consumed(const ff_decompressor *d) { return d->at; }

/* Tapes pad a file with zeros, and some servers add a line's end. */
static bool is_padding(unsigned char byte) { return byte == 0 || byte == '\r' || byte == '\n'; }

static int64_t inflate_members(ff_decompressor *d, char *out, size_t size, const char **cause) {
    z_stream *z = &d->gzip;
    z->next_out = (Bytef *)out;
    z->avail_out = (uInt)size;
    while (z->avail_out == size) {
        if (z->avail_in == 0) {
            const void *block;
            const int64_t count = read_block(NULL, d, &block);
            *cause = count < 0 ? "reading failed" : "it is cut short";
            if (count <= 0)
                return count < 0 || d->begun ? -1 : 0;
            z->next_in = d->block;
            z->avail_in = (uInt)count;
        }
        if (!d->begun && is_padding(*z->next_in)) {
            z->next_in++;
            z->avail_in--;
            continue;
        }
        const int result = inflate(z, Z_NO_FLUSH);
        d->begun = result != Z_STREAM_END;
        if (result == Z_STREAM_END ? inflateReset(z) != Z_OK : result != Z_OK) {
            *cause = z->msg ? z->msg : zError(result);
            return -1;
        }
    }
    return (int64_t)(size - z->avail_out);
}

static int begin_stream(ff_decompressor *d) {
    struct archive_entry *entry;
    archive_read_support_filter_bzip2(d->reader);
    archive_read_support_filter_xz(d->reader);
    archive_read_support_filter_zstd(d->reader);
    archive_read_support_format_raw(d->reader);
    archive_read_support_format_empty(d->reader);
    d->begun = true;
    if (archive_read_open(d->reader, d, NULL, read_block, NULL) != ARCHIVE_OK ||
        archive_filter_code(d->reader, 0) == ARCHIVE_FILTER_NONE)
        return ARCHIVE_FATAL;
    return archive_read_next_header(d->reader, &entry);
}

/* libarchive stops quietly at a bzip2 stream whose first bytes are damaged. */
static bool only_padding_is_left(ff_decompressor *d) {
    const void *block;
    d->at = archive_filter_bytes(d->reader, -1);
    for (int64_t count; (count = read_block(NULL, d, &block)) > 0;)
        for (int64_t i = 0; i < count; i++)
            if (!is_padding(d->block[i]))
                return false;
    return d->at == d->source->length;
}

int64_t ff_decompress(ff_decompressor *d, char *out, size_t size, const char **cause) {
    if (!d->reader)
        return inflate_members(d, out, size, cause);
    const int result = d->begun ? ARCHIVE_OK : begin_stream(d);
    const int64_t count = result == ARCHIVE_OK    ? archive_read_data(d->reader, out, size)
                          : result == ARCHIVE_EOF ? 0
                                                  : -1;
    if (count > 0 || (count == 0 && only_padding_is_left(d)))
        return count;
    *cause = archive_error_string(d->reader);
    *cause = *cause ? *cause : "it is damaged";
    return -1;
}
