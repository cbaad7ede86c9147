#include "host/import/assembly/readings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/assembly/counters.h"
#include "host/util/address_space.h"

/* Gives every stream that has a name its facts. Returns false if memory is short. */
static bool grow_facts(ff_readings *readings, int kind) {
    const size_t count = readings->census.streams.names[kind].count;
    if (!ff_grow(&readings->facts[kind], &readings->fact_capacity[kind], count + 1,
                 sizeof(ff_stream_facts)))
        return false;
    while (readings->fact_count[kind] < count)
        readings->facts[kind][readings->fact_count[kind]++] = (ff_stream_facts){0};
    return true;
}

ff_status ff_readings_stream(ff_readings *readings, int kind, ff_span name, uint32_t *stream,
                             ff_error *error) {
    int64_t number;
    FF_TRY(ff_stream_named(&readings->census.streams, kind, name, &number, error));
    *stream = (uint32_t)number;
    return grow_facts(readings, kind) ? FF_OK : FF_NO_MEMORY(error);
}

static void note_sent(const ff_readings *readings, const ff_row *row, ff_stream_facts *facts) {
    const ff_row_head *head = &row->head;
    facts->first_time =
        !facts->sent || head->time < facts->first_time ? head->time : facts->first_time;
    facts->last_time =
        !facts->sent || head->time > facts->last_time ? head->time : facts->last_time;
    facts->sent = true;
    facts->ending = head->ending;
    facts->states_at_end = head->states_at_end;
    facts->flows_assumed |= head->flows_assumed;
    facts->flows_stated |= !head->flows_assumed && !(isnan(row->value[FF_SERIES_POWER]) &&
                                                     isnan(row->value[FF_SERIES_CHARGE]));
    facts->two_flows |= !isnan(row->value[FF_SERIES_DISCHARGE]);
    facts->table = head->table;
    if (readings->old.step)
        facts->off_step |= (head->time - readings->old.start) % readings->old.step != 0;
    if (isnan(row->value[FF_SERIES_ENERGY]))
        return;
    facts->energy_assumed |= head->energy_assumed;
    facts->energy_stated |= !head->energy_assumed;
    facts->energy_in_percent |= readings->tables->formats[head->table].columns.percent;
}

static ff_status take_row(void *context, const ff_row *row, ff_error *error) {
    ff_readings *readings = context;
    const int kind = readings->tables->formats[row->head.table].kind;
    const int32_t interval = (int32_t)readings->tables->config->import.interval;
    ff_row lasting;
    if (interval && kind == FF_METERS && !row->head.length) {
        lasting = *row;
        lasting.head.time -= row->head.ending ? interval : 0;
        lasting.head.length = interval;
        lasting.head.ending = false;
        row = &lasting;
    }
    if ((row->head.stream >= readings->fact_count[kind] && !grow_facts(readings, kind)) ||
        (kind == FF_METERS && !ff_count_row(&readings->days, &row->head)))
        return FF_NO_MEMORY(error);
    note_sent(readings, row, &readings->facts[kind][row->head.stream]);
    return ff_sorter_add(&readings->rows[kind], row, error);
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

ff_status ff_readings_read(ff_readings *readings, ff_error *error) {
    ff_table_set *tables = readings->tables;
    ff_row_census *census = &readings->census;
    census->streams = (ff_streams){.config = tables->config, .forecasting = readings->forecasting};
    if (tables->count >= 1 << FF_TABLE_BITS)
        return FF_REFUSE(error, "there are too many tables; import some, and --append the rest");
    const bool priced = ff_table_set_has_prices(tables);
    /* Under a limit, the rows' order and each unit's record need room too. */
    const size_t allowed = (size_t)tables->config->import.memory * FF_MIB,
                 spare = ff_address_space_left() / 4 + FF_MIB,
                 bytes = (allowed < spare ? allowed : spare) / (priced ? 2 : 1);
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        ff_series_set carried = ff_carried_series(tables, kind);
        for (int k = 0; k < readings->old.kept[kind].count; k++)
            ff_series_set_add(&carried, &tables->inputs, readings->old.kept[kind].member[k]);
        ff_sorter_init(&readings->rows[kind], &carried, &census->streams.names[kind], bytes,
                       readings->beside);
    }
    for (int table = 0; table < tables->count; table++)
        FF_TRY(ff_read_rows(tables, table, census, take_row, readings, error));
    if (priced && census->rows[FF_PRICES] == 0)
        return refuse_no_rows(readings, &tables->formats[tables->count - 1], error);
    FF_TRY(ff_clocks_settle(&tables->clocks, census->offsets, census->plain_stamps > 0, error));
    if (census->rows[FF_METERS] == 0 && tables->count > 0 && tables->formats->kind == FF_METERS)
        return refuse_no_rows(readings, tables->formats, error);
    return grow_facts(readings, FF_METERS) && grow_facts(readings, FF_PRICES) ? FF_OK
                                                                              : FF_NO_MEMORY(error);
}

