/* Before any row is read: which tables there are, whether the options fit them, and their clocks.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/job.h"
#include "host/import/unpack.h"

/* Members of an archive and sheets that are no table are passed over, but not all of one input. */
static ff_status find_tables(ff_import *import, int meters, ff_error *error) {
    const ff_sources *sources = &import->sources;
    import->formats = calloc(sources->count + 1, sizeof *import->formats);
    if (!import->formats)
        return FF_NO_MEMORY(error);
    ff_error first = {0};
    for (size_t i = 0; i < sources->count; i++) {
        const ff_source *source = &sources->list[i];
        ff_table_format *format = &import->formats[import->files++];
        *format = (ff_table_format){.source = source,
                                    .path = source->name,
                                    .kind = source->origin < meters ? FF_METERS : FF_PRICES};
        bool found;
        ff_error own = {0};
        const ff_status status = ff_table_find_header(format, &import->config, &found, &own);
        if (status != FF_OK && (found || !source->member))
            return FF_FAIL(error, status, "%s", own.message);
        if (status == FF_OK) {
            FF_TRY(ff_table_survey(format, &import->config, error));
        } else {
            import->files--;
            first = first.status == FF_OK ? own : first;
            if (import->not_tables++ == 0)
                ff_format(import->first_not_table, sizeof import->first_not_table, "%s",
                          source->name);
        }
        if (i + 1 < sources->count && source[1].origin == source->origin)
            continue;
        if (import->files == 0 ||
            import->formats[import->files - 1].source->origin != source->origin)
            return FF_FAIL(error, first.status, "%s", first.message);
        first.status = FF_OK;
    }
    return FF_OK;
}

/* A table whose dates all could go either way follows the others of its kind, if they agree. */
static ff_status settle_orders(const ff_import *import, ff_error *error) {
    int seen[FF_TABLE_KINDS] = {0};
    ff_table_format *const end = import->formats + import->files;
    for (const ff_table_format *format = import->formats; format < end; format++)
        seen[format->kind] |=
            format->columns.market && format->columns.market->name ? 0 : format->order;
    for (ff_table_format *format = import->formats; format < end; format++) {
        if (format->order || !format->order_line)
            continue;
        format->order = seen[format->kind];
        if (format->order != FF_DAY_FIRST && format->order != FF_MONTH_FIRST)
            return FF_REFUSE(
                error,
                "%s, line %" PRId64
                ": this date could have its day or its month first, and no other shows "
                "which; add --date-order dmy or --date-order mdy",
                format->path, format->order_line);
    }
    return FF_OK;
}

static bool has_header(const ff_import *import, ff_span name, bool prices_only) {
    for (const ff_table_format *format = import->formats; format < import->formats + import->files;
         format++)
        for (size_t at = 0;
             at < format->header.count && (format->kind == FF_PRICES || !prices_only); at++)
            if (ff_same_span(
                    (ff_span){ff_name(&format->header, at), strlen(ff_name(&format->header, at))},
                    name))
                return true;
    return false;
}

static ff_status check_headers(const ff_import *import, const char *list, const char *option,
                               bool prices_only, ff_error *error) {
    for (ff_span name; ff_list_next(&list, "\n", &name, NULL);)
        if (!has_header(import, name, prices_only))
            return FF_REFUSE(
                error, "no table has a column '%.*s'; give --%s-column a header as it is written",
                FF_QUOTED(name), option);
    return FF_OK;
}

static ff_status check_options(const ff_import *import, ff_error *error) {
    const ff_config *config = &import->config;
    for (int role = 0; role < FF_ROLES; role++)
        FF_TRY(
            check_headers(import, config->import.column[role], ff_role_names[role], false, error));
    FF_TRY(check_headers(import, config->import.price_time_column, "price-time", true, error));
    FF_TRY(check_headers(import, config->import.price_zone_column, "price-zone", true, error));
    const char *list = config->import.where;
    ff_span name, value;
    for (int count = 1; ff_list_next(&list, ";\n", &name, &value); count++) {
        if (!value.text || count > FF_MOST_CONDITIONS)
            return FF_REFUSE(error, "--where %.*s: write COLUMN=VALUE, at most %d times",
                             FF_QUOTED(name), FF_MOST_CONDITIONS);
        if (!has_header(import, name, false))
            return FF_REFUSE(error,
                             "no table has a column '%.*s'; give --where a header as it is written",
                             FF_QUOTED(name));
    }
    for (list = config->import.rename; ff_list_next(&list, ",\n", &name, &value);)
        if (name.length == 0 || value.length == 0)
            return FF_REFUSE(error, "--rename %.*s: write OLD=NEW", FF_QUOTED(name));
    return FF_OK;
}

