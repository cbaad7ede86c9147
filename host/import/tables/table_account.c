#include "host/import/tables/table_account.h"

enum { FILES_LISTED = 8 };

static void describe_unit(const ff_table_format *format, int series, ff_text *text) {
    const ff_header *c = &format->columns;
    const ff_header_column *column = &c->of[FF_FIRST_VALUE + series];
    const ff_measure fallback = ff_fallback_unit(format->config, c->market->name != NULL);
    const bool bare = column->scale == 0.0;
    if (column->percent)
        ff_text_add(text, " (in percent)");
    else if (column->in_cells)
        ff_text_add(text, " (in the units that its cells name)");
    else if (c->unit_at[series] >= 0)
        ff_text_add(text, " (in the units of column %d)", c->unit_at[series] + 1);
    else if (bare && fallback.size == 0.0)
        ff_text_add(text, " (assumed %s)",
                    ff_quantity_of(series) == FF_ENERGY_IN_MWH || column->metered ? "MWh" : "MW");
    else if (!bare && column->scale != 1.0)
        ff_text_add(text, " (times %g)", column->scale);
    if (column->metered || (bare && fallback.hours && ff_is_dispatch(series) && !column->in_cells &&
                            c->unit_at[series] < 0))
        ff_text_add(text, " (energy in each interval)");
}

/* Lists the headers of a table's numeric columns that have no use, and returns how many. */
static int list_unused(const ff_table_format *format, ff_text *list) {
    enum { SECTION_CELLS = 4 }; /* which start each of AEMO's rows */
    const ff_header *c = &format->columns;
    int count = 0;
    for (int at = format->sectioned ? SECTION_CELLS : 0;
         (size_t)at < format->header.count && !c->wide; at++) {
        if (!ff_is_numeric(c, at) || ff_header_uses(c, at))
            continue;
        char header[64];
        ff_make_printable(
            ff_format(header, sizeof header, "%s", ff_name(&format->header, (size_t)at)));
        if (*header)
            ff_text_add(list, "%s'%s'", count++ ? ", " : "", header);
        else
            ff_text_add(list, "%snumber %d", count++ ? ", " : "", at + 1);
    }
    return count;
}

/* Tables with the same unused columns share one line. */
static void describe_unused(const ff_table_set *tables, ff_text *text) {
    ff_names said = {0};
    ff_text list = {0};
    for (int file = 0; file < tables->count && !text->failed; file++) {
        const size_t known = said.count;
        list.length = 0;
        const int count = list_unused(&tables->formats[file], &list);
        if (count == 0)
            continue;
        text->failed |= list.failed || ff_names_intern(&said, list.data, list.length) < 0;
        char path[256];
        ff_make_printable(ff_format(path, sizeof path, "%s", tables->formats[file].path));
        if (said.count > known)
            ff_text_add(text, "  %s: %s not used: %s\n", path,
                        FF_COUNTED(count, "numeric column[s] [was|were]"), ff_text_string(&list));
    }
    ff_names_free(&said);
    ff_text_free(&list);
}

static void describe_form(const ff_row_census *census, const ff_table_format *format,
                          ff_text *text) {
    static const char *const orders[] = {"", ", day first", ", month first"};
    const ff_header *c = &format->columns;
    char path[256];
    ff_make_printable(ff_format(path, sizeof path, "%s", format->path));
    ff_text_add(text, "  %s: %s%s%s", path, c->market->name ? c->market->name : "",
                c->market->name ? "'s form, " : "", c->wide ? "a column for each series, " : "");
    for (int role = 0; role < FF_ROLES; role++) {
        if (!ff_has_role(c, role) || (role == FF_AVAILABLE_COLUMN && census->not_a_share))
            continue;
        ff_text_add(text, "%s", ff_role_name(role));
        if (!format->unfold) /* whose columns are not those of the file */
            ff_text_add(text, " in column %d", c->of[role].at + 1);
        if (role >= FF_FIRST_VALUE)
            describe_unit(format, role - FF_FIRST_VALUE, text);
        ff_text_add(text, ", ");
    }
    for (int input = 0; input < format->inputs->count; input++)
        if (c->input[input] >= 0)
            ff_text_add(text, "input '%s' in column %d, ", format->inputs->row[input].name,
                        c->input[input] + 1);
    if (ff_has_role(c, FF_PERIOD))
        ff_text_add(text, "periods of %d min", format->period / 60);
    else
        ff_text_add(text, "stamps at the %s of each interval", format->ending ? "end" : "start");
    ff_text_add(text, "%s%s%s%s\n", format->has_plain_stamps ? ", in " : "",
                format->has_plain_stamps ? format->zone->name : "", orders[format->order],
                format->decimal == FF_DECIMAL_COMMA ? ", decimal commas" : "");
}

