/* A workbook is a zip file of XML parts, which name each other through lists of relationships. The
 * parts may come in any order, so the file is walked once for each step down from its root. */
#include "host/import/containers/xlsx.h"

#include <stdlib.h>

#include "host/import/containers/sheet_csv.h"
#include "host/import/containers/sheet_xml.h"
#include "host/import/containers/xml.h"

enum { MOST_FORMATS = 1 << 16, MOST_TABS = 1 << 16, MOST_SHARED_BYTES = 256 << 20 };
enum { PATH_BYTES = 256, TAB_NAME_BYTES = 128 };
typedef char part_path[PATH_BYTES];

typedef struct {
    char name[TAB_NAME_BYTES];
    bool hidden, is_chart, related, read;
    int64_t offset, length, notes_length; /* in the scratch file; see ff_source */
} tab;

typedef struct {
    ff_sources *sources;
    const ff_source *source;
    part_path main, relationships, styles, strings;
    bool is_workbook, has_styles, has_strings;
    ff_workbook workbook;
    tab *tabs;
    size_t tab_count, tab_capacity;
    ff_names ids;   /* of each tab's relationship */
    ff_names paths; /* of the sheets */
    size_t *tab_of_path;
    ff_names format_ids;
    ff_number_format *formats; /* for each of `format_ids` */
    size_t format_capacity;
    ff_text string;
} package;

/* The path of a part that `base` refers to. Case does not count in such paths. */
static char *resolve(part_path out, const char *base, const char *target) {
    const char *slash = *target == '/' ? NULL : strrchr(base, '/');
    size_t folder = slash ? (size_t)(slash + 1 - base) : 0;
    for (target += *target == '/'; strncmp(target, "./", 2) == 0 || strncmp(target, "../", 3) == 0;
         target = strchr(target, '/') + 1)
        for (bool up = target[1] == '.'; up && folder > 0;)
            up = --folder > 0 && base[folder - 1] != '/';
    ff_format(out, PATH_BYTES, "%.*s%s", (int)folder, base, target);
    for (char *c = out; *c; c++)
        *c = ff_lower(*c);
    return out;
}

/* The last word of a relationship's type, which both forms of the standard share; else "". */
static const char *relationship_type(const ff_element *element) {
    const char *slash = ff_element_is(element, "Relationships", "Relationship")
                            ? strrchr(ff_attribute(element, "Type"), '/')
                            : NULL;
    return slash ? slash + 1 : "";
}

static ff_status take_root(void *context, const ff_element *element, ff_error *error) {
    (void)error;
    if (strcmp(relationship_type(element), "officeDocument") == 0)
        resolve(((package *)context)->main, "", ff_attribute(element, "Target"));
    return FF_OK;
}

static ff_status add_tab(package *p, const ff_element *element, ff_error *error) {
    const char *id = ff_attribute(element, "id"), *state = ff_attribute(element, "state");
    if (p->tab_count == MOST_TABS || strlen(id) >= PATH_BYTES ||
        ff_names_find(&p->ids, id, strlen(id)) >= 0)
        return FF_REFUSE(error, "its list of sheets is damaged; save it again");
    p->string.length = 0;
    ff_append_unescaped(&p->string, ff_attribute(element, "name"));
    if (p->string.failed || ff_names_intern(&p->ids, id, strlen(id)) < 0 ||
        !ff_grow(&p->tabs, &p->tab_capacity, p->tab_count + 1, sizeof *p->tabs))
        return FF_NO_MEMORY(error);
    tab *added = &p->tabs[p->tab_count++];
    *added = (tab){.hidden = strcmp(state, "hidden") == 0 || strcmp(state, "veryHidden") == 0};
    ff_make_printable(ff_format(added->name, sizeof added->name, "%.*s", (int)p->string.length,
                                ff_text_string(&p->string)));
    return FF_OK;
}

/* Extensions reuse the names of elements, but not directly under the root. */
static ff_status take_main(void *context, const ff_element *element, ff_error *error) {
    package *p = context;
    p->is_workbook |= ff_element_is(element, "", "workbook");
    if (ff_element_is(element, "workbook", "workbookPr"))
        p->workbook.from_1904 |= ff_attribute_is_true(element, "date1904");
    if (ff_element_is(element, "workbook", "calcPr"))
        p->workbook.uncalculated = ff_attribute_is_true(element, "fullCalcOnLoad");
    return ff_element_is(element, "sheets", "sheet") ? add_tab(p, element, error) : FF_OK;
}

static ff_status relate_tab(package *p, size_t number, const char *target, ff_error *error) {
    part_path path;
    resolve(path, p->main, target);
    const int64_t at = ff_names_intern(&p->paths, path, strlen(path));
    if (at < 0)
        return FF_NO_MEMORY(error);
    p->tab_of_path[at] = number;
    p->tabs[number].related = true;
    return FF_OK;
}

