/* Reads a table's rows into the sorters. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/job.h"
#include "host/import/row_time.h"

#define LONGEST_SPAN_YEARS 50
#define VALUE(row, role) ((row)->value[(role)-FF_FIRST_VALUE])

/* A column of a wide table. */
typedef struct {
    int at;
    ff_cell name;
    double scale;
} series_column;

typedef struct {
    ff_import *import;
    ff_table_format *format;
    uint32_t file;
    ff_header columns;
    ff_row_clock clock;
    ff_text key;
    ff_names keys; /* the unit and the zone as rows write them, and for each, */
    ff_identity *identities;
    size_t capacity;
    series_column *wide;
    int wide_count;
    int64_t loose_line; /* of a row with values but no time, which only a footer may have */
} reader;

static ff_status find_identity(reader *r, const ff_cell *unit, ff_cell zone, ff_identity *identity,
                               ff_error *error) {
    ff_cell key = unit ? *unit : zone;
    if (unit && ff_has_role(&r->columns, FF_ZONE)) {
        r->key.length = 0;
        ff_text_append(&r->key, unit->text, unit->length);
        ff_text_append(&r->key, "", 1);
        ff_text_append(&r->key, zone.text, zone.length);
        key = (ff_cell){r->key.data, r->key.length};
    }
    const size_t known = r->keys.count;
    const int64_t at = r->key.failed ? -1 : ff_names_intern(&r->keys, key.text, key.length);
    if (at < 0 || ((size_t)at == known &&
                   !ff_grow(&r->identities, &r->capacity, known + 1, sizeof *identity)))
        return FF_NO_MEMORY(error);
    if ((size_t)at == known)
        FF_TRY(ff_identify(r->import, r->format, unit, zone, &r->identities[at], error));
    *identity = r->identities[at];
    return FF_OK;
}

static ff_status read_value(const reader *r, ff_cell cell, int role, double scale, double *value,
                            ff_error *error) {
    static const double units[] = {1.0, 1e-6, 1e-3, 1.0, 1e3};
    if (role >= FF_ENERGY_COLUMN && cell.text[cell.length - 1] == '%') {
        if (role == FF_ENERGY_COLUMN)
            return FF_REFUSE(error,
                             "the stored energy '%.*s' is a percentage; give it in MWh, or put %% "
                             "in its header to leave it out",
                             FF_QUOTED(cell));
        cell.length--;
        scale = 0.01;
    }
    const bool read = ff_read_number(cell, r->format->decimal, value) && !(fabs(*value) > 1e100);
    scale = scale > 0.0 ? scale : units[r->import->config.import.power_unit];
    if (read && scale != 1.0)
        *value = scale < 1.0 ? *value / round(1.0 / scale) : *value * scale;
    if (role == FF_AVAILABLE_COLUMN && (!read || *value < 0.0 || *value > 1.0)) {
        r->import->not_a_share = true;
        return r->columns.of[role].named ? FF_REFUSE(error,
                                                     "the availability '%.*s' is not a share from "
                                                     "0 to 1; convert it, or put %% in its header",
                                                     FF_QUOTED(cell))
                                         : FF_OK;
    }
    return read ? FF_OK
                : FF_REFUSE(error,
                            "the %s '%.*s' is not a number with a decimal %s; correct it, leave it "
                            "blank, or set --decimal%s",
                            ff_role_names[role], FF_QUOTED(cell),
                            r->format->decimal == FF_DECIMAL_COMMA ? "comma" : "point",
                            r->wide ? "; --only chooses the columns of a wide table" : "");
}

static ff_status read_values(const reader *r, const ff_cell *cells, int count,
                             const series_column *own, ff_row *row, bool *blank, ff_error *error) {
    const int own_role = !own                           ? -1
                         : r->format->kind == FF_PRICES ? FF_PRICE_COLUMN
                                                        : FF_POWER_COLUMN;
    *blank = true;
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++) {
        const int at = role == own_role ? own->at : r->columns.of[role].at;
        VALUE(row, role) = NAN;
        if (at < 0 || at >= count || cells[at].length == 0)
            continue;
        FF_TRY(read_value(r, cells[at], role,
                          role == own_role ? own->scale : r->columns.of[role].scale,
                          &VALUE(row, role), error));
        *blank = *blank && isnan(VALUE(row, role));
    }
    return FF_OK;
}

static ff_status check_span(ff_import *import, const ff_row *row, ff_error *error) {
    ff_row *span = import->span;
    const bool first = import->rows[FF_METERS].total == 0;
    if (first || row->time < span[0].time)
        span[0] = *row;
    if (first || row->time > span[1].time)
        span[1] = *row;
    if ((double)(span[1].time - span[0].time) <= LONGEST_SPAN_YEARS * 365.25 * FF_DAY)
        return FF_OK;
    const ff_row *other = &span[row->time == span[0].time];
    return FF_REFUSE(error,
                     "this time is over %d years from that of %s, line %" PRId64
                     "; correct the wrong one",
                     LONGEST_SPAN_YEARS, import->formats[other->file].path, (int64_t)other->line);
}

