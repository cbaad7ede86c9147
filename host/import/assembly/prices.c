#include "host/import/assembly/prices.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/import/containers/scratch.h"

enum { PAGE = 256 };

typedef struct {
    ff_extent extent;
    bool sent, fresh, kept;
    double value[]; /* of the carried series */
} entry;

struct ff_price_index {
    const ff_readings *readings;
    const ff_series_set *carried;
    size_t width; /* bytes in an entry */
    int scratch;
    uint64_t *used;      /* a bit for each entry */
    int64_t (*range)[2]; /* of each zone's entries */
    int64_t count, unused, page_number;
    int64_t zone, start, cursor; /* of the last lookup */
    ff_day_averages day;
    char *page; /* the PAGE entries that are in memory */
};

static entry *in_page(const ff_price_index *prices, int64_t index) {
    return (entry *)(prices->page + (size_t)(index % PAGE) * prices->width);
}

static ff_status flush(const ff_price_index *prices, int64_t count, ff_error *error) {
    return ff_scratch_append(prices->scratch, prices->page, (size_t)count * prices->width,
                             prices->readings->beside, error);
}

static ff_status keep(ff_price_index *prices, const ff_interval *interval, ff_error *error) {
    int64_t *range = prices->range[interval->row.head.stream];
    entry *e = in_page(prices, prices->count);
    memset(e, 0, sizeof *e);
    e->extent = interval->extent;
    e->fresh = interval->fresh;
    e->kept = ff_was_kept(&interval->row.head);
    e->sent = !interval->row.head.kept;
    prices->unused += e->sent;
    for (int k = 0; k < prices->carried->count; k++)
        e->value[k] = interval->row.value[prices->carried->member[k]];
    range[0] = range[1] ? range[0] : prices->count;
    range[1] = ++prices->count;
    return prices->count % PAGE == 0 ? flush(prices, PAGE, error) : FF_OK;
}

ff_status ff_price_index_open(ff_price_index **prices, ff_interval_cursor *walk,
                              const ff_record_shape *shape, ff_error *error) {
    const ff_readings *readings = walk->rows.readings;
    const ff_sorter *rows = &readings->rows[FF_PRICES];
    const ff_day_grid grid = ff_day_grid_of(shape, 0);
    const size_t width = sizeof(entry) + (size_t)rows->carried.count * sizeof(double);
    ff_price_index *b = *prices = calloc(1, sizeof *b);
    if (!b)
        return FF_NO_MEMORY(error);
    *b = (ff_price_index){.readings = readings,
                          .carried = &rows->carried,
                          .width = width,
                          .scratch = -1,
                          .page_number = -1,
                          .zone = -1,
                          .used = calloc((size_t)rows->total / 64 + 1, sizeof *b->used),
                          .range = calloc(rows->names->count + 1, sizeof *b->range),
                          .page = calloc(PAGE, width)};
    if (!b->range || !b->used || !b->page ||
        !ff_day_averages_init(&b->day, rows->carried.count, ff_day_grid_most_steps(&grid),
                              readings->old.step > 0))
        return FF_NO_MEMORY(error);
    FF_TRY(ff_scratch_open(b->readings->beside, &b->scratch, error));
    while (walk->more) {
        FF_TRY(ff_intervals_next(walk, error));
        FF_TRY(keep(b, walk->present, error));
    }
    return flush(b, b->count % PAGE, error);
}

void ff_price_index_close(ff_price_index *prices) {
    if (!prices)
        return;
    if (prices->scratch >= 0)
        close(prices->scratch);
    free(prices->range);
    free(prices->used);
    free(prices->page);
    ff_day_averages_free(&prices->day);
    free(prices);
}

/* The entry stays where it is until the next call. */
static ff_status entry_at(ff_price_index *prices, int64_t index, const entry **found,
                          ff_error *error) {
    const int64_t number = index / PAGE, left = prices->count - number * PAGE;
    if (number != prices->page_number)
        FF_TRY(ff_scratch_read(prices->scratch, prices->page,
                               (size_t)(left < PAGE ? left : PAGE) * prices->width,
                               number * PAGE * (int64_t)prices->width, error));
    prices->page_number = number;
    *found = in_page(prices, index);
    return FF_OK;
}

