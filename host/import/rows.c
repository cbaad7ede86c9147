#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/job.h"
#include "host/util/text_stream.h"

#define LONGEST_SPAN_YEARS 50

typedef struct {
    ff_import *import;
    const ff_table_format *format;
    uint32_t file;
    ff_columns columns;
    ff_text name, default_name;
    ff_names repeated;  /* series and times that the clocks showed twice, once met */
    int64_t last_time;  /* of the last row that was not one of those */
    bool backwards;     /* the rows run from late to early */
    int64_t loose_line; /* of a row with values but no time, which only a footer may have */
} reader;

static int clipped(ff_cell cell) { return cell.length < 60 ? (int)cell.length : 60; }

/* The entry of a list "A,B=C" that names `name`, from its '=' or its end on; or NULL. */
static const char *entry_in(const char *list, const char *name) {
    while (*list) {
        const char *entry = list;
        size_t length = strcspn(list, ",=");
        const char *after = list + length;
        list += strcspn(list, ",");
        list += *list == ',';
        ff_trim(&entry, &length);
        if (length == strlen(name) && memcmp(entry, name, length) == 0)
            return after;
    }
    return NULL;
}

static void set_name(reader *r, ff_cell cell, bool fold_case) {
    r->name.length = 0;
    r->import->tally.recoded += ff_recode_utf8(cell.text, cell.length, &r->name);
    for (size_t i = 0; fold_case && i < r->name.length; i++)
        r->name.data[i] = ff_lower(r->name.data[i]);
}

static ff_status intern(reader *r, int kind, int64_t *series, ff_error *error) {
    ff_import *import = r->import;
    ff_names *names = &import->rows[kind].names;
    const size_t known = names->count;
    if (r->name.length > FF_MAX_NAME || strlen(ff_text_string(&r->name)) != r->name.length)
        return FF_REFUSE(error, "a name is over %d bytes long or is not text; correct it",
                         FF_MAX_NAME);
    *series = ff_names_intern(names, ff_text_string(&r->name), r->name.length);
    if (*series < 0 || r->name.failed ||
        !ff_grow(&import->series[kind], &import->series_capacity[kind], names->count,
                 sizeof(ff_series)))
        return FF_NO_MEMORY(error);
    if (names->count > known)
        import->series[kind][known] = (ff_series){.zone = -1};
    return names->count <= FF_MAX_UNITS
               ? FF_OK
               : FF_REFUSE(error, "there are over %d names; check --unit-column", FF_MAX_UNITS);
}

/* Gives FF_STOPPED for a unit that is not wanted. */
static ff_status find_unit(reader *r, const ff_cell *cells, int count, int64_t *unit, bool *is_load,
                           ff_error *error) {
    ff_import *import = r->import;
    const ff_columns *c = &r->columns;
    const ff_cell zone = ff_cell_of(c, FF_ZONE, cells, count);
    const bool prices_alone =
        c->at[FF_POWER_COLUMN] < 0 && c->at[FF_CHARGE_COLUMN] < 0 && c->at[FF_DISCHARGE_COLUMN] < 0;
    ff_cell name = c->at[FF_UNIT] >= 0 ? ff_cell_of(c, FF_UNIT, cells, count)
                   : prices_alone && zone.length
                       ? zone
                       : (ff_cell){ff_text_string(&r->default_name), r->default_name.length};
    if (name.length == 0)
        return FF_REFUSE(error, "the row names no unit; fill in its name");
    set_name(r, name, false);
    const char *owner = entry_in(import->config.import.loads, ff_text_string(&r->name));
    *is_load = owner != NULL;
    if (owner) {
        name = (ff_cell){owner + (*owner == '='), strcspn(owner + (*owner == '='), ",")};
        ff_trim(&name.text, &name.length);
        if (name.length == 0)
            return FF_REFUSE(error, "--loads does not say whose load '%s' is; write LOAD=UNIT",
                             r->name.data);
        set_name(r, name, false);
    }
    if (*import->config.import.only &&
        !entry_in(import->config.import.only, ff_text_string(&r->name)))
        return FF_STOPPED;
    FF_TRY(intern(r, FF_METERS, unit, error));
    import->series[FF_METERS][*unit].has_load |= *is_load;
    if (zone.length == 0)
        return FF_OK;
    int64_t number, *known = &import->series[FF_METERS][*unit].zone;
    set_name(r, zone, true);
    FF_TRY(intern(r, FF_PRICES, &number, error));
    if (*known >= 0 && *known != number)
        return FF_REFUSE(error,
                         "the unit is in zone '%.*s' here and in another before; give it one",
                         clipped(zone), zone.text);
    *known = number;
    return FF_OK;
}