/* A row with no readable time is a remark, a repeated header or a footer, or else a mistake. */
static ff_status pass_over(reader *r, const ff_cell *cells, int count, int64_t line,
                           ff_error *error) {
    const ff_cell time = ff_cell_of(&r->columns, FF_TIME, cells, count);
    bool values = false;
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++) {
        double value;
        values |= ff_read_number(ff_cell_of(&r->columns, role, cells, count), r->format->decimal,
                                 &value) &&
                  !isnan(value);
    }
    for (int i = 0; i < r->wide_count && r->wide[i].at < count; i++) {
        double value;
        values |= ff_read_number(cells[r->wide[i].at], r->format->decimal, &value) && !isnan(value);
    }
    ff_stamp ends[2];
    const int part = ff_has_role(&r->columns, FF_HOUR) ? FF_HOUR : FF_PERIOD;
    if (values && ff_read_range(time, r->format->order, ends))
        return FF_REFUSE(
            error, "the %s '%.*s' beside this date cannot be read; write it like 17 or 16:30",
            ff_role_names[part], FF_QUOTED(ff_cell_of(&r->columns, part, cells, count)));
    bool digits = false;
    for (size_t i = 0; i < time.length; i++)
        digits |= ff_is_digit(time.text[i]);
    if (digits && (values || ff_is_digit(*time.text)))
        return FF_REFUSE(error,
                         "'%.*s' is not a time from %d to %d%s; write it like 2024-05-16 16:30, or "
                         "check --date-order and --time-column",
                         FF_QUOTED(time), FF_FIRST_YEAR, FF_LAST_YEAR,
                         !r->format->order                  ? ""
                         : r->format->order == FF_DAY_FIRST ? " with the day first"
                                                            : " with the month first");
    r->loose_line = values && !r->loose_line ? line : r->loose_line;
    r->import->tally.ignored++;
    return FF_OK;
}

static void note_time(const reader *r, const ff_written_time *written, const ff_row_time *placed) {
    ff_import *import = r->import;
    import->tally.plain_stamps +=
        placed->plain && !r->columns.market->zone && !r->columns.of[FF_TIME].zone;
    r->format->has_plain_stamps |= placed->plain;
    import->tally.hour_24 += written->ends[0].of_day == FF_DAY && !r->format->ending;
    if (placed->plain || r->format->kind != FF_METERS)
        return;
    if (!import->offsets_seen || placed->offset < import->offsets[0])
        import->offsets[0] = placed->offset;
    if (!import->offsets_seen || placed->offset > import->offsets[1])
        import->offsets[1] = placed->offset;
    import->offsets_seen = true;
}

/* A load only consumes, whichever sign its market gives it. */
static void orient(ff_import *import, ff_row *row, bool is_load) {
    double *power = &VALUE(row, FF_POWER_COLUMN), *charge = &VALUE(row, FF_CHARGE_COLUMN);
    import->tally.charge_sum += isnan(*charge) ? 0.0 : *charge;
    if (is_load) {
        ff_series *series = &import->series[FF_METERS][row->series];
        series->load_from = row->time < series->load_from ? row->time : series->load_from;
        series->load_to = row->time > series->load_to ? row->time : series->load_to;
        import->tally.negative_loads += *power < 0.0;
        *charge = fabs(*power);
        *power = VALUE(row, FF_ENERGY_COLUMN) = NAN;
    } else if (import->config.import.charge_positive) {
        *power = 0.0 - *power;
    }
}

static ff_status take_series(reader *r, const ff_cell *cells, int count,
                             const ff_written_time *written, const series_column *own, ff_row row,
                             ff_error *error) {
    ff_import *import = r->import;
    const ff_cell unit = ff_cell_of(&r->columns, FF_UNIT, cells, count);
    ff_identity identity;
    FF_TRY(find_identity(r,
                         own                                 ? &own->name
                         : ff_has_role(&r->columns, FF_UNIT) ? &unit
                                                             : NULL,
                         ff_cell_of(&r->columns, FF_ZONE, cells, count), &identity, error));
    import->tally.unwanted += identity.series < 0;
    if (identity.series < 0)
        return FF_OK;
    bool blank;
    ff_row_time placed;
    FF_TRY(read_values(r, cells, count, own, &row, &blank, error));
    const ff_status status =
        ff_row_place(&r->clock, written, cells, count, 2 * identity.series + identity.is_load,
                     blank, &placed, error);
    import->tally.skipped_hour += status == FF_STOPPED;
    if (status != FF_OK)
        return status == FF_STOPPED ? FF_OK : status;
    note_time(r, written, &placed);
    row.series = (uint32_t)identity.series;
    row.time = placed.time;
    row.length = placed.length;
    if (row.intervened)
        VALUE(&row, FF_PRICE_COLUMN) = NAN;
    if (r->format->kind == FF_METERS) {
        orient(import, &row, identity.is_load);
        FF_TRY(check_span(import, &row, error));
    }
    return ff_sorter_add(&import->rows[r->format->kind], &row, error);
}

