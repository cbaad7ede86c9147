#include "host/import/tables/rows.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/tables/row_time.h"

/* No battery has a longer record, so a wider span is a mistyped year. */
#define LONGEST_SPAN_YEARS 50

/* Larger readings are refused, so that their squares and sums cannot overflow. */
#define LARGEST_VALUE 1e100

/* The choices of import.power_unit, in the order of that key, and the size of each. */
enum { UNIT_AUTO, UNIT_W, UNIT_KW, UNIT_MW, UNIT_GW };
static const double megawatts_in[] = {
    [UNIT_AUTO] = 1.0, [UNIT_W] = 1e-6, [UNIT_KW] = 1e-3, [UNIT_MW] = 1.0, [UNIT_GW] = 1e3};

/* One unit's or zone's column of a wide table. */
typedef struct {
    int at;
    ff_cell name;
    double scale;
} wide_column;

typedef struct {
    const ff_table_set *tables;
    ff_table_format *format;
    const ff_config *config;
    ff_row_census *census;
    ff_row_taker *take;
    void *context;

    ff_header columns; /* of the present section */
    ff_series_set carried;
    ff_row_clock clock;
    ff_row row;
    ff_text key;
    ff_names keys;           /* each pair of unit and zone that the lines have had */
    ff_identity *identities; /* what each of `keys` stands for */
    size_t capacity;
    wide_column *wide;
    int wide_count;
    int64_t loose_line; /* of a row with values but no time, which only a footer may have */
} reader;

void ff_row_clear(ff_row *row) {
    row->head = (ff_row_head){0};
    for (int series = 0; series < FF_MOST_SERIES; series++)
        row->value[series] = NAN;
}

ff_series_set ff_carried_series(const ff_table_set *tables, int kind) {
    const bool *given = tables->given[kind].has;
    const bool loads = given[FF_SERIES_POWER] && *tables->config->import.loads;
    ff_series_set carried = {0};
    for (int series = 0; series < FF_MOST_SERIES; series++)
        if (given[series] || (series == FF_SERIES_CHARGE && loads))
            ff_series_set_add(&carried, &tables->inputs, series);
    return carried;
}

static ff_status identify(const reader *r, const ff_table_line *line, const wide_column *own,
                          ff_identity *identity, ff_error *error) {
    const ff_cell unit = own ? own->name : ff_cell_of(&r->columns, FF_UNIT, line);
    return ff_identify(&r->census->streams, r->format,
                       own || ff_has_role(&r->columns, FF_UNIT) ? &unit : NULL,
                       ff_cell_of(&r->columns, FF_ZONE, line), identity, error);
}

/* Names are worked out once, and then remembered by the bytes of their cells. */
static ff_status find_identity(reader *r, const ff_table_line *line, const wide_column *own,
                               ff_identity *identity, ff_error *error) {
    ff_span key = own ? own->name : ff_line_key(line, r->columns.of[FF_UNIT].at);
    if (ff_has_role(&r->columns, FF_ZONE)) {
        const ff_span zone = ff_line_key(line, r->columns.of[FF_ZONE].at);
        if (own || ff_has_role(&r->columns, FF_UNIT)) {
            r->key.length = 0;
            ff_text_append(&r->key, (const char *)&key.length, sizeof key.length);
            ff_text_append(&r->key, key.text, key.length);
            ff_text_append(&r->key, zone.text, zone.length);
            key = (ff_span){r->key.data, r->key.length};
        } else {
            key = zone;
        }
    }
    const size_t known = r->keys.count;
    const int64_t at = r->key.failed ? -1 : ff_names_intern(&r->keys, key.text, key.length);
    if (at < 0 || ((size_t)at == known &&
                   !ff_grow(&r->identities, &r->capacity, known + 1, sizeof *identity)))
        return FF_NO_MEMORY(error);
    if ((size_t)at == known)
        FF_TRY(identify(r, line, own, &r->identities[at], error));
    *identity = r->identities[at];
    return FF_OK;
}

/* A column that is only headed like availability may be something else, and is then left out. */
static ff_status doubt_availability(const reader *r, ff_cell cell, ff_error *error) {
    r->census->not_a_share = true;
    return r->columns.of[FF_AVAILABLE_COLUMN].named
               ? FF_REFUSE(error,
                           "the availability '%.*s' is not a share from 0 to 1; convert it, or put "
                           "%% in its header",
                           FF_QUOTED(cell))
               : FF_OK;
}