static ff_status read_values(const reader *r, const ff_cell *cells, int count, ff_row *row,
                             ff_error *error) {
    static const double units[] = {1.0, 1e-6, 1e-3, 1.0, 1e3};
    const ff_config *config = &r->import->config;
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++) {
        double *value = &row->value[role - FF_FIRST_VALUE];
        const ff_cell cell = ff_cell_of(&r->columns, role, cells, count);
        *value = NAN;
        if (cell.length == 0)
            continue;
        if (!ff_read_number(cell, r->format->decimal, value) || fabs(*value) > 1e100)
            return FF_REFUSE(error,
                             "the %s '%.*s' is not a number with a decimal %s; correct it, leave "
                             "it blank, or set --decimal",
                             ff_role_names[role], clipped(cell), cell.text,
                             r->format->decimal == FF_DECIMAL_COMMA ? "comma" : "point");
        const double scale = r->columns.scale[role] > 0.0 ? r->columns.scale[role]
                                                          : units[config->import.power_unit];
        *value = scale < 1.0 ? *value / round(1.0 / scale) : *value * scale;
    }
    return FF_OK;
}

/* Of the two times that an autumn stamp could be, a series' first row gets the first. */
static ff_status choose_repeat(reader *r, const int64_t times[2], bool is_load, ff_row *row,
                               ff_error *error) {
    const int64_t key[] = {row->series, is_load, times[0]};
    const size_t known = r->repeated.count;
    if (ff_names_intern(&r->repeated, (const char *)key, sizeof key) < 0)
        return FF_NO_MEMORY(error);
    row->time = times[(r->repeated.count == known) != r->backwards];
    r->import->tally.twice_on_the_clock++;
    return FF_OK;
}

static ff_status place_in_time(reader *r, const ff_stamp *stamp, bool is_load, ff_row *row,
                               ff_error *error) {
    ff_import *import = r->import;
    const ff_market market = r->columns.market;
    const ff_zone *zone = market ? &import->market_zones[market] : &import->zone;
    int64_t times[2] = {stamp->clock - stamp->offset, 0}, before[2];
    if (stamp->has_offset && r->format->kind == FF_METERS) {
        import->offsets[0] = import->offsets_seen && import->offsets[0] < stamp->offset ? import->offsets[0]
            : stamp->offset;
        import->offsets[1] = import->offsets_seen && import->offsets[1] > stamp->offset
                                 ? import->offsets[1]
                                 : stamp->offset;
        import->offsets_seen = true;
    }
    const bool plain = !stamp->has_offset && !r->columns.utc;
    const int found = plain ? ff_zone_resolve(zone, stamp->clock, times) : 1;
    import->tally.plain_stamps += plain && !market;
    if (found == 2)
        return choose_repeat(r, times, is_load, row, error);
    if (found == 0 && !(r->format->ending && ff_zone_resolve(zone, stamp->clock - 1, before) > 0))
        return FF_REFUSE(error,
                         "the clocks of %s skip this time; if the stamps ignore daylight saving, "
                         "give --timezone as an offset such as +01:00",
                         zone->name);
    r->backwards = times[0] == r->last_time ? r->backwards : times[0] < r->last_time;
    row->time = r->last_time = times[0];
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
                     LONGEST_SPAN_YEARS, import->formats[other->file].path, other->line);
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
    bool digits = false;
    for (size_t i = 0; i < time.length; i++)
        digits |= ff_is_digit(time.text[i]);
    if (digits && (values || ff_is_digit(*time.text)))
        return FF_REFUSE(error,
                         "'%.*s' is not a time from %d to %d%s; write it like 2024-05-16 16:30, or "
                         "check --date-order and --time-column",
                         clipped(time), time.text, FF_FIRST_YEAR, FF_LAST_YEAR,
                         !r->format->order                  ? ""
                         : r->format->order == FF_DAY_FIRST ? " with the day first"
                                                            : " with the month first");
    r->loose_line = values && !r->loose_line ? line : r->loose_line;
    r->import->tally.ignored++;
    return FF_OK;
}