/* The length of a row where the tables have one time only, or 0 if nothing gives it. */
static int64_t stated_interval(const ff_table_set *tables, int kind) {
    for (int table = 0; table < tables->count; table++)
        if (tables->formats[table].kind == kind && tables->formats[table].sectioned)
            return ff_aemo->period;
    return (int64_t)tables->config->import.step;
}

static void judge_counters(ff_readings *readings, const ff_counter_survey *counters,
                           ff_stream_facts *facts) {
    const ff_config *config = readings->tables->config;
    double *before = &facts->conventions.counters;
    if (config->import.counters != FF_COUNTERS_AUTO) {
        *before = config->import.counters == FF_COUNTERS_ON ? 1.0 : -1.0;
    } else if (!config->import.as_given && counters->times > 0) {
        const ff_counter_verdict verdict = ff_counters_judge(counters, *before);
        *before = verdict == FF_TOTALS ? 1.0 : verdict == FF_FLOWS ? -1.0 : 0.0;
        facts->could_be_totals = *before == 0.0 && !counters->of_power;
        facts->perhaps_totals = verdict == FF_PERHAPS_TOTALS;
    }
}

/* A column that holds totals for some units holds them for those that do not show which, unless
 * more units deny it. Returns false if memory is short. */
static bool share_counters(ff_readings *readings) {
    ff_stream_facts *const first = readings->facts[FF_METERS];
    const ff_stream_facts *const end = first + readings->fact_count[FF_METERS];
    int64_t *votes = calloc((size_t)readings->tables->count + 1, sizeof *votes);
    if (!votes)
        return false;
    for (const ff_stream_facts *facts = first; facts < end; facts++)
        votes[facts->table] += facts->sent ? (int64_t)facts->conventions.counters : 0;
    for (ff_stream_facts *facts = first; facts < end; facts++) {
        if (facts->could_be_totals && votes[facts->table] > 0)
            facts->conventions.counters = 1.0;
        readings->counter_units += facts->sent && facts->conventions.counters > 0.0;
        readings->doubtful_counter_units +=
            facts->perhaps_totals && facts->conventions.counters == 0.0;
    }
    free(votes);
    return true;
}

static void note_load(const ff_stream *unit, ff_conventions *c) {
    if (unit->load_from > unit->load_to)
        return;
    c->load_from = c->load_until != 0.0 ? fmin(c->load_from, (double)unit->load_from)
                                        : (double)unit->load_from;
    c->load_until = fmax(c->load_until, (double)unit->load_to);
}

/* Returns false if memory is short. */
static bool judge_stream(ff_readings *readings, const ff_counter_survey *counters, int kind,
                         uint32_t stream) {
    ff_stream_facts *facts = &readings->facts[kind][stream];
    if (kind == FF_METERS && facts->sent) {
        judge_counters(readings, counters, facts);
        note_load(&readings->census.streams.unit[stream], &facts->conventions);
    }
    return ff_sentinels_judge(&readings->sentinels, facts) &&
           ff_flow_signs_judge(&readings->signs, facts);
}

