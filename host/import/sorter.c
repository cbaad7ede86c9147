#include "host/import/sorter.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/import/scratch.h"

static int by_name(const void *a, const void *b, void *names) {
    return strcmp(ff_name(names, *(const uint32_t *)a), ff_name(names, *(const uint32_t *)b));
}

static int by_time(const void *a, const void *b, void *rows) {
    const uint32_t i = *(const uint32_t *)a, j = *(const uint32_t *)b;
    const int64_t x = ((const ff_row *)rows)[i].time, y = ((const ff_row *)rows)[j].time;
    return x != y ? (x > y) - (x < y) : (i > j) - (i < j);
}

/* Counts the rows into their series, which leaves most files in order; sorts the series that are
 * not. */
static void arrange(ff_sorter *s, uint32_t *ends) {
    const uint32_t series = (uint32_t)s->names.count;
    for (uint32_t i = 0; i < series; i++)
        ends[i] = i;
    qsort_r(ends, series, sizeof *ends, by_name, &s->names);
    for (uint32_t i = 0; i < series; i++)
        s->rank[ends[i]] = i;
    memset(ends, 0, (series + (size_t)1) * sizeof *ends);
    for (size_t i = 0; i < s->count; i++)
        ends[s->rank[s->rows[i].series] + 1]++;
    for (uint32_t i = 0; i < series; i++)
        ends[i + 1] += ends[i];
    for (uint32_t i = 0; i < s->count; i++)
        s->order[ends[s->rank[s->rows[i].series]]++] = i;
    for (uint32_t i = 0, first = 0; i < series; first = ends[i++]) {
        uint32_t at = first + 1;
        while (at < ends[i] && s->rows[s->order[at - 1]].time <= s->rows[s->order[at]].time)
            at++;
        if (at < ends[i])
            qsort_r(s->order + first, ends[i] - first, sizeof *s->order, by_time, s->rows);
    }
}

static ff_status sort(ff_sorter *s, ff_error *error) {
    free(s->order);
    free(s->rank);
    s->order = calloc(s->count + 1, sizeof *s->order);
    s->rank = calloc(s->names.count + 1, sizeof *s->rank);
    uint32_t *ends = calloc(s->names.count + 1, sizeof *ends);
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
        ff_row block[512];
        size_t count = 0;
        while (count < FF_COUNT(block) && done < s->count)
            block[count++] = s->rows[s->order[done++]];
        FF_TRY(ff_scratch_append(s->scratch, block, count * sizeof *block, s->beside, error));
    }
    s->count = 0;
    return FF_OK;
}

ff_status ff_sorter_add(ff_sorter *sorter, const ff_row *row, ff_error *error) {
    if (sorter->count == sorter->most)
        FF_TRY(spill(sorter, error));
    if (sorter->count == sorter->capacity &&
        !ff_grow(&sorter->rows, &sorter->capacity, sorter->count + 1024, sizeof *row))
        return FF_NO_MEMORY(error);
    sorter->rows[sorter->count++] = *row;
    sorter->total++;
    return FF_OK;
}

/* The runs share the memory that the rows were sorted in. */
static ff_status refill(const ff_sorter *s, uint32_t number, ff_error *error) {
    ff_sorted_run *run = &s->runs[number];
    const int64_t room = (int64_t)(s->most / s->run_count),
                  count = run->end - run->next < room ? run->end - run->next : room;
    run->at = s->rows + number * room;
    run->stop = run->at + count;
    run->next += count;
    return ff_scratch_read(s->scratch, run->at, (size_t)count * sizeof(ff_row),
                           (run->next - count) * (int64_t)sizeof(ff_row), error);
}

static bool precedes(const ff_sorter *s, uint32_t a, uint32_t b) {
    const ff_row *x = s->runs[a].at, *y = s->runs[b].at;
    if (x->series != y->series)
        return s->rank[x->series] < s->rank[y->series];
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

ff_status ff_sorter_next(ff_sorter *sorter, ff_row *row, ff_error *error) {
    if (sorter->run_count ? sorter->live == 0 : sorter->position == sorter->count)
        return FF_STOPPED;
    if (sorter->run_count == 0) {
        *row = sorter->rows[sorter->order[sorter->position++]];
        return FF_OK;
    }
    ff_sorted_run *run = &sorter->runs[sorter->heap[0]];
    *row = *run->at++;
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
    ff_names_free(&sorter->names);
    free(sorter->rows);
    free(sorter->order);
    free(sorter->rank);
    free(sorter->heap);
    free(sorter->runs);
    *sorter = (ff_sorter){0};
}
