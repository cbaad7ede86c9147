/* The stages of an import, in order. */
#include "host/import/import.h"

#include <inttypes.h>
#include <stdlib.h>

#include "host/domain/batch.h"
#include "host/import/job.h"

/* A file whose dates all could go either way follows the other files of its kind, if they agree. */
static ff_status settle_order(const ff_import *import, ff_table_format *format, ff_error *error) {
    if (format->order || !format->order_line)
        return FF_OK;
    int seen = 0;
    for (const ff_table_format *other = import->formats; other < import->formats + import->files;
         other++)
        seen |= other->kind == format->kind && !other->columns.market ? other->order : 0;
    if (seen != FF_DAY_FIRST && seen != FF_MONTH_FIRST)
        return FF_REFUSE(error,
                         "%s, line %" PRId64
                         ": this date could have its day or its month first, and no other shows "
                         "which; add --date-order dmy or --date-order mdy",
                         format->path, format->order_line);
    format->order = seen;
    return FF_OK;
}

static ff_status open_zones(ff_import *import, ff_error *error) {
    static const char *const market_zones[] = {"UTC", "America/New_York", "+10:00"};
    ff_market market = FF_NO_MARKET;
    for (int file = 0; file < import->files; file++) {
        const ff_market own = import->formats[file].columns.market;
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
    for (const ff_table_format *format = import->formats; format < import->formats + import->files;
         format++)
        for (int role = 0; role < FF_ROLES; role++) {
            import->has[role] |= format->kind == FF_METERS && format->columns.at[role] >= 0;
            named[role] |= format->columns.named[role];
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
                         import->formats->path);
    if (import->has[FF_CHARGE_COLUMN] != import->has[FF_DISCHARGE_COLUMN])
        return FF_REFUSE(error,
                         "%s has only one of charge and discharge; name the other with "
                         "--charge-column or --discharge-column",
                         import->formats->path);
    return FF_OK;
}

static ff_status choose_step(ff_import *import, ff_error *error) {
    int64_t own[FF_TABLE_KINDS];
    if (import->rows[FF_METERS].total == 0)
        return FF_REFUSE(error, "%s has no rows of data%s", import->formats->path,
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
static ff_status write_at_best_step(ff_import *import, ff_error *error) {
    const int64_t own = import->step, steps[] = {own, 900, 1800, 3600};
    const ff_import_tally tally = import->tally;
    const bool open = import->config.import.step == 0.0 && own < steps[1];
    for (int i = 0; open && i < FF_COUNT(steps); i++) {
        if (steps[i] % own != 0 || import->window % steps[i] != 0)
            continue;
        import->step = steps[i];
        const ff_status status = ff_write_windows(import, true, error);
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
    return ff_write_windows(import, false, error);
}

static ff_status run(ff_import *import, bool priced, ff_error *error) {
    for (int file = 0; file < import->files; file++)
        FF_TRY(ff_table_format_find(&import->formats[file], &import->config, error));
    for (int file = 0; file < import->files; file++)
        FF_TRY(settle_order(import, &import->formats[file], error));
    FF_TRY(check_columns(import, priced, error));
    FF_TRY(open_zones(import, error));
    for (int file = 0; file < import->files; file++)
        FF_TRY(ff_import_read(import, file, error));
    if (priced && import->rows[FF_PRICES].total == 0)
        return FF_REFUSE(error, "%s has no rows of data below its header; name other --prices",
                         import->formats[import->files - 1].path);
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
    FF_TRY(write_at_best_step(import, error));
    return ff_import_summarise(import, error);
}

static int count_of(const char *const *list) {
    int count = 0;
    while (list && list[count])
        count++;
    return count;
}

ff_status ff_import_tables(const char *const *tables, const char *const *prices, const char *fleet,
                           const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    const int meters = count_of(tables), files = meters + count_of(prices);
    ff_import import = {.hooks = ff_hooks_adopt(hooks),
                        .output = fleet,
                        .files = files,
                        .formats = calloc((size_t)files, sizeof(ff_table_format))};
    if (!import.formats)
        return FF_NO_MEMORY(error);
    ff_config_adopt(&import.config, config);
    for (int file = 0; file < files; file++)
        import.formats[file] = file < meters ? (ff_table_format){.path = tables[file]}
        : (ff_table_format){.path = prices[file - meters], .kind = FF_PRICES};
    const size_t rows =
        ((size_t)import.config.import.memory << 20) / sizeof(ff_row) / (files > meters ? 2 : 1);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++)
        import.rows[kind] =
            (ff_sorter){.beside = fleet, .most = rows < INT32_MAX ? rows : INT32_MAX};

    const ff_status status = run(&import, files > meters, error);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        ff_sorter_free(&import.rows[kind]);
        free(import.series[kind]);
    }
    for (int market = 0; market < FF_COUNT(import.market_zones); market++)
        ff_zone_free(&import.market_zones[market]);
    ff_zone_free(&import.zone);
    free(import.formats);
    return status;
}
