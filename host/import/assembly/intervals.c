#include "host/import/assembly/intervals.h"

#include <math.h>
#include <stdlib.h>

#include "host/domain/batch.h"
#include "host/import/assembly/counters.h"

static ff_status fetch(ff_interval_cursor *walk, ff_error *error) {
    const ff_status status = ff_merger_next(&walk->rows, &walk->next->row, error);
    walk->more = status == FF_OK;
    return status == FF_STOPPED ? FF_OK : status;
}

ff_status ff_intervals_begin(ff_interval_cursor *walk, ff_readings *readings, int kind,
                             const ff_hooks *hooks, ff_row_counts *counts, ff_error *error) {
    *walk =
        (ff_interval_cursor){.holds = kind == FF_METERS && readings->tables->config->import.hold,
                             .before = &walk->room[0],
                             .present = &walk->room[1],
                             .next = &walk->room[2]};
    for (int i = 0; i < FF_COUNT(walk->room); i++)
        ff_row_clear(&walk->room[i].row);
    walk->present->row.head.stream = UINT32_MAX;
    FF_TRY(ff_merger_begin(&walk->rows, readings, kind, hooks, counts, error));
    return fetch(walk, error);
}

/* The rows of the same stream on either side of the present one; NULL where there is none. */
typedef struct {
    const ff_row *before, *next;
} neighbours;

static bool was_sent(const ff_row *row) { return row && !row->head.kept; }

/* Kept rows may lie far apart, where those between them were dropped, so they show their spacing
 * badly. One lasts as long as it did, unless a new neighbour or its stream's usual interval at that
 * time shows that it is shorter. */
static int64_t length_of(const ff_interval_cursor *walk, const ff_row_head *row, neighbours n) {
    const ff_readings *readings = walk->rows.readings;
    const int64_t spaced = ff_row_length(&readings->spacing[walk->rows.kind], row);
    if (!ff_was_kept(row) || row->length)
        return spaced;
    const ff_conventions *c = &readings->facts[walk->rows.kind][row->stream].conventions;
    const bool shown = row->revises || was_sent(n.before) || was_sent(n.next) ||
                       ((double)spaced == c->interval && (double)row->time >= c->from &&
                        (double)row->time <= c->until);
    return shown && spaced < ff_kept_seconds(row) ? spaced : ff_kept_seconds(row);
}

/* A row lasts for its stream's spacing, but does not reach past the stamp of its neighbour. */
static ff_extent spaced_extent(const ff_row_head *row, neighbours n, int64_t length) {
    ff_extent extent = {.from = row->time - (row->ending ? length : 0),
                        .states_at_end = row->states_at_end};
    extent.to = extent.from + length;
    if (row->ending && n.before && n.before->head.time > extent.from)
        extent.from = n.before->head.time;
    if (!row->ending && !row->length && n.next && n.next->head.time < extent.to)
        extent.to = n.next->head.time;
    return extent;
}

/* What a kept row gives up if it proves shorter, as far as its neighbour. */
static ff_extent withdrawn_extent(const ff_interval *interval, neighbours n) {
    const ff_row_head *row = &interval->row.head;
    const ff_extent *now = &interval->extent;
    if (!ff_was_kept(row) || row->length || row->cut_short || now->holds ||
        interval->seconds == ff_kept_seconds(row))
        return (ff_extent){.from = now->to, .to = now->to};
    const ff_extent was = spaced_extent(row, n, ff_kept_seconds(row));
    return row->ending ? (ff_extent){.from = was.from, .to = now->from}
                       : (ff_extent){.from = now->to, .to = was.to};
}

/* A reading holds until the next one. A table that lacks a column says nothing of its series, so
 * that goes on holding too. Rows that the fleet did not keep may lie before the next kept one, and
 * then nobody knows how long it held. */
static void hold(ff_interval_cursor *walk, neighbours n) {
    ff_interval *present = walk->present;
    ff_row *row = &present->row;
    const ff_readings *readings = walk->rows.readings;
    const ff_series_set *carried = &readings->rows[FF_METERS].carried;
    const ff_header *columns = &readings->tables->formats[row->head.table].columns;
    for (int k = 0; n.before && !row->head.kept && !columns->wide && k < carried->count; k++) {
        const int series = carried->member[k];
        if (isnan(row->value[series]) && ff_column_of_series(columns, series) < 0)
            row->value[series] = n.before->value[series];
    }
    const bool unknown = !was_sent(n.next) &&
                         (double)row->head.time <
                             readings->facts[FF_METERS][row->head.stream].conventions.dropped_until;
    present->open_ended = !n.next && !unknown;
    present->extent = (ff_extent){
        row->head.time, n.next && !unknown ? n.next->head.time : row->head.time + 1, .holds = true};
}

/* Stamps may be a little late or early, but a missing row makes a gap twice as long. */
static bool adjoins(const ff_row *row, const ff_row *other, int64_t length) {
    return other && 2 * llabs(other->head.time - row->head.time) <= 3 * length;
}

/* The energy between two readings of a total. A total that falls was reset. What it then shows is
 * the interval's energy only if the reset came as the interval began, as a daily total's does at
 * midnight. A total that falls and is back at once had a false reading. */
