/* How long each stream's rows last. Few tables say, so it is found from the gaps between the sorted
 * rows, and from what a fleet remembers of the stream's earlier rows. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_SPACING_H
#define FF_HOST_IMPORT_ASSEMBLY_SPACING_H

#include "host/import/assembly/stream_facts.h"
#include "host/import/tables/rows.h"

/* From a time on, a stream's rows are so far apart. A market that went from 30 to 5 minutes has two
 * regimes. */
typedef struct {
    int64_t from, interval;
} ff_regime;

typedef struct {
    int64_t interval; /* the usual time between its rows */
    size_t first_regime, regimes;
    bool lone; /* it has one row */
    struct {
        int64_t interval, from, until;
    } before; /* as the fleet remembered it; no row between those times lasts longer */
} ff_stream_spacing;

enum { FF_GAPS_COUNTED = 16 };

/* The commonest of a sequence of gaps, by Metwally's space-saving counts. */
typedef struct {
    int64_t value[FF_GAPS_COUNTED], count[FF_GAPS_COUNTED];
} ff_gap_counts;

/* The latest gaps that were equal. */
typedef struct {
    ff_regime gaps;
    int64_t length;
} ff_gap_run;

typedef struct {
    int64_t commonest; /* interval of all the streams together; 0 if it is not known */
    ff_stream_spacing *stream;
    size_t streams;
    ff_regime *regimes;
    size_t regime_count, regime_capacity;
    /* The first stream whose new rows are steadily further apart than its old ones were. */
    struct {
        int64_t stream, gap; /* the gap is 0 if there is none */
    } coarser;

    /* While the rows are surveyed. */
    ff_gap_counts all, own;
    ff_gap_run run, sent_run;
    int64_t first_time, sent_time;
} ff_spacing;

/* These two return false if memory is short. Free the spacing either way. Rows come in order, and
 * `next` is NULL after a stream's last. */
bool ff_spacing_init(ff_spacing *spacing, const ff_stream_facts *facts, size_t streams);
bool ff_spacing_survey(ff_spacing *spacing, ff_stream_facts *facts, const ff_row_head *row,
                       const ff_row_head *next);

/* `fallback` is the interval to assume if no stream has two times, or 0. `step` is that of the
 * fleet that is appended to, or 0. */
void ff_spacing_settle(ff_spacing *spacing, int64_t fallback, int64_t step);
void ff_spacing_free(ff_spacing *spacing);

/* The length that a row gives, or else the spacing of its stream at that time. */
int64_t ff_row_length(const ff_spacing *spacing, const ff_row_head *row);

#endif
