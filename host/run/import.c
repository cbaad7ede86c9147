/* `import`: its stages, and the account that it ends with. */
#include <inttypes.h>
#include <stdlib.h>

#include "host/base/batch.h"
#include "host/import/import.h"
#include "host/io/h5.h"
#include "host/io/output.h"

enum { FILES_LISTED = 8 };

/* A file whose dates all could go either way follows the other files of its kind, if they agree. */
static ff_status settle_order(const ff_import *import, ff_form *form, ff_error *error) {
    if (form->order || !form->order_line)
        return FF_OK;
    int seen = 0;
    for (const ff_form *other = import->forms; other < import->forms + import->files; other++)
        seen |= other->kind == form->kind && !other->columns.market ? other->order : 0;
    if (seen != FF_DAY_FIRST && seen != FF_MONTH_FIRST)
        return FF_REFUSE(error,
                         "%s, line %" PRId64
                         ": this date could have its day or its month first, and no other shows "
                         "which; add --date-order dmy or --date-order mdy",
                         form->path, form->order_line);
    form->order = seen;
    return FF_OK;
}

static ff_status open_zones(ff_import *import, ff_error *error) {
    static const char *const market_zones[] = {"UTC", "America/New_York", "+10:00"};
    ff_market market = FF_NO_MARKET;
    for (int file = 0; file < import->files; file++) {
        const ff_market own = import->forms[file].columns.market;
        if (own && !*import->market_zones[own].name)
            FF_TRY(ff_zone_open(&import->market_zones[own], market_zones[own], error));
        market = own ? own : market;
    }
    const char *asked = import->config.import.timezone;
    import->zone_source = *asked ? "as asked" : market ? "the market's own" : NULL;
    return ff_zone_open(&import->zone, *asked ? asked : market_zones[market], error);
}

static ff_status check_columns(ff_import *import, bool priced, ff_error *error) {
    bool named[FF_ROLES] = {false};
    for (const ff_form *form = import->forms; form < import->forms + import->files; form++)
        for (int role = 0; role < FF_ROLES; role++) {
            import->has[role] |= form->kind == FF_METERS && form->columns.at[role] >= 0;
            named[role] |= form->columns.named[role];
        }
    for (int role = 0; role < FF_ROLES; role++)
        if (*import->config.import.column[role] && !named[role])
            return FF_REFUSE(
                error, "no table has a column '%s'; give --%s-column a header as it is written",
                import->config.import.column[role], ff_role_names[role]);
    if (!import->has[FF_PRICE_COLUMN] && !priced)
        return FF_REFUSE(error,
                         "%s has no price column; name it with --price-column, or add price tables "
                         "with --prices",
                         import->forms->path);
    if (import->has[FF_CHARGE_COLUMN] != import->has[FF_DISCHARGE_COLUMN])
        return FF_REFUSE(error,
                         "%s has only one of charge and discharge; name the other with "
                         "--charge-column or --discharge-column",
                         import->forms->path);
    return FF_OK;
}

static ff_status choose_step(ff_import *import, ff_error *error) {
    int64_t own[FF_TABLE_KINDS];
    if (import->rows[FF_METERS].total == 0)
        return FF_REFUSE(error, "%s has no rows of data%s", import->forms->path,
                         import->tally.unwanted
                             ? " for the units that --only names; check their spelling"
                             : " below its header; name another file");
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        FF_TRY(ff_series_measure(import, kind, &own[kind], error));
        if (import->rows[kind].total > 0 && own[kind] == 0)
            return FF_REFUSE(
                error,
                "the %s tables have one time only, so its length is not known; give it with --step",
                kind == FF_PRICES ? "price" : "meter");
    }
    import->step =
        import->config.import.step > 0.0 ? (int64_t)import->config.import.step : own[FF_METERS];
    import->window = (int64_t)import->config.import.window;
    if (import->window < import->step || import->window % import->step != 0 ||
        import->window / import->step > FF_MAX_STEPS)
        return FF_REFUSE(error,
                         "a window of %" PRId64 " s must hold from 1 to %d whole steps of %" PRId64
                         " s; change --step or --window",
                         import->window, FF_MAX_STEPS, import->step);
    for (size_t unit = 0; unit < import->rows[FF_METERS].names.count; unit++)
        if (import->series[FF_METERS][unit].interval > import->window)
            return FF_REFUSE(error,
                             "the rows of '%.200s' are %" PRId64
                             " s apart, which is more than a window; check their times and "
                             "--date-order, or raise --window",
                             ff_name(&import->rows[FF_METERS].names, unit),
                             import->series[FF_METERS][unit].interval);
    return FF_OK;
}

