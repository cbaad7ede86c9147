#include "host/import/tables/rows.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/domain/batch.h"
#include "host/import/tables/direction.h"
#include "host/import/tables/notes.h"
#include "host/import/tables/row_time.h"
#include "host/import/tables/row_values.h"
#include "host/import/tables/title.h"

/* No battery has a longer record, so a wider span is a mistyped year. */
#define LONGEST_SPAN_YEARS 50

typedef struct {
    const ff_table_set *tables;
    ff_table_format *format;
    const ff_config *config;
    ff_row_census *census;
    ff_row_taker *take;
    void *context;

    ff_header columns; /* of the present section */
    ff_value_reader values;
    ff_direction_index directions;
    ff_row_clock clock;
    ff_row row;
    ff_text key;
    ff_names keys;           /* each pair of unit and zone that the lines have had */
    ff_identity *identities; /* what each of `keys` stands for */
    size_t capacity;
    ff_wide_columns wide;
    bool begun;         /* some line has had a time */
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

static ff_status identify(const reader *r, const ff_table_line *line, const ff_wide_column *own,
                          ff_identity *identity, ff_error *error) {
    const ff_cell unit = own ? own->name : ff_cell_of(&r->columns, FF_UNIT, line);
    return ff_identify(&r->census->streams, r->format,
                       own || ff_has_role(&r->columns, FF_UNIT) ? &unit : NULL,
                       ff_cell_of(&r->columns, FF_ZONE, line), identity, error);
}

/* Names are worked out once, and then remembered by the bytes of their cells. */
static ff_status find_identity(reader *r, const ff_table_line *line, const ff_wide_column *own,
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
    ff_cell unit;
    return (ff_line_number(line, at, r->format->decimal, &value) ||
            ff_read_number(ff_split_unit(ff_line_text(line, at), &unit), r->format->decimal,
                           &value)) &&
           !isnan(value);
}

/* A total or a trailer is marked in its first cell or in place of its time, and may have a count or
 * a sum in any column. */
static bool is_summary(const reader *r, const ff_table_line *line) {
    const ff_header *c = &r->columns;
    return (c->of[FF_UNIT].at != 0 && c->of[FF_ZONE].at != 0 &&
            ff_is_summary_label(ff_line_text(line, 0))) ||
           ff_is_summary_label(ff_cell_of(c, FF_TIME, line)) ||
           ff_is_summary_label(ff_cell_of(c, ff_has_role(c, FF_HOUR) ? FF_HOUR : FF_PERIOD, line));
}

static bool starts_like_date(ff_cell cell) {
    size_t at = 0;
    while (at < cell.length && ff_is_digit(cell.text[at]))
        at++;
    return at > 0 && at < cell.length && cell.text[at] && strchr("-/.:", cell.text[at]);
}

/* Whether a cell was meant as a time, and is no count such as "146" and no remark. */
static bool is_failed_time(ff_cell cell, bool beside_values, bool may_be_footer) {
    enum { LONGEST_COUNT = 4, LONGEST_ZONE_MARK = 4 };
    size_t digits = 0, letters = 0;
    for (size_t at = 0; at < cell.length; at++) {
        digits += ff_is_digit(cell.text[at]);
        letters += ff_is_letter(cell.text[at]);
    }
    return beside_values
               ? starts_like_date(cell) || digits > (may_be_footer ? LONGEST_COUNT : 0)
               : starts_like_date(cell) && (!may_be_footer || letters <= LONGEST_ZONE_MARK);
}

static bool has_values(const reader *r, const ff_table_line *line) {
    bool values = false;
    for (int k = 0; k < r->values.carried.count; k++)
        values |= is_number(r, line, ff_column_of_series(&r->columns, r->values.carried.member[k]));
    for (int i = 0; i < r->wide.count; i++)
        values |= is_number(r, line, r->wide.list[i].column.at);
    return values;
}

/* A line with no readable time is a remark, a repeated header or a footer, or else a mistake. */
static ff_status pass_over(reader *r, const ff_table_line *line, ff_error *error) {
    const ff_cell time = ff_cell_of(&r->columns, FF_TIME, line);
    const bool values = has_values(r, line), summary = is_summary(r, line);
    ff_stamp ends[2];
    const bool dated = ff_line_range(line, r->columns.of[FF_TIME].at, r->format->order, ends);
    if (values && summary && (dated || !starts_like_date(time))) {
        r->census->timeless++;
        return FF_OK;
    }
    const int part = ff_has_role(&r->columns, FF_HOUR) ? FF_HOUR : FF_PERIOD;
    if (values && dated)
        return FF_REFUSE(error,
                         "the %s '%.*s' beside this date cannot be read; write it like 17 or 16:30",
                         ff_role_name(part), FF_QUOTED(ff_cell_of(&r->columns, part, line)));
    /* A full line that starts as the rows do is one of them. */
    const bool may_be_footer =
        r->begun && (line->count < r->columns.count || r->columns.of[FF_TIME].at == 0 ||
                     ff_is_summary_label(ff_line_text(line, 0)));
    if ((values || !summary) && is_failed_time(time, values, may_be_footer))
        return FF_REFUSE(error,
                         "'%.*s' is not a time from %d to %d%s; write it like 2024-05-16 16:30, or "
                         "check --date-order and --time-column",
                         FF_QUOTED(time), FF_FIRST_YEAR, FF_LAST_YEAR,
                         !r->format->order                  ? ""
                         : r->format->order == FF_DAY_FIRST ? " with the day first"
                                                            : " with the month first");
    r->loose_line = values && !r->loose_line ? line->number : r->loose_line;
    r->census->timeless += values || !ff_follow_units(&r->values, &r->wide, line, !r->begun);
    return r->begun ? ff_check_late_note(r->format, line, error) : FF_OK;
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
static void mark_meaning(reader *r, const ff_value_facts *facts) {
    const ff_header *c = &r->columns;
    ff_row_head *head = &r->row.head;
    head->metered = facts->metered & 7;
    head->flows_assumed = facts->flows_assumed;
    head->energy_assumed = facts->energy_assumed;
    head->ending = r->format->ending && !head->length;
    head->states_at_end = r->format->ending || c->market->energy_at_end;
    head->sampled = c->of[FF_POWER_COLUMN].sampled;
}

/* Makes the row of a line, or of its column `own` if the table is wide. */
static ff_status make_row(reader *r, const ff_table_line *line, const ff_written_time *written,
                          const ff_wide_column *own, ff_error *error) {
    ff_row_head *head = &r->row.head;
    ff_identity identity;
    FF_TRY(find_identity(r, line, own, &identity, error));
    r->census->unwanted += identity.stream < 0;
    if (identity.stream < 0)
        return FF_OK;
    ff_value_facts facts;
    ff_row_time placed;
    int lane = identity.is_load;
    FF_TRY(ff_read_values(&r->values, line, own, identity.is_load, r->row.value, &facts, error));
    if (r->directions.format && identity.is_load)
        return FF_REFUSE(
            error, "this table gives each row's direction, so leave its units out of --loads");
    if (r->directions.format)
        FF_TRY(ff_direct_row(&r->directions, line, written, r->row.value, &lane, error));
    const ff_status status = ff_row_place(&r->clock, written, line, 2 * identity.stream + lane,
                                          facts.blank, &placed, error);
    r->census->skipped_hour += status == FF_STOPPED;
    if (status != FF_OK)
        return status == FF_STOPPED ? FF_OK : status;
    note_time(r, written, &placed);
    head->stream = (uint32_t)identity.stream;
    head->time = placed.time;
    head->length = placed.length;
    mark_meaning(r, &facts);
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
    /* A trailer's count, such as 35040, may pass for a spreadsheet's date. */
    if (line->count < r->columns.count && !has_values(r, line) && is_summary(r, line))
        return pass_over(r, line, error);
    r->begun = true;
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
    for (int i = 0; i < r->wide.count; i++)
        FF_TRY(make_row(r, line, &written, &r->wide.list[i], error));
    return r->wide.list ? FF_OK : make_row(r, line, &written, NULL, error);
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
                .columns = format->columns};
    r.values = (ff_value_reader){.tables = tables,
                                 .format = format,
                                 .columns = &r.columns,
                                 .carried = ff_carried_series(tables, format->kind),
                                 .not_a_share = &census->not_a_share};
    ff_value_reader_start(&r.values);
    r.clock = (ff_row_clock){.format = format, .columns = &r.columns, .last_time = INT64_MIN};
    ff_row_clear(&r.row);
    r.row.head.table = (uint32_t)table & ((1u << FF_TABLE_BITS) - 1);
    ff_status status = format->columns.wide ? ff_find_wide_columns(format, &r.wide, error) : FF_OK;
    if (status == FF_OK && ff_has_role(&format->columns, FF_DIRECTION))
        status = ff_direction_index_open(&r.directions, tables, format, error);
    if (status == FF_OK)
        status = ff_table_scan(format, take_line, &r, error);
    census->twice_on_the_clock += r.clock.by_order;
    ff_text_free(&r.key);
    ff_names_free(&r.keys);
    ff_names_free(&r.clock.taken);
    free(r.identities);
    free(r.wide.list);
    ff_direction_index_free(&r.directions);
    return status;
}