/* A cell that ends in a percent sign, where its series is a plain number, is a share. */
static bool is_percentage(const ff_table_line *line, int at, int series) {
    const ff_cell cell = line->cells[at];
    return cell.length > 0 && cell.text[cell.length - 1] == '%' &&
           (series == FF_SERIES_ENERGY || ff_quantity_of(series) == FF_PLAIN_NUMBER);
}

/* For a cell that is no number, or whose number is outside the range of its series. */
static ff_status refuse_value(const reader *r, ff_cell cell, int series, bool readable,
                              ff_error *error) {
    const ff_series_info *info = ff_series_row(&r->tables->inputs, series);
    if (series == FF_SERIES_AVAILABLE)
        return doubt_availability(r, cell, error);
    if (readable)
        return FF_REFUSE(error, "the %s '%.*s' is not %s; correct it, or leave it blank",
                         info->name, FF_QUOTED(cell), info->range_words);
    return FF_REFUSE(error,
                     "the %s '%.*s' is not a number with a decimal %s; correct it, leave it "
                     "blank, or set --decimal%s",
                     info->name, FF_QUOTED(cell),
                     r->format->decimal == FF_DECIMAL_COMMA ? "comma" : "point",
                     r->wide ? "; --only chooses the columns of a wide table" : "");
}

/* Reads a cell that is not blank. A `scale` of 0 is that of import.power_unit. */
static ff_status read_value(const reader *r, const ff_table_line *line, int at, int series,
                            double scale, double *value, ff_error *error) {
    const bool percentage = is_percentage(line, at, series);
    const ff_cell digits = {line->cells[at].text, line->cells[at].length - percentage};
    const bool read = (digits.text ? ff_read_number(digits, r->format->decimal, value)
                                   : ff_line_number(line, at, r->format->decimal, value)) &&
                      !(fabs(*value) > LARGEST_VALUE);
    scale = percentage    ? (series == FF_SERIES_ENERGY ? 1.0 : 0.01)
            : scale > 0.0 ? scale
                          : megawatts_in[r->config->import.power_unit];
    /* Dividing by 1000 rounds once, where multiplying by 0.001 would round twice. */
    if (read && scale != 1.0)
        *value = scale < 1.0 ? *value / round(1.0 / scale) : *value * scale;
    const ff_series_info *info = ff_series_row(&r->tables->inputs, series);
    if (read && !(info->range_words && (*value < info->least || *value > info->most)))
        return FF_OK;
    return refuse_value(r, digits.text ? digits : ff_line_text(line, at), series, read, error);
}

/* An input may be a flag, whose words stand for 1 and 0. */
static bool read_flag(ff_cell cell, double *value) {
    const bool set = ff_same_span(cell, (ff_span){"true", strlen("true")});
    *value = set;
    return set || ff_same_span(cell, (ff_span){"false", strlen("false")});
}

/* A load's rows give no inputs, which would otherwise conflict with those of its unit's rows. */
static ff_status read_values(reader *r, const ff_table_line *line, const wide_column *own,
                             bool is_load, bool *blank, ff_error *error) {
    const int own_series = own ? ff_wide_series(r->format) : -1;
    *blank = true;
    for (int k = 0; k < r->carried.count; k++) {
        const int series = r->carried.member[k];
        const bool is_own = own && series == own_series, is_input = series >= FF_BUILT_IN_SERIES;
        const int at = is_own ? own->at : ff_column_of_series(&r->columns, series);
        double *value = &r->row.value[series];
        *value = NAN;
        if (ff_line_is_blank(line, at) || (is_input && is_load))
            continue;
        const double scale = is_own     ? own->scale
                             : is_input ? 1.0
                                        : r->columns.of[FF_FIRST_VALUE + series].scale;
        if (!is_input || !read_flag(line->cells[at], value))
            FF_TRY(read_value(r, line, at, series, scale, value, error));
        *blank = *blank && isnan(*value);
    }
    return FF_OK;
}

static ff_status check_span(const reader *r, ff_error *error) {
    ff_row_census *census = r->census;
    const ff_row_head *row = &r->row.head;
    const bool first = census->rows[FF_METERS] == 0;
    if (first || row->time < census->earliest.time)
        census->earliest = *row;
    if (first || row->time > census->latest.time)
        census->latest = *row;
    if ((double)(census->latest.time - census->earliest.time) <=
        LONGEST_SPAN_YEARS * 365.25 * FF_DAY)
        return FF_OK;
    const ff_row_head *other =
        row->time == census->earliest.time ? &census->latest : &census->earliest;
    return FF_REFUSE(
        error,
        "this time is over %d years from that of %s, line %" PRId64 "; correct the wrong one",
        LONGEST_SPAN_YEARS, r->tables->formats[other->table].path, (int64_t)other->line);
}

