#include "host/import/assembly/spacing.h"

#include <math.h>
#include <stdlib.h>

enum {
    CONVINCING = 6, /* so many equal gaps show an interval; fewer may be rows that are missing */
    LONGEST_REGIME = 3600, /* a run of longer gaps is sparse data, and no change of interval */
    JITTERED = 100         /* a longer gap is rounded to minutes, since loggers are seconds late */
};

#define NO_TIME INT64_MIN

static void count_value(ff_gap_counts *p, int64_t value, int64_t times) {
    int at = 0, weakest = 0;
    for (; at < FF_GAPS_COUNTED && p->value[at] != value; at++)
        weakest = p->count[at] < p->count[weakest] ? at : weakest;
    at = at < FF_GAPS_COUNTED ? at : weakest;
    p->value[at] = value;
    p->count[at] += times;
}

static int commonest_at(const ff_gap_counts *p) {
    int best = 0;
    for (int i = 1; i < FF_GAPS_COUNTED; i++)
        if (p->count[i] > p->count[best] ||
            (p->count[i] == p->count[best] && p->value[i] < p->value[best]))
            best = i;
    return best;
}

/* Where most rows are missing, twice the interval may be the commonest gap by chance. */
static int usual_at(const ff_gap_counts *p) {
    const int commonest = commonest_at(p);
    int best = commonest;
    for (int i = 0; i < FF_GAPS_COUNTED; i++)
        if (p->count[i] >= CONVINCING && 2 * p->count[i] >= p->count[commonest] &&
            p->value[i] < p->value[best] && p->value[commonest] % p->value[i] == 0)
            best = i;
    return best;
}

static int64_t rounded(int64_t gap) { return gap > JITTERED ? (gap + 30) / 60 * 60 : gap; }

/* Returns whether this gap makes the run long enough to be a regime. */
static bool extend_run(ff_gap_run *run, int64_t time, int64_t gap) {
    if (gap != run->gaps.interval)
        *run = (ff_gap_run){{time, gap}, 0};
    return ++run->length == CONVINCING && gap <= LONGEST_REGIME;
}

/* Equal gaps are counted together, when their run ends. */
static void count_run(ff_spacing *spacing) {
    if (spacing->run.length == 0)
        return;
    count_value(&spacing->all, spacing->run.gaps.interval, spacing->run.length);
    count_value(&spacing->own, spacing->run.gaps.interval, spacing->run.length);
}

/* Returns false if memory is short. */
static bool count_gap(ff_spacing *spacing, const ff_row_head *row, int64_t gap) {
    ff_stream_spacing *stream = &spacing->stream[row->stream];
    if (gap != spacing->run.gaps.interval)
        count_run(spacing);
    if (!extend_run(&spacing->run, row->time, gap) ||
        (stream->regimes > 0 && spacing->regimes[spacing->regime_count - 1].interval == gap))
        return true;
    if (!ff_grow(&spacing->regimes, &spacing->regime_capacity, spacing->regime_count + 1,
                 sizeof *spacing->regimes))
        return false;
    stream->first_regime = spacing->regime_count - stream->regimes++;
    spacing->regimes[spacing->regime_count++] = spacing->run.gaps;
    return true;
}

static bool is_remembered(const ff_stream_spacing *stream, int64_t time) {
    return stream->before.interval && time >= stream->before.from && time <= stream->before.until;
}

static void watch_for_coarser_rows(ff_spacing *spacing, const ff_row_head *row) {
    const ff_stream_spacing *stream = &spacing->stream[row->stream];
    if (row->kept || row->length || !is_remembered(stream, row->time) ||
        row->time == spacing->sent_time)
        return;
    const int64_t gap = spacing->sent_time == NO_TIME ? 0 : rounded(row->time - spacing->sent_time);
    spacing->sent_time = row->time;
    if (extend_run(&spacing->sent_run, row->time, gap) && gap > stream->before.interval &&
        !spacing->coarser.gap) {
        spacing->coarser.stream = row->stream;
        spacing->coarser.gap = gap;
    }
}

/* A fleet remembers the shortest usual interval that a stream has had, and when it had it. */
static void remember(const ff_spacing *spacing, const ff_row_head *last, int64_t interval,
                     ff_conventions *c) {
    const ff_stream_spacing *stream = &spacing->stream[last->stream];
    if (c->interval > 0.0 && (double)interval > c->interval)
        return;
    if ((double)interval != c->interval) {
        c->from = INFINITY;
        c->until = -INFINITY;
    }
    c->interval = (double)interval;
    bool regular = false;
    for (size_t i = 0; i < stream->regimes; i++) {
        const ff_regime *regime = &spacing->regimes[stream->first_regime + i];
        if (regime->interval != interval)
            continue;
        regular = true;
        c->from = fmin(c->from, (double)(i == 0 ? spacing->first_time : regime->from));
        c->until =
            fmax(c->until, (double)(i + 1 < stream->regimes ? regime[1].from - 1 : last->time));
    }
    if (!regular) {
        c->from = fmin(c->from, (double)spacing->first_time);
        c->until = fmax(c->until, (double)last->time);
    }
}