static ff_status take_relationship(void *context, const ff_element *element, ff_error *error) {
    package *p = context;
    const char *type = relationship_type(element), *target = ff_attribute(element, "Target"),
               *id = ff_attribute(element, "Id");
    if (strcmp(type, "styles") == 0)
        resolve(p->styles, p->main, target);
    if (strcmp(type, "sharedStrings") == 0)
        resolve(p->strings, p->main, target);
    const int64_t at = *type ? ff_names_find(&p->ids, id, strlen(id)) : -1;
    if (at < 0 || p->tabs[at].related)
        return FF_OK;
    p->tabs[at].is_chart = strcmp(type, "worksheet") != 0;
    return relate_tab(p, (size_t)at, target, error);
}

static ff_status take_style(void *context, const ff_element *element, ff_error *error) {
    package *p = context;
    ff_workbook *w = &p->workbook;
    const int64_t id = ff_index_below(ff_attribute(element, "numFmtId"), INT32_MAX);
    if (p->format_ids.count > MOST_FORMATS || w->style_count > MOST_FORMATS)
        return FF_REFUSE(error, "it has over %d styles; save the data as CSV", MOST_FORMATS);
    if (ff_element_is(element, "numFmts", "numFmt")) {
        const int64_t at = ff_names_intern(&p->format_ids, (const char *)&id, sizeof id);
        if (at < 0 ||
            !ff_grow(&p->formats, &p->format_capacity, (size_t)at + 1, sizeof *p->formats))
            return FF_NO_MEMORY(error);
        p->formats[at] = ff_number_format_of(ff_attribute(element, "formatCode"));
    } else if (ff_element_is(element, "cellXfs", "xf")) {
        const int64_t at = ff_names_find(&p->format_ids, (const char *)&id, sizeof id);
        if (!ff_grow(&w->styles, &w->style_capacity, w->style_count + 1, sizeof *w->styles))
            return FF_NO_MEMORY(error);
        w->styles[w->style_count++] = at < 0 ? ff_built_in_format(id) : p->formats[at];
    }
    return FF_OK;
}

static ff_status begin_string(void *context, const ff_element *element, ff_error *error) {
    (void)error;
    if (ff_element_is(element, "sst", "si"))
        ((package *)context)->string.length = 0;
    return FF_OK;
}

static ff_status end_string(void *context, const ff_element *element, ff_error *error) {
    package *p = context;
    ff_names *strings = &p->workbook.strings;
    if (ff_element_is(element, "si", "t") || ff_element_is(element, "r", "t"))
        ff_append_unescaped(&p->string, element->text);
    if (strings->text.length + sizeof(size_t) * strings->count + p->string.length >
        MOST_SHARED_BYTES)
        return FF_REFUSE(error, "it has over %d MiB of text; save it as CSV",
                         MOST_SHARED_BYTES >> 20);
    if (ff_element_is(element, "sst", "si") &&
        (p->string.failed || !ff_names_add(strings, ff_text_string(&p->string), p->string.length)))
        return FF_NO_MEMORY(error);
    return FF_OK;
}

static ff_status read_part(package *p, ff_archive *archive, ff_element_taker *begin,
                           ff_element_taker *end, ff_error *error) {
    const ff_status status = ff_xml_read(archive, begin, end, p, error);
    return ff_error_at(error, status, "%s:%.100s", p->source->name, archive->member);
}

/* Each of these is shown every part in turn. */
typedef ff_status part_taker(package *p, ff_archive *archive, const char *path, ff_error *error);

static ff_status find_main(package *p, ff_archive *archive, const char *path, ff_error *error) {
    if (strcmp(path, "xl/workbook.bin") == 0 || strcmp(path, "content.xml") == 0)
        return FF_REFUSE(error, "%s is %s workbook; save it as xlsx or CSV", p->source->name,
                         *path == 'x' ? "a binary (xlsb)" : "an OpenDocument (ods)");
    if (strcmp(path, "xl/workbook.xml") == 0 && !*p->main)
        resolve(p->main, "", path);
    return strcmp(path, "_rels/.rels") == 0 ? read_part(p, archive, take_root, NULL, error) : FF_OK;
}

static ff_status read_main(package *p, ff_archive *archive, const char *path, ff_error *error) {
    return strcmp(path, p->main) == 0 ? read_part(p, archive, take_main, NULL, error) : FF_OK;
}

static ff_status read_relationships(package *p, ff_archive *archive, const char *path,
                                    ff_error *error) {
    return strcmp(path, p->relationships) == 0
               ? read_part(p, archive, take_relationship, NULL, error)
               : FF_OK;
}

