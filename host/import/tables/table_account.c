#include "host/import/tables/table_account.h"

enum { FILES_LISTED = 8 };

static void describe_form(const ff_row_census *census, const ff_table_format *format,
                          ff_text *text) {
    static const char *const orders[] = {"", ", day first", ", month first"};
    const ff_header *c = &format->columns;
    char path[256];
    ff_make_printable(ff_format(path, sizeof path, "%s", format->path));
    ff_text_add(text, "  %s: %s%s%s", path, c->market->name ? c->market->name : "",
                c->market->name ? "'s form, " : "", c->wide ? "a column for each series, " : "");
    for (int role = 0; role < FF_ROLES; role++) {
        const double scale = c->of[role].scale;
        if (!ff_has_role(c, role) || (role == FF_AVAILABLE_COLUMN && census->not_a_share))
            continue;
        ff_text_add(text, "%s in column %d", ff_role_name(role), c->of[role].at + 1);
        if (role >= FF_FIRST_VALUE && scale == 0.0 && format->config->import.power_unit == 0)
            ff_text_add(text, " (assumed %s)",
                        ff_quantity_of(role - FF_FIRST_VALUE) == FF_ENERGY_IN_MWH ||
                                c->of[role].metered
                            ? "MWh"
                            : "MW");
        else if (role >= FF_FIRST_VALUE && scale != 0.0 && scale != 1.0)
            ff_text_add(text, " (times %g)", scale);
        ff_text_add(text, "%s, ", c->of[role].metered ? " (energy in each interval)" : "");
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
    ff_text_add(text, "%s", ff_text_string(&tables->sources.remarks));
}

void ff_warn_of_idle_options(const ff_table_set *tables, const ff_row_census *census,
                             bool zone_used, const ff_hooks *hooks) {
    static const char *const options[FF_NAME_LISTS] = {"--only", "--loads", "--rename"};
    const ff_config *config = tables->config;
    for (int which = 0; which < FF_NAME_LISTS; which++) {
        const char *list = ff_name_list_text(config, which);
        ff_span name, value;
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
        bool idle;
        const char *words;
    } idle[] = {{*config->import.zone && !census->streams.zone_used && !zone_used,
                 "--zone does nothing, since no unit needs a zone"},
                {*config->import.unit && !unnamed,
                 "--unit does nothing, since the tables name their own; --only chooses among them"},
                {config->import.power_unit && !unscaled,
                 "--power-unit does nothing, since the headers give their units"},
                {config->import.charge_positive && !tables->given[FF_METERS].has[FF_SERIES_POWER],
                 "--sign does nothing, since no table has net power"},
                {config->import.price_stamps && !priced,
                 "--price-stamps does nothing without --prices; --stamps is for these tables"},
                {*config->import.price_timezone && !priced,
                 "--price-timezone does nothing without --prices; --timezone is for these tables"}};
    for (int i = 0; i < FF_COUNT(idle); i++)
        if (idle[i].idle)
            ff_note(hooks, "warning: %s", idle[i].words);
}
