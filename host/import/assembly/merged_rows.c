#include "host/import/assembly/merged_rows.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/import/assembly/conflict.h"
#include "host/import/assembly/counters.h"

static const ff_table_format *format_of(const ff_row_merger *m, const ff_row *row) {
    return &m->readings->tables->formats[row->head.table];
}

/* A row that gives its own length replaces all the kept rows within it. */
static bool is_superseded(const ff_row_merger *m, const ff_row_head *row) {
    return row->kept && row->stream == m->last_sent.stream && row->time > m->last_sent.time &&
           row->time < m->last_sent.time + m->last_sent.length;
}

static ff_status fetch(ff_row_merger *m, ff_error *error) {
    const ff_readings *readings = m->readings;
    ff_row *row = &m->ahead;
    ff_status status;
    do
        status = ff_sorter_next(&m->readings->rows[m->kind], row, error);
    while (status == FF_OK && is_superseded(m, &row->head));
    m->more = status == FF_OK;
    if (!m->more || row->head.kept)
        return status == FF_STOPPED ? FF_OK : status;
    m->last_sent = row->head;
    const ff_stream_facts *facts = &readings->facts[m->kind][row->head.stream];
    if (facts->sentinels.count)
        m->counts->sentinels += ff_sentinels_remove(&readings->sentinels, facts, row);
    if (readings->signs.turned_units[0] + readings->signs.turned_units[1] > 0)
        ff_flow_signs_turn(&readings->signs, facts, row);
    if (facts->conventions.counters > 0.0 &&
        (ff_may_be_counter(&row->head) ||
         readings->tables->config->import.counters == FF_COUNTERS_ON)) {
        row->head.sampled = true;
        row->head.metered = 7;
    }
    return FF_OK;
}

ff_status ff_merger_begin(ff_row_merger *merger, ff_readings *readings, int kind,
                          const ff_hooks *hooks, ff_row_counts *counts, ff_error *error) {
    *merger = (ff_row_merger){.readings = readings,
                              .kind = kind,
                              .hooks = ff_hooks_adopt(hooks),
                              .counts = counts ? counts : &merger->unwanted};
    ff_row_clear(&merger->ahead);
    FF_TRY(ff_sorter_rewind(&readings->rows[kind], error));
    return fetch(merger, error);
}

/* Two rows give one series different values. That is refused unless the user has chosen a rule for
 * duplicates, and even then it gets a warning if the rows seem to be of different things. */
static ff_status report_conflict(const ff_row_merger *m, const ff_row *row, int series,
                                 ff_error *error) {
    const ff_table_set *tables = m->readings->tables;
    const ff_row *next = &m->ahead;
    const ff_table_format *format = format_of(m, next);
    const bool settled = tables->config->import.duplicates != FF_REPEATS_REFUSE;
    char time[FF_TIME_BYTES];
    ff_text text = {0};
    ff_text_add(&text,
                "%s, line %" PRIu32
                ": '%.100s' has the %s %.10g at %s, but %.10g in %s, line %" PRIu32 "; ",
                format->path, next->head.line,
                ff_name(m->readings->rows[m->kind].names, row->head.stream),
                ff_series_row(&tables->inputs, series)->name, next->value[series],
                ff_format_time(time, (double)row->head.time), row->value[series],
                format_of(m, row)->path, row->head.line);
    const bool explained = ff_explain_conflict(tables, &row->head, &next->head, &text);
    if (!explained)
        ff_text_add(&text, "settle conflicting duplicates with --duplicates first, last or mean%s",
                    !format->has_plain_stamps || format->zone->count > 0 ? ""
                    : *tables->config->import.timezone
                        ? ""
                        : ", or give --timezone if the clocks went back");
    if (settled && explained)
        ff_note(&m->hooks, "warning: %s", ff_text_string(&text));
    const ff_status status = settled ? FF_OK : FF_REFUSE(error, "%s", ff_text_string(&text));
    ff_text_free(&text);
    return status;
}

/* Flows that are given as the energy of each interval become power. */
static void to_power(const ff_row_merger *m, ff_row *row) {
    if (!row->head.metered || ff_is_counter(&row->head))
        return;
    const double seconds = (double)ff_row_length(&m->readings->spacing[m->kind], &row->head);
    for (int series = FF_SERIES_POWER; series <= FF_SERIES_DISCHARGE; series++)
        if (row->head.metered & ff_flow_bit(series))
            row->value[series] *= 3600.0 / seconds;
    row->head.metered = 0;
}

