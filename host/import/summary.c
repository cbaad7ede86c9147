/* What an import tells its user when it ends. */
#include <inttypes.h>
#include <string.h>

#include "host/import/job.h"

enum { FILES_LISTED = 8 };

static void describe_form(const ff_import *import, const ff_table_format *format, ff_text *text) {
    static const char *const orders[] = {"", ", day first", ", month first"};
    const ff_header *c = &format->columns;
    char path[256];
    ff_make_printable(ff_format(path, sizeof path, "%s", format->path));
    ff_text_add(text, "  %s: %s%s%s", path, c->market->name ? c->market->name : "",
                c->market->name ? "'s form, " : "", c->wide ? "a column for each series, " : "");
    for (int role = 0; role < FF_ROLES; role++) {
        const double scale = c->of[role].scale;
        if (!ff_has_role(c, role) || (role == FF_AVAILABLE_COLUMN && import->not_a_share))
            continue;
        ff_text_add(text, "%s in column %d", ff_role_names[role], c->of[role].at + 1);
        if (role > FF_PRICE_COLUMN && scale == 0.0 && import->config.import.power_unit == 0)
            ff_text_add(text, " (assumed %s)",
                        role == FF_ENERGY_COLUMN || c->of[role].metered ? "MWh" : "MW");
        else if (role >= FF_FIRST_VALUE && scale != 0.0 && scale != 1.0)
            ff_text_add(text, " (times %g)", scale);
        ff_text_add(text, "%s, ", c->of[role].metered ? " (energy in each interval)" : "");
    }
    if (ff_has_role(c, FF_PERIOD))
        ff_text_add(text, "periods of %d min", format->period / 60);
    else
        ff_text_add(text, "stamps at the %s of each interval", format->ending ? "end" : "start");
    ff_text_add(text, "%s%s%s%s\n", format->has_plain_stamps ? ", in " : "",
                format->has_plain_stamps ? format->zone->name : "", orders[format->order],
                format->decimal == FF_DECIMAL_COMMA ? ", decimal commas" : "");
}

static void describe_counts(const ff_import_tally *tally, ff_text *text) {
    const struct {
        int64_t count;
        const char *words;
    } counts[] = {
        {tally->held_out, "window[s] [is|are] held out"},
        {tally->unpriced, "window[s] lack[s|] a price for some step, so fit will skip [it|them]"},
        {tally->unstarted,
         "window[s] lack[s|] [its|their] initial energy, so fit will skip [it|them]"},
        {tally->unobserved, "step[s] [has|have] no reading, and [is a|are] missing value[s]"},
        {tally->short_days, "day[s] [is|are] short by a clock change: [its window ends|their "
                            "windows end] with the next day's prices and no readings"},
        {tally->long_days,
         "day[s] [is|are] long by a clock change: [its|their] last hour is in a window of its own"},
        {tally->skipped_hour, "blank row[s] in an hour that the clocks skip [was|were] left out"},
        {tally->filled, "step[s] had no price, and [repeats|repeat] the last one"},
        {tally->unused_prices, "price row[s] [was|were] not used, being of other zones or days"},
        {tally->negative_loads,
         "reading[s] of load units [is|are] negative, and count[s|] as charge"},
        {tally->old_days, "window[s] [is|are] older than --keep, and [was|were] dropped"},
        {tally->old_units, "unit[s] had no later window, and [was|were] dropped"},
        {tally->twice_on_the_clock,
         "row[s] fall[s|] in an hour that the clocks showed twice, and [was|were] "
         "placed by [its|their] order in the file"},
        {tally->repeats, "row[s] repeated another, and [was|were] counted once"},
        {tally->conflicts,
         "row[s] conflicted with another, and [was|were] settled by --duplicates"},
        {tally->unwanted, "row[s] of other units or zones [was|were] left out"},
        {tally->unchosen,
         "row[s] [was|were] left out by --where, or as not the market's settlement price"},
        {tally->ignored, "line[s] with no time, such as footers, [was|were] left out"}};
    for (int i = 0; i < FF_COUNT(counts); i++)
        if (counts[i].count)
            ff_text_add(text, "  %s\n", FF_COUNTED(counts[i].count, counts[i].words));
}

