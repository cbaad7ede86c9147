#include "host/import/assembly/spacing.h"

#include <stdlib.h>

enum {
    CANDIDATES = 16, /* different gaps that are counted at once */
    CONVINCING = 6,  /* so many equal gaps show an interval; fewer may be rows that are missing */
    LONGEST_REGIME = 3600, /* a run of longer gaps is sparse data, and no change of interval */
    JITTERED = 100         /* a longer gap is rounded to minutes, since loggers are seconds late */
};

/* The commonest of a sequence of values, by Metwally's space-saving counts. Start as {0}. */
typedef struct {
    int64_t value[CANDIDATES], count[CANDIDATES];
} mode_counter;

static void count_value(mode_counter *p, int64_t value) {
    int at = 0, weakest = 0;
    for (; at < CANDIDATES && p->value[at] != value; at++)
        weakest = p->count[at] < p->count[weakest] ? at : weakest;
    at = at < CANDIDATES ? at : weakest;
    p->value[at] = value;
    p->count[at]++;
}

static int commonest_at(const mode_counter *p) {
    int best = 0;
    for (int i = 1; i < CANDIDATES; i++)
        if (p->count[i] > p->count[best] ||
            (p->count[i] == p->count[best] && p->value[i] < p->value[best]))
            best = i;
    return best;
}

typedef struct {
    mode_counter all, own; /* the gaps of every stream, and of the present one */
    ff_regime run;         /* the latest gaps that were equal, */
    int length;            /* and how many they are */
} gap_counter;

/* Returns false if memory is short. */
static bool count_gap(ff_spacing *spacing, gap_counter *g, const ff_row_head *row, int64_t gap) {
    ff_stream_spacing *stream = &spacing->stream[row->stream];
    gap = gap > JITTERED ? (gap + 30) / 60 * 60 : gap;
    count_value(&g->all, gap);
    count_value(&g->own, gap);
    if (gap != g->run.interval) {
        g->run = (ff_regime){row->time, gap};
        g->length = 0;
    }
    if (++g->length != CONVINCING || gap > LONGEST_REGIME ||
        (stream->regimes > 0 && spacing->regimes[spacing->regime_count - 1].interval == gap))
        return true;
    if (!ff_grow(&spacing->regimes, &spacing->regime_capacity, spacing->regime_count + 1,
                 sizeof g->run))
        return false;
    stream->first_regime = spacing->regime_count - stream->regimes++;
    spacing->regimes[spacing->regime_count++] = g->run;
    return true;
}

/* An interval that too few gaps show is left negative, until the other streams are known. */
static void end_stream(ff_stream_spacing *stream, gap_counter *g, const ff_row_head *last) {
    const int best = commonest_at(&g->own);
    stream->lone = g->own.count[best] <= (last->length > 0);
    stream->interval = g->own.count[best] >= CONVINCING ? g->own.value[best] : -g->own.value[best];
    g->own = (mode_counter){0};
    g->run.interval = 0;
}

ff_status ff_spacing_measure(ff_spacing *spacing, ff_sorter *rows, int64_t fallback,
                             ff_error *error) {
    spacing->stream = calloc(rows->names->count + 1, sizeof *spacing->stream);
    if (!spacing->stream)
        return FF_NO_MEMORY(error);
    gap_counter g = {0};
    ff_row row;
    FF_TRY(ff_sorter_rewind(rows, error));
    ff_status status = ff_sorter_next(rows, &row, error);
    while (status == FF_OK) {
        const ff_row_head last = row.head;
        status = ff_sorter_next(rows, &row, error);
        const bool ends = status != FF_OK || row.head.stream != last.stream;
        const int64_t gap = !ends && row.head.time == last.time ? 0
                            : last.length                       ? last.length
                            : ends                              ? 0
                                                                : row.head.time - last.time;
        if (gap > 0 && !count_gap(spacing, &g, &last, gap))
            return FF_NO_MEMORY(error);
        if (ends)
            end_stream(&spacing->stream[last.stream], &g, &last);
    }
    const int64_t measured = g.all.value[commonest_at(&g.all)];
    spacing->commonest = measured ? measured : fallback;
    /* A stream with few rows takes the commonest interval, unless its own gaps are shorter. */
    for (ff_stream_spacing *s = spacing->stream; s < spacing->stream + rows->names->count; s++) {
        const int64_t length = llabs(s->interval);
        s->interval = s->interval > 0 || (length > 0 && length < spacing->commonest)
                          ? length
                          : spacing->commonest;
    }
    return status == FF_STOPPED ? FF_OK : status;
}

void ff_spacing_free(ff_spacing *spacing) {
    free(spacing->stream);
    free(spacing->regimes);
}

int64_t ff_row_length(const ff_spacing *spacing, const ff_row_head *row, bool ending) {
    const ff_stream_spacing *stream = &spacing->stream[row->stream];
    if (row->length || stream->regimes == 0)
        return row->length ? row->length : stream->interval;
    const ff_regime *regimes = spacing->regimes + stream->first_regime;
    const int64_t time = row->time - ending;
    size_t low = 0;
    for (size_t high = stream->regimes; high - low > 1;) {
        const size_t middle = (low + high) / 2;
        *(regimes[middle].from <= time ? &low : &high) = middle;
    }
    return regimes[low].interval;
}