void ff_describe_tables(const ff_table_set *tables, const ff_row_census *census, ff_text *text) {
    for (int file = 0; file < tables->count && file < FILES_LISTED; file++)
        describe_form(census, &tables->formats[file], text);
    if (tables->count > FILES_LISTED)
        ff_text_add(text, "  and %s\n", FF_COUNTED(tables->count - FILES_LISTED, "more file[s]"));
    describe_unused(tables, text);
    ff_text_add(text, "%s", ff_text_string(&tables->sources.remarks));
}

void ff_warn_of_idle_options(const ff_table_set *tables, const ff_row_census *census,
                             bool zone_used, const ff_hooks *hooks) {
    static const char *const options[FF_NAME_LISTS] = {"--only", "--loads", "--rename"};
    const ff_config *config = tables->config;
    for (int which = 0; which < FF_NAME_LISTS; which++) {
        const char *list = ff_name_list_text(config, which);
        ff_span name, value;
        if (ff_is_remembered(config, list))
            continue;
        for (int entry = 0; ff_list_next(&list, ",\n", &name, &value); entry++)
            if (!census->streams.matched[which][entry])
                ff_note(hooks, "warning: %s names '%.*s', and no row does", options[which],
                        FF_QUOTED(name));
    }
    bool unnamed = false, unscaled = false;
    for (const ff_table_format *format = tables->formats; format < tables->formats + tables->count;
         format++) {
        const ff_header *c = &format->columns;
        unnamed |=
            format->kind == FF_METERS && !ff_has_role(c, FF_UNIT) && !c->wide &&
            (ff_series_set_channels(&tables->given[FF_METERS]) > 0 || !ff_has_role(c, FF_ZONE));
        for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++)
            unscaled |= c->wide || (ff_has_role(c, role) && c->of[role].scale == 0.0);
    }
    const bool priced = census->rows[FF_PRICES] > 0;
    const struct {
        const void *option;
        bool idle;
        const char *words;
    } idle[] = {{config->import.zone,
                 *config->import.zone && !census->streams.zone_used && !zone_used,
                 "--zone does nothing, since no unit needs a zone"},
                {config->import.unit, *config->import.unit && !unnamed,
                 "--unit does nothing, since the tables name their own; --only chooses among them"},
                {&config->import.power_unit, config->import.power_unit && !unscaled,
                 "--power-unit does nothing, since the headers give their units"},
                {&config->import.charge_positive,
                 config->import.charge_positive && !tables->given[FF_METERS].has[FF_SERIES_POWER],
                 "--sign does nothing, since no table has net power"},
                {&config->import.price_stamps, config->import.price_stamps && !priced,
                 "--price-stamps does nothing without --prices; --stamps is for these tables"},
                {config->import.price_timezone, *config->import.price_timezone && !priced,
                 "--price-timezone does nothing without --prices; --timezone is for these tables"}};
    for (int i = 0; i < FF_COUNT(idle); i++)
        if (idle[i].idle && !ff_is_remembered(config, idle[i].option))
            ff_note(hooks, "warning: %s", idle[i].words);
}
