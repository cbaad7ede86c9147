#include "host/import/tables/table_set.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/containers/unpack.h"
#include "host/import/tables/tabs.h"

/* The account says how this many tables of other shapes were read. */
enum { MOST_REMARKS = 8 };

/* Whether a table that was given as a meter table has prices, and nothing of any one unit. */
static bool holds_prices_alone(const ff_table_format *format) {
    const ff_header *columns = &format->columns;
    if (format->kind != FF_METERS || !ff_has_role(columns, FF_PRICE_COLUMN) ||
        ff_has_role(columns, FF_UNIT))
        return false;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        if (ff_is_units_own(series) && ff_column_of_series(columns, series) >= 0)
            return false;
    for (int at = 0; columns->wide && at < columns->count; at++)
        if (!ff_header_uses(columns, at))
            return false;
    return true;
}

static bool is_known_unit(const ff_table_set *set, const char *name) {
    return set->units && ff_names_find(set->units, name, strlen(name)) >= 0;
}

/* Such a table, appended to a fleet, prices all its units unless something names one. */
static bool holds_late_prices(const ff_table_set *set, const ff_table_format *format) {
    const ff_config *config = set->config;
    return set->units && holds_prices_alone(format) && !is_known_unit(set, format->source->stem) &&
           (!*config->import.unit || ff_is_remembered(config, &config->import.unit));
}

static ff_status find_header(const ff_table_set *set, const ff_source *source, int kind,
                             const ff_known_grid *known, ff_table_format *format, bool *is_table,
                             ff_error *error) {
    *format = (ff_table_format){.source = source,
                                .path = source->name,
                                .kind = kind,
                                .for_model = known->path && !*set->config->import.append,
                                .config = set->config,
                                .inputs = &set->inputs};
    return ff_table_find_header(format, is_table, error);
}

/* The columns of a day show for themselves where their intervals end, so the options that say so
 * are kept from their survey. */
static ff_status survey(ff_table_format *format, ff_error *error) {
    const ff_config *config = format->config;
    if (!format->day_rows)
        return ff_table_survey(format, error);
    ff_config unstamped = *config;
    unstamped.import.stamps = unstamped.import.price_stamps = 0;
    format->config = &unstamped;
    const ff_status status = ff_table_survey(format, error);
    format->config = config;
    return status;
}

static ff_status read_as_prices(const ff_table_set *set, ff_table_format *format,
                                const ff_known_grid *known, ff_error *error) {
    bool is_table;
    ff_table_format_free(format);
    return find_header(set, format->source, FF_PRICES, known, format, &is_table, error);
}

static int by_kind(const void *left, const void *right) {
    const ff_table_format *a = left, *b = right;
    return a->kind != b->kind ? a->kind - b->kind
                              : (a->source > b->source) - (a->source < b->source);
}

/* A member of an archive or a sheet that is no table is passed over, but each of the caller's
 * inputs must hold at least one table. */
static ff_status find_tables(ff_table_set *set, int meters, const ff_known_grid *known,
                             ff_error *error) {
    const ff_sources *sources = &set->sources;
    set->formats = calloc(sources->count + 1, sizeof *set->formats);
    if (!set->formats)
        return FF_NO_MEMORY(error);
    ff_error first = {0};
    for (size_t i = 0; i < sources->count; i++) {
        const ff_source *source = &sources->list[i];
        ff_table_format *format = &set->formats[set->count++];
        const int kind = source->origin < meters ? FF_METERS : FF_PRICES;
        bool is_table;
        ff_error own = {0};
        ff_status status = find_header(set, source, kind, known, format, &is_table, &own);
        if (status == FF_OK && holds_late_prices(set, format))
            status = read_as_prices(set, format, known, &own);
        if (status != FF_OK && (is_table || !source->member))
            return FF_FAIL(error, status, "%s", own.message);
        if (status == FF_OK) {
            FF_TRY(survey(format, error));
        } else {
            set->count--;
            first = first.status == FF_OK ? own : first;
            if (set->not_tables++ == 0)
                ff_format(set->first_not_table, sizeof set->first_not_table, "%s", source->name);
        }
        if (i + 1 < sources->count && source[1].origin == source->origin)
            continue;
        if (set->count == 0 || set->formats[set->count - 1].source->origin != source->origin)
            return FF_FAIL(error, first.status, "%s", first.message);
        first.status = FF_OK;
    }
    return FF_OK;
}

