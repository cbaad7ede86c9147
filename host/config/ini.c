/* INI files, through inih. We hand it tidied lines, so that any line ending, indentation and long
 * comments all work whichever way it was built. */
#include <ini.h>
#include <stdlib.h>
#include <string.h>

#include "host/config/config.h"
#include "host/util/text_stream.h"

enum { LARGEST_FILE = 1 << 20 };

typedef struct {
    char key[96], value[256];
    int line;
} assignment;

typedef struct {
    ff_config config;
    const char *at, *end;
    int line;
    assignment *seen;
    size_t count, capacity;
    ff_error error;
} parser;

/* Where a comment starts: at ';' or '#' that opens the line or follows a blank. */
static size_t before_comment(const char *line, size_t length) {
    for (size_t i = 0; i < length; i++)
        if ((line[i] == '#' || line[i] == ';') &&
            (i == 0 || line[i - 1] == ' ' || line[i - 1] == '\t'))
            return i;
    return length;
}

static char *next_line(char *out, int size, void *stream) {
    parser *p = stream;
    if (p->at == p->end || p->error.status != FF_OK)
        return NULL;
    const char *line = p->at;
    while (p->at < p->end && *p->at != '\n' && *p->at != '\r')
        p->at++;
    size_t length = (size_t)(p->at - line);
    while (p->end - p->at > 1 && p->at[0] == '\r' && (p->at[1] == '\n' || p->at[1] == '\r'))
        p->at++;
    p->at += p->at < p->end;
    p->line++;
    ff_trim(&line, &length);
    length = before_comment(line, length);
    ff_trim(&line, &length);
    if (length + 3 > (size_t)size || memchr(line, '\0', length)) {
        ff_error_set(&p->error, FF_BAD_INPUT,
                     "this is not a line of text of up to %d bytes; give a long value with --set",
                     size - 3);
        return NULL;
    }
    return ff_format(out, (size_t)size, "%.*s\n", (int)length, line);
}

/* Copies text without its blanks and its straight or curly quotes. */
static char *unwrap(char *out, size_t size, const char *text) {
    static const char *const quotes[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"‘", "’"}};
    size_t length = strlen(text);
    ff_trim(&text, &length);
    for (int i = 0; i < FF_COUNT(quotes); i++) {
        const size_t mark = strlen(quotes[i][0]);
        if (length >= 2 * mark && memcmp(text, quotes[i][0], mark) == 0 &&
            memcmp(text + length - mark, quotes[i][1], mark) == 0)
            return ff_format(out, size, "%.*s", (int)(length - 2 * mark), text + mark);
    }
    return ff_format(out, size, "%.*s", (int)length, text);
}

static ff_status assign(parser *p, const assignment *next) {
    FF_TRY(ff_config_set(&p->config, next->key, next->value, &p->error));
    for (const assignment *seen = p->seen; seen && seen < p->seen + p->count; seen++)
        if (ff_same_word(seen->key, next->key))
            return ff_same_word(seen->value, next->value)
                       ? FF_OK
                       : FF_REFUSE(&p->error, "%s was set to '%s' on line %d; keep one of the two",
                                   next->key, seen->value, seen->line);
    if (!ff_grow(&p->seen, &p->capacity, p->count + 1, sizeof *p->seen) || !p->seen)
        return FF_NO_MEMORY(&p->error);
    p->seen[p->count++] = *next;
    return FF_OK;
}

static int take_pair(void *user, const char *section, const char *name, const char *value) {
    parser *p = user;
    assignment next = {.line = p->line};
    char head[sizeof next.key], tail[sizeof next.key];
    unwrap(head, sizeof head, section);
    ff_format(next.key, sizeof next.key, "%s%s%s", head, *head ? "." : "",
              unwrap(tail, sizeof tail, name));
    unwrap(next.value, sizeof next.value, value ? value : "");
    return assign(p, &next) == FF_OK;
}

ff_status ff_config_parse(ff_config *config, const char *text, size_t length, const char *origin,
                          ff_error *error) {
    parser p = {.config = *config, .at = text, .end = text + length};
    const int bad_line = ini_parse_stream(next_line, &p, take_pair, &p);
    free(p.seen);
    if (bad_line != 0 && (p.error.status == FF_OK || bad_line < p.line))
        return FF_REFUSE(
            error,
            "%s, line %d: this is neither a [section] nor key = value; start a comment with ; or #",
            origin, bad_line);
    if (p.error.status != FF_OK)
        return FF_FAIL(error, p.error.status, "%s, line %d: %s", origin, p.line, p.error.message);
    *config = p.config;
    return FF_OK;
}

static ff_status read_all(FILE *file, ff_text *text, ff_error *error) {
    ff_text_stream source;
    ff_text raw = {0};
    ff_status status = ff_text_stream_open(&source, file, "", error);
    for (size_t count = 1; status == FF_OK && count > 0 && !raw.failed;) {
        char block[4096];
        status = ff_text_stream_read(&source, block, sizeof block, &count, error);
        if (status == FF_OK)
            ff_text_append(&raw, block, count);
        if (raw.length > LARGEST_FILE)
            status =
                FF_REFUSE(error, "this is over 1 MiB, so it is not a config; name an INI file");
    }
    if (status == FF_OK)
        ff_recode_utf8(ff_text_string(&raw), raw.length, text);
    if (raw.failed || text->failed)
        status = FF_NO_MEMORY(error);
    ff_text_free(&raw);
    ff_text_stream_close(&source);
    return status;
}

ff_status ff_config_load(ff_config *config, const char *path, ff_error *error) {
    if (!config || !path)
        return FF_REFUSE(error, "ff_config_load needs a config and a path");
    FILE *file;
    FF_TRY(ff_open_text(path, &file, error));
    ff_text text = {0};
    ff_status status = ff_error_at(error, read_all(file, &text, error), "%s", path);
    if (status == FF_OK)
        status = ff_config_parse(config, ff_text_string(&text), text.length, path, error);
    ff_text_free(&text);
    return status;
}