static ff_status take_row(void *context, const ff_cell *cells, int count, int64_t line,
                          ff_error *error) {
    reader *r = context;
    ff_import *import = r->import;
    ff_written_time written;
    if (!ff_table_format_follow(r->format, &import->config, &r->columns, cells, count, line))
        return FF_OK;
    if (!ff_read_written_time(&r->columns, cells, count, r->format->order, &written))
        return pass_over(r, cells, count, line, error);
    if (written.ends[0].by_order && !r->format->order)
        return FF_REFUSE(error, "this date could have its day or its month first; add --date-order "
                                "dmy or --date-order mdy");
    if (r->loose_line)
        return FF_REFUSE(error,
                         "line %" PRId64 " above has values but no time; give it one, or remove it",
                         r->loose_line);
    if (count > r->columns.count)
        return FF_REFUSE(
            error,
            "the row has %d cells and the header %d; put quotes around cells that hold a '%c'",
            count, r->columns.count, r->format->delimiter);
    /* Where AEMO intervened, plants follow that run, and the market settles on the other. */
    const ff_cell intervention = ff_cell_of(&r->columns, FF_INTERVENTION, cells, count);
    const ff_row row = {.line = (uint32_t)line,
                        .file = r->file & 0x7FFFFFFF,
                        .intervened = intervention.length > 0 && *intervention.text == '1'};
    if (!ff_row_is_chosen(&r->columns, &import->config, cells, count) ||
        (row.intervened && r->format->kind == FF_PRICES)) {
        import->tally.unchosen++;
        return FF_OK;
    }
    for (int i = 0; i < r->wide_count; i++)
        FF_TRY(take_series(r, cells, count, &written, &r->wide[i], row, error));
    return r->wide ? FF_OK : take_series(r, cells, count, &written, NULL, row, error);
}

/* The name is the header without its unit: ALDER1 (MW), ALDER1_kW. */
static series_column series_column_of(const ff_table_format *format, int at, ff_heading *h) {
    ff_cell name = {ff_name(&format->header, (size_t)at),
                    strlen(ff_name(&format->header, (size_t)at))};
    *h = ff_read_heading((ff_cell){"", 0});
    for (size_t cut = 1; cut < name.length; cut++) {
        const ff_heading tail = ff_read_heading((ff_cell){name.text + cut, name.length - cut});
        if (strchr(" _([", name.text[cut]) && tail.size > 0.0 &&
            (tail.size > 1e-6 || name.text[cut] != '_') && strstr("   net ", tail.key)) {
            *h = tail;
            name.length = cut;
        }
    }
    return (series_column){at, name,
                           format->kind == FF_METERS
                               ? h->size
                               : (h->cents ? 0.01 : 1.0) / (h->size > 0.0 ? h->size : 1.0)};
}

static ff_status find_wide_columns(reader *r, ff_error *error) {
    ff_table_format *format = r->format;
    r->wide = calloc(format->header.count + 1, sizeof *r->wide);
    if (!r->wide)
        return FF_NO_MEMORY(error);
    for (int at = 0; at < (int)format->header.count; at++) {
        ff_heading h;
        if (ff_columns_use(&format->columns, at) ||
            ff_is_time_heading(ff_name(&format->header, (size_t)at)) ||
            !*ff_name(&format->header, (size_t)at))
            continue;
        r->wide[r->wide_count++] = series_column_of(format, at, &h);
        if (format->kind == FF_METERS && r->wide_count > 1 &&
            h.hours != format->columns.of[FF_POWER_COLUMN].metered)
            return FF_REFUSE(
                error,
                "%s has columns of power and columns of energy; give them in separate tables",
                format->path);
        format->columns.of[FF_POWER_COLUMN].metered = h.hours;
    }
    return r->wide_count > 0
               ? FF_OK
               : FF_REFUSE(error, "%s has no column for a unit; leave out --wide", format->path);
}

ff_status ff_import_read(ff_import *import, int file, ff_error *error) {
    ff_table_format *format = &import->formats[file];
    reader r = {
        .import = import, .format = format, .file = (uint32_t)file, .columns = format->columns};
    r.clock = (ff_row_clock){.format = format, .columns = &r.columns, .last_time = INT64_MIN};
    ff_status status = format->columns.wide ? find_wide_columns(&r, error) : FF_OK;
    if (status == FF_OK)
        status = ff_table_scan(format->source, import->config.import.encoding, format->delimiter,
                               take_row, &r, error);
    import->tally.twice_on_the_clock += r.clock.by_order;
    ff_text_free(&r.key);
    ff_names_free(&r.keys);
    ff_names_free(&r.clock.taken);
    free(r.identities);
    free(r.wide);
    return status;
}
