#include "host/import/assembly/prices.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/import/containers/scratch.h"

enum { PAGE = 256, ZONES_LISTED = 20 };

typedef struct {
    ff_extent extent;
    double value[]; /* of the carried series */
} entry;

struct ff_price_index {
    const ff_readings *readings;
    const ff_series_set *carried;
    size_t width; /* bytes in an entry */
    int scratch;
    uint64_t *used;      /* a bit for each entry */
    int64_t (*range)[2]; /* of each zone's entries */
    int64_t count, page_number;
    int64_t zone, start, cursor; /* of the last lookup */
    char *page;                  /* the PAGE entries that are in memory */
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
    e->extent = interval->extent;
    for (int k = 0; k < prices->carried->count; k++)
        e->value[k] = interval->row.value[prices->carried->member[k]];
    range[0] = range[1] ? range[0] : prices->count;
    range[1] = ++prices->count;
    return prices->count % PAGE == 0 ? flush(prices, PAGE, error) : FF_OK;
}

ff_status ff_price_index_open(ff_price_index **prices, ff_interval_cursor *walk, ff_error *error) {
    const ff_sorter *rows = &walk->readings->rows[FF_PRICES];
    const size_t width = sizeof(entry) + (size_t)rows->carried.count * sizeof(double);
    ff_price_index *b = *prices = calloc(1, sizeof *b);
    if (!b)
        return FF_NO_MEMORY(error);
    *b = (ff_price_index){.readings = walk->readings,
                          .carried = &rows->carried,
                          .width = width,
                          .scratch = -1,
                          .page_number = -1,
                          .zone = -1,
                          .used = calloc((size_t)rows->total / 64 + 1, sizeof *b->used),
                          .range = calloc(rows->names->count + 1, sizeof *b->range),
                          .page = calloc(PAGE, width)};
    if (!b->range || !b->used || !b->page)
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
    free(prices);
}

static bool is_priced(const ff_price_index *prices, int64_t zone) {
    return zone >= 0 && prices->range[zone][1] > 0;
}

static int64_t find_zone(const ff_names *zones, const char *name) {
    char folded[FF_SETTING_BYTES + 1];
    ff_format(folded, sizeof folded, "%s", name);
    for (char *c = folded; *c; c++)
        *c = ff_lower(*c);
    return ff_names_find(zones, folded, strlen(folded));
}

ff_status ff_price_index_zone(const ff_price_index *prices, uint32_t unit, int64_t *zone,
                              ff_error *error) {
    const ff_streams *streams = &prices->readings->census.streams;
    const ff_names *zones = &streams->names[FF_PRICES];
    const char *name = ff_name(&streams->names[FF_METERS], unit),
               *asked = streams->config->import.zone;
    const int64_t own = streams->unit[unit].zone;
    *zone = own >= 0 ? own : find_zone(zones, *asked ? asked : name);
    if (is_priced(prices, *zone))
        return FF_OK;
    ff_text list = {0};
    int count = 0;
    for (size_t i = 0; i < zones->count; i++)
        if (is_priced(prices, (int64_t)i) && count++ < ZONES_LISTED) {
            *zone = (int64_t)i;
            ff_text_add(&list, "%s%s", count > 1 ? ", " : "", ff_name(zones, i));
        }
    const char *wanted = own >= 0 ? ff_name(zones, (size_t)own) : asked;
    const bool only_one = count == 1 && (!*wanted || list.length == 0);
    if (!only_one && *wanted)
        ff_error_set(error, FF_BAD_INPUT,
                     "the price tables have no zone '%.100s' for the unit '%.100s'; they have "
                     "%.500s; correct --zone or the zone column",
                     wanted, name, ff_text_string(&list));
    else if (!only_one)
        ff_error_set(error, FF_BAD_INPUT,
                     "the unit '%.100s' has no price zone; choose one with --zone, or add a zone "
                     "column: %.500s",
                     name, ff_text_string(&list));
    ff_text_free(&list);
    return only_one ? FF_OK : FF_BAD_INPUT;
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

ff_status ff_price_index_add(ff_price_index *prices, int64_t zone, const ff_steps *steps,
                             ff_average *averages, size_t room, ff_error *error) {
    const ff_series_set *carried = prices->carried;
    FF_TRY(seek(prices, zone, steps->start, error));
    for (int64_t index = prices->cursor; index < prices->range[zone][1]; index++) {
        const entry *e;
        FF_TRY(entry_at(prices, index, &e, error));
        if (e->extent.from >= steps->start + steps->count * steps->step)
            break;
        for (int k = 0; k < carried->count; k++)
            if (carried->is_state[carried->member[k]])
                ff_state_offer(averages + (size_t)k * room, steps, &e->extent, e->value[k]);
            else
                ff_mean_add(averages + (size_t)k * room, steps, e->extent.from, e->extent.to,
                            e->value[k]);
        prices->used[index / 64] |= UINT64_C(1) << index % 64;
    }
    return FF_OK;
}

int64_t ff_price_index_unused(const ff_price_index *prices) {
    int64_t unused = prices->count;
    for (int64_t word = 0; word * 64 < prices->count; word++)
        unused -= __builtin_popcountll(prices->used[word]);
    return unused;
}
