#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/import/job.h"
#include "host/import/scratch.h"

enum { PAGE = 256, ZONES_LISTED = 20 };

typedef struct {
    int64_t from, to;
    double price;
} entry;

struct ff_price_index {
    ff_import *import;
    int scratch;
    uint64_t *used;      /* a bit for each entry */
    int64_t (*range)[2]; /* of each zone's entries */
    int64_t count, page_number;
    int64_t zone, start, cursor; /* of the last lookup */
    entry page[PAGE];
};

static ff_status flush(const ff_price_index *prices, int64_t count, ff_error *error) {
    return ff_scratch_append(prices->scratch, prices->page, (size_t)count * sizeof(entry),
                             prices->import->output, error);
}

ff_status ff_price_index_open(ff_price_index **prices, ff_import *import, ff_error *error) {
    ff_price_index *b = *prices = calloc(1, sizeof *b);
    if (!b)
        return FF_NO_MEMORY(error);
    *b = (ff_price_index){.import = import,
                          .scratch = -1,
                          .page_number = -1,
                          .zone = -1,
                          .range =
                              calloc(import->rows[FF_PRICES].names.count + 1, sizeof *b->range)};
    b->used = calloc((size_t)import->rows[FF_PRICES].total / 64 + 1, sizeof *b->used);
    if (!b->range || !b->used)
        return FF_NO_MEMORY(error);
    FF_TRY(ff_scratch_open(import->output, &b->scratch, error));
    ff_interval_cursor walk;
    ff_status status = ff_intervals_begin(&walk, import, FF_PRICES, error);
    while (status == FF_OK && (status = ff_intervals_next(&walk, error)) == FF_OK) {
        int64_t *range = b->range[walk.last.row.series];
        range[0] = range[1] ? range[0] : b->count;
        b->page[b->count++ % PAGE] = (entry){walk.last.from, walk.last.to, walk.last.row.value[0]};
        range[1] = b->count;
        if (b->count % PAGE == 0)
            FF_TRY(flush(b, PAGE, error));
    }
    return status == FF_STOPPED ? flush(b, b->count % PAGE, error) : status;
}

void ff_price_index_close(ff_price_index *prices) {
    if (!prices)
        return;
    if (prices->scratch >= 0)
        close(prices->scratch);
    free(prices->range);
    free(prices->used);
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
    ff_import *import = prices->import;
    const ff_names *zones = &import->rows[FF_PRICES].names;
    const char *name = ff_name(&import->rows[FF_METERS].names, unit),
               *asked = import->config.import.zone;
    const int64_t own = import->series[FF_METERS][unit].zone;
    import->zone_used |= own < 0;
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

static ff_status entry_at(ff_price_index *prices, int64_t index, entry *found, ff_error *error) {
    const int64_t number = index / PAGE, left = prices->count - number * PAGE;
    if (number != prices->page_number)
        FF_TRY(ff_scratch_read(prices->scratch, prices->page,
                               (size_t)(left < PAGE ? left : PAGE) * sizeof(entry),
                               number * PAGE * (int64_t)sizeof(entry), error));
    prices->page_number = number;
    *found = prices->page[index % PAGE];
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
        entry e = {.to = INT64_MAX};
        if (prices->cursor + stride <= prices->range[zone][1])
            FF_TRY(entry_at(prices, prices->cursor + stride - 1, &e, error));
        growing = growing && e.to <= start;
        prices->cursor += e.to <= start ? stride : 0;
    }
    return FF_OK;
}

ff_status ff_price_index_add(ff_price_index *prices, int64_t zone, int64_t start, ff_mean *steps,
                             int count, ff_error *error) {
    const int64_t step = prices->import->step;
    FF_TRY(seek(prices, zone, start, error));
    for (int64_t index = prices->cursor; index < prices->range[zone][1]; index++) {
        entry e;
        FF_TRY(entry_at(prices, index, &e, error));
        if (e.from >= start + count * step)
            break;
        ff_mean_add(steps, count, start, step, e.from, e.to, e.price);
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
