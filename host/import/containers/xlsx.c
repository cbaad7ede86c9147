/* Row n of a sheet becomes line n of its CSV, so that messages name the row that the user sees. A
 * number that is styled as a date or a time is written as one. */
#include "host/import/containers/xlsx.h"

#include <expat.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/containers/archive.h"
#include "host/util/calendar.h"
#include "host/util/names.h"

enum {
    MOST_ROWS = 1 << 20,
    MOST_FORMATS = 1 << 16,
    MOST_SHARED_BYTES = 256 << 20,
    LONGEST_MARKUP = 1 << 22,
    DEEPEST = 64
};
enum { DAY = 86400, DAYS_TO_1970 = 25569, DAYS_TO_1904 = 1462 };
typedef enum { PLAIN, TIME, PERCENT } look;

typedef struct {
    ff_sources *sources;
    XML_Parser parser;
    ff_status status;
    ff_error *error;
    ff_names shared;
    unsigned char format_look[MOST_FORMATS], style_look[MOST_FORMATS];
    int styles, depth;
    bool is_workbook, from_1904, in_styles, in_text, in_phonetic;
    ff_text cell, out;
    long row, column, style;
    char type;
    size_t unparsed; /* bytes since the last event */
} workbook;

static const char *local_name(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

static const char *attribute(const char **pairs, const char *name) {
    for (; *pairs; pairs += 2)
        if (strcmp(*pairs, name) == 0)
            return pairs[1];
    return "";
}

static long index_in(const char *text, long count) {
    const long value = strtol(text, NULL, 10);
    return value >= 0 && value < count ? value : 0;
}

static void stop(workbook *w, ff_status status) {
    w->status = w->status == FF_OK ? status : w->status;
    if (status != FF_OK)
        XML_StopParser(w->parser, XML_FALSE);
}

static look look_of(const char *code) {
    for (const char *c = code; *c; c++) {
        const bool elapsed = *c == '[' && ff_lower(c[1]) == 'h';
        if (elapsed || strchr("dyh", ff_lower(*c)))
            return TIME;
        if (*c == '%')
            return PERCENT;
        if (*c == '"' || *c == '[')
            c = strchr(c + 1, *c == '"' ? '"' : ']');
        else if (*c == '\\' && c[1])
            c++;
        if (!c)
            break;
    }
    return PLAIN;
}

static void begin_cell(workbook *w, const char **pairs) {
    long column = 0;
    for (const char *c = attribute(pairs, "r"); ff_is_letter(*c) && column <= FF_MOST_CELLS; c++)
        column = 26 * column + ff_lower(*c) - 'a' + 1;
    do
        ff_text_append(&w->out, ",", w->column > 0 && w->column <= FF_MOST_CELLS);
    while (++w->column < column);
    const char *type = attribute(pairs, "t");
    w->type = (char)(strcmp(type, "s") == 0   ? 's'
                     : !*type || *type == 'n' ? 'n'
                     : *type == 'b'           ? 'b'
                                              : 't');
    w->style = index_in(attribute(pairs, "s"), MOST_FORMATS);
    w->cell.length = 0;
}

static void XMLCALL begin_element(void *context, const char *name, const char **pairs) {
    workbook *w = context;
    name = local_name(name);
    w->unparsed = 0;
    if (++w->depth > DEEPEST) {
        stop(w, FF_REFUSE(w->error, "its XML is nested too deeply; save it again"));
    } else if (strcmp(name, "c") == 0) {
        begin_cell(w, pairs);
    } else if (strcmp(name, "v") == 0 || strcmp(name, "t") == 0) {
        w->in_text = !w->in_phonetic;
    } else if (strcmp(name, "row") == 0) {
        const long row = index_in(attribute(pairs, "r"), MOST_ROWS + 1);
        for (w->column = 0; ++w->row < row;)
            ff_text_append(&w->out, "\n", 1);
    } else if (strcmp(name, "si") == 0) {
        w->cell.length = 0;
    } else if (strcmp(name, "numFmt") == 0) {
        const long id = index_in(attribute(pairs, "numFmtId"), MOST_FORMATS);
        w->format_look[id] = (unsigned char)(id ? look_of(attribute(pairs, "formatCode")) : PLAIN);
    } else if (strcmp(name, "xf") == 0 && w->in_styles && w->styles < MOST_FORMATS) {
        w->style_look[w->styles++] =
            w->format_look[index_in(attribute(pairs, "numFmtId"), MOST_FORMATS)];
    } else if (strcmp(name, "workbookPr") == 0) {
        const char first = *attribute(pairs, "date1904");
        w->from_1904 = first == '1' || first == 't';
    }
    w->in_styles |= strcmp(name, "cellXfs") == 0;
    w->in_phonetic |= strcmp(name, "rPh") == 0;
}

static void XMLCALL take_text(void *context, const char *text, int length) {
    workbook *w = context;
    w->unparsed = 0;
    if (w->in_text && w->cell.length < FF_LONGEST_LINE)
        ff_text_append(&w->cell, text, (size_t)length);
}

static const char *styled_number(const workbook *w, const char *text, char out[FF_TIME_BYTES]) {
    double value;
    if (w->style_look[w->style] == PLAIN || !ff_parse_number(text, strlen(text), &value) ||
        !(value >= 0.0 && value < 1e5))
        return text;
    if (w->style_look[w->style] == PERCENT)
        return ff_format(out, FF_TIME_BYTES, "%.12g%%", 100.0 * value);
    const long seconds = lround(value * DAY);
    if (value < 2.0)
        return ff_format(out, FF_TIME_BYTES, "%02ld:%02ld:%02ld", seconds / 3600, seconds / 60 % 60,
                         seconds % 60);
    ff_format_time(out,
                   (double)seconds + (double)DAY * (w->from_1904 * DAYS_TO_1904 - DAYS_TO_1970));
    out[strcspn(out, "Z")] = '\0';
    return *out ? out : text;
}

static void end_cell(workbook *w) {
    char styled[FF_TIME_BYTES];
    const char *text = w->cell.length ? ff_text_string(&w->cell) : "";
    if (w->column > FF_MOST_CELLS || !*text)
        return;
    if (w->type == 's')
        text = w->shared.count ? ff_name(&w->shared, (size_t)index_in(text, (long)w->shared.count))
                               : "";
    text = w->type == 'n'   ? styled_number(w, text, styled)
           : w->type == 'b' ? *text == '1' ? "true" : "false"
                            : text;
    const bool quoted = strpbrk(text, ",\"") != NULL;
    ff_text_append(&w->out, "\"", quoted);
    for (size_t run; *text; text += run + (text[run] != 0)) {
        run = strcspn(text, "\"\r\n");
        ff_text_append(&w->out, text, run);
        ff_text_append(&w->out, text[run] == '"' ? "\"\"" : " ",
                       text[run] == '"' ? 2 : text[run] != 0);
    }
    ff_text_append(&w->out, "\"", quoted);
}

static ff_status flush(workbook *w) {
    const size_t length = w->out.length;
    w->out.length = 0;
    return w->out.failed || w->cell.failed
               ? FF_NO_MEMORY(w->error)
               : ff_sources_write(w->sources, ff_text_string(&w->out), length, w->error);
}

static void XMLCALL end_element(void *context, const char *name) {
    workbook *w = context;
    name = local_name(name);
    w->depth--;
    w->in_text = false;
    w->in_styles &= strcmp(name, "cellXfs") != 0;
    w->in_phonetic &= strcmp(name, "rPh") != 0;
    if (strcmp(name, "c") == 0) {
        end_cell(w);
    } else if (strcmp(name, "row") == 0) {
        ff_text_append(&w->out, "\n", 1);
    } else if (strcmp(name, "si") == 0) {
        if (w->shared.text.length + 8 * w->shared.count > MOST_SHARED_BYTES)
            stop(w, FF_REFUSE(w->error, "it has over %d MiB of text; save it as CSV",
                              MOST_SHARED_BYTES >> 20));
        else if (!ff_names_add(&w->shared, ff_text_string(&w->cell), w->cell.length))
            stop(w, FF_NO_MEMORY(w->error));
    }
    if (w->out.length > 1 << 16 && w->status == FF_OK)
        stop(w, flush(w));
}

/* A workbook has no use for one, and its entities could grow without bound. */
static void XMLCALL refuse_doctype(void *context, const char *name, const char *system,
                                   const char *id, int internal) {
    (void)name, (void)system, (void)id, (void)internal;
    workbook *w = context;
    stop(w, FF_REFUSE(w->error, "its XML declares a document type; save it again"));
}

static ff_status parse(workbook *w, ff_archive *archive) {
    w->parser = XML_ParserCreate(NULL);
    if (!w->parser)
        return FF_NO_MEMORY(w->error);
    XML_SetUserData(w->parser, w);
    XML_SetElementHandler(w->parser, begin_element, end_element);
    XML_SetCharacterDataHandler(w->parser, take_text);
    XML_SetStartDoctypeDeclHandler(w->parser, refuse_doctype);
    w->row = w->depth = 0;
    w->out.length = 0;
    for (ff_span block = {"", 1}; w->status == FF_OK && block.length > 0;) {
        w->status = ff_archive_read(archive, &block, w->error);
        w->unparsed += block.length;
        if (w->status == FF_OK &&
            (w->unparsed > LONGEST_MARKUP || XML_Parse(w->parser, block.text, (int)block.length,
                                                       block.length == 0) != XML_STATUS_OK) &&
            w->status == FF_OK)
            w->status = FF_REFUSE(w->error, "its XML is damaged; save it again");
    }
    XML_ParserFree(w->parser);
    return ff_error_at(w->error, w->status, "%s:%.100s", archive->source->name, archive->member);
}

static ff_status take_member(workbook *w, ff_archive *archive, bool sheets) {
    static const char folder[] = "xl/worksheets/";
    const char *path = archive->member ? archive->member : "";
    if (!sheets) {
        if (strcmp(path, "xl/workbook.bin") == 0 || strcmp(path, "content.xml") == 0)
            return FF_REFUSE(w->error,
                             "%s is an xlsb or OpenDocument workbook; save it as xlsx or CSV",
                             archive->source->name);
        w->is_workbook |= strcmp(path, "xl/workbook.xml") == 0;
        const bool wanted = strcmp(path, "xl/workbook.xml") == 0 ||
                            strcmp(path, "xl/styles.xml") == 0 ||
                            ff_same_word(path, "xl/sharedStrings.xml");
        return wanted ? parse(w, archive) : FF_OK;
    }
    if (strncmp(path, folder, strlen(folder)) != 0 || strchr(path + strlen(folder), '/'))
        return FF_OK;
    char name[64];
    const int64_t offset = w->sources->bytes;
    ff_format(name, sizeof name, "%.*s", (int)strcspn(path + strlen(folder), "."),
              path + strlen(folder));
    ff_make_printable(name);
    FF_TRY(parse(w, archive));
    FF_TRY(flush(w));
    return ff_sources_list(w->sources, archive->source, name, offset, w->error);
}

static ff_status take_members(workbook *w, const ff_source *source, bool sheets) {
    ff_archive archive;
    ff_status status = ff_archive_open(&archive, source, w->sources->most_bytes, w->error);
    while (status == FF_OK && (status = ff_archive_next(&archive, w->error)) == FF_OK)
        status = take_member(w, &archive, sheets);
    ff_archive_close(&archive);
    return status == FF_STOPPED ? FF_OK : status;
}

ff_status ff_xlsx_expand(ff_sources *sources, const ff_source *source, bool *is_workbook,
                         ff_error *error) {
    workbook *w = calloc(1, sizeof *w);
    if (!w)
        return FF_NO_MEMORY(error);
    w->sources = sources;
    w->error = error;
    for (int id = 9; id <= 47; id++) /* the built-in formats */
        w->format_look[id] = id <= 10 ? PERCENT
                             : (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || id >= 45 ? TIME
                                                                                            : PLAIN;
    ff_status status = take_members(w, source, false);
    *is_workbook = w->is_workbook;
    if (status == FF_OK && w->is_workbook)
        status = take_members(w, source, true);
    ff_names_free(&w->shared);
    ff_text_free(&w->cell);
    ff_text_free(&w->out);
    free(w);
    return status;
}