static bool is_number(const reader *r, const ff_table_line *line, int at) {
    double value;
    return ff_line_number(line, at, r->format->decimal, &value) && !isnan(value);
}

/* A line with no readable time is a remark, a repeated header or a footer, or else a mistake. */
static ff_status pass_over(reader *r, const ff_table_line *line, ff_error *error) {
    const ff_cell time = ff_cell_of(&r->columns, FF_TIME, line);
    bool values = false;
    for (int k = 0; k < r->carried.count; k++)
        values |= is_number(r, line, ff_column_of_series(&r->columns, r->carried.member[k]));
    for (int i = 0; i < r->wide_count; i++)
        values |= is_number(r, line, r->wide[i].at);
    ff_stamp ends[2];
    const int part = ff_has_role(&r->columns, FF_HOUR) ? FF_HOUR : FF_PERIOD;
    if (values && ff_line_range(line, r->columns.of[FF_TIME].at, r->format->order, ends))
        return FF_REFUSE(error,
                         "the %s '%.*s' beside this date cannot be read; write it like 17 or 16:30",
                         ff_role_name(part), FF_QUOTED(ff_cell_of(&r->columns, part, line)));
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
    r->loose_line = values && !r->loose_line ? line->number : r->loose_line;
    r->census->timeless++;
    return FF_OK;
}

static void note_time(const reader *r, const ff_written_time *written, const ff_row_time *placed) {
    ff_row_census *census = r->census;
    census->plain_stamps +=
        placed->plain && !r->columns.market->zone && !r->columns.of[FF_TIME].zone;
    r->format->has_plain_stamps |= placed->plain;
    census->hour_24 += written->ends[0].of_day == FF_DAY && !r->format->ending;
    if (placed->plain || r->format->kind != FF_METERS)
        return;
    ff_offset_range *offsets = &census->offsets;
    if (!offsets->seen || placed->offset < offsets->least)
        offsets->least = placed->offset;
    if (!offsets->seen || placed->offset > offsets->most)
        offsets->most = placed->offset;
    offsets->seen = true;
}

/* Makes discharge positive. A load only consumes, whichever sign its market gives it. */
static void orient(reader *r, bool is_load) {
    const ff_row_head *head = &r->row.head;
    double *power = &r->row.value[FF_SERIES_POWER], *charge = &r->row.value[FF_SERIES_CHARGE];
    r->census->charge_sum += isnan(*charge) ? 0.0 : *charge;
    if (is_load) {
        ff_stream *unit = &r->census->streams.unit[head->stream];
        unit->load_from = head->time < unit->load_from ? head->time : unit->load_from;
        unit->load_to = head->time > unit->load_to ? head->time : unit->load_to;
        r->census->negative_loads += *power < 0.0;
        *charge = fabs(*power);
        *power = r->row.value[FF_SERIES_ENERGY] = NAN;
    } else if (r->config->import.charge_positive) {
        *power = 0.0 - *power;
    }
}

/* Says in the row's head how its table means its values. */
static void mark_meaning(reader *r, const wide_column *own, bool is_load) {
    const ff_header *c = &r->columns;
    ff_row_head *head = &r->row.head;
    unsigned metered = 0;
    bool bare = own && own->scale == 0.0;
    for (int series = FF_SERIES_POWER; series <= FF_SERIES_DISCHARGE; series++) {
        const ff_header_column *column = &c->of[FF_FIRST_VALUE + series];
        metered |= column->metered ? ff_flow_bit(is_load ? FF_SERIES_CHARGE : series) : 0;
        bare |= column->at >= 0 && column->scale == 0.0;
    }
    head->metered = metered & 7;
    head->flows_assumed = bare && !r->config->import.power_unit && !c->market->name;
    head->energy_assumed = c->of[FF_ENERGY_COLUMN].scale == 0.0 || c->of[FF_ENERGY_COLUMN].percent;
    head->ending = r->format->ending && !head->length;
    head->states_at_end = r->format->ending || c->market->energy_at_end;
}

