#include "host/util/list.h"

#include <string.h>

bool ff_list_next(const char **list, const char *separators, ff_span *key, ff_span *value) {
    while (**list) {
        *key = (ff_span){*list, strcspn(*list, separators)};
        *list += key->length + (key->text[key->length] != 0);
        const char *equals = value ? memchr(key->text, '=', key->length) : NULL;
        if (value)
            *value = (ff_span){0};
        if (equals) {
            *value = (ff_span){equals + 1, key->length - (size_t)(equals + 1 - key->text)};
            key->length = (size_t)(equals - key->text);
            ff_trim(&value->text, &value->length);
        }
        ff_trim(&key->text, &key->length);
        if (key->length > 0 || equals)
            return true;
    }
    return false;
}

int ff_list_find(const char *list, const char *name, ff_span *value) {
    ff_span key, own;
    for (int number = 0; ff_list_next(&list, ",\n", &key, &own); number++)
        if (key.length == strlen(name) && memcmp(key.text, name, key.length) == 0) {
            if (value)
                *value = own;
            return number;
        }
    return -1;
}

bool ff_same_span(ff_span a, ff_span b) {
    size_t same = 0;
    while (a.length == b.length && same < a.length &&
           ff_lower(a.text[same]) == ff_lower(b.text[same]))
        same++;
    return a.length == b.length && same == a.length;
}