/* Each unnamed sheet becomes the unit of its tab, and a sheet of prices serves them all. */
static ff_status name_by_tabs(ff_table_set *set, ff_table_format *format,
                              const ff_known_grid *known, ff_error *error) {
    if (holds_prices_alone(format)) {
        FF_TRY(read_as_prices(set, format, known, error));
        return survey(format, error);
    }
    if (!ff_is_unnamed_sheet(format))
        return FF_OK;
    ff_source *source = &set->sources.list[format->source - set->sources.list];
    char *stem = strdup(source->sheet);
    if (!stem)
        return FF_NO_MEMORY(error);
    free(source->stem);
    source->stem = stem;
    ff_text_add(&format->remark, "%sa unit of its own, named by its tab; --unit joins the sheets",
                format->remark.length ? "; " : "");
    return FF_OK;
}

static ff_status find_units_in_sheets(ff_table_set *set, const ff_known_grid *known,
                                      ff_error *error) {
    for (int first = 0, count; first < set->count; first += count) {
        ff_table_format *sheets = &set->formats[first];
        for (count = 1; first + count < set->count &&
                        ff_in_one_workbook(sheets->source, sheets[count].source);)
            count++;
        bool units = false;
        for (int i = 0; i < count; i++)
            units |= ff_is_unnamed_sheet(&sheets[i]) && is_known_unit(set, sheets[i].source->sheet);
        if (!units && count > 1)
            FF_TRY(ff_sheets_clash(sheets, count, &units, error));
        for (int i = 0; units && i < count; i++)
            FF_TRY(name_by_tabs(set, &sheets[i], known, error));
    }
    return FF_OK;
}

static ff_status pass_on_remarks(ff_table_set *set, ff_error *error) {
    ff_text *remarks = &set->sources.remarks;
    int listed = 0;
    for (const ff_table_format *format = set->formats; format < set->formats + set->count;
         format++) {
        char line[2048];
        if (format->remark.failed)
            return FF_NO_MEMORY(error);
        if (format->remark.length == 0 || listed++ >= MOST_REMARKS)
            continue;
        ff_make_printable(
            ff_format(line, sizeof line, "%.250s: %s", format->path, format->remark.data));
        ff_text_add(remarks, "  %s\n", line);
    }
    return remarks->failed ? FF_NO_MEMORY(error) : FF_OK;
}

/* If every date of a table could have its day or its month first, it takes the order of the other
 * tables of its kind, provided that they agree, and otherwise the one that the fleet remembers. */
static ff_status settle_orders(const ff_table_set *set, ff_error *error) {
    int seen[FF_TABLE_KINDS] = {0};
    ff_table_format *const end = set->formats + set->count;
    for (const ff_table_format *format = set->formats; format < end; format++)
        seen[format->kind] |=
            format->columns.market && format->columns.market->name ? 0 : format->order;
    for (ff_table_format *format = set->formats; format < end; format++) {
        if (format->order || !format->order_line)
            continue;
        const int others = seen[format->kind];
        format->order = others == FF_DAY_FIRST || others == FF_MONTH_FIRST
                            ? others
                            : set->config->import.date_order;
        if (!format->order)
            return FF_REFUSE(
                error,
                "%s, line %" PRId64
                ": this date could have its day or its month first, and no other shows "
                "which; add --date-order dmy or --date-order mdy",
                format->path, format->order_line);
    }
    return FF_OK;
}

static bool has_header(const ff_table_set *set, ff_span name, bool prices_only) {
    for (const ff_table_format *format = set->formats; format < set->formats + set->count; format++)
        for (size_t at = 0;
             at < format->header.count && (format->kind == FF_PRICES || !prices_only); at++)
            if (ff_same_span(
                    (ff_span){ff_name(&format->header, at), strlen(ff_name(&format->header, at))},
                    name))
                return true;
    return false;
}

static ff_status check_headers(const ff_table_set *set, const char *list, const char *option,
                               bool prices_only, ff_error *error) {
    if (ff_is_remembered(set->config, list))
        return FF_OK;
    for (ff_span name; ff_list_next(&list, "\n", &name, NULL);)
        if (!has_header(set, name, prices_only))
            return FF_REFUSE(
                error, "no table has a column '%.*s'; give --%s-column a header as it is written",
                FF_QUOTED(name), option);
    return FF_OK;
}

static ff_status refuse_input(const ff_table_set *set, ff_span name, ff_error *error) {
    const ff_table_format *first = set->formats;
    ff_text headers = {0};
    for (size_t at = 0; at < first->header.count; at++)
        ff_text_add(&headers, "%s%s", at ? ", " : "", ff_name(&first->header, at));
    const ff_status status = FF_REFUSE(
        error,
        "no table has a column '%.*s'; give --input a header as it is written (%s has: %.300s)",
        FF_QUOTED(name), first->path, ff_text_string(&headers));
    ff_text_free(&headers);
    return status;
}

