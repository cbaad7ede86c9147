#include "host/util/text_stream.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/stat.h>

ff_status ff_open_text(const char *path, FILE **file, ff_error *error) {
    struct stat about;
    if (stat(path, &about) == 0 && S_ISDIR(about.st_mode))
        return FF_REFUSE(error, "%s is a directory; name a file", path);
    *file = fopen(path, "rbe");
    return *file ? FF_OK : FF_REFUSE(error, "%s: %s; check the path", path, strerror(errno));
}

/* By the byte-order mark, or by where the zeros of mostly-ASCII UTF-16 fall. */
static const char *detect(const char *bytes, size_t count) {
    static const struct {
        const char *mark, *name;
        size_t length;
    } marks[] = {{"\xFF\xFE\0\0", "UTF-32LE", 4},
                 {"\0\0\xFE\xFF", "UTF-32BE", 4},
                 {"\xFF\xFE", "UTF-16LE", 2},
                 {"\xFE\xFF", "UTF-16BE", 2}};
    for (int i = 0; i < FF_COUNT(marks); i++)
        if (count >= marks[i].length && memcmp(bytes, marks[i].mark, marks[i].length) == 0)
            return marks[i].name;
    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < count; i++)
        zeros[i % 2] += bytes[i] == 0;
    return zeros[1] > count / 4 + zeros[0]   ? "UTF-16LE"
           : zeros[0] > count / 4 + zeros[1] ? "UTF-16BE"
                                             : "UTF-8";
}

static bool is_open(iconv_t converter) { return (intptr_t)converter != -1; }

ff_status ff_text_stream_open(ff_text_stream *source, FILE *file, const char *encoding,
                              ff_error *error) {
    *source = (ff_text_stream){.file = file};
    source->held = fread(source->raw, 1, sizeof source->raw, file);
    source->encoding = *encoding ? encoding : detect(source->raw, source->held);
    if (!*encoding && strcmp(source->encoding, "UTF-8") == 0)
        return FF_OK;
    source->converter = iconv_open("UTF-8", source->encoding);
    source->converting = is_open(source->converter);
    return source->converting
               ? FF_OK
               : FF_REFUSE(error, "the encoding '%s' is not known; 'iconv -l' lists those that are",
                           source->encoding);
}

static ff_status convert(ff_text_stream *source, char *out, size_t size, size_t *count,
                         ff_error *error) {
    char *in = source->raw;
    size_t room = size;
    if (source->held)
        (void)iconv(source->converter, &in, &source->held, &out, &room);
    memmove(source->raw, in, source->held);
    *count = size - room;
    if (*count == 0 && source->held > 0)
        return FF_REFUSE(error, "the text is not valid %s; save it as UTF-8", source->encoding);
    return FF_OK;
}

ff_status ff_text_stream_read(ff_text_stream *source, char *out, size_t size, size_t *count,
                              ff_error *error) {
    source->held +=
        fread(source->raw + source->held, 1, sizeof source->raw - source->held, source->file);
    if (ferror(source->file))
        return FF_FAIL(error, FF_FAILED, "reading failed: %s", strerror(errno));
    if (source->converting) {
        FF_TRY(convert(source, out, size, count, error));
    } else {
        *count = source->held < size ? source->held : size;
        memcpy(out, source->raw, *count);
        source->held -= *count;
        memmove(source->raw, source->raw + *count, source->held);
    }
    while (!source->begun && *count >= 3 && memcmp(out, "\xEF\xBB\xBF", 3) == 0)
        memmove(out, out + 3, *count -= 3);
    source->begun = true;
    return FF_OK;
}

void ff_text_stream_close(ff_text_stream *source) {
    if (source->converting)
        iconv_close(source->converter);
    if (source->file)
        (void)fclose(source->file);
    source->converting = false;
    source->file = NULL;
}

bool ff_recode_utf8(const char *bytes, size_t length, ff_text *text) {
    if (ff_is_utf8(bytes, length)) {
        ff_text_append(text, bytes, length);
        return false;
    }
    for (size_t i = 0; i < length; i++) {
        char room[4];
        const char *character = ff_from_windows_1252(room, (unsigned char)bytes[i]);
        ff_text_append(text, character, bytes[i] ? strlen(character) : 1);
    }
    return true;
}
