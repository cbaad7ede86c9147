#include "host/import/assembly/intervals.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/import/assembly/conflict.h"

static const ff_table_format *format_of(const ff_interval_cursor *walk, const ff_row *row) {
    return &walk->readings->tables->formats[row->head.table];
}

static int64_t length_of(const ff_interval_cursor *walk, const ff_row *row) {
    return ff_row_length(&walk->readings->spacing[walk->kind], &row->head,
                         format_of(walk, row)->ending);
}

static ff_status fetch(ff_interval_cursor *walk, ff_error *error) {
    const ff_status status =
        ff_sorter_next(&walk->readings->rows[walk->kind], &walk->next->row, error);
    walk->more = status == FF_OK;
    return status == FF_STOPPED ? FF_OK : status;
}

ff_status ff_intervals_begin(ff_interval_cursor *walk, ff_readings *readings, int kind,
                             const ff_hooks *hooks, ff_duplicate_counts *counts, ff_error *error) {
    *walk = (ff_interval_cursor){.readings = readings,
                                 .kind = kind,
                                 .hooks = hooks,
                                 .counts = counts,
                                 .before = &walk->room[0],
                                 .present = &walk->room[1],
                                 .next = &walk->room[2]};
    for (int i = 0; i < FF_COUNT(walk->room); i++)
        ff_row_clear(&walk->room[i].row);
    walk->present->row.head.stream = UINT32_MAX;
    FF_TRY(ff_sorter_rewind(&readings->rows[kind], error));
    return fetch(walk, error);
}

/* Two rows give one series different values. That is refused unless the user has chosen a rule for
 * duplicates, and even then it gets a warning if the rows seem to be of different things. */
static ff_status report_conflict(const ff_interval_cursor *walk, const ff_row *row, int series,
                                 ff_error *error) {
    const ff_table_set *tables = walk->readings->tables;
    const ff_row *next = &walk->next->row;
    const ff_table_format *format = format_of(walk, next);
    const bool settled = tables->config->import.duplicates != FF_REPEATS_REFUSE;
    char time[FF_TIME_BYTES];
    ff_text text = {0};
    ff_text_add(&text,
                "%s, line %" PRIu32
                ": '%.100s' has the %s %.10g at %s, but %.10g in %s, line %" PRIu32 "; ",
                format->path, next->head.line,
                ff_name(walk->readings->rows[walk->kind].names, row->head.stream),
                ff_series_row(&tables->inputs, series)->name, next->value[series],
                ff_format_time(time, (double)row->head.time), row->value[series],
                format_of(walk, row)->path, row->head.line);
    const bool explained = ff_explain_conflict(tables, &row->head, &next->head, &text);
    if (!explained)
        ff_text_add(&text, "settle conflicting duplicates with --duplicates first, last or mean%s",
                    !format->has_plain_stamps || format->zone->count > 0 ? ""
                    : *tables->config->import.timezone
                        ? ""
                        : ", or give --timezone if the clocks went back");
    if (settled && explained)
        ff_note(walk->hooks, "warning: %s", ff_text_string(&text));
    const ff_status status = settled ? FF_OK : FF_REFUSE(error, "%s", ff_text_string(&text));
    ff_text_free(&text);
    return status;
}

/* Flows given as energy in each interval become power. */
static void to_power(const ff_interval_cursor *walk, ff_row *row) {
    for (int series = FF_SERIES_POWER; row->head.metered && series <= FF_SERIES_DISCHARGE; series++)
        if (row->head.metered & ff_flow_bit(series))
            row->value[series] *= 3600.0 / (double)length_of(walk, row);
}

static bool next_is_duplicate(const ff_interval_cursor *walk, const ff_row *row) {
    const ff_row_head *next = &walk->next->row.head;
    return walk->more && next->stream == row->head.stream && next->time == row->head.time;
}

/* Takes the following rows of the same stream and time into `row`. Each fills its blanks, a value
 * of an intervention run replaces one that is not, and import.duplicates settles the rest. */
static ff_status merge_duplicates(ff_interval_cursor *walk, ff_row *row, ff_error *error) {
    const ff_series_set *carried = &walk->readings->rows[walk->kind].carried;
    const int rule = walk->readings->tables->config->import.duplicates;
    ff_row *next = &walk->next->row;
    int merged[FF_MOST_SERIES] = {0};
    bool physical[FF_MOST_SERIES]; /* the value is that of an intervention run */
    memset(physical, row->head.intervened, sizeof physical);
    while (next_is_duplicate(walk, row)) {
        bool conflict = false, repeat = false;
        to_power(walk, next);
        for (int k = 0; k < carried->count; k++) {
            const int series = carried->member[k];
            const double value = next->value[series];
            double *kept = &row->value[series];
            if (isnan(value))
                continue;
            if (isnan(*kept) || next->head.intervened > physical[k]) {
                *kept = value;
                physical[k] = next->head.intervened;
                continue;
            }
            if (next->head.intervened < physical[k])
                continue;
            repeat = true;
            if (value != *kept && !conflict &&
                (walk->counts->conflicts == 0 || rule == FF_REPEATS_REFUSE))
                FF_TRY(report_conflict(walk, row, series, error));
            conflict |= value != *kept;
            if (rule == FF_REPEATS_MEAN)
                *kept += (value - *kept) / (++merged[k] + 1);
            else if (rule == FF_REPEATS_LAST)
                *kept = value;
        }
        walk->counts->conflicts += conflict;
        walk->counts->repeats += repeat && !conflict;
        FF_TRY(fetch(walk, error));
    }
    return FF_OK;
}

/* A row lasts for its stream's spacing, but does not reach past the stamp of its neighbour. */
static ff_extent extent_of_present(const ff_interval_cursor *walk) {
    const ff_row_head *row = &walk->present->row.head, *before = &walk->before->row.head,
                      *next = &walk->next->row.head;
    const ff_table_format *format = format_of(walk, &walk->present->row);
    const int64_t length = length_of(walk, &walk->present->row);
    const bool ending = format->ending && !row->length;
    ff_extent extent = {.from = row->time - (ending ? length : 0),
                        .states_at_end = format->ending || format->columns.market->energy_at_end};
    extent.to = extent.from + length;
    if (ending && before->stream == row->stream && before->time > extent.from)
        extent.from = before->time;
    if (!ending && !row->length && walk->more && next->stream == row->stream &&
        next->time < extent.to)
        extent.to = next->time;
    return extent;
}

ff_status ff_intervals_next(ff_interval_cursor *walk, ff_error *error) {
    if (!walk->more)
        return FF_STOPPED;
    ff_interval *spare = walk->before;
    walk->before = walk->present;
    walk->present = walk->next;
    walk->next = spare;
    ff_row *row = &walk->present->row;
    to_power(walk, row);
    FF_TRY(fetch(walk, error));
    if (next_is_duplicate(walk, row))
        FF_TRY(merge_duplicates(walk, row, error));
    walk->present->extent = extent_of_present(walk);
    return FF_OK;
}