static ff_status survey(ff_readings *readings, int kind, ff_error *error) {
    const ff_config *config = readings->tables->config;
    const int64_t window = config->import.window > 0.0 ? (int64_t)config->import.window : 1;
    ff_sorter *rows = &readings->rows[kind];
    ff_spacing *spacing = &readings->spacing[kind];
    if (!ff_spacing_init(spacing, readings->facts[kind], readings->fact_count[kind]))
        return FF_NO_MEMORY(error);
    const bool two_flows = rows->carried.has[FF_SERIES_DISCHARGE];
    ff_counter_survey counters = {0};
    int64_t window_end = INT64_MIN;
    ff_row row;
    ff_row_clear(&row);
    FF_TRY(ff_sorter_rewind(rows, error));
    ff_status status = ff_sorter_next(rows, &row, error);
    while (status == FF_OK) {
        const ff_row_head head = row.head;
        ff_stream_facts *facts = &readings->facts[kind][head.stream];
        if (!config->import.as_given)
            ff_sentinels_survey(&readings->sentinels, &rows->carried, &row);
        /* Kept rows have had their say in what the fleet remembers. */
        if ((two_flows || (head.metered && !readings->forecasting)) &&
            (!head.kept || facts->conventions.counters == 0.0))
            ff_counters_survey(&counters, &row);
        if (two_flows)
            ff_flow_signs_survey(&readings->signs, &row);
        if (kind == FF_METERS && !head.kept && head.time >= window_end) {
            window_end = (head.time / window + 1) * window;
            readings->most_windows++;
        }
        status = ff_sorter_next(rows, &row, error);
        const bool ends = status != FF_OK || row.head.stream != head.stream;
        if (!ff_spacing_survey(spacing, facts, &head, ends ? NULL : &row.head) ||
            (ends && !judge_stream(readings, &counters, kind, head.stream)))
            return FF_NO_MEMORY(error);
        if (ends) {
            counters = (ff_counter_survey){0};
            window_end = INT64_MIN;
        }
    }
    if (status != FF_STOPPED)
        return status;
    ff_spacing_settle(spacing, stated_interval(readings->tables, kind), readings->old.step);
    if (readings->census.rows[kind] > 0 && spacing->commonest == 0)
        return FF_REFUSE(
            error,
            "the %s tables have one time only, so its length is not known; give it with --step",
            kind == FF_PRICES ? "price" : "meter");
    return FF_OK;
}

ff_status ff_readings_survey(ff_readings *readings, ff_error *error) {
    /* A fleet that takes its readings as given must still not lose them to a mistyped date. */
    const ff_config *config = readings->tables->config;
    if (!readings->forecasting &&
        (!config->import.as_given || ff_is_remembered(config, &config->import.as_given)))
        FF_TRY(ff_refuse_stray_times(&readings->days, readings->tables, error));
    ff_sentinels_init(&readings->sentinels);
    if (!ff_flow_signs_init(&readings->signs, readings->tables->count))
        return FF_NO_MEMORY(error);
    FF_TRY(survey(readings, FF_METERS, error));
    return share_counters(readings) ? survey(readings, FF_PRICES, error) : FF_NO_MEMORY(error);
}

void ff_readings_close(ff_readings *readings) {
    for (int kind = 0; kind < FF_TABLE_KINDS; kind++) {
        ff_sorter_free(&readings->rows[kind]);
        ff_spacing_free(&readings->spacing[kind]);
        free(readings->facts[kind]);
    }
    ff_day_counts_free(&readings->days);
    ff_sentinels_free(&readings->sentinels);
    ff_flow_signs_free(&readings->signs);
    ff_streams_free(&readings->census.streams);
}