static ff_status find_series(reader *r, const ff_cell *cells, int count, ff_row *row, bool *is_load,
                             ff_error *error) {
    int64_t series;
    if (r->format->kind == FF_METERS) {
        FF_TRY(find_unit(r, cells, count, &series, is_load, error));
    } else {
        set_name(r, ff_cell_of(&r->columns, FF_ZONE, cells, count), true);
        FF_TRY(intern(r, FF_PRICES, &series, error));
    }
    row->series = (uint32_t)series;
    return FF_OK;
}

static ff_status take_row(void *context, const ff_cell *cells, int count, int64_t line,
                          ff_error *error) {
    reader *r = context;
    ff_import *import = r->import;
    ff_stamp stamp;
    if (!ff_table_format_follow(r->format, &import->config, &r->columns, cells, count, line))
        return FF_OK;
    if (!ff_table_format_stamp(&r->columns, cells, count, r->format->order, &stamp))
        return pass_over(r, cells, count, line, error);
    if (stamp.by_order && !r->format->order)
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
    /* AEMO repeats an interval in which it intervened; the market settles on the other run. */
    const ff_cell intervention = ff_cell_of(&r->columns, FF_INTERVENTION, cells, count);
    ff_row row = {.line = line, .file = r->file};
    bool is_load = false;
    const ff_status found = intervention.length == 1 && *intervention.text == '1'
                                ? FF_STOPPED
                                : find_series(r, cells, count, &row, &is_load, error);
    import->tally.unwanted += found == FF_STOPPED;
    if (found != FF_OK)
        return found == FF_STOPPED ? FF_OK : found;
    FF_TRY(read_values(r, cells, count, &row, error));
    FF_TRY(place_in_time(r, &stamp, is_load, &row, error));
    double *power = &row.value[FF_POWER_COLUMN - FF_FIRST_VALUE],
           *charge = &row.value[FF_CHARGE_COLUMN - FF_FIRST_VALUE];
    import->tally.charge_sum += isnan(*charge) ? 0.0 : *charge;
    *charge = is_load ? *power : *charge;
    *power = is_load ? NAN : import->config.import.charge_positive ? 0.0 - *power : *power;
    if (r->format->kind == FF_METERS)
        FF_TRY(check_span(import, &row, error));
    return ff_sorter_add(&import->rows[r->format->kind], &row, error);
}

ff_status ff_import_read(ff_import *import, int file, ff_error *error) {
    const ff_table_format *format = &import->formats[file];
    reader r = {.import = import,
                .format = format,
                .file = (uint32_t)file,
                .columns = format->columns,
                .last_time = INT64_MIN};
    const char *slash = strrchr(format->path, '/'), *stem = slash ? slash + 1 : format->path,
               *dot = strrchr(stem, '.');
    if (*import->config.import.unit)
        ff_text_add(&r.default_name, "%s", import->config.import.unit);
    else
        ff_text_append(&r.default_name, stem,
                       dot && dot > stem ? (size_t)(dot - stem) : strlen(stem));
    const ff_status status = ff_table_scan(format->path, import->config.import.encoding,
                                           format->delimiter, take_row, &r, error);
    ff_text_free(&r.name);
    ff_text_free(&r.default_name);
    ff_names_free(&r.repeated);
    return status;
}