static void warn_of_idle_options(const ff_import *import) {
    static const char *const options[FF_NAME_LISTS] = {"--only", "--loads", "--rename"};
    const ff_config *config = &import->config;
    const char *lists[FF_NAME_LISTS] = {config->import.only, config->import.loads,
                                        config->import.rename};
    for (int which = 0; which < FF_NAME_LISTS; which++) {
        ff_span name, value;
        for (int entry = 0; ff_list_next(&lists[which], ",\n", &name, &value); entry++)
            if (!import->matched[which][entry])
                ff_note(&import->hooks, "warning: %s names '%.*s', and no row does", options[which],
                        FF_QUOTED(name));
    }
    bool unnamed = false, unscaled = false;
    for (const ff_table_format *format = import->formats; format < import->formats + import->files;
         format++) {
        const ff_header *c = &format->columns;
        unnamed |= format->kind == FF_METERS && !ff_has_role(c, FF_UNIT) && !c->wide &&
                   (import->channels > 0 || !ff_has_role(c, FF_ZONE));
        for (int role = FF_POWER_COLUMN; role <= FF_ENERGY_COLUMN; role++)
            unscaled |= c->wide || (ff_has_role(c, role) && c->of[role].scale == 0.0);
    }
    const bool priced = import->rows[FF_PRICES].total > 0;
    const struct {
        bool idle;
        const char *words;
    } idle[] = {{*config->import.zone && !import->zone_used,
                 "--zone does nothing, since no unit needs a zone"},
                {*config->import.unit && !unnamed,
                 "--unit does nothing, since the tables name their own; --only chooses among them"},
                {config->import.power_unit && !unscaled,
                 "--power-unit does nothing, since the headers give their units"},
                {config->import.charge_positive && !import->has[FF_POWER_COLUMN],
                 "--sign does nothing, since no table has net power"},
                {config->import.price_stamps && !priced,
                 "--price-stamps does nothing without --prices; --stamps is for these tables"},
                {*config->import.price_timezone && !priced,
                 "--price-timezone does nothing without --prices; --timezone is for these tables"},
                {*config->import.midnight && *config->import.append && import->frame.path &&
                     strcmp(config->import.midnight, import->zone->name) != 0,
                 "--midnight does nothing, since the fleet has its own"}};
    for (int i = 0; i < FF_COUNT(idle); i++)
        if (idle[i].idle)
            ff_note(&import->hooks, "warning: %s", idle[i].words);
}

static void warn_of_clocks(const ff_import *import) {
    for (const ff_table_format *format = import->formats; format < import->formats + import->files;
         format++) {
        const ff_market *market = format->columns.market;
        ff_zone usual = {0};
        const int64_t time = import->span[0].time;
        const bool differs = market->zone && format->has_plain_stamps &&
                             !format->columns.of[FF_TIME].zone &&
                             ff_zone_open(&usual, market->zone, NULL) == FF_OK &&
                             (ff_zone_offset(&usual, time) != ff_zone_offset(format->zone, time) ||
                              ff_zone_offset(&usual, import->span[1].time) !=
                                  ff_zone_offset(format->zone, import->span[1].time));
        ff_zone_free(&usual);
        if (differs) {
            ff_note(&import->hooks,
                    "warning: %s is in %s's form, whose stamps are in %s, but they were read in %s "
                    "as asked; --midnight moves the windows alone, and --price-timezone is for the "
                    "price tables",
                    format->path, market->name, market->zone, format->zone->name);
            break;
        }
    }
    if (import->tally.hour_24 && !import->config.import.stamps)
        ff_note(&import->hooks, "warning: some stamps read 24:00, and were taken to start an "
                                "interval; if they end one, add --stamps end");
    if (import->frame.path && import->offsets_seen && import->zone->count == 0 &&
        import->zone->first_offset && import->offsets[0] &&
        (import->offsets[0] != import->zone->first_offset ||
         import->offsets[1] != import->zone->first_offset))
        ff_note(&import->hooks,
                "warning: %s has days at the fixed offset %s, and these stamps have another; "
                "import with --timezone to follow clock changes",
                import->frame.path, import->zone->name);
}

/* A name with one row, among longer series, is most likely another name misspelt. */
static void warn_of_lone_rows(const ff_import *import) {
    const ff_sorter *rows = &import->rows[FF_METERS];
    for (size_t i = 0; i < rows->names.count && rows->total > 2 * (int64_t)rows->names.count; i++)
        if (import->series[FF_METERS][i].lone) {
            ff_note(&import->hooks,
                    "warning: '%.100s' has one row only; if it is another name misspelt, join them "
                    "with --rename",
                    ff_name(&rows->names, i));
            return;
        }
}

