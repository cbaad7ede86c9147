#include "host/import/assembly/readings.h"

static ff_status sort_row(void *sorter, const ff_row *row, ff_error *error) {
    return ff_sorter_add(sorter, row, error);
}

static ff_status refuse_no_rows(const ff_readings *readings, const ff_table_format *format,
                                ff_error *error) {
    const ff_row_census *census = &readings->census;
    return FF_REFUSE(
        error, "%s has no rows of data%s", format->path,
        census->unchosen && *format->config->import.where
            ? " that --where chooses; check the spelling of its values"
        : census->unchosen ? " of the kind that its market settles on; choose others with --where"
        : census->unwanted ? " for the names that --only or --zone gives; check their spelling"
                           : " below its header; name another file");
}

/* The length of a row where the tables have one time only, or 0 if nothing gives it. */
static int64_t stated_interval(const ff_table_set *tables, int kind) {
    int64_t interval = 0;
    for (int table = 0; table < tables->count && interval == 0; table++)
        if (tables->formats[table].kind == kind)
            interval = tables->formats[table].sectioned ? ff_aemo->period
                                                        : (int64_t)tables->config->import.step;
    return interval;
}

static ff_status measure(ff_readings *readings, int kind, ff_error *error) {
    FF_TRY(ff_spacing_measure(&readings->spacing[kind], &readings->rows[kind],
                              stated_interval(readings->tables, kind), error));
    if (readings->census.rows[kind] > 0 && readings->spacing[kind].commonest == 0)
        return FF_REFUSE(
            error,
            "the %s tables have one time only, so its length is not known; give it with --step",
            kind == FF_PRICES ? "price" : "meter");
    return FF_OK;
}

ff_status ff_readings_open(ff_readings *readings, ff_table_set *tables, bool forecasting,
                           const char *beside, ff_error *error) {
    *readings =
        (ff_readings){.tables = tables,
                      .beside = beside,
                      .census.streams = {.config = tables->config, .forecasting = forecasting}};
    ff_row_census *census = &readings->census;
    const bool priced = ff_table_set_has_prices(tables);
    const size_t bytes = ((size_t)tables->config->import.memory << 20) / (priced ? 2 : 1);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        const ff_series_set carried = ff_carried_series(tables, kind);
        ff_sorter_init(&readings->rows[kind], &carried, &census->streams.names[kind], bytes,
                       beside);
    }
    for (int table = 0; table < tables->count; table++)
        FF_TRY(ff_read_rows(tables, table, census, sort_row,
                            &readings->rows[tables->formats[table].kind], error));
    if (priced && census->rows[FF_PRICES] == 0)
        return refuse_no_rows(readings, &tables->formats[tables->count - 1], error);
    FF_TRY(ff_clocks_settle(&tables->clocks, census->offsets, census->plain_stamps > 0, error));
    if (census->rows[FF_METERS] == 0)
        return refuse_no_rows(readings, tables->formats, error);
    FF_TRY(measure(readings, FF_METERS, error));
    return measure(readings, FF_PRICES, error);
}

void ff_readings_close(ff_readings *readings) {
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        ff_sorter_free(&readings->rows[kind]);
        ff_spacing_free(&readings->spacing[kind]);
    }
    ff_streams_free(&readings->census.streams);
}
