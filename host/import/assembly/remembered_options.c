#include "host/import/assembly/remembered_options.h"

#include <string.h>

#include "host/config/keys.h"

#define SECTION "import."

/* A key that ends in this mark was given although a table spoke for itself, so it overrules again.
 */
#define INSISTED '!'

/* These describe the fleet's usual tables. One that an append gives is for its own tables alone. So
 * is each key that names a column. */
static const char of_tables[] = "power_unit,sign,stamps,price_stamps,timezone,price_timezone,"
                                "date_order,decimal,interval,hold,counters,as_given";

/* These describe the fleet itself, so the latest value stands. */
static const char of_fleet[] = "holdout,input,rename,loads,kept_rows";

static const char *short_name(const ff_key *key) {
    return strncmp(key->name, SECTION, strlen(SECTION)) == 0 ? key->name + strlen(SECTION) : "";
}

static bool is_of_fleet(const ff_key *key) {
    return ff_list_find(of_fleet, short_name(key), NULL) >= 0;
}

static bool is_rememberable(const ff_key *key) {
    return is_of_fleet(key) || ff_list_find(of_tables, short_name(key), NULL) >= 0 ||
           strstr(short_name(key), "_column");
}

/* Joins the values of a key's lines, since a list has a line for each entry. */
static bool find_stored(const char *stored, const ff_key *key, ff_text *value, bool *insisted) {
    const size_t length = strlen(short_name(key));
    bool found = false;
    value->length = 0;
    for (ff_span line; ff_list_next(&stored, "\n", &line, NULL);) {
        if (line.length <= length || strncmp(line.text, short_name(key), length) != 0)
            continue;
        const size_t mark = line.text[length] == INSISTED, skip = length + mark + 1;
        if (line.length < skip || line.text[skip - 1] != '=')
            continue;
        ff_text_add(value, "%s%.*s", found ? "\n" : "", (int)(line.length - skip),
                    line.text + skip);
        *insisted = mark;
        found = true;
    }
    return found;
}

static void describe(const ff_key *key, const char *value, ff_text *text) {
    char option[64];
    for (char *c = ff_format(option, sizeof option, "%s", short_name(key)); *c; c++)
        *c = (char)(*c == '_' ? '-' : *c);
    for (ff_span entry; ff_list_next(&value, "\n", &entry, NULL);)
        if (key->type != FF_KEY_FLAG)
            ff_text_add(text, " --%s %.*s", option, (int)entry.length, entry.text);
        else if (ff_same_span(entry, (ff_span){"true", strlen("true")}))
            ff_text_add(text, " --%s", option);
}

/* Leaves the remembered inputs that were not given again, and then the given ones. Returns where
 * those start, or the end if none is new, since a nightly job repeats its options whatever it
 * sends. */
static size_t join_inputs(const char *given, ff_text *value) {
    ff_text joined = {0};
    int novel = 0;
    const char *list = given;
    for (ff_span column; ff_list_next(&list, FF_HEADER_SEPARATORS, &column, NULL);)
        novel++;
    list = ff_text_string(value);
    for (ff_span column, name; ff_list_next(&list, FF_HEADER_SEPARATORS, &column, &name);) {
        bool again = false;
        const char *others = given;
        for (ff_span other, unused; ff_list_next(&others, FF_HEADER_SEPARATORS, &other, &unused);)
            again |= ff_same_span(other, column);
        novel -= again;
        if (!again)
            ff_text_add(&joined, "%.*s%s%.*s\n", (int)column.length, column.text,
                        name.text ? "=" : "", (int)name.length, name.text ? name.text : "");
    }
    const size_t remembered = joined.length;
    ff_text_add(&joined, "%s", given);
    ff_text_free(value);
    *value = joined;
    return novel > 0 ? remembered : joined.length;
}

ff_status ff_recall_options(ff_remembered_options *options, const char *path, ff_config *config,
                            size_t *given_inputs, ff_error *error) {
    ff_text value = {0};
    ff_status status = FF_OK;
    for (int i = 0; i < ff_key_count && status == FF_OK; i++) {
        const ff_key *key = &ff_keys[i];
        const bool given = config->origin[i] == FF_GIVEN,
                   joins = given && key->offset == offsetof(ff_config, import.input) &&
                           *config->import.input;
        bool insisted;
        if (!is_rememberable(key) || (given && !joins) ||
            !find_stored(options->stored, key, &value, &insisted))
            continue;
        if (joins)
            *given_inputs = join_inputs(config->import.input, &value);
        else
            describe(key, ff_text_string(&value), &options->recalled);
        status = value.failed ? FF_NO_MEMORY(error)
                              : ff_config_set(config, key->name, ff_text_string(&value), error);
        config->origin[i] = given || insisted ? FF_GIVEN : FF_REMEMBERED;
    }
    ff_text_free(&value);
    return ff_error_at(error, status, "%s, the attribute " FF_OPTIONS_ATTRIBUTE, path);
}

/* Whether some table would have been read otherwise than the key says, had it only been a habit. */
static bool overruled_a_table(const ff_table_set *tables, const ff_key *key) {
    const bool zone = key->offset == offsetof(ff_config, import.timezone),
               stamps = key->offset == offsetof(ff_config, import.stamps);
    bool overruled = false;
    for (int i = 0; i < tables->count; i++) {
        const ff_table_format *format = &tables->formats[i];
        const ff_header *c = &format->columns;
        const ff_header_column *time = &c->of[ff_has_role(c, FF_HOUR) ? FF_HOUR : FF_TIME];
        const bool ends = time->ending || c->market->stamping == FF_STAMPED_AT_END;
        overruled |= zone && c->market->zone && strcmp(c->market->zone, format->zone->name) != 0;
        overruled |=
            (format->kind == FF_METERS ? stamps
                                       : key->offset == offsetof(ff_config, import.price_stamps)) &&
            (format->ending ? time->beginning : ends);
    }
    return overruled;
}

void ff_options_to_remember(const ff_remembered_options *options, const ff_table_set *tables,
                            ff_text *text) {
    const ff_config *config = tables->config;
    ff_text value = {0};
    for (int i = 0; i < ff_key_count; i++) {
        const ff_key *key = &ff_keys[i];
        bool insisted = false;
        value.length = 0;
        if (!is_rememberable(key))
            continue;
        if (config->origin[i] == FF_GIVEN && (!options->known || is_of_fleet(key))) {
            ff_key_print(key, (const char *)config + key->offset, &value);
            insisted = overruled_a_table(tables, key);
        } else if (key->offset == offsetof(ff_config, import.timezone) && !options->known &&
                   *config->import.midnight && tables->formats->has_plain_stamps) {
            /* An append would otherwise read plain stamps in the zone of the fleet's midnight. */
            ff_text_add(&value, "%s", tables->formats->zone->name);
        } else if (!find_stored(options->stored, key, &value, &insisted)) {
            continue;
        }
        const char *list = value.length ? value.data : "";
        for (ff_span entry; ff_list_next(&list, "\n", &entry, NULL);)
            ff_text_add(text, "%s%.*s=%.*s\n", short_name(key), insisted, &(char){INSISTED},
                        (int)entry.length, entry.text);
    }
    text->failed |= value.failed;
    ff_text_free(&value);
}
