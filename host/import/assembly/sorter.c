#include "host/import/assembly/sorter.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/import/containers/scratch.h"

enum { WRITTEN_AT_ONCE = 1 << 15, SMALL_BYTES = 1 << 20 }; /* bytes */
enum { AHEAD = 16 };                                       /* rows */

typedef struct {
    ff_row_head head;
    double value[];
} stored_row;

static stored_row *row_at(const ff_sorter *s, size_t index) {
    return (stored_row *)(s->rows + index * s->width);
}

void ff_sorter_init(ff_sorter *sorter, const ff_series_set *carried, const ff_names *names,
                    size_t bytes, const char *beside) {
    const size_t width = sizeof(stored_row) + (size_t)carried->count * sizeof(double);
    *sorter = (ff_sorter){.beside = beside,
                          .names = names,
                          .carried = *carried,
                          .width = width,
                          .most = bytes / width < INT32_MAX ? bytes / width : INT32_MAX};
}

static int by_time(const void *a, const void *b, void *sorter) {
    const uint32_t i = *(const uint32_t *)a, j = *(const uint32_t *)b;
    const int64_t x = row_at(sorter, i)->head.time, y = row_at(sorter, j)->head.time;
    return x != y ? (x > y) - (x < y) : (i > j) - (i < j);
}

/* A counting sort by stream keeps the order of the file, which is usually that of time already.
 * Only the streams that are out of order are then sorted by time. */
static void arrange(ff_sorter *s, uint32_t *ends) {
    const uint32_t streams = (uint32_t)s->names->count;
    ff_names_order(s->names, ends);
    for (uint32_t i = 0; i < streams; i++)
        s->rank[ends[i]] = i;
    memset(ends, 0, (streams + (size_t)1) * sizeof *ends);
    for (size_t i = 0; i < s->count; i++)
        ends[s->rank[row_at(s, i)->head.stream] + 1]++;
    for (uint32_t i = 0; i < streams; i++)
        ends[i + 1] += ends[i];
    for (uint32_t i = 0; i < s->count; i++)
        s->order[ends[s->rank[row_at(s, i)->head.stream]]++] = i;
    for (uint32_t i = 0, first = 0; i < streams; first = ends[i++]) {
        uint32_t at = first + 1;
        while (at < ends[i] &&
               row_at(s, s->order[at - 1])->head.time <= row_at(s, s->order[at])->head.time)
            at++;
        if (at < ends[i])
            qsort_r(s->order + first, ends[i] - first, sizeof *s->order, by_time, s);
    }
}

static ff_status sort(ff_sorter *s, ff_error *error) {
    free(s->order);
    free(s->rank);
    s->order = calloc(s->count + 1, sizeof *s->order);
    s->rank = calloc(s->names->count + 1, sizeof *s->rank);
    uint32_t *ends = calloc(s->names->count + 1, sizeof *ends);
    const bool room = s->order && s->rank && ends;
    if (room)
        arrange(s, ends);
    free(ends);
    return room ? FF_OK : FF_NO_MEMORY(error);
}

static ff_status spill(ff_sorter *s, ff_error *error) {
    if (!ff_grow(&s->runs, &s->run_capacity, s->run_count + 1, sizeof *s->runs))
        return FF_NO_MEMORY(error);
    if (s->run_count == 0)
        FF_TRY(ff_scratch_open(s->beside, &s->scratch, error));
    s->run_count++;
    FF_TRY(sort(s, error));
    for (size_t done = 0; done < s->count;) {
        char block[WRITTEN_AT_ONCE];
        size_t bytes = 0;
        for (; bytes + s->width <= sizeof block && done < s->count; bytes += s->width)
            memcpy(block + bytes, row_at(s, s->order[done++]), s->width);
        FF_TRY(ff_scratch_append(s->scratch, block, bytes, s->beside, error));
    }
    s->count = 0;
    return FF_OK;
}

/* A large table gets all of its room at once, in huge pages, which spares it most page faults. Room
 * that is never used takes no memory. Returns false if memory is short. */
static bool make_room(ff_sorter *s) {
    char *all = s->count * s->width >= SMALL_BYTES ? ff_allocate_aligned(s->most * s->width) : NULL;
    if (!all)
        return ff_grow(&s->rows, &s->capacity, s->count + 1024, s->width);
    memcpy(all, s->rows, s->count * s->width);
    free(s->rows);
    s->rows = all;
    s->capacity = s->most;
    return true;
}

