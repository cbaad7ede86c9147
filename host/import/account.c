#include "host/import/account.h"

#include <inttypes.h>
#include <string.h>

#include "host/import/tables/table_account.h"

static void describe_counts(const ff_import_outcome *outcome, ff_text *text) {
    const ff_row_census *census = &outcome->readings->census;
    const ff_fleet_counts *fleet = &outcome->fleet;
    const struct {
        int64_t count;
        const char *words;
    } counts[] = {
        {fleet->held_out, "window[s] [is|are] held out"},
        {fleet->unpriced, "window[s] lack[s|] a price for some step, so fit will skip [it|them]"},
        {fleet->unstarted,
         "window[s] lack[s|] [its|their] initial energy, so fit will skip [it|them]"},
        {fleet->unobserved, "step[s] [has|have] no reading, and [is a|are] missing value[s]"},
        {outcome->readings->counter_units,
         "unit[s] [has|have] running totals, so each interval's energy is the difference of two"},
        {outcome->readings->signs.turned_units[0],
         "unit[s] [has|have] a charge column that is mostly negative, so its sign was turned"},
        {outcome->readings->signs.turned_units[1],
         "unit[s] [has|have] a discharge column that is mostly negative, so its sign was turned"},
        {fleet->unknown_inputs, "value[s] of inputs [is|are] unknown"},
        {fleet->short_days, "day[s] [is|are] short by a clock change: [its window ends|their "
                            "windows end] with the next day's prices and no readings"},
        {fleet->long_days,
         "day[s] [is|are] long by a clock change: [its|their] last hour is in a window of its own"},
        {census->skipped_hour, "blank row[s] in an hour that the clocks skip [was|were] left out"},
        {fleet->filled, "step[s] had no price, and [repeats|repeat] the last one"},
        {outcome->assembled.unused_prices,
         "price row[s] [was|were] not used, being of other zones or days"},
        {census->negative_loads,
         "reading[s] of load units [is|are] negative, and count[s|] as charge"},
        {fleet->old_days, "window[s] [is|are] older than --keep, and [was|were] dropped"},
        {fleet->old_units, "unit[s] had no later window, and [was|were] dropped"},
        {census->twice_on_the_clock,
         "row[s] fall[s|] in an hour that the clocks showed twice, and [was|were] "
         "placed by [its|their] order in the file"},
        {outcome->assembled.rows.repeats, "row[s] repeated another, and [was|were] counted once"},
        {outcome->assembled.rows.conflicts,
         "row[s] conflicted with another, and [was|were] settled by --duplicates"},
        {census->unwanted, "row[s] of other units or zones [was|were] left out"},
        {census->unchosen,
         "row[s] [was|were] left out by --where, or as not the market's settlement price"},
        {census->timeless, "line[s] with no time, such as footers, [was|were] left out"}};
    for (int i = 0; i < FF_COUNT(counts); i++)
        if (counts[i].count)
            ff_text_add(text, "  %s\n", FF_COUNTED(counts[i].count, counts[i].words));
}

static void warn_of_clocks(const ff_import_outcome *outcome, const ff_hooks *hooks) {
    const ff_table_set *tables = outcome->readings->tables;
    const ff_row_census *census = &outcome->readings->census;
    const ff_config *config = tables->config;
    const ff_zone *midnight = outcome->shape->zone;
    for (const ff_table_format *format = tables->formats; format < tables->formats + tables->count;
         format++) {
        const ff_market *market = format->columns.market;
        ff_zone usual = {0};
        const int64_t time = census->earliest.time;
        const bool differs = market->zone && format->has_plain_stamps &&
                             !format->columns.of[FF_TIME].zone &&
                             ff_zone_open(&usual, market->zone, NULL) == FF_OK &&
                             (ff_zone_offset(&usual, time) != ff_zone_offset(format->zone, time) ||
                              ff_zone_offset(&usual, census->latest.time) !=
                                  ff_zone_offset(format->zone, census->latest.time));
        ff_zone_free(&usual);
        if (differs) {
            ff_note(hooks,
                    "warning: %s is in %s's form, whose stamps are in %s, but they were read in %s "
                    "as asked; --midnight moves the windows alone, and --price-timezone is for the "
                    "price tables",
                    format->path, market->name, market->zone, format->zone->name);
            break;
        }
    }
    if (census->hour_24 && !config->import.stamps)
        ff_note(hooks, "warning: some stamps read 24:00, and were taken to start an "
                       "interval; if they end one, add --stamps end");
    const ff_offset_range offsets = census->offsets;
    if (outcome->known->path && offsets.seen && midnight->count == 0 && midnight->first_offset &&
        offsets.least &&
        (offsets.least != midnight->first_offset || offsets.most != midnight->first_offset))
        ff_note(hooks,
                "warning: %s has days at the fixed offset %s, and these stamps have another; "
                "import with --timezone to follow clock changes",
                outcome->known->path, midnight->name);
}

