#include "host/run/slope_unit.h"

#include <string.h>

#include "host/import/tables/title.h"
#include "host/util/scratch_place.h"

#define CURE "name it only in a header such as 'slope (EUR/MWh per kW)'"

static double size_of(ff_measure measure) { return measure.size > 0.0 ? measure.size : 1.0; }

/* In "ct/kWh per kW", the energy is that of the price, and the power is what the fleet injects.
 * Returns false for a text that says more than that, such as "per 100 MW". */
static bool read_unit(ff_cell text, ff_measure option, ff_slope_unit *unit) {
    ff_measure priced = {0}, injected = {0}, last = {0};
    ff_words words;
    ff_split_words(text, &words);
    bool plain = true;
    for (int i = 0; i < words.count; i++) {
        const char *word = words.word[i].text;
        const ff_measure named = ff_read_heading((ff_cell){word, strlen(word)}).unit;
        if (named.size == 0.0)
            continue;
        ff_measure *part = named.hours && priced.size == 0.0 ? &priced : &injected;
        plain = plain && part->size == 0.0 && !(i > 0 && ff_is_digit(*words.word[i - 1].text));
        *part = last = named;
    }
    const ff_measure whole = ff_read_heading(text).unit;
    injected = injected.size > 0.0 ? injected : option;
    *unit = (ff_slope_unit){(whole.cents ? 0.01 : 1.0) / size_of(priced) / size_of(injected),
                            injected.hours};
    return plain && whole.size == last.size && whole.hours == last.hours;
}

typedef struct {
    const ff_table_format *format;
    ff_slope_unit unit;
    ff_measure option;
} slope_table;

/* Looks at the cells of the slope's column, and at titles that speak of the slope. The importer
 * would apply the unit in such a title to the prices, so there only MW and MWh are harmless. */
static ff_status check_line(void *context, const ff_table_line *line, ff_error *error) {
    const slope_table *table = context;
    const ff_table_format *format = table->format;
    const bool is_title = line->number < format->header_line;
    for (int at = 0; at < line->count && line->number != format->header_line; at++) {
        const ff_cell cell = ff_line_text(line, at);
        if (at != format->columns.of[FF_POWER_COLUMN].at &&
            !(is_title && ff_mentions(cell, "slope")))
            continue;
        const ff_measure named = ff_read_heading(cell).unit;
        ff_slope_unit unit;
        if ((named.size > 0.0 || named.cents) &&
            (!read_unit(cell, table->option, &unit) || unit.factor != table->unit.factor ||
             unit.per_energy != table->unit.per_energy || (is_title && unit.factor != 1.0)))
            return FF_REFUSE(error, "'%.*s' seems to give the slope's unit of measure; " CURE,
                             FF_QUOTED(cell));
    }
    return FF_OK;
}

/* The importer would scale the slope as a power by a unit in a title, a row or a column. */
static ff_status check_table(slope_table *table, ff_measure headed, ff_error *error) {
    const ff_header *columns = &table->format->columns;
    const ff_header_column *column = &columns->of[FF_POWER_COLUMN];
    if (column->at < 0)
        return FF_OK;
    if (columns->unit_at[FF_SERIES_POWER] >= 0 || size_of(column->unit) != size_of(headed) ||
        column->unit.hours != headed.hours)
        return FF_REFUSE(error,
                         "%s: a title, a row or a column seems to give the slope's unit of "
                         "measure; " CURE,
                         table->format->path);
    return ff_table_scan(table->format, check_line, table, error);
}

ff_status ff_slope_unit_find(ff_slope_unit *unit, const ff_tables *tables, ff_cell header,
                             ff_measure option, const ff_config *config, const ff_known_grid *known,
                             ff_error *error) {
    if (!read_unit(header, option, unit))
        return FF_REFUSE(error, "the unit of measure in '%.*s' is not understood; " CURE,
                         FF_QUOTED(header));
    char room[PATH_MAX];
    ff_table_set set = {0};
    ff_status status =
        ff_table_set_open(&set, tables, config, known, ff_scratch_place(NULL, room), error);
    for (int i = 0; status == FF_OK && i < set.count; i++)
        status = check_table(&(slope_table){&set.formats[i], *unit, option},
                             ff_read_heading(header).unit, error);
    ff_table_set_close(&set);
    return status;
}