static ff_status check_columns(ff_import *import, bool priced, ff_error *error) {
    bool *has = import->has;
    for (const ff_table_format *format = import->formats; format < import->formats + import->files;
         format++)
        for (int role = 0; role < FF_ROLES && format->kind == FF_METERS; role++)
            has[role] |= ff_has_role(&format->columns, role) ||
                         (format->columns.wide && role == FF_POWER_COLUMN);
    if (!has[FF_PRICE_COLUMN] && !priced && !import->frame.path)
        return FF_REFUSE(error,
                         "%s has no price column; name it with --price-column, or add price tables "
                         "with --prices",
                         import->formats->path);
    if (has[FF_CHARGE_COLUMN] != has[FF_DISCHARGE_COLUMN])
        return FF_REFUSE(error,
                         "%s has only one of charge and discharge; name the other with "
                         "--charge-column or --discharge-column",
                         import->formats->path);
    import->channels = has[FF_POWER_COLUMN] ? 1 : has[FF_CHARGE_COLUMN] ? 2 : 0;
    return FF_OK;
}

static ff_status open_zone(ff_import *import, const char *name, const ff_zone **zone,
                           ff_error *error) {
    ff_zone *at = import->zones;
    while (at + 1 < import->zones + FF_MOST_ZONES && *at->name && strcmp(at->name, name) != 0)
        at++;
    *zone = at;
    if (*at->name)
        return FF_OK;
    FF_TRY(ff_zone_open(at, name, error));
    for (const ff_zone *other = import->zones; other < at; other++)
        if (strcmp(other->name, at->name) == 0) { /* the same, spelt otherwise */
            ff_zone_free(at);
            *at = (ff_zone){0};
            *zone = other;
            break;
        }
    return FF_OK;
}

static const char *first_given(const char *const *names, int count) {
    for (int i = 0; i < count; i++)
        if (names[i] && *names[i])
            return names[i];
    return NULL;
}
#define FIRST_GIVEN(...)                                                                           \
    first_given((const char *const[]){__VA_ARGS__}, FF_COUNT(((const char *const[]){__VA_ARGS__})))

/* A header that names its zone is believed. Then an option wins over what a market usually does. */
static ff_status open_zones(ff_import *import, ff_error *error) {
    const char *asked = import->config.import.timezone, *market = NULL,
               *midnight = import->config.import.midnight;
    ff_table_format *const end = import->formats + import->files;
    for (const ff_table_format *format = import->formats; format < end; format++) {
        const char *stated = format->columns.of[FF_TIME].zone;
        market = FIRST_GIVEN(format->columns.market->zone,
                             stated && strcmp(stated, "UTC") != 0 ? stated : NULL, market);
    }
    for (ff_table_format *format = import->formats; format < end; format++) {
        const ff_header *c = &format->columns;
        FF_TRY(open_zone(
            import,
            FIRST_GIVEN(format->kind == FF_PRICES ? import->config.import.price_timezone : NULL,
                        c->of[FF_HOUR].zone, c->of[FF_TIME].zone, asked, c->market->zone,
                        import->frame.timezone, market, "UTC"),
            &format->zone, error));
    }
    const char *kept = *import->config.import.append ? import->frame.timezone : NULL,
               *name = FIRST_GIVEN(kept, midnight, asked, import->frame.timezone, market);
    import->zone_source = !name                            ? NULL
                          : name == import->frame.timezone ? "as before"
                          : name == market                 ? "the market's own"
                                                           : "as asked";
    return open_zone(import, name ? name : "UTC", &import->zone, error);
}

ff_status ff_import_prepare(ff_import *import, const ff_tables *tables, ff_error *error) {
    if (tables->count < 1 || !tables->table || (tables->price_count > 0 && !tables->price_table))
        return FF_REFUSE(error, "there is nothing to import; name a CSV file");
    import->sources = (ff_sources){.beside = import->output,
                                   .most_bytes = (int64_t)import->config.import.max_unpacked << 20};
    for (int i = 0; i < tables->count + tables->price_count; i++) {
        const ff_table *table =
            i < tables->count ? &tables->table[i] : &tables->price_table[i - tables->count];
        if (!table->name)
            return FF_REFUSE(error, "ff_table: set name");
        FF_TRY(ff_sources_add(&import->sources, table, i, error));
    }
    FF_TRY(find_tables(import, tables->count, error));
    FF_TRY(settle_orders(import, error));
    FF_TRY(check_options(import, error));
    FF_TRY(check_columns(import, tables->price_count > 0, error));
    return open_zones(import, error);
}

ff_status ff_import_settle_zone(ff_import *import, ff_error *error) {
    if (import->zone_source)
        return FF_OK;
    if (import->offsets_seen && import->tally.plain_stamps &&
        (import->offsets[0] || import->offsets[1]))
        return FF_REFUSE(error, "some stamps have an offset and some have none; give the zone of "
                                "those with --timezone");
    import->zone_source =
        !import->offsets_seen ? "assumed; --timezone changes it"
        : import->offsets[0] == import->offsets[1]
            ? "the stamps' offset; --timezone changes it"
            : "the least of the stamps' offsets; --timezone follows clock changes";
    ff_zone *last = &import->zones[FF_MOST_ZONES - 1];
    ff_zone_free(last);
    *last = ff_zone_fixed(import->offsets[0]);
    import->zone = last;
    return FF_OK;
}
