/* From the names in a row to the series that it belongs to. */
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/job.h"
#include "host/util/text_stream.h"

enum { LONGEST_RENAMING = 8 };

static void set_name(ff_import *import, ff_text *name, ff_cell cell, bool fold_case) {
    name->length = 0;
    import->tally.recoded += ff_recode_utf8(cell.text, cell.length, name);
    for (size_t i = 0; fold_case && i < name->length; i++)
        name->data[i] = ff_lower(name->data[i]);
}

static ff_status intern(ff_import *import, const ff_text *name, int kind, int64_t *series,
                        ff_error *error) {
    ff_names *names = &import->rows[kind].names;
    const size_t known = names->count;
    if (name->length > FF_MAX_NAME || strlen(ff_text_string(name)) != name->length)
        return FF_REFUSE(error, "a name is over %d bytes long or is not text; correct it",
                         FF_MAX_NAME);
    *series = ff_names_intern(names, ff_text_string(name), name->length);
    if (*series < 0 || name->failed ||
        !ff_grow(&import->series[kind], &import->series_capacity[kind], names->count,
                 sizeof(ff_series)))
        return FF_NO_MEMORY(error);
    if (names->count > known)
        import->series[kind][known] =
            (ff_series){.zone = -1, .load_from = INT64_MAX, .load_to = INT64_MIN};
    return names->count <= FF_MAX_UNITS
               ? FF_OK
               : FF_REFUSE(error, "there are over %d names; check --unit-column", FF_MAX_UNITS);
}

static bool is_listed(ff_import *import, ff_name_list which, const char *name, ff_span *value) {
    const char *const lists[] = {import->config.import.only, import->config.import.loads,
                                 import->config.import.rename};
    const int entry = ff_list_find(lists[which], name, value);
    if (entry >= 0)
        import->matched[which][entry] = true;
    return entry >= 0;
}

ff_span ff_renamed(ff_import *import, const char *name) {
    ff_span renamed = {name, strlen(name)};
    char step[FF_SETTING_BYTES];
    for (int i = 0; i < LONGEST_RENAMING && is_listed(import, FF_RENAME, name, &renamed); i++)
        name = ff_format(step, sizeof step, "%.*s", (int)renamed.length, renamed.text);
    return renamed;
}

static ff_status find_unit(ff_import *import, ff_text *name, ff_identity *identity,
                           ff_error *error) {
    ff_span owner;
    identity->is_load = is_listed(import, FF_LOADS, ff_text_string(name), &owner);
    if (identity->is_load && owner.length == 0)
        return FF_REFUSE(error, "--loads does not say whose load '%s' is; write LOAD=UNIT",
                         name->data);
    if (identity->is_load)
        set_name(import, name, owner, false);
    const bool wanted =
        !*import->config.import.only || is_listed(import, FF_ONLY, ff_text_string(name), NULL);
    const ff_span renamed = ff_renamed(import, ff_text_string(name));
    if (renamed.text != ff_text_string(name))
        set_name(import, name, renamed, false);
    return is_listed(import, FF_ONLY, ff_text_string(name), NULL) || wanted
               ? intern(import, name, FF_METERS, &identity->series, error)
               : FF_OK;
}

static ff_status identify(ff_import *import, const ff_table_format *format, const ff_cell *unit,
                          ff_cell zone, ff_text *name, ff_identity *identity, ff_error *error) {
    const ff_header *c = &format->columns;
    const char *asked = import->config.import.zone, *fallback = *import->config.import.unit
                                                                    ? import->config.import.unit
                                                                    : format->source->stem;
    if (format->kind == FF_PRICES) {
        set_name(import, name, unit ? *unit : zone, true);
        return intern(import, name, FF_PRICES, &identity->series, error);
    }
    const bool prices_alone =
        !unit && !ff_has_role(c, FF_POWER_COLUMN) && !ff_has_role(c, FF_CHARGE_COLUMN);
    if (prices_alone && zone.length && *asked) {
        import->zone_used = true;
        if (!ff_same_span(zone, (ff_span){asked, strlen(asked)}))
            return FF_OK;
    }
    const ff_naming naming = unit || (*import->config.import.unit && !(prices_alone && zone.length))
                                 ? FF_NAMED_BY_ROW
                             : prices_alone && zone.length ? FF_NAMED_BY_ZONE
                                                           : FF_NAMED_BY_FILE;
    fallback =
        naming == FF_NAMED_BY_FILE && prices_alone && import->forecasting ? "prices" : fallback;
    set_name(import, name,
             unit                         ? *unit
             : naming == FF_NAMED_BY_ZONE ? zone
                                          : (ff_cell){fallback, strlen(fallback)},
             false);
    if (name->length == 0)
        return FF_REFUSE(error, "the row names no unit; fill in its name");
    FF_TRY(find_unit(import, name, identity, error));
    if (identity->series < 0)
        return FF_OK;
    ff_series *series = &import->series[FF_METERS][identity->series];
    series->has_load |= identity->is_load;
    series->naming = naming;
    if (zone.length == 0)
        return FF_OK;
    int64_t number;
    set_name(import, name, zone, true);
    FF_TRY(intern(import, name, FF_PRICES, &number, error));
    if (series->zone >= 0 && series->zone != number)
        return FF_REFUSE(error,
                         "the unit is in zone '%.*s' here and in another before; give it one, or "
                         "choose one with --where",
                         FF_QUOTED(zone));
    series->zone = number;
    return FF_OK;
}

ff_status ff_identify(ff_import *import, const ff_table_format *format, const ff_cell *unit,
                      ff_cell zone, ff_identity *identity, ff_error *error) {
    ff_text name = {0};
    *identity = (ff_identity){.series = -1};
    const ff_status status = identify(import, format, unit, zone, &name, identity, error);
    ff_text_free(&name);
    return status;
}