static double difference(ff_interval_cursor *walk, const ff_row *first, const ff_row *second,
                         int flow) {
    const double from = first->value[FF_SERIES_POWER + flow],
                 to = second->value[FF_SERIES_POWER + flow], level = walk->before_reset[flow];
    const int64_t time = first->head.time;
    const bool net = flow == 0, fell = !net && to < from;
    const int64_t of_day =
        fell || !isnan(level)
            ? (time + ff_zone_offset(walk->rows.readings->tables->clocks.midnight, time)) % FF_DAY
            : 0;
    walk->before_reset[flow] = fell ? from : NAN;
    if (fell)
        return of_day == 0 && 2.0 * to < from ? to : NAN;
    return to >= level && of_day != 0 ? NAN : to - from;
}

/* Gives the present interval the energy between its total and a neighbour's. */
static void difference_totals(ff_interval_cursor *walk, neighbours n, int64_t length) {
    ff_interval *present = walk->present;
    const ff_row *row = &present->row;
    const bool backwards = row->head.ending && !walk->holds;
    const ff_row *other = backwards ? n.before : n.next;
    const bool paired =
        other && ff_is_counter(&other->head) && (walk->holds || adjoins(row, other, length));
    for (int flow = 0; flow < FF_COUNT(present->flow); flow++) {
        walk->before_reset[flow] = paired && n.before ? walk->before_reset[flow] : NAN;
        present->flow[flow] =
            paired ? difference(walk, backwards ? other : row, backwards ? row : other, flow) *
                         (3600.0 / (double)llabs(other->head.time - row->head.time))
                   : NAN;
    }
    const ff_series_set *carried = &walk->rows.readings->rows[FF_METERS].carried;
    present->empty = !paired;
    for (int k = 0; k < carried->count; k++)
        present->empty &= ff_is_dispatch(carried->member[k]) ||
                          carried->is_state[carried->member[k]] ||
                          isnan(row->value[carried->member[k]]);
}

/* A row's own flows, in MW. While a unit has a load, its net power is its own less the load's, and
 * needs both. */
static void flows_of(const ff_row *row, const ff_conventions *c, int64_t length, double flow[3]) {
    const ff_row_head *head = &row->head;
    for (int i = 0; i < 3; i++) {
        flow[i] = row->value[FF_SERIES_POWER + i];
        if (head->metered & ff_flow_bit(FF_SERIES_POWER + i))
            flow[i] *= 3600.0 / (double)length;
    }
    if (c->load_until != 0.0 && (double)head->time >= c->load_from &&
        (double)head->time <= c->load_until) {
        flow[0] -= flow[1];
        flow[1] = NAN;
    }
}

/* Power that was read as an interval began is averaged with the reading at its end. */
static void average_samples(ff_interval *present, neighbours n, const ff_conventions *c,
                            int64_t length) {
    double next[3];
    if (!adjoins(&present->row, n.next, length) || !n.next->head.sampled)
        return;
    flows_of(n.next, c, length, next);
    present->flow[0] = isnan(next[0]) ? present->flow[0] : 0.5 * (present->flow[0] + next[0]);
}

static void find_flows(ff_interval_cursor *walk, neighbours n, int64_t length) {
    ff_interval *present = walk->present;
    const ff_row_head *head = &present->row.head;
    const ff_conventions *c =
        &walk->rows.readings->facts[walk->rows.kind][head->stream].conventions;
    flows_of(&present->row, c, length, present->flow);
    if (ff_is_counter(head))
        difference_totals(walk, n, length);
    /* Rows that are further apart than the market's own were averaged already. */
    else if (head->sampled && length <= ff_aemo->period)
        average_samples(present, n, c, length);
    for (int i = 0; c->power_factor != 0.0 && head->flows_assumed && i < 3; i++)
        present->flow[i] = ff_rescaled(present->flow[i], c->power_factor);
}

ff_status ff_intervals_next(ff_interval_cursor *walk, ff_error *error) {
    if (!walk->more)
        return FF_STOPPED;
    ff_interval *spare = walk->before, *present = walk->next;
    walk->before = walk->present;
    walk->present = present;
    walk->next = spare;
    FF_TRY(fetch(walk, error));
    const ff_row *row = &present->row;
    const ff_row_head *head = &row->head;
    const neighbours n = {walk->before->row.head.stream == head->stream ? &walk->before->row : NULL,
                          ff_intervals_continue(walk, head->stream) ? &walk->next->row : NULL};
    const int64_t length = present->seconds = length_of(walk, head, n);
    present->open_ended = present->empty = false;
    if (walk->holds && !head->length)
        hold(walk, n);
    else
        present->extent = spaced_extent(head, n, length);
    present->withdrawn = withdrawn_extent(present, n);
    find_flows(walk, n, length);
    present->derived = head->sampled || present->extent.holds;
    present->beside_gap =
        head->sampled && !(adjoins(row, n.before, length) && adjoins(row, n.next, length));
    const bool backwards = ff_is_counter(head) && head->ending && !walk->holds;
    present->fresh = !head->kept ||
                     (n.before && walk->before->withdrawn.to > walk->before->withdrawn.from) ||
                     (present->derived && was_sent(backwards ? n.before : n.next)) ||
                     (!present->extent.holds && length != ff_kept_seconds(head));
    return FF_OK;
}