/* A name with one row, among longer streams, is most likely another name misspelt. */
static void warn_of_lone_rows(const ff_readings *readings, const ff_hooks *hooks) {
    const ff_sorter *rows = &readings->rows[FF_METERS];
    for (size_t i = 0; i < rows->names->count && rows->total > 2 * (int64_t)rows->names->count; i++)
        if (readings->spacing[FF_METERS].stream[i].lone) {
            ff_note(hooks,
                    "warning: '%.100s' has one row only; if it is another name misspelt, join them "
                    "with --rename",
                    ff_name(rows->names, i));
            return;
        }
}

/* An append keeps the old fleet's inputs, but reads new values only from columns that it knows. */
static void warn_of_unread_inputs(const ff_table_set *tables, const char *fleet,
                                  const ff_hooks *hooks) {
    for (int series = FF_BUILT_IN_SERIES; series < FF_BUILT_IN_SERIES + tables->inputs.count;
         series++)
        if (!tables->given[FF_METERS].has[series] && !tables->given[FF_PRICES].has[series])
            ff_note(hooks,
                    "warning: %s has the input '%s', and this append reads no values of it; add "
                    "--input 'COLUMN=%s' if a table has them under the header COLUMN",
                    fleet, ff_series_row(&tables->inputs, series)->name,
                    ff_series_row(&tables->inputs, series)->name);
}

static void warn_of_register(const ff_import_outcome *outcome, const ff_hooks *hooks) {
    const ff_register *units = outcome->units;
    const ff_readings *readings = outcome->readings;
    const char *remarks = ff_text_string(&units->remarks);
    for (ff_span line; ff_list_next(&remarks, "\n", &line, NULL);)
        ff_note(hooks, "warning: %.*s", (int)line.length, line.text);
    for (size_t row = 0; row < units->names.count; row++) {
        const char *name = ff_name(&units->names, row);
        if (ff_names_find(&readings->census.streams.names[FF_METERS], name, strlen(name)) >= 0)
            continue;
        ff_note(hooks, "warning: %s has %s, such as '%.100s'; names must match exactly",
                units->path,
                FF_COUNTED((int64_t)units->names.count - outcome->assembled.registered,
                           "unit[s] that the fleet lacks"),
                name);
        return;
    }
}

static void warn_of_old_steps(const ff_import_outcome *outcome, const ff_hooks *hooks) {
    const ff_readings *readings = outcome->readings;
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        const ff_spacing *spacing = &readings->spacing[kind];
        if (spacing->coarser.gap)
            ff_note(
                hooks,
                "warning: the new %s of '%.100s' are %g min apart, and were taken to last %g min "
                "as its others do; if they last longer, %s",
                kind == FF_METERS ? "rows" : "prices",
                ff_name(readings->rows[kind].names, (size_t)spacing->coarser.stream),
                (double)spacing->coarser.gap / 60.0,
                (double)spacing->stream[spacing->coarser.stream].before.interval / 60.0,
                kind == FF_METERS ? "say so with --interval" : "give each an end as well");
    }
    const ff_config *config = readings->tables->config;
    if (outcome->assembled.stranded_holdouts &&
        ff_origin_of(config, &config->import.holdout) == FF_BY_DEFAULT)
        ff_note(hooks,
                "warning: the holdout is no longer the latest windows, since the fleet does not "
                "remember its share; give --holdout once, and it will move from then on");
    if (outcome->assembled.revisions.unrevisable)
        ff_note(hooks,
                "warning: %s, since only part of a step was sent and the fleet no longer keeps its "
                "other rows; send whole steps to revise them",
                FF_COUNTED(outcome->assembled.revisions.unrevisable,
                           "old value[s] [stays as it is|stay as they are]"));
}