void ff_import_warn(const ff_import *import) {
    const ff_import_tally *tally = &import->tally;
    warn_of_idle_options(import);
    warn_of_clocks(import);
    warn_of_lone_rows(import);
    if (tally->flipped_units)
        ff_note(&import->hooks,
                "warning: power falls as price rises in %" PRId64
                " of %s, the first '%s'; if the sign is flipped, use --sign %s",
                tally->flipped_units, FF_COUNTED(tally->units, "unit[s]"), tally->first_flipped,
                import->config.import.charge_positive ? "discharge" : "charge");
    if (tally->recoded)
        ff_note(&import->hooks,
                "warning: %s read as Windows-1252; if that looks wrong, name the code page with "
                "--encoding",
                FF_COUNTED(tally->recoded, "name[s] [is|are] not UTF-8, and [was|were]"));
    if (import->not_tables + import->sources.skipped)
        ff_note(&import->hooks, "warning: %s no table, and left out%s%s",
                FF_COUNTED(import->not_tables + import->sources.skipped,
                           "member[s] or sheet[s] [is|are]"),
                import->not_tables ? ", such as " : "", import->first_not_table);
    if (import->not_a_share)
        ff_note(&import->hooks, "warning: availability is not a share from 0 to 1, and was left "
                                "out; put %% in its header if it is a percentage");
    if (import->formats->columns.percent && !import->has[FF_ENERGY_COLUMN])
        ff_note(&import->hooks,
                "warning: stored energy is a percentage, and was left out; give it in MWh or kWh");
    if (import->forecasting)
        return;
    if (tally->unpriced == tally->windows)
        ff_note(&import->hooks, "warning: every window lacks some price, so none can be fitted; "
                                "check the dates of the prices, use --fill-prices if repeated ones "
                                "are left out, or average over short gaps with a longer --step");
    if (!import->has[FF_POWER_COLUMN] && !import->has[FF_CHARGE_COLUMN] && !import->frame.path)
        ff_note(&import->hooks,
                "warning: no power column was found, so this fleet can be forecast but not fitted; "
                "--power-column names one, and --wide takes a column for each unit");
}

ff_status ff_import_summarise(const ff_import *import, ff_error *error) {
    const ff_import_tally *tally = &import->tally;
    ff_text text = {0};
    char times[2][FF_TIME_BYTES];
    ff_text_add(&text, "%s: %s, %s of %s of %g min\n", import->output,
                FF_COUNTED(tally->units, "unit[s]"), FF_COUNTED(tally->windows, "window[s]"),
                FF_COUNTED(import->window / import->step, "step[s]"), (double)import->step / 60.0);
    ff_text_add(&text, "  read %s, from %s to %s, and %s\n",
                FF_COUNTED(import->rows[FF_METERS].total, "meter row[s]"),
                ff_format_time(times[0], (double)import->span[0].time),
                ff_format_time(times[1], (double)import->span[1].time),
                FF_COUNTED(import->rows[FF_PRICES].total, "price row[s]"));
    if (import->frame.path)
        ff_text_add(
            &text, "  added %s and %s, and revised %s\n", FF_COUNTED(tally->new_days, "window[s]"),
            FF_COUNTED(tally->new_units, "unit[s]"), FF_COUNTED(tally->revised, "value[s]"));
    for (int file = 0; file < import->files && file < FILES_LISTED; file++)
        describe_form(import, &import->formats[file], &text);
    if (import->files > FILES_LISTED)
        ff_text_add(&text, "  and %s\n", FF_COUNTED(import->files - FILES_LISTED, "more file[s]"));
    ff_text_add(&text, "  midnight is in %s: %s\n", import->zone->name, import->zone_source);
    if (import->has[FF_POWER_COLUMN])
        ff_text_add(&text, "  positive power is %s\n",
                    import->config.import.charge_positive ? "charge" : "discharge");
    if (tally->charge_sum < 0.0)
        ff_text_add(&text, "  the charge column is mostly negative, so its sign was turned\n");
    describe_counts(tally, &text);
    ff_import_warn(import);
    return ff_write_result(&import->hooks, &text, error);
}
