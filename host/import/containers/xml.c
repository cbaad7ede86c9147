#include "host/import/containers/xml.h"

#include <expat.h>
#include <stdlib.h>

enum { LONGEST_MARKUP = 1 << 22, DEEPEST = 64, LONGEST_NAME = 31 };

typedef struct {
    XML_Parser parser;
    ff_element_taker *begin, *end;
    void *context;
    ff_status status;
    ff_error *error;
    int depth;
    char open[DEEPEST + 1][LONGEST_NAME + 1];
    ff_text text;
    size_t since_tag; /* bytes */
} reader;

static const char *local_name(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

const char *ff_attribute(const ff_element *element, const char *name) {
    for (const char **pair = element->attributes; *pair; pair += 2)
        if (strcmp(local_name(*pair), name) == 0 && strncmp(*pair, "xmlns:", 6) != 0)
            return pair[1];
    return "";
}

bool ff_attribute_is_true(const ff_element *element, const char *name) {
    const char *value = ff_attribute(element, name);
    return strcmp(value, "1") == 0 || ff_same_word(value, "true");
}

int64_t ff_index_below(const char *text, int64_t count) {
    char *end;
    const long long value = strtoll(text, &end, 10);
    return end > text && value >= 0 && value < count ? value : -1;
}

/* The code in an escape such as _x000D_, or -1. */
static long escaped_code(const char *text) {
    return text[0] == '_' && text[1] == 'x' && strspn(text + 2, "0123456789abcdefABCDEF") == 4 &&
                   text[6] == '_'
               ? strtol(text + 2, NULL, 16)
               : -1;
}

static void append_character(ff_text *out, long code) {
    static const unsigned char leads[] = {0, 0xC0, 0xE0, 0xF0};
    const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    char bytes[4] = {(char)(leads[more] | code >> 6 * more)};
    for (int i = 1; i <= more; i++)
        bytes[i] = (char)(0x80 | (code >> 6 * (more - i) & 0x3F));
    ff_text_append(out, bytes, (size_t)more + 1);
}

void ff_append_unescaped(ff_text *out, const char *text) {
    enum { ESCAPE_BYTES = 7, HIGH = 0xD800, LOW = 0xDC00, HALF = 0x400, UNKNOWN = 0xFFFD };
    for (bool after_return = false; *text;) {
        const size_t run = strcspn(text, "_\t\r\n");
        ff_text_append(out, text, run);
        text += run;
        if (!*text)
            break;
        long code = escaped_code(text);
        const size_t length = code < 0 ? 1 : ESCAPE_BYTES;
        code = code < 0 ? *text : code;
        text += length;
        const long low = code >= HIGH && code < LOW ? escaped_code(text) - LOW : -1;
        if (low >= 0 && low < HALF) {
            code = 0x10000 + (code - HIGH) * HALF + low;
            text += ESCAPE_BYTES;
        }
        if (!(code == '\n' && after_return && run == 0))
            append_character(out, code < ' '                          ? ' '
                                  : code >= HIGH && code < LOW + HALF ? UNKNOWN
                                                                      : code);
        after_return = code == '\r';
    }
}

static void settle(reader *r, ff_status status) {
    r->since_tag = r->text.length = 0;
    r->status = status;
    if (status != FF_OK)
        XML_StopParser(r->parser, XML_FALSE);
}

static void XMLCALL begin_element(void *context, const char *name, const char **attributes) {
    reader *r = context;
    if (r->status != FF_OK)
        return;
    if (r->depth == DEEPEST) {
        settle(r, FF_REFUSE(r->error, "its XML is nested too deeply; save it again"));
        return;
    }
    name = local_name(name);
    char *own = r->open[++r->depth];
    const size_t length = strnlen(name, LONGEST_NAME);
    memcpy(own, name, length);
    own[length] = '\0';
    const ff_element element = {own, r->open[r->depth - 1], r->depth, attributes, NULL};
    settle(r, r->begin(r->context, &element, r->error));
}

static void XMLCALL end_element(void *context, const char *name) {
    (void)name;
    reader *r = context;
    if (r->status != FF_OK)
        return;
    const ff_element element = {r->open[r->depth], r->open[r->depth - 1], r->depth, NULL,
                                r->text.length ? ff_text_string(&r->text) : ""};
    r->depth--;
    settle(r, r->text.failed ? FF_NO_MEMORY(r->error)
              : r->end       ? r->end(r->context, &element, r->error)
                             : FF_OK);
}

static void XMLCALL take_text(void *context, const char *text, int length) {
    ff_text_append(&((reader *)context)->text, text, (size_t)length);
}

/* A workbook has no use for one, and its entities could grow without bound. */
static void XMLCALL refuse_doctype(void *context, const char *name, const char *system,
                                   const char *id, int internal) {
    (void)name, (void)system, (void)id, (void)internal;
    reader *r = context;
    settle(r, FF_REFUSE(r->error, "its XML declares a document type; save it again"));
}

static ff_status feed(reader *r, ff_span block) {
    r->since_tag += block.length;
    if (r->since_tag <= LONGEST_MARKUP &&
        XML_Parse(r->parser, block.text, (int)block.length, block.length == 0) == XML_STATUS_OK)
        return FF_OK;
    return r->status != FF_OK ? r->status
           : XML_GetErrorCode(r->parser) == XML_ERROR_NO_MEMORY
               ? FF_NO_MEMORY(r->error)
               : FF_REFUSE(r->error, "its XML is damaged; save it again");
}

ff_status ff_xml_read(ff_archive *archive, ff_element_taker *begin, ff_element_taker *end,
                      void *context, ff_error *error) {
    reader r = {XML_ParserCreate(NULL), begin, end, context, .error = error};
    if (!r.parser)
        return FF_NO_MEMORY(error);
    XML_SetUserData(r.parser, &r);
    XML_SetElementHandler(r.parser, begin_element, end_element);
    XML_SetCharacterDataHandler(r.parser, take_text);
    XML_SetStartDoctypeDeclHandler(r.parser, refuse_doctype);
    ff_status status = FF_OK;
    for (ff_span block = {"", 1}; status == FF_OK && block.length > 0;) {
        status = ff_archive_read(archive, &block, error);
        status = status == FF_OK ? feed(&r, block) : status;
    }
    XML_ParserFree(r.parser);
    ff_text_free(&r.text);
    return status;
}
