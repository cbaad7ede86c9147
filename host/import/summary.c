/* What an import tells its user when it ends. */
#include <inttypes.h>

#include "host/import/job.h"

enum { FILES_LISTED = 8 };

static void describe_form(const ff_import *import, const ff_table_format *format, ff_text *text) {
    static const char *const markets[] = {"", "NYISO's form, ", "AEMO's form, "},
                             *const orders[] = {"", ", day first", ", month first"};
    char path[256];
    ff_make_printable(ff_format(path, sizeof path, "%s", format->path));
    ff_text_add(text, "  %s: %s", path, markets[format->columns.market]);
    for (int role = 0; role < FF_ROLES; role++) {
        const double scale = format->columns.scale[role];
        if (format->columns.at[role] < 0)
            continue;
        ff_text_add(text, "%s in column %d", ff_role_names[role], format->columns.at[role] + 1);
        if (role > FF_PRICE_COLUMN && scale == 0.0 && import->config.import.power_unit == 0)
            ff_text_add(text, " (assumed %s)", role == FF_ENERGY_COLUMN ? "MWh" : "MW");
        else if (role >= FF_FIRST_VALUE && scale != 0.0 && scale != 1.0)
            ff_text_add(text, " (times %g)", scale);
        ff_text_add(text, "%s, ",
                    format->columns.metered[role] ? " (energy in each interval)" : "");
    }
    ff_text_add(text, "stamps at the %s of each interval%s%s\n", format->ending ? "end" : "start",
                orders[format->order],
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
        {tally->short_days,
         "window[s] [is|are] short by a clock change: [its|their] last hour has the next "
         "window's prices and no readings"},
        {tally->long_days,
         "window[s] [is|are] long by a clock change: [its|their] last hour is left out"},
        {tally->dropped, "row[s] in such hours [was|were] left out"},
        {tally->twice_on_the_clock,
         "row[s] fall[s|] in an hour that the clocks showed twice, and [was|were] "
         "placed by [its|their] order in the file"},
        {tally->repeats, "row[s] repeated another, and [was|were] counted once"},
        {tally->conflicts,
         "row[s] conflicted with another, and [was|were] settled by --duplicates"},
        {tally->unwanted, "row[s] of other units or of intervention runs [was|were] left out"},
        {tally->ignored, "line[s] with no time, such as footers, [was|were] left out"}};
    for (int i = 0; i < FF_COUNT(counts); i++)
        if (counts[i].count)
            ff_text_add(text, "  %s\n", FF_COUNTED(counts[i].count, counts[i].words));
}

static void warn(const ff_import *import) {
    const ff_import_tally *tally = &import->tally;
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
    if (tally->unpriced == tally->windows)
        ff_note(&import->hooks,
                "warning: every window lacks some price, so none can be fitted; check the dates of "
                "the prices, or average over short gaps with a longer --step");
    if (!import->has[FF_POWER_COLUMN] && !import->has[FF_CHARGE_COLUMN])
        ff_note(&import->hooks, "warning: no power column was found, so this fleet can be forecast "
                                "but not fitted; --power-column names one");
    if (import->formats->columns.percent && !import->has[FF_ENERGY_COLUMN])
        ff_note(&import->hooks,
                "warning: stored energy is a percentage, and was left out; give it in MWh or kWh");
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
    for (int file = 0; file < import->files && file < FILES_LISTED; file++)
        describe_form(import, &import->formats[file], &text);
    if (import->files > FILES_LISTED)
        ff_text_add(&text, "  and %s\n", FF_COUNTED(import->files - FILES_LISTED, "more file[s]"));
    ff_text_add(&text, "  midnight%s in %s: %s\n",
                tally->plain_stamps ? ", and stamps with no offset, are" : " is", import->zone.name,
                import->zone_source);
    if (import->has[FF_POWER_COLUMN])
        ff_text_add(&text, "  positive power is %s\n",
                    import->config.import.charge_positive ? "charge" : "discharge");
    if (tally->charge_sum < 0.0)
        ff_text_add(&text, "  the charge column is mostly negative, so its sign was turned\n");
    describe_counts(tally, &text);
    warn(import);
    return ff_write_result(&import->hooks, &text, error);
}
