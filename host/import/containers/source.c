#include "host/import/containers/source.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/util/text_stream.h"

enum { MOST_TABLES = 1 << 18 };

int64_t ff_source_read(const ff_source *source, void *out, size_t count, int64_t at) {
    const int64_t left = at < source->length ? source->length - at : 0;
    count = (int64_t)count < left ? count : (size_t)left;
    if (!source->bytes)
        return pread(source->descriptor, out, count, source->offset + at);
    if (count > 0)
        memcpy(out, source->bytes + at, count);
    return (int64_t)count;
}

typedef struct {
    const ff_source *source;
    int64_t at;
} stream;

static ssize_t read_stream(void *cookie, char *out, size_t count) {
    stream *s = cookie;
    const int64_t got = ff_source_read(s->source, out, count, s->at);
    s->at += got > 0 ? got : 0;
    return got;
}

static int close_stream(void *cookie) {
    free(cookie);
    return 0;
}

ff_status ff_source_open(const ff_source *source, FILE **file, ff_error *error) {
    if (source->path)
        return ff_open_text(source->path, file, error);
    stream *s = malloc(sizeof *s);
    if (s)
        *s = (stream){source, 0};
    *file =
        s ? fopencookie(s, "r", (cookie_io_functions_t){.read = read_stream, .close = close_stream})
          : NULL;
    if (!*file)
        free(s);
    return *file ? FF_OK : FF_NO_MEMORY(error);
}

ff_status ff_sources_write(ff_sources *sources, const void *bytes, size_t count, ff_error *error) {
    if (!sources->has_scratch)
        FF_TRY(ff_scratch_open(sources->beside, &sources->scratch, error));
    sources->has_scratch = true;
    sources->bytes += (int64_t)count;
    if (sources->bytes > sources->most_bytes)
        return FF_REFUSE(error,
                         "the inputs unpack to over %" PRId64
                         " MiB; import fewer at a time with --append, or raise import.max_unpacked",
                         sources->most_bytes >> 20);
    return ff_scratch_append(sources->scratch, bytes, count, sources->beside, error);
}

ff_status ff_sources_keep(ff_sources *sources, ff_source source, ff_error *error) {
    char name[PATH_MAX];
    const char *sheet = source.sheet;
    if (sources->count == MOST_TABLES)
        return FF_REFUSE(error, "there are over %d tables; import fewer at a time with --append",
                         MOST_TABLES);
    source.name = strdup(
        ff_format(name, sizeof name, "%s%s%s", source.name, sheet ? ":" : "", sheet ? sheet : ""));
    source.stem = strdup(source.stem);
    source.sheet = sheet ? strdup(sheet) : NULL;
    if (!source.name || !source.stem || (sheet && !source.sheet) ||
        !ff_grow(&sources->list, &sources->capacity, sources->count + 1, sizeof source)) {
        free(source.name);
        free(source.stem);
        free(source.sheet);
        return FF_NO_MEMORY(error);
    }
    sources->list[sources->count++] = source;
    return FF_OK;
}

ff_source ff_sources_unpacked(const ff_sources *sources, const ff_source *parent, int64_t offset) {
    return (ff_source){.name = parent->name,
                       .stem = parent->stem,
                       .descriptor = sources->scratch,
                       .offset = offset,
                       .length = sources->bytes - offset,
                       .origin = parent->origin,
                       .member = parent->member};
}

void ff_sources_free(ff_sources *sources) {
    ff_text_free(&sources->remarks);
    for (size_t i = 0; i < sources->count; i++) {
        free(sources->list[i].name);
        free(sources->list[i].stem);
        free(sources->list[i].sheet);
    }
    free(sources->list);
    if (sources->has_scratch)
        close(sources->scratch);
}
