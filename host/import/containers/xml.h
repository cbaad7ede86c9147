/* A member of an archive as XML, through Expat. Names lose their prefixes, so the transitional and
 * the strict form of a workbook look alike. */
#ifndef FF_HOST_IMPORT_CONTAINERS_XML_H
#define FF_HOST_IMPORT_CONTAINERS_XML_H

#include <string.h>

#include "host/import/containers/archive.h"

typedef struct {
    const char *name, *parent; /* the root's parent is "" */
    int depth;                 /* the root's is 1 */
    const char **attributes;   /* only where it begins */
    const char *text;          /* only where it ends: the text since the last tag */
} ff_element;

typedef ff_status ff_element_taker(void *context, const ff_element *element, ff_error *error);

/* Reads the archive's present member to its end. `end` may be NULL. */
ff_status ff_xml_read(ff_archive *archive, ff_element_taker *begin, ff_element_taker *end,
                      void *context, ff_error *error);

static inline bool ff_element_is(const ff_element *element, const char *parent, const char *name) {
    return *element->name == *name && strcmp(element->name, name) == 0 &&
           strcmp(element->parent, parent) == 0;
}

/* An attribute that is absent is "", false, or -1. So is an index that is not below `count`. */
const char *ff_attribute(const ff_element *element, const char *name);
bool ff_attribute_is_true(const ff_element *element, const char *name);
int64_t ff_index_below(const char *text, int64_t count);

/* Appends a workbook's text, in which _x000D_ stands for the character of that code. Control
 * characters become spaces. */
void ff_append_unescaped(ff_text *out, const char *text);

#endif