/* An interval that too few gaps show is left negative, until the other streams are known. */
static void end_stream(ff_spacing *spacing, ff_stream_facts *facts, const ff_row_head *last) {
    ff_stream_spacing *stream = &spacing->stream[last->stream];
    count_run(spacing);
    const int best = stream->regimes ? commonest_at(&spacing->own) : usual_at(&spacing->own);
    const bool convincing = spacing->own.count[best] >= CONVINCING;
    stream->lone = spacing->own.count[best] <= (last->length > 0) && !facts->in_old_fleet;
    stream->interval = convincing ? spacing->own.value[best] : -spacing->own.value[best];
    if (convincing && facts->sent)
        remember(spacing, last, stream->interval, &facts->conventions);
    spacing->own = (ff_gap_counts){0};
    spacing->run = spacing->sent_run = (ff_gap_run){0};
    spacing->first_time = spacing->sent_time = NO_TIME;
}

bool ff_spacing_init(ff_spacing *spacing, const ff_stream_facts *facts, size_t streams) {
    *spacing = (ff_spacing){.stream = calloc(streams + 1, sizeof *spacing->stream),
                            .streams = streams,
                            .first_time = NO_TIME,
                            .sent_time = NO_TIME};
    for (size_t i = 0; spacing->stream && i < streams; i++) {
        const ff_conventions *c = &facts[i].conventions;
        spacing->stream[i].before.interval = (int64_t)c->interval;
        spacing->stream[i].before.from = (int64_t)c->from;
        spacing->stream[i].before.until = (int64_t)c->until;
    }
    return spacing->stream != NULL;
}

bool ff_spacing_survey(ff_spacing *spacing, ff_stream_facts *facts, const ff_row_head *row,
                       const ff_row_head *next) {
    const int64_t gap = next && next->time == row->time ? 0
                        : row->length                   ? row->length
                        : next                          ? next->time - row->time
                                                        : 0;
    if (next && gap == spacing->run.gaps.interval && spacing->run.length >= CONVINCING &&
        !spacing->stream[row->stream].before.interval) { /* the commonest case */
        spacing->run.length++;
        return true;
    }
    spacing->first_time = spacing->first_time == NO_TIME ? row->time : spacing->first_time;
    watch_for_coarser_rows(spacing, row);
    if (gap > 0 && !count_gap(spacing, row, rounded(gap)))
        return false;
    if (!next)
        end_stream(spacing, facts, row);
    return true;
}

void ff_spacing_settle(ff_spacing *spacing, int64_t fallback, int64_t step) {
    const int best = commonest_at(&spacing->all);
    const int64_t measured = spacing->all.value[best];
    const bool sparse = step && measured > LONGEST_REGIME && measured > step &&
                        spacing->all.count[best] < CONVINCING;
    spacing->commonest = sparse ? step : measured ? measured : fallback;
    /* A stream that shows no regime has the interval that it had before. One with few rows and no
     * past has the commonest. Either way, its own gaps win if they are shorter. */
    for (ff_stream_spacing *s = spacing->stream; s < spacing->stream + spacing->streams; s++) {
        const int64_t own = llabs(s->interval), usual = s->before.interval && s->regimes == 0
                                                            ? s->before.interval
                                                        : s->interval > 0 ? own
                                                                          : spacing->commonest;
        s->interval = own > 0 && own < usual ? own : usual;
    }
}

void ff_spacing_free(ff_spacing *spacing) {
    free(spacing->stream);
    free(spacing->regimes);
}

int64_t ff_row_length(const ff_spacing *spacing, const ff_row_head *row) {
    const ff_stream_spacing *stream = &spacing->stream[row->stream];
    if (row->length || stream->regimes == 0)
        return row->length ? row->length : stream->interval;
    const ff_regime *regimes = spacing->regimes + stream->first_regime;
    const int64_t time = row->time - row->ending;
    size_t low = 0;
    for (size_t high = stream->regimes; high - low > 1;) {
        const size_t middle = (low + high) / 2;
        *(regimes[middle].from <= time ? &low : &high) = middle;
    }
    const int64_t length = regimes[low].interval;
    return length > stream->before.interval && is_remembered(stream, row->time)
               ? stream->before.interval
               : length;
}