/* A part that no relationship names is still known by its usual path. */
static ff_status read_common(package *p, ff_archive *archive, const char *path, ff_error *error) {
    if (!p->has_styles && strcmp(path, *p->styles ? p->styles : "xl/styles.xml") == 0) {
        p->has_styles = true;
        return read_part(p, archive, take_style, NULL, error);
    }
    if (!p->has_strings && strcmp(path, *p->strings ? p->strings : "xl/sharedstrings.xml") == 0) {
        p->has_strings = true;
        return read_part(p, archive, begin_string, end_string, error);
    }
    return FF_OK;
}

static ff_status read_sheet(package *p, ff_archive *archive, const char *path, ff_error *error) {
    const int64_t at = ff_names_find(&p->paths, path, strlen(path));
    tab *sheet = at < 0 ? NULL : &p->tabs[p->tab_of_path[at]];
    if (!sheet || sheet->hidden || sheet->is_chart)
        return FF_OK;
    char name[PATH_MAX];
    ff_format(name, sizeof name, "%s:%s", p->source->name, sheet->name);
    sheet->offset = p->sources->bytes;
    ff_grid grid;
    ff_status status = ff_grid_open(&grid, p->sources, error);
    status = status == FF_OK ? ff_sheet_read(archive, &p->workbook, &grid, error) : status;
    status = status == FF_OK ? ff_sheet_write(&grid, p->sources, name, &sheet->notes_length, error)
                             : status;
    ff_grid_close(&grid);
    sheet->length = p->sources->bytes - sheet->offset - sheet->notes_length;
    sheet->read = true;
    return ff_error_at(error, status, "%s", name);
}

static ff_status walk(package *p, part_taker *take, ff_error *error) {
    ff_archive archive;
    part_path path;
    ff_status status = ff_archive_open(&archive, p->source, p->sources->most_bytes, error);
    while (status == FF_OK && (status = ff_archive_next(&archive, error)) == FF_OK)
        status = take(p, &archive, resolve(path, "", archive.member ? archive.member : ""), error);
    ff_archive_close(&archive);
    return status == FF_STOPPED ? FF_OK : status;
}

static ff_status refuse_missing(const package *p, const char *what, ff_error *error) {
    return FF_REFUSE(error, "%s lacks its part for '%s'; download it again, or open it and save it",
                     p->source->name, what);
}

/* In the order of the tabs, which decides between duplicates. */
static ff_status list_sheets(package *p, ff_error *error) {
    for (tab *sheet = p->tabs; sheet < p->tabs + p->tab_count; sheet++) {
        if (sheet->hidden)
            ff_text_add(&p->sources->remarks, "  %s: the hidden sheet '%s' was left out\n",
                        p->source->name, sheet->name);
        if (sheet->hidden || sheet->is_chart)
            continue;
        if (!sheet->read)
            return refuse_missing(p, sheet->name, error);
        ff_source source = ff_sources_unpacked(p->sources, p->source, sheet->offset);
        source.length = sheet->length;
        source.notes_length = sheet->notes_length;
        source.sheet = sheet->name;
        source.member = true;
        FF_TRY(ff_sources_keep(p->sources, source, error));
    }
    return FF_OK;
}

static ff_status read_package(package *p, ff_error *error) {
    FF_TRY(walk(p, find_main, error));
    if (*p->main)
        FF_TRY(walk(p, read_main, error));
    if (!p->is_workbook || p->tab_count == 0)
        return FF_OK;
    const char *slash = strrchr(p->main, '/'), *file = slash ? slash + 1 : p->main;
    ff_format(p->relationships, PATH_BYTES, "%.*s_rels/%s.rels", (int)(file - p->main), p->main,
              file);
    p->tab_of_path = calloc(p->tab_count, sizeof *p->tab_of_path);
    if (!p->tab_of_path)
        return FF_NO_MEMORY(error);
    FF_TRY(walk(p, read_relationships, error));
    if (p->tab_count == 1 && !p->tabs->related)
        FF_TRY(relate_tab(p, 0, "worksheets/sheet1.xml", error));
    FF_TRY(walk(p, read_common, error));
    if (*p->styles && !p->has_styles)
        return refuse_missing(p, "styles", error);
    FF_TRY(walk(p, read_sheet, error));
    return list_sheets(p, error);
}

ff_status ff_xlsx_expand(ff_sources *sources, const ff_source *source, bool *is_workbook,
                         ff_error *error) {
    package p = {.sources = sources, .source = source};
    const ff_status status = read_package(&p, error);
    *is_workbook = p.is_workbook;
    ff_names_free(&p.workbook.strings);
    free(p.workbook.styles);
    free(p.tabs);
    ff_names_free(&p.ids);
    ff_names_free(&p.paths);
    free(p.tab_of_path);
    ff_names_free(&p.format_ids);
    free(p.formats);
    ff_text_free(&p.string);
    return status;
}
