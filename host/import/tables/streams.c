#include "host/import/tables/streams.h"

#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/util/text_stream.h"

/* A new name may be renamed in turn, but only so often, since the list may go in a circle. */
enum { LONGEST_RENAMING = 8 };

static void set_name(ff_streams *streams, ff_text *name, ff_cell cell, bool fold_case) {
    name->length = 0;
    streams->recoded += ff_recode_utf8(cell.text, cell.length, name);
    for (size_t i = 0; fold_case && i < name->length; i++)
        name->data[i] = ff_lower(name->data[i]);
}

static ff_status intern(ff_streams *streams, const ff_text *name, int kind, int64_t *stream,
                        ff_error *error) {
    ff_names *names = &streams->names[kind];
    const size_t known = names->count;
    if (name->length > FF_MAX_NAME || strlen(ff_text_string(name)) != name->length)
        return FF_REFUSE(error, "a name is over %d bytes long or is not text; correct it",
                         FF_MAX_NAME);
    *stream = ff_names_intern(names, ff_text_string(name), name->length);
    const bool new_unit = kind == FF_METERS && names->count > known;
    if (*stream < 0 || (new_unit && !ff_grow(&streams->unit, &streams->capacity, names->count,
                                             sizeof *streams->unit)))
        return FF_NO_MEMORY(error);
    if (new_unit)
        streams->unit[known] =
            (ff_stream){.zone = -1, .load_from = INT64_MAX, .load_to = INT64_MIN};
    return names->count <= FF_MAX_UNITS
               ? FF_OK
               : FF_REFUSE(error, "there are over %d names; check --unit-column", FF_MAX_UNITS);
}

ff_status ff_stream_named(ff_streams *streams, int kind, ff_span name, int64_t *stream,
                          ff_error *error) {
    ff_text text = {0};
    set_name(streams, &text, name, kind == FF_PRICES);
    const ff_status status =
        text.failed ? FF_NO_MEMORY(error) : intern(streams, &text, kind, stream, error);
    ff_text_free(&text);
    return status;
}

const char *ff_name_list_text(const ff_config *config, ff_name_list which) {
    return which == FF_ONLY    ? config->import.only
           : which == FF_LOADS ? config->import.loads
                               : config->import.rename;
}

static bool is_listed(ff_streams *streams, ff_name_list which, const char *name, ff_span *value) {
    const int entry = ff_list_find(ff_name_list_text(streams->config, which), name, value);
    if (entry >= 0)
        streams->matched[which][entry] = true;
    return entry >= 0;
}

ff_span ff_renamed(ff_streams *streams, const char *name) {
    ff_span renamed = {name, strlen(name)};
    char step[FF_SETTING_BYTES];
    for (int i = 0; i < LONGEST_RENAMING && is_listed(streams, FF_RENAME, name, &renamed); i++)
        name = ff_format(step, sizeof step, "%.*s", (int)renamed.length, renamed.text);
    return renamed;
}

static ff_status find_unit(ff_streams *streams, ff_text *name, ff_identity *identity,
                           ff_error *error) {
    ff_span owner;
    identity->is_load = is_listed(streams, FF_LOADS, ff_text_string(name), &owner);
    if (identity->is_load && owner.length == 0)
        return FF_REFUSE(error, "--loads does not say whose load '%s' is; write LOAD=UNIT",
                         name->data);
    if (identity->is_load)
        set_name(streams, name, owner, false);
    const bool wanted =
        !*streams->config->import.only || is_listed(streams, FF_ONLY, ff_text_string(name), NULL);
    const ff_span renamed = ff_renamed(streams, ff_text_string(name));
    if (renamed.text != ff_text_string(name))
        set_name(streams, name, renamed, false);
    return is_listed(streams, FF_ONLY, ff_text_string(name), NULL) || wanted
               ? intern(streams, name, FF_METERS, &identity->stream, error)
               : FF_OK;
}

static ff_status identify(ff_streams *streams, const ff_table_format *format, const ff_cell *unit,
                          ff_cell zone, ff_text *name, ff_identity *identity, ff_error *error) {
    const ff_header *c = &format->columns;
    const char *asked = streams->config->import.zone, *fallback = *streams->config->import.unit
                                                                      ? streams->config->import.unit
                                                                      : format->source->stem;
    if (format->kind == FF_PRICES) {
        set_name(streams, name, unit ? *unit : zone, true);
        return intern(streams, name, FF_PRICES, &identity->stream, error);
    }
    const bool prices_alone =
        !unit && !ff_has_role(c, FF_POWER_COLUMN) && !ff_has_role(c, FF_CHARGE_COLUMN);
    if (prices_alone && zone.length && *asked) {
        streams->zone_used = true;
        if (!ff_same_span(zone, (ff_span){asked, strlen(asked)}))
            return FF_OK;
    }
    const ff_naming naming =
        unit || (*streams->config->import.unit && !(prices_alone && zone.length)) ? FF_NAMED_BY_ROW
        : prices_alone && zone.length                                             ? FF_NAMED_BY_ZONE
                                      : FF_NAMED_BY_FILE;
    fallback =
        naming == FF_NAMED_BY_FILE && prices_alone && streams->forecasting ? "prices" : fallback;
    set_name(streams, name,
             unit                         ? *unit
             : naming == FF_NAMED_BY_ZONE ? zone
                                          : (ff_cell){fallback, strlen(fallback)},
             false);
    if (name->length == 0)
        return FF_REFUSE(error, "the row names no unit; fill in its name");
    FF_TRY(find_unit(streams, name, identity, error));
    if (identity->stream < 0)
        return FF_OK;
    ff_stream *stream = &streams->unit[identity->stream];
    stream->has_load |= identity->is_load;
    stream->naming = naming;
    if (zone.length == 0)
        return FF_OK;
    int64_t number;
    set_name(streams, name, zone, true);
    FF_TRY(intern(streams, name, FF_PRICES, &number, error));
    if (stream->zone >= 0 && stream->zone != number)
        return FF_REFUSE(error,
                         "the unit is in zone '%.*s' here and in another before; give it one, or "
                         "choose one with --where",
                         FF_QUOTED(zone));
    stream->zone = number;
    return FF_OK;
}

ff_status ff_identify(ff_streams *streams, const ff_table_format *format, const ff_cell *unit,
                      ff_cell zone, ff_identity *identity, ff_error *error) {
    ff_text name = {0};
    *identity = (ff_identity){.stream = -1};
    const ff_cell names[] = {unit ? *unit : ff_as_cell(""), zone};
    for (int i = 0; i < FF_COUNT(names) && format->source->sheet; i++)
        if (memmem(names[i].text, names[i].length, FF_NO_RESULT, strlen(FF_NO_RESULT)))
            return FF_REFUSE(error, "%.*s", FF_QUOTED(names[i]));
    ff_status status = identify(streams, format, unit, zone, &name, identity, error);
    if (name.failed) /* whatever was concluded came from a name that was cut short */
        status = FF_NO_MEMORY(error);
    ff_text_free(&name);
    return status;
}

void ff_streams_free(ff_streams *streams) {
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        ff_names_free(&streams->names[kind]);
    free(streams->unit);
}