/* What a fleet remembers need not fit, since one night's tables may lack a column. */
static ff_status check_options(const ff_table_set *set, ff_error *error) {
    const ff_config *config = set->config;
    for (int role = 0; role < FF_ROLES; role++)
        FF_TRY(check_headers(set, config->import.column[role], ff_role_name(role), false, error));
    FF_TRY(check_headers(set, config->import.price_time_column, "price-time", true, error));
    FF_TRY(check_headers(set, config->import.price_zone_column, "price-zone", true, error));
    const char *list = config->import.where;
    ff_span name, value;
    for (int count = 1; ff_list_next(&list, FF_HEADER_SEPARATORS, &name, &value); count++) {
        if (!value.text || count > FF_MOST_CONDITIONS)
            return FF_REFUSE(error, "--where %.*s: write COLUMN=VALUE, at most %d times",
                             FF_QUOTED(name), FF_MOST_CONDITIONS);
        if (!has_header(set, name, false) && !ff_is_remembered(config, config->import.where))
            return FF_REFUSE(error,
                             "no table has a column '%.*s'; give --where a header as it is written",
                             FF_QUOTED(name));
    }
    list = ff_is_remembered(config, config->import.input)
               ? ""
               : config->import.input + set->given_inputs;
    while (ff_list_next(&list, FF_HEADER_SEPARATORS, &name, &value))
        if (!has_header(set, name, false))
            return refuse_input(set, name, error);
    for (list = config->import.rename; ff_list_next(&list, ",\n", &name, &value);)
        if (name.length == 0 || value.length == 0)
            return FF_REFUSE(error, "--rename %.*s: write OLD=NEW", FF_QUOTED(name));
    return FF_OK;
}

static void list_series(ff_table_set *set) {
    for (int series = 0; series < FF_BUILT_IN_SERIES + set->inputs.count; series++)
        for (const ff_table_format *format = set->formats; format < set->formats + set->count;
             format++)
            if (ff_column_of_series(&format->columns, series) >= 0 ||
                (format->columns.wide && series == ff_wide_series(format)))
                ff_series_set_add(&set->given[format->kind], &set->inputs, series);
}

static ff_status check_series(const ff_table_set *set, const ff_known_grid *known,
                              ff_error *error) {
    const bool *has = set->given[FF_METERS].has;
    if (!has[FF_SERIES_PRICE] && !ff_table_set_has_prices(set) && !known->path)
        return set->formats->columns.price_is_input
                   ? ff_refuse_price_as_input(set->formats->path, error)
                   : FF_REFUSE(
                         error,
                         "%s has no price column; name it with --price-column, or add price tables "
                         "with --prices",
                         set->formats->path);
    if (has[FF_SERIES_CHARGE] != has[FF_SERIES_DISCHARGE])
        return FF_REFUSE(error,
                         "%s has only one of charge and discharge; name the other with "
                         "--charge-column or --discharge-column",
                         set->formats->path);
    return FF_OK;
}

ff_status ff_table_set_open(ff_table_set *set, const ff_tables *tables, const ff_config *config,
                            const ff_known_grid *known, const char *beside, ff_error *error) {
    *set =
        (ff_table_set){.given_inputs = set->given_inputs,
                       .units = set->units,
                       .config = config,
                       .sources = {.beside = beside,
                                   .no_decimal_comma = config->import.decimal != FF_DECIMAL_COMMA,
                                   .most_bytes = (int64_t)config->import.max_unpacked << 20}};
    if (tables->count == 0 && !(known->path && *config->import.append))
        return FF_REFUSE(error, "there is nothing to import; name a CSV file");
    FF_TRY(ff_inputs_of_config(&set->inputs, config, error));
    FF_TRY(ff_sources_find(&set->sources, tables, error));
    FF_TRY(find_tables(set, tables->count, known, error));
    FF_TRY(settle_orders(set, error));
    FF_TRY(find_units_in_sheets(set, known, error));
    FF_TRY(settle_orders(set, error)); /* of any sheet that was read again */
    qsort(set->formats, (size_t)set->count, sizeof *set->formats, by_kind);
    FF_TRY(pass_on_remarks(set, error));
    FF_TRY(check_options(set, error));
    list_series(set);
    FF_TRY(check_series(set, known, error));
    return ff_clocks_open(&set->clocks, set->formats, set->count, config, known, error);
}

void ff_table_set_close(ff_table_set *set) {
    for (int table = 0; table < set->count; table++)
        ff_table_format_free(&set->formats[table]);
    free(set->formats);
    ff_clocks_free(&set->clocks);
    ff_inputs_free(&set->inputs);
    ff_sources_free(&set->sources);
}