/* Short gaps are usual in fine telemetry. With no step asked for, it gets a longer one if only that
 * gives some window all of its prices. */
static ff_status cut(ff_import *import, ff_error *error) {
    const int64_t own = import->step, steps[] = {own, 900, 1800, 3600};
    const ff_import_tally tally = import->tally;
    const bool open = import->config.import.step == 0.0 && own < steps[1];
    for (int i = 0; open && i < FF_COUNT(steps); i++) {
        if (steps[i] % own != 0 || import->window % steps[i] != 0)
            continue;
        import->step = steps[i];
        const ff_status status = ff_import_cut(import, true, error);
        if (status == FF_OK && i > 0)
            ff_note(&import->hooks,
                    "warning: at the data's own %g min every window lacks some price, so it is "
                    "averaged to %g min; --step changes that",
                    (double)own / 60.0, (double)steps[i] / 60.0);
        if (status != FF_STOPPED)
            return status;
        import->tally = tally;
    }
    import->step = own;
    return ff_import_cut(import, false, error);
}

static void describe_form(const ff_import *import, const ff_form *form, ff_text *text) {
    static const char *const markets[] = {"", "NYISO's form, ", "AEMO's form, "},
                             *const orders[] = {"", ", day first", ", month first"};
    char path[256];
    ff_make_printable(ff_format(path, sizeof path, "%s", form->path));
    ff_text_add(text, "  %s: %s", path, markets[form->columns.market]);
    for (int role = 0; role < FF_ROLES; role++) {
        const double scale = form->columns.scale[role];
        if (form->columns.at[role] < 0)
            continue;
        ff_text_add(text, "%s in column %d", ff_role_names[role], form->columns.at[role] + 1);
        if (role > FF_PRICE_COLUMN && scale == 0.0 && import->config.import.power_unit == 0)
            ff_text_add(text, " (assumed %s)", role == FF_ENERGY_COLUMN ? "MWh" : "MW");
        else if (role >= FF_FIRST_VALUE && scale != 0.0 && scale != 1.0)
            ff_text_add(text, " (times %g)", scale);
        ff_text_add(text, "%s, ", form->columns.metered[role] ? " (energy in each interval)" : "");
    }
    ff_text_add(text, "stamps at the %s of each interval%s%s\n", form->ending ? "end" : "start",
                orders[form->order], form->decimal == FF_DECIMAL_COMMA ? ", decimal commas" : "");
}

static void describe_counts(const ff_import_tally *tally, ff_text *text) {
    const struct {
        int64_t count;
        const char *words;
    } counts[] = {
        {tally->held_out, "windows are held out"},
        {tally->unpriced, "windows lack a price for some step, so fit will skip them"},
        {tally->unstarted, "windows lack their initial energy, so fit will skip them"},
        {tally->unobserved, "steps have no reading, and are missing values"},
        {tally->short_days, "windows are short by a clock change: their last hour has the next "
                            "window's prices and no readings"},
        {tally->long_days, "windows are long by a clock change: their last hour is left out"},
        {tally->dropped, "rows in such hours were left out"},
        {tally->twice_on_the_clock, "rows fall in an hour that the clocks showed twice, and were "
                                    "placed by their order in the file"},
        {tally->repeats, "rows repeated another, and were counted once"},
        {tally->conflicts, "rows conflicted with another, and were settled by --duplicates"},
        {tally->unwanted, "rows of other units or of intervention runs were left out"},
        {tally->ignored, "lines with no time, such as footers, were left out"}};
    for (int i = 0; i < FF_COUNT(counts); i++)
        if (counts[i].count)
            ff_text_add(text, "  %" PRId64 " %s\n", counts[i].count, counts[i].words);
}

static void warn(const ff_import *import) {
    const ff_import_tally *tally = &import->tally;
    if (tally->flipped_units)
        ff_note(&import->hooks,
                "warning: power falls as price rises in %" PRId64 " of %" PRId64
                " units, the first '%s'; if the sign is flipped, use --sign %s",
                tally->flipped_units, tally->units, tally->first_flipped,
                import->config.import.charge_positive ? "discharge" : "charge");
    if (tally->recoded)
        ff_note(&import->hooks,
                "warning: %" PRId64 " names are not UTF-8, and were read as Windows-1252; if they "
                "look wrong, name the code page with --encoding",
                tally->recoded);
    if (tally->unpriced == tally->windows)
        ff_note(&import->hooks,
                "warning: every window lacks some price, so none can be fitted; check the dates of "
                "the prices, or average over short gaps with a longer --step");
    if (!import->has[FF_POWER_COLUMN] && !import->has[FF_CHARGE_COLUMN])
        ff_note(&import->hooks, "warning: no power column was found, so this fleet can be forecast "
                                "but not fitted; --power-column names one");
    if (import->forms->columns.percent && !import->has[FF_ENERGY_COLUMN])
        ff_note(&import->hooks,
                "warning: stored energy is a percentage, and was left out; give it in MWh or kWh");
}