ff_status ff_sorter_add(ff_sorter *sorter, const ff_row *row, ff_error *error) {
    if (sorter->count == sorter->most)
        FF_TRY(spill(sorter, error));
    if (sorter->count == sorter->capacity && !make_room(sorter))
        return FF_NO_MEMORY(error);
    stored_row *stored = row_at(sorter, sorter->count++);
    stored->head = row->head;
    for (int k = 0; k < sorter->carried.count; k++)
        stored->value[k] = row->value[sorter->carried.member[k]];
    sorter->total++;
    return FF_OK;
}

/* The runs share the memory that the rows were sorted in. */
static ff_status refill(const ff_sorter *s, uint32_t number, ff_error *error) {
    ff_sorted_run *run = &s->runs[number];
    const int64_t room = (int64_t)(s->most / s->run_count),
                  count = run->end - run->next < room ? run->end - run->next : room;
    run->at = s->rows + number * (size_t)room * s->width;
    run->stop = run->at + (size_t)count * s->width;
    run->next += count;
    return ff_scratch_read(s->scratch, run->at, (size_t)count * s->width,
                           (run->next - count) * (int64_t)s->width, error);
}

static bool precedes(const ff_sorter *s, uint32_t a, uint32_t b) {
    const ff_row_head *x = (const ff_row_head *)s->runs[a].at,
                      *y = (const ff_row_head *)s->runs[b].at;
    if (x->stream != y->stream)
        return s->rank[x->stream] < s->rank[y->stream];
    return x->time != y->time ? x->time < y->time : a < b;
}

static void sift(const ff_sorter *s, size_t at) {
    for (size_t child; (child = 2 * at + 1) < s->live; at = child) {
        child += child + 1 < s->live && precedes(s, s->heap[child + 1], s->heap[child]);
        if (!precedes(s, s->heap[child], s->heap[at]))
            return;
        const uint32_t parent = s->heap[at];
        s->heap[at] = s->heap[child];
        s->heap[child] = parent;
    }
}

ff_status ff_sorter_rewind(ff_sorter *sorter, ff_error *error) {
    sorter->position = 0;
    if (sorter->run_count == 0)
        return sorter->order ? FF_OK : sort(sorter, error);
    if (sorter->count > 0)
        FF_TRY(spill(sorter, error));
    if (sorter->run_count > sorter->most)
        return FF_REFUSE(
            error, "there are too many rows to sort in so little memory; raise import.memory");
    free(sorter->heap);
    sorter->heap = calloc(sorter->run_count, sizeof *sorter->heap);
    if (!sorter->heap)
        return FF_NO_MEMORY(error);
    for (uint32_t i = 0; i < sorter->run_count; i++) {
        const int64_t first = (int64_t)(i * sorter->most), end = first + (int64_t)sorter->most;
        sorter->runs[i] =
            (ff_sorted_run){.next = first, .end = end < sorter->total ? end : sorter->total};
        sorter->heap[i] = i;
        FF_TRY(refill(sorter, i, error));
    }
    sorter->live = sorter->run_count;
    for (size_t i = sorter->live; i-- > 0;)
        sift(sorter, i);
    return FF_OK;
}

static void unpack(const ff_sorter *s, const stored_row *stored, ff_row *row) {
    row->head = stored->head;
    for (int k = 0; k < s->carried.count; k++)
        row->value[s->carried.member[k]] = stored->value[k];
}

ff_status ff_sorter_next(ff_sorter *sorter, ff_row *row, ff_error *error) {
    if (sorter->run_count ? sorter->live == 0 : sorter->position == sorter->count)
        return FF_STOPPED;
    if (sorter->run_count == 0) {
        /* In a table that goes time by time, a unit's rows lie far apart. */
        if (sorter->position + AHEAD < sorter->count) {
            const char *later =
                (const char *)row_at(sorter, sorter->order[sorter->position + AHEAD]);
            __builtin_prefetch(later);
            __builtin_prefetch(later + sorter->width - 1);
        }
        unpack(sorter, row_at(sorter, sorter->order[sorter->position++]), row);
        return FF_OK;
    }
    ff_sorted_run *run = &sorter->runs[sorter->heap[0]];
    unpack(sorter, (const stored_row *)run->at, row);
    run->at += sorter->width;
    if (run->at == run->stop)
        FF_TRY(refill(sorter, sorter->heap[0], error));
    if (run->at == run->stop)
        sorter->heap[0] = sorter->heap[--sorter->live];
    sift(sorter, 0);
    return FF_OK;
}

void ff_sorter_free(ff_sorter *sorter) {
    if (sorter->run_count)
        close(sorter->scratch);

    free(sorter->rows);
    free(sorter->order);
    free(sorter->rank);
    free(sorter->heap);
    free(sorter->runs);
    *sorter = (ff_sorter){0};
}