/* Makes the row of a line, or of its column `own` if the table is wide. */
static ff_status make_row(reader *r, const ff_table_line *line, const ff_written_time *written,
                          const wide_column *own, ff_error *error) {
    ff_row_head *head = &r->row.head;
    ff_identity identity;
    FF_TRY(find_identity(r, line, own, &identity, error));
    r->census->unwanted += identity.stream < 0;
    if (identity.stream < 0)
        return FF_OK;
    bool blank;
    ff_row_time placed;
    FF_TRY(read_values(r, line, own, identity.is_load, &blank, error));
    const ff_status status = ff_row_place(
        &r->clock, written, line, 2 * identity.stream + identity.is_load, blank, &placed, error);
    r->census->skipped_hour += status == FF_STOPPED;
    if (status != FF_OK)
        return status == FF_STOPPED ? FF_OK : status;
    note_time(r, written, &placed);
    head->stream = (uint32_t)identity.stream;
    head->time = placed.time;
    head->length = placed.length;
    mark_meaning(r, own, identity.is_load);
    if (head->intervened)
        r->row.value[FF_SERIES_PRICE] = NAN;
    if (r->format->kind == FF_METERS) {
        orient(r, identity.is_load);
        FF_TRY(check_span(r, error));
    }
    r->census->rows[r->format->kind]++;
    return r->take(r->context, &r->row, error);
}

static ff_status take_line(void *context, const ff_table_line *line, ff_error *error) {
    reader *r = context;
    ff_written_time written;
    if (!ff_table_format_follow(r->format, &r->columns, line))
        return r->columns.failed ? FF_NO_MEMORY(error) : FF_OK;
    if (!ff_read_written_time(&r->columns, line, r->format->order, &written))
        return pass_over(r, line, error);
    if (written.ends[0].by_order && !r->format->order)
        return FF_REFUSE(error, "this date could have its day or its month first; add --date-order "
                                "dmy or --date-order mdy");
    if (r->loose_line)
        return FF_REFUSE(error,
                         "line %" PRId64 " above has values but no time; give it one, or remove it",
                         r->loose_line);
    if (line->count > r->columns.count)
        return FF_REFUSE(
            error,
            "the row has %d cells and the header %d; put quotes around cells that hold a '%c'",
            line->count, r->columns.count, r->format->delimiter);
    /* Where AEMO intervened, plants follow that run, and the market settles on the other. */
    const ff_cell intervention = ff_cell_of(&r->columns, FF_INTERVENTION, line);
    r->row.head.line = (uint32_t)line->number;
    r->row.head.intervened = intervention.length > 0 && *intervention.text == '1';
    if (!ff_line_is_chosen(&r->columns, r->config, line) ||
        (r->row.head.intervened && r->format->kind == FF_PRICES)) {
        r->census->unchosen++;
        return FF_OK;
    }
    for (int i = 0; i < r->wide_count; i++)
        FF_TRY(make_row(r, line, &written, &r->wide[i], error));
    return r->wide ? FF_OK : make_row(r, line, &written, NULL, error);
}

/* The name is the header without its unit: ALDER1 (MW), ALDER1_kW. */
static wide_column wide_column_of(const ff_table_format *format, int at, ff_heading *h) {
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
    return (wide_column){at, name, format->kind == FF_METERS ? h->size : ff_price_scale(h)};
}

static ff_status find_wide_columns(reader *r, ff_error *error) {
    ff_table_format *format = r->format;
    r->wide = calloc(format->header.count + 1, sizeof *r->wide);
    if (!r->wide)
        return FF_NO_MEMORY(error);
    for (int at = 0; at < (int)format->header.count; at++) {
        ff_heading h;
        if (ff_header_uses(&format->columns, at) ||
            ff_is_time_heading(ff_name(&format->header, (size_t)at)) ||
            !*ff_name(&format->header, (size_t)at))
            continue;
        r->wide[r->wide_count++] = wide_column_of(format, at, &h);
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

ff_status ff_read_rows(ff_table_set *tables, int table, ff_row_census *census, ff_row_taker *take,
                       void *context, ff_error *error) {
    ff_table_format *format = &tables->formats[table];
    reader r = {.tables = tables,
                .format = format,
                .config = tables->config,
                .census = census,
                .take = take,
                .context = context,
                .columns = format->columns,
                .carried = ff_carried_series(tables, format->kind)};
    r.clock = (ff_row_clock){.format = format, .columns = &r.columns, .last_time = INT64_MIN};
    ff_row_clear(&r.row);
    r.row.head.table = (uint32_t)table & ((1u << FF_TABLE_BITS) - 1);
    ff_status status = format->columns.wide ? find_wide_columns(&r, error) : FF_OK;
    if (status == FF_OK)
        status = ff_table_scan(format, take_line, &r, error);
    census->twice_on_the_clock += r.clock.by_order;
    ff_text_free(&r.key);
    ff_names_free(&r.keys);
    ff_names_free(&r.clock.taken);
    free(r.identities);
    free(r.wide);
    return status;
}
