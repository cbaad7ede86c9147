#include "host/run/market_column.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/import/containers/unpack.h"
#include "host/import/tables/csv.h"
#include "host/import/tables/table_format.h"
#include "host/run/slope_unit.h"
#include "host/util/scratch_place.h"
#include "host/util/text_stream.h"

enum { IN_MW = 3 }; /* among the choices of import.power_unit */

/* A table is read twice, which a pipe does not allow. */
static ff_status keep_piped(ff_table *table, ff_text *bytes, ff_error *error) {
    struct stat about;
    const bool is_input = strcmp(table->name, "-") == 0;
    if (!is_input && (stat(table->name, &about) != 0 || S_ISREG(about.st_mode)))
        return FF_OK;
    FILE *file = stdin;
    if (!is_input)
        FF_TRY(ff_open_text(table->name, &file, error));
    char block[1 << 14];
    for (size_t count = sizeof block; count == sizeof block && !bytes->failed;)
        ff_text_append(bytes, block, count = fread(block, 1, sizeof block, file));
    const bool failed = ferror(file);
    if (!is_input)
        (void)fclose(file);
    table->name = is_input ? "standard input" : table->name;
    table->bytes = ff_text_string(bytes);
    table->length = bytes->length;
    return failed          ? FF_FAIL(error, FF_FAILED, "%s: reading failed", table->name)
           : bytes->failed ? FF_NO_MEMORY(error)
                           : FF_OK;
}

typedef struct {
    const char *wanted;
    ff_text header;
} search;

/* The wanted name, alone or followed by a unit of measure. */
static void offer(search *s, ff_cell cell) {
    const size_t length = strlen(s->wanted);
    if (s->header.length || cell.length < length ||
        !ff_same_span((ff_span){cell.text, length}, (ff_span){s->wanted, length}))
        return;
    if (cell.length == length ||
        (!ff_is_letter(cell.text[length]) && ff_read_heading(cell).unit.size > 0.0))
        ff_recode_utf8(cell.text, cell.length, &s->header);
}

static ff_status offer_line(void *context, const ff_table_line *line, ff_error *error) {
    (void)error;
    search *s = context;
    for (int at = 0; line->count > 1 && at < line->count; at++)
        offer(s, ff_line_text(line, at));
    return s->header.length || line->number >= FF_HEADER_LINES ? FF_STOPPED : FF_OK;
}

/* A table that is at fault is left for the importer to refuse. */
static ff_status search_source(search *s, const ff_source *source, const ff_config *config,
                               ff_error *error) {
    for (int i = 0; source->columns && source->columns->column && i < source->columns->count; i++) {
        const ff_column *column = source->columns->column[i];
        if (column && column->name)
            offer(s, (ff_cell){column->name, strlen(column->name)});
    }
    for (const char *mark = ",;\t|"; !source->columns && *mark && !s->header.length; mark++)
        if (ff_csv_scan(source, config->import.encoding, *mark, offer_line, s, error) == FF_FAILED)
            return FF_FAILED;
    return s->header.failed ? FF_NO_MEMORY(error) : FF_OK;
}

static ff_status find_header(search *s, const ff_tables *tables, const ff_config *config,
                             ff_error *error) {
    char room[PATH_MAX];
    ff_sources sources = {.beside = ff_scratch_place(NULL, room),
                          .most_bytes = (int64_t)config->import.max_unpacked << 20};
    ff_tables own = *tables;
    own.price_count = 0;
    ff_status status = ff_sources_find(&sources, &own, error);
    for (size_t i = 0; status == FF_OK && i < sources.count; i++)
        status = search_source(s, &sources.list[i], config, error);
    ff_sources_free(&sources);
    return status;
}

/* The importer will read the slope as a power in its header's unit, and that must be undone. */
static ff_status settle_slope(ff_market_column *column, const ff_tables *tables, const char *header,
                              ff_config *config, const ff_known_grid *known, ff_error *error) {
    const ff_cell cell = {header, strlen(header)};
    const ff_measure unit = ff_read_heading(cell).unit, option = ff_measure_of_option(config);
    if (option.size > 0.0)
        config->import.power_unit = unit.size > 0.0 ? 0 : IN_MW;
    ff_slope_unit slope;
    FF_TRY(ff_slope_unit_find(&slope, tables, cell, option, config, known, error));
    column->factor = slope.factor / (unit.size > 0.0 ? unit.size : 1.0);
    column->per_energy = slope.per_energy;
    column->seems_energy = unit.hours;
    return FF_OK;
}

ff_status ff_market_column_find(ff_market_column *column, ff_tables *tables, ff_config *config,
                                const ff_known_grid *known, ff_error *error) {
    if (tables->table && tables->count > 0) {
        column->tables = calloc((size_t)tables->count, sizeof *column->tables);
        column->piped = calloc((size_t)tables->count, sizeof *column->piped);
        if (!column->tables || !column->piped)
            return FF_NO_MEMORY(error);
        column->count = tables->count;
        for (int i = 0; i < tables->count; i++) {
            column->tables[i] = tables->table[i];
            if (tables->table[i].name && ff_given_as_file(ff_given_table_at(tables, i)))
                FF_TRY(keep_piped(&column->tables[i], &column->piped[i], error));
        }
        tables->table = column->tables;
    }
    char *wanted = config->import.column[FF_POWER_COLUMN];
    search s = {.wanted = wanted};
    ff_status status = find_header(&s, tables, config, error);
    if (s.header.length > strlen(wanted))
        ff_format(wanted, FF_SETTING_BYTES, "%s", ff_text_string(&s.header));
    if (status == FF_OK && column->is_slope)
        status = settle_slope(column, tables, ff_text_string(&s.header), config, known, error);
    ff_text_free(&s.header);
    return status;
}

ff_status ff_market_column_convert(const ff_market_column *column, const char *name, double hours,
                                   bool averaged, double *values, int count, ff_error *error) {
    if (column->seems_energy && (hours != 1.0 || averaged))
        return FF_REFUSE(error,
                         "%s: the slope's header ends in a unit of energy; give the slope for each "
                         "unit of power, under a header such as 'slope (EUR/MWh per MW)'",
                         name);
    for (int t = 0; column->is_slope && t < count; t++)
        values[t] *= column->per_energy ? column->factor * hours : column->factor;
    return FF_OK;
}

void ff_market_column_free(ff_market_column *column) {
    for (int i = 0; i < column->count; i++)
        ff_text_free(&column->piped[i]);
    free(column->piped);
    free(column->tables);
    *column = (ff_market_column){0};
}