void ff_import_warn(const ff_import_outcome *outcome, const ff_hooks *hooks) {
    const ff_table_set *tables = outcome->readings->tables;
    const ff_row_census *census = &outcome->readings->census;
    const ff_fleet_counts *fleet = &outcome->fleet;
    const bool *given = tables->given[FF_METERS].has;
    ff_warn_of_idle_options(tables, census, outcome->assembled.zone_used, hooks);
    if (*tables->config->import.midnight && *tables->config->import.append &&
        outcome->known->path &&
        strcmp(tables->config->import.midnight, outcome->shape->zone->name) != 0)
        ff_note(hooks, "warning: --midnight does nothing, since the fleet has its own");
    warn_of_clocks(outcome, hooks);
    warn_of_lone_rows(outcome->readings, hooks);
    if (outcome->output && outcome->known->path)
        warn_of_unread_inputs(tables, outcome->known->path, hooks);
    warn_of_register(outcome, hooks);
    warn_of_old_steps(outcome, hooks);
    ff_warn_of_findings(outcome->assembled.findings, hooks);
    if (outcome->assembled.rows.sentinels)
        ff_note(hooks, "warning: %s, such as -9999 or 65535; --as-given keeps them",
                FF_COUNTED(outcome->assembled.rows.sentinels,
                           "value[s] [was|were] left out as a logger's mark for no reading"));
    if (outcome->readings->doubtful_counter_units)
        ff_note(hooks,
                "warning: charge and discharge rise and seldom fall in %s; if they are "
                "running totals, add --counters on",
                FF_COUNTED(outcome->readings->doubtful_counter_units, "unit[s]"));
    if (fleet->flipped_units)
        ff_note(hooks,
                "warning: power falls as price rises in %" PRId64
                " of %s, the first '%s'; if the sign is flipped, use --sign %s",
                fleet->flipped_units, FF_COUNTED(fleet->units, "unit[s]"), fleet->first_flipped,
                tables->config->import.charge_positive ? "discharge" : "charge");
    if (census->streams.recoded)
        ff_note(hooks,
                "warning: %s read as Windows-1252; if that looks wrong, name the code page with "
                "--encoding",
                FF_COUNTED(census->streams.recoded, "name[s] [is|are] not UTF-8, and [was|were]"));
    if (tables->not_tables + tables->sources.skipped)
        ff_note(hooks, "warning: %s no table, and left out%s%s",
                FF_COUNTED(tables->not_tables + tables->sources.skipped,
                           "member[s] or sheet[s] [is|are]"),
                tables->not_tables ? ", such as " : "", tables->first_not_table);
    if (census->not_a_share)
        ff_note(hooks, "warning: availability is not a share from 0 to 1, and was left "
                       "out; put %% in its header if it is a percentage");
    if (!outcome->output)
        return;
    if (fleet->unpriced == fleet->windows)
        ff_note(hooks, "warning: every window lacks some price, so none can be fitted; "
                       "check the dates of the prices, use --fill-prices if repeated ones "
                       "are left out, or average over short gaps with a longer --step");
    if (!given[FF_SERIES_POWER] && !given[FF_SERIES_CHARGE] && !outcome->known->path)
        ff_note(hooks,
                "warning: no power column was found, so this fleet can be forecast but not fitted; "
                "--power-column names one, and --wide takes a column for each unit");
}

ff_status ff_import_account(const ff_import_outcome *outcome, const ff_hooks *hooks,
                            ff_error *error) {
    const ff_table_set *tables = outcome->readings->tables;
    const ff_row_census *census = &outcome->readings->census;
    const ff_fleet_counts *fleet = &outcome->fleet;
    const ff_record_shape *shape = outcome->shape;
    ff_text text = {0};
    char times[2][FF_TIME_BYTES];
    ff_text_add(&text, "%s: %s, %s of %s of %g min\n", outcome->output,
                FF_COUNTED(fleet->units, "unit[s]"), FF_COUNTED(fleet->windows, "window[s]"),
                FF_COUNTED(shape->window / shape->step, "step[s]"), (double)shape->step / 60.0);
    ff_text_add(&text, "  read ");
    if (census->rows[FF_METERS] > 0)
        ff_text_add(&text, "%s, from %s to %s, and ",
                    FF_COUNTED(census->rows[FF_METERS], "meter row[s]"),
                    ff_format_time(times[0], (double)census->earliest.time),
                    ff_format_time(times[1], (double)census->latest.time));
    ff_text_add(&text, "%s\n", FF_COUNTED(census->rows[FF_PRICES], "price row[s]"));
    if (outcome->known->path)
        ff_text_add(&text, "  added %s and %s, and revised %s\n",
                    FF_COUNTED(outcome->assembled.new_days, "window[s]"),
                    FF_COUNTED(outcome->assembled.new_units, "unit[s]"),
                    FF_COUNTED(outcome->assembled.revisions.revised, "value[s]"));
    if (outcome->options->recalled.length)
        ff_text_add(&text, "  the fleet remembers%s\n", outcome->options->recalled.data);
    if (outcome->units->path)
        ff_text_add(&text, "  %s describes %" PRId64 " of the units\n", outcome->units->path,
                    outcome->assembled.registered);
    ff_describe_tables(tables, census, &text);
    ff_text_add(&text, "  midnight is in %s: %s\n", shape->zone->name, tables->clocks.reason);
    if (tables->given[FF_METERS].has[FF_SERIES_POWER])
        ff_text_add(&text, "  positive power is %s\n",
                    tables->config->import.charge_positive ? "charge" : "discharge");
    describe_counts(outcome, &text);
    ff_import_warn(outcome, hooks);
    return ff_write_result(hooks, &text, error);
}