/* Moves the cursor to the zone's first entry that ends after `start`, in strides that double. */
static ff_status seek(ff_price_index *prices, int64_t zone, int64_t start, ff_error *error) {
    if (zone != prices->zone || start < prices->start)
        prices->cursor = prices->range[zone][0];
    prices->zone = zone;
    prices->start = start;
    bool growing = true;
    for (int64_t stride = 1; stride > 0; stride = growing ? 2 * stride : stride / 2) {
        const entry *e = NULL;
        if (prices->cursor + stride <= prices->range[zone][1])
            FF_TRY(entry_at(prices, prices->cursor + stride - 1, &e, error));
        const bool passed = e && e->extent.to <= start;
        growing = growing && passed;
        prices->cursor += passed ? stride : 0;
    }
    return FF_OK;
}

/* Averages the zone's entries over the steps of `prices->day`. */
static ff_status average_day(ff_price_index *prices, int64_t zone, ff_error *error) {
    const ff_series_set *carried = prices->carried;
    const ff_steps *steps = &prices->day.steps;
    ff_day_averages_clear(&prices->day, carried->count);
    FF_TRY(seek(prices, zone, steps->start, error));
    for (int64_t index = prices->cursor; index < prices->range[zone][1]; index++) {
        const entry *e;
        FF_TRY(entry_at(prices, index, &e, error));
        if (e->extent.from >= steps->start + steps->count * steps->step)
            break;
        for (int k = 0; k < carried->count; k++)
            ff_day_averages_add(&prices->day, k, carried->is_state[carried->member[k]], &e->extent,
                                e->value[k], e->fresh, e->kept);
        const uint64_t bit = UINT64_C(1) << index % 64;
        prices->unused -= e->sent && !(prices->used[index / 64] & bit);
        prices->used[index / 64] |= bit;
    }
    return FF_OK;
}

static void store_day(const ff_price_index *prices, const ff_pricing *pricing,
                      const ff_record *record, const ff_day *day, ff_revisions *revisions) {
    const ff_series_set *carried = prices->carried;
    const bool remembers = prices->readings->facts[FF_PRICES][pricing->zone].has_kept_rows;
    for (int k = 0; k < carried->count; k++) {
        const int series = carried->member[k];
        const bool is_state = carried->is_state[series];
        double *values = record->series->has[series] ? ff_day_values(record, day, series) : NULL;
        for (int t = 0; values && t < day->steps + is_state; t++) {
            /* Any overlap at all gives a step its price. */
            const ff_standing standing = ff_standing_of(&prices->day, k, is_state, t, 0);
            const double value = prices->day.all[(size_t)k * prices->day.room + (size_t)t].value;
            if (standing == FF_NO_READING || (standing == FF_NOT_SENT && !day->sent))
                continue;
            if (isnan(values[t])) {
                values[t] = value;
            } else if (standing == FF_INCOMPLETE && remembers) {
                revisions->unrevisable += !pricing->fills_only;
            } else if (standing != FF_NOT_SENT && !pricing->fills_only) {
                revisions->revised += values[t] != value;
                values[t] = value;
            }
        }
    }
}

ff_status ff_price_record(ff_price_index *prices, const ff_pricing *pricing,
                          const ff_record *record, ff_revisions *revisions, ff_error *error) {
    if (pricing->zone < 0)
        return FF_OK;
    const bool sent = prices->readings->facts[FF_PRICES][pricing->zone].sent;
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        if (!sent && !day->sent)
            continue;
        prices->day.steps = (ff_steps){day->start, record->step, day->steps};
        FF_TRY(average_day(prices, pricing->zone, error));
        store_day(prices, pricing, record, day, revisions);
    }
    return FF_OK;
}

int64_t ff_price_index_unused(const ff_price_index *prices) { return prices->unused; }