static ff_status give_account(const ff_import *import, ff_error *error) {
    const ff_import_tally *tally = &import->tally;
    ff_text text = {0};
    char times[2][FF_TIME_BYTES];
    ff_text_add(&text,
                "%s: %" PRId64 " unit%s, %" PRId64 " windows of %" PRId64 " steps of %g min\n",
                import->output, tally->units, tally->units == 1 ? "" : "s", tally->windows,
                import->window / import->step, (double)import->step / 60.0);
    ff_text_add(
        &text, "  read %" PRId64 " meter rows, from %s to %s, and %" PRId64 " price rows\n",
        import->rows[FF_METERS].total, ff_format_time(times[0], (double)import->span[0].time),
        ff_format_time(times[1], (double)import->span[1].time), import->rows[FF_PRICES].total);
    for (int file = 0; file < import->files && file < FILES_LISTED; file++)
        describe_form(import, &import->forms[file], &text);
    if (import->files > FILES_LISTED)
        ff_text_add(&text, "  and %d more files\n", import->files - FILES_LISTED);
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
    return ff_deliver(&import->hooks, &text, error);
}

static ff_status run(ff_import *import, bool priced, ff_error *error) {
    for (int file = 0; file < import->files; file++)
        FF_TRY(ff_form_find(&import->forms[file], &import->config, error));
    for (int file = 0; file < import->files; file++)
        FF_TRY(settle_order(import, &import->forms[file], error));
    FF_TRY(check_columns(import, priced, error));
    FF_TRY(open_zones(import, error));
    for (int file = 0; file < import->files; file++)
        FF_TRY(ff_import_read(import, file, error));
    if (priced && import->rows[FF_PRICES].total == 0)
        return FF_REFUSE(error, "%s has no rows of data below its header; name other --prices",
                         import->forms[import->files - 1].path);
    if (!import->zone_source && import->offsets_seen && import->tally.plain_stamps &&
        (import->offsets[0] || import->offsets[1]))
        return FF_REFUSE(error, "some stamps have an offset and some have none; give the zone of "
                                "those with --timezone");
    if (!import->zone_source) {
        import->zone = ff_zone_fixed(import->offsets[0]);
        import->zone_source =
            !import->offsets_seen ? "assumed; --timezone changes it"
            : import->offsets[0] == import->offsets[1]
                ? "the stamps' offset; --timezone changes it"
                : "the least of the stamps' offsets; --timezone follows clock changes";
    }
    FF_TRY(choose_step(import, error));
    FF_TRY(cut(import, error));
    return give_account(import, error);
}

static int count_of(const char *const *list) {
    int count = 0;
    while (list && list[count])
        count++;
    return count;
}

ff_status ff_import_files(const char *const *tables, const char *const *prices, const char *fleet,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    const int meters = count_of(tables), files = meters + count_of(prices);
    if (meters == 0)
        return FF_REFUSE(error, "there is nothing to import; name a CSV file");
    FF_TRY(ff_output_check(fleet, prices, true, error));
    FF_TRY(ff_output_check(fleet, tables, config && config->run.force, error));
    ff_import import = {.hooks = ff_hooks_adopt(hooks),
                        .output = fleet,
                        .files = files,
                        .forms = calloc((size_t)files, sizeof(ff_form))};
    if (!import.forms)
        return FF_NO_MEMORY(error);
    ff_config_adopt(&import.config, config);
    for (int file = 0; file < files; file++)
        import.forms[file] = file < meters ? (ff_form){.path = tables[file]}
        : (ff_form){.path = prices[file - meters], .kind = FF_PRICES};
    const size_t rows =
        ((size_t)import.config.import.memory << 20) / sizeof(ff_row) / (files > meters ? 2 : 1);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        import.rows[kind] =
            (ff_sorter){.beside = fleet, .most = rows < INT32_MAX ? rows : INT32_MAX};
    const ff_h5_voice voice = ff_h5_hush();
    const ff_status status = run(&import, files > meters, error);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        ff_sorter_free(&import.rows[kind]);
        free(import.series[kind]);
    }
    for (int market = 0; market < FF_COUNT(import.market_zones); market++)
        ff_zone_free(&import.market_zones[market]);
    ff_zone_free(&import.zone);
    free(import.forms);
    return ff_h5_restore(voice, status);
}