static bool has_flows(const ff_row *row) {
    return !isnan(row->value[FF_SERIES_POWER]) || !isnan(row->value[FF_SERIES_CHARGE]) ||
           !isnan(row->value[FF_SERIES_DISCHARGE]);
}

/* Makes two rows mean their flows alike. A total cannot be made into a flow, so the first stands.
 */
static void reconcile(ff_row_merger *m, ff_row *row) {
    ff_row *next = &m->ahead;
    if (!has_flows(next))
        return;
    if (!has_flows(row)) {
        row->head.metered = next->head.metered;
        row->head.sampled = next->head.sampled;
    } else if (ff_is_counter(&row->head) != ff_is_counter(&next->head)) {
        for (int series = FF_SERIES_POWER; series <= FF_SERIES_DISCHARGE; series++)
            next->value[series] = NAN;
    } else if (row->head.metered != next->head.metered) {
        to_power(m, row);
        to_power(m, next);
    }
}

static bool is_duplicate_ahead(const ff_row_merger *m, const ff_row *row) {
    return m->more && m->ahead.head.stream == row->head.stream &&
           m->ahead.head.time == row->head.time;
}

/* Which value stands, of those for one series and time. Kept rows come after those that were sent,
 * and AEMO's physical run overrides its pricing run. */
static int precedence(const ff_row_head *row) { return row->kept ? 0 : 1 + (int)row->intervened; }

/* Takes the following rows of the same stream and time into `row`. Each fills its blanks, and
 * import.duplicates settles between values of equal precedence. */
static ff_status merge_duplicates(ff_row_merger *m, ff_row *row, ff_error *error) {
    const ff_series_set *carried = &m->readings->rows[m->kind].carried;
    const int rule = m->readings->tables->config->import.duplicates;
    const ff_row *next = &m->ahead;
    int merged[FF_MOST_SERIES] = {0};
    unsigned char standing[FF_MOST_SERIES];
    memset(standing, precedence(&row->head), sizeof standing);
    while (is_duplicate_ahead(m, row)) {
        bool conflict = false, repeat = false;
        reconcile(m, row);
        if (next->head.kept && !ff_was_kept(&row->head)) {
            row->head.revises = true;
            row->head.cut_short = next->head.cut_short;
            row->head.line = next->head.line;
        }
        /* Net power that was sent replaces charge and discharge that were kept, and vice versa. */
        const bool replaced =
            next->head.kept && carried->has[FF_SERIES_DISCHARGE] && has_flows(row) &&
            isnan(row->value[FF_SERIES_POWER]) != isnan(next->value[FF_SERIES_POWER]);
        for (int k = 0; k < carried->count; k++) {
            const int series = carried->member[k];
            const double value = next->value[series];
            double *kept = &row->value[series];
            if (isnan(value) || (replaced && ff_is_dispatch(series)))
                continue;
            if (isnan(*kept) || precedence(&next->head) > standing[k]) {
                *kept = value;
                standing[k] = (unsigned char)precedence(&next->head);
                continue;
            }
            if (next->head.kept || precedence(&next->head) < standing[k])
                continue;
            repeat = true;
            if (value != *kept && !conflict &&
                (m->counts->conflicts == 0 || rule == FF_REPEATS_REFUSE))
                FF_TRY(report_conflict(m, row, series, error));
            conflict |= value != *kept;
            if (rule == FF_REPEATS_MEAN)
                *kept += (value - *kept) / (++merged[k] + 1);
            else if (rule == FF_REPEATS_LAST)
                *kept = value;
        }
        m->counts->conflicts += conflict;
        m->counts->repeats += repeat && !conflict;
        FF_TRY(fetch(m, error));
    }
    return FF_OK;
}

ff_status ff_merger_next(ff_row_merger *merger, ff_row *row, ff_error *error) {
    if (!merger->more)
        return FF_STOPPED;
    const ff_series_set *carried = &merger->readings->rows[merger->kind].carried;
    row->head = merger->ahead.head;
    for (int k = 0; k < carried->count; k++)
        row->value[carried->member[k]] = merger->ahead.value[carried->member[k]];
    FF_TRY(fetch(merger, error));
    if (is_duplicate_ahead(merger, row))
        FF_TRY(merge_duplicates(merger, row, error));
    return FF_OK;
}
